"""One cell of a sweep: one mechanism, on one market, with one seed."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from market_abm.expectation._figure import Figure
from market_abm.expectation._tally import MEASURES
from market_abm.experiments._luggage import Luggage, code_fingerprint
from market_abm.experiments._run import Plan
from market_abm.files._scenario import Scenario, scenario_from_document
from market_abm.market._errors import MarketError
from market_abm.market._plugin_checks import describe_exception

# A cell's figures by column, or else its "error".
Row = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    #: The scenario as JSON, with its data files inlined.
    market: str
    source: str
    mechanism: str
    seed: int
    deviation_rate: float | None
    luggage: Luggage

    @cached_property
    def key(self) -> str:
        """A hash of all that the cell's figures depend on."""
        inputs = _digest(self.market), self.mechanism, self.seed, self.deviation_rate
        return _digest(repr((*inputs, self.luggage.fingerprint)))


@lru_cache(maxsize=4)
def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:32]


@lru_cache(maxsize=2)
def _scenario(market: str, source: str, plugins: str) -> Scenario:
    return scenario_from_document(json.loads(market), Path(), source)


def play_cell(cell: Cell) -> Row:
    """Runs on a worker, and raises nothing."""
    try:
        if code_fingerprint() != cell.luggage.code:
            raise MarketError("a worker has another version of market-abm. Install this one there.")
        cell.luggage.unpack()
        scenario = _scenario(cell.market, cell.source, cell.luggage.fingerprint)
        scenario = replace(scenario, mechanisms=(cell.mechanism,), seed=cell.seed)
        plan = Plan.of(scenario, record="summary", deviation_rate=cell.deviation_rate, threads=1)
        result = plan.play()
    except MarketError as error:
        return {"error": str(error)}
    except Exception as error:
        return {"error": describe_exception(error)}
    (run,) = result.mechanisms.values()
    shares = "share_of_first_best", "share_of_second_best"
    figures: dict[str, Figure | None] = {name: getattr(run, name) for name in (*MEASURES, *shares)}
    figures["first_best"] = result.first_best
    for name in ("distance_from_truth", "exploitability") if run.conduct else ():
        figures[name] = getattr(run.conduct, name)
    row: Row = {"rounds": result.rounds}
    for name, figure in figures.items():
        row |= {name: figure and figure.value, f"{name}_stderr": figure and figure.stderr}
    return row | {
        "largest_imbalance": run.largest_imbalance,
        "largest_regret": run.largest_regret,
        "rounds_checked": run.rounds_checked,
        "notes": " ".join([*result.notes, *run.notes]),
    }
