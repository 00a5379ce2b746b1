"""Which of the rows below a header are data."""

import re
from collections.abc import Collection

from market_abm.files._cells import Cell, Row, fold, is_blank, is_datum, is_missing, tidy
from market_abm.files._header import filled, is_comment
from market_abm.files._tally import Tally
from market_abm.market._errors import MarketError

_TOTAL = (
    r"(?:grand |sub[- ]?)?(?:totals?|totale|totaal|totalt|totaux)|sum|summe|gesamt(?:summe)?|"
    r"insgesamt|zwischensumme|suma|soma|somme|razem|celkem|итого|всего|合计|合計|总计|"
    r"average|avg|mean|median|count|mittelwert|durchschnitt|moyenne|promedio"
)
_PLAIN_TOTAL = re.compile(rf"(?:{_TOTAL})\W*")
_LIKE_TOTAL = re.compile(rf"(?:{_TOTAL}|min|max|minimum|maximum|std|stdev)\b|.* (?:{_TOTAL})\W*$")
_NUMBERED = re.compile(r"#\S")  # an order's number, like #17, where most rows have one
_RULE = re.compile(r"[-=_+:| ]{3,}")


def data_rows(
    rows: list[Row], lines: list[int], above: list[Row], header: Row, words: Collection[str]
) -> tuple[list[Row], list[int], Tally]:
    """Drop comments, totals, footers, and the titles and headers that each new page repeats.

    A row that opens with one of the filter values `words` is always data.
    """
    leads = [row[0] if row[0] != "" else _lead(row) for row in rows]
    names = _words(header)
    titles = set(map(_words, above))
    known, asked = {*names, *(title[0] for title in titles)}, set(map(fold, words))
    # Only a row's first cell is examined, and each distinct one once: most rows cost a look-up.
    suspects = {
        lead
        for lead in set(leads)
        if isinstance(lead, str)
        and not (lead.isdecimal() and lead not in known)
        and (text := fold(lead)) not in asked
        and (text in known or text[:1] in "#-=_+:" or _LIKE_TOTAL.match(text))
    }
    sample = rows[:: len(rows) // 200 + 1]
    usual = sorted(map(filled, sample))[len(sample) // 2] if sample else 0
    numbered = 2 * sum(bool(_NUMBERED.match(tidy(row[0]))) for row in sample) > len(sample)
    end = _footer_start(rows, usual)
    reasons: dict[int, str] = {}
    for place in (place for place in range(end) if leads[place] in suspects):
        cells = _words(rows[place])
        if cells == names:
            reasons[place] = "as a repeated header"
        elif len(cells) == len(names) and sorted(cells) == sorted(names):
            raise MarketError(
                f"line {lines[place]} repeats the header with its columns in another order. "
                "Put each table in a file of its own."
            )
        elif is_comment(rows[place]) and not (numbered and _NUMBERED.match(cells[0])):
            reasons[place] = "as a comment"
        elif cells in titles or all(map(_RULE.fullmatch, cells)):
            reasons[place] = "as a title"
        elif _is_total(cells, usual, last=place == end - 1, follows=place - 1 in reasons):
            reasons[place] = "as a total"
    reasons |= dict.fromkeys(range(end, len(rows)), "as a footer")
    tally = Tally()
    for place, reason in reasons.items():
        tally.add(reason, lines[place], leads[place])
    if reasons:
        rows = [row for place, row in enumerate(rows) if place not in reasons]
        lines = [line for place, line in enumerate(lines) if place not in reasons]
    return rows, lines, tally


def _words(row: Row) -> tuple[str, ...]:
    return tuple(fold(cell) for cell in row if not is_blank(cell))


def _lead(row: Row) -> Cell:
    return next((cell for cell in row if not is_blank(cell)), "")


def _footer_start(rows: list[Row], usual: int) -> int:
    """A footer is prose after the last number, in rows that are not shaped like the data."""
    end = len(rows)
    while end and len(rows) - end < 100:
        row = rows[end - 1]
        prose = re.match(r"\W*[^\W\d]", tidy(_lead(row))) and not is_missing(_lead(row))
        if any(map(is_datum, row)) or not prose or is_comment(row):
            return end
        if filled(row) > 1 and filled(row) == usual and ":" not in tidy(row[0]):
            return end
        end -= 1
    return len(rows)


def _is_total(cells: tuple[str, ...], usual: int, last: bool, follows: bool) -> bool:
    """Total is also a firm, and Max a person. Their rows are as full as any other."""
    if not cells or not _LIKE_TOTAL.match(cells[0]):
        return False
    if len(cells) < usual:
        return True
    if not all(is_datum(cell) or is_missing(cell) or cell[0] == "=" for cell in cells[1:]):
        return False
    return bool(_PLAIN_TOTAL.fullmatch(cells[0])) or follows or (last and " " in cells[0])
