"""Seeded small markets, rich in ties, and reports to try on them."""

import os
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product
from math import prod
from random import Random

from tests.oracle._spec import Dist, Spec

# For a deeper search, set ORACLE_SEEDS to the number of markets of each kind.
SEEDS = int(os.environ.get("ORACLE_SEEDS", "3"))
KINDS = (
    "open",
    "max_trades",
    "pairs",
    "pairs+max_trades",
    "conflicts",
    "matchings",
    "knapsack",
    "mix",
    "predicate",
)
_MIX = ("max_trades", "pairs", "conflicts", "matchings", "knapsack")


@lru_cache(maxsize=256)
def generate(kind, seed, *, shape=None, points=4, profiles=150):
    """A market under one of the `KINDS` of rule.

    `shape` is (buyers, sellers), by default up to 3 a side. A prior has at most `points` values,
    and the market at most `profiles` profiles: pass None where nothing will enumerate them.
    """
    rng = Random(f"{kind}/{seed}")
    n, m = shape or rng.choice([(1, 2), (2, 1), (2, 2), (2, 2), (2, 3), (3, 2), (3, 3), (3, 3)])
    buyers, sellers = _sides(rng, n, m, points, profiles)
    parts = {"open": [], "mix": _MIX}.get(kind, kind.split("+"))
    rules = {part: _rule(rng, part, n, m, loose=kind == "mix") for part in parts}
    return Spec(buyers, sellers, rules)


def redraw(spec, seed, *, points=4, profiles=150):
    """The same traders and rule with other priors, whose supports differ too."""
    sides = _sides(Random(f"redraw/{seed}"), len(spec.buyers), len(spec.sellers), points, profiles)
    return Spec(*sides, spec.feasibility)


def probes(spec, count, seed=0, *, off_support=0.3):
    """(bids, asks), with a share of the reports between the points or beyond either end."""
    rng = Random(seed)
    strays = [
        [dist.values[0] - Fraction(1, 20), dist.values[-1] + Fraction(1, 20)]
        + [a + (b - a) * Fraction(step, 50) for a, b in pairwise(dist.values) for step in (1, 49)]
        for dist in spec.dists
    ]

    def report(k):
        return rng.choice(strays[k] if rng.random() < off_support else spec.dists[k].values)

    return [spec.split([report(k) for k in range(len(strays))]) for _ in range(count)]


def _sides(rng, n, m, points, profiles):
    shift = rng.choice([0, 0, 0, 0, 0, -5, -12])
    tails = rng.random() < 0.2
    while True:
        sides = []
        for count, is_buyer in ((n, True), (m, False)):
            distinct = rng.choice([1, 2, count, count])
            pool = [_dist(rng, is_buyer, points, shift, tails) for _ in range(distinct)]
            sides.append(tuple(pool if distinct == count else rng.choices(pool, k=count)))
        if profiles is None or prod(len(d.values) for side in sides for d in side) <= profiles:
            return sides


def _dist(rng, is_buyer, points, shift, tails):
    size = 1 if rng.random() < 0.06 else rng.randint(min(2, points), points)
    style = rng.choice(["even", "irregular", "irregular", "equal revenue"] + ["tail"] * 3 * tails)
    tenths = sorted(rng.sample(range(2 * is_buyer, 2 * is_buyer + max(9, size)), size))
    weights = [1 if style == "even" else rng.choice([1, 1, 2, 5, 9]) for _ in tenths]
    if style == "equal revenue":  # every virtual value but the strongest is the same
        base = rng.randrange(4)
        gaps = sorted(rng.sample(range(1, max(7, size + 1)), size))
        weights = [Fraction(1, a) - Fraction(1, b) for a, b in pairwise(gaps)]
        weights.append(Fraction(1, gaps[-1]))
        tenths = [base + gap if is_buyer else 7 + base - gap for gap in gaps]
    elif style == "tail" and size > 1:
        reach = 10 ** rng.choice([2, 4, 6])
        tenths[-1] *= reach
        weights[-1] = Fraction(weights[-1], reach)
    return Dist.of([Fraction(tenth + shift, 10) for tenth in tenths], weights)


def _rule(rng, part, n, m, loose):
    """One part of a feasibility rule. Parts that will be mixed are `loose`, so that some trade."""
    edges, most = list(product(range(n), range(m))), min(n, m)
    if part == "max_trades":
        return 0 if rng.random() < 0.03 else rng.randint(min(1 + loose, most), max(most - 1, 2))
    if part == "pairs":
        density = 0.85 if loose else rng.choice([0.35, 0.5, 0.7])
        return [edge for edge in edges if rng.random() < density] or [rng.choice(edges)]
    if part == "conflicts":
        couples = [[a, b] for a, b in product(edges, edges) if a[0] < b[0] and a[1] != b[1]]
        return [couple for couple in couples if rng.random() < (0.2 if loose else 0.6)]
    if part == "matchings":
        sizes = [most if loose else rng.randint(1, most) for _ in range(rng.randint(2, 5))]
        return [
            list(zip(rng.sample(range(n), size), rng.sample(range(m), size), strict=True))
            for size in sizes
        ]
    if part == "knapsack":  # 0.1 + 0.2 must fit into 0.3
        sizes = [
            [rng.choice([0, 0.1, 0.1, 0.2, 0.2, 0.3, 0.4]) for _ in range(m)] for _ in range(n)
        ]
        return {"sizes": sizes, "capacity": 0.6 if loose else rng.choice([0.3, 0.3, 0.6])}
    return rng.choice([_neighbours_and_no_crossings, _one_parity, _small_squares])


def _neighbours_and_no_crossings(pairs):
    return all(abs(i - j) <= 1 for i, j in pairs) and all(a[1] < b[1] for a, b in pairwise(pairs))


def _one_parity(pairs):
    return len({(i + j) % 2 for i, j in pairs}) <= 1 and (0, 0) not in pairs


def _small_squares(pairs):
    return sum((i + j) ** 2 for i, j in pairs) <= 9
