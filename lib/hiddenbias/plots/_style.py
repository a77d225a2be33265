"""Colours, axes and labels that all plots share."""

from typing import Any

from matplotlib.axes import Axes

# The Okabe-Ito colours, which stay distinct under the common forms of colour blindness.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#555555"
COLOURS = (BLUE, ORANGE, GREEN, PINK)
MARKERS = ("o", "s", "^", "D")
ARMS = {"treated": ORANGE, "control": BLUE}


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
    return str(label).replace("$", r"\$")


def legend_above(ax: Axes, handles: Any = None, columns: int = 4) -> None:
    placement: dict[str, Any] = {
        "loc": "lower left",
        "bbox_to_anchor": (0, 1),
        "borderaxespad": 0.2,
    }
    ax.legend(handles=handles, ncols=columns, frameon=False, columnspacing=1.2, **placement)
