"""The two logistic regressions: their terms in C and X, and a validation row's likelihood."""

import numpy as np

from hiddenbias._external.likelihood.arithmetic import combine, dot, exp, inlined, sum_of_logs
from hiddenbias._external.problem import Sample
from hiddenbias._types import Array


@inlined
def predictors(sample: Sample, theta: Array) -> tuple[Array, Array]:
    """βX + ξᵀC and γᵀC."""
    width, beta = len(sample.measured), theta[0]
    outcome = combine(theta[1 : 1 + width], sample.measured)
    for row in range(len(outcome)):
        outcome[row] += beta * (sample.x[row] - 0.5)
    return outcome, combine(theta[1 + width : 1 + 2 * width], sample.measured)


@inlined
def back_through_predictors(
    by_outcome: Array, by_exposure: Array, sample: Sample, gradient: Array
) -> None:
    width = len(sample.measured)
    gradient[0] += dot(by_outcome, sample.x) - dot(by_outcome, sample.measured[0]) / 2
    for column in range(width):
        gradient[1 + column] += dot(by_outcome, sample.measured[column])
        gradient[1 + width + column] += dot(by_exposure, sample.measured[column])


@inlined
def validation_likelihood(
    sample: Sample, theta: Array, g: Array, z: Array
) -> tuple[float, Array, Array]:
    """Σ log P(Y, X | C, U), and its slopes in each row's two log odds."""
    outcome, exposure = predictors(sample, theta)
    chances, by_outcome, by_exposure = np.empty(len(z)), np.empty(len(z)), np.empty(len(z))
    for row in range(len(z)):
        sign_y, sign_x = 2 * sample.y[row] - 1, 2 * sample.x[row] - 1
        against_y = exp(-sign_y * (outcome[row] + g[row]))
        against_x = exp(-sign_x * (exposure[row] + z[row]))
        chance = 1 / ((1 + against_y) * (1 + against_x))
        chances[row] = chance
        by_outcome[row] = sample.counts[row] * sign_y * (1 - chance * (1 + against_x))
        by_exposure[row] = sample.counts[row] * sign_x * (1 - chance * (1 + against_y))
    return sum_of_logs(chances, sample.counts), by_outcome, by_exposure
