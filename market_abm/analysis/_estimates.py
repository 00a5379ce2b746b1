"""Expected figures that remember their draws, so that a ratio of two gets its paired error."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from market_abm.expectation._figure import Figure, figure
from market_abm.expectation._methods import exact_totals
from market_abm.expectation._sampling import sample_size, sampled_tallies, totals_of
from market_abm.expectation._tables import SAMPLED, Totals
from market_abm.expectation._tally import GFT
from market_abm.market._grid import Column, Grid
from market_abm.market._mechanism import Mechanism
from market_abm.market._numeric import Floats
from market_abm.market._streams import Purpose

_FEWEST_ROUNDS = 50
_LONG_TAIL = (
    "a prior has a long tail that the sample seldom reaches, so the error may be far larger than "
    "stated"
)


class Estimate(NamedTuple):
    value: float
    method: str
    #: If sampled, its value in each round. All estimates with one seed share their rounds.
    rounds: Floats | None = None
    note: str = ""

    @property
    def figure(self) -> Figure:
        error = math.sqrt(_covariance(self, self))
        return figure(self.value, error, self.rounds is None, self.note)

    @property
    def how(self) -> str:
        return self.method if self.rounds is None else f"{SAMPLED}, {len(self.rounds):,} rounds"


def sampled(rounds: Floats, grid: Grid) -> Estimate:
    return Estimate(float(rounds.mean()), SAMPLED, rounds, tail_warning(grid, len(rounds)))


def tail_warning(grid: Grid, rounds: int) -> str:
    """A note, if values that the sample expects under five times hold half of a side's variance.

    Only high values and low costs count, as the other tails do not trade.
    """
    if rounds < _FEWEST_ROUNDS:  # every value is then rare, whatever the tails
        return "so few rounds give only a rough idea of the error"
    traders: Counter[Column] = Counter(grid.columns)
    rare, whole = np.zeros((2, 2))
    for column, count in traders.items():
        way = -1 if column.is_buyer else 1
        values, masses = column.values[::way], column.probabilities[::way]
        reached = np.cumsum(masses)
        beyond = (way * (values[np.searchsorted(reached, 0.5)] - values)).clip(0)
        squares = count * masses * beyond**2
        rare[int(column.is_buyer)] += squares[reached * count * rounds < 5].sum()
        whole[int(column.is_buyer)] += squares.sum()
    return _LONG_TAIL if (rare > whole / 2).any() else ""


def draw_tallies(mechanism: Mechanism, grid: Grid, seed: int, like: Mechanism) -> Floats:
    """A row for each round, of as many as `like` can afford."""
    rounds = sample_size(like)
    return np.concatenate(list(sampled_tallies(mechanism, grid, rounds, Purpose.ANALYSIS, seed)))


def estimate(mechanism: Mechanism, grid: Grid, seed: int) -> tuple[Totals, Estimate]:
    """A mechanism's totals by the best method that fits, and its GFT among them."""
    if totals := exact_totals(mechanism, grid):
        return totals, Estimate(float(totals.means[GFT]), totals.method)
    rows = draw_tallies(mechanism, grid, seed, mechanism)
    return totals_of([rows]), sampled(rows[:, GFT].copy(), grid)


def ratio(above: Estimate, below: Estimate) -> Figure:
    exact = above.rounds is None and below.rounds is None
    if not below.value > 0:
        return Figure(None, None, exact, "no gains from trade are possible")
    share = above.value / below.value
    variance = (
        _covariance(above, above)
        - 2 * share * _covariance(above, below)
        + share**2 * _covariance(below, below)
    )
    return figure(share, math.sqrt(max(variance, 0)) / below.value, exact, above.note or below.note)


def _covariance(one: Estimate, other: Estimate) -> float:
    """Of the two means, of which the shorter's rounds are the first of the longer's."""
    if one.rounds is None or other.rounds is None:
        return 0.0
    shared, most = sorted([len(one.rounds), len(other.rounds)])
    return float(np.cov(one.rounds[:shared], other.rounds[:shared])[0, 1] / most)
