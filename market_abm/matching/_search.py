"""Pruned search for the best matching under any downward-closed rule.

A node forces some pairs and bans others. Its bound is the best matching of the remaining graph,
under the tie rule too, so ties prune like anything else. If that matching is infeasible, the node
splits on a smallest infeasible part of it: ban its first pair, or force that and ban the second,
and so on.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from market_abm.market._errors import TooLargeError
from market_abm.market._feasibility import Pair
from market_abm.market._market import Market
from market_abm.market._numeric import Bools, Ints
from market_abm.matching._comparison import Standing, beats
from market_abm.matching._relaxation import best_on_edges, trader_order


class Choice(NamedTuple):
    """A matching as indices of edges, and the mask of its traders."""

    edges: list[int]
    members: Bools


def out_of_time() -> TooLargeError:
    return TooLargeError(
        "the best matching of one round was not proved within the time limit. Use fewer traders, "
        "state a predicate as max_trades, pairs, conflicts or a knapsack, which are far quicker, "
        "or allow more seconds in the variable MARKET_ABM_TIME_LIMIT.",
        "feasibility",
    )


class Search:
    def __init__(self, market: Market, edges: Ints) -> None:
        self.rule, self.edges = market.feasibility, edges
        self.buyers, self.traders, self.cap = len(market.buyers), market._grid.traders, market._cap
        self.pairs: list[Pair] = list(map(tuple, edges.tolist()))
        self.buying, self.selling = edges[:, 0].copy(), edges[:, 1] + self.buyers
        index = {pair: edge for edge, pair in enumerate(self.pairs)}
        self.rivals = {
            index[pair]: [index[rival] for rival in rivals if rival in index]
            for pair, rivals in self.rule._rivals.items()
            if pair in index
        }
        self.roots = [np.ones(len(edges), np.bool_)]
        if self.rule.matchings is not None:
            self.roots = [np.zeros(len(edges), np.bool_) for _ in self.rule.matchings]
            for root, matching in zip(self.roots, self.rule.matchings, strict=True):
                root[[index[pair] for pair in matching if pair in index]] = True
        knapsack = self.rule.knapsack
        self.sizes = knapsack.sizes[edges[:, 0], edges[:, 1]] if knapsack else np.zeros(len(edges))

    def choice(self, edges: list[int]) -> Choice:
        members = np.zeros(self.traders, np.bool_)
        members[self.buying[edges]] = members[self.selling[edges]] = True
        return Choice(edges, members)

    def allows(self, edges: list[int]) -> bool:
        return self.rule._broken_rule([self.pairs[edge] for edge in edges]) is None

    def profitable(self, standing: Standing) -> Bools:
        """The edges of positive weight. No others are in the best matching."""
        return np.asarray(standing.levels[self.buying] > standing.levels[self.selling])

    def improve(
        self, standing: Standing, best: Choice, nodes: float, deadline: float
    ) -> tuple[Choice, bool]:
        """The best matching found from `best` in so many nodes, and whether it is proved best."""
        order, profitable = trader_order(standing), self.profitable(standing)
        stack: list[tuple[list[int], Bools]] = [([], root & profitable) for root in self.roots]
        while stack and nodes > 0:
            if time.monotonic() > deadline:
                raise out_of_time()
            nodes -= 1
            forced, usable = stack.pop()
            room = self._room(forced, usable)
            found, members = best_on_edges(standing, order, self.edges, usable, room)
            if forced:
                members |= self.choice(forced).members
            if not beats(standing, members, best.members):
                continue
            free = found.tolist()
            if self.allows(forced + free):
                best = Choice(forced + free, members)
                continue
            children = []
            for edge in self._infeasible_part(forced, free):
                usable[edge] = False
                children.append((forced, usable))
                forced = [*forced, edge]
                usable = usable & (self.buying != self.buying[edge])
                usable &= self.selling != self.selling[edge]
                usable[self.rivals.get(edge, [])] = False
            stack += children  # the last one keeps the most, so it finds good matchings soonest
        return best, not stack

    def _room(self, forced: list[int], usable: Bools) -> int:
        """The most pairs that can join `forced`. Pairs too big for the knapsack become unusable."""
        room = self.cap - len(forced)
        if not self.rule.knapsack:
            return room
        # Generous by a hair, since `allows` has the last word.
        left = self.rule.knapsack.room * (1 + 1e-12) - self.sizes[forced].sum()
        usable &= self.sizes <= left
        smallest = np.full(self.buyers, np.inf)
        np.minimum.at(smallest, self.buying[usable], self.sizes[usable])
        return min(room, int((np.cumsum(np.sort(smallest)) <= left).sum()))

    def _infeasible_part(self, forced: list[int], free: list[int]) -> list[int]:
        """Edges of `free` that cannot all join `forced`, though any fewer can."""
        part: list[int] = []
        while self.allows(forced + part):
            feasible, infeasible = 0, len(free)
            while infeasible - feasible > 1:
                middle = (feasible + infeasible) // 2
                if self.allows(forced + part + free[:middle]):
                    feasible = middle
                else:
                    infeasible = middle
            part.insert(0, free[feasible])
            free = free[:feasible]
        return part
