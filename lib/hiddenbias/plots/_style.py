"""Colours, axes and labels that all plots share."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from matplotlib import font_manager, style
from matplotlib.axes import Axes

# The Okabe-Ito colours, which stay distinct under the common forms of colour blindness.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#555555"
COLOURS = (BLUE, ORANGE, GREEN, PINK)
_KEY: ContextVar[dict[str, int] | None] = ContextVar("key", default=None)
_LONGEST = 45


@contextmanager
def report_style() -> Iterator[dict[str, int]]:
    """Draw alike on every machine. Yields the labels that a number had to stand for."""
    key: dict[str, int] = {}
    token = _KEY.set(key)
    try:
        with style.context("default"):
            yield key
    finally:
        _KEY.reset(token)


def _legible(text: str) -> str:
    """As much of the start as fits, and as the font has letters for that run left to right."""
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    for at, letter in enumerate(text[:_LONGEST]):
        if not font.get_char_index(ord(letter)) or unicodedata.bidirectional(letter) in ("R", "AL"):
            return text[:at]
    return text if len(text) <= _LONGEST else text[: _LONGEST - 5]


def axes(ax: Axes | None, height: float | None = None, **labels: Any) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        width, usual = plt.rcParams["figure.figsize"]
        _, ax = plt.subplots(figsize=(width, height or usual), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(**labels)
    return ax


def plain(label: object) -> str:
    """A user's label as text: matplotlib would read a pair of dollar signs as maths."""
    text, key = str(label), _KEY.get()
    if key is not None and (start := _legible(text)) != text:
        text = f"{start}{'… ' * bool(start)}[{key.setdefault(text, len(key) + 1)}]"
    return text.replace("$", r"\$")


def legend_above(ax: Axes, handles: Any = None, columns: int = 4) -> None:
    above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    ax.legend(handles=handles, ncols=columns, frameon=False, columnspacing=1.2, **above)
