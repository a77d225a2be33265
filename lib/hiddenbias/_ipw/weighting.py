"""From a table to a weighted estimate."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, in_python, option, warn
from hiddenbias._input import arguments, columns, suspicions
from hiddenbias._input.study import Study, check_roles, load_study
from hiddenbias._ipw.moments import NO_ERROR, Rows, Target, tallies_of
from hiddenbias._ipw.result import IPWResult, estimate_from
from hiddenbias._propensity import fit_propensity, trimmed
from hiddenbias._result import ESTIMANDS
from hiddenbias._sparse import sparse_notes
from hiddenbias._terms import Terms
from hiddenbias._types import Array, Names

_EDGE = 1e-15  # Keeps 1/S and 1/(1 - S) finite where a fitted score rounds to 0 or 1.


def ipw(
    data: pd.DataFrame,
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
) -> IPWResult:
    """Estimate an effect by inverse probability weighting, as Shen et al. (2011) do.

    The estimate is mean(YZ/S) - mean(Y(1 - Z)/(1 - S)). Its standard error allows for the fitted
    score S; supplied scores are taken as known.

    Args:
        data, treatment, covariates, treated, scores, trim, categorical: As in :func:`subclassify`.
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
    )
    return weigh(study, outcome, kind, positive, outcome_range, link, normalise, trim)


def ipw_mean(
    data: pd.DataFrame,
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
    columns.check_frame(data)
    data, notes = columns.respelt(data, [outcome, *columns.as_names(covariates)])
    observed = ~columns.is_missing(columns.tidy(columns.find(data, outcome)))
    if observed.all() or not observed.any():
        raise InputError(f"Column {outcome!r} must have both observed and missing values.")
    flag = f"{outcome} observed"
    names = columns.as_names(covariates)
    check_roles(flag, [outcome], names)
    missing = arguments.choice("missing", missing, ("error", "complete"))
    flagged = data.assign(**{flag: observed})
    study = load_study(
        flagged, flag, names, treated=None, missing=missing, scores=scores, categorical=categorical
    )
    notes += [doubt.note for doubt in suspicions.undeclared_codes([data[outcome]])]
    if words := suspicions.words_read_as_missing(data, [outcome]):
        notes.append(words.strip())
    study = replace(study, notes=notes + study.notes)
    return weigh(study, outcome, "mean", positive, outcome_range, link, normalise, None)


def weigh(
    study: Study,
    outcome: Hashable,
    kind: str,
    positive: Any,
    outcome_range: Any,
    link: str,
    normalise: bool,
    trim: float | None,
    terms: Terms | None = None,
) -> IPWResult:
    link = arguments.choice("link", link, ("probit", "logit"))
    study = trimmed(
        study, trim, lambda rows: fit_propensity(rows.coded, rows.arm, link).fit.probability
    )
    seen = study.arm == 1 if kind == "mean" else np.ones(len(study.arm), dtype=bool)
    values, binary = columns.outcome_values(study.data[outcome][seen], positive)
    low, high = _outcome_range(outcome, values, outcome_range)
    unit = np.zeros(len(seen))
    unit[seen] = (values - low) / (high - low)
    if study.scores is None:
        model = fit_propensity(
            terms.columns(study.coded) if terms else study.coded, study.arm, link
        )
        score = np.clip(model.fit.probability, _EDGE, 1 - _EDGE)
        rows, notes = Rows(unit, study.arm, score, model.design.matrix, model.fit), model.notes
        if count := np.sum((score != model.fit.probability) & ~model.fit.separated_rows):
            notes.append(
                f"{count:,} fitted scores are 0 or 1 to machine precision. "
                f"Consider {option('trim')}."
            )
    else:
        model, rows = None, Rows(unit, study.arm, study.scores)
        notes = [f"link={link!r} was not used, as the scores were supplied."] * (link != "probit")
    target = Target(kind, bool(normalise), binary and (low, high) == (0, 1), low, high)
    if target.binary:
        rows = replace(rows, tallies=tallies_of(unit, study.arm, kind))
        notes += sparse_notes(list(rows.tallies))
    scale = (
        "risk difference" if target.binary else f"difference in means, range {low:g} to {high:g}"
    )
    result = estimate_from(
        rows,
        target,
        method=f"Inverse probability weighting of {outcome} ({'' if normalise else 'un'}normalised "
        f"weights, {link if model else 'supplied'} scores)",
        estimand=ESTIMANDS.get(kind, "mean over all rows, observed or not"),
        scale="the outcome's own" if kind == "mean" else scale,
        treated_label=study.treated_label,
        n=len(unit),
        score=pd.Series(rows.score, study.data.index, name="score"),
        _model=model,
    )
    notes += _extreme_weights(rows, kind) + _normalising_matters(rows, target, result)
    return replace(result, notes=(*study.notes, *(warn(note) for note in notes)))


def _outcome_range(name: Hashable, values: Array, given: Any) -> tuple[float, float]:
    low, high = (0.0, 1.0) if given is None else arguments.span("outcome_range", given)
    if low == high:
        raise InputError(
            f"outcome_range must be a pair (low, high) with low < high; got {given!r}."
        )
    if values.min() < low or values.max() > high:
        remedy = (
            "Widen outcome_range."
            if given is not None
            else (
                f"Give {in_python('outcome_range=(low, high)', '--outcome-range LOW HIGH')}, "
                "the extremes that it could take; or, if "
                f"it has two values, name the one that counts as 1 with {option('positive')}."
            )
        )
        raise InputError(
            f"Outcome {name!r} runs from {values.min():g} to {values.max():g}, outside "
            f"[{low:g}, {high:g}]. {remedy}"
        )
    return low, high


def _extreme_weights(rows: Rows, kind: str) -> list[str]:
    treated, control = rows.score[rows.arm == 1], rows.score[rows.arm == 0]
    arms = {
        "ate": {"treated": 1 / treated, "control": 1 / (1 - control)},
        "att": {"control": control / (1 - control)},
        "mean": {"observed": 1 / treated},
    }[kind]
    notes = []
    for name, weights in arms.items():
        effective = weights.sum() ** 2 / np.sum(weights**2)
        if effective < len(weights) / 4 or weights.max() > max(
            0.1 * weights.sum(), 10 * weights.mean()
        ):
            notes.append(
                f"Extreme weights: the {len(weights):,} {name} rows have an effective sample size "
                f"of {effective:,.0f}, and one carries {weights.max() / weights.sum():.0%} of the "
                f"weight. Check the overlap of the scores, and consider {option('trim')}."
            )
    return notes


def _normalising_matters(rows: Rows, target: Target, result: IPWResult) -> list[str]:
    other = replace(target, normalise=True).estimates(rows.means(NO_ERROR))[2]
    if abs(other - result.estimate) <= max(result.se, 1e-9 * (target.high - target.low)):
        return []
    return [
        f"Normalising the weights moves the estimate from {result.estimate:.3g} to {other:.3g}, "
        f"more than its standard error ({result.se:.2g}). The unnormalised estimate depends on "
        "where the outcome's zero lies; consider normalise=True."
    ]
