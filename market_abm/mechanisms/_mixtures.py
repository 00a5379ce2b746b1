"""Lotteries over mechanisms: the better of two offers, and a fair coin between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from market_abm.expectation._methods import Solved, estimated_tables, exact_tables, exact_totals
from market_abm.expectation._sampling import sample_size, sampled_totals
from market_abm.expectation._tables import Tables, Totals, weakest_method
from market_abm.expectation._tally import GFT
from market_abm.market._clearing import clear_block, clear_slots, cost, steady
from market_abm.market._errors import MarketError
from market_abm.market._grid import Grid
from market_abm.market._guarantees import with_implied
from market_abm.market._market import Market
from market_abm.market._mechanism import Mechanism
from market_abm.market._numeric import TOTAL_ROUNDING, Floats, Ints
from market_abm.market._outcome import Branch
from market_abm.market._streams import Purpose
from market_abm.mechanisms._thresholds import GBOM, GSOM, PAPER


class Mixture(Solved):
    """Runs one of its parts, each with a fixed probability."""

    citation = PAPER

    def __init__(self, parts: Sequence[tuple[float, Mechanism]]) -> None:
        self._parts = [(probability, part) for probability, part in parts if probability > 0]
        super().__init__(self._parts[0][1].market)
        self._wildness = max(part._wildness for _, part in self._parts)
        self._surplus_doubt = max(part._surplus_doubt for _, part in self._parts)
        self.notes = tuple(dict.fromkeys(note for _, part in self._parts for note in part.notes))

    def _mix(self, clear: Callable[[Mechanism], list[Branch]]) -> list[Branch]:
        return [
            Branch(weight * probability, cleared)
            for weight, part in self._parts
            for probability, cleared in clear(part)
        ]

    def _branches(self, reports: Floats) -> list[Branch]:
        return self._mix(lambda part: clear_block(part, reports))

    def _slot_branches(self, slots: Ints) -> list[Branch]:
        return self._mix(lambda part: clear_slots(part, self.market._grid, slots))

    def _members(self) -> list[Mechanism]:
        return [part for _, part in self._parts]

    def _cost(self) -> float:
        return sum(cost(part) for _, part in self._parts)

    def _steady(self, grid: Grid) -> Mechanism:
        parts = [(weight, steady(part, grid)) for weight, part in self._parts]
        return self if parts == self._parts else Mixture(parts)

    def _tables(self, grid: Grid, with_surplus: bool) -> Tables | None:
        found = [exact_tables(part, grid, with_surplus) for _, part in self._parts]
        return self._mix_tables([tables for tables in found if tables]) if all(found) else None

    def _sampled_tables(self, grid: Grid) -> Tables:
        return self._mix_tables([estimated_tables(part, grid) for _, part in self._parts])

    def _totals(self, grid: Grid) -> Totals | None:
        found = [totals for _, part in self._parts if (totals := exact_totals(part, grid))]
        if len(found) < len(self._parts):
            return None
        means = self._average([totals.means for totals in found])
        method = weakest_method(totals.method for totals in found)
        return Totals(means, method, max(totals.money for totals in found))

    def _mix_tables(self, found: list[Tables]) -> Tables:
        surpluses = [tables.surplus for tables in found if tables.surplus is not None]
        return replace(
            found[0],
            chance=self._average([tables.chance for tables in found]),
            payment=self._average([tables.payment for tables in found]),
            surplus=self._average(surpluses) if len(surpluses) == len(found) else None,
            method=weakest_method(tables.method for tables in found),
            surplus_error=max(tables.surplus_error for tables in found),
        )

    def _average(self, arrays: list[Floats]) -> Floats:
        return np.asarray(np.average(arrays, axis=0, weights=[weight for weight, _ in self._parts]))


class _TwoOffers(Mixture):
    guarantees = GSOM.guarantees

    def __init__(self, first: Market | Mechanism, second: Mechanism | None = None) -> None:
        if isinstance(first, Market) and second is None:
            market = first
            first, second = GSOM(market), GBOM(market)
        elif isinstance(first, Mechanism) and isinstance(second, Mechanism):
            if first.market is not second.market:
                raise MarketError(f"{self.name} needs two mechanisms on the same Market object.")
            self.name = f"{self.name}({first.name}, {second.name})"
        else:
            raise MarketError(
                f"{self.name} takes two mechanisms or none, as in {self.name}(som, bom)."
            )
        self.guarantees = with_implied(first.guarantees) & with_implied(second.guarantees)
        self._choose(first, second)

    def _choose(self, first: Mechanism, second: Mechanism) -> None:
        Mixture.__init__(self, [(0.5, first), (0.5, second)])


class RandomOffer(_TwoOffers):
    """Toss a fair coin between GSOM and GBOM, or between any two mechanisms."""

    name = "random-offer"


class BestOffer(_TwoOffers):
    """Run whichever of GSOM and GBOM, or of any two mechanisms, has the greater expected GFT.

    The first is taken if they tie within rounding. `chosen` is the one that runs.
    """

    name = "best-offer"

    def _choose(self, first: Mechanism, second: Mechanism) -> None:
        grid, rounds = first.market._grid, min(sample_size(first), sample_size(second))
        one, other = exact_totals(first, grid), exact_totals(second, grid)
        if one is None or other is None:  # the same draws for both, so most of the noise cancels
            one, other = (sampled_totals(m, grid, rounds, Purpose.TUNING) for m in (first, second))
        lead = other.means[GFT] - one.means[GFT]
        self.chosen = second if lead > TOTAL_ROUNDING * abs(one.means[GFT]) else first
        Mixture.__init__(self, [(1.0, self.chosen)])
        how = "exact" if one.exact else f"sampled on {rounds:,} rounds"
        self.notes = (*self.notes, f"It runs {self.chosen.name}, by expected GFT ({how}).")
