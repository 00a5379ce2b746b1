"""Where demand meets supply in an open market, for the auctions that use no prior."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from market_abm.market._market import Market
from market_abm.market._numeric import ROUNDING, Bools, Floats, Ints, kernel
from market_abm.matching._by_rank import bars, fill_keys, mark_trades, neighbours
from market_abm.matching._ranking import tie_breaks, value_ranking


class Crossing(NamedTuple):
    """The efficient trades of each round at the reports, and the traders next to the cut.

    The columns of `margin` and `reports` are the last buyer who trades, the last seller, the next
    buyer and the next seller. Where there is none, her index is −1, and her report is an infinity
    that binds no price.
    """

    trades: Bools
    margin: Ints
    reports: Floats


_IF_MISSING = np.array([np.inf, -np.inf, -np.inf, np.inf])


def cross_reports(market: Market, reports: Floats) -> Crossing:
    levels = np.empty(reports.shape, np.int32)
    _rank(reports, np.argsort(reports, axis=1), levels)
    traders = reports.shape[1]
    trades, margin = _cross(market, levels, np.arange(traders, dtype=np.int32), traders)
    found = np.take_along_axis(reports, margin, axis=1)
    return Crossing(trades, margin, np.where(margin < 0, _IF_MISSING, found))


def cross_slots(market: Market, slots: Ints) -> Crossing:
    """The same for reports on the supports, whose ranks are known beforehand."""
    ranking = value_ranking(market)
    trades, margin = _cross(market, slots, ranking.levels, ranking.top)
    found = market._grid.values[np.take_along_axis(slots, margin, axis=1)]
    return Crossing(trades, margin, np.where(margin < 0, _IF_MISSING, found))


def _cross(market: Market, slots: Ints, levels: Ints, top: int) -> tuple[Bools, Ints]:
    buyers = len(market.buyers)
    ties, bits = tie_breaks(buyers, slots.shape[1], top)
    trades, margin = np.empty(slots.shape, np.bool_), np.empty((len(slots), 4), np.int64)
    _find_margins(slots, levels, ties, bits, top, buyers, trades, margin)
    return trades, margin


@kernel
def _rank(reports: Floats, order: Ints, levels: Ints) -> None:
    """Number each round's reports upwards. Those that differ by rounding alone share a level."""
    for row in range(len(reports)):
        level, ceiling = -1, -np.inf
        for trader in order[row]:
            report = reports[row, trader]
            if report - ROUNDING * abs(report) > ceiling:
                level, ceiling = level + 1, report + ROUNDING * abs(report)
            levels[row, trader] = level


@kernel
def _find_margins(
    slots: Ints,
    levels: Ints,
    ties: Ints,
    tie_bits: int,
    top: int,
    buyers: int,
    trades: Bools,
    margin: Ints,
) -> None:
    keys, ceiling, mask = np.empty_like(ties), (top + 1) << tie_bits, (1 << tie_bits) - 1
    for row in range(len(slots)):
        fill_keys(slots[row], levels, ties, tie_bits, keys)
        buyer_bar, seller_bar = bars(keys, buyers, buyers, ceiling)
        mark_trades(keys, buyers, buyer_bar, seller_bar, trades[row])
        next_buyer, last_buyer = neighbours(keys[:buyers], buyer_bar, ceiling)
        last_seller, next_seller = neighbours(keys[buyers:], buyer_bar, ceiling)
        for place, key in enumerate((last_buyer, last_seller, next_buyer, next_seller)):
            tie = key & mask
            trader = tie if tie >= buyers else buyers - 1 - tie
            margin[row, place] = trader if 0 <= key < ceiling else -1
