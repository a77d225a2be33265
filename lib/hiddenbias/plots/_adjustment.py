"""Adjusting for what was measured: in the study (1984), or in a validation sample (McCandless)."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from hiddenbias._core import Array
from hiddenbias._core.errors import InputError, listing
from hiddenbias._external.result import BayesResult, ExternalResult
from hiddenbias._study import arguments
from hiddenbias._subclass.selection import ModelSequence
from hiddenbias._subclass.subclassification import Subclassification
from hiddenbias.plots._style import BLUE, COLOURS, GREY, ORANGE, axes, legend_above, plain

_ARMS = {"treated": ORANGE, "control": BLUE}
_MARKERS = ("o", "s", "^", "D")
_MEASURES = {
    "bias": "Bias",
    "variance": "Variance",
    "coverage": "Coverage of 80% intervals",
    "length": "Length of 80% intervals",
}


def f_ratios(sequence: ModelSequence, kind: str = "main", ax: Axes | None = None) -> Axes:
    """The 1984 paper's Figures 1 and 2: box plots of ``"main"`` or ``"interaction"`` F ratios."""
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
    """The 1984 paper's Figures 3 to 5: a mean, or the share in a ``level``, by subclass and arm."""
    means = sub.means(covariate)
    levels = {str(label).removeprefix(f"{covariate}: ").lower(): label for label in means.columns}
    label = means.columns[0]
    if level is not None or len(levels) > 1:
        label = levels[arguments.choice("level", level, levels)]
    ax = axes(ax, xlabel="Subclass", ylabel=f"{plain(label)} (mean)")
    bars = means[label].unstack()
    for shift, (arm, colour) in zip((-0.2, 0.2), _ARMS.items(), strict=True):
        ax.bar(bars.index + shift, bars[arm], 0.38, color=colour, label=arm.capitalize())
    ax.set_xticks(bars.index)
    legend_above(ax)
    return ax


def scores(sub: Subclassification, ax: Axes | None = None) -> Axes:
    """The 1984 paper's Figure 6: each arm's scores, with the subclass boundaries dotted."""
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
    for (arm, colour), style in zip(_ARMS.items(), ("-", "--"), strict=True):
        margin = critical * curves[f"se_{arm}"]
        low, high = ((curves[arm] + sign * margin).clip(0, 1) for sign in (-1, 1))
        ax.fill_between(curves.index, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
        ax.step(
            curves.index, curves[arm], style, where="post", color=colour, label=arm.capitalize()
        )
    legend_above(ax)
    return ax


def _chains(values: Array, label: str, ax: Axes | None) -> Axes:
    ax = axes(ax, 2.6, xlabel="Iteration", ylabel=label)
    for at, chain in enumerate(values):
        ax.plot(chain, color=COLOURS[at % len(COLOURS)], linewidth=0.5, alpha=0.7)
    return ax


def trace(
    result: BayesResult, parameter: tuple[str, str] | None = None, ax: Axes | None = None
) -> Axes:
    """McCandless's Figures 1 and 2: the chains of β, or an ``odds_ratios`` ``(model, term)``."""
    draws = result.trace()
    name = draws.columns[0] if parameter is None else parameter
    if name not in list(draws.columns):
        raise InputError(f"parameter must be one of {listing(draws.columns, 30)}; got {name!r}.")
    return _chains(draws[name].unstack().to_numpy(), plain(name[1]), ax)


def deviance(result: BayesResult, ax: Axes | None = None) -> Axes:
    """McCandless's Figure 3: each chain's deviance."""
    return _chains(result.deviance, "Deviance", ax)


def forest(
    results: Mapping[str, ExternalResult], level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The outcome model's odds ratios from several analyses, side by side."""
    tables = [
        result.odds_ratios(level).loc["outcome"].drop("(intercept)") for result in results.values()
    ]
    terms = list(dict.fromkeys(term for table in tables for term in table.index))
    xlabel = f"Odds ratio, with {level * 100:g}% interval"
    ax = axes(ax, 1.3 + 0.18 * len(terms) * len(tables), xscale="log", xlabel=xlabel)
    for at, (name, table) in enumerate(zip(results, tables, strict=True)):
        shift = 0.7 * ((at + 0.5) / len(tables) - 0.5)
        rows = np.array([terms.index(term) for term in table.index]) + shift
        colour, marker = COLOURS[at % len(COLOURS)], _MARKERS[at % len(_MARKERS)]
        ax.hlines(rows, table["lower"], table["upper"], color=colour)
        ax.plot(table["odds ratio"], rows, marker, color=colour, markersize=5, label=plain(name))
    ax.axvline(1, color=GREY, linestyle=":")
    ax.set_yticks(range(len(terms)), [plain(term) for term in terms])
    ax.invert_yaxis()
    ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_locator=NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")
    legend_above(ax)
    return ax


def simulation(summary: pd.DataFrame, measure: str, ax: Axes | None = None) -> Axes:
    """A panel of McCandless's Figure 4, with bars of two Monte Carlo standard errors.

    ``summary`` comes from ``hiddenbias.book.simulation.summarise``, and ``measure`` is
    ``"bias"``, ``"variance"``, ``"coverage"`` or ``"length"``.
    """
    measure = arguments.choice("measure", measure, _MEASURES)
    ax = axes(ax, xscale="log", xlabel="Validation sample size, $m$", ylabel=_MEASURES[measure])
    for at, method in enumerate(("NAIVE", "FREQ", "BAYES")):
        cell = summary.loc[method]
        sizes, errors = cell.index * 1.05 ** (at - 1), 2 * cell[f"{measure}_se"]
        style = f"{_MARKERS[at]}-"
        ax.errorbar(sizes, cell[measure], errors, fmt=style, color=COLOURS[at], ms=5, label=method)
    if measure in ("bias", "coverage"):
        ax.axhline(0 if measure == "bias" else 0.8, color=GREY, linestyle=":")
    ax.set_xticks(cell.index, [f"{size:,}" for size in cell.index])
    ax.xaxis.set_minor_locator(NullLocator())
    legend_above(ax)
    return ax
