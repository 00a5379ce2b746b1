"""Larger markets under any rule: one exact solve for the matching, and one for each threshold.

Each solve starts as a pruned search. Where that does not finish soon and the rule is linear, HiGHS
takes over. A threshold's solve starts from the round's matching less that trader's pair, and every
solve is remembered, so a round that differs in one report costs little.
"""

from __future__ import annotations

import math
import os
import threading
import time

import numpy as np

from market_abm.market._errors import MarketError
from market_abm.market._market import Market
from market_abm.market._numeric import Floats, Ints
from market_abm.market._outcome import Cleared
from market_abm.matching._comparison import Standing, last_winning_slot, precedes
from market_abm.matching._ranking import Ranking
from market_abm.matching._search import Choice, Search

_SECONDS_A_ROUND = 60.0
_NODES_BEFORE_HIGHS = 300
_REMEMBERED_LEVELS = 2_000_000
_HIGHS = threading.Lock()


class GeneralSolver:
    def __init__(self, market: Market, edges: Ints) -> None:
        self._search = Search(market, edges)
        rule = market.feasibility
        self._linear = rule.predicate is None and rule.matchings is None
        self._solved: dict[tuple[Ranking, bytes], tuple[Choice, bool]] = {}

    def match(self, ranking: Ranking, slots: Ints, priced: bool) -> Cleared:
        partners = np.full((len(slots), ranking.grid.buyers), -1, np.int32)
        payments = np.zeros(slots.shape)
        for row, profile in enumerate(slots):
            deadline = time.monotonic() + time_limit()
            levels = ranking.levels[profile]
            best, _ = self._best(ranking, levels, self._search.choice([]), True, deadline)
            buying, selling = self._search.edges[best.edges].T
            partners[row, buying] = selling
            if priced:
                payments[row] = self._thresholds(ranking, profile, best, deadline)
        return Cleared.of(partners, payments)

    def cost(self, traders: int) -> float:
        per_solve = 2000 if self._search.rule._joint else 60
        return (1 + self._search.cap) * (per_solve + 0.3 * len(self._search.edges))

    def _thresholds(self, ranking: Ranking, profile: Ints, best: Choice, deadline: float) -> Floats:
        grid, search = ranking.grid, self._search
        standing = Standing(ranking.levels[profile], ranking.scores, ranking.slack, grid.buyers)
        payments = np.zeros(grid.traders)
        for edge in best.edges:
            rest = search.choice([other for other in best.edges if other != edge])
            for trader in int(search.buying[edge]), int(search.selling[edge]):
                out = int(grid.starts[trader] if trader < grid.buyers else grid.stops[trader] - 1)
                without = standing.levels.copy()
                without[trader] = ranking.levels[out]
                rival, settled = self._best(ranking, without, rest, False, deadline)
                if_losing_tie, if_winning_tie = (
                    last_winning_slot(
                        standing, best.members, rival.members, wins_tie, trader,
                        ranking.levels, int(profile[trader]), out,
                    )
                    for wins_tie in (False, True)
                )  # fmt: skip
                # Which of several equally heavy rivals comes first matters only at an exact tie.
                if if_losing_tie != if_winning_tie and not settled:
                    rival, _ = self._best(ranking, without, rival, True, deadline)
                slot = if_winning_tie if precedes(best.members, rival.members) else if_losing_tie
                payments[trader] = grid.values[slot]
        return payments

    def _best(
        self, ranking: Ranking, levels: Ints, start: Choice, settle_ties: bool, deadline: float
    ) -> tuple[Choice, bool]:
        """A heaviest matching, and whether it is also the first of them under the tie rule."""
        # A round's own matching is kept apart, so that its pairing never depends on history.
        key = ranking, levels.tobytes() + bytes([bool(start.edges), settle_ties])
        if (known := self._solved.get(key)) is not None:
            return known
        standing = Standing(levels, ranking.scores, ranking.slack, ranking.grid.buyers)
        if not start.edges or not settle_ties:
            nodes = _NODES_BEFORE_HIGHS if self._linear else math.inf
            best, settled = self._search.improve(standing, start, nodes, deadline)
        else:  # the search has already given up on this one
            best, settled = start, False
        if not settled:
            from market_abm.matching._integer_program import IntegerProgram  # slow to import

            program = IntegerProgram(self._search, standing, deadline)
            if program.trustworthy:
                with _HIGHS:
                    best, settled = program.best(best, settle_ties), settle_ties
            else:
                best, settled = self._search.improve(standing, best, math.inf, deadline)
        if len(self._solved) * len(levels) > _REMEMBERED_LEVELS:
            self._solved.clear()
        self._solved[key] = best, settled
        return best, settled


def time_limit() -> float:
    setting = os.environ.get("MARKET_ABM_TIME_LIMIT", _SECONDS_A_ROUND)
    try:
        return float(setting)
    except ValueError:
        problem = f"is {setting!r}. Give a number of seconds."
        raise MarketError(problem, "MARKET_ABM_TIME_LIMIT") from None
