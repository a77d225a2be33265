"""Measured binary covariates, described as the 1983 paper describes an unmeasured one."""

from collections import Counter
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from hiddenbias._confounder.model import ODDS_RATIO_RANGE, adjust
from hiddenbias._input.covariates import Coded
from hiddenbias._subclass import cells
from hiddenbias._table import SubclassTable, subclass_weights
from hiddenbias._types import Array


def binary_covariates(coded: list[Coded]) -> dict[Hashable, tuple[str, Array]]:
    """The covariates with exactly two values and none missing, each as a label and 0/1 codes."""
    widths = Counter(column.source for column in coded)
    return {
        column.source: (column.label, (column.values == column.values.max()).astype(int))
        for column in coded
        if widths[column.source] == 1
        and not np.isnan(column.values).any()
        and len(np.unique(column.values)) == 2
    }


def _mantel_haenszel(first: Array, second: Array, stratum: Array) -> float:
    code = (4 * stratum + 2 * first + second).astype(int)
    neither, only_second, only_first, both = (
        np.bincount(code, minlength=4 * stratum.max() + 4).reshape(-1, 4).T
    )
    size = np.maximum(neither + only_second + only_first + both, 1)
    agree, disagree = np.sum(neither * both / size), np.sum(only_first * only_second / size)
    return float(agree / disagree) if disagree else np.inf if agree else 1.0


def _nearest_root(miss: Callable[[Array], Array], axis: Array, near: float) -> float:
    """The zero of ``miss`` that is closest to ``near``; failing any, its best point on the axis."""
    misses = miss(axis)
    if np.ptp(misses) < 1e-12:
        return near
    roots = [
        brentq(lambda at: miss(np.array([at]))[0], axis[at], axis[at + 1], disp=False)
        for at in np.flatnonzero(misses[:-1] * misses[1:] < -1e-26)
    ]
    best = axis[np.argmin(np.abs(misses))]
    return float(min(roots, key=lambda root: abs(root - near), default=best))


def benchmark(
    label: str, present: Array, outcome: Array, cell: Array, estimand: str
) -> tuple[str, tuple[float, ...]]:
    """``cell`` comes from subclasses formed without the covariate."""
    subclass, arm = np.divmod(cell, 2)
    if _mantel_haenszel(present, arm, subclass) < 1:
        label = label.replace(": ", ": not ", 1) if ": " in label else f"not {label}"
        present = 1 - present
    sizes = cells.counts_with_both_arms(cell, subclass.max() + 1)
    risks = cells.summarise(outcome, cell, len(sizes)).mean
    table = SubclassTable(sizes[:, 1], sizes[:, 0], risks[:, 1], risks[:, 0])
    without = subclass_weights(sizes[:, 1], sizes[:, 0], estimand) @ (risks[:, 1] - risks[:, 0])
    on_treatment = _mantel_haenszel(present, arm, subclass)
    on_outcome = _mantel_haenszel(present, outcome, cell)
    shares = (np.bincount(subclass, present) / sizes.sum(axis=1))[:, None]

    def estimate(prevalence: Array, *on_outcomes: Array | float) -> Array:
        ratios = np.broadcast_arrays(np.array([on_treatment]), *on_outcomes)
        fit = adjust(table, estimand, prevalence, *np.clip(ratios, *ODDS_RATIO_RANGE))
        return np.asarray(fit.treated - fit.control)

    own = [_mantel_haenszel(*(v[arm == a] for v in (present, outcome, subclass))) for a in (1, 0)]
    if min(own) > 0 and max(own) < np.inf:
        wanted = estimate(shares, *own)
        log_ratio = _nearest_root(
            lambda logs: estimate(shares, np.exp(logs), np.exp(logs)) - wanted,
            np.linspace(np.log(own[0]), np.log(own[1]), 3),
            np.log(on_outcome),
        )
        on_outcome = float(np.exp(log_ratio))
    wanted = estimate(shares, on_outcome, on_outcome)
    log_odds = _nearest_root(
        lambda logits: estimate(expit(logits), on_outcome, on_outcome) - wanted,
        np.linspace(-12, 12, 481),
        logit(present.mean()),
    )
    return label, (float(expit(log_odds)), on_treatment, on_outcome, float(without))


def benchmark_table(rows: dict[str, tuple[float, ...]]) -> pd.DataFrame:
    names = ["prevalence", "or_treatment", "or_outcome", "estimate_without"]
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=names, dtype=float)
    return frame.rename_axis("covariate")
