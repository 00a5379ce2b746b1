"""The choice of a method: the mechanism's own formula, then enumeration, then sampling."""

from __future__ import annotations

from typing import TypeGuard

from market_abm.expectation._enumeration import enumerated_tables, enumerated_totals
from market_abm.expectation._sampling import sample_size, sampled_tables, sampled_totals
from market_abm.expectation._tables import Tables, Totals
from market_abm.market._clearing import is_native
from market_abm.market._grid import Grid
from market_abm.market._mechanism import Mechanism
from market_abm.market._native import Native
from market_abm.market._streams import Purpose


class Solved(Native):
    """A built-in mechanism that knows a quicker way to its own expectations.

    In each method, `grid` is the distribution of the reports. None means "not at this size".
    """

    def _tables(self, grid: Grid, with_surplus: bool) -> Tables | None:
        return None

    def _totals(self, grid: Grid) -> Totals | None:
        tables = self._tables(grid, False)
        return None if tables is None else tables.totals()

    def _sampled_tables(self, grid: Grid) -> Tables:
        return sampled_tables(self, grid)


def _is_solved(mechanism: Mechanism) -> TypeGuard[Solved]:
    return isinstance(mechanism, Solved) and is_native(mechanism)


def exact_tables(mechanism: Mechanism, grid: Grid, with_surplus: bool = False) -> Tables | None:
    known = mechanism._tables(grid, with_surplus) if _is_solved(mechanism) else None
    return known or enumerated_tables(mechanism, grid)


def exact_totals(mechanism: Mechanism, grid: Grid) -> Totals | None:
    known = mechanism._totals(grid) if _is_solved(mechanism) else None
    return known or enumerated_totals(mechanism, grid)


def estimated_tables(mechanism: Mechanism, grid: Grid) -> Tables:
    if _is_solved(mechanism):
        return mechanism._sampled_tables(grid)
    return sampled_tables(mechanism, grid)


def interim_tables(mechanism: Mechanism, grid: Grid, with_surplus: bool = False) -> Tables:
    return exact_tables(mechanism, grid, with_surplus) or estimated_tables(mechanism, grid)


def expected_totals(
    mechanism: Mechanism, grid: Grid, purpose: Purpose = Purpose.TABLES, seed: int = 0
) -> Totals:
    exact = exact_totals(mechanism, grid)
    return exact or sampled_totals(mechanism, grid, sample_size(mechanism), purpose, seed)
