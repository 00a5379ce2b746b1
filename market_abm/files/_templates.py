"""New scenario files: a copy of a ready one, or one that reads a user's bids and asks."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from market_abm.files._cells import fold
from market_abm.files._folders import cannot_write, write_whole
from market_abm.files._options import TableOptions
from market_abm.files._table import read_table
from market_abm.market._errors import MarketError

_SIDE_WORDS = {
    "buyers": {"buy", "buyer", "buyers", "bid", "bids", "b", "demand"},
    "sellers": {"sell", "seller", "sellers", "ask", "asks", "s", "a", "offer", "supply"},
}
_HEAD = """\
# A market whose priors come from a file of bids and asks. Edit it, and try:
#   market-abm run THIS.toml        simulates it
#   market-abm analyze THIS.toml    gives exact expected figures
#   market-abm audit THIS.toml      searches for profitable lies

{name}
seed = 1
rounds = 2000
# `market-abm list` has the rest.
mechanisms = ["efficient", "gsom", "gbom", "second-best", "mcafee"]
"""
_GROUP = """
[[{side}]]
count = {count}  # how many meet in a round
strategy = "truthful"  # or shade(0.1), hedge, …

# Each round, each of them draws her private {word} from these rows.
[{side}.prior]
{prior}
"""
_FOOT = """
# Any buyer may trade with any seller. To cap the trades, drop mcafee above and add:
# [feasibility]
# max_trades = 3
"""


def _line(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return f"{key} = {{ {', '.join(_line(*item) for item in value.items())} }}"
    return tomli_w.dumps({key: value}).strip()


def data_scenario(
    data: Path, target: Path, priors: Mapping[str, dict[str, Any]], count: int
) -> str:
    """The text of a scenario at `target`, whose two sides' priors have these keys."""
    try:
        path = Path(os.path.relpath(data.resolve(), target.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        path = data.resolve().as_posix()
    groups = (
        _GROUP.format(
            side=side,
            count=count,
            word="value" if side == "buyers" else "cost",
            prior="\n".join(_line(*item) for item in {"file": path, **prior}.items()),
        )
        for side, prior in priors.items()
    )
    return _HEAD.format(name=_line("name", data.stem)) + "".join(groups) + _FOOT


def describe_columns(data: Path, reading: Mapping[str, Any]) -> str:
    columns = read_table(data, TableOptions(**reading)).columns
    return ", ".join(repr(column[:40]) for column in columns[:30] if column)


def side_values(data: Path, column: str, side: str, reading: Mapping[str, Any]) -> str:
    """The value that marks this side's rows, if it is one of the usual words."""
    values = read_table(data, TableOptions(**reading, columns=(column,))).distinct(column)
    found = [value for value in values if fold(value) in _SIDE_WORDS[side]]
    # A letter alone is a guess: in "A" and "B", B may as well be the sellers.
    letters = {fold(value) for value in values if len(value) == 1}
    if len(found) != 1 or (len(found[0]) == 1 and letters != {"b", "s"}):
        listed = ", ".join(repr(value[:40]) for value in list(values)[:12])
        raise MarketError(f"column {column!r} holds {listed}. Say which marks them, with --{side}.")
    return found[0]


def _data_files(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        yield from (node[key] for key in ("file", "pairs") if isinstance(node.get(key), str))
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _data_files(child)


def ready_files(ready: Path, target: Path) -> dict[Path, bytes]:
    """A ready scenario and the data files that it reads, by where they are to go."""
    text = ready.read_bytes()
    names = _data_files(tomllib.loads(text.decode()))
    return {target.parent / name: (ready.parent / name).read_bytes() for name in names} | {
        target: text
    }


def write_new(files: Mapping[Path, bytes]) -> None:
    """Write them all, unless one would replace a different file."""
    for path, content in files.items():
        try:
            if path.exists() and path.read_bytes() != content:
                raise MarketError(f"{path} exists, and is kept. Choose another place with --out.")
        except OSError as error:
            raise cannot_write(path, error, "Nothing was written") from None
    for path, content in files.items():
        write_whole(path, content)
