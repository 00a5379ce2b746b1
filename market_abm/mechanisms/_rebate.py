"""The first step to a balanced budget: hand the expected surplus to the sellers."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace

import numpy as np

from market_abm.expectation._methods import (
    Solved,
    estimated_tables,
    exact_tables,
    exact_totals,
    expected_totals,
)
from market_abm.expectation._tables import Tables, Totals
from market_abm.expectation._tally import SELLER_UTILITY, SELLERS_RECEIVE, SURPLUS
from market_abm.market._clearing import clear_block, clear_slots, cost, steady
from market_abm.market._errors import MarketError
from market_abm.market._grid import Grid
from market_abm.market._guarantees import with_implied
from market_abm.market._mechanism import Mechanism
from market_abm.market._numeric import Floats, Ints
from market_abm.market._outcome import Branch
from market_abm.mechanisms._thresholds import PAPER


class Wrapper(Solved):
    """Keeps the trades of `inner`, and changes its payments."""

    citation = PAPER

    def __init__(self, mechanism: Mechanism) -> None:
        if not isinstance(mechanism, Mechanism):
            raise MarketError(f"{self.name} wraps a mechanism, as in {self.name}(gsom).")
        super().__init__(mechanism.market)
        self.inner = mechanism
        self.name = f"{self.name}({mechanism.name})"
        self.notes = tuple(mechanism.notes)

    def _members(self) -> list[Mechanism]:
        return [self.inner]

    def _cost(self) -> float:
        return cost(self.inner) + 0.02 * self.market._grid.traders

    def _spare_surplus(self, surplus: float, error: float) -> float:
        """The expected surplus that can be handed out. A deficit is refused."""
        error = math.hypot(error, self.inner._surplus_doubt)
        if surplus < -4 * error:
            margin = f" (standard error {error:.2g})" if error else ""
            raise MarketError(
                f"{self.inner.name} runs an expected deficit of {-surplus:.6g}{margin} here, so "
                f"{self.name} has nothing to hand back. Wrap a mechanism without one, such as gsom."
            )
        return max(surplus, 0.0)


class Rebate(Wrapper):
    """Run a mechanism, and give every seller an equal share of its expected surplus.

    `rebate` is that share. A seller gets it whatever she reports, so incentives do not change.
    """

    name = "rebate"

    def __init__(self, mechanism: Mechanism) -> None:
        super().__init__(mechanism)
        self._inner_totals = totals = expected_totals(mechanism, self.market._grid)
        self._handed = self._spare_surplus(totals.surplus, totals.errors[SURPLUS])
        self._wildness = mechanism._wildness
        self.rebate = self._handed / len(self.market.sellers)
        self._transfers = np.where(self.market._signs < 0, self.rebate, 0.0)
        kept = with_implied(mechanism.guarantees) & with_implied({"dsic", "ex_post_ir"})
        balanced = totals.exact and totals.surplus >= 0
        self.guarantees = with_implied(kept | {"ex_ante_sbb"}) if balanced else kept
        if not balanced:
            self.notes = (
                *self.notes,
                f"The expected surplus ({totals.figure(SURPLUS)}) rests on a sample, so the budget "
                "balances on average only approximately.",
            )

    def _add(self, branches: list[Branch]) -> list[Branch]:
        return [
            Branch(probability, cleared._replace(payments=cleared.payments + self._transfers))
            for probability, cleared in branches
        ]

    def _branches(self, reports: Floats) -> list[Branch]:
        return self._add(clear_block(self.inner, reports))

    def _slot_branches(self, slots: Ints) -> list[Branch]:
        return self._add(clear_slots(self.inner, self.market._grid, slots))

    def _steady(self, grid: Grid) -> Mechanism:
        if (inner := steady(self.inner, grid)) is self.inner:
            return self
        calm = copy(self)
        calm.inner = inner
        return calm

    def _shifted(self, tables: Tables) -> Tables:
        return replace(
            tables,
            payment=tables.payment + tables.cells.spread(self._transfers),
            surplus=None if tables.surplus is None else tables.surplus - self._handed,
        )

    def _tables(self, grid: Grid, with_surplus: bool) -> Tables | None:
        tables = exact_tables(self.inner, grid, with_surplus)
        return None if tables is None else self._shifted(tables)

    def _sampled_tables(self, grid: Grid) -> Tables:
        return self._shifted(estimated_tables(self.inner, grid))

    def _totals(self, grid: Grid) -> Totals | None:
        totals = self._inner_totals if grid is self.market._grid else exact_totals(self.inner, grid)
        if totals is None or not totals.exact:
            return None
        means = totals.means.copy()
        means[[SELLERS_RECEIVE, SELLER_UTILITY]] += self._handed
        means[SURPLUS] -= self._handed
        return replace(totals, means=means)
