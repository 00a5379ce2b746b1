"""Figures of one round. Each takes `MarketModel.last_round`, and optional axes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from market_abm.market._numeric import Floats, Ints
from market_abm.market._virtual_values import Side
from market_abm.matching._ranking import by_ironed_virtual_value
from market_abm.simulation._round import Round
from market_abm.views._style import (
    BUYERS,
    GAINED,
    INK,
    LOST,
    MUTED,
    SELLERS,
    colour,
    dressed,
    legend_below,
    literal,
    padded,
)


def plot_round(played: Round, ax: Axes | None = None) -> Axes:
    """Demand and supply at true values, who traded at what price, and the efficient trades lost."""
    title = f"{literal(played.mechanism.name)}: GFT {played.gft:.4g} of {played.first_best:.4g}"
    ax = dressed(ax, title, "traders, from the keenest on each side", "value, cost and payment")
    market, values = played._truth, played.values
    buyers, (trades,), (payments,) = len(market.buyers), *played._cleared[:2]
    keenness = -market._signs * values
    demand = np.lexsort((~trades[:buyers], keenness[:buyers]))
    supply = buyers + np.lexsort((~trades[buyers:], keenness[buyers:]))
    widest, limits = max(len(demand), len(supply)), _usual_range(played)
    size, virtual = float(np.clip(3000 / widest, 20, 110)), _ironed_virtual_values(played)
    lost = played._efficient & ~trades
    for order, shade, marker, name, verb in (
        (demand, BUYERS, "v", "demand", "buyer pays"),
        (supply, SELLERS, "^", "supply", "seller receives"),
    ):
        edges, middles = np.arange(len(order) + 1), np.arange(len(order)) + 0.5
        ax.stairs(values[order], edges, baseline=None, color=shade, linewidth=2.2, label=name)
        ax.stairs(
            virtual[order], edges, baseline=None, color=shade, linewidth=1.1, linestyle="--",
            label=f"{name}, ironed virtual",
        )  # fmt: skip
        if (untrue := played.reports[order] != values[order]).any():
            ax.scatter(
                middles[untrue],
                played.reports[order][untrue],
                size,
                INK,
                marker="_",
                label="report",
            )
        made = trades[order]
        paid = payments[order][made]
        ax.scatter(
            middles[made],
            paid,
            size,
            shade,
            marker=marker,
            zorder=4,
            label=verb,
            edgecolors="white",
            linewidths=0.5,
        )
        missed = lost[order]
        ax.scatter(
            middles[missed],
            values[order][missed],
            size * 0.5,
            INK,
            marker="x",
            zorder=5,
            linewidths=1.2,
            label="efficient, but left out",
        )
    if market._by_rank:
        _shade_pairs(ax, played, demand, supply)
    if ((payments < limits[0]) | (payments > limits[1]))[trades].any():
        extent = f"from {payments[trades].min():.3g} to {payments[trades].max():.3g}"
        ax.text(
            0.5,
            0.99,
            f"Payments run off the scale, {extent}",
            ha="center",
            va="top",
            color=MUTED,
            fontsize=9,
            transform=ax.transAxes,
        )
    ax.set(xlim=(0, widest), ylim=limits)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(ax)
    return ax


def _usual_range(played: Round) -> tuple[float, float]:
    """An axis that holds still from round to round, and leaves out thin tails until they occur."""
    ends = [played.values, played.reports.clip(*played._truth._grid.ends)]
    for column in played._truth._grid.offsets:
        reached = np.cumsum(column.probabilities)
        ends.append(column.values[np.searchsorted(reached, [0.005, 0.995])])
    numbers = np.concatenate(ends)
    return padded(numbers.min(), numbers.max())


def _ironed_virtual_values(played: Round) -> Floats:
    """Each trader's, at her value and under what the mechanism was told. NaN if she is out."""
    market = played.mechanism.market
    if "virtual values" not in market._cache:
        table = np.full(len(market._grid.values), np.nan)
        for column, offset in market._grid.offsets.items():
            side: Side = "buyer" if column.is_buyer else "seller"
            support = column.values[column.inside], column.probabilities[column.inside]
            own = table[offset : offset + len(column.values)]
            own[column.inside] = by_ironed_virtual_value(*support, side).values
        market._cache["virtual values"] = table
    return np.asarray(market._cache["virtual values"][market._grid.round(played.values[None])[0]])


def _shade_pairs(ax: Axes, played: Round, demand: Ints, supply: Ints) -> None:
    """In an open market the k-th buyer faces the k-th seller, so areas are gains."""
    pairs = np.array([side[: min(len(demand), len(supply))] for side in (demand, supply)])
    traded = played._cleared.trades[0][pairs].all(axis=0)
    high, low = played.values[pairs]
    for chosen, shade, label in (
        (traded, GAINED, "gains realised"),
        (played._efficient[pairs].all(axis=0) & ~traded, LOST, "gains lost"),
    ):
        top, edges = np.where(chosen, high, low), np.arange(len(low) + 1)
        ax.stairs(
            top, edges, baseline=low, fill=True, color=shade, linewidth=0, zorder=0.8, label=label
        )


def report_range(played: Round) -> tuple[float, float]:
    """The reports that a utility curve spans."""
    ranges = played._truth._value_range, played.mechanism.market._value_range
    return padded(min(low for low, _ in ranges), max(high for _, high in ranges), 0.1)


def plot_utility(
    played: Round,
    ax: Axes | None = None,
    side: Side = "buyer",
    index: int = 0,
    report: float | None = None,
) -> Axes:
    """One trader's utility against her report, with the truth, the best lie and `report` marked."""
    value, (low, high) = float(played.values[played._place(side, index)]), report_range(played)
    title = f"{literal(played.mechanism.name)}: {side} {index}"
    ax = dressed(ax, title, "her bid" if side == "buyer" else "her ask", "her utility")
    best, gain = played.best_report(side, index)
    best = min(max(best, low), high)  # any report beyond everyone's is like the end of the axis
    marked = [value, best, value if report is None else report]
    reports = np.unique(
        np.r_[np.linspace(low, high, 300), played._telling_reports(side, index), marked]
    )
    reports = reports[(reports >= min(low, *marked)) & (reports <= max(high, *marked))]
    utilities = played.utilities(side, index, reports)
    honest, lying, tried = utilities[np.searchsorted(reports, marked)]
    ax.axhline(0, color=MUTED, linewidth=0.8)
    ax.plot(reports, utilities, color=colour(played.mechanism.name), linewidth=2.2)
    ax.scatter(
        value, honest, 90, INK, zorder=5, label=f"the truth, {value:.4g}: earns {honest:.4g}"
    )
    lie = f"best lie, {best:.4g}: gains {gain:.4g}" if gain else "no lie found that gains"
    ax.scatter(
        [best] * bool(gain),
        [lying] * bool(gain),
        220,
        SELLERS,
        marker="*" if gain else "none",
        zorder=6,
        label=lie,
    )
    if report is not None:
        ax.axvline(report, color=MUTED, linewidth=1, linestyle=":")
        ax.scatter(
            report,
            tried,
            260,
            facecolors="none",
            edgecolors=INK,
            zorder=7,
            label=f"reporting {report:.4g}: earns {tried:.4g}",
        )
    ax.set_xlim(reports[0], reports[-1])
    if not np.ptp(utilities):
        ax.set_ylim(utilities[0] - (high - low) / 4, utilities[0] + (high - low) / 4)
    legend_below(ax, 2)
    return ax
