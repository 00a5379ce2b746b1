"""From an .xlsx workbook to the rows of one sheet."""

import datetime
import io
import warnings
import zipfile
from contextlib import closing
from typing import Any

from market_abm.files._cells import Cell, Row, fold, is_blank, tidy
from market_abm.files._header import named_header
from market_abm.files._options import TableOptions
from market_abm.market._errors import MarketError, suggest
from market_abm.market._limits import (
    CELLS_A_FILE,
    LINES_A_FILE,
    UNPACKED_WORKBOOK_BYTES,
    check_limit,
)

_CURE = "Keep only the rows and columns you need."


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise MarketError("is an .xls or a locked workbook. Save it as an open .xlsx, or as CSV.")
    return data.startswith(b"PK\x03\x04")


def sheet_rows(data: bytes, options: TableOptions) -> tuple[list[Row], str]:
    """The rows, from the sheet's first, and the sheet's name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_limit(size, UNPACKED_WORKBOOK_BYTES, "bytes unpacked", _CURE)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
            return _read(data, options)
    except MarketError:
        raise
    except Exception:  # openpyxl lets through whatever a damaged file makes its parsers raise
        raise MarketError(
            "is not a readable .xlsx workbook. Save it again as .xlsx, or as CSV."
        ) from None


def _read(data: bytes, options: TableOptions) -> tuple[list[Row], str]:
    from openpyxl import load_workbook  # slow to import

    with closing(load_workbook(io.BytesIO(data), read_only=True, keep_links=False)) as book:
        sheet = _choose(book.worksheets, options)
        rows = _rows(sheet)
    if any(map(_has_formula, rows)):
        with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
            book[sheet.title].reset_dimensions()
            for place, cells in enumerate(book[sheet.title].iter_rows()):
                rows[place] = tuple(map(_result, rows[place], cells))
    return rows, sheet.title


def _choose(sheets: list[Any], options: TableOptions) -> Any:
    titles = [tidy(sheet.title) for sheet in sheets]
    if options.sheet is not None:
        for place, (sheet, title) in enumerate(zip(sheets, titles, strict=True), 1):
            if options.sheet == place or (
                isinstance(options.sheet, str) and fold(options.sheet) == fold(title)
            ):
                return sheet
        hint = suggest(str(options.sheet), titles)
        raise MarketError(f"there is no sheet {options.sheet!r}. {hint}", "sheet")
    fitting = []
    for sheet in sheets:
        top = _rows(sheet, most=200)
        if not all(is_blank(cell) for row in top for cell in row):
            header = named_header(top, options.names)
            held = 0 if header is None else len(options.names & set(map(fold, top[header])))
            fitting.append(((held, sheet.sheet_state == "visible"), sheet))
    best = max((fit for fit, _ in fitting), default=None)
    chosen = [sheet for fit, sheet in fitting if fit == best] or sheets[:1]
    if len(chosen) > 1:
        listed = ", ".join(repr(sheet.title) for sheet in chosen[:20])
        raise MarketError(
            f'the data could be on any of {listed}. Choose one: sheet = "{tidy(chosen[0].title)}".',
            "sheet",
        )
    return chosen[0]


def _rows(sheet: Any, most: int | None = None) -> list[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    rows, cells = [], 0
    for values in sheet.iter_rows(max_row=most, values_only=True):
        rows.append(tuple(map(_cell, values)))
        cells += len(values)
        check_limit(len(rows), LINES_A_FILE, "rows", _CURE)
        check_limit(cells, CELLS_A_FILE, "cells", _CURE)
    return rows


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if hasattr(value, "ref"):  # an array formula
        return str(getattr(value, "text", None) or "=")
    return str(value)


def _has_formula(row: Row) -> bool:
    return any(isinstance(cell, str) and cell.startswith("=") for cell in row)


def _result(written: Cell, saved: Any) -> Cell:
    """A formula that was never calculated stays as it is, so that it is not taken for a gap."""
    return written if saved.value is None and saved.data_type == "n" else _cell(saved.value)
