"""The batch engine's short cut for truthful traders and a threshold mechanism that goes by rank.

One kernel draws, clears and sums a few rounds at a time, in arrays that never leave the processor's
cache, and without returning to Python. It holds no rule of its own: it only calls the others.
"""

from __future__ import annotations

from typing import Any, TypeGuard

import numpy as np

from market_abm.expectation._tally import MEASURES, fill_gains, fill_tallies
from market_abm.market._clearing import is_native
from market_abm.market._grid import gather
from market_abm.market._market import Market
from market_abm.market._mechanism import Mechanism
from market_abm.market._numeric import Floats, Ints, kernel
from market_abm.market._streams import Purpose, alias_tables, fill_slots, stream
from market_abm.matching._by_rank import match_by_rank
from market_abm.matching._ranking import Ranking, value_ranking
from market_abm.mechanisms._thresholds import Thresholds

_CELLS = 4096  # rounds × traders at a time


def fuses(mechanism: Mechanism, truth: Market) -> TypeGuard[Thresholds]:
    ranked = mechanism.market is truth and truth._by_rank
    return ranked and is_native(mechanism) and isinstance(mechanism, Thresholds)


def play_fused(
    mechanism: Thresholds, seed: int, first_round: int, rounds: int, with_first_best: bool
) -> tuple[Floats, Floats]:
    """Each round's `MEASURES`, and its first best if that is asked for."""
    market, grid = mechanism.market, mechanism.market._grid
    tallies, first_best = np.empty((rounds, len(MEASURES))), np.empty(rounds * with_first_best)
    _play(
        stream(seed, Purpose.VALUES), first_round, alias_tables(grid), grid.values, grid.spans,
        grid.buyers, market._cap, _keys(value_ranking(market)), _keys(mechanism._ranking),
        tallies, first_best,
    )  # fmt: skip
    return tallies, first_best


def _keys(ranking: Ranking) -> tuple[Ints, Ints, int, int]:
    return ranking.levels, ranking.ties, ranking.tie_bits, ranking.top


@kernel
def _play(
    key: np.uint64,
    first_round: int,
    aliases: Any,
    table: Floats,
    spans: Ints,
    buyers: int,
    cap: int,
    by_value: Any,
    by_score: Any,
    tallies: Floats,
    first_best: Floats,
) -> None:
    traders = len(by_value[1])
    shape = max(1, _CELLS // traders), traders
    all_slots, trades = np.empty(shape, np.int32), np.empty(shape, np.bool_)
    values, payments = np.empty(shape), np.empty(shape)
    for first in range(0, len(tallies), shape[0]):
        end = min(first + shape[0], len(tallies))
        slots = all_slots[: end - first]
        fill_slots(
            key, first_round + first, buyers, spans, aliases[0], aliases[1], aliases[2], slots
        )
        gather(table, slots, values)
        market = table, spans, buyers, cap
        if len(first_best):
            match_by_rank(slots, *by_value, *market, np.bool_(False), trades, payments)  # type: ignore[call-arg]
            fill_gains(values, trades, buyers, first_best[first:end])
        match_by_rank(slots, *by_score, *market, np.bool_(True), trades, payments)  # type: ignore[call-arg]
        fill_tallies(values, trades, payments, buyers, tallies[first:end])
