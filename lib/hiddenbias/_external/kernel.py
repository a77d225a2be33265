"""``model`` compiled by numba, for the ``fast`` extra. It adds speed and nothing else.

Each step has a function for its value and one that carries the log posterior's slopes back through
it. Loops are written out, because array expressions take numba several times as long to compile.
All compiled code is in this file, as numba's cache notices edits to no other. Reordering a sum here
changes the draws that a seed gives.
"""

import math
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np

from hiddenbias._core import Array
from hiddenbias._external import model
from hiddenbias._external.model import COEFFICIENTS, GRADIENT, Nodes, Sample, Spline, Target

_BLOCK = 256  # Rows whose chances at every node fit the processor's cache.
_LANES = 32
# Sums may be reordered, which lets loops vectorise, but NaN must still reach the sampler.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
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


class Curve(NamedTuple):
    """At each score: ξ̃ᵀg(z), its derivative in z, and the cubic piece that z falls in."""

    g: Array
    slope: Array
    piece: Array


@inlined
def curve_at(z: Array, xi_tilde: Array, spline: Spline) -> Curve:
    cubics = combine(xi_tilde, spline.pieces.reshape(len(xi_tilde), -1)).reshape(-1, 4)
    piece, g, slope = np.zeros(len(z), np.uint32), np.empty(len(z)), np.empty(len(z))
    for knot in spline.knots:
        for row in range(len(z)):
            piece[row] += z[row] > knot
    for row in range(len(z)):
        at = piece[row]
        t, square, cube = z[row] - spline.origins[at], cubics[at, 2], cubics[at, 3]
        g[row] = cubics[at, 0] + t * (cubics[at, 1] + t * (square + t * cube))
        slope[row] = cubics[at, 1] + t * (2 * square + 3 * t * cube)
    return Curve(g, slope, piece)


@inlined
def back_through_curve(
    by_g: Array, z: Array, curve: Curve, spline: Spline, by_z: Array, by_xi_tilde: Array
) -> None:
    """Add what the slopes ``by_g`` mean for the scores and for ξ̃."""
    powers = np.zeros((len(spline.origins), 4))
    for row in range(len(z)):
        at = curve.piece[row]
        term, t = by_g[row], z[row] - spline.origins[at]
        by_z[row] += term * curve.slope[row]
        for power in range(4):
            powers[at, power] += term
            term *= t
    for basis in range(len(by_xi_tilde)):
        by_xi_tilde[basis] += dot(powers.ravel(), spline.pieces[basis].ravel())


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
def equations_1_and_2(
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


@inlined
def equation_6(
    y: Array, x: Array, counts: Array, outcome: Array, exposure: Array, nodes: Nodes, by: Nodes
) -> Array:
    """Each row's P(Y, X | C).

    The log odds ``outcome`` and ``exposure`` are overwritten with the slopes of the log
    likelihood in them, and its slopes in the nodes are added to ``by``.
    """
    likelihood, joint = np.empty(len(y)), np.empty((len(nodes.z), _BLOCK))
    odds_y, odds_x, share = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    hits_y, hits_x = np.empty(_BLOCK), np.empty(_BLOCK)
    node_y, node_x = np.empty(len(nodes.z)), np.empty(len(nodes.z))
    start = 0
    while start < len(y):
        # A block's rows share Y and X. Rows of no weight pad it, so no loop has a slow tail.
        stop = min(len(y), start + _BLOCK)
        while y[stop - 1] != y[start] or x[stop - 1] != x[start]:
            stop -= 1
        rows, sign_y, sign_x = stop - start, 2 * y[start] - 1, 2 * x[start] - 1
        padded = -(-rows // _LANES) * _LANES
        block_y, block_x, block_counts = outcome[start:], exposure[start:], counts[start:]
        block_likelihood = likelihood[start:]

        # The odds against what happened are exp(row's part) exp(node's part).
        for i in range(padded):
            odds_y[i], odds_x[i], share[i], hits_y[i], hits_x[i] = 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(rows):
            odds_y[i], odds_x[i] = -sign_y * block_y[i], -sign_x * block_x[i]
        for i in range(padded):
            odds_y[i], odds_x[i] = exp(odds_y[i]), exp(odds_x[i])
        for k in range(len(node_y)):
            node_y[k], node_x[k] = exp(-sign_y * nodes.g[k]), exp(-sign_x * nodes.z[k])

        # Equation 6 itself.
        for k in range(len(node_y)):
            weight, factor_y, factor_x = nodes.weight[k], node_y[k], node_x[k]
            for i in range(padded):
                chance = 1 / ((1 + odds_y[i] * factor_y) * (1 + odds_x[i] * factor_x))
                joint[k, i] = chance
                share[i] += weight * chance
        for i in range(rows):
            block_likelihood[i] = share[i]
            share[i] = block_counts[i] / share[i]
        for i in range(rows, padded):
            share[i] = 0.0

        # Slopes: the usual logistic residual, 1 - P(what happened), averaged over the nodes in
        # proportion to how well each explains the row.
        for k in range(len(node_y)):
            weight, factor_y, factor_x = nodes.weight[k], node_y[k], node_x[k]
            total, total_y, total_x = 0.0, 0.0, 0.0
            for i in range(padded):
                part = share[i] * joint[k, i]
                hit_y = part * joint[k, i] * (1 + odds_x[i] * factor_x)
                hit_x = part * joint[k, i] * (1 + odds_y[i] * factor_y)
                total, total_y, total_x = total + part, total_y + hit_y, total_x + hit_x
                hits_y[i] += weight * hit_y
                hits_x[i] += weight * hit_x
            by.weight[k] += total
            by.g[k] += sign_y * weight * (total - total_y)
            by.z[k] += sign_x * weight * (total - total_x)
        for i in range(rows):
            block_y[i] = sign_y * (block_counts[i] - hits_y[i])
            block_x[i] = sign_x * (block_counts[i] - hits_x[i])
        start = stop
    return likelihood


@inlined
def _extremes(z: Array) -> tuple[int, int]:
    lowest, highest, low, high = 0, 0, z[0], z[0]
    for row in range(len(z)):
        if z[row] < low:
            lowest, low = row, z[row]
        if z[row] > high:
            highest, high = row, z[row]
    return lowest, highest


@inlined
def _node_below(z: float, grid: Array, scale: float) -> int:
    """Start where an even grid would have it, which is usually right."""
    below = max(min(int((z - grid[0]) * scale), len(grid) - 2), 0)
    while below > 0 and z < grid[below]:
        below -= 1
    while below < len(grid) - 2 and z >= grid[below + 1]:
        below += 1
    return below


@inlined
def equation_8(z: Array, weight: Array, spacing: Array) -> tuple[Array, Array, tuple[int, int]]:
    """A grid that spans the scores, its weights, and the two rows at its ends."""
    grid, shared = np.empty(len(spacing)), np.zeros(len(spacing))
    lowest, highest = _extremes(z)
    width = z[highest] - z[lowest] + 1e-9
    for node in range(len(grid)):
        grid[node] = z[lowest] + spacing[node] * width
    scale = (len(grid) - 1) / width
    for row in range(len(z)):
        below = _node_below(z[row], grid, scale)
        upper_part = weight[row] * (z[row] - grid[below]) / (grid[below + 1] - grid[below])
        shared[below] += weight[row] - upper_part
        shared[below + 1] += upper_part
    return grid, shared, (lowest, highest)


@inlined
def back_through_grid(
    by: Nodes, z: Array, weight: Array, grid: Array, ends: tuple[int, int]
) -> tuple[Array, Array]:
    """Turn slopes in the grid and its weights into slopes in the scores and theirs."""
    low, width = grid[0], grid[-1] - grid[0]
    by_z, by_weight = np.empty(len(z)), np.empty(len(z))
    shift, stretch, scale = 0.0, 0.0, (len(grid) - 1) / width
    for node in range(len(grid)):
        shift, stretch = shift + by.z[node], stretch + (grid[node] - low) * by.z[node]
    for row in range(len(z)):
        below = _node_below(z[row], grid, scale)
        rise = (by.weight[below + 1] - by.weight[below]) / (grid[below + 1] - grid[below])
        by_weight[row] = by.weight[below] + rise * (z[row] - grid[below])
        by_z[row] = weight[row] * rise
        shift, stretch = shift - by_z[row], stretch - by_z[row] * (z[row] - low)
    # The ends of the grid move with the lowest and highest scores.
    by_z[ends[0]] += shift - stretch / width
    by_z[ends[1]] += stretch / width
    return by_z, by_weight


@inlined
def unwhiten(point: Array, centre: Array, root: Array) -> Array:
    theta = point.copy()
    for at in range(len(centre)):
        theta[at] = centre[at] + dot(root[at], point)
    return theta


@inlined
def back_through_whitening(gradient: Array, root: Array) -> None:
    whitened = combine(gradient[: len(root)], root)
    for at in range(len(root)):
        gradient[at] = whitened[at]


@inlined
def _typical_row(reference: Array, g: float, z: float, y: int, x: int) -> tuple[float, float]:
    """P(Y = y | X = x, C, U) and P(X = x | C, U)."""
    against_y = exp((1 - 2 * y) * (reference[x] + g))
    return 1 / (1 + against_y), 1 / (1 + exp((1 - 2 * x) * (reference[2] + z)))


@inlined
def leave_marginal(theta: Array, width: int, reference: Array, nodes: Nodes) -> Array:
    """Shift θ to the model's own β, ξ₀ and γ₀. Returns a typical row's P(Y, X | C), by 2X + Y."""
    cell = np.zeros(4)
    for at in range(4):
        total = 0.0
        for k in range(len(nodes.z)):
            chance_y, chance_x = _typical_row(reference, nodes.g[k], nodes.z[k], at % 2, at // 2)
            total += nodes.weight[k] * chance_y * chance_x
        cell[at] = total
    unexposed = np.log(cell[1] / cell[0]) - reference[0]
    exposed = np.log(cell[3] / cell[2]) - reference[1]
    theta[0] -= exposed - unexposed
    theta[1] -= (exposed + unexposed) / 2
    theta[1 + width] -= np.log((cell[2] + cell[3]) / (cell[0] + cell[1])) - reference[2]
    return cell


@inlined
def back_through_marginal(
    gradient: Array, width: int, cell: Array, reference: Array, nodes: Nodes, by: Nodes
) -> None:
    """Add to ``by`` the slopes that reach the nodes through the three shifts."""
    for at in range(4):
        y, x = at % 2, at // 2
        sign_y, sign_x = 2 * y - 1, 2 * x - 1
        by_cell = -sign_y * (gradient[1] / 2 + sign_x * gradient[0]) / cell[at]
        by_cell -= sign_x * gradient[1 + width] / (cell[2 * x] + cell[2 * x + 1])
        for k in range(len(nodes.z)):
            chance_y, chance_x = _typical_row(reference, nodes.g[k], nodes.z[k], y, x)
            part = by_cell * chance_y * chance_x
            by.weight[k] += part
            by.g[k] += part * nodes.weight[k] * sign_y * (1 - chance_y)
            by.z[k] += part * nodes.weight[k] * sign_x * (1 - chance_x)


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


@numba.njit(nogil=True, **_OPTIONS)
def log_posterior(target: Target, wanted: int, point: Array) -> tuple[float, Array]:
    """``model.log_posterior``, at one point."""
    problem, spacing, spline = target.problem, target.problem.spacing, target.problem.spline
    primary, validation, width = problem.primary, problem.validation, len(problem.primary.measured)
    bias = 1 + 2 * width  # Where ξ̃ begins. Then γ̃ begins at ``score``, and ends at ``size``.
    score = bias + len(spline.pieces)
    size = score + len(problem.unmeasured)

    # The distribution of the score.
    theta = unwhiten(point, target.centre, target.root)
    z = combine(theta[score:size], problem.unmeasured)
    weight = reweighted(problem.weight, theta[size:]) if len(theta) > size else problem.weight
    grid, shares, ends = equation_8(z, weight, spacing) if len(spacing) else (z, weight, (0, 0))
    curve = curve_at(grid, theta[bias:score], spline)
    nodes, typical_row = Nodes(shares, grid, curve.g), np.empty(0)
    if target.marginal:
        typical_row = leave_marginal(theta, width, problem.reference, nodes)
    value, gradient = log_prior(theta, size, target.precision, problem.repeats)
    if wanted == COEFFICIENTS:
        return value, theta[:size]

    # The primary rows: equation 7.
    by = Nodes(np.zeros(len(grid)), np.zeros(len(grid)), np.zeros(len(grid)))
    outcome, exposure = predictors(primary, theta)
    chances = equation_6(primary.y, primary.x, primary.counts, outcome, exposure, nodes, by)
    value += sum_of_logs(chances, primary.counts)
    back_through_predictors(outcome, exposure, primary, gradient)

    # The validation rows, each at its own score.
    by_z = np.zeros(len(z))
    if target.joint:
        own = curve_at(z, theta[bias:score], spline)
        own_value, by_g, by_z = equations_1_and_2(validation, theta, own.g, z)
        value += own_value
        if wanted == GRADIENT:
            back_through_predictors(by_g, by_z, validation, gradient)
            back_through_curve(by_g, z, own, spline, by_z, gradient[bias:score])
    if wanted != GRADIENT:
        return value, theta[:size]

    # From the nodes back to the bias parameters.
    if target.marginal:
        back_through_marginal(gradient, width, typical_row, problem.reference, nodes, by)
    back_through_curve(by.g, grid, curve, spline, by.z, gradient[bias:score])
    through_nodes, by_weight = (
        back_through_grid(by, z, weight, grid, ends) if len(spacing) else (by.z, by.weight)
    )
    for row in range(len(z)):
        by_z[row] += through_nodes[row]
    for column in range(size - score):
        gradient[score + column] += dot(by_z, problem.unmeasured[column])
    back_through_weights(by_weight, weight, gradient[size:])
    back_through_whitening(gradient, target.root)
    return value, gradient


with suppress(RuntimeError):  # With no folder to write to, each process compiles its own.
    log_posterior.enable_caching()


class Density(model.Density):
    """Looks up the target's types once, and not at every call."""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        types = numba.typeof(target), numba.int64, numba.float64[::1]
        self.compiled = partial(log_posterior.compile(types), target)

    def evaluate(self, wanted: int, points: Array) -> tuple[Any, Array]:
        points = np.ascontiguousarray(points, float)
        if points.ndim == 1:
            return self.compiled(wanted, points)
        values, vectors = zip(*[self.compiled(wanted, point) for point in points], strict=True)
        return np.array(values), np.array(vectors)
