"""A grid of runs, whose finished cells are saved as they come and never played twice."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from market_abm.experiments._cells import Cell, Row
from market_abm.experiments._luggage import Luggage
from market_abm.experiments._setup import blaming, check_names
from market_abm.experiments._variations import reads_files, vary
from market_abm.experiments._workers import on_cluster, on_processes
from market_abm.files._scenario import Scenario, load_scenario, scenario_from_document
from market_abm.files._schema import validate
from market_abm.files._sweep_results import SweepResult, load_cell, save_cell, save_tables
from market_abm.market._display import plain
from market_abm.market._errors import MarketError
from market_abm.market._limits import check_limit
from market_abm.market._numeric import share, whole_number
from market_abm.simulation._batch import available_threads

_MOST_CELLS = 100_000


def sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Iterable[Any]],
    mechanisms: Sequence[str] | None = None,
    *,
    seeds: int = 1,
    seed: int | None = None,
    rounds: int | None = None,
    deviation_rate: float | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> SweepResult:
    """Run every combination of the values in `vary`, such as {"buyers.count": [2, 4, 8]}.

    The arguments are the options of `market-abm sweep`. With `out`, cells are saved there as they
    finish, and those found there are reused.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    grid = Sweep.of(scenario, vary, mechanisms, seeds, seed, rounds, deviation_rate)
    return grid.play(None if out is None else Path(out), workers, scheduler)


@dataclass(frozen=True)
class Sweep:
    name: str
    varied: tuple[str, ...]
    #: Each row's own columns, and its cell, or the reason that it has none.
    entries: Sequence[tuple[Row, Cell | str]]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        variations: Mapping[str, Iterable[Any]],
        mechanisms: Sequence[str] | None,
        seeds: int,
        seed: int | None,
        rounds: int | None,
        deviation_rate: float | None,
    ) -> Sweep:
        axes = {path: _axis(path, values) for path, values in variations.items()}
        varied_names = [*axes.pop("mechanism", ()), *axes.pop("mechanisms", ())]
        chosen = [mechanisms] if isinstance(mechanisms, str) else mechanisms
        names = list(dict.fromkeys(varied_names or chosen or scenario.mechanisms))
        check_names(scenario, names)
        cells = math.prod(map(len, axes.values())) * whole_number(seeds, "seeds", 1) * len(names)
        check_limit(cells, _MOST_CELLS, "cells in a sweep", "Use fewer values or seeds.")
        if deviation_rate is not None:
            deviation_rate = share(deviation_rate, "deviation_rate")
        # A fixed default, since the same command must find its earlier cells.
        first_seed = next(s for s in (seed, scenario.seed, 1) if s is not None)
        settings = {"mechanisms": names, "seed": first_seed, "rounds": scenario.rounds}
        settings |= {} if rounds is None else {"rounds": rounds}
        luggage, entries = Luggage.pack(), list[tuple[Row, Cell | str]]()
        for point, document in _documents(scenario, settings, axes):
            if isinstance(document, str):
                entries += [(point | {"mechanism": name}, document) for name in names]
                continue
            rewritten, start = document.pop("mechanisms"), document.pop("seed")
            market = json.dumps(document, sort_keys=True)
            for place, own in itertools.product(range(len(names)), range(start, start + seeds)):
                cell = Cell(market, scenario.source, rewritten[place], own, deviation_rate, luggage)
                entries.append((point | {"mechanism": names[place], "seed": own}, cell))
        if all(isinstance(cell, str) for _, cell in entries):
            raise MarketError(f"--vary gives no valid scenario. {entries[0][1]}")
        return cls(scenario.name, tuple(axes), entries)

    @property
    def fingerprint(self) -> str:
        keys = (cell if isinstance(cell, str) else cell.key for _, cell in self.entries)
        return sha256("".join(keys).encode()).hexdigest()[:10]

    def play(
        self,
        folder: Path | None,
        workers: int | None,
        scheduler: str | None,
        advance: Callable[[int], None] = lambda cells: None,
        say: Callable[[str], None] = lambda message: None,
    ) -> SweepResult:
        workers = available_threads() if workers is None else whole_number(workers, "workers", 1)
        check_limit(workers, 256, "local workers", "Use fewer, or a cluster.")
        cells = {cell.key: cell for _, cell in self.entries if isinstance(cell, Cell)}
        rows = {key: row for key in cells if folder and (row := load_cell(folder, key))}
        reused, left = len(rows), [cell for key, cell in cells.items() if key not in rows]
        if reused:
            say(f"{reused:,} cells are finished already, and {len(left):,} are left.")
        advance(len(self.entries) - len(left))
        finished = (
            on_cluster(left, scheduler, say) if scheduler and left else on_processes(left, workers)
        )
        with closing(finished):
            for cell, row in finished:
                rows[cell.key] = row
                if folder and "error" not in row:
                    save_cell(folder, cell.key, row)
                advance(1)
        listed = [
            own | ({"error": cell} if isinstance(cell, str) else rows[cell.key])
            for own, cell in self.entries
        ]
        failures = tuple(row for row in listed if "error" in row)
        table = pd.DataFrame([row for row in listed if "error" not in row])
        unknown = table.columns[table.isna().all()]
        table = table.astype(dict.fromkeys(unknown, float))
        result = SweepResult(self.name, self.varied, len(listed), reused, failures, table, folder)
        if folder:
            save_tables(result, pd.DataFrame(list(failures)), folder)
        return result


def _axis(path: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise MarketError("needs a list of values.", f"vary {path}")
    listed = plain(list(itertools.islice(values, _MOST_CELLS + 1)))
    if not listed or not _is_data(listed):
        raise MarketError(
            "needs one or more values: finite numbers, text or lists.", f"vary {path}"
        )
    return list({json.dumps(value): value for value in listed}.values())


def _is_data(item: Any) -> bool:
    if isinstance(item, dict | list):
        return all(map(_is_data, item.values() if isinstance(item, dict) else item))
    return isinstance(item, int | float | str)


def _documents(
    scenario: Scenario, settings: dict[str, Any], axes: Mapping[str, list[Any]]
) -> Iterator[tuple[Row, dict[str, Any] | str]]:
    """Each grid point's columns, and its self-contained document or what is wrong with it."""
    rereads = any(
        reads_files(scenario.document, path)
        or (not path.endswith("strategy") and any(isinstance(v, str | dict) for v in values))
        for path, values in axes.items()
    )
    base = (scenario.document if rereads else scenario.resolved()) | settings
    numeric = {p for p, values in axes.items() if all(type(v) in (int, float) for v in values)}
    for values in itertools.product(*axes.values()):
        point, document = dict(zip(axes, values, strict=True)), deepcopy(base)
        with blaming(scenario):
            for path, value in point.items():
                vary(document, path, deepcopy(value))
        columns = {
            path: value if path in numeric or isinstance(value, str) else json.dumps(value)
            for path, value in point.items()
        }
        try:
            if rereads:
                document = scenario_from_document(
                    document, scenario.folder, scenario.source
                ).resolved()
            else:
                with blaming(scenario):
                    validate(document)
        except MarketError as error:
            yield columns, str(error)
        else:
            yield columns, document
