"""Run the design and the estimates of a report."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, option, warn
from hiddenbias._input import columns
from hiddenbias._input.study import Study
from hiddenbias._ipw.result import IPWResult
from hiddenbias._ipw.weighting import weigh
from hiddenbias._propensity import fit_propensity
from hiddenbias._result import Effect
from hiddenbias._subclass import cells, cutting
from hiddenbias._subclass.subclassification import Plan, Subclassification, carry_out
from hiddenbias._subclass.subclassify import design
from hiddenbias._table import SubclassTable
from hiddenbias._terms import Terms


@dataclass(frozen=True)
class Question:
    """What is to be estimated. With a ``time``, the outcome is the event that ends follow-up."""

    outcome: Hashable
    positive: Any
    estimand: str
    time: Hashable | None
    at: float

    @property
    def event(self) -> str:
        named = str(self.outcome) if self.positive is None else f"{self.outcome} = {self.positive}"
        return named if self.time is None else f"{named} by {self.time} {self.at:g}"

    @property
    def measure(self) -> str:
        return self.event if self.time is None else f"survival without {self.event}"

    def effect(self, sub: Subclassification) -> Effect:
        options = {"estimand": self.estimand, "positive": self.positive}
        if self.time is None:
            return sub.effect(self.outcome, **options)
        return sub.survival(self.time, self.outcome, self.at, **options)

    def table(self, sub: Subclassification) -> SubclassTable:
        if self.time is None:
            return sub._table(self.outcome, self.positive, "error", self.estimand)
        return sub._risks_by(self.time, self.outcome, self.at, self.positive, "error")[0]


@dataclass(frozen=True)
class Findings:
    """``table`` is None for a continuous outcome, and ``weighting`` for a censored one."""

    question: Question
    sub: Subclassification
    crude: Effect
    effect: Effect
    table: SubclassTable | None
    weighting: IPWResult | None
    range_assumed: bool
    left_out: dict[Hashable, Subclassification]
    shifts: pd.Series  # How far the estimate moves when each covariate is left out.


def _followed(sub: Subclassification, question: Question) -> Subclassification:
    """Automatic subclasses, made coarser until each arm of each is followed for long enough."""
    most = sub.n_subclasses
    while question.time is not None and cutting.is_auto(sub._plan.n_subclasses):
        try:
            question.table(sub)
            break
        except InputError:
            if (most := most - 1) < 5:
                raise
            plan = replace(sub._plan, most=most)
            sub = replace(carry_out(plan, sub._study, quiet=True), added=sub.added, notes=sub.notes)
    return sub


def _weighting(
    sub: Subclassification, question: Question, outcome_range: Any, refine: bool
) -> IPWResult:
    study, terms, link = sub._study, sub._plan.terms, "probit"
    if sub._has_gaps:
        study = replace(study, scores=sub.score.to_numpy().clip(1e-15, 1 - 1e-15))
    elif refine:
        # The links differ in the tails, which is where the large weights are.
        coded = terms.columns(study.coded)
        link = max(
            ("probit", "logit"),
            key=lambda name: round(fit_propensity(coded, study.arm, name).fit.log_likelihood, 6),
        )
    return weigh(
        study,
        question.outcome,
        question.estimand,
        question.positive,
        outcome_range,
        link,
        True,
        None,
        terms,
    )


def _leave_each_out(
    sub: Subclassification, question: Question, values: Any
) -> tuple[dict[Hashable, Subclassification], dict[Hashable, float]]:
    models, estimates = {}, {}
    for name in sub._study.covariates:
        try:
            reduced = sub._without(name)
            if question.time is None:
                means = cells.summarise(values, reduced._cell, reduced.n_subclasses).mean
                gaps = means[:, 1] - means[:, 0]
            else:
                table = question.table(reduced := _followed(reduced, question))
                gaps = table.p_control - table.p_treated
        except InputError as error:
            warn(f"{name!r} could not be left out, so it is no benchmark. {error}")
            continue
        models[name], estimates[name] = reduced, reduced._weights(question.estimand) @ gaps
    return models, estimates


def find(
    study: Study,
    question: Question,
    plan: Plan,
    trim: float | None,
    refine: bool,
    outcome_range: Any,
) -> Findings:
    sub = _followed(design(study, plan, trim, refine), question)
    rows, outcome = sub._study, question.outcome
    values, binary = columns.outcome_values(
        rows.data[outcome], question.positive, needs_binary=question.time is not None
    )
    if np.ptp(values) == 0 and not (question.time is not None and values[0] == 1):
        raise InputError(f"Outcome {outcome!r} has the same value in every row.")
    if not binary and len(np.unique(values)) == 2:
        warn(
            f"Outcome {outcome!r} has two values but was taken as continuous. If it is binary, "
            f"name the one that counts as 1 with {option('positive')}."
        )
    if outcome_range is not None and question.time is not None:
        warn(f"{option('outcome_range')} was not used, as the outcome is censored.")
    if range_assumed := outcome_range is None and not binary:
        outcome_range = float(values.min()), float(values.max())
    undivided = carry_out(
        Plan(Terms(()), plan.missing, 1), replace(rows, scores=np.full(sub.n, 0.5)), quiet=True
    )
    effect = question.effect(sub)
    left_out, estimates = _leave_each_out(sub, question, values)
    return Findings(
        question,
        sub,
        question.effect(undivided),
        effect,
        question.table(sub) if binary else None,
        _weighting(sub, question, outcome_range, refine) if question.time is None else None,
        range_assumed,
        left_out,
        pd.Series(estimates, dtype=float) - effect.estimate,
    )
