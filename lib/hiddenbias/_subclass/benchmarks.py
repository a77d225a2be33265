"""Measured binary covariates, described as the 1983 paper describes an unmeasured one."""

from collections import Counter
from collections.abc import Hashable

import numpy as np

from hiddenbias._input.covariates import Coded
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


def benchmark(
    label: str, present: Array, outcome: Array, cell: Array
) -> tuple[str, tuple[float, ...]]:
    subclass, arm = np.divmod(cell, 2)
    if _mantel_haenszel(present, arm, subclass) < 1:
        label, present = (
            label.replace(": ", ": not ", 1) if ": " in label else f"not {label}",
            1 - present,
        )
    odds_ratios = _mantel_haenszel(present, arm, subclass), _mantel_haenszel(present, outcome, cell)
    return label, (float(present.mean()), *odds_ratios)
