"""A run's figures as files, and its report as one page that needs nothing else."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from market_abm.files._results import RunResult
from market_abm.files._scenario import Scenario
from market_abm.market._display import Table, printable
from market_abm.market._guarantees import GUARANTEES
from market_abm.market._prior import Prior
from market_abm.views._prior_figures import plot_priors
from market_abm.views._run_figures import run_figures
from market_abm.views._style import save_plot

_MOST_GROUPS = 40


def write_report(
    result: RunResult, scenario: Scenario, command: str, versions: Mapping[str, str], folder: Path
) -> None:
    plots = {name: (plot, result) for name, plot in run_figures(result).items()}
    images = {}
    for name, (plot, subject) in {**plots, "priors": (plot_priors, scenario.truth)}.items():
        save_plot(plot, subject, path := folder / f"{name}.png")
        images[name.replace("-", " ")] = b64encode(path.read_bytes()).decode()
    environment = Environment(
        loader=PackageLoader("market_abm.views", "."), autoescape=True, undefined=StrictUndefined
    )
    page = environment.get_template("report.html.jinja").render(
        name=printable(result.name),
        result=result,
        market=_market_table(scenario),
        results=[*result._tables(), _money_table(result)],
        guarantees=_guarantee_table(result),
        images=images,
        command=command,
        versions=", ".join(f"{name} {number}" for name, number in versions.items()),
    )
    (folder / "report.html").write_text(page, "utf-8")


def _describe(prior: Prior) -> str:
    if len(prior.values) == 1:
        return f"always {prior.values[0]:.6g}"
    ends = f"from {prior.values[0]:.4g} to {prior.values[-1]:.4g}"
    return f"{len(prior.values):,} values {ends}, mean {prior.mean:.4g}"


def _market_table(scenario: Scenario) -> Table:
    truth, told, rows = scenario.truth, scenario.market, []
    strategies = iter(scenario.strategies)
    for side, priors, beliefs in (
        ("buyer", truth.buyers, told.buyers),
        ("seller", truth.sellers, told.sellers),
    ):
        first = 0
        for (prior, belief, strategy), members in groupby(
            zip(priors, beliefs, strategies, strict=False)
        ):
            count = len(list(members))
            who = f"{side} {first}" if count == 1 else f"{side}s {first} to {first + count - 1}"
            rows.append(
                (
                    who,
                    _describe(prior),
                    "the same" if belief == prior else _describe(belief),
                    strategy,
                )
            )
            first += count
    notes = [f"{len(rows) - _MOST_GROUPS:,} more groups are in scenario.toml."] * (
        len(rows) > _MOST_GROUPS
    )
    headers = "traders", "prior", "what the mechanism is told", "strategy"
    return Table(truth._description, headers, rows[:_MOST_GROUPS], [*notes, *scenario.notes])


def _money_table(result: RunResult) -> Table:
    columns = "trades", "buyers_pay", "sellers_receive", "buyer_utility", "seller_utility"
    rows = [
        (name, *(str(getattr(run, c)) for c in columns)) for name, run in result.mechanisms.items()
    ]
    return Table("Trades and money", ("mechanism", *(c.replace("_", " ") for c in columns)), rows)


def _guarantee_table(result: RunResult) -> Table:
    rows = [
        (name, *("✓" if guarantee in run.guarantees else "–" for guarantee in GUARANTEES))
        for name, run in result.mechanisms.items()
    ]
    notes = ["; ".join(f"{name}: {meaning}" for name, meaning in GUARANTEES.items()) + "."]
    notes.append(
        "These are claims, for the priors that the mechanism is told. The audit tests them."
    )
    return Table("What each mechanism declares", ("mechanism", *GUARANTEES), rows, notes)
