"""From a table to a weighted estimate."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._core import Array, Frame, Names
from hiddenbias._core.errors import InputError, in_python, option, warn
from hiddenbias._estimation.design import Design, trimmed
from hiddenbias._estimation.regression import Terms, effective_size
from hiddenbias._estimation.results import ESTIMANDS
from hiddenbias._estimation.sampling import Tally, cluster_notes, sparse_notes
from hiddenbias._ipw.bounds import Target
from hiddenbias._ipw.moments import EDGE, NO_ERROR, Rows
from hiddenbias._ipw.result import IPWResult, estimate_from
from hiddenbias._study import arguments, columns, suspicions
from hiddenbias._study.study import Study, check_roles, load_study

_LINKS = ("probit", "logit")


def ipw(
    data: Frame,
    treatment: Hashable,
    outcome: Hashable,
    covariates: Names | None = None,
    *,
    treated: Any = None,
    positive: Any = None,
    outcome_range: tuple[float, float] | None = None,
    link: str = "probit",
    scores: Any = None,
    normalise: bool = False,
    estimand: str = "ate",
    missing: str = "error",
    trim: float | None = None,
    categorical: Names | None = None,
    cluster: Any = None,
) -> IPWResult:
    """Estimate an effect by inverse probability weighting, as Shen et al. (2011) do.

    The estimate is mean(YZ/S) - mean(Y(1 - Z)/(1 - S)). Its standard error allows for the fitted
    score S; supplied scores are taken as known.

    Args:
        data, treatment, covariates, treated, scores, trim, categorical, cluster: As in
            :func:`subclassify`.
        outcome: A binary or continuous column.
        positive: The label that counts as 1 in a two-valued outcome.
        outcome_range: The least and greatest values that a continuous outcome could take. It may
            be omitted for one within [0, 1]. Results are in the outcome's own units.
        link: ``"probit"`` or ``"logit"``.
        normalise: Divide by the sum of the weights. The paper does not, so its estimate depends
            on where the range begins.
        estimand: ``"ate"`` for everyone, ``"att"`` for the treated.
        missing: ``"error"``, or ``"complete"`` for complete cases.

    Example:
        >>> fit = hb.ipw(study, "treated", "recovered", ["age", "smoker"])
        >>> fit.bounds(tau=0.3, rho=0.2).upper < fit.estimate
        True
    """
    kind = arguments.choice("estimand", estimand, ESTIMANDS)
    missing = arguments.choice("missing", missing, ("error", "complete"))
    study = load_study(
        data,
        treatment,
        covariates,
        treated=treated,
        missing=missing,
        outcomes=[outcome],
        scores=scores,
        categorical=categorical,
        cluster=cluster,
    )
    link = arguments.choice("link", link, _LINKS)
    study = trimmed(study, trim, lambda rows: _design(rows, kind).model(link).fit.probability)
    return weigh(_design(study, kind), outcome, positive, outcome_range, link, normalise)


def ipw_mean(
    data: Frame,
    outcome: Hashable,
    covariates: Names | None = None,
    *,
    positive: Any = None,
    outcome_range: tuple[float, float] | None = None,
    link: str = "probit",
    scores: Any = None,
    normalise: bool = False,
    missing: str = "error",
    categorical: Names | None = None,
    cluster: Any = None,
) -> IPWResult:
    """Estimate the mean of a partly missing outcome, ready for bounds if it is not at random.

    Being observed plays the part of treatment, and ρ > 0 says that high outcomes are more often
    observed. The result has no control arm. The arguments are those of :func:`ipw`.

    Example:
        >>> gaps = study.assign(recovered=study["recovered"].where(study.index % 4 > 0))
        >>> fit = hb.ipw_mean(gaps, "recovered", ["age"])
        >>> fit.bounds(tau=0.3, rho=0.2).upper < fit.estimate
        True
    """
    data = columns.check_frame(data)
    data, notes = columns.respelt(data, [outcome, *columns.as_names(covariates)])
    observed = ~columns.is_missing(columns.tidy(columns.find(data, outcome)))
    if observed.all() or not observed.any():
        raise InputError(f"Column {outcome!r} must have both observed and missing values.")
    flag = f"{outcome} observed"
    names = columns.as_names(covariates)
    check_roles(flag, [outcome], names)
    missing = arguments.choice("missing", missing, ("error", "complete"))
    study = load_study(
        data.assign(**{flag: observed}),
        flag,
        names,
        treated=None,
        missing=missing,
        scores=scores,
        categorical=categorical,
        cluster=cluster,
    )
    notes += suspicions.undeclared_codes([data[outcome]])
    if words := suspicions.words_read_as_missing(data, [outcome]):
        notes.append(words.strip())
    study = replace(study, notes=notes + study.notes)
    link = arguments.choice("link", link, _LINKS)
    return weigh(_design(study, "mean"), outcome, positive, outcome_range, link, normalise)


def _design(study: Study, estimand: str) -> Design:
    return Design(study, Terms(tuple(study.covariates)), estimand=estimand)


def weigh(
    design: Design, outcome: Hashable, positive: Any, outcome_range: Any, link: str, normalise: bool
) -> IPWResult:
    """The estimate from a design, with a warning for each reason to doubt it."""
    study, kind = design.study, design.estimand
    seen = study.arm == 1 if kind == "mean" else np.ones(len(study.arm), dtype=bool)
    values, binary = columns.outcome_values(study.data[outcome][seen], positive)
    low, high = _outcome_range(outcome, values, outcome_range)
    target = Target(kind, bool(normalise), binary and (low, high) == (0, 1), low, high)
    unit = np.zeros(len(seen))
    unit[seen] = (values - low) / (high - low)
    rows, notes = _scored(design, link, unit, target)
    scale = f"difference in means, range {low:g} to {high:g}"
    result = estimate_from(
        rows,
        target,
        method=f"Inverse probability weighting of {outcome} ({'' if normalise else 'un'}normalised "
        f"weights, {link if rows.model else 'supplied'} scores)",
        estimand=ESTIMANDS.get(kind, "mean over all rows, observed or not"),
        scale="the outcome's own"
        if kind == "mean"
        else "risk difference"
        if target.binary
        else scale,
        treated_label=study.treated_label,
        n=len(unit),
        clusters=study.clusters,
        score=pd.Series(rows.score, study.data.index, name="score"),
    )
    weights = design.weights(rows.score) * seen
    notes += _extreme_weights(weights, study.arm, target) + _normalising_matters(result)
    notes = [*map(warn, notes), *_cluster_notes(study, weights, unit, outcome)]
    return replace(result, notes=(*study.notes, *notes))


def _scored(design: Design, link: str, outcome: Array, target: Target) -> tuple[Rows, list[str]]:
    study, model = design.study, None
    if (score := study.scores) is None:
        model = design.model(link)
        score, notes = model.fit.probability.clip(EDGE, 1 - EDGE), model.notes
        if count := np.sum((score != model.fit.probability) & ~model.fit.separated_rows):
            said = f"{count:,} fitted scores are 0 or 1 to machine precision."
            notes.append(f"{said} Consider {option('trim')}.")
    else:
        notes = [f"link={link!r} was not used, as the scores were supplied."] * (link != "probit")
    arm = study.arm
    arms = {"observed": arm} if target.kind == "mean" else {"treated": arm, "control": 1 - arm}
    tallies = [Tally(name, outcome @ z, z.sum()) for name, z in arms.items() if target.binary]
    rows = Rows(outcome, arm, score, model, tuple(tallies), study.cluster)
    return rows, notes + sparse_notes(tallies)


def _cluster_notes(study: Study, weights: Array, values: Array, outcome: Hashable) -> list[str]:
    arm = study.arm.astype(int)
    shares = weights / np.maximum(np.bincount(arm, weights), 1e-300)[arm]
    residual = values - np.bincount(arm, shares * values)[arm]
    return cluster_notes(study, (2 * arm - 1) * shares, residual, [outcome])


def _outcome_range(name: Hashable, values: Array, given: Any) -> tuple[float, float]:
    low, high = (0.0, 1.0) if given is None else arguments.span("outcome_range", given)
    if low == high:
        raise InputError(
            f"outcome_range must be a pair (low, high) with low < high; got {given!r}."
        )
    if values.min() < low or values.max() > high:
        remedy = (
            f"Give {in_python('outcome_range=(low, high)', '--outcome-range LOW HIGH')}, the "
            "extremes that it could take; or, if it has two values, name the one that counts as 1 "
            f"with {option('positive')}."
        )
        raise InputError(
            f"Outcome {name!r} runs from {values.min():g} to {values.max():g}, outside "
            f"[{low:g}, {high:g}]. {remedy if given is None else 'Widen outcome_range.'}"
        )
    return low, high


def _extreme_weights(everyones: Array, arm: Array, target: Target) -> list[str]:
    notes = []
    for name, side in target.weighted.items():
        effective = effective_size(weights := everyones[arm == side])
        heavy = max(0.1 * weights.sum(), 10 * weights.mean())
        if effective < len(weights) / 4 or weights.max() > heavy:
            notes.append(
                f"Extreme weights: the {len(weights):,} {name} rows have an effective sample size "
                f"of {effective:,.0f}, and one carries {weights.max() / weights.sum():.0%} of the "
                f"weight. Check the overlap of the scores, and consider {option('trim')}."
            )
    return notes


def _normalising_matters(result: IPWResult) -> list[str]:
    target = replace(result._target, normalise=True)
    other = target.estimates(result._rows.means(NO_ERROR))[2]
    if abs(other - result.estimate) <= max(result.se, 1e-9 * (target.high - target.low)):
        return []
    return [
        f"Normalising the weights moves the estimate from {result.estimate:.3g} to {other:.3g}, "
        f"more than its standard error ({result.se:.2g}). The unnormalised estimate depends on "
        "where the outcome's zero lies; consider normalise=True."
    ]
