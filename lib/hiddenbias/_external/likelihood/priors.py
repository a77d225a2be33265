"""Section 3.2's normal prior, and the Bayesian bootstrap's prior on the distribution of U."""

import numpy as np

from hiddenbias._external.likelihood.arithmetic import dot, inlined
from hiddenbias._types import Array


@inlined
def reweighted(weight: Array, logs: Array) -> Array:
    drawn = np.empty(len(weight))
    for row in range(len(weight)):
        drawn[row] = np.exp(logs[row])
    total = dot(weight, drawn)
    for row in range(len(weight)):
        drawn[row] *= weight[row] / total
    return drawn


@inlined
def back_through_weights(by_weight: Array, weight: Array, by_logs: Array) -> None:
    average = dot(by_weight[: len(by_logs)], weight)
    for row in range(len(by_logs)):
        by_logs[row] += weight[row] * (by_weight[row] - average)


@inlined
def log_prior(theta: Array, size: int, precision: float, repeats: Array) -> tuple[float, Array]:
    """Its value and gradient. The first ``size`` entries are coefficients, the rest log weights."""
    value, gradient = -precision * dot(theta[:size], theta) / 2, np.empty(len(theta))
    for at in range(size):
        gradient[at] = -precision * theta[at]
    # Dirichlet weights are normalised gamma variates; a repeated row's shape is its count.
    for row in range(len(theta) - size):
        variate = np.exp(theta[size + row])
        value += repeats[row] * (theta[size + row] - variate)
        gradient[size + row] = repeats[row] * (1 - variate)
    return value, gradient
