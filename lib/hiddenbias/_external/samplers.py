"""Two ways to draw from the posterior, and the diagnostics of either."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hiddenbias._external.likelihood import Problem, log_density
from hiddenbias._external.run import Run
from hiddenbias._types import Array


class Chains(NamedTuple):
    theta: Array  # Indexed by chain, draw and parameter.
    deviance: Array
    diverging: Array


def nuts(
    problem: Problem, precision: float, mode: Array, root: Array, run: Run, bootstrap: bool
) -> Chains:
    """The no-U-turn sampler of nutpie, in coordinates that the Laplace approximation whitens."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next release.
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

    size = len(mode)
    extra = len(problem.weight) if bootstrap else 0
    centre = np.append(mode, np.zeros(extra))

    def evaluate(white: Array) -> tuple[float, Array, Array, float]:
        point = centre + white
        point[:size] = mode + root @ white[:size]
        return log_density(point, problem, precision, True, True)

    def density(white: Array) -> tuple[float, Array]:
        value, gradient, _, _ = evaluate(white)
        gradient[:size] = gradient[:size] @ root
        return value, gradient

    def record(white: Array) -> dict[str, Array]:
        bar.update()
        _, _, theta, log_likelihood = evaluate(white)
        return {"state": np.append(theta[:size], -2 * log_likelihood)}

    model = from_pyfunc(
        size + extra,
        lambda: density,
        lambda *_: record,
        [np.dtype(float)],
        [(size + 1,)],
        ["state"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).normal(size=size + extra),
    )
    # Threads pay only when a gradient takes long enough to outweigh passing the interpreter lock.
    heavy = len(problem.primary.y) * (problem.bins or len(problem.weight)) > 40_000
    with run.bar() as bar:
        trace = nutpie.sample(
            model,
            draws=run.draws,
            tune=run.warmup,
            chains=run.chains,
            cores=None if heavy else 1,
            seed=int(run.rng.integers(2**32)),
            target_accept=run.target_accept,
            save_warmup=False,
            progress_bar=False,
        )
    state = np.asarray(trace.posterior["state"])
    if state.shape[:2] != (run.chains, run.draws) or np.isnan(state).any():
        raise KeyboardInterrupt  # nutpie swallows an interrupt and returns what it has.
    return Chains(state[..., :-1], state[..., -1], np.asarray(trace.sample_stats["diverging"]))


def metropolis(problem: Problem, precision: float, mode: Array, root: Array, run: Run) -> Chains:
    """Section 3.3: β, ξ and ξ̃ take random steps one at a time, and γ and γ̃ take one together."""
    width, size = len(problem.primary.measured), len(mode)
    exposure = [*range(1 + width, 1 + 2 * width), *range(size - len(problem.unmeasured), size)]
    blocks = [[at] for at in range(size) if at not in exposure] + [exposure]
    curvature = np.linalg.inv(root @ root.T)
    shapes = [
        np.linalg.cholesky(np.linalg.inv(curvature[np.ix_(block, block)])) for block in blocks
    ]

    def evaluate(theta: Array) -> tuple[float, float]:
        value, _, _, log_likelihood = log_density(theta, problem, precision, True, False)
        return value, -2 * log_likelihood

    with run.bar() as bar:
        states = []
        for stream in run.rng.spawn(run.chains):
            start = log_density(
                mode + root @ stream.normal(size=size), problem, precision, True, True
            )[2]
            states.append(_walk(evaluate, start, blocks, shapes, run._replace(rng=stream), bar))
    state = np.array(states)
    return Chains(state[..., :-1], state[..., -1], np.zeros(state.shape[:2], dtype=bool))


def _walk(
    evaluate: Callable[[Array], tuple[float, float]],
    theta: Array,
    blocks: list[list[int]],
    shapes: list[Array],
    run: Run,
    bar: Any,
) -> Array:
    scales = [2.4 / np.sqrt(len(block)) for block in blocks]
    (value, deviance), states = evaluate(theta), []
    for iteration in range(run.warmup + run.draws):
        for at, (block, shape) in enumerate(zip(blocks, shapes, strict=True)):
            proposal = theta.copy()
            proposal[block] += scales[at] * shape @ run.rng.normal(size=len(block))
            proposed = evaluate(proposal)
            accepted = proposed[0] - value > -run.rng.exponential()
            if accepted:
                theta, (value, deviance) = proposal, proposed
            if iteration < run.warmup:
                ideal = 0.44 if len(block) == 1 else 0.25
                scales[at] *= np.exp((accepted - ideal) / np.sqrt(iteration + 10))
        states.append([*theta, deviance])
        bar.update()
    return np.array(states[run.warmup :])


def diagnose(theta: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk effective sample size, for each parameter."""
    from arviz_stats.base import array_stats

    by_parameter = np.moveaxis(theta, 2, 0)
    return np.asarray(array_stats.rhat(by_parameter)), np.asarray(array_stats.ess(by_parameter))
