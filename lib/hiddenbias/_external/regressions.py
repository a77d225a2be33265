"""Each sample on its own: the regressions that NAIVE reports, and that fix the joint model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import approx_fprime
from scipy.special import expit

from hiddenbias._core import Array
from hiddenbias._core.errors import InputError, warn
from hiddenbias._estimation.regression import culprits, fit_binary
from hiddenbias._external.model import Problem, Sample, Spline
from hiddenbias._external.samples import Samples
from hiddenbias._study.covariates import Coded, independent_columns


class Regression(NamedTuple):
    """A logistic fit, spread back over all columns. Aliased columns get 0, with no variance."""

    coefficients: Array
    covariance: Array
    estimable: list[int]
    runaway: list[int]
    separation: str
    matrix: Array
    response: Array

    def pulls(self, counts: Array) -> Array:
        """Each row's score as it would be had the fit left it out, since a heavy row bends it."""
        matrix, risk = self.matrix, expit(self.matrix @ self.coefficients)
        leverage = counts * risk * (1 - risk) * np.sum(matrix @ self.covariance * matrix, axis=1)
        return matrix.T * (counts * (self.response - risk) / np.maximum(1 - leverage, 0.05))


def regress(
    matrix: Array,
    response: Array,
    labels: list[str],
    prior_sd: float = np.inf,
    references: Sequence[Coded] = (),
    counts: Array | float = 1.0,
) -> Regression:
    kept = independent_columns(matrix)
    fit = fit_binary(matrix[:, kept], response, counts=counts, prior_sd=prior_sd)
    coefficients, covariance = np.zeros(matrix.shape[1]), np.zeros((matrix.shape[1],) * 2)
    coefficients[kept], covariance[np.ix_(kept, kept)] = fit.coefficients, fit.covariance
    separation = ""
    if fit.separated_rows.any():
        coded = [Coded(labels[at - 1], None, matrix[:, at]) for at in kept[1:]]
        separation = culprits([*coded, *references], coded, fit, response)
    runaway = [kept[at] for at in fit.runaway_columns]
    return Regression(coefficients, covariance, kept, runaway, separation, matrix, response)


def primary_regressions(samples: Samples) -> tuple[Regression, Regression, list[str]]:
    """The outcome on C and then X, and the exposure on C, in the primary data alone."""
    rows, labels = slice(samples.n), samples.measured.labels
    measured, x = samples.measured.matrix[rows], samples.x[rows]
    references = [level.take(np.arange(samples.n)) for level in samples.measured.references]
    exposure = regress(measured, x, labels, references=references)
    if np.all((measured @ exposure.coefficients > 0) == (x == 1)):
        raise InputError(
            f"Complete separation: {exposure.separation} predicts the treatment perfectly in the "
            "primary data, so its effect cannot be told from theirs. Leave it out."
        )
    outcome = regress(
        np.column_stack([measured, x - 0.5]),
        samples.y[rows],
        [*labels, "the treatment"],
        references=references,
    )
    notes: list[str] = [
        warn(
            f"Separation in the primary data: {fit.separation} settles the {what} of some rows, "
            "so the data put no limit on that coefficient. Merge rare levels."
        )
        for what, fit in (("treatment", exposure), ("outcome", outcome))
        if fit.separation
    ]
    return outcome, exposure, notes


def require_finite_effect(outcome: Regression) -> None:
    if len(outcome.coefficients) - 1 in outcome.runaway:
        raise InputError(
            f"No finite odds ratio exists: {outcome.separation} separates the outcome in the "
            "primary data. Merge levels, or use method='bayes', whose prior keeps it finite."
        )


def place_knots(score: Array) -> Array:
    """The range and quartiles of the scores; fewer knots where the scores are tied."""
    distinct = np.unique(score)
    if len(distinct) <= 5:
        return distinct
    low, *quartiles, high = np.quantile(score, np.linspace(0, 1, 5))
    return np.unique([low, *quartiles, high])


def natural_spline(knots: Array) -> Spline:
    """Natural B-splines, linear beyond the ends, less the middle one for the intercept.

    Leaving out the middle function, where R's ``ns`` leaves out the first, spans the same curves
    and keeps the prior unchanged when the arms are relabelled and the score changes sign.
    """
    padded = np.pad(knots, 3, mode="edge")
    centres = (padded[1:-3] + padded[2:-2] + padded[3:-1]) / 3
    # No curvature at an end means that its first three control points are in line.
    free = np.delete(centres, [1, -2])
    control = np.column_stack([np.interp(centres, free, unit) for unit in np.eye(len(free))])
    heights = BSpline(padded, control, 3)(knots)
    middle = len(knots) // 2
    if len(knots) % 2 == 0:
        heights[:, middle - 1] = (heights[:, middle] - heights[:, middle - 1]) / 2
    heights = np.delete(heights, middle, axis=1)
    curve = CubicSpline(knots, heights, bc_type="natural")
    pieces = np.zeros((len(knots) + 1, 4, len(knots) - 1))
    pieces[1:-1] = curve.c[::-1].transpose(1, 0, 2)
    for end in (0, -1):
        pieces[end, :2] = curve(knots[end]), curve(knots[end], 1)
    return Spline(knots, np.append(knots[0], knots), np.moveaxis(pieces, 2, 0).copy())


def _typical_deviation(values: Array) -> float:
    """The standard deviation for a bell-shaped column, and less for one with a long tail."""
    return float(np.sqrt(np.pi / 2) * np.mean(np.abs(values - np.median(values))))


def _validation_fit(
    matrix: Array,
    response: Array,
    counts: Array,
    labels: list[str],
    first_bias: int,
    prior_sd: float | None,
) -> tuple[Regression, list[str]]:
    """Maximum likelihood; or under separation, if there is a prior to lean on, its mode."""
    fit = regress(matrix, response, labels, counts=counts)
    if not any(column >= first_bias for column in fit.runaway):
        return fit, []
    cause = f"The validation data are separated by {fit.separation}"
    if prior_sd is None:
        raise InputError(
            f"{cause}, so FREQ's bias parameters have no finite estimate. Use method='cut', "
            "merge rare levels, or find a larger validation sample."
        )
    note = warn(f"{cause}, so the prior decides part of the adjustment.", "prior")
    return regress(matrix, response, labels, prior_sd, counts=counts), [note]


class Survey(NamedTuple):
    """The validation sample's own fit of equation 2, and the knots that it fixes (section 4.1)."""

    samples: Samples
    prior_sd: float | None  # FREQ has no prior.
    counts: Array  # What each row counts for in the likelihood.
    score_fit: Regression
    score: Array
    spline: Spline
    notes: list[str]

    def spline_fit(self) -> Regression:
        """Equation 1, with the score taken as known."""
        samples, n, prior_sd = self.samples, self.samples.n, self.prior_sd
        known = np.column_stack([samples.measured.matrix[n:], samples.x[n:] - 0.5])
        matrix, y = np.column_stack([known, self.spline.basis(self.score)]), samples.y[n:]
        names = (
            samples.measured.labels + ["the treatment"] + ["the score"] * len(self.spline.pieces)
        )
        if prior_sd is None:
            return _validation_fit(matrix, y, self.counts, names, known.shape[1], None)[0]
        return regress(matrix, y, names, prior_sd, counts=self.counts)

    def score_posterior(self, stretch: Array | float = 1.0) -> tuple[Array, Array]:
        """The mode and covariance of γ̃ from treatments alone, with its prior stretched."""
        samples, size = self.samples, len(self.samples.unmeasured.coded)
        scale = np.append(np.ones(samples.measured.matrix.shape[1]), stretch * np.ones(size))
        matrix, x = self.score_fit.matrix * scale, self.score_fit.response
        labels = samples.measured.labels + samples.unmeasured.labels
        fit = regress(matrix, x, labels, self.prior_sd or np.inf, counts=self.counts)
        covariance = fit.covariance * np.outer(scale, scale)
        return (fit.coefficients * scale)[-size:], covariance[-size:, -size:]

    def score_tails(self) -> Array:
        """How many typical deviations make a standard one, in each column of U: 1 for a bell."""
        # A two-valued column is in steps, and so its deviation is never above a half.
        return np.array(
            [
                max(column.std() / _typical_deviation(column), 1) if column.std() > 0.5 else 1
                for column in self.samples.unmeasured.matrix.T
            ]
        )

    def spline_tails(self) -> Array:
        """The sizes of ξ̃, or 1 if more, with which g rises by 1 over a score's typical deviation.

        They are near 1 or 2 for a bell-shaped score. With a long tail, the last can be hundreds.
        """
        knots = self.spline.knots
        if len(knots) == 2:
            return np.ones(1)
        matrix = np.column_stack([np.ones(len(knots)), self.spline.basis(knots)])
        return np.abs(np.linalg.solve(matrix, knots / _typical_deviation(self.score))[1:]).clip(1)

    def sandwich(self) -> Array:
        """The design-based covariance of FREQ's ξ̃ and γ̃, from each row's influence on them."""
        first, second, hidden = self.score_fit, self.spline_fit(), self.samples.unmeasured.matrix
        counts, scores, bases = self.counts, hidden.shape[1], len(self.spline.pieces)
        on_gamma = (first.covariance @ first.pulls(counts))[-scores:]

        # The outcome regression takes the fitted score as given, so γ̃'s error passes into ξ̃.
        def gradient(gamma_tilde: Array) -> Array:
            matrix = np.hstack([second.matrix[:, :-bases], self.spline.basis(hidden @ gamma_tilde)])
            return matrix.T @ (counts * (second.response - expit(matrix @ second.coefficients)))

        passed_on = approx_fprime(first.coefficients[-scores:], gradient, 1e-6) @ on_gamma
        on_xi = (second.covariance @ (second.pulls(counts) + passed_on))[-bases:]
        influence = np.vstack([on_xi, on_gamma])
        return influence @ influence.T


def fit_survey(samples: Samples, prior_sd: float | None, weighted: bool = True) -> Survey:
    """Unequal weights count, in all, as their effective sample size."""
    n, hidden, weight = samples.n, samples.unmeasured, samples.weight
    x, measured, width = (
        samples.x[n:],
        samples.measured.matrix[n:],
        samples.measured.matrix.shape[1],
    )
    needed = max(20, 2 * (width + max(len(hidden.coded), 5)))
    if len(x) < needed:
        raise InputError(
            f"The validation sample is too small: it has {len(x)} rows, and this model needs at "
            f"least {needed}. Use fewer confounders, or a larger sample."
        )
    counts = np.ones(len(x))
    if weighted and np.ptp(weight) > 1e-12 * weight.max():
        counts = weight * weight.sum() / (weight @ weight)
    matrix, labels = (
        np.column_stack([measured, hidden.matrix]),
        samples.measured.labels + hidden.labels,
    )
    fit, notes = _validation_fit(matrix, x, counts, labels, width, prior_sd)
    score = np.round(hidden.matrix @ fit.coefficients[width:], 12)
    if np.ptp(score) < 1e-6:
        raise InputError(
            "The unmeasured confounders are exactly unrelated to treatment in the validation "
            "data, so there is no score to adjust for. Use method='naive'."
        )
    return Survey(samples, prior_sd, counts, fit, score, natural_spline(place_knots(score)), notes)


def _distinct(samples: Samples, rows: Array, counts: Array, *extra: Array) -> tuple[Sample, Array]:
    """Rows that agree in everything, the ``extra`` columns included, become one."""
    measured = samples.measured.matrix[rows].T
    table = np.vstack([samples.x[rows], samples.y[rows], measured, *(each.T for each in extra)])
    table = table[:, order := np.lexsort(table[::-1])]
    first = np.flatnonzero(np.append(True, np.any(table[:, 1:] != table[:, :-1], axis=0)))
    table, edge = np.ascontiguousarray(table[:, first]), 2 + len(measured)
    counts = np.add.reduceat(counts[order], first)
    return Sample(table[1], table[0], counts, table[2:edge]), table[edge:]


def joint_model(
    survey: Survey, outcome: Regression, exposure: Regression, count_once: bool = False
) -> tuple[Problem, Array]:
    """Both samples as the likelihood takes them, and a θ to start from.

    With ``count_once``, what a shared row counts for in the validation sample it loses in the
    primary.
    """
    samples, n, counts = survey.samples, survey.samples.n, survey.counts
    twice = np.flatnonzero(samples.shared & count_once)
    rows, times = np.append(np.arange(n), n + twice), np.append(np.ones(n), -counts[twice])
    primary, _ = _distinct(samples, rows, times)
    rows, extra = n + np.arange(len(counts)), (samples.unmeasured.matrix, samples.weight, counts)
    validation, columns = _distinct(samples, rows, np.ones(len(rows)), *extra)
    repeats, hidden, (weight, counts) = validation.counts, columns[:-2], columns[-2:]
    validation = validation._replace(counts=counts * repeats)
    # A runaway coefficient is a poor place to start from.
    *xi, beta = np.clip(outcome.coefficients, -6, 6)
    gamma = np.clip(exposure.coefficients, -6, 6)
    reference = np.array([xi[0] - beta / 2, xi[0] + beta / 2, gamma[0]])
    bias = survey.spline_fit().coefficients[len(xi) + 1 :], survey.score_fit.coefficients[len(xi) :]
    problem = Problem(
        primary,
        validation,
        hidden,
        weight * repeats,
        repeats,
        survey.spline,
        reference,
        np.empty(0),
    )
    return problem, np.concatenate([[beta], xi, gamma, *bias])
