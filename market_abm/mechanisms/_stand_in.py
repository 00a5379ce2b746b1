"""A threshold mechanism's expectations at the cost of one solve a round.

Under a hard feasibility rule each threshold takes a solve of its own. A winner who pays her virtual
value instead pays the same on average, so the benchmarks can do without thresholds.
"""

from __future__ import annotations

import numpy as np

from market_abm.market._market import Market
from market_abm.market._numeric import Ints
from market_abm.market._outcome import Branch
from market_abm.market._virtual_values import Side, virtual_scores
from market_abm.matching._ranking import Scoring
from market_abm.matching._solver import solver_for
from market_abm.mechanisms._thresholds import Thresholds

_COSTLY = 10_000  # microseconds a round, by the solver's rough cost


def thresholds_are_costly(market: Market) -> bool:
    return not market._by_rank and solver_for(market).cost(market._grid.traders) > _COSTLY


class StandIn(Thresholds):
    """The trades of `Thresholds`, and its expected payments under the market's own priors."""

    name = "the best matching"
    guarantees = frozenset()

    def __init__(self, market: Market, buyers: Scoring, sellers: Scoring) -> None:
        super().__init__(market, buyers, sellers)
        self._charges = np.zeros(len(market._grid.values))
        for column, offset in market._grid.offsets.items():
            own = np.arange(offset, offset + len(column.values))[column.inside]
            masses = column.probabilities[column.inside]
            side: Side = "buyer" if column.is_buyer else "seller"
            virtual = virtual_scores(column.values[column.inside], masses, side).values
            # Values on one level trade alike, and their mean is far steadier than a rare one's own.
            _, level = np.unique(self._ranking.levels[own], return_inverse=True)
            means = np.bincount(level, masses * virtual) / np.bincount(level, masses)
            self._charges[own] = means[level]

    def _slot_branches(self, slots: Ints) -> list[Branch]:
        cleared = self._solver.match(self._ranking, slots, False)
        return [Branch(1.0, cleared._replace(payments=self._charges[slots] * cleared.trades))]
