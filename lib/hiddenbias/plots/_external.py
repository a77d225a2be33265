"""The figures of McCandless et al."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from hiddenbias._errors import InputError, listing
from hiddenbias._external.result import BayesResult, ExternalResult
from hiddenbias._input import arguments
from hiddenbias._types import Array
from hiddenbias.plots._style import COLOURS, GREY, MARKERS, axes, legend_above, plain

_MEASURES = {
    "bias": "Bias",
    "variance": "Variance",
    "coverage": "Coverage of 80% intervals",
    "length": "Length of 80% intervals",
}


def _chains(values: Array, label: str, ax: Axes | None) -> Axes:
    ax = axes(ax, 2.6, xlabel="Iteration", ylabel=label)
    for at, chain in enumerate(values):
        ax.plot(chain, color=COLOURS[at % len(COLOURS)], linewidth=0.5, alpha=0.7)
    return ax


def trace(
    result: BayesResult, parameter: tuple[str, str] | None = None, ax: Axes | None = None
) -> Axes:
    """Figures 1 and 2: each chain's draws of β, or of a ``(model, term)`` of ``odds_ratios``."""
    draws = result.trace()
    name = draws.columns[0] if parameter is None else parameter
    if name not in list(draws.columns):
        raise InputError(f"parameter must be one of {listing(draws.columns, 30)}; got {name!r}.")
    return _chains(draws[name].unstack().to_numpy(), plain(name[1]), ax)


def deviance(result: BayesResult, ax: Axes | None = None) -> Axes:
    """Figure 3: each chain's deviance."""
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
        rows = np.array([terms.index(term) for term in table.index]) + 0.7 * (
            (at + 0.5) / len(tables) - 0.5
        )
        colour, marker = COLOURS[at % len(COLOURS)], MARKERS[at % len(MARKERS)]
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
    """A panel of Figure 4, with bars of two Monte Carlo standard errors.

    ``summary`` comes from ``hiddenbias.book.simulation.summarise``, and ``measure`` is
    ``"bias"``, ``"variance"``, ``"coverage"`` or ``"length"``.
    """
    measure = arguments.choice("measure", measure, _MEASURES)
    ax = axes(ax, xscale="log", xlabel="Validation sample size, $m$", ylabel=_MEASURES[measure])
    for at, method in enumerate(("NAIVE", "FREQ", "BAYES")):
        cell = summary.loc[method]
        sizes, errors = cell.index * 1.05 ** (at - 1), 2 * cell[f"{measure}_se"]
        ax.errorbar(
            sizes,
            cell[measure],
            errors,
            color=COLOURS[at],
            marker=MARKERS[at],
            markersize=5,
            label=method,
        )
    if measure in ("bias", "coverage"):
        ax.axhline(0 if measure == "bias" else 0.8, color=GREY, linestyle=":")
    ax.set_xticks(cell.index, [f"{size:,}" for size in cell.index])
    ax.xaxis.set_minor_locator(NullLocator())
    legend_above(ax)
    return ax
