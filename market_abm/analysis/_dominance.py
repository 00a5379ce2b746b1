"""The search for a profitable lie against fixed reports of the others (DSIC).

Against each profile a trader tries her support, points between its points, and reports beyond its
ends. Then she tries reports at and beside the others' reports and the prices that she has seen.
Her true value ranges over her support and the points between, where a threshold that is a step too
low shows.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from market_abm.analysis._best_reports import best_reports
from market_abm.analysis._lies import around, between, counterfactuals, standing_lies, support, thin
from market_abm.analysis._profiles import SAMPLED_BUDGET, Case
from market_abm.analysis._verdicts import Verdict, Worst, introduce, reporting, witness
from market_abm.market._clearing import clear_block
from market_abm.market._numeric import Floats

_ALL = 10**9
# A sampled search tries all rivals in a market of up to so many traders, and else the nearest few.
_CROWD, _NEAREST_RIVALS = 24, 6


class Menu(NamedTuple):
    """One trader's reports for every profile. The first `truths` are also tried as true values."""

    reports: Floats
    truths: int
    # Numbers whose neighbours are among the reports already.
    covered: Floats
    # Whether part of her support was left out, so that values next to a price must be added.
    thinned: bool


def menu(case: Case, trader: int, points: int, gaps: int) -> Menu:
    own = support(case.grid.columns[trader])
    truths = np.concatenate([thin(own, points), between(own, gaps)])
    covered = thin(own, min(points, gaps + 1))
    others = standing_lies(case.mechanism.market._grid, case.grid, trader, points)
    lies = np.setdiff1d(np.concatenate([others, around(covered, case.smallest)]), truths)
    return Menu(
        np.concatenate([truths, lies]), len(truths), covered, len(own) > min(points, gaps + 1)
    )


def dsic_verdict(case: Case) -> Verdict:
    traders, worst = case.grid.traders, Worst()
    # A cheap bound comes first, since even the menus of a huge market take long to list.
    for gaps in (_ALL, 8) if case.affords(traders * case.count()) else ():
        menus = [menu(case, trader, _ALL, gaps) for trader in range(traders)]
        widths = [len(own.reports) + 2 * traders + 6 for own in menus]
        if case.affords(sum(case.count(trader) * width for trader, width in enumerate(widths))):
            for trader, (own, width) in enumerate(zip(menus, widths, strict=True)):
                for values, _ in case.every_profile(trader, width=width):
                    _search(case, trader, own, values, traders, worst)
            return worst.verdict(True, 0)
    tried, rivals = 0, traders if traders <= _CROWD else _NEAREST_RIVALS
    for trader, own, rounds in _sampled_plan(case, rivals):
        for values in case.searched(rounds, trader + 1, len(own.reports) + 60):
            _search(case, trader, own, values, rivals, worst)
        tried += rounds
    return worst.verdict(False, tried)


def _sampled_plan(case: Case, rivals: int) -> Iterator[tuple[int, Menu, int]]:
    """The traders to try, who are all of them unless the market is huge, and their shares."""
    traders = case.grid.traders
    points = int(np.clip(SAMPLED_BUDGET / case.cost / traders / 500, 4, 200))
    rounds = case.sample_size(4 * points + 3 * rivals + 27, least=min(traders, 8))
    if case.sample is None and traders <= 4 * rounds:  # worth a longer wait, to leave nobody out
        rounds = max(rounds, traders)
    chosen = thin(np.arange(traders, dtype=float), rounds).astype(int).tolist()
    for place, trader in enumerate(chosen):
        share = rounds // len(chosen) + (place < rounds % len(chosen))
        yield trader, menu(case, trader, points, max(2, points // 2)), share


def _search(case: Case, trader: int, own: Menu, values: Floats, rivals: int, worst: Worst) -> None:
    mechanism, sign, rounds = case.mechanism, case.truth._signs[trader], len(values)
    lies = np.broadcast_to(own.reports, (rounds, len(own.reports)))
    chances, payments = counterfactuals(mechanism, values, trader, lies)
    prices = _own_prices(case, chances, payments, own.reports[0])
    if own.thinned:
        nearby = _values_near(support(case.grid.columns[trader]), prices)
        more = counterfactuals(mechanism, values, trader, nearby)
        lies, chances, payments = map(
            np.hstack, zip((nearby, *more), (lies, chances, payments), strict=True)
        )
    truths = own.truths + lies.shape[1] - len(own.reports)
    seen = _others_numbers(case, trader, values, prices[:, :1], rivals)
    centres = np.sort(np.hstack([prices, seen]), axis=1)
    fresh = (np.diff(centres, axis=1, prepend=-np.inf) > 0) & ~np.isin(centres, own.covered)
    if width := int(fresh.sum(axis=1).max()):
        # Rows with fewer new numbers are padded with their first report.
        extra = [np.repeat(part[:, :1], 3 * width, axis=1) for part in (lies, chances, payments)]
        rows, places = np.nonzero(fresh)[0], (np.cumsum(fresh, axis=1) - 1)[fresh]
        nudged = around(centres[fresh][:, None], case.smallest)
        results = nudged, *counterfactuals(mechanism, values[rows], trader, nudged)
        for padded, result in zip(extra, results, strict=True):
            padded.reshape(rounds, width, 3)[rows, places] = result
        lies, chances, payments = map(np.hstack, zip((lies, chances, payments), extra, strict=True))
    worths = lies[:, :truths]
    best = best_reports(sign, chances, payments, worths)
    chance, payment = (np.take_along_axis(table, best, axis=1) for table in (chances, payments))
    gains = sign * (worths * (chance - chances[:, :truths]) - (payment - payments[:, :truths]))
    if gains.max() <= worst.violation:
        return
    money = np.abs(worths) + np.abs(payment) + np.abs(payments[:, :truths])
    gains[gains <= case.noise(values[:, :, None], money)] = 0
    row, column = np.unravel_index(gains.argmax(), gains.shape)
    if (gain := float(gains[row, column])) > worst.violation:
        honest, lying = values[row].copy(), values[row].copy()
        honest[trader], lying[trader] = worths[row, column], lies[row, best[row, column]]
        text = (
            f"{introduce(case.truth, trader, honest[trader])} gains {gain:.6g} by "
            f"{reporting(case.truth, trader, lying[trader])}."
        )
        worst.violation, worst.witness = (
            gain,
            witness(case.truth, text, honest, trader, lying, gain),
        )


def _own_prices(case: Case, chances: Floats, payments: Floats, fallback: float) -> Floats:
    """The lowest and the highest price at which any of her reports traded, in each round."""
    prices = np.divide(payments, chances, np.full(chances.shape, np.nan), where=chances > 0)
    ends = np.column_stack([np.fmin.reduce(prices, axis=1), np.fmax.reduce(prices, axis=1)])
    return np.asarray(np.where(np.isnan(ends), fallback, ends).clip(*case.grid.ends))


def _values_near(points: Floats, prices: Floats) -> Floats:
    """The points of her support around each price, and the midpoints between them."""
    places = np.searchsorted(points, prices)[:, :, None] + np.arange(-1, 2)
    near = points[places.clip(0, len(points) - 1)]
    return np.dstack([near, (near[:, :, 1:] + near[:, :, :-1]) / 2]).reshape(len(prices), -1)


def _others_numbers(case: Case, trader: int, values: Floats, price: Floats, most: int) -> Floats:
    """The others' reports and payments. In a large market, those nearest to her price."""
    reports = np.delete(values, trader, axis=1)
    trades, payments, _ = clear_block(case.mechanism, values.copy())[0].cleared
    paid = np.where(trades, payments, price).clip(*case.grid.ends)
    if reports.shape[1] <= most:
        return np.hstack([reports, paid])
    nearest = np.argpartition(np.abs(reports - price), most, axis=1)[:, :most]
    ends = paid.min(axis=1, keepdims=True), paid.max(axis=1, keepdims=True)
    return np.hstack([np.take_along_axis(reports, nearest, axis=1), *ends])
