"""Section 2.1's F ratios, standardised differences, and appendix A's share of bias removed."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtri

from hiddenbias._input import arguments
from hiddenbias._input.covariates import Coded, standardised
from hiddenbias._subclass.cells import summarise
from hiddenbias._types import Array

BALANCED = 0.1  # The largest standardised difference that is usually accepted.
_ROUNDING = 1e-18  # A mean square this small, on standardised values, is zero.


def _ratio(top: float, bottom: float) -> float:
    if top < _ROUNDING:
        return 0.0
    return top / bottom if bottom > _ROUNDING else np.inf


def _row(values: Array, cell: Array, weights: Array) -> dict[str, float]:
    seen = ~np.isnan(values)
    if not seen.all():
        values, cell = values[seen], cell[seen]
    arm = cell & 1
    raw = summarise(values, arm, 1)
    if not raw.n.all():
        return {}
    scaled = standardised(values)
    (n,), (mean,), (squares,) = summarise(scaled, arm, 1)
    gap = mean[1] - mean[0]
    variance = np.mean(squares / np.maximum(n - 1, 1))
    row = {
        "mean_treated": raw.mean[0, 1],
        "mean_control": raw.mean[0, 0],
        "smd_before": np.sign(gap) * _ratio(gap**2, variance) ** 0.5,
        "f_before": _ratio(gap**2 * n.prod() / n.sum(), squares.sum() / max(n.sum() - 2, 1)),
    }
    cells = summarise(scaled, cell, len(weights))
    paired = cells.n.all(axis=1)
    if not paired.any():
        return row
    gaps = (cells.mean[:, 1] - cells.mean[:, 0])[paired]
    after = np.average(gaps, weights=weights[paired])
    # With two arms, the type II sums of squares are those of a weighted mean of the gaps.
    precision = cells.n[paired].prod(axis=1) / cells.n[paired].sum(axis=1)
    common = np.average(gaps, weights=precision)
    error_df = max(len(values) - np.count_nonzero(cells.n), 1)
    error = cells.squares.sum() / error_df
    row["smd_after"] = np.sign(after) * _ratio(after**2, variance) ** 0.5
    row["bias_removed"] = 100 * (1 - after / gap) if gap**2 > _ROUNDING else np.nan
    row["f_main"] = _ratio(common**2 * precision.sum(), error)
    row["p_main"] = fdtrc(1, error_df, row["f_main"])
    if freedom := len(gaps) - 1:
        row["f_interaction"] = _ratio(precision @ (gaps - common) ** 2 / freedom, error)
        row["p_interaction"] = fdtrc(freedom, error_df, row["f_interaction"])
    return row


def balance_table(coded: list[Coded], cell: Array, weights: Array) -> pd.DataFrame:
    return pd.DataFrame(
        [_row(column.values, cell, weights) for column in coded],
        index=pd.Index([column.label for column in coded], name="covariate"),
        columns=[
            *("mean_treated", "mean_control", "smd_before", "smd_after", "bias_removed"),
            *("f_before", "f_main", "f_interaction", "p_main", "p_interaction"),
        ],
    )


def expected_bias_removed(n_subclasses: int) -> float:
    """The percentage of bias that equal-sized subclasses remove from a normal covariate.

    This is the calculation that appendix A of the 1984 paper credits to Cochran (1968). For a
    small shift between the arms, the share removed is the share of the covariate's variance that
    lies between subclasses: J Σ (φ(a) - φ(b))², over the J intervals (a, b).

    Example:
        >>> round(hb.expected_bias_removed(5), 1)
        89.7
    """
    count = arguments.whole("n_subclasses", n_subclasses)
    density = np.exp(-(ndtri(np.linspace(0, 1, count + 1)) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(100 * count * np.sum(np.diff(density) ** 2))
