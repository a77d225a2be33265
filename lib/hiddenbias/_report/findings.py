"""The estimates of a report, all from one fitted design, and what validation data do to them."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._core import Array, Seed
from hiddenbias._core.errors import AnalysisWarning, InputError, Note, option, warn
from hiddenbias._estimation.design import Design
from hiddenbias._estimation.regression import Terms
from hiddenbias._estimation.results import Effect
from hiddenbias._estimation.table import SubclassTable
from hiddenbias._external.methods import METHODS, Settings
from hiddenbias._external.result import ExternalResult
from hiddenbias._external.samplers import Run
from hiddenbias._external.samples import Samples, load_samples
from hiddenbias._ipw.moments import EDGE
from hiddenbias._ipw.result import IPWResult
from hiddenbias._ipw.weighting import weigh
from hiddenbias._study import arguments, columns
from hiddenbias._subclass.comparison import Comparison, Outcome, compare
from hiddenbias._subclass.diagnosis import Diagnosis, diagnose
from hiddenbias._subclass.strata import Plan, Strata, stratify
from hiddenbias._subclass.subclassification import Subclassification, presented

COMPARED = ("NAIVE", "FREQ", "BAYES")
CENSORED = "The method does not allow for a censored outcome."


def direction(result: Effect) -> int:
    """The sign of a finding, or 0 if its interval includes zero."""
    low, high = result.confidence_interval()
    return int(low > 0) - int(high < 0)


@dataclass(frozen=True)
class Findings:
    """``table`` is None for a continuous outcome, and ``weighting`` for a censored one."""

    comparison: Comparison
    sub: Subclassification
    crude: Effect
    effect: Effect
    table: SubclassTable | None
    weighting: IPWResult | None
    range_assumed: bool
    diagnosis: Diagnosis
    left_out: dict[Hashable, Array]  # Each row's cell, in subclasses formed without a covariate.
    shifts: pd.Series  # How far the estimate then moves.

    @property
    def design(self) -> Design:
        return self.comparison.strata.design

    @property
    def outcome(self) -> Outcome:
        return self.comparison.outcome

    @property
    def obstacle(self) -> str:
        """Why validation data cannot be used, if they cannot."""
        if self.table is None:
            return f"The method needs a binary outcome, and {self.outcome.name} is continuous."
        if self.outcome.time is not None:
            return CENSORED
        gaps = "The method needs complete covariates, and some are missing."
        return gaps if self.design.gaps else ""


def _followed(strata: Strata, outcome: Outcome) -> Comparison:
    """In automatic subclasses, made coarser until each arm of each is followed for long enough."""
    most = strata.count
    while True:
        try:
            return compare(strata, outcome)
        except InputError:
            if outcome.time is None or not strata.plan.automatic or (most := most - 1) < 5:
                raise
            strata = stratify(strata.design, replace(strata.plan, most=most))


def _leave_each_out(first: Comparison) -> tuple[dict[Hashable, Array], pd.Series]:
    cells, estimates, design = {}, {}, first.strata.design
    for name in design.study.covariates:
        try:
            reduced = _followed(first.strata.without(name), first.outcome)
        except InputError as error:
            warn(f"{name!r} could not be left out, so it is no benchmark. {error}")
            continue
        cells[name], estimates[name] = reduced.cell, reduced.fields(design.estimand)["estimate"]
    return cells, pd.Series(estimates, dtype=float)


def _check_outcome(comparison: Comparison, outcome_range: Any) -> None:
    outcome, values = comparison.outcome, comparison.values
    censored = outcome.time is not None
    if np.ptp(values) == 0 and not (censored and outcome.follow_up(comparison.study)[1].any()):
        raise InputError(f"Outcome {outcome.name!r} has the same value in every row.")
    if not comparison.binary and len(np.unique(values)) == 2:
        warn(
            f"Outcome {outcome.name!r} has two values but was taken as continuous. If it is "
            f"binary, name the one that counts as 1 with {option('positive')}."
        )
    if outcome_range is not None and censored:
        warn(f"{option('outcome_range')} was not used, as the outcome is censored.", "unused")


def _weighting(comparison: Comparison, effect: Effect, span: Any, refine: bool) -> IPWResult:
    design, outcome, values = comparison.strata.design, comparison.outcome, comparison.values
    if span is None and not comparison.binary:
        span = float(values.min()), float(values.max())
    link = design.better_link() if refine and not design.gaps else "probit"
    if design.gaps:
        design = design.on_scores(design.scores.values.clip(EDGE, 1 - EDGE))
    fit = weigh(design, outcome.name, outcome.positive, span, link, normalise=True)
    # Two estimates on either side of a threshold disagree only if they are also far apart.
    if direction(fit) != direction(effect) and abs(fit.estimate - effect.estimate) > effect.se / 2:
        warn("Weighting does not lead to the same conclusion as subclassification.", "disagreement")
    return fit


def find(strata: Strata, outcome: Outcome, refine: bool, outcome_range: Any) -> Findings:
    comparison = _followed(strata, outcome)
    _check_outcome(comparison, outcome_range)
    strata, outcome = comparison.strata, comparison.outcome
    design, estimand = strata.design, strata.design.estimand
    undivided = stratify(design.on_scores(np.full(len(strata.cell), 0.5)), Plan(1))
    crude = compare(undivided, outcome).effect(estimand, checked=False)
    effect = comparison.effect(estimand, population=True)
    table = comparison.table(estimand, population=True) if comparison.binary else None
    fit = _weighting(comparison, effect, outcome_range, refine) if outcome.time is None else None
    diagnosis = diagnose(strata, None if fit is None else np.asarray(fit.score), refine)
    for note in diagnosis.notes:
        warn(note)
    cells, without = _leave_each_out(comparison)
    sub, shifts = presented(strata, Terms(design.terms.main)), without - effect.estimate
    assumed = outcome_range is None and not comparison.binary
    return Findings(comparison, sub, crude, effect, table, fit, assumed, diagnosis, cells, shifts)


@dataclass(frozen=True)
class Adjustment:
    """Each method's fit and risk difference. The cut posterior is always among them."""

    names: str
    fits: dict[str, ExternalResult]
    effects: dict[str, Effect]


def _extra_columns(study: pd.DataFrame, validation: pd.DataFrame, weights: Any) -> list[Hashable]:
    columns.check_frame(validation, "validation data")
    weight = columns.match(validation, getattr(weights, "name", str(weights)))
    if extra := [n for n in validation if columns.match(study, n) not in study and n != weight]:
        return extra
    raise InputError("The validation data have no column that the study lacks.")


def _fit_each(samples: Samples, rng: Seed) -> dict[str, ExternalResult]:
    settings = Settings(Run(arguments.generator(rng)))
    fits = {"CUT": METHODS["cut"](samples, settings)}
    for name in COMPARED:
        try:
            with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
                fits[name] = METHODS[name.lower()](samples, settings)
        except InputError as error:
            warn(f"{name} is left out. {error}")
            continue
        # The verdict does not rest on these fits, so their faults are not its faults.
        for note in map(Note.of, fits[name].notes):
            if note not in fits["CUT"].notes:
                warn(note if note.kind == "chains" else f"{name}: {note}")
    return fits


def adjust(
    findings: Findings,
    study: pd.DataFrame,
    validation: pd.DataFrame,
    unmeasured: Any,
    rng: Seed,
    **options: Any,
) -> Adjustment:
    """The two samples are coded once, with the design's terms, for all four methods."""
    if findings.obstacle:
        raise InputError(findings.obstacle)
    design, outcome = findings.design, findings.outcome
    hidden = columns.as_names(unmeasured) or _extra_columns(study, validation, options["weights"])
    samples = load_samples(
        study,
        validation,
        design.study.treatment,
        outcome.name,
        design.study.covariates,
        hidden,
        positive=outcome.positive,
        missing="complete" if design.missing == "complete" else "error",
        residualise=True,
        products=design.terms.products,
        independent=design.study.cluster is None,
        **options,
    )
    fits = _fit_each(samples, rng)
    effects = {name: fit.risk_difference(design.estimand) for name, fit in fits.items()}
    if design.study.cluster is not None:
        said = "The adjustment with validation data cannot allow for clusters"
        warn(f"{said}, so its interval may be too narrow.", "clusters")
    naive, own = effects.get("NAIVE"), findings.effect
    if naive and abs(naive.estimate - own.estimate) > max(naive.se, own.se):
        warn(
            "Part of the change with validation data comes from using a regression, which differs "
            "from subclassification even without them. Compare NAIVE.",
            "disagreement",
        )
    *most, last = map(str, hidden)
    return Adjustment(f"{', '.join(most)} and {last}" if most else last, fits, effects)
