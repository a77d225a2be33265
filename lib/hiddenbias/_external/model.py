"""The log posterior of section 3.3, in NumPy. ``kernel`` is the same model, made fast.

    logit P(Y = 1 | X, C, U) = βX + ξᵀC + ξ̃ᵀg(Z)                      (1)
    logit P(X = 1 | C, U) = γᵀC + Z, where Z = γ̃ᵀU                    (2)
    P(Y, X | C) = Σ weight × P(Y | X, C, Z) P(X | C, Z), over scores  (6) or over a grid (8)

θ is β, ξ, γ, then the bias parameters ξ̃ and γ̃. Exposure enters as X - ½. Under the Bayesian
bootstrap, a point has one log weight for each validation row after θ.

Many points are evaluated at once, one in each row. Each step returns its result and a function,
``back``, that turns the log posterior's slopes by that result into its slopes by the step's input.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hiddenbias._core import Array

Back = Callable[..., Any]
COEFFICIENTS, VALUE, GRADIENT = range(3)  # How far an evaluation goes.
_CELLS = 2**15  # The size of an array that stays in the processor's cache.
_Y, _X = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])


class Spline(NamedTuple):
    """``pieces[j, i, p]`` multiplies (z - origins[i]) ** p in basis function j of g."""

    knots: Array
    origins: Array
    pieces: Array

    def basis(self, score: Array) -> Array:
        piece = np.searchsorted(self.knots, score)
        powers = (score - self.origins[piece])[:, None] ** np.arange(4)
        return np.asarray(np.einsum("ip,jip->ij", powers, self.pieces[:, piece]))


class Sample(NamedTuple):
    """Distinct rows, sorted by 2X + Y. Matrices have a row for each column of the data."""

    y: Array
    x: Array
    counts: Array  # How many rows each counts for in the likelihood.
    measured: Array


class Problem(NamedTuple):
    primary: Sample
    validation: Sample
    unmeasured: Array
    weight: Array  # Each distinct validation row's share of the distribution of U.
    repeats: Array  # How many validation rows it stands for.
    spline: Spline
    reference: Array  # Typical log odds of the outcome if X = 0, if X = 1, and of exposure.
    spacing: Array  # The grid's nodes, from 0 at the lowest score to 1. Empty for equation 6.

    def parts(self, point: Array) -> list[Array]:
        """Views of β, ξ, γ, ξ̃, γ̃ and any log weights."""
        width = len(self.primary.measured)
        score = 1 + 2 * width + len(self.spline.pieces)
        edges = 0, 1, 1 + width, 1 + 2 * width, score, score + len(self.unmeasured)
        return [point[..., a:b] for a, b in zip(edges, (*edges[1:], None), strict=True)]

    def with_grid(self, theta: Array, bins: int) -> "Problem":
        """With nodes whose density is the square root of the scores', or none if that saves none.

        An even grid wastes itself on a long tail, and one of quantiles ignores it.
        """
        if not 0 < bins < len(self.weight):
            return self._replace(spacing=np.empty(0))
        z = theta[-len(self.unmeasured) :] @ self.unmeasured
        order = np.argsort(z)
        shares, weight = (z[order] - z.min()) / (np.ptp(z) + 1e-300), self.weight[order]
        steps = np.sqrt((np.diff(shares) + 1e-15) * (weight[1:] + weight[:-1]))
        along = np.append(0, np.cumsum(steps))
        nodes = np.interp(np.linspace(0, along[-1], bins), along, shares)
        return self._replace(spacing=0.999 * nodes + np.linspace(0, 0.001, bins))  # None coincide.

    def nodes(self, theta: Array, bins: int) -> "Nodes":
        """The distribution of the score at one θ."""
        *_, xi_tilde, gamma_tilde, _ = self.parts(theta)
        scores, spacing = gamma_tilde @ self.unmeasured, self.with_grid(theta, bins).spacing
        (z,), (weight,), _ = equation_8(scores[None], self.weight[None], spacing)
        return Nodes(weight, z, self.spline.basis(z) @ xi_tilde)


class Nodes(NamedTuple):
    """A discrete distribution of the score: its weights, the scores z, and ξ̃ᵀg(z)."""

    weight: Array
    z: Array
    g: Array


class Target(NamedTuple):
    """A density to climb or sample, and the coordinates of its points.

    Attributes:
        precision: Of each coefficient's normal prior.
        joint: Include the validation rows' own likelihood. FREQ does not.
        marginal: A point holds β, ξ₀ and γ₀ as they appear once U is averaged out.
        centre, root: If given, a point w stands for centre + root w.
    """

    problem: Problem
    precision: float
    joint: bool = True
    marginal: bool = False
    centre: Array = np.empty(0)
    root: Array = np.empty((0, 0))


def _odds(log_odds: Array) -> Array:
    return np.exp(np.minimum(log_odds, 150))  # A product of four is still finite.


def curve(z: Array, xi_tilde: Array, spline: Spline) -> tuple[Array, Back]:
    """The term ξ̃ᵀg(z) of equation 1. ``back`` gives the slopes by z and by ξ̃."""
    pieces = spline.pieces.reshape(len(spline.pieces), -1)
    cubics = (xi_tilde @ pieces).reshape(-1, 4).T
    piece = (z > spline.knots[:, None, None]).sum(axis=0, dtype=np.uint8).astype(np.intp)
    t = z - spline.origins.take(piece)
    piece += len(spline.origins) * np.arange(len(z))[:, None]  # Each point has its own cubics.
    constant, linear, square, cube = cubics.take(piece, axis=1)
    inner = square + t * cube
    outer = linear + t * inner

    def back(by_g: Array) -> tuple[Array, Array]:
        term, by_cubics = by_g, np.empty(cubics.shape)
        for power in range(4):
            by_cubics[power] = np.bincount(piece.ravel(), term.ravel(), cubics.shape[1])
            term = term * t
        by_xi_tilde = by_cubics.T.reshape(len(z), -1) @ pieces.T
        return by_g * (outer + t * (inner + t * cube)), by_xi_tilde

    return constant + t * outer, back


def equations_1_and_2(sample: Sample, outcome: Array, exposure: Array) -> tuple[Array, Back]:
    """Σ log P(Y, X | C, U), from each row's two log odds. ``back`` gives its slopes by them."""
    chance_y = 1 / (1 + _odds((1 - 2 * sample.y) * outcome))
    chance_x = 1 / (1 + _odds((1 - 2 * sample.x) * exposure))

    def back() -> tuple[Array, Array]:
        by_outcome = sample.counts * (2 * sample.y - 1) * (1 - chance_y)
        return by_outcome, sample.counts * (2 * sample.x - 1) * (1 - chance_x)

    return np.log(chance_y * chance_x) @ sample.counts, back


def _chances(happened: Array, by_row: Array, by_node: Array) -> Array:
    """The chance of what happened, by point, node and row, if the log odds are row's + node's."""
    # The odds against it are a product, which spares an exponential for each pair.
    rows = _odds((1 - 2 * happened) * by_row)[:, None] * np.array([happened, 1 - happened])
    against = _odds(by_node[..., None] * np.array([-1.0, 1.0])) @ rows
    against += 1
    return np.reciprocal(against, out=against)


def equation_6(
    y: Array, x: Array, outcome: Array, exposure: Array, nodes: Nodes
) -> tuple[Array, Back]:
    """Each row's P(Y, X | C), where ``outcome`` is βX + ξᵀC and ``exposure`` is γᵀC.

    ``back`` takes the slopes by its logarithm, and gives those by the two and by the nodes.
    """
    chance_y, chance_x = _chances(y, outcome, nodes.g), _chances(x, exposure, nodes.z)
    joint, weight = chance_y * chance_x, nodes.weight[:, None]
    mixed = (weight @ joint)[:, 0]

    def back(by_log: Array) -> tuple[Array, Array, Array]:
        # The usual residual, 1 - P(what happened), averaged over the nodes in proportion to how
        # well each explains the row.
        share = by_log / mixed
        by_rows, by_nodes = [], [(joint @ share[..., None])[..., 0]]
        for happened, chance in ((x, chance_x), (y, chance_y)):
            residual, signed = 1 - chance, (2 * happened - 1) * share
            residual *= joint
            by_rows.append(signed * (weight @ residual)[:, 0])
            by_nodes.append(nodes.weight * (residual @ signed[..., None])[..., 0])
        return by_rows[1], by_rows[0], np.array(by_nodes)

    return mixed, back


def equation_7(
    sample: Sample, outcome: Array, exposure: Array, nodes: Nodes, slopes: bool
) -> tuple[Array, Array]:
    """The primary rows' log likelihood, a block at a time, and its slopes by the nodes.

    Its slopes by ``outcome`` and ``exposure`` are written over them.
    """
    value, by_nodes = np.zeros(len(outcome)), np.zeros((3, *nodes.z.shape))
    block = max(_CELLS // nodes.z.size, 32)
    for rows in (slice(start, start + block) for start in range(0, len(sample.y), block)):
        own = sample.y[rows], sample.x[rows], outcome[:, rows], exposure[:, rows]
        mixed, back = equation_6(*own, nodes)
        value += np.log(mixed) @ sample.counts[rows]
        if slopes:
            outcome[:, rows], exposure[:, rows], more = back(sample.counts[rows])
            by_nodes += more
    return value, by_nodes


def equation_8(scores: Array, weight: Array, spacing: Array) -> tuple[Array, Array, Back]:
    """A grid that spans the scores, and its weights. Each score is shared between two nodes.

    ``back`` takes the slopes by those, and gives the slopes by the scores and their weights.
    """
    if not len(spacing):
        return scores, np.broadcast_to(weight, scores.shape), lambda *slopes: slopes
    points, bins = np.arange(len(scores)), len(spacing)
    lowest, highest = (points, scores.argmin(axis=1)), (points, scores.argmax(axis=1))
    low = scores[lowest][:, None]
    width = scores[highest][:, None] - low + 1e-9
    along, grid = (scores - low) / width, low + spacing * width
    place = np.fmin(np.interp(along, spacing, np.arange(bins)), bins - 1 - 1e-11)
    below = place.astype(np.intp)
    part = place - below
    below += bins * points[:, None]
    upper = weight * part
    shares = np.bincount(below.ravel(), (weight - upper).ravel(), grid.size)
    shares[1:] += np.bincount(below.ravel(), upper.ravel(), grid.size)[:-1]

    def back(by_grid: Array, by_shares: Array) -> tuple[Array, Array]:
        flat, nodes = by_shares.ravel(), grid.ravel()
        rise = flat[1:] - flat[:-1]
        by_scores = weight * (rise / (nodes[1:] - nodes[:-1])).take(below)
        # The ends of the grid move with the lowest and highest scores.
        shift = by_grid.sum(axis=1) - by_scores.sum(axis=1)
        stretch = by_grid @ spacing - np.vecdot(by_scores, along)
        by_scores[lowest] += shift - stretch
        by_scores[highest] += stretch
        return by_scores, flat.take(below) + part * rise.take(below)

    return grid, shares.reshape(grid.shape), back


def marginal_shift(reference: Array, nodes: Nodes) -> tuple[Array, Back]:
    """How far averaging over U moves β, ξ₀ and γ₀, for a typical row. It is not in the paper.

    The primary data pin those down only as they appear once U is averaged out. Taking such values
    as coordinates straightens a thin, curved ridge in the posterior. The shift depends on later
    coordinates alone, so its Jacobian is 1. ``back`` gives the slopes by the nodes.
    """
    cell, back_to_nodes = equation_6(_Y, _X, reference[None, _X], reference[None, 2:], nodes)
    arm = cell + cell[:, [1, 0, 3, 2]]
    # From the logarithms of the four cells, and of their arms' totals, to the three log odds.
    by_cell = np.array([[1, -1, -1, 1], [-0.5, 0.5, -0.5, 0.5], [0, 0, 0, 0]])
    by_arm = np.array([[0, 0, 0, 0], [0, 0, 0, 0], [-1.0, -1, 1, 1]])
    typical = reference[1] - reference[0], (reference[0] + reference[1]) / 2, reference[2]

    def back(by_shift: Array) -> Array:
        return back_to_nodes(by_shift @ by_cell + by_shift @ by_arm * cell / arm)[2]

    return np.log(cell) @ by_cell.T + np.log(arm) @ by_arm.T / 2 - typical, back


def log_posterior(target: Target, wanted: int, points: Array) -> tuple[Array, Array]:
    """The log prior and θ; or the log posterior and θ; or the log posterior and its gradient."""
    problem, point = target.problem, points.copy()
    beta, xi, gamma, xi_tilde, gamma_tilde, logs = problem.parts(point)
    theta, moved = point[:, : point.shape[1] - logs.shape[1]], [0, 1, 1 + xi.shape[1]]
    if len(target.centre):
        theta[:] = target.centre + theta @ target.root.T

    # The distribution of the score. Dirichlet weights are normalised gamma variates.
    scores, weight, value = gamma_tilde @ problem.unmeasured, problem.weight, np.zeros(len(point))
    if logs.size:
        weight = weight * np.exp(logs) / (np.exp(logs) @ weight)[:, None]
        value += (logs - np.exp(logs)) @ problem.repeats
    z, shares, back_to_scores = equation_8(scores, weight, problem.spacing)
    g, back_to_z = curve(z, xi_tilde, problem.spline)
    nodes = Nodes(shares, z, g)
    if target.marginal:
        shift, back_to_nodes = marginal_shift(problem.reference, nodes)
        theta[:, moved] -= shift
    value -= target.precision * np.vecdot(theta, theta) / 2  # Section 3.2's prior.
    if wanted == COEFFICIENTS:
        return value, theta

    def log_odds(sample: Sample) -> tuple[Array, Array]:
        return beta * (sample.x - 0.5) + xi @ sample.measured, gamma @ sample.measured

    by_primary = log_odds(problem.primary)
    primary, by_nodes = equation_7(problem.primary, *by_primary, nodes, wanted == GRADIENT)
    value += primary
    if target.joint:
        own_g, back_to_own = curve(scores, xi_tilde, problem.spline)
        outcome, exposure = log_odds(problem.validation)
        own, back = equations_1_and_2(problem.validation, outcome + own_g, exposure + scores)
        value += own
    if wanted == VALUE:
        return value, theta

    # The same steps in reverse.
    gradient = -target.precision * point
    by_beta, by_xi, by_gamma, by_xi_tilde, by_gamma_tilde, by_logs = problem.parts(gradient)
    slopes = [(problem.primary, *by_primary)]
    if target.joint:
        by_outcome, by_exposure = back()
        slopes.append((problem.validation, by_outcome, by_exposure))
        by_scores, more = back_to_own(by_outcome)
        by_xi_tilde += more
        by_gamma_tilde += (by_scores + by_exposure) @ problem.unmeasured.T
    for sample, by_outcome, by_exposure in slopes:
        by_beta[:, 0] += by_outcome @ (sample.x - 0.5)
        by_xi += by_outcome @ sample.measured.T
        by_gamma += by_exposure @ sample.measured.T
    if target.marginal:
        by_nodes -= back_to_nodes(gradient[:, moved])
    by = Nodes(*by_nodes)
    by_z, more = back_to_z(by.g)
    by_xi_tilde += more
    by_scores, by_weight = back_to_scores(by.z + by_z, by.weight)
    by_gamma_tilde += by_scores @ problem.unmeasured.T
    if logs.size:
        by_weight = by_weight - np.vecdot(weight, by_weight)[:, None]
        by_logs[:] = weight * by_weight + problem.repeats * (1 - np.exp(logs))
    if len(target.centre):
        gradient[:, : len(target.root)] = gradient[:, : len(target.root)] @ target.root
    return value, gradient


class Density:
    """A target's log posterior, at one point or at each row of a matrix."""

    def __init__(self, target: Target) -> None:
        self.target = target

    def __call__(self, points: Array) -> tuple[Any, Array]:
        """The value and the gradient."""
        return self.evaluate(GRADIENT, points)

    def values(self, points: Array) -> Any:
        return self.evaluate(VALUE, points)[0]

    def coefficients(self, points: Array) -> Array:
        """The θ that a point stands for."""
        return self.evaluate(COEFFICIENTS, points)[1]

    def evaluate(self, wanted: int, points: Array) -> tuple[Any, Array]:
        if points.ndim == 1:
            (value,), (vector,) = self.evaluate(wanted, points[None])
            return value, vector
        problem = self.target.problem
        rows = len(problem.weight) + len(problem.primary.y) * (wanted != COEFFICIENTS)
        batch = max(_CELLS // rows, 1)
        with np.errstate(all="ignore"):  # A wild point gets NaN or -inf, which is never accepted.
            found = [
                log_posterior(self.target, wanted, points[start : start + batch])
                for start in range(0, len(points), batch)
            ]
        values, vectors = zip(*found, strict=True)
        return np.concatenate(values), np.concatenate(vectors)
