"""The result of a sweep, and its folder: a file for each finished cell, and the tidy table."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from market_abm.expectation._figure import figure
from market_abm.files._folders import write_whole
from market_abm.files._results import FORMAT
from market_abm.market._display import Table, Tabular

_MOST_ROWS_SHOWN = 40


@dataclass(frozen=True)
class SweepResult(Tabular):
    """What `sweep` returns."""

    name: str
    varied: tuple[str, ...]
    cells: int
    #: How many cells were found finished, and not played again.
    reused: int
    #: Each cell that failed: its values, seed, mechanism and error.
    failures: tuple[Mapping[str, Any], ...]
    #: A DataFrame with a row for each cell that finished.
    table: Any = field(repr=False, compare=False)
    folder: Path | None = field(repr=False)

    def pooled(self, measure: str = "gft") -> Any:
        """A DataFrame of each grid point's and mechanism's `mean` over its seeds, and `stderr`."""
        keys = [name for name in (*self.varied, "mechanism") if name != "seed"]
        squares = self.table.assign(
            mean=self.table[measure], stderr=self.table[f"{measure}_stderr"] ** 2
        )
        groups = squares.groupby(keys, sort=False)
        pooled = groups[["mean", "stderr"]].mean()
        return pooled.assign(stderr=(pooled["stderr"] / groups.size()) ** 0.5).reset_index()

    def _table(self) -> Table:
        title = f"{self.name}: {len(self.table):,} of {self.cells:,} cells finished"
        if self.table.empty:
            return Table(title, ("mechanism",), [])
        gft, surplus = (self.pooled(measure) for measure in ("gft", "surplus"))
        rows = [
            (*map(str, one[:-2]), *(str(figure(row[-2], row[-1], False)) for row in (one, other)))
            for one, other in zip(gft.itertuples(False), surplus.itertuples(False), strict=True)
        ]
        notes = ["Means a round over all seeds, ± 95% intervals."]
        notes += [f"{len(rows) - _MOST_ROWS_SHOWN:,} more rows."] * (len(rows) > _MOST_ROWS_SHOWN)
        return Table(title, (*gft.columns[:-2], "GFT", "surplus"), rows[:_MOST_ROWS_SHOWN], notes)


def load_cell(folder: Path, key: str) -> dict[str, Any] | None:
    """A finished cell's row. One that is missing or damaged is simply played again."""
    try:
        saved = json.loads((folder / "cells" / f"{key}.json").read_bytes())
        return dict(saved["row"]) if saved["format"] == FORMAT else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def save_cell(folder: Path, key: str, row: Mapping[str, Any]) -> None:
    document = json.dumps({"format": FORMAT, "row": row}, allow_nan=False)
    write_whole(folder / "cells" / f"{key}.json", document.encode())


def save_tables(result: SweepResult, failures: Any, folder: Path) -> None:
    write_whole(folder / "results.csv", _spreadsheet_safe_csv(result.table))
    write_whole(folder / "results.parquet", result.table.to_parquet(index=False))
    if result.failures:
        write_whole(folder / "failures.csv", _spreadsheet_safe_csv(failures))
    else:
        (folder / "failures.csv").unlink(missing_ok=True)


def _spreadsheet_safe_csv(frame: Any) -> bytes:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""

    def safe(item: Any) -> Any:
        risky = isinstance(item, str) and item.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{item}" if risky else item

    text = frame.select_dtypes(exclude="number").map(safe)
    escaped = frame.assign(**dict(text.items())).rename(columns=safe)
    return bytes(escaped.to_csv(index=False, lineterminator="\n").encode(errors="backslashreplace"))
