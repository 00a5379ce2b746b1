"""Expected figures of mechanisms with truthful traders, beside what is possible."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from market_abm.analysis._benchmarks import (
    Certificate,
    certify,
    estimate_bound,
    estimate_first_best,
    estimate_second_best,
)
from market_abm.analysis._estimates import Estimate, estimate, ratio
from market_abm.analysis._risk import measure_risk
from market_abm.analysis._subjects import Subjects, by_name
from market_abm.expectation._figure import Figure, percent
from market_abm.expectation._tally import MEASURES
from market_abm.market._clearing import is_native
from market_abm.market._display import Table, Tabular
from market_abm.market._market import Market, true_market
from market_abm.market._mechanism import Mechanism
from market_abm.market._numeric import whole_number
from market_abm.mechanisms._balanced import SpreadBudgetBalance, StrongBudgetBalance
from market_abm.mechanisms._thresholds import GBOM, GSOM


@dataclass(frozen=True)
class MechanismAnalysis:
    """One mechanism's expectations for a round."""

    gft: Figure
    trades: Figure
    buyers_pay: Figure
    sellers_receive: Figure
    surplus: Figure
    buyer_utility: Figure
    seller_utility: Figure
    share_of_first_best: Figure
    share_of_second_best: Figure
    #: The standard deviation of a trader's payment, as a root mean square over the traders.
    payment_deviation: Figure
    largest_payment: Figure
    #: The chance that a trader, picked at random, loses money in a round.
    loss_chance: Figure
    #: What those who lose money in a round lose together, on average.
    expected_loss: Figure
    method: str
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Analysis(Tabular):
    """What `analyze` returns. With one mechanism, `analysis.gft` and the like are its figures."""

    market: str
    first_best: Figure
    second_best: Figure
    duality_bound: Figure
    #: How each of those three was found.
    methods: Mapping[str, str]
    certificate: Certificate
    mechanisms: Mapping[str, MechanismAnalysis]
    notes: tuple[str, ...]

    def __getattr__(self, name: str) -> Any:
        if name in MechanismAnalysis.__annotations__ and len(self.mechanisms) == 1:
            return getattr(next(iter(self.mechanisms.values())), name)
        raise AttributeError(f"an Analysis has no {name!r}. Look in its `mechanisms`.")

    def _tables(self) -> list[Table]:
        found = self.mechanisms.items()
        gains = Table(
            f"Expected in a round: {self.market}",
            ("mechanism", "GFT", "of first best", "of second best", "surplus", "trades", "method"),
            [
                (
                    name,
                    str(m.gft),
                    percent(m.share_of_first_best),
                    percent(m.share_of_second_best),
                    str(m.surplus),
                    str(m.trades),
                    m.method,
                )
                for name, m in found
            ],
            [
                f"First best: {self.first_best} ({self.methods['first_best']}).",
                f"Second best: {self.second_best} ({self.methods['second_best']}).",
                str(self.certificate),
                "Figures are exact, or carry their 95% interval.",
                *self.notes,
            ],
        )
        headers = "buyers' utility", "sellers' utility", "payment deviation", "largest payment"
        money = Table(
            "What the traders get",
            ("mechanism", *headers, "chance of a loss"),
            [
                (
                    name,
                    str(m.buyer_utility),
                    str(m.seller_utility),
                    str(m.payment_deviation),
                    _at_least(m.largest_payment),
                    percent(m.loss_chance),
                )
                for name, m in found
            ],
            [f"{name}: {note}" for name, m in found for note in m.notes],
        )
        return [gains, money]


def analyze(mechanisms: Subjects, *, truth: Market | None = None, seed: int = 0) -> Analysis:
    """Expected figures of a mechanism, or of a list or dict of them on one market.

    Each figure comes from rank counting, a closed form or enumeration where one fits, and is
    otherwise sampled with `seed`. With `truth`, values are drawn from that market's priors, and
    the benchmarks are its own.

    >>> from market_abm import Prior
    >>> uniform = [Prior.uniform(0, 1)]
    >>> result = analyze(GSOM(Market(uniform, uniform)))
    >>> print(result.gft, result.second_best)
    0.125 0.140765
    """
    named, seed = by_name(mechanisms), whole_number(seed, "seed")
    told = next(iter(named.values())).market
    truth = true_market(told, truth)
    first, second = estimate_first_best(truth, seed), estimate_second_best(truth, seed)
    bound = estimate_bound(truth, 1, seed)
    results = {name: _analyse(m, truth, seed, first, second) for name, m in named.items()}
    known = {
        type(mechanism): results[name].gft
        for name, mechanism in named.items()
        if mechanism.market is truth and is_native(mechanism)
    }
    offers = (known.get(o) or estimate(o(truth), truth._grid, seed)[1].figure for o in (GSOM, GBOM))
    wrong = "The mechanisms are built on beliefs. Values and benchmarks follow the true priors."
    return Analysis(
        market=truth._description,
        first_best=first.figure,
        second_best=second.figure,
        duality_bound=bound.figure,
        methods={"first_best": first.how, "second_best": second.how, "duality_bound": bound.how},
        certificate=certify(second.figure, bound.figure, *offers),
        mechanisms=results,
        notes=(wrong,) * (truth is not told) + _doubts(first.figure, second.figure, bound.figure),
    )


def _analyse(
    mechanism: Mechanism, truth: Market, seed: int, first: Estimate, second: Estimate
) -> MechanismAnalysis:
    totals, gft = estimate(mechanism, truth._grid, seed)
    figures = {name: totals.figure(measure) for measure, name in enumerate(MEASURES)}
    if isinstance(mechanism, StrongBudgetBalance | SpreadBudgetBalance) and is_native(mechanism):
        figures["surplus"] = Figure(0.0)  # by construction, whatever the tables
    if gft.note:
        figures = {n: f if f.exact else replace(f, note=gft.note) for n, f in figures.items()}
    figures |= measure_risk(mechanism, truth._grid, seed)._asdict()
    return MechanismAnalysis(
        **figures,
        share_of_first_best=ratio(gft, first),
        share_of_second_best=ratio(gft, second),
        method=gft.how,
        notes=(*mechanism.notes, *_missing(figures.items()), *_doubts(*figures.values())),
    )


def _missing(figures: Iterable[tuple[str, Figure]]) -> list[str]:
    return [f"No {n.replace('_', ' ')}: {f.note}." for n, f in figures if f.value is None]


def _doubts(*figures: Figure) -> tuple[str, ...]:
    notes = dict.fromkeys(f.note for f in figures if f.note and f.stderr is not None)
    return tuple(f"For the sampled figures, {note}." for note in notes)


def _at_least(largest: Figure) -> str:
    return str(largest) if largest.exact or largest.value is None else f"≥ {largest.value:.6g}"
