"""Whether the adjustment for the measured covariates can be trusted, and if not, what to do."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, in_python, listing, option
from hiddenbias._input.covariates import Coded, standardised
from hiddenbias._report.findings import Findings
from hiddenbias._subclass import cutting
from hiddenbias._subclass.balance import BALANCED
from hiddenbias._subclass.refinement import refined
from hiddenbias._subclass.subclassification import Subclassification, carry_out
from hiddenbias._terms import Terms
from hiddenbias._types import Array

_MOST_UNMATCHED = 0.05


@dataclass(frozen=True)
class Checks:
    """``faults`` and ``remedies`` are clauses, for the summary, the paragraph and the notes."""

    covariates: pd.DataFrame
    products: pd.DataFrame
    faults: list[str]
    remedies: list[str]

    @property
    def worst(self) -> float:
        return float(np.nan_to_num(self.covariates["smd_after"].abs().max()))

    @property
    def advice(self) -> str:
        return ", or ".join(self.remedies)


def _weights(score: Array, arm: Array, estimand: str) -> Array:
    weights = 1 / np.maximum(np.where(arm == 1, score, 1 - score), 1e-15)
    return np.asarray(weights * score if estimand == "att" else weights)


def _weighted_difference(column: Coded, arm: Array, weights: Array) -> float:
    values, seen = standardised(column.values), ~np.isnan(column.values)
    arms = [seen & (arm == side) for side in (1, 0)]
    if not all(rows.any() for rows in arms):
        return np.nan
    treated, control = (np.average(values[rows], weights=weights[rows]) for rows in arms)
    spread = np.sqrt(np.mean([values[rows].var() for rows in arms]))
    return float((treated - control) / max(spread, 1e-6))


def _overlap_faults(score: Array, arm: Array, estimand: str) -> list[str]:
    target = arm == 1 if estimand == "att" else np.ones(len(arm), dtype=bool)
    unmatched, faults = np.zeros(len(arm), dtype=bool), []
    for side, name in enumerate(("control", "treated")):
        own, other = arm == side, score[arm != side]
        # A score that is close to the other arm's range has a counterpart for all purposes.
        margin = 0.1 * score.std()
        unmatched |= own & ((score < other.min() - margin) | (score > other.max() + margin))
        unmatched |= own & (np.abs(score - side) < 1e-4)
        weights = _weights(score, arm, estimand)[own]
        effective = weights.sum() ** 2 / (weights @ weights)
        if effective < min(own.sum(), len(other)) / 4:
            faults.append(
                f"the {own.sum():,} {name} rows count as only {effective:,.0f} once weighted"
            )
    if (share := unmatched[target].mean()) > _MOST_UNMATCHED:
        who = "treated" if estimand == "att" else "subjects"
        faults.insert(0, f"{share:.0%} of the {who} have no counterpart in the other arm")
    return [f"overlap is poor, as {' and '.join(faults)}"] if faults else []


def _treated_instead(sub: Subclassification, worst: float, refine: bool) -> list[str]:
    """The effect on the treated, where it asks less of these data."""
    plan = replace(sub._plan, terms=Terms(sub._plan.terms.main), estimand="att", most=None)
    try:
        treated = carry_out(refined(plan, sub._study) if refine else plan, sub._study, quiet=True)
    except InputError:
        return []
    theirs = treated._checked_balance("att")["smd_after"].abs().max()
    poor = _overlap_faults(treated.score.to_numpy(), sub.arm.to_numpy(), "att")
    if theirs > max(0.8 * worst, BALANCED) or (poor and worst <= BALANCED):
        return []
    return [
        f"estimate the effect on the treated with {option('estimand', 'att')}, for which the "
        f"largest standardised difference is {theirs:.2f}"
    ]


def _largest(sizes: pd.Series) -> str:
    return listing(sizes.sort_values(ascending=False).index, 3)


def check(findings: Findings, refine: bool) -> Checks:
    sub, estimand, fit = findings.sub, findings.question.estimand, findings.weighting
    covariates, products = sub._checked_balance(estimand), sub._product_balance(estimand)
    arm, after = sub.arm.to_numpy(), covariates["smd_after"].abs()
    # Among so many products, some pass 0.1 by chance. Those count whose F ratio is large too.
    curved = products["smd_after"].abs()[products["large"]]
    uneven = pd.concat([after, curved])[lambda sizes: sizes > BALANCED]
    faults, remedies = [], []
    if len(uneven):
        faults.append(
            f"{_largest(uneven)} stayed unbalanced, with a standardised difference of up to "
            f"{uneven.max():.2f}"
        )
    if fit is not None and fit.score is not None:
        weights = _weights(fit.score.to_numpy(), arm, estimand)
        columns = [column for column in sub._checked_columns if column.label in covariates.index]
        weighted = [_weighted_difference(column, arm, weights) for column in columns]
        covariates = covariates.assign(smd_weighted=weighted)
        suspects = Terms((), tuple(dict.fromkeys(products["term"][products["large"]])))
        bent = {
            column.label: _weighted_difference(column, arm, weights)
            for column in suspects.product_columns(sub._study.coded)
            if column.label in curved.index
        }
        left = pd.Series({**covariates["smd_weighted"], **bent}).abs()[
            lambda sizes: sizes > BALANCED
        ]
        if len(left) and not faults:
            faults.append(
                f"the weights left {_largest(left)} unbalanced, by up to {left.max():.2f}"
            )
    overlap = _overlap_faults(sub.score.to_numpy(), arm, estimand)
    if faults or overlap:
        if coded := sub._coded_names(uneven.index):
            remedies.append(
                f"declare {listing(coded)} with {option('categorical')} if those are codes"
            )
        if not refine and len(curved):
            remedies.append(
                f"refine the model {in_python('with refine=True', 'by dropping --no-refine')}"
            )
        if not cutting.is_auto(sub._plan.n_subclasses) and len(uneven):
            remedies.append(f"use {option('n_subclasses', 'auto')}")
        if estimand == "ate" and (overlap or uneven.max() > 2 * BALANCED):
            remedies += _treated_instead(sub, max([after.max(), *uneven]), refine)
        if overlap:
            remedies.append(f"leave out extreme scores with {option('trim', 0.05)} or more")
        remedies = remedies or ["transform or group those covariates, or find more subjects"]
    return Checks(covariates, products, faults + overlap, remedies)
