"""Changing one field of a scenario's document, or one parameter of a mechanism or a strategy."""

from __future__ import annotations

import inspect
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from market_abm.market._errors import MarketError, suggest
from market_abm.market._numeric import finite_number
from market_abm.mechanisms._names import MECHANISMS
from market_abm.mechanisms._spec import Spec, parse
from market_abm.simulation._lineup import STRATEGIES

_FIELDS = ("buyers", "sellers", "feasibility", "rounds", "seed", "name")
_ANY_MECHANISM = ("mechanism", "mechanisms")


def parse_variation(text: str) -> tuple[str, list[Any]]:
    """A field and its values, each read as TOML where it can be, and else as text.

    >>> parse_variation("buyers.strategy=truthful,shade(0.1)"), parse_variation("a=1,[2, 3]")
    (('buyers.strategy', ['truthful', 'shade(0.1)']), ('a', [1, [2, 3]]))
    """
    path, _, listed = text.partition("=")
    words, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", listed, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            words.append("")
        else:
            words[-1] += token
    if not path.strip() or depth or not all(word.strip() for word in words):
        raise MarketError(f"is {text!r}. Write FIELD=A,B,C, as in buyers.count=2,4,8.", "--vary")
    return path.strip(), [_value(word.strip()) for word in words]


def _value(word: str) -> Any:
    with suppress(ValueError, RecursionError):
        value = tomllib.loads(f"value = {word}")["value"]
        return value if isinstance(value, int | float | str | list | dict) else word
    with suppress(ValueError):
        return float(word)  # such as .5, which TOML does not allow
    return word


def _steps(path: str) -> list[str]:
    return re.sub(r"\[(\d+)\]", r".\1", path).split(".")


def reads_files(document: Mapping[str, Any], path: str) -> bool:
    """Whether the field says how to read a data file, which must then be read again."""
    for part in path.split("+"):
        steps = _steps(part.strip())
        for depth in range(1, len(steps)):
            with suppress(MarketError):
                if any("file" in table for table in _tables(document, steps[:depth], False)):
                    return True
    return False


def vary(document: dict[str, Any], path: str, value: Any) -> None:
    """Set a field, or several joined by +. A side without an index means each of its groups."""
    for part in path.split("+"):
        first, *rest = steps = _steps(part.strip())
        try:
            if first in _FIELDS:
                for table in _tables(document, steps[:-1], True):
                    table[_index(table, steps[-1])] = value
            elif len(rest) == 1 or (first in _ANY_MECHANISM and len(rest) == 2):
                _set_parameter(document, steps[-2], steps[-1], value)
            else:
                raise MarketError(f"is no field of a scenario. {suggest(first, _FIELDS)}")
        except MarketError as error:
            raise MarketError(error.problem, f"--vary {part}") from None


def _index(table: Any, step: str) -> Any:
    if isinstance(table, dict):
        return step
    if not (step.isascii() and step.isdigit() and len(step) < 9 and int(step) < len(table)):
        raise MarketError(f"has {step!r} where an index from 0 to {len(table) - 1} belongs.")
    return int(step)


def _tables(node: Any, steps: list[str], create: bool) -> Iterator[Any]:
    """The tables or lists that these steps lead to. A list of groups stands for each of them."""
    if not isinstance(node, dict | list):
        raise MarketError(f"goes inside {node!r}, which has no fields. Leave the last part off.")
    groups = isinstance(node, list) and node and isinstance(node[0], dict)
    if groups and not (steps and steps[0].isdigit()):
        for group in node:
            yield from _tables(group, steps, create)
    elif not steps:
        yield node
    else:
        key = _index(node, steps[0])
        if isinstance(node, dict) and key not in node:
            if not create:
                return
            # A belief that is not written is the prior, so that is what gets changed.
            node[key] = dict(node.get("prior", {})) if key == "belief" else {}
        yield from _tables(node[key], steps[1:], create)


def _set_parameter(document: dict[str, Any], owner: str, key: str, value: Any) -> None:
    classes: dict[str, Any] = {**STRATEGIES, **MECHANISMS}
    finite_number(value, key)
    found: dict[str, list[str]] = {}

    def rewrite(spec: Spec) -> Spec:
        arguments = tuple(rewrite(a) if isinstance(a, Spec) else a for a in spec.arguments)
        signature = inspect.signature(classes.get(spec.name, object)).parameters
        found[spec.name] = names = [name for name in signature if name != "market"]
        wanted = spec.name == owner or (owner in _ANY_MECHANISM and spec.name in MECHANISMS)
        if not wanted or key not in names:
            return spec._replace(arguments=arguments)
        if names.index(key) < len(arguments):
            place = names.index(key)
            return spec._replace(arguments=(*arguments[:place], value, *arguments[place + 1 :]))
        return Spec(spec.name, arguments, tuple({**dict(spec.keywords), key: value}.items()))

    document["mechanisms"] = [str(rewrite(parse(name))) for name in document["mechanisms"]]
    for group in (*document["buyers"], *document["sellers"]):
        group["strategy"] = str(rewrite(parse(group["strategy"])))
    if owner not in (*found, *_ANY_MECHANISM):
        hint = suggest(owner, [*_FIELDS, *found])
        raise MarketError(f"{owner!r} is no field, mechanism or strategy of this scenario. {hint}")
    accepted = found.get(owner) or [n for name in found if name in MECHANISMS for n in found[name]]
    if key not in accepted or found.get(owner) == []:
        raise MarketError(
            f"{owner} has no parameter {key!r}. {suggest(key, found.get(owner, accepted))}"
        )
