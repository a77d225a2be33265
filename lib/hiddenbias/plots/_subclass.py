"""The figures of the 1984 paper, a Love plot and survival curves."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hiddenbias._input import arguments
from hiddenbias._subclass.selection import ModelSequence
from hiddenbias._subclass.subclassification import Subclassification
from hiddenbias.plots._style import ARMS, BLUE, GREY, ORANGE, axes, legend_above, plain


def f_ratios(sequence: ModelSequence, kind: str = "main", ax: Axes | None = None) -> Axes:
    """Figures 1 and 2: five-number summaries of the ``"main"`` or ``"interaction"`` F ratios."""
    kind = arguments.choice("kind", kind, ("main", "interaction"))
    name = "Treatment" if kind == "main" else "Treatment × subclass"
    ax = axes(ax, xlabel="Propensity model", ylabel=f"{name} F ratio")
    samples = [sequence.balances[0]["f_before"], *(t[f"f_{kind}"] for t in sequence.balances)]
    ax.boxplot(
        [sample[np.isfinite(sample)] for sample in samples],
        whis=(0, 100),
        tick_labels=["none", *map(str, range(1, len(samples)))],
        medianprops={"color": ORANGE, "linewidth": 2},
    )
    ax.set_yscale("symlog", linthresh=1)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylim(bottom=0)
    return ax


def within_subclasses(
    sub: Subclassification, covariate: Hashable, level: str | None = None, ax: Axes | None = None
) -> Axes:
    """Figures 3 to 5: a covariate's mean in each subclass and arm, or the share in a ``level``."""
    means = sub.means(covariate)
    levels = {str(label).removeprefix(f"{covariate}: ").lower(): label for label in means.columns}
    label = means.columns[0]
    if level is not None or len(levels) > 1:
        label = levels[arguments.choice("level", level, levels)]
    ax = axes(ax, xlabel="Subclass", ylabel=f"{plain(label)} (mean)")
    bars = means[label].unstack()
    for shift, (arm, colour) in zip((-0.2, 0.2), ARMS.items(), strict=True):
        ax.bar(bars.index + shift, bars[arm], 0.38, color=colour, label=arm.capitalize())
    ax.set_xticks(bars.index)
    legend_above(ax)
    return ax


def scores(sub: Subclassification, ax: Axes | None = None) -> Axes:
    """Figure 6: box plots of the score in each arm, with the subclass boundaries dotted."""
    ax = axes(ax, 2.4, xlabel="Estimated propensity score", xlim=(-0.02, 1.02))
    ax.boxplot(
        [sub.score[sub.arm.to_numpy() == arm] for arm in (0, 1)],
        orientation="horizontal",
        widths=0.55,
        tick_labels=["Control", "Treated"],
        medianprops={"color": ORANGE, "linewidth": 2},
        flierprops={"markersize": 3, "markeredgecolor": GREY},
    )
    for boundary in sub.to_frame()["lowest score"].iloc[1:]:
        ax.axvline(boundary, color=BLUE, linestyle=":", alpha=min(1, 8 / sub.n_subclasses))
    return ax


def love(
    sub: Subclassification,
    most: int | None = 25,
    ax: Axes | None = None,
    *,
    estimand: str = "ate",
    products: bool = False,
) -> Axes:
    """Standardised differences before and after, for the ``most`` rows that are ever largest."""
    return love_of(sub.balance(estimand, products=products), most, ax)


def love_of(balance: pd.DataFrame, most: int | None, ax: Axes | None) -> Axes:
    sizes = balance[["smd_before", "smd_after"]].abs()
    shown = sizes.iloc[np.argsort(-sizes.max(axis=1).to_numpy())[:most]].sort_values("smd_before")
    ax = axes(ax, 1.3 + 0.22 * len(shown), xlabel="Absolute standardised difference")
    rows = np.arange(len(shown))
    ax.hlines(rows, shown["smd_before"], shown["smd_after"], color="0.8", zorder=1)
    ax.plot(shown["smd_before"], rows, "o", color=ORANGE, markerfacecolor="white", label="Before")
    ax.plot(shown["smd_after"], rows, "o", color=BLUE, label="After")
    ax.axvline(0.1, color=GREY, linestyle=":")
    ax.set_yticks(rows, [plain(label) for label in shown.index])
    ax.set_ylim(-0.7, len(shown) - 0.3)
    legend_above(ax)
    return ax


def survival(curves: pd.DataFrame, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The table from ``survival_curves``, with pointwise confidence bands."""
    label = curves.attrs.get("time", "Time")
    ax = axes(ax, xlabel=label, ylabel="Adjusted probability of survival")
    critical = arguments.critical_value(level, clusters=curves.attrs.get("clusters"))
    for (arm, colour), style in zip(ARMS.items(), ("-", "--"), strict=True):
        margin = critical * curves[f"se_{arm}"]
        low, high = ((curves[arm] + sign * margin).clip(0, 1) for sign in (-1, 1))
        ax.fill_between(curves.index, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
        ax.step(
            curves.index, curves[arm], style, where="post", color=colour, label=arm.capitalize()
        )
    legend_above(ax)
    return ax
