"""Section 3.3: hierarchical log-linear models, and adjustment within subpopulations."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc, rel_entr

from hiddenbias._core import Array, Frame, Names
from hiddenbias._core.errors import InputError, listing, warn
from hiddenbias._estimation.results import Result
from hiddenbias._study import arguments, columns
from hiddenbias._study.covariates import levels, spelling_notes
from hiddenbias._subclass.comparison import Outcome
from hiddenbias._subclass.strata import Strata

MAX_TABLE_CELLS = 1_000_000


@dataclass(frozen=True, repr=False, eq=False)
class LogLinear:
    """A fitted log-linear model.

    Attributes:
        observed, fitted: Counts, with an axis for each factor.
        levels: The factors in the order of those axes, each with its levels.
        statistic: The likelihood-ratio statistic against the saturated model.
        df: Cells minus parameters, with no allowance for empty margins.
    """

    observed: Array
    fitted: Array
    levels: dict[Hashable, list[str]]
    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        """The chi-squared tail probability of the statistic."""
        return float(chdtrc(self.df, self.statistic)) if self.df else 1.0

    def to_frame(self) -> pd.DataFrame:
        """Observed and fitted counts, one cell to a row."""
        index = pd.MultiIndex.from_product(self.levels.values(), names=list(self.levels))
        return pd.DataFrame(
            {"observed": self.observed.ravel(), "fitted": self.fitted.ravel()}, index
        )

    def __repr__(self) -> str:
        return (
            f"Log-linear model of {self.observed.sum():,.0f} rows: likelihood ratio "
            f"{self.statistic:.1f} on {self.df} degrees of freedom, p = {self.p_value:.2g}"
        )


def loglinear(data: Frame, margins: Iterable[Names], counts: Hashable = None) -> LogLinear:
    """Fit the hierarchical log-linear model that keeps the given margins.

    Args:
        data: One row for each subject, or for each cell if ``counts`` is given.
        margins: Lists of column names. Each list is a marginal table that the fit reproduces.
        counts: The column that holds cell counts.

    Example:
        >>> cells = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "n": [30, 10, 10, 30]})
        >>> model = hb.loglinear(cells, [["a"], ["b"]], counts="n")
        >>> round(model.statistic, 2), model.df
        (20.93, 1)
    """
    data = columns.check_frame(data)
    listed = [columns.as_names(margin) for margin in columns.as_names(margins)]
    factors = list(dict.fromkeys(name for margin in listed for name in margin))
    if not factors:
        raise InputError("margins must list at least one margin, such as [['a', 'b'], ['c']].")
    observed, names = _cross_tabulate(data, factors, counts)
    kept_axes = [sorted({factors.index(name) for name in margin}) for margin in listed]
    fitted = _proportional_fit(observed, kept_axes)
    if not fitted.all():
        warn(
            f"Empty margins force {np.sum(fitted == 0):,} fitted counts to zero, so the degrees of "
            "freedom are overstated. Merge sparse levels or keep fewer margins."
        )
    terms = {t for axes in kept_axes for k in range(len(axes) + 1) for t in combinations(axes, k)}
    parameters = sum(math.prod(observed.shape[axis] - 1 for axis in term) for term in terms)
    statistic = max(2 * float(rel_entr(observed, fitted).sum()), 0.0)
    return LogLinear(observed, fitted, names, statistic, observed.size - parameters)


def _cross_tabulate(
    data: pd.DataFrame, factors: list[Hashable], counts: Hashable
) -> tuple[Array, dict[Hashable, list[str]]]:
    used = [columns.find(data, name) for name in factors + columns.as_names(counts)]
    if gaps := [c.name for c in used if columns.is_missing(columns.tidy(c)).any()]:
        raise InputError(
            f"Missing values in {listing(gaps)}. Drop those rows or give them a level."
        )
    codes, names = zip(*map(levels, used[: len(factors)]), strict=True)
    for factor in zip(factors, codes, names, strict=True):
        spelling_notes(*factor)
    shape = tuple(len(level_names) for level_names in names)
    if math.prod(shape) > MAX_TABLE_CELLS:
        raise InputError(
            f"The table would have {math.prod(shape):,} cells; the limit is {MAX_TABLE_CELLS:,}."
        )
    weights = None if counts is None else arguments.numbers("counts", columns.numeric(used[-1]), 0)
    flat = np.bincount(np.ravel_multi_index(codes, shape), weights, math.prod(shape))
    return flat.reshape(shape).astype(float), dict(zip(factors, names, strict=True))


def _proportional_fit(observed: Array, kept_axes: list[list[int]]) -> Array:
    summed = [tuple(set(range(observed.ndim)) - set(axes)) for axes in kept_axes]
    targets = [observed.sum(axis=axes, keepdims=True) for axes in summed]
    fitted = np.ones_like(observed)
    for _ in range(5000):
        before = fitted
        for axes, target in zip(summed, targets, strict=True):
            current = fitted.sum(axis=axes, keepdims=True)
            fitted = fitted * target / np.where(current > 0, current, 1)
        if np.abs(fitted - before).max() <= 1e-12 * observed.sum():
            return fitted
    raise InputError(
        "The log-linear model has no finite fit, because too many cells are empty. Merge sparse "
        "levels or keep fewer margins."
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Subpopulations(Result):
    """Directly adjusted risks in subpopulations, and the log-linear ``model`` behind them."""

    model: LogLinear
    _frame: pd.DataFrame

    def _title(self) -> str:
        return repr(self.model)

    def to_frame(self) -> pd.DataFrame:
        """One row for each subpopulation."""
        return self._frame.copy()


def subpopulations(
    strata: Strata, outcome: Outcome, by: Names, margins: Iterable[Names] | None
) -> Subpopulations:
    study, factors = strata.design.study, columns.as_names(by)
    order = [outcome.name, study.treatment, "subclass", *factors]
    if not factors or len(set(order)) < len(order):
        raise InputError("by must name factors other than the outcome, treatment and 'subclass'.")
    keep, notes = study.outcome_rows(outcome.columns, outcome.missing)
    if study.cluster is not None:
        said = "The log-linear model cannot allow for clusters, so its test of fit ignores them."
        notes.append(warn(said, "clusters"))
    listed = [columns.find(study.data, name).rename(name)[keep] for name in factors]
    frame, column = pd.concat(listed, axis=1), study.column(outcome.name)[keep]
    frame[outcome.name], _ = columns.indicator(column, outcome.positive, "positive")
    frame[study.treatment], frame["subclass"] = study.arm[keep], strata.cell[keep] // 2 + 1
    if margins is None:
        margins = [
            *([outcome.name, study.treatment, factor] for factor in factors),
            [outcome.name, "subclass", factors[0]],
            *(["subclass", name] for name in (study.treatment, *factors)),
            *combinations(factors, 2),
        ]
    model = loglinear(frame, margins)
    if absent := [name for name in order if name not in model.levels]:
        raise InputError(f"No margin holds {listing(absent)}. Each must be in at least one.")
    return Subpopulations(
        estimand="average treatment effect within each subpopulation",
        scale="risk difference",
        treated_label=study.treated_label,
        n=len(frame),
        notes=(*study.notes, *notes),
        model=model,
        _frame=_adjust_within(model, order),
    )


def _adjust_within(model: LogLinear, order: list[Hashable]) -> pd.DataFrame:
    """``order`` names the outcome, the treatment, the subclass, then the subpopulation factors."""
    factors, by = list(model.levels), order[3:]
    fitted, observed = (
        counts.transpose([factors.index(name) for name in order]).reshape(
            2, 2, counts.shape[factors.index(order[2])], -1
        )
        for counts in (model.fitted, model.observed)
    )
    index = pd.MultiIndex.from_product([model.levels[name] for name in by], names=by)
    sizes = observed.sum(axis=(0, 1, 2))
    fitted, index = fitted[..., sizes > 0], index[sizes > 0]
    arms = fitted.sum(axis=0)
    weights = arms.sum(axis=0) / arms.sum(axis=(0, 1))
    if (lacking := ((arms == 0) & (weights > 0)).any(axis=(0, 1))).any():
        raise InputError(
            f"The model leaves one arm empty in the subpopulation {listing(index[lacking])}. "
            "Merge it with another."
        )
    control, treated = np.sum(weights * fitted[1] / np.where(arms > 0, arms, 1), axis=1)
    frame = {"n": sizes[sizes > 0].astype(int), "treated": treated, "control": control}
    return pd.DataFrame({**frame, "estimate": treated - control}, index)
