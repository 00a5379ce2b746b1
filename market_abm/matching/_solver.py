"""The choice of a solver for a market. They all give the same traders and thresholds."""

from typing import Protocol, cast

import numpy as np

from market_abm.market._limits import EDGES, check_limit
from market_abm.market._market import Market
from market_abm.market._numeric import Ints
from market_abm.market._outcome import Cleared
from market_abm.market._prior import Prior
from market_abm.matching._by_rank import RankSolver
from market_abm.matching._catalogue import CatalogueSolver, feasible_sets
from market_abm.matching._general import GeneralSolver
from market_abm.matching._on_graph import GraphSolver
from market_abm.matching._ranking import Ranking, by_value


class Solver(Protocol):
    def match(self, ranking: Ranking, slots: Ints, priced: bool) -> Cleared:
        """The best matching of each row of slots, with thresholds only if `priced`."""

    def cost(self, traders: int) -> float:
        """A rough price of one round, in microseconds, from the market's size alone."""


def solver_for(market: Market) -> Solver:
    if "solver" not in market._cache:
        market._cache["solver"] = _choose(market)
    return cast(Solver, market._cache["solver"])


def value_ranking(market: Market) -> Ranking:
    """The ranking by true values, whose best matching is the first best."""
    if "values" not in market._cache:
        market._cache["values"] = Ranking(market._grid, by_value, by_value)
    return cast(Ranking, market._cache["values"])


def with_priors(market: Market, buyers: list[Prior], sellers: list[Prior]) -> Market:
    """The same traders and rule with other priors, which need no new solver."""
    other = Market(buyers, sellers, market.feasibility)
    other._cache["solver"] = solver_for(market)
    return other


def _choose(market: Market) -> Solver:
    if market._by_rank:
        return RankSolver(market._cap)
    sides = len(market.buyers), len(market.sellers)
    edges = usable_edges(market)
    if not market.feasibility._joint and market._cap == min(sides):
        return GraphSolver(edges, *sides)
    matchings = feasible_sets(market, edges)
    return GeneralSolver(market, edges) if matchings is None else CatalogueSolver(matchings, *sides)


def usable_edges(market: Market) -> Ints:
    """The pairs that may trade on their own, in order."""
    rule, buyers, sellers = market.feasibility, len(market.buyers), len(market.sellers)
    if rule.matchings is not None:
        pairs = sorted(frozenset().union(*rule.matchings))
    elif rule.pairs is not None:
        pairs = sorted(rule.pairs)
    else:
        cure = "List the pairs that may trade."
        check_limit(buyers * sellers, EDGES, "possible pairs", cure, "feasibility")
        pairs = [(buyer, seller) for buyer in range(buyers) for seller in range(sellers)]
    if rule._joint:
        pairs = [pair for pair in pairs if not rule._broken_rule([pair])]
    return np.array(pairs, np.int64).reshape(-1, 2)
