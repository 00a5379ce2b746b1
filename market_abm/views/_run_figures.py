"""Figures of a run. Each takes its result, and draws on the axes given or on new ones."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from market_abm.expectation._figure import Z95
from market_abm.files._results import RunResult
from market_abm.simulation._collectors import CONDUCT
from market_abm.views._style import (
    DASHES,
    FIRST_BEST,
    INK,
    MUTED,
    SECOND_BEST,
    colour,
    dressed,
    legend_beside,
    literal,
)


def plot_gft(result: RunResult, ax: Axes | None = None) -> Axes:
    """Each mechanism's mean gains from trade, with its 95% interval, beside the benchmarks."""
    ax = dressed(ax, "Gains from trade", "GFT a round, with 95% interval", "mechanism")
    figures = [run.gft for run in result.mechanisms.values()]
    ax.barh(
        range(len(figures)),
        [float(figure) for figure in figures],
        xerr=[Z95 * (figure.stderr or 0) for figure in figures],
        color=[colour(name) for name in result.mechanisms],
        height=0.6,
        error_kw={"ecolor": INK, "capsize": 3, "linewidth": 1},
    )
    ax.axvline(float(result.first_best), **FIRST_BEST)
    if result.second_best:
        ax.axvline(float(result.second_best), **SECOND_BEST)
    ax.set_yticks(range(len(figures)), [literal(name) for name in result.mechanisms])
    ax.set_ylim(len(figures) - 0.4, -0.6)
    ax.grid(visible=False, axis="y")
    legend_beside(ax)
    return ax


def plot_running_gft(result: RunResult, ax: Axes | None = None) -> Axes:
    """The mean gains from trade so far, round by round, against the first best."""
    ax = _over_time(result, "gft", dressed(ax, "GFT over time", "round", "mean GFT so far"))
    first_best = np.array(next(iter(result.history["first_best"].values())), dtype=float)
    ax.plot(result.checkpoints, first_best, **FIRST_BEST)
    if result.second_best:
        ax.axhline(float(result.second_best), **SECOND_BEST)
    legend_beside(ax)
    return ax


def plot_budget(result: RunResult, ax: Axes | None = None) -> Axes:
    """The mean surplus so far, round by round. Below zero the market has lost money."""
    ax = _over_time(result, "surplus", dressed(ax, "Budget", "round", "mean surplus so far"))
    ax.axhline(0, color=MUTED, linewidth=0.8, zorder=1)
    legend_beside(ax)
    return ax


def plot_lies(result: RunResult, ax: Axes | None = None) -> Axes:
    """The largest gain that a trader could have had by another report, so far."""
    ax = dressed(ax, "Gain from a lie", "round", "largest gain found so far")
    _over_time(result, "largest_regret", ax)
    if not any(run.rounds_checked for run in result.mechanisms.values()):
        ax.text(0.5, 0.5, "No round was checked", ha="center", color=MUTED, transform=ax.transAxes)
    legend_beside(ax)
    return ax


def plot_conduct(
    result: RunResult, ax: Axes | None = None, measure: str = "exploitability"
) -> Axes:
    """Strategic play over time: "distance_from_truth", "regret" or "exploitability"."""
    words = measure.replace("_", " ")
    ax = dressed(ax, words.capitalize(), "round", f"{words}, in money a round")
    for (name, run), dashes in zip(result.mechanisms.items(), itertools.cycle(DASHES)):
        if run.conduct:
            line = np.array(run.conduct.over_time[measure], dtype=float)
            style: dict[str, Any] = {"color": colour(name), "linestyle": dashes, "marker": "o"}
            ax.plot(run.conduct.rounds, line, label=literal(name), markersize=4, **style)
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    if ax.lines:
        legend_beside(ax)
    return ax


def _over_time(result: RunResult, column: str, ax: Axes) -> Axes:
    marker = "o" if len(result.checkpoints) == 1 else ""
    for (name, line), dashes in zip(result.history[column].items(), itertools.cycle(DASHES)):
        style: dict[str, Any] = {
            "color": colour(name),
            "linestyle": dashes,
            "linewidth": 2,
            "marker": marker,
        }
        ax.plot(result.checkpoints, np.array(line, dtype=float), label=literal(name), **style)
    ax.set_xscale("log")
    ax.set_xlim(0.9, max(10, result.rounds))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xticks([], minor=True)
    return ax


def run_figures(result: RunResult) -> dict[str, Callable[..., Axes]]:
    """The figures that apply to a run, by the names of their files."""
    figures: dict[str, Callable[..., Axes]] = {
        "gft": plot_gft,
        "running-gft": plot_running_gft,
        "budget": plot_budget,
        "lies": plot_lies,
    }
    if any(run.conduct for run in result.mechanisms.values()):
        figures |= {name.replace("_", "-"): partial(plot_conduct, measure=name) for name in CONDUCT}
    return figures
