"""The classic double auctions, which use no prior and take reports as they are.

Bids are ranked b₁ ≥ b₂ ≥ … and asks s₁ ≤ s₂ ≤ …, the earlier trader first in a tie, and t is the
number of efficient trades: those with b_t > s_t.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market_abm.market._errors import MarketError
from market_abm.market._guarantees import with_implied
from market_abm.market._limits import check_limit
from market_abm.market._market import Market
from market_abm.market._native import Native
from market_abm.market._numeric import ROUNDING, Bools, Floats, Ints, kernel, share
from market_abm.market._outcome import Branch, Cleared, pick
from market_abm.matching._crossing import Crossing, cross_reports, cross_slots

_MCAFEE = "McAfee (1992), A Dominant Strategy Double Auction"


class DoubleAuction(Native):
    fits = "an open market"

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        if not market._by_rank or market._cap < min(len(market.buyers), len(market.sellers)):
            raise MarketError(
                f"{self.name} needs an open market, and this one has {market.feasibility!r}. "
                "Use gsom or gbom, which fit any rule."
            )

    def _settle(self, crossing: Crossing) -> Iterator[Branch]:
        raise NotImplementedError

    def _branches(self, reports: Floats) -> list[Branch]:
        return list(self._settle(cross_reports(self.market, reports)))

    def _slot_branches(self, slots: Ints) -> list[Branch]:
        return list(self._settle(cross_slots(self.market, slots)))

    def _priced(self, trades: Bools, buyers_pay: Floats, sellers_receive: Floats) -> Cleared:
        return at_prices(trades, len(self.market.buyers), buyers_pay, sellers_receive)


def at_prices(trades: Bools, buyers: int, buyers_pay: Floats, sellers_receive: Floats) -> Cleared:
    """These trades, with one price for each side in each round."""
    payments = np.empty(trades.shape)
    _charge(trades, buyers, buyers_pay.copy(), sellers_receive.copy(), payments)
    return Cleared(trades, payments)


@kernel
def _charge(
    trades: Bools, buyers: int, paying: Floats, receiving: Floats, payments: Floats
) -> None:
    for row in range(len(trades)):
        pay, receive = paying[row], receiving[row]
        for trader in range(trades.shape[1]):
            price = pay if trader < buyers else receive
            payments[row, trader] = price if trades[row, trader] else 0.0


def at_most(one: Floats, other: Floats, size: Floats) -> Bools:
    """Whether `one` ≤ `other`, up to the rounding of numbers of this size."""
    return np.isfinite(size) & (one <= other + ROUNDING * np.where(np.isfinite(size), size, 0))


def _drop(trades: Bools, rounds: Bools, traders: Ints) -> None:
    trades[np.flatnonzero(rounds)[:, None], traders[rounds]] = False


class TradeReduction(DoubleAuction):
    """Drop the last efficient trade. Its bid and its ask are the prices for the rest."""

    name = "trade-reduction"
    guarantees = with_implied({"dsic", "ex_post_ir", "wbb"})
    citation = _MCAFEE

    def _settle(self, crossing: Crossing) -> Iterator[Branch]:
        trades, margin, reports = crossing
        _drop(trades, margin[:, 0] >= 0, margin[:, :2])
        yield Branch(1.0, self._priced(trades, reports[:, 0], reports[:, 1]))


class McAfee(DoubleAuction):
    """Trade at the midpoint of the next bid and ask if all accept it, and else drop the last trade.

    Where a side has no next trader, the last trade is dropped.
    """

    name = "mcafee"
    guarantees = TradeReduction.guarantees
    citation = _MCAFEE

    def _settle(self, crossing: Crossing) -> Iterator[Branch]:
        trades, margin, reports = crossing
        bid, ask, next_bid, next_ask = reports.T
        with np.errstate(invalid="ignore"):  # no next trader on either side
            price, size = (next_bid + next_ask) / 2, np.abs(next_bid) + np.abs(next_ask)
        accepted = at_most(ask, price, size) & at_most(price, bid, size)
        _drop(trades, ~accepted & (margin[:, 0] >= 0), margin[:, :2])
        prices = np.where(accepted, price, bid), np.where(accepted, price, ask)
        yield Branch(1.0, self._priced(trades, *prices))


class KDoubleAuction(DoubleAuction):
    """Make every efficient trade at one price, a share k of the way up the range that clears.

    With one buyer and one seller, the price is k · bid + (1 − k) · ask.
    """

    name = "k-double-auction"
    guarantees = with_implied({"ex_post_ir", "sbb"})
    citation = "Chatterjee and Samuelson (1983), Bargaining under Incomplete Information"

    def __init__(self, market: Market, k: float = 0.5) -> None:
        super().__init__(market)
        self.k = share(k, "k")
        if self.k != 0.5:
            self.name = f"{self.name}(k={self.k:g})"

    def _settle(self, crossing: Crossing) -> Iterator[Branch]:
        bid, ask, next_bid, next_ask = crossing.reports.T
        price = self.k * np.minimum(bid, next_ask) + (1 - self.k) * np.maximum(ask, next_bid)
        yield Branch(1.0, self._priced(crossing.trades, price, price))


class SBBA(DoubleAuction):
    """Trade at the next ask. If the last buyer refuses it, drop her and a random seller.

    The others then trade at her bid, so the budget balances in every round.
    """

    name = "sbba"
    guarantees = with_implied({"dsic", "ex_post_ir", "sbb"})
    citation = (
        "Segal-Halevi, Hassidim and Aumann (2016), "
        "SBBA: a Strongly-Budget-Balanced Double-Auction Mechanism"
    )
    fits = "an open market whose smaller side has up to 1,000 traders"

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        cure = "sbba lists an outcome for each of them. Use mcafee."
        check_limit(market._cap, 1000, "possible trades", cure)

    def _cost(self) -> float:
        return super()._cost() * (1 + self.market._cap / 12)

    def _terms(self, crossing: Crossing) -> tuple[Floats, Ints, Ints]:
        """The price, the number of sellers of whom one is dropped, and each one's number."""
        trades, margin, reports = crossing
        bid, next_ask = reports[:, 0], reports[:, 3]
        reduced = (margin[:, 0] >= 0) & ~at_most(next_ask, bid, np.abs(next_ask) + np.abs(bid))
        _drop(trades, reduced, margin[:, :1])
        numbers = np.cumsum(trades[:, len(self.market.buyers) :], axis=1) * reduced[:, None]
        return np.where(reduced, bid, next_ask), np.maximum(numbers[:, -1], 1), numbers - 1

    def _without(self, trades: Bools, price: Floats, dropped: Bools) -> Cleared:
        trades = trades.copy()
        trades[:, len(self.market.buyers) :] &= ~dropped
        return self._priced(trades, price, price)

    def _settle(self, crossing: Crossing) -> Iterator[Branch]:
        price, arms, numbers = self._terms(crossing)
        for arm in range(arms.max()):
            dropped = numbers == np.minimum(arm, arms - 1)[:, None]
            yield Branch((arm < arms) / arms, self._without(crossing.trades, price, dropped))

    def _realised(self, reports: Floats, coins: Floats) -> Cleared:
        crossing = cross_reports(self.market, reports)
        price, arms, numbers = self._terms(crossing)
        chosen = pick([(arm < arms) / arms for arm in range(arms.max())], coins)
        return self._without(crossing.trades, price, numbers == chosen[:, None])
