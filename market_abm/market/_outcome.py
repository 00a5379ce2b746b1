"""What a mechanism decides: for one round, and for a block of rounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from market_abm.market._feasibility import Pair
from market_abm.market._numeric import Bools, Floats, Ints


@dataclass(frozen=True)
class Outcome:
    """Who trades with whom, what each buyer pays, and what each seller receives.

    >>> Outcome(pairs=[(1, 0)], buyer_payments=[0, 5], seller_payments=[3]).surplus
    2.0
    """

    pairs: Sequence[Pair]
    buyer_payments: Sequence[float]
    seller_payments: Sequence[float]

    @property
    def surplus(self) -> float:
        """What the buyers pay, less what the sellers receive."""
        return math.fsum(self.buyer_payments) - math.fsum(self.seller_payments)


class Outcomes(NamedTuple):
    """What `Mechanism.clear_batch` returns: arrays with a row for each round.

    `partners` holds each buyer's seller, or −1 where she does not trade.
    """

    partners: Ints
    buyer_payments: Floats
    seller_payments: Floats


class Cleared(NamedTuple):
    """A block of rounds, with a column for each buyer and then each seller.

    Without `partners`, any pairing is feasible, and the traders pair off in index order.
    """

    trades: Bools
    payments: Floats
    partners: Ints | None = None

    @classmethod
    def of(cls, partners: Ints, payments: Floats) -> Cleared:
        trades = np.zeros(payments.shape, np.bool_)
        rows, buyers = np.nonzero(partners >= 0)
        trades[rows, buyers] = trades[rows, partners.shape[1] + partners[rows, buyers]] = True
        return cls(trades, payments, partners)

    def pairing(self, buyers: int) -> Ints:
        """Each buyer's seller, or −1."""
        if self.partners is not None:
            return self.partners
        partners = np.full((len(self.trades), buyers), -1, np.int32)
        partners[self.trades[:, :buyers]] = np.nonzero(self.trades[:, buyers:])[1]
        return partners

    def outcome(self, row: int, buyers: int) -> Outcome:
        traders = self.trades[row].nonzero()[0]
        buying = traders[: len(traders) // 2]
        if self.partners is None:
            selling = traders[len(buying) :] - buyers
        else:
            selling = self.partners[row, buying]
        payments = self.payments[row].tolist()
        pairs = list(zip(buying.tolist(), selling.tolist(), strict=True))
        return Outcome(pairs, payments[:buyers], payments[buyers:])


class Branch(NamedTuple):
    """One arm of a mechanism's lottery, with its probability in each round, or in all."""

    probability: float | Floats
    cleared: Cleared


def pick(probabilities: Sequence[float | Floats], coins: Floats) -> Ints:
    """The arm of the lottery that each round's uniform coin selects."""
    reached = np.cumsum([np.broadcast_to(p, coins.shape) for p in probabilities], axis=0)
    return np.asarray((coins * reached[-1] >= reached[:-1]).sum(axis=0))


def realise(branches: Sequence[Branch], coins: Floats) -> Cleared:
    """The outcomes that the coins select."""
    if len(branches) == 1:
        return branches[0].cleared
    arms = pick([branch.probability for branch in branches], coins)
    if (arms == arms[0]).all():
        return branches[int(arms[0])].cleared
    first = branches[0].cleared
    trades, payments = np.empty_like(first.trades), np.empty_like(first.payments)
    for arm in np.unique(arms):
        rows, cleared = arms == arm, branches[arm].cleared
        trades[rows], payments[rows] = cleared.trades[rows], cleared.payments[rows]
    return Cleared(trades, payments)  # only a single round's pairing is ever read
