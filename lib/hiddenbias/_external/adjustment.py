"""NAIVE, FREQ, BAYES and the cut posterior behind one function."""

from collections.abc import Hashable
from typing import Any

from hiddenbias._errors import InputError, warn
from hiddenbias._external.methods import METHODS, PAPER_PRIOR_SD, Settings
from hiddenbias._external.result import ExternalResult
from hiddenbias._external.run import Run
from hiddenbias._external.samples import load_samples
from hiddenbias._input import arguments, columns
from hiddenbias._types import Frame, Names, Seed


def external_adjustment(
    primary: Frame,
    validation: Frame | None,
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
    draws: int | None = None,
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
            estimates of ξ̃ and γ̃. ``"bayes"`` samples the joint posterior. ``"cut"`` learns γ̃
            from the validation sample's treatments alone, so that the outcome cannot bend the
            score, and samples the rest given each draw (McCandless et al. 2010).
        rng: A seed or a NumPy Generator.
        treated, positive: The labels of X = 1 and Y = 1, unless they are 1, true or yes.
        weights: Survey weights of the validation rows: a column name, a Series or an array. They
            weight the distribution of U in equations 6 and 8, U's centring and residuals, and
            the validation rows' own likelihood. Unequal weights widen the interval: a posterior
            counts the rows as their effective sample size, and FREQ adds the bias parameters'
            error. Rows of weight zero are left out.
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
            By default 2,000 are kept, or four times as many if that nearly sufficed. The cut
            posterior has no chains, and uses none of the sampler's settings.
        target_accept: The acceptance rate that NUTS tunes for. Raise it if transitions diverge.
        progress: Show a bar once sampling has taken three seconds.

    Example:
        >>> result = hb.external_adjustment(
        ...     study, validation, "treated", "recovered", ["age"], ["frailty"], method="freq"
        ... )
        >>> result.scale
        'log odds ratio'
    """
    method = arguments.choice("method", method, METHODS)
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
    if method in ("naive", "freq"):
        return METHODS[method](
            samples, Settings(Run(arguments.generator(0)), bins, weight_likelihood)
        )
    run = Run(
        arguments.generator(rng),
        sampler,
        arguments.whole("chains", chains, 2),
        arguments.whole("warmup", warmup, 10),
        arguments.whole("draws", 2000 if draws is None else draws, 10),
        arguments.number("target_accept", target_accept, 0.5, 0.999),
        progress,
        may_extend=draws is None,
    )
    prior_sd = arguments.number("prior_sd", prior_sd, 1e-3, 1e3)
    settings = Settings(run, bins, weight_likelihood, prior_sd, bayesian_bootstrap)
    return METHODS[method](samples, settings)
