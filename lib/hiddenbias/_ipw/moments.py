"""Every estimate and bound is a function of eleven sample means (appendix A.3).

For each arm they are the means of YZ/S, Z/S, YZ and Y²Z, with 1 - Z and 1 - S for the controls.
Then come the share treated, ν₁ and ν₀. Their covariance allows for the fitted score.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from hiddenbias._core import Array
from hiddenbias._estimation.design import PropensityModel
from hiddenbias._estimation.regression import fit_binary
from hiddenbias._estimation.sampling import Tally, small_sample_factor
from hiddenbias._ipw.bounds import Target
from hiddenbias._ipw.score_error import MAX_TAU, conditional_variance

EDGE = 1e-15  # Keeps 1/S and 1/(1 - S) finite where a fitted score rounds to 0 or 1.
_BATCH = 50  # Bootstrap samples to a task.


class Strength(NamedTuple):
    """The size of the score's error in each arm: τ under the probit model, else λ."""

    model: str
    treated: float
    control: float


NO_ERROR = Strength("unspecified", 0.0, 0.0)


class Moments(NamedTuple):
    mean: Array
    covariance: Array

    def delta(self, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """A function of the means, and its standard error by the delta method.

        It is called once, with a column for the means and one for each small step from them.
        """
        steps = 1e-5 * np.sqrt(np.diag(self.covariance).clip(0))
        mean, sizes = self.mean[:, None], np.where(steps > 0, steps, 1)
        values = function(np.hstack([mean, mean + np.diag(steps), mean - np.diag(steps)]))
        value, ahead, behind = np.split(values, [1, 1 + len(steps)], axis=-1)
        slopes = (ahead - value) / sizes, (value - behind) / sizes
        # At the edge of the feasible set only one side exists.
        gradient = np.nan_to_num((np.fmin(*slopes) + np.fmax(*slopes)) / 2)
        variance = np.sum(gradient @ self.covariance * gradient, axis=-1)
        return value[..., 0], np.where(np.isnan(value[..., 0]), np.nan, np.sqrt(variance.clip(0)))


class Source(Protocol):
    """Where moments come from: the rows of a study, or a stored summary of them."""

    def moments(self, strength: Strength) -> Moments: ...


@dataclass(frozen=True)
class Rows:
    """Outcomes on the unit interval, arms and scores, with the model that gave the scores."""

    outcome: Array
    arm: Array
    score: Array
    model: PropensityModel | None = None
    tallies: tuple[Tally, ...] = ()  # For a binary outcome: the treated arm, then any control.
    cluster: Array | None = None  # Numbered from 0, with no gaps.

    @property
    def sides(self) -> tuple[tuple[Array, Array], ...]:
        """Who is in each arm, and each row's chance of that: Z and S, then 1 - Z and 1 - S."""
        return (self.arm, self.score), (1 - self.arm, 1 - self.score)

    def _base_terms(self) -> Array:
        """Each row's term in the first nine means."""
        y, terms = self.outcome, []
        for member, chance in self.sides:
            weight = member / chance
            terms += [y * weight, weight, y * member, y**2 * member]
        return np.array([*terms, self.arm])

    def _error_terms(self, strength: Strength) -> tuple[Array, Array]:
        """Each row's term in ν₁ and ν₀, and the derivatives of those in its score."""
        s, t = self.score, 1 - self.score
        variances = {at: conditional_variance(s, strength.model, at) for at in set(strength[1:])}
        (one, one_slope), (zero, zero_slope) = (variances[size] for size in strength[1:])
        slopes = (one_slope - 2 * one / s) / s**2, (zero_slope + 2 * zero / t) / t**2
        return np.array([one / s**2, zero / t**2]), np.array(slopes)

    def _influence(self, terms: Array, slopes: Array) -> tuple[Array, Array]:
        """The means, and how far each row or cluster moves them, directly and through the fit."""
        mean = terms.mean(axis=1)
        influence = terms - mean[:, None]
        if self.model:
            fit, matrix = self.model.fit, self.model.design.matrix
            response = (slopes * fit.slope) @ matrix @ fit.covariance
            influence += (response @ matrix.T) * fit.residual
        if self.cluster is not None:
            influence = np.array([np.bincount(self.cluster, row) for row in influence])
            influence *= np.sqrt(small_sample_factor(influence.shape[1]))
        return mean, influence

    @cached_property
    def _base(self) -> tuple[Array, Array]:
        terms = self._base_terms()
        slopes = np.zeros_like(terms)
        slopes[:2], slopes[4:6] = -terms[:2] / self.score, terms[4:6] / (1 - self.score)
        return self._influence(terms, slopes)

    def means(self, strength: Strength) -> Array:
        return np.append(self._base_terms().mean(axis=1), self._error_terms(strength)[0].mean(1))

    def moments(self, strength: Strength) -> Moments:
        parts = self._base, self._influence(*self._error_terms(strength))
        mean, influence = (np.concatenate(halves) for halves in zip(*parts, strict=True))
        covariance = influence @ influence.T
        for at, (tally, (member, chance)) in enumerate(zip(self.tallies, self.sides, strict=False)):
            if tally.sparse:  # Add the variance that so few events cannot show.
                seen = tally.rarer / tally.rows * (1 - tally.rarer / tally.rows)
                unseen = max(tally.least_variance() - seen, 0)
                terms = np.array([member / chance, member, member])
                block = 4 * at + np.array([0, 2, 3])
                covariance[np.ix_(block, block)] += unseen * terms @ terms.T
        return Moments(mean, covariance / len(self.arm) ** 2)

    def lambdas(self, strength: Strength) -> tuple[float, float]:
        odds = self.score / (1 - self.score)
        nu1, nu0 = self._error_terms(strength)[0].mean(axis=1)
        return float(nu1 / np.mean(1 / odds)), float(nu0 / np.mean(odds))


def _resampled(rows: Rows, strength: Strength, streams: list[np.random.Generator]) -> Array:
    means, members = np.full((len(streams), 11), np.nan), []
    if rows.cluster is not None:
        order = np.argsort(rows.cluster, kind="stable")
        members = np.split(order, np.cumsum(np.bincount(rows.cluster))[:-1])
    units = len(members or rows.arm)
    # One thread, because the last digit of a sum can depend on how it was shared out.
    with threadpool_limits(1):
        for at, stream in enumerate(streams):
            picked = stream.integers(units, size=units)
            if members:
                picked = np.concatenate([members[each] for each in picked])
            arm, score = rows.arm[picked], rows.score[picked]
            if arm.min() == arm.max():
                continue
            if model := rows.model:
                matrix, start = model.design.matrix[picked], model.fit.linear[picked]
                fit = fit_binary(matrix, arm, model.fit.link, offset=start)
                if fit.separated_rows.any():
                    continue
                score = fit.probability
            means[at] = Rows(rows.outcome[picked], arm, score).means(strength)
    return means


def bootstrap_means(
    rows: Rows, strength: Strength, streams: list[np.random.Generator], n_jobs: int, progress: bool
) -> Array:
    """A column of means for each stream's sample, with the score refitted; NaN if it cannot be."""
    from joblib import Parallel, delayed
    from tqdm import tqdm

    batches = Parallel(n_jobs, return_as="generator")(
        delayed(_resampled)(rows, strength, streams[start : start + _BATCH])
        for start in range(0, len(streams), _BATCH)
    )
    means = (each for batch in batches for each in batch)
    return np.column_stack(list(tqdm(means, "Bootstrap", len(streams), disable=not progress)))


def _error_spreads(score: Array) -> Callable[[float], Array]:
    """√ν₁ and √ν₀ as a function of τ, under equation 10. Near scores are pooled, for speed."""
    _, group, size = np.unique(ndtri(score).round(2), return_inverse=True, return_counts=True)
    typical = np.bincount(group, score) / size

    def spreads(tau: float) -> Array:
        variance = size * conditional_variance(typical, "probit", tau)[0] / len(score)
        return np.asarray(np.sqrt([variance @ typical**-2.0, variance @ (1 - typical) ** -2.0]))

    return spreads


def leave_out(name: Hashable, model: PropensityModel, rows: Rows, target: Target) -> list[float]:
    """A covariate's benchmark. The full model plays the true score S*, and that without it S."""
    kept = [name not in (column.source, *column.factors) for column in model.design.kept]
    fit = fit_binary(model.design.matrix[:, [True, *kept]], rows.arm, model.fit.link)
    reduced = Rows(rows.outcome, rows.arm, fit.probability.clip(EDGE, 1 - EDGE))
    moments = []
    for (member, true), (_, fitted) in zip(rows.sides, reduced.sides, strict=True):
        # Weighting by 1/S* makes one arm stand for everyone. Model 8 gives the error a mean of 1.
        weight, error = 1 / true[member == 1], (true / fitted)[member == 1]
        error = error / np.average(error, weights=weight)
        moments.append(np.cov(rows.outcome[member == 1], error, aweights=weight, ddof=0))
    (outcome, covariance), (_, error_variance) = np.stack(moments, axis=-1)
    means = reduced.means(NO_ERROR)
    if target.binary and not target.normalise:
        # Equation 3's covariance is the bias itself, here with that of the weights' sum.
        covariance = (means - rows.means(NO_ERROR))[[0, 4]]

    # A covariate need not be normal, so its coefficient is not the τ that gives its error.
    shares = np.isin([1, 0], list(target.weighted.values()))
    spreads, observed = _error_spreads(reduced.score), shares @ np.sqrt(error_variance)
    tau = MAX_TAU
    if shares @ spreads(MAX_TAU) > observed:
        tau = brentq(lambda size: shares @ spreads(size) - observed, 0, MAX_TAU)
    leverage = np.maximum(np.sqrt(outcome) * spreads(tau), 1e-9)
    correlations = np.clip(covariance / leverage, -1, 1)
    rho = np.average(correlations * [1, -1], weights=shares * leverage)
    return [tau, *correlations, rho, target.estimates(means)[2]]
