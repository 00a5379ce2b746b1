"""The search for two traders who gain by lying together, against fixed reports of the others.

Without side payments each of them must gain, and the violation is the smaller gain. With them, it
is enough that their gains have a positive sum.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from market_abm.analysis._lies import between, standing_lies, support, thin
from market_abm.analysis._profiles import Case
from market_abm.analysis._verdicts import Verdict, Worst, introduce, reporting, witness
from market_abm.market._clearing import blocks, clear_block, mean_outcome
from market_abm.market._numeric import Floats
from market_abm.market._streams import Purpose

COLLUSIONS = ("no_collusion", "no_collusion_with_side_payments")
_MOST_POINTS = 12  # the work for a pair grows as the fourth power of this
_SAMPLED_POINTS = 5


def collusion_verdicts(case: Case) -> dict[str, Verdict]:
    traders, worst = case.grid.traders, (Worst(), Worst())
    points = max(len(support(column)) for column in case.grid.offsets)
    width = (2 * points + 2) ** 2
    pairs = traders * (traders - 1) // 2
    effort = width * (1 + 0.01 * points**2 / case.cost)
    exact = points <= _MOST_POINTS and case.affords(pairs * case.count() / points**2 * effort)
    rounds = case.sample_size(3 * (2 * _SAMPLED_POINTS + 2) ** 2, least=20)
    if exact:
        for pair in itertools.combinations(range(traders), 2):
            for values, _ in case.every_profile(*pair, width=width * points**2):
                _search(case, pair, values, None, worst)
    else:
        rng = np.random.default_rng([Purpose.AUDIT, case.seed])
        for drawn, values in _sampled_pairs(case, rounds, rng):
            _search(case, drawn, values, rng, worst)
    return {
        name: found.verdict(exact, rounds) for name, found in zip(COLLUSIONS, worst, strict=True)
    }


def _sampled_pairs(
    case: Case, rounds: int, rng: np.random.Generator
) -> Iterator[tuple[tuple[int, ...], Floats]]:
    share = max(1, rounds // 1000)
    for values in case.searched(rounds):
        for first in range(0, len(values), share):
            pair = sorted(rng.choice(case.grid.traders, 2, replace=False).tolist())
            yield tuple(pair), values[first : first + share]


def _reports(case: Case, trader: int, rng: np.random.Generator | None) -> tuple[Floats, int]:
    """Her reports, of which the first so many are her true values too."""
    own = support(case.grid.columns[trader])
    if rng is not None and len(own) > _SAMPLED_POINTS:
        own = np.sort(rng.choice(own, _SAMPLED_POINTS, replace=False))
    told = standing_lies(case.mechanism.market._grid, case.grid, trader, 2 if rng else _MOST_POINTS)
    lies = np.concatenate([told, thin(between(own, len(own), (0.5,)), _MOST_POINTS)])
    return np.concatenate([own, np.setdiff1d(lies, own)]), len(own)


def _search(
    case: Case,
    pair: tuple[int, ...],
    values: Floats,
    rng: np.random.Generator | None,
    worst: tuple[Worst, Worst],
) -> None:
    (first, first_truths), (second, second_truths) = (_reports(case, k, rng) for k in pair)
    places = np.indices((len(first), len(second))).reshape(2, -1)
    joint = np.column_stack([first[places[0]], second[places[1]]])
    honest = np.flatnonzero((places[0] < first_truths) & (places[1] < second_truths))
    both = list(pair)
    outcomes = np.empty((2, len(values) * len(joint), 2))
    for start, count in blocks(outcomes.shape[1], case.grid.traders):
        rows, lies = np.divmod(np.arange(start, start + count), len(joint))
        reports = values[rows]
        reports[:, both] = joint[lies]
        chances, payments = mean_outcome(clear_block(case.mechanism, reports))
        outcomes[:, start : start + count] = chances[:, both], payments[:, both]
    # Axes: the round, the pair's true values, their reports, and which of the two.
    chances, payments = outcomes.reshape(2, len(values), 1, len(joint), 2)
    utilities = case.truth._signs[both] * (joint[honest][:, None] * chances - payments)
    gains = utilities - utilities[:, np.arange(len(honest)), honest][:, :, None]
    noise = case.noise(values, 2 * np.abs(payments).max(axis=(1, 2, 3)) + np.abs(joint).max())
    one, other = gains[..., 0], gains[..., 1]
    for found, sizes in zip(worst, (np.minimum(one, other), one + other), strict=True):
        sizes = np.where(sizes > noise[:, None, None], sizes, 0)
        row, truth, lie = np.unravel_index(sizes.argmax(), sizes.shape)
        if (size := float(sizes[row, truth, lie])) > found.violation:
            true, lying = values[row].copy(), values[row].copy()
            true[both], lying[both] = joint[honest[truth]], joint[lie]
            text = " ".join(
                f"{introduce(case.truth, k, true[k])} {'loses' if gain < 0 else 'gains'} "
                f"{abs(gain):.6g}, {reporting(case.truth, k, lying[k])}."
                for k, gain in zip(pair, gains[row, truth, lie], strict=True)
            )
            found.violation, found.witness = (
                size,
                witness(case.truth, text, true, None, lying, size),
            )
