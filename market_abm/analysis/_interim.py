"""Incentives and participation on average over the others' values (BIC and interim IR).

A small market is enumerated. A large one uses exact interim tables where the mechanism has them.
Otherwise a sample proposes each trader's worst case, and fresh draws must confirm it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from market_abm.analysis._best_reports import best_reports
from market_abm.analysis._confirmation import (
    confirmation_size,
    extreme_payments,
    fresh_mean,
    least_margin,
    value_range,
)
from market_abm.analysis._lies import around, between, counterfactuals, standing_lies, support, thin
from market_abm.analysis._profiles import Case
from market_abm.analysis._verdicts import Verdict, Witness, introduce, reporting, witness
from market_abm.expectation._enumeration import observe, profiles
from market_abm.expectation._methods import Solved
from market_abm.expectation._tables import MOST_CELLS, Cells, cell_count
from market_abm.market._clearing import is_native, steady
from market_abm.market._grid import Column, Grid
from market_abm.market._mechanism import Mechanism
from market_abm.market._numeric import TOTAL_ROUNDING, Floats
from market_abm.market._streams import Purpose

_ALL = 10**9
_SUSPECTS = 3


class Suspect(NamedTuple):
    """A gain from a lie, or with no lie a loss from taking part."""

    size: float
    trader: int
    value: float
    lie: float | None


Suspects = dict[str, list[Suspect]]


def exact_interim_verdicts(case: Case) -> dict[str, Verdict] | None:
    suspects = _enumerate(case) or _look_up(case)
    if suspects is None:
        return None
    return {
        name: _convict(case, max(found, key=lambda s: s.size), True)
        if found
        else Verdict(True, True)
        for name, found in suspects.items()
    }


def sampled_interim_verdicts(case: Case, leads: Iterable[Witness]) -> dict[str, Verdict]:
    """`leads` are failures in single rounds. Their traders are tried, whoever else is left out."""
    calm, suspects = steady(case.mechanism, case.grid), _no_suspects()
    total = case.sample_size(40, least=100)
    traders = thin(np.arange(case.grid.traders, dtype=float), max(2, total // 50)).astype(int)
    named = [(lead.index or 0) + case.grid.buyers * (lead.side == "seller") for lead in leads]
    traders = np.union1d(traders, np.array(named, int))
    rounds = max(2, total // len(traders))
    for trader in traders.tolist():
        reports = _reports(case, trader, 24, 4)
        drawn = case.drawn(rounds, Purpose.AUDIT, trader + 1)
        rows = ((values, np.full(len(values), 1 / rounds)) for values in drawn)
        _accuse(case, trader, reports, *_average(calm, trader, reports, rows), suspects)
    verdicts, fresh = {}, confirmation_size(case, 2)
    worst = 2 * max(value_range(case), np.abs(extreme_payments(case, calm)).max())
    for name, found in suspects.items():
        verdicts[name] = Verdict(True, False, profiles=rounds * len(traders))
        for place, suspect in enumerate(sorted(found, key=lambda s: -s.size)[:_SUSPECTS]):
            if suspect.size <= least_margin(worst, fresh):  # and a suspect's size errs high
                break
            mean = fresh_mean(case, partial(_by_round, case, calm, suspect), fresh, worst, place)
            if mean.value > mean.margin:
                verdict = _convict(case, suspect._replace(size=mean.value), False)
                verdicts[name] = replace(verdict, profiles=mean.rounds, stderr=mean.stderr)
                break
    return verdicts


def _no_suspects() -> Suspects:
    return {"bic": [], "interim_ir": []}


def _reports(case: Case, trader: int, points: int, extras: int) -> Floats:
    """Her rising reports: her support, between it, beyond it, and beside everyone's values."""
    own = support(case.grid.columns[trader])
    everyone = np.concatenate([support(column) for column in case.grid.offsets])
    parts = (
        thin(own, points),
        standing_lies(case.mechanism.market._grid, case.grid, trader, points),
        between(own, extras),
        around(thin(np.unique(everyone), extras), case.smallest),
    )
    return np.unique(np.concatenate(parts))


def _average(
    mechanism: Mechanism, trader: int, reports: Floats, rows: Iterable[tuple[Floats, Floats]]
) -> tuple[Floats, Floats]:
    chance, payment = np.zeros((2, len(reports)))
    for values, weights in rows:
        chances, payments = counterfactuals(mechanism, values, trader, reports)
        chance += np.einsum("r,rl->l", weights, chances)
        payment += np.einsum("r,rl->l", weights, payments)
    return chance, payment


def _enumerate(case: Case) -> Suspects | None:
    """One pass over the profiles serves everyone's support. Each other lie needs one of its own."""
    if not case.affords(case.count()):
        return None
    supports = [support(column) for column in case.grid.columns]
    for extras in (_ALL, 8, 2, 0):
        menus = [np.setdiff1d(_reports(case, k, _ALL, extras), s) for k, s in enumerate(supports)]
        if case.affords(sum(case.count(k) * len(lies) for k, lies in enumerate(menus))):
            break
    else:
        return None
    cells, suspects = Cells(case.grid), _no_suspects()
    sums = np.zeros((4, len(cells.values)))
    for slots, weights in profiles(case.grid):
        observe(case.mechanism, cells, slots, weights, range(case.grid.traders), sums)
    for trader, lies in enumerate(menus):
        mass, *own, _ = sums[:, cells.of(trader)][:, case.grid.columns[trader].inside]
        strays = _average(case.mechanism, trader, lies, case.every_profile(trader, width=len(lies)))
        chance, payment = np.hstack([np.divide(own, mass), strays])
        _accuse(case, trader, np.append(supports[trader], lies), chance, payment, suspects)
    return suspects


def _look_up(case: Case) -> Suspects | None:
    mechanism, told = case.mechanism, case.mechanism.market._grid
    if not (is_native(mechanism) and isinstance(mechanism, Solved)):
        return None
    if cell_count(told) + cell_count(case.grid) > MOST_CELLS // 2:
        return None
    grid = case.grid
    if grid is not told:  # she may also report what only the mechanism believes possible
        couples = list(zip(grid.columns, told.columns, strict=True))
        widened = {couple: _widen(*couple) for couple in set(couples)}
        grid = Grid([widened[couple] for couple in couples])
    if (tables := mechanism._tables(grid, False)) is None:
        return None
    if not np.isfinite(tables.payment).all():
        return None
    suspects = _no_suspects()
    for trader, column in enumerate(grid.columns):
        own = tables.cells.of(trader)
        _accuse(case, trader, column.values, tables.chance[own], tables.payment[own], suspects)
    return suspects


def _widen(true: Column, told: Column) -> Column:
    values = np.union1d(true.values, told.values)
    probabilities = np.zeros(len(values))
    probabilities[np.searchsorted(values, true.values)] = true.probabilities
    return Column(values, probabilities, true.is_buyer)


def _accuse(
    case: Case, trader: int, reports: Floats, chance: Floats, payment: Floats, suspects: Suspects
) -> None:
    """Add her largest gain and her largest loss, given her interim chance and payment."""
    sign = case.truth._signs[trader]
    truths = np.flatnonzero(np.isin(reports, support(case.grid.columns[trader])))
    values = reports[truths]
    (best,) = best_reports(sign, chance[None], payment[None], values[None])
    honest, lying = (sign * (values * chance[r] - payment[r]) for r in (truths, best))
    money = np.abs(values) + np.abs(payment[truths]) + np.abs(payment[best]) + case.smallest
    for name, sizes in (("bic", lying - honest), ("interim_ir", -honest)):
        sizes = np.where(sizes > TOTAL_ROUNDING * money, sizes, 0)
        if sizes[place := int(sizes.argmax())] > 0:
            lie = float(reports[best[place]]) if name == "bic" else None
            suspects[name].append(Suspect(float(sizes[place]), trader, float(values[place]), lie))


def _by_round(case: Case, mechanism: Mechanism, suspect: Suspect, values: Floats) -> Floats:
    reports = np.array([suspect.value] + ([] if suspect.lie is None else [suspect.lie]))
    chances, payments = counterfactuals(mechanism, values, suspect.trader, reports)
    utilities = case.truth._signs[suspect.trader] * (suspect.value * chances - payments)
    return np.asarray(utilities[:, 1:].sum(axis=1) - utilities[:, 0])


def _convict(case: Case, suspect: Suspect, exact: bool) -> Verdict:
    size, trader, value, lie = suspect
    example = case.clearest(partial(_by_round, case, case.mechanism, suspect), trader)
    example[trader], who = value, introduce(case.truth, trader, value)
    if lie is None:
        text = f"{who} tells the truth and loses {size:.6g} on average."
        return Verdict(False, exact, size, witness(case.truth, text, example, trader))
    lying = example.copy()
    lying[trader] = lie
    text = f"{who} gains {size:.6g} on average by {reporting(case.truth, trader, lie)}."
    return Verdict(False, exact, size, witness(case.truth, text, example, trader, lying, size))
