"""Small pieces of the page. Every name goes through `escape`, so it stays text."""

from __future__ import annotations

import threading
from base64 import b64encode
from collections.abc import Callable, Sequence
from html import escape
from io import BytesIO
from typing import Any, TypeVar, cast

import solara
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

from market_abm.market._display import printable
from market_abm.market._errors import MarketError
from market_abm.views._style import ignoring_missing_glyphs, write_figure

# Each tab has a thread of its own, and Matplotlib is not safe for threads.
_DRAWING = threading.Lock()
_LAYOUTS: dict[tuple[Any, ...], list[Bbox]] = {}
_MOST_LAYOUTS = 500
_Render = TypeVar("_Render", bound=Callable[..., None])


def component(render: _Render) -> _Render:
    """Solara's decorator, keeping the function's type."""
    return cast(_Render, solara.component(render))


def text(words: str) -> str:
    return escape(printable(words))


def html(markup: str, kind: str) -> Any:
    return solara.HTML(unsafe_innerHTML=markup, classes=[kind])


def problem(message: str) -> Any:
    advice = "Change a choice on the left, or press Reset."
    return html(
        f'<div role="alert"><b>That does not work:</b> {text(message)} {advice}</div>', "problem"
    )


def picture(
    label: str,
    plots: Sequence[Callable[[Axes], object]],
    height: float = 5.6,
    stacked: bool = False,
) -> Any:
    """These plots in one image, which scales with the window. Pyplot never sees the figure."""
    with _DRAWING:
        figure, file = Figure(figsize=(10, height)), BytesIO()
        shape = (len(plots), 1) if stacked else (1, len(plots))
        try:
            for plot, ax in zip(plots, figure.subplots(*shape, squeeze=False).flat, strict=True):
                plot(ax)
        except MarketError as error:
            return problem(str(error))
        _lay_out(figure, label)
        write_figure(figure, file, "svg")
    source = f"data:image/svg+xml;base64,{b64encode(file.getvalue()).decode()}"
    return solara.HTML("img", attributes={"src": source, "alt": label}, classes=["plot"])


def _lay_out(figure: Figure, label: str) -> None:
    """Laying out takes longer than drawing, so it is redone only when the text around changes."""
    key = (
        label,
        *(
            (
                max(map(len, ax.yaxis.get_major_formatter().format_ticks(list(ax.get_yticks())))),
                tuple(len(entry.get_text()) // 4 for entry in legend.get_texts())
                if (legend := ax.get_legend())
                else (),
            )
            for ax in figure.axes
        ),
    )
    if key not in _LAYOUTS:
        if len(_LAYOUTS) > _MOST_LAYOUTS:
            _LAYOUTS.clear()
        with ignoring_missing_glyphs():
            ConstrainedLayoutEngine(w_pad=0.1).execute(figure)
        _LAYOUTS[key] = [ax.get_position() for ax in figure.axes]
    for ax, position in zip(figure.axes, _LAYOUTS[key], strict=True):
        ax.set_position(position)


def attempt(job: Callable[[], Any]) -> Any:
    """A job's result, or the error that explains why there is none."""
    try:
        return job()
    except MarketError as error:
        return error
