"""The picture in a report's summary."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from hiddenbias._result import Effect
from hiddenbias.plots._style import BLUE, GREY, ORANGE, axes, plain


def verdict_rows(
    effects: Mapping[str, Effect], name: str, shift: float, factor: float, units: str, ax: Axes
) -> Axes:
    """The last effect leads. Under it, the same moved by ``shift`` each way, unless that is 0."""
    ax = axes(ax, xlabel=f"Treated minus control, in {plain(units)}")
    labels, (*_, lead) = list(effects), effects.values()
    marks = [
        (float(at), each, 0.0, BLUE if each is lead else GREY)
        for at, each in enumerate(effects.values())
    ]
    if shift:
        marks += [(len(labels) + 0.12 * way, lead, way * shift, ORANGE) for way in (-1, 1)]
        labels.append(f"With hidden bias as\nstrong as {plain(name[:24] + '…' * (len(name) > 24))}")
    for row, effect, moved, colour in marks:
        limits = factor * (np.array(effect.confidence_interval()) + moved)
        ax.plot(limits, [row, row], color=colour)
        face = "white" if moved else colour
        ax.plot(factor * (effect.estimate + moved), row, "o", color=colour, markerfacecolor=face)
    ax.axvline(0, color=GREY, linestyle=":")
    ax.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    return ax
