"""NAIVE, FREQ and BAYES behind one function."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, warn
from hiddenbias._external.marginal import Standardiser
from hiddenbias._external.problem import Problem
from hiddenbias._external.regressions import primary_regressions, require_finite_effect
from hiddenbias._external.result import BayesResult, ExternalResult
from hiddenbias._external.run import Run
from hiddenbias._external.samples import Samples, load_samples
from hiddenbias._input import arguments, columns
from hiddenbias._types import Array, Names, Seed

PAPER_PRIOR_SD = math.log(15) / 2


def external_adjustment(
    primary: pd.DataFrame,
    validation: pd.DataFrame | None,
    treatment: Hashable,
    outcome: Hashable,
    measured: Names | None,
    unmeasured: Names | None = None,
    method: str = "bayes",
    *,
    rng: Seed = None,
    treated: Any = None,
    positive: Any = None,
    weights: Any = None,
    weight_likelihood: bool = True,
    missing: str = "error",
    categorical: Names | None = None,
    residualise: bool = False,
    bayesian_bootstrap: bool = False,
    prior_sd: float = PAPER_PRIOR_SD,
    likelihood: str = "binned",
    bins: int | None = None,
    sampler: str = "nuts",
    chains: int = 4,
    draws: int = 2000,
    warmup: int = 500,
    target_accept: float = 0.9,
    progress: bool = True,
) -> ExternalResult:
    """Adjust for confounders seen only in a validation sample (McCandless et al. 2008).

    The model is logit P(Y = 1) = βX + ξᵀC + ξ̃ᵀg(Z) and logit P(X = 1) = γᵀC + Z, where Z = γ̃ᵀU
    and g is a natural cubic spline. Each primary row's likelihood is averaged over the validation
    sample's values of U, which assumes that U is independent of C.

    Args:
        primary: The large sample, which lacks U.
        validation: Other subjects from the same population, with U.
        treatment, outcome: Binary columns X and Y, in both samples.
        measured: The confounders C, in both samples.
        unmeasured: The confounders U, in the validation sample.
        method: ``"naive"`` ignores U and the validation sample. ``"freq"`` plugs in that sample's
            estimates of ξ̃ and γ̃. ``"bayes"`` samples the joint posterior.
        rng: A seed or a NumPy Generator.
        treated, positive: The labels of X = 1 and Y = 1, unless they are 1, true or yes.
        weights: Survey weights of the validation rows: a column name, a Series or an array. They
            weight the distribution of U in equations 6 and 8, U's centring and residuals, and
            the validation rows' own likelihood. Unequal weights widen the interval: BAYES counts
            the rows as their effective sample size, and FREQ adds the bias parameters' error.
        weight_likelihood: False leaves the rows' own likelihood unweighted, as the paper does.
            That is biased if the survey's design ties the confounders to each other.
        missing: ``"error"``, or ``"complete"`` for complete cases.
        categorical: Confounders whose numbers are codes.
        residualise: Replace U by its residual on C, so that only the residual need be independent.
        bayesian_bootstrap: Sample Dirichlet weights for the distribution of U along with the rest.
        prior_sd: The standard deviation of every coefficient's normal prior. It applies to one
            step of a binary column, and to one standard deviation of any other.
        likelihood: ``"binned"`` (equation 8) or ``"exact"`` (equation 6).
        bins: The size of the grid. By default it is as fine as the data need.
        sampler: ``"nuts"``, or ``"metropolis"`` for the paper's random walk. Without numba
            and nutpie, as in a browser, a random walk shaped to the posterior stands in for NUTS.
        chains, draws, warmup: The number of chains, and the iterations kept and discarded in each.
        target_accept: The acceptance rate that NUTS tunes for. Raise it if transitions diverge.
        progress: Show a bar once sampling has taken three seconds.

    Example:
        >>> result = hb.external_adjustment(
        ...     study, validation, "treated", "recovered", ["age"], ["frailty"], method="freq"
        ... )
        >>> result.scale
        'log odds ratio'
    """
    method = arguments.choice("method", method, ("bayes", "freq", "naive"))
    if method != "naive" and (validation is None or not columns.as_names(unmeasured)):
        raise InputError(f"method={method!r} needs validation data and unmeasured=[...].")
    if validation is None and weights is not None:
        raise InputError("weights are for the validation sample, and there is none.")
    sampler = arguments.choice("sampler", sampler, ("nuts", "metropolis"))
    if bayesian_bootstrap and (method, sampler) != ("bayes", "nuts"):
        raise InputError("bayesian_bootstrap needs method='bayes' and sampler='nuts'.")
    exact = arguments.choice("likelihood", likelihood, ("binned", "exact")) == "exact"
    if exact and bins is not None:
        warn("bins was not used, as likelihood='exact' has no grid.")
    bins = 0 if exact else None if bins is None else arguments.whole("bins", bins, 2)
    samples = load_samples(
        primary,
        None if method == "naive" else validation,
        treatment,
        outcome,
        measured,
        unmeasured,
        treated=treated,
        positive=positive,
        weights=weights,
        missing=missing,
        residualise=residualise,
        categorical=categorical,
    )
    if method == "naive":
        return _naive(samples)
    if method == "freq":
        return _freq(samples, bins, weight_likelihood)
    run = Run(
        sampler,
        arguments.whole("chains", chains, 2),
        arguments.whole("warmup", warmup, 10),
        arguments.whole("draws", draws, 10),
        arguments.number("target_accept", target_accept, 0.5, 0.999),
        arguments.generator(rng),
        progress,
    )
    prior_sd = arguments.number("prior_sd", prior_sd, 1e-3, 1e3)
    return _bayes(samples, bins, prior_sd, bayesian_bootstrap, run, weight_likelihood)


def _naive(samples: Samples) -> ExternalResult:
    outcome_fit, _, notes = primary_regressions(samples)
    require_finite_effect(outcome_fit)
    size = len(outcome_fit.coefficients)
    order = np.roll(np.arange(size), 1)
    se = np.sqrt(np.diag(outcome_fit.covariance))
    index, units = _parameters(samples, 0)
    table = {"estimate": outcome_fit.coefficients[order], "se": se[order]}
    frame = pd.DataFrame(table, index[:size]).div(units[:size], axis=0)
    model = None, outcome_fit.coefficients[order], outcome_fit.covariance[np.ix_(order, order)]
    return ExternalResult(**_fields(samples, "naive", frame, notes, *model))


def _freq(samples: Samples, bins: int | None, weighted: bool) -> ExternalResult:
    from hiddenbias._external import posterior  # Loads numba, so not before it is needed.

    outcome_fit, exposure_fit, notes = primary_regressions(samples)
    require_finite_effect(outcome_fit)
    width = samples.measured.matrix.shape[1]
    setup = posterior.set_up(samples, outcome_fit, exposure_fit, None, weighted)
    problem = posterior.with_bins(setup.problem, posterior.FINE_BINS if bins is None else bins)
    free = [0, *(1 + offset + at for offset in (0, width) for at in exposure_fit.estimable)]
    theta, covariance = posterior.plug_in(setup._replace(problem=problem), free)
    estimate, se = theta.copy(), np.sqrt(np.diag(covariance))
    estimate[[at for at in range(1 + 2 * width) if at not in free]], se[se == 0] = np.nan, np.nan
    index, units = _parameters(samples, len(problem.spline.pieces))
    frame = pd.DataFrame({"estimate": estimate / units, "se": se / units}, index)
    return ExternalResult(**_fields(samples, "freq", frame, notes, problem, theta, covariance))


def _bayes(
    samples: Samples, bins: int | None, prior_sd: float, bootstrap: bool, run: Run, weighted: bool
) -> BayesResult:
    from hiddenbias._external import engine, posterior, samplers

    outcome_fit, exposure_fit, notes = primary_regressions(samples)
    precision = prior_sd**-2
    setup = posterior.set_up(samples, outcome_fit, exposure_fit, prior_sd, weighted)
    problem = posterior.with_bins(setup.problem, 64 if bins is None else bins)
    mode, root = posterior.laplace(problem, setup.start, precision)
    if bins is None:
        problem = posterior.with_bins(
            problem, posterior.enough_bins(problem, mode, root, precision)
        )
    if run.sampler == "metropolis":
        sampled = samplers.metropolis(problem, precision, mode, root, run)
    elif engine.HAS_NUTS:
        sampled = samplers.nuts(problem, precision, mode, root, run, bootstrap)
    elif bootstrap:
        raise InputError("bayesian_bootstrap needs numba and nutpie, which are not installed.")
    else:
        notes.append(
            warn(
                "NUTS needs numba and nutpie, which are not installed, so a random walk "
                "drew this posterior. It gives fewer effective draws."
            )
        )
        sampled = samplers.shaped_walk(problem, precision, mode, root, run)
    index, units = _parameters(samples, len(problem.spline.pieces))
    theta = sampled.theta / units
    r_hat, ess = samplers.diagnose(theta)
    table = {"estimate": theta.mean(axis=(0, 1)), "se": theta.std(axis=(0, 1), ddof=1)}
    frame = pd.DataFrame({**table, "r_hat": r_hat, "ess": ess}, index)
    divergences = int(sampled.diverging.sum())
    converged = bool(r_hat.max() <= 1.01 and ess[0] >= 400 and sampled.diverging.mean() < 0.01)
    if not converged:
        notes.append(
            warn(
                f"The chains have not converged: the largest R-hat is {r_hat.max():.3f} (aim for "
                f"1.01), the effect has {ess[0]:,.0f} effective draws (aim for 400), and "
                f"{divergences} transitions diverged. Raise draws= and warmup=, and for "
                "divergences target_accept=; if that fails, use fewer "
                "unmeasured confounders or a smaller prior_sd."
            )
        )
    if feedback := posterior.has_feedback(setup, sampled.theta.mean(axis=(0, 1))):
        notes.append(
            warn(
                "The outcome has pulled BAYES's score away from what predicts treatment in the "
                "validation data, so its estimate may be biased. That happens when an unmeasured "
                "column predicts the outcome far better than the treatment. Compare FREQ, which "
                "fits the score without the outcome."
            )
        )
    return BayesResult(
        **_fields(
            samples, "bayes", frame, notes + setup.notes, problem, np.vstack(list(sampled.theta))
        ),
        draws=theta[..., 0].ravel(),
        deviance=sampled.deviance,
        r_hat=float(r_hat.max()),
        ess=float(ess[0]),
        divergences=divergences,
        converged=converged,
        bins=problem.bins,
        _chains=theta,
        _diverging=sampled.diverging,
        _feedback=feedback,
    )


def _parameters(samples: Samples, splines: int) -> tuple[pd.MultiIndex, Array]:
    """Each parameter's name, and what to divide it by to return to the data's own units."""
    measured = ["(intercept)", *samples.measured.labels]
    terms = {
        "outcome": [str(samples.treatment), *measured],
        "exposure": measured,
        "spline": [f"basis {at}" for at in range(1, splines + 1)],
        "score": samples.unmeasured.labels,
    }
    names = [(model, term) for model, listed in terms.items() for term in listed]
    units = np.append(1, samples.measured.units)
    return (
        pd.MultiIndex.from_tuples(names, names=["model", "term"]),
        np.concatenate([[1], units, units, np.ones(splines), samples.unmeasured.units]),
    )


def _fields(
    samples: Samples,
    method: str,
    frame: pd.DataFrame,
    notes: list[str],
    problem: Problem | None,
    theta: Array,
    covariance: Array | None = None,
) -> dict[str, Any]:
    return {
        "estimand": "effect of treatment, conditional on the confounders",
        "scale": "log odds ratio",
        "treated_label": samples.treated_label,
        "n": samples.n,
        "n_validation": len(samples.weight),
        "notes": (*samples.notes, *notes),
        "method": method,
        "estimate": float(frame["estimate"].iloc[0]),
        "se": float(frame["se"].iloc[0]),
        "knots": () if problem is None else tuple(map(float, problem.spline.knots)),
        "_standardiser": Standardiser(
            samples.measured.matrix[: samples.n], samples.x[: samples.n], problem, theta, covariance
        ),
        "_coefficients": frame,
    }
