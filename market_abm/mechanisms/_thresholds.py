"""The matching of greatest score, with threshold payments: GSOM, GBOM and efficient trade."""

from __future__ import annotations

from market_abm.expectation._counting import counted_tables, counted_totals
from market_abm.expectation._methods import Solved
from market_abm.expectation._sampling import sampled_threshold_tables
from market_abm.expectation._tables import Tables, Totals
from market_abm.market._grid import Grid
from market_abm.market._guarantees import with_implied
from market_abm.market._market import Market
from market_abm.market._native import Rounding
from market_abm.market._numeric import Ints
from market_abm.market._outcome import Branch
from market_abm.matching._ranking import Ranking, Scoring, by_ironed_virtual_value, by_value
from market_abm.matching._solver import solver_for

PAPER = (
    "Brustle, Cai, Wu and Zhao (2017), "
    "Approximating Gains from Trade in Two-sided Markets via Simple Mechanisms"
)


class Thresholds(Rounding, Solved):
    """The feasible matching of greatest total score trades, and each trader pays her threshold."""

    guarantees = with_implied({"dsic", "ex_post_ir"})
    citation = PAPER

    def __init__(self, market: Market, buyers: Scoring, sellers: Scoring) -> None:
        super().__init__(market)
        self._ranking = Ranking(market._grid, buyers, sellers)
        self._solver = solver_for(market)

    def _slot_branches(self, slots: Ints) -> list[Branch]:
        return [Branch(1.0, self._solver.match(self._ranking, slots, True))]

    def _cost(self) -> float:
        return self._solver.cost(self.market._grid.traders)

    def _tables(self, grid: Grid, with_surplus: bool) -> Tables | None:
        if not self.market._by_rank:
            return None
        return counted_tables(self._ranking, self.market._cap, grid, with_surplus)

    def _totals(self, grid: Grid) -> Totals | None:
        return (
            counted_totals(self._ranking, self.market._cap, grid) if self.market._by_rank else None
        )

    def _sampled_tables(self, grid: Grid) -> Tables:
        return sampled_threshold_tables(self, grid)


class GSOM(Thresholds):
    """Match on buyers' ironed virtual values against sellers' costs, and charge thresholds.

    >>> from market_abm import Market, Prior
    >>> GSOM(Market([Prior([1, 2, 3, 4])], [Prior([0, 1])])).clear(bids=[4], asks=[0])
    Outcome(pairs=[(0, 0)], buyer_payments=[3.0], seller_payments=[1.0])
    """

    name = "gsom"
    guarantees = with_implied({"dsic", "ex_post_ir", "ex_ante_wbb"})

    def __init__(self, market: Market) -> None:
        super().__init__(market, by_ironed_virtual_value, by_value)


class GBOM(Thresholds):
    """Match on buyers' values against sellers' ironed virtual costs, and charge thresholds."""

    name = "gbom"
    guarantees = GSOM.guarantees

    def __init__(self, market: Market) -> None:
        super().__init__(market, by_value, by_ironed_virtual_value)


class Efficient(Thresholds):
    """Make the first-best trades and charge thresholds, which may run a deficit."""

    name = "efficient"
    citation = "Vickrey (1961), Counterspeculation, Auctions, and Competitive Sealed Tenders"

    def __init__(self, market: Market) -> None:
        super().__init__(market, by_value, by_value)
