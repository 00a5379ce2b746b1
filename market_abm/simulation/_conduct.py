"""Collectors for strategic play: distance from the truth, regret and exploitability.

Rounds are taken in windows. For each trader, each window gives

- her distance from the truth: the mean of |report − value|;
- her regret: what she would have gained a round, since the start, by making at each value the one
  report that is best against all of the others' play so far;
- her exploitability: what she would gain a round by a best response to this window's play. The
  response is fitted on half of the rounds and measured on the other half, so noise is no gain.

The market's exploitability is the sum over its traders. The last two measures replay rounds with
other reports, and use every round only where someone learns, or the market is small.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from market_abm.analysis._best_reports import best_reports
from market_abm.analysis._lies import counterfactuals, menu_of_reports
from market_abm.market._clearing import cost
from market_abm.market._market import Market
from market_abm.market._mechanism import Mechanism
from market_abm.market._numeric import Floats, Ints

_REPORTS = 100
_BUDGET = 1e5  # microseconds for a window, by the mechanism's rough cost
_LONGEST_REPLAY = 2e6
_FEWEST_ROUNDS, _MOST_ROUNDS = 20, 5000


class Window(NamedTuple):
    """Each trader's measures, as of a window's last round. NaN where they were not taken."""

    round: int
    distance: Floats
    regret: Floats
    exploitability: Floats
    #: The standard errors of the market's mean distance, and of its exploitability.
    errors: tuple[float, float]
    total_exploitability: float

    def market_figures(self) -> tuple[float, float, float]:
        """The mean distance, the mean regret, and the market's exploitability."""
        return float(self.distance.mean()), float(self.regret.mean()), self.total_exploitability


class Watcher:
    def __init__(self, mechanism: Mechanism, truth: Market, window: int, learning: bool) -> None:
        self._mechanism, self._truth, self._window = mechanism, truth, window
        traders = truth._grid.traders
        replay = traders * _REPORTS * (cost(mechanism) + 0.05 + 0.012 * traders)
        rounds = min(window if learning else max(_BUDGET / replay, _FEWEST_ROUNDS), _MOST_ROUNDS)
        self._stride = math.ceil(window / rounds)
        affordable = learning or replay * _FEWEST_ROUNDS <= _LONGEST_REPLAY
        # A sample of wild payments would pass for a gain or hide one.
        self._replays = (
            affordable and window >= 4 and mechanism._wildness < max(4, rounds**0.5 / 10)
        )
        self._ledgers = [_Ledger(mechanism, truth, k) for k in range(traders * self._replays)]
        self.windows: list[Window] = []
        self._played = 0
        self._begin_window()

    def _begin_window(self) -> None:
        self._distance = np.zeros(self._truth._grid.traders)
        self._squares = 0.0
        self._kept: list[Floats] = []

    def add(self, values: Floats, reports: Floats) -> None:
        """Take in the next rounds."""
        while len(values):
            into = self._played % self._window
            count = min(len(values), self._window - into)
            gaps = np.abs(reports[:count] - values[:count])
            # Running sums add in the order of the rounds, however those were cut into blocks.
            self._distance = np.cumsum(np.vstack([self._distance, gaps]), axis=0)[-1]
            self._squares = np.cumsum(np.append(self._squares, gaps.mean(axis=1) ** 2))[-1]
            kept = slice(-into % self._stride, count, self._stride)
            if self._replays:
                self._kept.append(np.stack([values[kept], reports[kept]]))
            self._played += count
            values, reports = values[count:], reports[count:]
            if into + count == self._window:
                self.windows.append(self._measure())
                self._begin_window()

    def _measure(self) -> Window:
        distance = self._distance / self._window
        variance = max(self._squares / self._window - distance.mean() ** 2, 0.0)
        error = math.sqrt(variance / (self._window - 1)) if self._window > 1 else math.nan
        if not self._replays:
            missing = np.full(len(distance), np.nan)
            return Window(self._played, distance, missing, missing, (error, math.nan), math.nan)
        values, reports = np.concatenate(self._kept, axis=1)
        gains = np.array([ledger.replay(values, reports) for ledger in self._ledgers])
        total = gains.sum(axis=0)
        return Window(
            self._played,
            distance,
            np.array([ledger.regret() for ledger in self._ledgers]),
            gains.mean(axis=1).clip(0),  # she can always play on as she does
            (error, float(total.std(ddof=1) / math.sqrt(len(total)))),
            max(float(total.mean()), 0.0),
        )


class _Ledger:
    """What each of one trader's reports would have earned her, at each of her values."""

    def __init__(self, mechanism: Mechanism, truth: Market, trader: int) -> None:
        self._mechanism, self._trader, self._sign = mechanism, trader, truth._signs[trader]
        prior = (
            truth.buyers[trader] if self._sign > 0 else truth.sellers[trader - len(truth.buyers)]
        )
        self._menu = menu_of_reports(mechanism.market, prior, _REPORTS)
        # Values are grouped by the nearest report, which is exact unless the prior is finer.
        self._cuts = (self._menu[1:] + self._menu[:-1]) / 2
        self._gains = np.zeros((len(self._menu), len(self._menu)))
        self._by_value, self._by_report = np.zeros((2, 2, len(self._menu)))

    def replay(self, values: Floats, reports: Floats) -> Floats:
        """Take in a window, and return each round's gain from a best response to the other half."""
        own, rounds = values[:, self._trader], len(values)
        lies = np.column_stack([np.tile(self._menu, (rounds, 1)), reports[:, self._trader]])
        chances, payments = counterfactuals(self._mechanism, reports, self._trader, lies)
        utilities = self._sign * (own[:, None] * chances - payments)
        gains, tables = (
            utilities[:, :-1] - utilities[:, -1:],
            np.stack([chances, payments])[..., :-1],
        )
        groups = np.searchsorted(self._cuts, own)
        np.add.at(self._gains, groups, gains)
        np.add.at(self._by_value.T, groups, np.column_stack([np.ones(rounds), own]))
        self._by_report += tables.sum(axis=1)
        chosen = np.empty(rounds, np.int64)
        for half in (0, 1):
            chosen[half::2] = self._best(tables[:, 1 - half :: 2].sum(axis=1), own[half::2])
        return np.asarray(gains[np.arange(rounds), chosen])

    def regret(self) -> float:
        counts, sums = self._by_value
        seen = np.flatnonzero(counts)
        chosen = self._best(self._by_report, sums[seen] / counts[seen])
        return max(float(self._gains[seen, chosen].sum() / counts.sum()), 0.0)

    def _best(self, tables: Floats, values: Floats) -> Ints:
        return np.asarray(best_reports(self._sign, tables[:1], tables[1:], values[None])[0])
