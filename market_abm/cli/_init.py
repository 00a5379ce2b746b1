"""`market-abm init`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from market_abm.cli._run import run
from market_abm.cli._terminal import say


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def init(
    source: Annotated[
        str, typer.Argument(help="The name of a ready scenario, or a file of bids and asks.")
    ] = "double-auction",
    bids: Annotated[str | None, _option("COLUMN", "The column of bids.")] = None,
    asks: Annotated[str | None, _option("COLUMN", "The column of asks.")] = None,
    column: Annotated[str | None, _option("COLUMN", "Or one column for both, with --side.")] = None,
    side: Annotated[str | None, _option("COLUMN", "The column that tells the sides apart.")] = None,
    buyers: Annotated[str | None, _option("VALUE", "What marks a buyer there, if not buy.")] = None,
    sellers: Annotated[str | None, _option("VALUE", "What marks a seller, if not sell.")] = None,
    weight: Annotated[str | None, _option("COLUMN", "A column of quantities.")] = None,
    where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Keep only these rows. Repeatable.")
    ] = None,
    count: Annotated[int, typer.Option(min=1, help="Traders a side.")] = 5,
    decimal: Annotated[str | None, _option("MARK", "If the file leaves it unclear.")] = None,
    delimiter: Annotated[str | None, _option("MARK", "If the file leaves it unclear.")] = None,
    encoding: Annotated[str | None, _option("NAME", "If the file leaves it unclear.")] = None,
    header: Annotated[int | None, _option("LINE", "The header's line, or 0 for none.")] = None,
    sheet: Annotated[str | None, _option("NAME", "A workbook's sheet.")] = None,
    out: Annotated[Path | None, _option("FILE", "Default: the source's name, here.")] = None,
    and_run: Annotated[bool, typer.Option("--run", help="Run the new scenario too.")] = False,
) -> str:
    """Write a commented scenario, from a ready one or from your own bids and asks."""
    import tomllib

    from market_abm.files import _templates
    from market_abm.files._ready import ready_scenarios
    from market_abm.files._scenario import scenario_from_document
    from market_abm.market._errors import MarketError, suggest

    data, ready = Path(source), ready_scenarios()
    target = out or Path(f"{data.stem}.toml")
    if source in ready and not (bids or asks or column):
        _templates.write_new(_templates.ready_files(ready[source], target))
    elif not data.suffix and not data.exists():
        raise MarketError(f"{source} is no file or ready scenario. {suggest(source, ready)}")
    else:
        given = {"decimal": decimal, "delimiter": delimiter, "encoding": encoding, "sheet": sheet}
        reading: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        reading |= {} if header is None else {"header": header or False}
        columns = {"buyers": bids or column, "sellers": asks or column}
        marks = {"buyers": buyers, "sellers": sellers}
        try:
            priors = _priors(data, columns, side, marks, _filters(where or []), reading)
        except MarketError as error:
            raise MarketError(f"{source}: {error}") from None
        extra = reading | ({} if weight is None else {"weight": weight})
        priors = {traders: prior | extra for traders, prior in priors.items()}
        # Tried from here, since the target's folder may not exist yet.
        trial = _templates.data_scenario(data, Path(target.name), priors, count)
        text = _templates.data_scenario(data, target, priors, count)
        try:
            scenario = scenario_from_document(tomllib.loads(trial), Path(), source)
        except MarketError as error:
            raise MarketError(f"{error} (Here each key is an option, as in --decimal.)") from None
        _templates.write_new({target: text.encode()})
        for note in () if and_run else scenario.notes:
            say(note)
    if and_run:
        say(f"Wrote {target}.")
        return run(str(target))
    return f"Wrote {target}. Next: market-abm run {shlex.quote(str(target))}"


def _filters(conditions: list[str]) -> dict[str, Any]:
    from market_abm.market._errors import MarketError

    filters = {}
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not equals or column in filters:
            raise MarketError(f"is {condition!r}. Write COLUMN=VALUE, once a column.", "--where")
        filters[column] = value
    return filters


def _priors(
    data: Path,
    columns: dict[str, str | None],
    side: str | None,
    marks: dict[str, str | None],
    filters: dict[str, Any],
    reading: dict[str, Any],
) -> dict[str, dict[str, Any]]:
    from market_abm.files._templates import describe_columns, side_values
    from market_abm.market._errors import MarketError

    one_column = columns["buyers"] == columns["sellers"]
    if None in columns.values() or (side is None and (one_column or any(marks.values()))):
        raise MarketError(
            "name its columns, with --bids and --asks, or with --column and --side. "
            f"It has {describe_columns(data, reading)}."
        )
    priors: dict[str, dict[str, Any]] = {}
    for traders, column in columns.items():
        own = dict(filters)
        if side is not None:
            own[side] = marks[traders] or side_values(data, side, traders, reading)
        priors[traders] = {"column": column, **({"where": own} if own else {})}
    return priors
