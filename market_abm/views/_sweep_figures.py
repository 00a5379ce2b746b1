"""The figure of a sweep."""

from __future__ import annotations

from collections import Counter

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from market_abm.expectation._figure import Z95
from market_abm.files._sweep_results import SweepResult
from market_abm.views._style import DASHES, colour, dressed, legend_beside, literal

_MOST_LINES = 12
_MARKERS = "osD^vP"


def plot_sweep(result: SweepResult, ax: Axes | None = None, measure: str = "gft") -> Axes:
    """A measure against the first varied field, with a line for each mechanism and other value."""
    pooled = result.pooled(measure)
    x, *others = pooled.columns[:-2]
    lines = list(pooled.groupby(others or [x], sort=False))
    title = literal(result.name) + f" (the first {_MOST_LINES} lines)" * (len(lines) > _MOST_LINES)
    words = "GFT" if measure == "gft" else measure.replace("_", " ")
    ax = dressed(ax, title, literal(x), f"{words}, with 95% interval")
    numeric, seen = pooled[x].dtype.kind in "if", Counter[str]()
    for place, ((*values, mechanism), line) in enumerate(lines[:_MOST_LINES]):
        line = line.sort_values(x) if numeric else line
        settings = (f"{name}={value}" for name, value in zip(others, values, strict=False))
        ax.errorbar(
            line[x] if numeric else [literal(str(value), 24) for value in line[x]],
            line["mean"],
            Z95 * line["stderr"],
            color=colour(mechanism),
            linestyle=DASHES[(seen[mechanism] if values else place) % len(DASHES)],
            marker=_MARKERS[seen[mechanism] % len(_MARKERS)],
            markersize=4,
            capsize=3,
            label=literal(", ".join([mechanism, *settings])),
        )
        seen[mechanism] += 1
    if pooled[x].dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_beside(ax)
    return ax
