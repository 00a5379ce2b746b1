"""An agent-based simulator of two-sided markets.

The public names are those in `__all__`, here and in the subpackages that have one. They load on
first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from market_abm.analysis._analyze import analyze as analyze
    from market_abm.analysis._audit import audit as audit
    from market_abm.expectation._figure import Figure as Figure
    from market_abm.experiments._run import run as run
    from market_abm.experiments._sweep import sweep as sweep
    from market_abm.files._plugins import load_plugin as load_plugin
    from market_abm.files._plugins import register as register
    from market_abm.files._results import RunResult as RunResult
    from market_abm.files._results import load_run as load_run
    from market_abm.files._scenario import Scenario as Scenario
    from market_abm.files._scenario import load_scenario as load_scenario
    from market_abm.files._sweep_results import SweepResult as SweepResult
    from market_abm.market._errors import MarketError as MarketError
    from market_abm.market._feasibility import Feasibility as Feasibility
    from market_abm.market._feasibility import Rule as Rule
    from market_abm.market._market import Market as Market
    from market_abm.market._mechanism import Mechanism as Mechanism
    from market_abm.market._outcome import Outcome as Outcome
    from market_abm.market._outcome import Outcomes as Outcomes
    from market_abm.market._prior import Prior as Prior
    from market_abm.simulation._agents import Buyer as Buyer
    from market_abm.simulation._agents import Seller as Seller
    from market_abm.simulation._model import MarketModel as MarketModel
    from market_abm.simulation._round import Round as Round
    from market_abm.simulation._strategy import Strategy as Strategy

_HOMES = {
    "Buyer": "simulation._agents",
    "Feasibility": "market._feasibility",
    "Figure": "expectation._figure",
    "Market": "market._market",
    "MarketError": "market._errors",
    "MarketModel": "simulation._model",
    "Mechanism": "market._mechanism",
    "Outcome": "market._outcome",
    "Outcomes": "market._outcome",
    "Prior": "market._prior",
    "Round": "simulation._round",
    "Rule": "market._feasibility",
    "RunResult": "files._results",
    "Scenario": "files._scenario",
    "Seller": "simulation._agents",
    "Strategy": "simulation._strategy",
    "SweepResult": "files._sweep_results",
    "analyze": "analysis._analyze",
    "audit": "analysis._audit",
    "load_plugin": "files._plugins",
    "load_run": "files._results",
    "load_scenario": "files._scenario",
    "register": "files._plugins",
    "run": "experiments._run",
    "sweep": "experiments._sweep",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
