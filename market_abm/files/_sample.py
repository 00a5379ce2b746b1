"""A prior's values and weights, from a column of a table."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from market_abm.files._cells import Cell, fold, is_blank, is_datum, is_missing, quoted, read_number
from market_abm.files._decimals import column_numbers
from market_abm.files._header import filled
from market_abm.files._options import Column
from market_abm.files._table import Table
from market_abm.files._tally import Tally, counted
from market_abm.market._errors import MarketError, suggest
from market_abm.market._limits import LARGEST_VALUE

Wanted = str | bool | int | float
_MOST_COMPARISONS = 2000


class Sample(NamedTuple):
    """Distinct values in rising order, their total weights, and an account of what was read."""

    values: list[float]
    weights: list[float]
    note: str


def read_sample(
    table: Table,
    column: Column,
    weight: Column | None = None,
    where: Mapping[str, Wanted | Sequence[Wanted]] | None = None,
) -> Sample:
    with _blamed("column"):
        used = {"column": table.index(column)}
    if weight is not None:
        with _blamed("weight"):
            used["weight"] = table.index(weight)
    if not table.rows:
        raise MarketError("has no rows of data. Add some, or set `header` if the header is one.")
    skipped = table.skipped.copy()
    places = list(range(len(table.rows)))
    for name, wanted in (where or {}).items():
        with _blamed(f"where.{name}"):
            places = _filtered(table, table.index(name), wanted, places, skipped)
    found: dict[str, dict[int, float]] = {}
    for key, index in used.items():
        with _blamed(key):
            found[key] = _numbers(table, index, places, list(used.values()), skipped)
        places = list(found[key])
    if weight is not None:
        with _blamed("weight"):
            places = _weighty(table, found["weight"], skipped)
    remarks = list(table.remarks)
    if _ends_in_sum(table, places, list(found.values())):
        last = places[-1]
        if filled(table.rows[last]) < min(filled(table.rows[place]) for place in places[:-1]):
            skipped.add("as a total", table.lines[places.pop()])
        else:
            remarks.append(
                f"Line {table.lines[last]} is the sum of the rest. If it is a total, remove it."
            )
    values, groups = np.unique([found["column"][place] for place in places], return_inverse=True)
    masses = None if weight is None else [found["weight"][place] for place in places]
    weights = np.bincount(groups, masses).astype(np.float64)
    mean = np.average(values, weights=weights)
    weighted = "" if weight is None else f", weighted by {table.label(used['weight'])}"
    read = (
        f"{counted(len(places), 'row')} of {table.label(used['column'])}{weighted}, "
        f"from {values[0]:.10g} to {values[-1]:.10g}, mean {mean:.6g}."
    )
    note = " ".join(filter(None, [read, str(skipped), *remarks]))
    return Sample(values.tolist(), weights.tolist(), note)


@contextmanager
def _blamed(key: str) -> Iterator[None]:
    """Lay an error at this key, unless it already names the key that settles it."""
    try:
        yield
    except MarketError as error:
        raise type(error)(error.problem, error.field or key) from None


def _filtered(
    table: Table, index: int, wanted: Wanted | Sequence[Wanted], places: list[int], skipped: Tally
) -> list[int]:
    cells = table.cells(index)
    spellings: dict[str, set[Cell]] = {}
    for cell in set(cells):
        spellings.setdefault(_key(cell), set()).add(cell)
    numbers: dict[Cell, float] | None = None
    chosen: set[Cell] = set()
    for value in [wanted] if isinstance(wanted, Wanted) else wanted:
        is_text = isinstance(value, str | bool)
        matches = spellings.get(_key(str(value)), set()) if is_text else set()
        reading = read_number(str(value))
        if not matches and reading:
            if numbers is None:
                numbers = column_numbers(table, index, range(len(cells)))
            target = reading.comma if reading.point is None else reading.point
            matches = {cell for cell, number in numbers.items() if number == target}
        if not matches:
            hint = suggest(str(value), [text[:80] for text in table.distinct(index + 1)][:1000])
            raise MarketError(
                f"no row has {value!r} in {table.label(index)}. {hint}{table.encoding_hint}"
            )
        chosen |= matches
    kept = [place for place in places if cells[place] in chosen]
    if not kept:
        raise MarketError("no row passes this filter and those before it. Loosen one of them.")
    # Gaps are told apart, since they may be merged cells that stand for the value above them.
    blanks = spellings.get("", set()) - chosen
    gaps = [place for place in places if cells[place] in blanks] if blanks else []
    if gaps:
        skipped.add(f"with no {table.label(index)}", table.lines[gaps[0]], count=len(gaps))
    dropped = len(places) - len(kept) - len(gaps)
    if len(spellings) * len(chosen) <= _MOST_COMPARISONS:
        alike = {
            cell
            for same in spellings.values()
            for cell in same - chosen
            if _lookalike(cell, chosen)
        }
        if near := [place for place in places if cells[place] in alike] if alike else []:
            skipped.add(
                "as a near miss of the filter", table.lines[near[0]], cells[near[0]], len(near)
            )
            dropped -= len(near)
    skipped.add("by the filter", count=dropped)
    return kept


def _key(cell: Cell) -> str:
    return fold(cell).removesuffix(".")


def _lookalike(cell: Cell, chosen: Collection[Cell]) -> bool:
    """Whether a word that the filter drops may be a slip for one that it keeps."""
    word = _key(cell)
    if not word.isalpha() or len(word) > 40:
        return False
    return bool(get_close_matches(word, map(_key, chosen), cutoff=0.75))


def _numbers(
    table: Table, index: int, places: list[int], related: list[int], skipped: Tally
) -> dict[int, float]:
    """The number in each of these rows that has one. A word is skipped; a bad number is refused."""
    numbers = column_numbers(table, index, places, related)
    cells, label = table.cells(index), table.label(index)
    found = {}
    reasons: dict[Cell, str] = {}
    for place in places:
        cell, line = cells[place], table.lines[place]
        number = numbers.get(cell)
        if number is not None and abs(number) <= LARGEST_VALUE:
            found[place] = number
        elif found and _opens_table(table, place):
            raise MarketError(
                f"line {line} looks like the header of a second table, with {quoted(cell)} under "
                f"{label}. Put each table in a file of its own, or remove the line."
            )
        elif cell in reasons:
            skipped.add(reasons[cell])
        elif is_missing(cell):
            skipped.add(reasons.setdefault(cell, f"with no {label}"), line, cell)
        elif number is None and not (cure := _cure(fold(cell))):
            skipped.add(reasons.setdefault(cell, f"with text for {label}"), line, cell)
        else:
            cure = cure if number is None else f"Give a number of size at most {LARGEST_VALUE:g}."
            hint = "" if str(cell).isascii() else table.encoding_hint
            raise MarketError(f"line {line} has {quoted(cell)} in {label}. {cure}{hint}")
    if not found:
        raise MarketError(
            f"{label} holds no numbers: line {table.lines[places[0]]} has "
            f"{quoted(cells[places[0]])}. Name a column of numbers."
        )
    return found


def _opens_table(table: Table, place: int) -> bool:
    """Whether this is a full row of words, with a gap above it and numbers below."""
    row = table.rows[place]
    return (
        table.lines[place] > table.lines[place - 1] + 1
        and place + 1 < len(table.rows)
        and filled(row) >= max(2, filled(table.rows[place + 1]))
        and not any(is_datum(cell) or (is_missing(cell) and not is_blank(cell)) for cell in row)
        and any(map(is_datum, table.rows[place + 1]))
    )


def _cure(text: str) -> str:
    """What to do about a cell that was meant as a number, or "" for a mere word."""
    if text.startswith("="):
        return "The formula has no saved result. Open and save the file in a spreadsheet."
    if text.lstrip("+-−") in ("inf", "infinity", "∞"):
        return "Give a finite number."
    if any(map(str.isnumeric, text)) or text.startswith("###"):
        return "Write it as a plain number, or empty the cell to skip the row."
    return ""


def _weighty(table: Table, weights: dict[int, float], skipped: Tally) -> list[int]:
    for place, weight in weights.items():
        if weight < 0:
            raise MarketError(
                f"line {table.lines[place]} has the weight {weight:g}. Give weights of 0 or more."
            )
        if weight == 0:
            skipped.add("of weight 0", table.lines[place])
    if not any(weights.values()):
        raise MarketError("every weight is 0. Name another column, or remove the key.")
    return [place for place, weight in weights.items() if weight]


def _ends_in_sum(table: Table, places: list[int], columns: list[dict[int, float]]) -> bool:
    """Whether the table's last row could be a total that has no label."""
    if len(places) < 4 or places[-1] != len(table.rows) - 1:
        return False
    return any(
        numbers[places[-1]] != 0
        and math.isclose(numbers[places[-1]], sum(numbers[place] for place in places[:-1]))
        for numbers in columns
    )
