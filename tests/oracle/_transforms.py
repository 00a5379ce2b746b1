"""The budget transforms around any rule. `spec` holds the priors that they are told."""

from fractions import Fraction
from functools import cache
from math import prod

from tests.oracle._measures import expected, interim


class Refused(Exception):
    """The transform does not apply to this rule."""


def rebate(rule, spec):
    surplus = expected(rule, spec).surplus
    if surplus < 0:
        raise Refused("deficit")
    share = surplus / len(spec.sellers)

    def rebated(bids, asks):
        return [
            (p, result._replace(seller_payments=tuple(x + share for x in result.seller_payments)))
            for p, result in rule(bids, asks)
        ]

    return rebated


def sbb(rule, spec):
    """Each trader's mean payment, times the product of everyone's interim payment ÷ its mean."""
    rebated = rebate(rule, spec)
    tables, means = interim(rebated, spec), expected(rebated, spec).payments
    if any(row.payment < 0 for table in tables for row in table.values()):
        raise Refused("negative payments")

    def payments(reports):
        ratio = prod(tables[k][r].payment / means[k] for k, r in enumerate(reports) if means[k])
        return [ratio * mean for mean in means]

    return _repaid(rebated, spec, lambda reports, result: payments(reports))


def sbb_spread(rule, spec):
    """Hand each round's surplus back in shares that have mean zero, given one's own report."""
    rebated = rebate(rule, spec)
    tables, count = interim(rebated, spec), len(spec.dists)

    def payments(reports, result):
        given = [tables[k][report].surplus for k, report in enumerate(reports)]
        common = Fraction(result.surplus - sum(given), count)
        return [
            payment - spec.signs[k] * (common + (sum(given) - given[k]) / (count - 1))
            for k, payment in enumerate(result.payments)
        ]

    return _repaid(rebated, spec, payments)


def _repaid(rule, spec, payments):
    """Round the reports, keep the rule's trades, and replace its payments."""

    @cache
    def lottery(reports):
        return [(p, r.paying(payments(reports, r))) for p, r in rule(*spec.split(reports))]

    return lambda bids, asks: lottery(tuple(spec.rounded([*bids, *asks])))
