"""Causal diagrams, in the figures' colours."""

from collections.abc import Collection, Mapping
from typing import Any


def diagram(
    nodes: Mapping[str, tuple[float, float, str]],
    arrows: Mapping[str, str],
    hidden: Collection[str] = (),
) -> None:
    """Draw boxes and arrows. Whatever is unmeasured is dashed and orange.

    Args:
        nodes: For each key, its column from 0 to 2, its row counted downwards, and its words.
        arrows: For each pair of keys, written "from to", the label on its arrow.
        hidden: The keys of the unmeasured nodes.
    """
    import matplotlib.pyplot as plt

    from hiddenbias.plots._style import BLUE, GREY, ORANGE

    depth = max(row for _, row, _ in nodes.values())
    _, ax = plt.subplots(figsize=(5.6, 0.8 + 1.05 * depth))
    ax.set(xlim=(-0.5, 2.5), ylim=(depth + 0.35, -0.35))
    ax.set_axis_off()
    centred: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 11.5}
    boxes = {}
    for key, (column, row, words) in nodes.items():
        edge, fill, line = (ORANGE, "#fdf0e6", "--") if key in hidden else (BLUE, "#e8f3fa", "-")
        box = {"boxstyle": "round,pad=0.45", "ec": edge, "fc": fill, "ls": line, "lw": 1.4}
        boxes[key] = ax.text(column, row, words, bbox=box, **centred).get_bbox_patch()
    for pair, label in arrows.items():
        tail, head = pair.split()
        (x0, y0, _), (x1, y1, _) = nodes[tail], nodes[head]
        style = {"arrowstyle": "-|>", "mutation_scale": 16, "lw": 1.4, "shrinkA": 3, "shrinkB": 3}
        ends = {"patchA": boxes[tail], "patchB": boxes[head]}
        colour = ORANGE if tail in hidden else GREY
        ax.annotate("", (x1, y1), (x0, y0), arrowprops={**style, **ends, "color": colour})
        # A label goes above a level arrow, and on the outer side of any other.
        outward = 0 if y0 == y1 else -1 if x0 + x1 < 2 else 1
        above = y0 == y1 or outward * (x1 - x0) * (y1 - y0) > 0
        place: dict[str, Any] = {
            "ha": ("center", "left", "right")[outward],
            "va": "center" if x0 == x1 else "bottom" if above else "top",
        }
        middle = (x0 + x1) / 2, (y0 + y1) / 2
        ax.annotate(
            label,
            middle,
            (7 * outward, 0 if outward else 4),
            textcoords="offset points",
            **centred | place,
        )
