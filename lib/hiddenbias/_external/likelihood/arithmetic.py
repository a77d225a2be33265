"""The compiler's settings, and sums and exponentials that it can vectorise."""

import math
from typing import Any

import numba
import numpy as np

from hiddenbias._types import Array

# Sums may be reordered, which lets loops vectorise, but NaN must still reach the sampler.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_INTERNAL: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True}
# Fresh and cached code call differently optimised copies of a helper that is not inlined. Those
# can sum a loop's tail in different orders, and then a seed gives other draws on a first run.
inlined = numba.njit(forceinline=True, **_INTERNAL)
_TAYLOR = tuple(1 / math.factorial(order) for order in range(12, -1, -1))
_IN_ORDER: dict[str, Any] = _INTERNAL | {"fastmath": {"contract"}}


@numba.njit(forceinline=True, **_IN_ORDER)
def exp(value: float) -> float:
    """exp to 12 digits, with no library call, so that the loops around it vectorise."""
    small = min(max(value, -60.0), 60.0) / 128
    total = 0.0
    for order in range(13):
        total = total * small + _TAYLOR[order]
    for _ in range(7):
        total *= total
    return total


@inlined
def combine(coefficients: Array, matrix: Array) -> Array:
    total = np.zeros(matrix.shape[1])
    for column in range(len(coefficients)):
        coefficient = coefficients[column]
        for row in range(len(total)):
            total[row] += coefficient * matrix[column, row]
    return total


@inlined
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for row in range(len(left)):
        total += left[row] * right[row]
    return total


@inlined
def sum_of_logs(chances: Array, counts: Array) -> float:
    """Σ count log(chance). Logarithms cost most, so single rows are first multiplied together."""
    total = 0.0
    for start in range(0, len(chances), 128):
        block, block_counts = chances[start : start + 128], counts[start : start + 128]
        product, others = 1.0, 0
        for row in range(len(block)):
            product *= block[row]
            others += block_counts[row] != 1
        if others == 0 and product > 1e-290:
            total += np.log(product)
        else:
            for row in range(len(block)):
                total += block_counts[row] * np.log(block[row])
    return total
