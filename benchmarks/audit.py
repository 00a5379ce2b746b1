"""An exhaustive audit, beside clearing each profile once, and its memory."""

import itertools
import sys

from benchmarks._measure import Ratio, peak_megabytes, side_by_side
from market_abm import Market, Prior, audit
from market_abm.mechanisms import GSOM


def _different(start: float) -> list[Prior]:
    return [
        Prior([start + 0.13 * k + step * (2 + 0.07 * k) for step in range(4)], [4, 1 + k, 2, 3])
        for k in range(4)
    ]


MARKETS = {
    "identical priors": Market([Prior([2, 4, 6, 8])] * 4, [Prior([1, 3, 5, 7])] * 4),
    "all priors different": Market(_different(2), _different(1)),
}


def exhaustive_audit(market: Market) -> None:
    result = audit(GSOM(market))
    assert result.passed
    assert all(verdict.exact for verdict in result.verdicts.values()), result


def clear_each_profile(market: Market) -> None:
    mechanism = GSOM(market)
    sides = (
        list(itertools.product(*(prior.values.tolist() for prior in side)))
        for side in (market.buyers, market.sellers)
    )
    for bids, asks in itertools.product(*sides):
        mechanism.clear(bids, asks)


def measure():
    for name, market in MARKETS.items():
        ours, beside = side_by_side(
            lambda market=market: exhaustive_audit(market),
            lambda market=market: clear_each_profile(market),
            repeats=3,
        )
        work = f"An exhaustive audit of GSOM on 4 × 4 traders with four values each, {name}"
        yield Ratio(f"{work}, beside 65,536 calls of clear", ours, beside, must=3)
        yield Ratio(
            "Its peak memory",
            peak_megabytes([sys.executable, "-m", __name__, name]),
            1000,
            must=1,
            unit="MB",
        )


if __name__ == "__main__":
    exhaustive_audit(MARKETS[sys.argv[1]])
