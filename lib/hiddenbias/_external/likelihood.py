"""The compiled log likelihood of both samples, with its gradient.

The parameter vector is β, ξ, γ, then the bias parameters ξ̃ and γ̃, then under the Bayesian
bootstrap one log weight for each validation row. Exposure enters as X - ½. Loops are written out
because array expressions take numba several times as long to compile.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from hiddenbias._external.spline import Spline
from hiddenbias._types import Array

_OPTIONS: dict[str, Any] = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Sums may be reordered, which lets loops vectorise, but NaN must still reach the sampler.
_OPTIONS |= {"nogil": True, "fastmath": {"reassoc", "contract", "arcp", "nsz"}}
# Fresh and cached code call differently optimised copies of a helper that is not inlined. Those
# can sum a loop's tail in different orders, and then a seed gives other draws on a first run.
_compiled = numba.njit(forceinline=True, **_OPTIONS)
_BLOCK = 256
_LANES = 32


class Sample(NamedTuple):
    """Distinct rows, sorted by 2X + Y. Matrices have a row for each column of the data."""

    y: Array
    x: Array
    repeats: Array
    measured: Array


class Problem(NamedTuple):
    primary: Sample
    validation: Sample
    unmeasured: Array
    weight: Array
    spline: Spline
    reference: Array  # Typical log odds of the outcome if X = 0, if X = 1, and of exposure.
    bins: int  # 0 selects the exact likelihood.


class Nodes(NamedTuple):
    """A discrete distribution of the score: its weights, the scores z, and g(z)."""

    weight: Array
    z: Array
    g: Array


@numba.njit(cache=True, error_model="numpy", forceinline=True, fastmath={"contract"})
def _exp(value: float) -> float:
    """exp to 12 digits, with no library call, so that the loops around it vectorise."""
    small = min(max(value, -60.0), 60.0) / 128
    total = 1.0
    for order in range(12, 0, -1):
        total = 1 + total * (small * (1 / order))
    for _ in range(7):
        total *= total
    return total


@_compiled
def _combine(coefficients: Array, matrix: Array) -> Array:
    total = np.zeros(matrix.shape[1])
    for column in range(len(coefficients)):
        coefficient = coefficients[column]
        for row in range(len(total)):
            total[row] += coefficient * matrix[column, row]
    return total


@_compiled
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for row in range(len(left)):
        total += left[row] * right[row]
    return total


@_compiled
def _sum_of_logs(values: Array, count: Array) -> float:
    """Single rows are multiplied together first, because logarithms cost most."""
    total, product = 0.0, 1.0
    for row in range(len(values)):
        if count[row] != 1:
            total += count[row] * np.log(values[row])
        else:
            product *= values[row]
            if product < 1e-200:
                total, product = total + np.log(product), 1.0
    return total + float(np.log(product))


@numba.njit(**_OPTIONS)  # Faster when not inlined, and its sums have no tails.
def _mixture(
    y: Array, x: Array, count: Array, outcome: Array, exposure: Array, nodes: Nodes, slopes: Nodes
) -> Array:
    """Equations 6 and 8: each row's P(Y, X | C), averaged over the nodes.

    The linear predictors ``outcome`` and ``exposure`` are overwritten with the slopes of the log
    likelihood, and its slopes in the nodes are added to ``slopes``.
    """
    size = len(nodes.z)
    likelihood, joint = np.empty(len(y)), np.empty((size, _BLOCK))
    odds_y, odds_x, share = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    by_y, by_x = np.empty(_BLOCK), np.empty(_BLOCK)
    node_y, node_x = np.empty(size), np.empty(size)
    start = 0
    while start < len(y):
        stop = start + 1
        while stop < min(len(y), start + _BLOCK) and y[stop] == y[start] and x[stop] == x[start]:
            stop += 1
        rows, sign_y, sign_x = stop - start, 2 * y[start] - 1, 2 * x[start] - 1
        # Rows of no weight pad the block, so that no loop ends in a slow scalar tail.
        padded = -(-rows // _LANES) * _LANES
        for i in range(padded):
            row = start + min(i, rows - 1)
            by_y[i], by_x[i] = -sign_y * outcome[row], -sign_x * exposure[row]
        # exp(a + g) = exp(a) exp(g), so the loops over rows and nodes need no exponential.
        for i in range(padded):
            odds_y[i], odds_x[i] = _exp(by_y[i]), _exp(by_x[i])
            share[i], by_y[i], by_x[i] = 0.0, 0.0, 0.0
        for k in range(size):
            node_y[k], node_x[k] = _exp(-sign_y * nodes.g[k]), _exp(-sign_x * nodes.z[k])
        for k in range(size):
            weight, factor_y, factor_x = nodes.weight[k], node_y[k], node_x[k]
            for i in range(padded):
                chance = 1 / ((1 + odds_y[i] * factor_y) * (1 + odds_x[i] * factor_x))
                joint[k, i] = chance
                share[i] += weight * chance
        for i in range(rows):
            likelihood[start + i] = share[i]
            share[i] = count[start + i] / share[i]
        for i in range(rows, padded):
            share[i] = 0.0
        for k in range(size):
            factor_y, factor_x = node_y[k], node_x[k]
            pull_y, pull_x = sign_y * nodes.weight[k], sign_x * nodes.weight[k]
            total, total_y, total_x = 0.0, 0.0, 0.0
            for i in range(padded):
                against_y, against_x = odds_y[i] * factor_y, odds_x[i] * factor_x
                part = share[i] * joint[k, i]
                miss_y = part * joint[k, i] * against_y * (1 + against_x)
                miss_x = part * joint[k, i] * against_x * (1 + against_y)
                total, total_y, total_x = total + part, total_y + miss_y, total_x + miss_x
                by_y[i] += pull_y * miss_y
                by_x[i] += pull_x * miss_x
            slopes.weight[k] += total
            slopes.g[k] += pull_y * total_y
            slopes.z[k] += pull_x * total_x
        for i in range(rows):
            outcome[start + i], exposure[start + i] = by_y[i], by_x[i]
        start = stop
    return likelihood


@_compiled
def _evaluate_spline(spline: Spline, polynomials: Array, z: Array) -> tuple[Array, Array, Array]:
    """g(z), its slope, and the piece that each z falls in."""
    piece, g, slope = np.zeros(len(z), np.uint32), np.empty(len(z)), np.empty(len(z))
    for knot in spline.knots:
        for row in range(len(z)):
            piece[row] += z[row] > knot
    for row in range(len(z)):
        at = piece[row]
        t, square, cube = z[row] - spline.origins[at], polynomials[at, 2], polynomials[at, 3]
        g[row] = polynomials[at, 0] + t * (polynomials[at, 1] + t * (square + t * cube))
        slope[row] = polynomials[at, 1] + t * (2 * square + 3 * t * cube)
    return g, slope, piece


@_compiled
def _add_spline_slopes(spline: Spline, z: Array, piece: Array, slope: Array, out: Array) -> None:
    powers = np.zeros((len(spline.origins), 4))
    for row in range(len(z)):
        term, t = slope[row], z[row] - spline.origins[piece[row]]
        for power in range(4):
            powers[piece[row], power] += term
            term *= t
    for basis in range(len(out)):
        out[basis] += _dot(powers.ravel(), spline.pieces[basis].ravel())


@_compiled
def _extremes(z: Array) -> tuple[int, int]:
    lowest, highest, low, high = 0, 0, z[0], z[0]
    for row in range(len(z)):
        if z[row] < low:
            lowest, low = row, z[row]
        if z[row] > high:
            highest, high = row, z[row]
    return lowest, highest


@_compiled
def _bin(z: Array, weight: Array, bins: int) -> tuple[Array, Array]:
    """Share each score between its two neighbours on an even grid that spans the scores."""
    grid, shared = np.empty(bins), np.zeros(bins)
    lowest, highest = _extremes(z)
    scale = (bins - 1) / (z[highest] - z[lowest] + 1e-9)
    for node in range(bins):
        grid[node] = z[lowest] + node / scale
    for row in range(len(z)):
        position = (z[row] - grid[0]) * scale
        below = max(min(int(position), bins - 2), 0)
        shared[below] += weight[row] * (below + 1 - position)
        shared[below + 1] += weight[row] * (position - below)
    return grid, shared


@_compiled
def _unbin(z: Array, weight: Array, grid: Array, slopes: Nodes) -> tuple[Array, Array]:
    """Carry slopes in the grid and its weights back to the scores and theirs."""
    last = len(grid) - 1
    scale = last / (grid[-1] - grid[0])
    by_z, by_weight = np.empty(len(z)), np.empty(len(z))
    shift, stretch = 0.0, 0.0
    for node in range(len(grid)):
        shift, stretch = shift + slopes.z[node], stretch + node * slopes.z[node]
    for row in range(len(z)):
        position = (z[row] - grid[0]) * scale
        below = max(min(int(position), last - 1), 0)
        rise = slopes.weight[below + 1] - slopes.weight[below]
        by_weight[row] = slopes.weight[below] + rise * (position - below)
        by_z[row] = weight[row] * rise * scale
        shift, stretch = shift - by_z[row], stretch - by_z[row] * position
    # The ends of the grid move with the lowest and highest scores.
    lowest, highest = _extremes(z)
    by_z[lowest] += shift - stretch / last
    by_z[highest] += stretch / last
    return by_z, by_weight


@_compiled
def _reweight(weight: Array, logs: Array) -> Array:
    drawn = np.empty(len(weight))
    for row in range(len(weight)):
        drawn[row] = np.exp(logs[row])
    total = _dot(weight, drawn)
    for row in range(len(weight)):
        drawn[row] *= weight[row] / total
    return drawn


@_compiled
def _typical_row(reference: Array, count: Array, nodes: Nodes, slopes: Nodes) -> Array:
    """The four probabilities P(Y, X | C) of a typical row, in the order of 2X + Y."""
    y, x = np.array([0.0, 1.0, 0.0, 1.0]), np.array([0.0, 0.0, 1.0, 1.0])
    outcome = np.array([reference[0], reference[0], reference[1], reference[1]])
    exposure = np.array([reference[2], reference[2], reference[2], reference[2]])
    return _mixture(y, x, count, outcome, exposure, nodes, slopes)


@_compiled
def _predictors(sample: Sample, theta: Array) -> tuple[Array, Array]:
    width = len(sample.measured)
    outcome = _combine(theta[1 : 1 + width], sample.measured)
    for row in range(len(outcome)):
        outcome[row] += theta[0] * (sample.x[row] - 0.5)
    return outcome, _combine(theta[1 + width : 1 + 2 * width], sample.measured)


@_compiled
def _add_slopes(sample: Sample, by_outcome: Array, by_exposure: Array, gradient: Array) -> None:
    width = len(sample.measured)
    gradient[0] += _dot(by_outcome, sample.x) - _dot(by_outcome, sample.measured[0]) / 2
    for column in range(width):
        gradient[1 + column] += _dot(by_outcome, sample.measured[column])
        gradient[1 + width + column] += _dot(by_exposure, sample.measured[column])


@_compiled
def _validation_rows(sample: Sample, outcome: Array, exposure: Array, g: Array, z: Array) -> Array:
    """Equations 1 and 2. As in ``_mixture``, the linear predictors become slopes."""
    likelihood = np.empty(len(z))
    for row in range(len(z)):
        sign_y, sign_x = 2 * sample.y[row] - 1, 2 * sample.x[row] - 1
        hit_y = 1 / (1 + _exp(-sign_y * (outcome[row] + g[row])))
        hit_x = 1 / (1 + _exp(-sign_x * (exposure[row] + z[row])))
        likelihood[row] = hit_y * hit_x
        outcome[row] = sample.repeats[row] * sign_y * (1 - hit_y)
        exposure[row] = sample.repeats[row] * sign_x * (1 - hit_x)
    return likelihood


@_compiled
def log_density(
    point: Array, problem: Problem, precision: float, joint: bool, marginal: bool
) -> tuple[float, Array, Array, float]:
    """The log posterior, its gradient, the parameters, and the log likelihood alone.

    Without ``joint`` the validation rows' own likelihood is left out, as FREQ requires.

    With ``marginal``, ``point`` holds β, ξ₀ and γ₀ as they appear once U is averaged out. Those
    are what the primary data pin down, so the thin, curved ridge that the posterior otherwise
    has is straightened. The change is a shift that depends on later coordinates alone, and so
    its Jacobian is 1.
    """
    primary, validation, spline = problem.primary, problem.validation, problem.spline
    width = len(primary.measured)
    first_spline = 1 + 2 * width
    first_score = first_spline + len(spline.pieces)
    size = first_score + len(problem.unmeasured)
    theta, gradient = point.copy(), np.zeros(len(point))

    bases = spline.pieces.reshape(len(spline.pieces), -1)
    polynomials = _combine(point[first_spline:first_score], bases).reshape(-1, 4)
    z = _combine(point[first_score:size], problem.unmeasured)
    g, g_slope, piece = _evaluate_spline(spline, polynomials, z)
    weight = problem.weight if len(point) == size else _reweight(problem.weight, point[size:])
    node_z, node_weight = _bin(z, weight, problem.bins) if problem.bins else (z, weight)
    node_g, node_slope, node_piece = _evaluate_spline(spline, polynomials, node_z)
    nodes = Nodes(node_weight, node_z, node_g)
    slopes = Nodes(np.zeros(len(node_z)), np.zeros(len(node_z)), np.zeros(len(node_z)))

    cell = np.zeros(4)
    if marginal:
        cell = _typical_row(problem.reference, np.zeros(4), nodes, slopes)
        unexposed = np.log(cell[1] / cell[0]) - problem.reference[0]
        exposed = np.log(cell[3] / cell[2]) - problem.reference[1]
        theta[0] -= exposed - unexposed
        theta[1] -= (exposed + unexposed) / 2
        theta[1 + width] -= np.log((cell[2] + cell[3]) / (cell[0] + cell[1])) - problem.reference[2]

    outcome, exposure = _predictors(primary, theta)
    mixed = _mixture(primary.y, primary.x, primary.repeats, outcome, exposure, nodes, slopes)
    log_likelihood = _sum_of_logs(mixed, primary.repeats)
    _add_slopes(primary, outcome, exposure, gradient)
    by_z = np.zeros(len(z))
    if joint:
        outcome, exposure = _predictors(validation, theta)
        own = _validation_rows(validation, outcome, exposure, g, z)
        log_likelihood += _sum_of_logs(own, validation.repeats)
        _add_slopes(validation, outcome, exposure, gradient)
        _add_spline_slopes(spline, z, piece, outcome, gradient[first_spline:first_score])
        for row in range(len(z)):
            by_z[row] = exposure[row] + outcome[row] * g_slope[row]
    log_prior = -precision * _dot(theta[:size], theta[:size]) / 2
    for at in range(size):
        gradient[at] -= precision * theta[at]

    if marginal:
        # Each shift is a function of log P(Y, X | C), so its slopes come from the same kernel.
        by_exposed, by_unexposed = gradient[1] / 2 + gradient[0], gradient[1] / 2 - gradient[0]
        pull = np.array([by_unexposed, -by_unexposed, by_exposed, -by_exposed])
        for y in range(2):
            pull[y] += gradient[1 + width] * cell[y] / (cell[0] + cell[1])
            pull[2 + y] -= gradient[1 + width] * cell[2 + y] / (cell[2] + cell[3])
        _typical_row(problem.reference, pull, nodes, slopes)

    _add_spline_slopes(spline, node_z, node_piece, slopes.g, gradient[first_spline:first_score])
    for node in range(len(node_z)):
        slopes.z[node] += slopes.g[node] * node_slope[node]
    through_nodes, by_weight = (
        _unbin(z, weight, node_z, slopes) if problem.bins else (slopes.z, slopes.weight)
    )
    for row in range(len(z)):
        by_z[row] += through_nodes[row]
    for column in range(len(problem.unmeasured)):
        gradient[first_score + column] += _dot(by_z, problem.unmeasured[column])
    average = _dot(by_weight, weight)
    for row in range(len(point) - size):
        # Dirichlet weights are normalised gamma variates; a repeated row's shape is its count.
        variate, shape = np.exp(point[size + row]), validation.repeats[row]
        log_prior += shape * (point[size + row] - variate)
        gradient[size + row] = weight[row] * (by_weight[row] - average) + shape * (1 - variate)
    return log_likelihood + log_prior, gradient, theta, log_likelihood
