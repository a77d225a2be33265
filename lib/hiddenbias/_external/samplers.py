"""Draw from the posterior with whatever is installed, and judge the chains."""

import re
import sys
import time
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from hiddenbias._core import Array
from hiddenbias._core.errors import warn
from hiddenbias._external.model import COEFFICIENTS, Density, Target

_SLOW = 5  # Seconds.
_LONGEST_PATH, _MOST_LEAPS = 3.0, 128  # The path is in posterior standard deviations.
_DIVERGENT = 1000  # An error in the energy, as in Stan and nutpie.


class Run(NamedTuple):
    rng: np.random.Generator
    sampler: str = "nuts"
    chains: int = 4
    warmup: int = 500
    draws: int = 2000
    target_accept: float = 0.9
    progress: bool = False
    may_extend: bool = True  # Whether chains that have nearly converged are run again, longer.
    advise: bool = True  # Whether a slow fit may say how to make it faster.


@cache
def accelerators() -> dict[str, str]:
    """The version of each package of the ``fast`` extra that is of use. nutpie needs numba."""
    found = {}
    try:
        found["numba"] = import_module("numba").__version__
        if (0, 16, 8) <= tuple(map(int, re.findall(r"\d+", version("nutpie")))) < (0, 17):
            found["nutpie"] = version("nutpie")
    except ImportError:
        pass
    return found


def density_of(target: Target) -> Density:
    if "numba" not in accelerators():
        return Density(target)
    from hiddenbias._external import kernel

    return kernel.Density(target)


def advise_if_slow(started: float, needs_nuts: bool = True) -> None:
    """``started`` is by ``time.monotonic``. A browser cannot install the extra."""
    lacking = ("nutpie" if needs_nuts else "numba") not in accelerators()
    if lacking and time.monotonic() - started > _SLOW and sys.platform != "emscripten":
        _advise()


@cache  # So once in a process.
def _advise() -> None:
    tqdm.write('To make such fits faster: pip install "hiddenbias[fast]"', sys.stderr)


class Chains(NamedTuple):
    theta: Array  # Indexed by chain, draw and parameter.
    deviance: Array
    diverging: Array
    r_hat: Array
    ess: Array

    def passes(self, most_r_hat: float, fewest_draws: float, most_diverging: float) -> bool:
        mixed = self.r_hat.max() <= most_r_hat and self.ess[0] >= fewest_draws
        return bool(mixed and self.diverging.mean() < most_diverging)

    @property
    def converged(self) -> bool:
        return self.passes(1.01, 400, 0.01)

    def notes(self) -> list[str]:
        if self.converged:
            return []
        note = (
            f"The chains have not converged: the largest R-hat is {self.r_hat.max():.3f} (aim for "
            f"1.01), the effect has {self.ess[0]:,.0f} effective draws (aim for 400), and "
            f"{self.diverging.sum()} transitions diverged. Raise draws= and warmup=, and for "
            "divergences target_accept=; if that fails, use fewer unmeasured confounders or a "
            "smaller prior_sd."
        )
        return [warn(note, "chains", "The method called BAYES did not converge.")]


def _diagnose(theta: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk effective sample size, for each parameter."""
    from arviz_stats.base import array_stats

    by_parameter = np.moveaxis(theta, 2, 0)
    return np.asarray(array_stats.rhat(by_parameter)), np.asarray(array_stats.ess(by_parameter))


def sample(target: Target, run: Run, bootstrap: bool = False) -> Chains:
    """Chains from a whitened ``target``.

    Each sampler takes the number of ``extra`` coordinates, which are the bootstrap's log weights,
    and gives θ, the log likelihood and any divergence, by chain and draw.
    """
    sampler = metropolis if run.sampler == "metropolis" else hamiltonian
    if run.sampler == "nuts" and "nutpie" in accelerators():
        from hiddenbias._external.nuts import nuts

        sampler = nuts
    total, extra = run.chains * (run.warmup + run.draws), len(target.problem.weight) * bootstrap
    with tqdm(total=total, desc="Sampling", unit="draw", delay=3, disable=not run.progress) as bar:
        theta, log_likelihood, diverging = sampler(target, run, extra, bar)
    chains = Chains(theta, -2 * log_likelihood, diverging, *_diagnose(theta))
    nearly = chains.passes(1.05, 100, 0.05) and not chains.converged
    if not (nearly and run.may_extend and run.sampler == "nuts"):
        return chains
    accept = max(run.target_accept, 0.98 if diverging.mean() >= 0.005 else 0)
    run = run._replace(draws=4 * run.draws, warmup=2 * run.warmup, target_accept=accept)
    return sample(target, run._replace(may_extend=False), bootstrap)


def hamiltonian(target: Target, run: Run, extra: int, bar: Any) -> tuple[Array, Array, Array]:
    """Hamiltonian Monte Carlo (Neal 2011), with all the chains advanced together.

    The warm-up has three stages. Each tunes the step, and the first two whiten the coordinates
    afresh by their own draws, as the curvature at the mode can be a poor guide.
    """
    size, stage, step = len(target.centre), run.warmup // 3, 0.25
    spread = np.append(np.ones(size), target.problem.repeats[:extra] ** -0.5)
    point = spread * run.rng.normal(size=(run.chains, size + extra))
    for length, whiten in ((stage, True), (stage, True), (run.warmup - 2 * stage, False)):
        density, visited, steps = density_of(target), [], []
        state = point, *density(point)
        for iteration in range(length):
            state, error = _transition(density, state, step, spread, run.rng)
            # Divergences must be rare whatever the target, so each counts as five rejections.
            miss = np.mean(np.exp(-error.clip(0)) - 4 * (error > _DIVERGENT)) - run.target_accept
            step *= np.exp(miss / np.sqrt((1 - run.target_accept) * (iteration + 10)))
            visited.append(state[0][:, :size])
            steps.append(step)
            bar.update(run.chains)
        point, step = state[0], np.exp(np.log(steps[length // 2 :]).mean())
        if whiten:
            seen = np.vstack(visited[length // 4 :])
            trust = len(seen) / (len(seen) + 5 * size)  # A few draws say little of a covariance.
            root = np.linalg.cholesky(trust * np.cov(seen.T) + (1 - trust) * np.eye(size))
            point[:, :size] = np.linalg.solve(root, point[:, :size].T).T
            target = target._replace(root=target.root @ root)
    kept = []
    for _ in range(run.draws):
        state, error = _transition(density, state, step, spread, run.rng)
        kept.append((state[0], state[1], error > _DIVERGENT))
        bar.update(run.chains)
    points, values, diverging = (np.stack(each, axis=1) for each in zip(*kept, strict=True))
    log_prior, theta = density.evaluate(COEFFICIENTS, points.reshape(values.size, -1))
    return theta.reshape(*values.shape, -1), values - log_prior.reshape(values.shape), diverging


def _transition(
    density: Density, state: Any, step: float, spread: Array, rng: np.random.Generator
) -> tuple[Any, Array]:
    """Each chain's next point, with its value and gradient, and the error in its path's energy.

    The path's length is random so that it cannot keep returning to its start, and the step's so
    that a chain can leave a narrow place.
    """
    point, value, gradient = state
    leaps = rng.integers(min(np.ceil(_LONGEST_PATH / step), _MOST_LEAPS)) + 1
    stride = step * spread * rng.uniform(0.5, 1.2, (len(point), 1))
    momentum = rng.normal(size=point.shape)
    energy = np.vecdot(momentum, momentum) / 2 - value
    with np.errstate(all="ignore"):
        for _ in range(leaps):
            momentum += stride * gradient / 2
            point = point + stride * momentum
            value, gradient = density(point)
            momentum += stride * gradient / 2
        error = np.vecdot(momentum, momentum) / 2 - value - energy
    error[~np.isfinite(error)] = np.inf
    rejected = error > rng.exponential(size=len(point))
    for new, old in zip((point, value, gradient), state, strict=True):
        new[rejected] = old[rejected]
    return (point, value, gradient), error


def metropolis(target: Target, run: Run, extra: int, bar: Any) -> tuple[Array, Array, Array]:
    """Section 3.3: β, ξ and ξ̃ take random steps one at a time, and γ and γ̃ take one together."""
    size, streams = len(target.centre), run.rng.spawn(run.chains)
    beta, xi, gamma, xi_tilde, gamma_tilde, _ = target.problem.parts(np.arange(size))
    blocks = [*np.concatenate([beta, xi, xi_tilde])[:, None], np.append(gamma, gamma_tilde)]
    curvature = np.linalg.inv(target.root @ target.root.T)
    shapes = [np.linalg.cholesky(np.linalg.inv(curvature[np.ix_(b, b)])) for b in blocks]
    scales = np.array([[2.4 / np.sqrt(len(block))] * run.chains for block in blocks])
    theta = density_of(target).coefficients(np.array([each.normal(size=size) for each in streams]))
    density = density_of(Target(target.problem, target.precision))
    value, kept = density.values(theta), []
    for iteration in range(run.warmup + run.draws):
        for block, shape, scale in zip(blocks, shapes, scales, strict=True):
            proposal, normal = theta.copy(), [each.normal(size=len(block)) for each in streams]
            proposal[:, block] += scale[:, None] * (normal @ shape.T)
            proposed = density.values(proposal)
            accepted = proposed - value > [-each.exponential() for each in streams]
            theta = np.where(accepted[:, None], proposal, theta)
            value = np.where(accepted, proposed, value)
            if iteration < run.warmup:
                ideal = 0.44 if len(block) == 1 else 0.25
                scale *= np.exp((accepted - ideal) / np.sqrt(iteration + 10))
        kept.append((theta, value))
        bar.update(run.chains)
    theta, value = (np.stack(each, axis=1) for each in zip(*kept[run.warmup :], strict=True))
    return theta, value + target.precision * np.vecdot(theta, theta) / 2, np.zeros_like(value, bool)
