"""Where a table's header is, if it has one."""

import re
from collections import Counter
from collections.abc import Sequence

from market_abm.files._cells import Row, fold, is_blank, is_datum, is_missing, tidy

_TOP = 300  # rows that are searched


def is_comment(row: Row) -> bool:
    first = row[0] if row else ""
    if not isinstance(first, str) or not first.lstrip().startswith("#"):
        return False
    return not (first.isupper() and first.endswith(("N/A", "!", "?")))  # #N/A, #REF!, #NAME?


def filled(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row)


def uncommented(row: Row) -> Row:
    """A header as NumPy writes it, behind a #."""
    if not is_comment(row) or not (first := tidy(row[0]).lstrip("# ")):
        return row
    return (first, *row[1:])


def named_header(rows: Sequence[Row], names: frozenset[str]) -> int | None:
    """The row that holds most of the names. A title may hold one too, so the last one wins."""
    best, most, width = None, 0, 0
    for place, row in enumerate(rows[:_TOP] if names else ()):
        held = len(names.intersection(map(fold, row + uncommented(row)[:1])))
        if held > most or (held and held == most and not (is_comment(row) and best is not None)):
            best, most, width = place, held, filled(row)
        elif most == len(names) and filled(row) <= width + 1 and any(map(is_datum, row)):
            break  # the data has begun
    return best


def guessed_header(rows: Sequence[Row]) -> tuple[int | None, int]:
    """The header's place and the first data row's, from where the words give way to numbers."""
    top = [(place, row) for place, row in enumerate(rows[:_TOP]) if not is_comment(row)]
    top = top or list(enumerate(rows[:_TOP]))
    data = [row for _, row in top if any(map(is_datum, row))]
    if not data:
        widest = max(top, key=lambda entry: filled(entry[1]))[0]
        return widest, widest + 1
    votes: Counter[int] = Counter()
    for row in data:
        for column, cell in enumerate(row):
            votes[column] += 1 if is_datum(cell) else -(not is_missing(cell))
    numeric = {column for column, vote in votes.items() if vote >= 0}
    usual = sorted(map(filled, data))[len(data) // 2]
    header, most, start = None, 0, top[0][0]
    for place, row in top:
        cells = [cell for column, cell in enumerate(row) if column in numeric]
        words = any(_is_word(tidy(cell)) for cell in cells)
        label = any(tidy(cell).endswith(":") for cell in row)  # as in "Year:", 2024
        if not words and not label and 2 * filled(row) > usual:
            start = place
            break
        named = filled(row) >= usual or (filled(row) == usual - 1 and is_blank(row[0]))
        if named and words and not label and _names(row) >= most:
            header, most = place, _names(row)
    return header, start if header is None else header + 1


def _names(row: Row) -> int:
    """How many cells could name a column. Those in a row of units, like (€) or [MW], could not."""
    return sum(_is_word(text) and text[0].isalnum() for text in map(tidy, row))


def _is_word(text: str) -> bool:
    # A bad number in the first row must not turn that row into a header.
    bad_number = re.search(r"^[-+]?(?:\d|inf(?:inity)?$)|^#[A-Z]|\d[.,]\d", text)
    return not (is_datum(text) or is_missing(text) or bad_number)
