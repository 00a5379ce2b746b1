"""The oracle against the reference answers and against cases worked on paper."""

from fractions import Fraction
from functools import partial

import pytest

from tests import oracle
from tests.oracle import Dist, Result, Spec

close = partial(pytest.approx, rel=1e-9, abs=1e-12)


def named(name, spec):
    if name.startswith("sbb("):
        return oracle.sbb(named(name[4:-1], spec), spec)
    return getattr(oracle, name)(spec)


def broken(rule, spec):
    return {name: size for name, size in oracle.violations(rule, spec).items() if size}


@pytest.mark.parametrize("reference", oracle.SMALL_REFERENCES, ids=repr)
def test_reference_answers(reference):
    spec, answers = reference.spec, reference.answers
    assert float(oracle.first_best(spec)) == close(answers["first_best"])
    assert float(oracle.duality_bound(spec)) == close(answers["duality_bound"])
    assert oracle.second_best(spec) == pytest.approx(answers["second_best"], rel=1e-7)
    for side, dists in (("buyer", spec.buyers), ("seller", spec.sellers)):
        for dist, right in zip(dists, answers["ironed_virtual_values"][side + "s"], strict=True):
            assert [*map(float, oracle.ironed_virtual_values(dist, side))] == close(right)
    for name, figures in answers["mechanisms"].items():
        rule = named(name, spec)
        for figure, right in figures.items():
            assert float(getattr(oracle.expected(rule, spec), figure)) == close(right), name
        for case in answers["clear"]:
            [(_, result)] = rule(case["bids"], case["asks"])
            for field, right in case["mechanisms"][name].items():
                assert [*map(float, getattr(result, field))] == close(right), (name, field)


def test_violations_of_the_midpoint_price():
    spec = Spec([Dist.of([4, 8])], [Dist.of([0, 6])])

    def midpoint_with_a_subsidy(bids, asks):
        price = (bids[0] + asks[0]) / 2
        trade = Result((0,), (0,), (price,), (price + 1,))
        return [(1, trade if bids[0] > asks[0] else Result((), (), (0,), (0,)))]

    # Against a bid of 8, the seller at 0 gets 8 for 5 by asking 6. On average she gets 4 either
    # way. The buyer at 8 expects 5/2, and 3 if she bids 4. Three profiles in four trade.
    assert broken(midpoint_with_a_subsidy, spec) == {
        "dsic": 3,
        "bic": Fraction(1, 2),
        "sbb": 1,
        "wbb": 1,
        "ex_ante_sbb": Fraction(3, 4),
        "ex_ante_wbb": Fraction(3, 4),
    }


def test_a_lottery_is_judged_outcome_by_outcome_ex_post():
    spec = Spec([Dist.of([1])], [Dist.of([0])])
    lottery = [(Fraction(1, 2), Result((0,), (0,), (price,), (price,))) for price in (0, 3)]
    assert broken(lambda bids, asks: lottery, spec) == {"ex_post_ir": 2, "interim_ir": 0.5}


def test_values_from_another_prior_are_rounded_or_stay_out():
    told = Spec([Dist.of([2, 4], [3, 1])], [Dist.of([0, 1])])
    truth = Spec([Dist.of([1, 3])], [Dist.of([0.5])])
    figures = oracle.expected(oracle.gsom(told), truth)  # only 3 trades: pays 2, she receives 1
    assert figures[:5] == (1.25, 0.5, 0.5, 0.5, 0.25)


@pytest.mark.parametrize("kind", oracle.KINDS)
def test_the_transforms_balance_and_keep_interim_payments(kind):
    spec = oracle.generate(kind, 0, profiles=24)
    rule = oracle.random_offer(spec)
    assert broken(rule, spec).keys() <= {"sbb", "wbb", "ex_ante_sbb"}
    rebated, spread = oracle.rebate(rule, spec), oracle.sbb_spread(rule, spec)
    assert broken(spread, spec).keys() <= {"dsic", "ex_post_ir"}
    for before, after in zip(*(oracle.interim(r, spec) for r in (rebated, spread)), strict=True):
        assert [row[:2] for row in before.values()] == [row[:2] for row in after.values()]


@pytest.mark.parametrize("kind", oracle.KINDS)
def test_generated_rules_are_downward_closed(kind):
    for seed in range(10):
        matchings = set(oracle.generate(kind, seed).matchings)
        assert all(m[:k] + m[k + 1 :] in matchings for m in matchings for k in range(len(m)))
