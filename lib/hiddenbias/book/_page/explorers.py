"""Sliders for a static page. The library computes every position; the script only looks it up."""

import json
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from hiddenbias._confounder.search import confounder_grid
from hiddenbias._ipw.result import IPWResult
from hiddenbias._table import SubclassTable
from hiddenbias.book._page.checks import building
from hiddenbias.book._page.display import Shown, as_pdf

TAUS = np.arange(13) / 20
_ODDS_RATIOS = [1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32]


def _still(
    what: str, sliders: dict[str, tuple[str, float]], grid: pd.DataFrame, results: list[str]
) -> bytes:
    """For paper: a panel for each slider, moved while the others stay where they start."""
    from matplotlib.figure import Figure

    figure = Figure((6.8, 2.7), layout="constrained")
    axes = figure.subplots(1, len(sliders), sharey=True)
    for ax, (moving, (label, start)) in zip(axes, sliders.items(), strict=True):
        held = np.all(
            [np.isclose(grid[name], at) for name, (_, at) in sliders.items() if name != moving],
            axis=0,
        )
        x, low, high, *limits = grid.loc[held, [moving, *results]].astype(float).to_numpy().T
        ax.fill_between(x, *limits, alpha=0.2, linewidth=0, label="95% interval")
        ax.fill_between(x, low, high, color="C1", linewidth=1.5, label=what)
        ax.axvline(start, color="0.4", linestyle=":", label="Its value in the other panels")
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set_xlabel(label, fontsize="small")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return as_pdf(figure)


def _explorer(
    name: str,
    what: str,
    sliders: dict[str, tuple[str, float]],
    grid: pd.DataFrame,
    results: list[str],
) -> Shown:
    """``results`` names the ends of the estimate, then the ends of its interval."""
    axes = [grid[column].unique().tolist() for column in sliders]
    controls = "".join(
        f'<label style="display:block">{label}: <b>{start:g}</b><br><input type="range" '
        f'name="{column}" min="0" max="{len(axis) - 1}" value="{axis.index(start)}" '
        'style="width:100%"></label>'
        for (column, (label, start)), axis in zip(sliders.items(), axes, strict=True)
    )
    values = grid[results].astype(float).round(6)
    rows = [None if np.isnan(row).any() else row.tolist() for row in values.to_numpy()]
    span = [min(values.min(axis=None), 0), max(values.max(axis=None), 0)]
    data = json.dumps(
        {"what": what, "axes": axes, "rows": rows, "span": span}, separators=(",", ":")
    )
    page = Template(Path(__file__).with_name("explorer.html").read_text(encoding="utf-8"))
    markup = page.substitute(name=name, controls=controls, data=data)
    still = _still(what, sliders, grid, results) if building() else None
    return Shown(markup, f"[Sliders: {what}]", still)


def confounder_explorer(table: SubclassTable) -> Shown:
    """Sliders for the 1983 method's prevalence and odds ratios."""
    grid = confounder_grid(table, np.arange(1, 10) / 10, _ODDS_RATIOS, _ODDS_RATIOS)
    sliders = {
        "prevalence": ("Prevalence of u", 0.5),
        "or_treatment": ("Odds ratio of treatment", 3.0),
        "or_treated": ("Odds ratio of the outcome", 3.0),
    }
    results = ["estimate", "estimate", "lower", "upper"]
    return _explorer("confounder-explorer", "Risk difference", sliders, grid, results)


def bounds_explorer(fit: IPWResult) -> Shown:
    """Sliders for τ and ρ, under the probit model."""
    grid = fit.grid(TAUS, np.arange(31) / 50)
    sliders = {"tau": ("τ, the link to treatment", 0.3), "rho": ("ρ, the link to the outcome", 0.1)}
    results = ["lower", "upper", "lower_limit", "upper_limit"]
    return _explorer("bounds-explorer", "Bounds", sliders, grid, results)
