"""Climb the joint model: to FREQ's maximum, to a posterior's mode, and through the cut."""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaincinv, softmax

from hiddenbias._core import Array
from hiddenbias._core.errors import InputError
from hiddenbias._estimation.regression import effective_size
from hiddenbias._external.model import Density, Problem, Target
from hiddenbias._external.regressions import Survey
from hiddenbias._external.samplers import density_of

Objective = Callable[[Array], tuple[Any, Array]]  # As a Density is called.
_SCORES, _DRAWS_EACH = 64, 64


def _placed(theta: Array, free: Any, values: Array) -> Array:
    """θ with its ``free`` entries replaced, once for each row of ``values``."""
    points = np.empty((*values.shape[:-1], len(theta)))
    points[:], points[..., free] = theta, values
    return points


def _given(density: Density, theta: Array, free: Any, values: Array) -> tuple[Any, Array]:
    """The density as a function of θ's ``free`` entries alone."""
    value, gradient = density(_placed(theta, free, values))
    return value, gradient[..., free]


def _changes(objective: Objective, point: Array, steps: Array) -> Array:
    return objective(point + steps)[1] - objective(point - steps)[1]


def information(objective: Objective, point: Array, steps: Array | None = None) -> Array:
    """The negated Hessian, from differences of the gradient along the rows of ``steps``."""
    steps = 1e-4 * np.eye(len(point)) if steps is None else steps
    hessian = np.linalg.solve(2 * steps, _changes(objective, point, steps))
    return -(hessian + hessian.T) / 2


def climb(objective: Objective, start: Array, tolerance: float) -> tuple[Array, Array]:
    """The maximum, and the negated Hessian there."""

    def downhill(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point)
        return (-value, -gradient) if np.isfinite(value) else (np.inf, np.zeros(len(point)))

    found = minimize(
        downhill,
        start,
        jac=True,
        hess=partial(information, objective),
        method="trust-exact",
        options={"gtol": tolerance, "maxiter": 40},
    )
    return found.x, found.hess


def root_of(curvature: Array, precision: float) -> Array:
    """A square root of the covariance, which is never wider than the prior's."""
    sizes, directions = np.linalg.eigh(curvature)
    return np.asarray(directions / np.sqrt(np.maximum(np.abs(sizes), precision)) @ directions.T)


def laplace(objective: Objective, start: Array, precision: float) -> tuple[Array, Array]:
    """The mode, and a square root of the normal covariance there."""
    # Binning leaves small kinks in the surface. So the climb stops early, and the curvature is
    # measured again over steps of the posterior's own size.
    mode, curvature = climb(objective, start, 0.3)
    return mode, root_of(information(objective, mode, root_of(curvature, precision) / 2), precision)


def settled(
    target: Target, theta: Array, covariance: Array, fewest: int, tolerance: float
) -> Problem:
    """The coarsest grid that a much finer one would move by under ``tolerance`` deviations.

    An even grid is tried first, as it is the quickest to use.
    """
    problem, deviations = target.problem, np.sqrt(np.diag(covariance)).clip(1e-300)

    def gradient(grid: Problem) -> Array:
        return density_of(target._replace(problem=grid))(theta)[1]

    for bins in (fewest * 2**doublings for doublings in count()):
        if bins >= len(problem.weight):
            break
        fine = gradient(problem.with_grid(theta, max(4 * bins, 256)))
        tried = [problem._replace(spacing=np.linspace(0, 1, bins)), problem.with_grid(theta, bins)]
        for each in [problem] if bins == len(problem.spacing) else tried:
            if np.max(np.abs(covariance @ (gradient(each) - fine)) / deviations) < tolerance:
                return each
    return problem.with_grid(theta, 0) if len(problem.spacing) else problem


def posterior_mode(
    problem: Problem, start: Array, precision: float, bins: int | None, score: Array | None = None
) -> Target:
    """The posterior on a fine enough grid, in coordinates that make it nearly standard normal.

    If γ̃ is given as ``score`` it is held there, and ``root`` is zero for it.
    """
    problem = problem.with_grid(start, 64 if bins is None else bins)
    target, held = (
        Target(problem, precision, marginal=True),
        np.empty(0) if score is None else score,
    )
    free = slice(len(start) - len(held))
    objective = partial(_given, density_of(target), np.append(start[free], held), free)
    mode, root = laplace(objective, start[free], precision)
    mode, root = np.append(mode, held), np.pad(root, (0, len(held)))
    if bins is None:
        problem = settled(target, mode, root @ root.T, 16, 0.05)
    return target._replace(problem=problem, centre=mode, root=root)


def plug_in(problem: Problem, start: Array, free: list[int], survey: Survey) -> tuple[Array, Array]:
    """FREQ: maximise equation 7 over the ``free`` parameters, with the rest held fixed.

    Returns θ and its covariance, which is zero for whatever is taken as known.
    """
    # The faint prior only keeps a separated nuisance coefficient from running off.
    density = density_of(Target(problem, 1e-8, joint=False))
    objective = partial(_given, density, start, free)
    best, curvature = climb(objective, start[free], 1e-6)
    theta, gradient = _placed(start, free, best), objective(best)[1]
    if (
        np.linalg.eigvalsh(curvature)[0] <= 0
        or gradient @ np.linalg.solve(curvature, gradient) > 1e-4
    ):
        raise InputError(
            "FREQ's likelihood has no clear maximum, because the validation data give wild bias "
            "parameters. Use method='cut'."
        )
    covariance = np.zeros((len(theta),) * 2)
    covariance[np.ix_(free, free)] = inverse = np.linalg.inv(curvature)
    if np.all(survey.counts == 1):
        return theta, covariance
    # Under survey weights the maximum takes on the error of the bias parameters, and of each
    # row's share of U: none for equal weights, as in the paper, and all once they vary by half.
    taken = min((2 * survey.counts.std() / survey.counts.mean()) ** 2, 1)
    sandwich, point = survey.sandwich(), np.append(theta, np.zeros(len(problem.weight)))
    moves = np.eye(len(theta))[:, -len(sandwich) :]
    moves[free] = -inverse @ information(density, theta)[free, -len(sandwich) :]
    covariance += taken * moves @ sandwich @ moves.T
    pulls = _changes(density, point, 1e-4 * np.eye(len(theta), len(point))[free]) / 2e-4
    influence = inverse @ pulls[:, len(theta) :] / np.sqrt(problem.repeats)
    covariance[np.ix_(free, free)] += taken * influence @ influence.T
    return theta, covariance


def _balanced_normals(count: int, size: int, rng: np.random.Generator) -> Array:
    """Draws with a mean of exactly 0 and a covariance of exactly 1, so that a few will do."""
    half = np.linalg.qr(rng.normal(size=(max(count // 2, 2 * size), size)))[0]
    return np.vstack([half, -half]) * np.sqrt(len(half))


def _refit(density: Objective, mode: Array, root: Array, precision: float) -> tuple[Array, Array]:
    """Climb from a neighbouring fit, by Newton steps with a curvature that is seldom renewed."""
    for _ in range(4):
        start, (value, gradient) = mode, density(mode)
        root = root_of(information(density, mode, root / 2), precision)
        step = root @ (root @ gradient)
        for _ in range(30):
            if gradient @ step < 1e-3:
                break
            if (reached := density(mode + step))[0] > value:
                mode, (value, gradient) = mode + step, reached
                step = root @ (root @ gradient)
            else:
                step = step / 2
        if np.sum(np.linalg.solve(root, mode - start) ** 2) < 1:
            break
    return mode, root


def cut_draws(
    target: Target, score_covariance: Array, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Draws from p(γ̃ | the validation sample's treatments) × p(β, ξ, γ, ξ̃ | γ̃, all the data).

    The first factor is taken as normal, and each draw from it comes with a Bayesian bootstrap of
    the distribution of U. The second is sampled by importance sampling around its mode, which
    corrects the normal approximation where events are few.

    Returns θ, the distribution of U for each run of draws, and the sampling's efficiency.
    """
    problem, precision, size = target.problem, target.precision, len(score_covariance)
    free = slice(len(target.centre) - size)
    variances, directions = np.linalg.eigh(score_covariance)
    spread = directions * np.sqrt(variances.clip(0))
    scores = target.centre[-size:] + _balanced_normals(_SCORES, size, rng) @ spread.T
    uniforms = rng.random((len(scores) // 2, len(problem.weight)))
    gammas = gammaincinv(problem.repeats, np.vstack([uniforms, 1 - uniforms])) / problem.repeats
    shares = gammas * problem.weight / (gammas @ problem.weight)[:, None]
    draws, efficiency = [], []
    for gamma_tilde, share in zip(scores, shares, strict=True):
        density = density_of(Target(problem._replace(weight=share), precision, marginal=True))
        theta = np.append(target.centre[free], gamma_tilde)
        objective = partial(_given, density, theta, free)
        mode, root = _refit(objective, theta[free], target.root[free, free], precision)
        white = rng.normal(size=(_DRAWS_EACH // 2, len(mode)))
        white = np.vstack([white, -white])
        points = _placed(theta, free, mode + white @ root)
        values = np.nan_to_num(density.values(points), nan=-np.inf)
        weight = softmax(values + np.sum(white**2, axis=1) / 2)
        efficiency.append(effective_size(weight) / _DRAWS_EACH)
        marks = (np.arange(_DRAWS_EACH) + rng.random()) / _DRAWS_EACH
        draws.append(density.coefficients(points[np.searchsorted(np.cumsum(weight)[:-1], marks)]))
    return np.vstack(draws), shares, float(np.mean(efficiency))
