"""The profiles of true values that an audit goes through: all of them, or a seeded sample."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from market_abm.analysis._lies import typical_size
from market_abm.expectation._enumeration import profile_count, profiles
from market_abm.expectation._sampling import draws
from market_abm.market._clearing import blocks, cost, is_native
from market_abm.market._grid import Column, Grid
from market_abm.market._market import Market
from market_abm.market._mechanism import Mechanism
from market_abm.market._native import Native
from market_abm.market._numeric import ROUNDING, Floats
from market_abm.market._streams import Purpose

# Microseconds, by the mechanism's rough cost, for one part of an audit.
EXHAUSTIVE_BUDGET = 20e6
SAMPLED_BUDGET = 4e6
_EXAMPLE_BUDGET = 2e4
_PARENTS_CLEAR = 40  # what a subclass of a built-in mechanism spends on super().clear


@dataclass(frozen=True)
class Case:
    """One mechanism under audit."""

    mechanism: Mechanism
    truth: Market
    seed: int
    #: If set, the search samples this many profiles, even where it could be exhaustive.
    sample: int | None

    @property
    def grid(self) -> Grid:
        return self.truth._grid

    @cached_property
    def cost(self) -> float:
        """The rough price of trying one report."""
        rewritten = isinstance(self.mechanism, Native) and not is_native(self.mechanism)
        return cost(self.mechanism) + _PARENTS_CLEAR * rewritten + 0.15 + 0.015 * self.grid.traders

    @cached_property
    def smallest(self) -> float:
        return typical_size(self.grid)

    def affords(self, clearings: float) -> bool:
        return self.sample is None and clearings * self.cost <= EXHAUSTIVE_BUDGET

    def sample_size(self, clearings_each: float, least: int = 1) -> int:
        return self.sample or int(np.clip(SAMPLED_BUDGET / self.cost / clearings_each, least, 1e5))

    def count(self, *fixed: int) -> float:
        """The number of profiles of everyone but these traders."""
        own = [np.count_nonzero(self.grid.columns[trader].probabilities) for trader in fixed]
        return self._profiles / float(np.prod(own))

    @cached_property
    def _profiles(self) -> float:
        return profile_count(self.grid)

    def every_profile(self, *fixed: int, width: int = 1) -> Iterator[tuple[Floats, Floats]]:
        """Blocks of the others' values with their probabilities, sized for `width` lies a row."""
        columns = list(self.grid.columns)
        for trader in fixed:
            strongest = columns[trader].values[[-1 if columns[trader].is_buyer else 0]]
            columns[trader] = Column(strongest, np.ones(1), columns[trader].is_buyer)
        grid = Grid(columns)
        for slots, weights in profiles(grid):
            for first, count in blocks(len(slots), max(1, width // 4)):
                yield grid.values[slots[first : first + count]], weights[first : first + count]

    def drawn(self, rounds: int, purpose: Purpose, salt: int = 0) -> Iterator[Floats]:
        seed = self.seed * 2**32 + salt
        return (self.grid.values[slots] for slots in draws(self.grid, rounds, purpose, seed))

    def searched(self, rounds: int, salt: int = 0, width: int = 1) -> Iterator[Floats]:
        """Sampled profiles. Every fourth takes all values as equally likely, for rare ones."""
        rng = np.random.default_rng([Purpose.AUDIT, salt, self.seed])
        first = self.grid.starts + (self.truth._signs > 0)
        for values in self.drawn(rounds, Purpose.AUDIT, salt):
            rare = values[3::4]
            points = self.grid.stops - self.grid.starts - 1
            rare[:] = self.grid.values[first + rng.integers(points, size=rare.shape)]
            for start, count in blocks(len(values), max(1, width // 4)):
                yield values[start : start + count]

    def clearest(self, measure: Callable[[Floats], Floats], *fixed: int) -> Floats:
        """A profile in which a measure is large, to show a failure on average in one round."""
        rounds = int(np.clip(self.sample or _EXAMPLE_BUDGET / self.cost, 30, 5000))
        everyone = (values for values, _ in self.every_profile(*fixed))
        best, largest = np.empty(0), -np.inf
        for values in everyone if self.count(*fixed) <= rounds else self.searched(rounds):
            sizes = measure(values)
            if sizes.max() > largest:
                best, largest = values[sizes.argmax()].copy(), float(sizes.max())
        return best

    def noise(self, values: Floats, money: Floats) -> Floats:
        """What rounding can explain in each round, given its values and the money in question."""
        return np.asarray(4 * ROUNDING * (np.abs(values).sum(axis=1) + money + self.smallest))
