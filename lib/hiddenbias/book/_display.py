"""One look for the chapters' figures, tables and cautions."""

import html
import io
import math
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import pandas as pd

from hiddenbias._core.errors import AnalysisWarning, Note
from hiddenbias._core.output import as_text, html_table
from hiddenbias._report.document import Section
from hiddenbias.book._checks import building


@dataclass(frozen=True, repr=False)
class Shown:
    markup: str
    text: str
    on_paper: bytes | None = None

    def _repr_pdf_(self) -> bytes | None:
        return self.on_paper

    def _repr_html_(self) -> str:
        return self.markup

    def __repr__(self) -> str:
        return self.text


def as_pdf(figure: Any) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="pdf", bbox_inches="tight")
    return buffer.getvalue()


def _show_section(section: Any) -> None:
    from IPython.display import display

    for block in section.blocks:
        part = replace(section, blocks=[block])
        bundle = {"text/html": part._repr_html_(), "text/plain": repr(part)}
        if figure := getattr(block, "figure", None):
            # On paper the PDF takes the place of the HTML, and so the caption must follow it.
            display(bundle | {"application/pdf": as_pdf(figure)}, raw=True)
            bundle = {"text/html": f"<p hidden>{html.escape(block.caption)}</p>"}
        display(bundle, raw=True)


def _keep_vector_figures() -> None:
    """Give each figure a PDF form too, so that the printed book need not run the chapters again."""
    from IPython import get_ipython
    from matplotlib_inline.backend_inline import set_matplotlib_formats

    if shell := get_ipython():
        set_matplotlib_formats("png", "pdf")
        shell.display_formatter.ipython_display_formatter.for_type(Section, _show_section)


def setup() -> None:
    """Give this notebook's figures the book's style: on white, so that dark mode shows them."""
    import matplotlib.pyplot as plt

    from hiddenbias.plots._style import COLOURS

    # The inline backend sets a style of its own when the first figure is made.
    plt.close(plt.figure())
    if building():
        _keep_vector_figures()
    plt.rcParams.update(
        {
            "figure.figsize": (5.8, 3.4),
            "figure.dpi": 150,
            "figure.facecolor": "white",
            "figure.constrained_layout.use": True,
            "font.size": 11,
            "axes.titlesize": 11,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.prop_cycle": plt.cycler(color=COLOURS),
            "legend.frameon": False,
        }
    )


def _readable(label: Any) -> Any:
    if not isinstance(label, float) or not math.isfinite(label):
        return label
    near = Fraction(label).limit_denominator(12)
    return str(near) if round(label, 6) != label and math.isclose(near, label) else f"{label:g}"


def readable_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Label a third as 1/3, and a whole number without its point."""
    if isinstance(frame.index, pd.RangeIndex):
        return frame.rename(columns=_readable)
    return frame.rename(index=_readable, columns=_readable)


def table(frame: pd.DataFrame, digits: int | Mapping[str, int] = 3) -> Shown:
    """A table with fixed decimals: one number for all columns, or a number for each heading."""
    places = [digits if isinstance(digits, int) else digits.get(name, 3) for name in frame]
    text = readable_labels(as_text(frame, places))
    return Shown(html_table(text), text.to_string())


def show_cautions(show: bool = True, but: Collection[str] = ()) -> None:
    """A caution of a kind in ``but`` stays a warning."""
    from IPython.display import display

    usual, said = warnings.showwarning, set()

    def on_page(message: Warning | str, category: type[Warning], *where: Any) -> None:
        ours = isinstance(message, AnalysisWarning)
        if not ours or Note.of(message.args[0]).kind in but:  # type: ignore[union-attr]
            usual(message, category, *where)
        elif show and (text := f"Note: {message}") not in said:
            said.add(text)
            display(Shown(f'<p class="hb-note mathjax_ignore">{html.escape(text)}</p>', text))

    warnings.simplefilter("always", AnalysisWarning)
    warnings.showwarning = on_page  # type: ignore[assignment]


@contextmanager
def notes(show: bool = True) -> Iterator[None]:
    """Show the library's cautions as notes on the page, or hide those that a result will show."""
    with warnings.catch_warnings():
        show_cautions(show)
        yield
