"""Open and capped markets: rank both sides, and cut where they cross.

With m sellers, the m greatest keys end up holding the items: the buyers among them buy, and the
sellers outside them sell. A buyer must stay above the next key, and a seller below the m-th. Where
a cap binds, each side must stay ahead of its own best loser. Nothing is sorted: the cut is found by
halving, and each count is a loop without branches.
"""

from typing import Any

import numpy as np

from market_abm.market._numeric import Bools, Floats, Ints, inline_kernel, kernel
from market_abm.market._outcome import Cleared
from market_abm.matching._ranking import Ranking, threshold_slot


class RankSolver:
    def __init__(self, cap: int) -> None:
        self.cap = cap

    def match(self, ranking: Ranking, slots: Ints, priced: bool) -> Cleared:
        grid = ranking.grid
        trades, payments = (
            np.empty(slots.shape, np.bool_),
            np.empty(slots.shape if priced else (0, 0)),
        )
        match_by_rank(
            slots, ranking.levels, ranking.ties, ranking.tie_bits, ranking.top, grid.values,
            grid.spans, grid.buyers, self.cap, priced, trades, payments,
        )  # fmt: skip
        return Cleared(trades, payments)

    def cost(self, traders: int) -> float:
        return 0.05 + 0.012 * traders


@inline_kernel
def _count_above(keys: Ints, pivot: Any) -> int:
    count = np.int32(0)
    for place in range(len(keys)):
        count = np.int32(count + np.int32(keys[place] > pivot))
    return int(count)


@kernel
def fill_keys(slots: Ints, levels: Ints, ties: Ints, tie_bits: int, keys: Ints) -> None:
    for trader in range(len(keys)):
        keys[trader] = levels[np.uint32(slots[trader])] << tie_bits | ties[trader]


@kernel
def neighbours(keys: Ints, pivot: int, ceiling: int) -> tuple[int, int]:
    """The greatest key up to the pivot, or −1, and the least above it, or the ceiling."""
    narrow = keys.dtype.type
    floor, middle, roof = narrow(-1), narrow(pivot), narrow(ceiling)
    below, above = floor, roof
    for place in range(len(keys)):
        key = keys[place]
        below = max(below, key if key <= middle else floor)
        above = min(above, key if key > middle else roof)
    return np.int64(below), np.int64(above)  # type: ignore[return-value]


@kernel
def split(keys: Ints, rank: int, ceiling: int) -> tuple[int, int]:
    """The keys on either side of the cut that leaves `rank` distinct keys above it."""
    low, high = -2, ceiling + 1
    while True:
        pivot = (low + high) >> 1
        count = _count_above(keys, keys.dtype.type(pivot))
        if count == rank:
            return neighbours(keys, pivot, ceiling)
        low, high = (pivot, high) if count > rank else (low, pivot)


@kernel
def mark_trades(keys: Ints, buyers: int, buyer_bar: int, seller_bar: int, trades: Bools) -> None:
    above, under = keys.dtype.type(buyer_bar), keys.dtype.type(seller_bar)
    for buyer in range(buyers):
        trades[buyer] = keys[buyer] > above
    for seller in range(np.uint64(buyers), np.uint64(len(keys))):
        trades[seller] = keys[seller] < under


@kernel
def bars(keys: Ints, buyers: int, cap: int, ceiling: int) -> tuple[int, int]:
    """The key that a buyer must exceed to trade, and the one that a seller must stay under."""
    sellers = len(keys) - buyers
    buyer_bar, seller_bar = split(keys, sellers, ceiling)
    if cap < min(buyers, sellers) and _count_above(keys[:buyers], buyer_bar) > cap:
        return split(keys[:buyers], cap, ceiling)[0], split(keys[buyers:], sellers - cap, ceiling)[
            1
        ]
    return buyer_bar, seller_bar


@kernel
def match_by_rank(
    slots: Ints,
    levels: Ints,
    ties: Ints,
    tie_bits: int,
    top: int,
    values: Floats,
    spans: Ints,
    buyers: int,
    cap: int,
    priced: bool,
    trades: Bools,
    payments: Floats,
) -> None:
    keys = np.empty_like(ties)
    for row in range(len(slots)):
        fill_keys(slots[row], levels, ties, tie_bits, keys)
        buyer_bar, seller_bar = bars(keys, buyers, cap, (top + 1) << tie_bits)
        mark_trades(keys, buyers, buyer_bar, seller_bar, trades[row])
        for run in range(len(spans) if priced else 0):
            first, end, start, stop = spans[run, 0], spans[run, 1], spans[run, 2], spans[run, 3]
            buys = first < buyers
            bar = buyer_bar if buys else seller_bar
            level, tie = bar >> tie_bits, bar & ((1 << tie_bits) - 1)
            if end - first == 1:
                wins_tie = (ties[first] > tie) == buys
                price = values[threshold_slot(levels, start, stop, level, wins_tie, buys)]
                payments[row, first] = price if trades[row, first] else 0.0
                continue
            # Identical traders face one of two thresholds, by how they fare in a tie.
            if_above = values[threshold_slot(levels, start, stop, level, buys, buys)]
            if_below = values[threshold_slot(levels, start, stop, level, not buys, buys)]
            for member in range(np.uint64(first), np.uint64(end)):
                price = if_above if ties[member] > tie else if_below
                payments[row, member] = price if trades[row, member] else 0.0
