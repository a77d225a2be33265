"""Run every analysis that applies to a study."""

import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd
from threadpoolctl import threadpool_limits

from hiddenbias._errors import AnalysisWarning, InputError, option, warn
from hiddenbias._input import arguments, columns
from hiddenbias._input.files import read
from hiddenbias._input.options import Options
from hiddenbias._input.study import load_study
from hiddenbias._report import checks, wording
from hiddenbias._report.document import Report, Section
from hiddenbias._report.findings import Question, find
from hiddenbias._result import ESTIMANDS
from hiddenbias._subclass.subclassification import Plan
from hiddenbias._terms import Terms
from hiddenbias._types import Names, Seed

Table: TypeAlias = pd.DataFrame | str | PathLike[str]
_CAVEAT = (
    "These estimates are causal only if no confounder was missed; sensitivity analysis says how "
    "strong one would have to be, not whether one exists."
)


def _read(
    given: list[Table], read_options: Mapping[str, Any] | None, codes: list[Hashable]
) -> list[pd.DataFrame]:
    """Each table, with one set of options for all the files."""
    options = Options.of(**(read_options or {}))
    if options != Options.of() and not any(isinstance(each, str | PathLike) for each in given):
        warn("read_options were not used, as no file was read. Pass them to read_table.")
        options = Options.of()
    declared = replace(options, categorical=(*options.categorical, *codes))
    tables = [each if isinstance(each, pd.DataFrame) else read(each, declared) for each in given]
    for name in declared.named_columns:
        if not any(columns.match(table, name) in table for table in tables):
            columns.find(tables[0], name)
    return tables


@contextmanager
def _gathering(notes: list[str]) -> Iterator[None]:
    """Keep the library's warnings as notes. On a failure they go on, as they may hold its cause."""
    failed = True
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AnalysisWarning)
            yield
        failed = False
    finally:
        notes[:0] = dict.fromkeys(str(w.message) for w in caught if w.category is AnalysisWarning)
        for other in caught:
            if other.category is not AnalysisWarning:
                warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
        for note in notes * failed:
            with suppress(AnalysisWarning):  # If warnings are errors, the real one comes first.
                warn(note)


def analyse(
    data: Table,
    treatment: Hashable,
    outcome: Hashable,
    covariates: Names,
    *,
    validation: Table | None = None,
    unmeasured: Names | None = None,
    weights: Any = None,
    treated: Any = None,
    positive: Any = None,
    outcome_range: tuple[float, float] | None = None,
    missing: str = "error",
    trim: float | None = None,
    n_subclasses: int | str = "auto",
    refine: bool = True,
    estimand: str = "ate",
    time: Hashable | None = None,
    at: float | None = None,
    rng: Seed = 0,
    categorical: Names | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> Report:
    """Check balance, estimate the effect, and run each sensitivity analysis that applies.

    Weights are normalised, and unmeasured confounders are residualised. Warnings are gathered
    in the report's notes. The other arguments are those of :func:`subclassify`, :func:`ipw` and
    :func:`external_adjustment`.

    Args:
        data, validation: A DataFrame, or the path of a file.
        unmeasured: By default, the validation table's columns that ``data`` lacks.
        outcome_range: By default, the observed range of a continuous outcome.
        n_subclasses, refine: ``n_subclasses=5, refine=False`` gives five subclasses of a
            main-effects model, with probit weights. Refining also picks the weights' link.
        estimand: ``"ate"`` for everyone, ``"att"`` for the treated.
        time, at: For a censored outcome, the column of follow-up times and the time at which to
            compare survival. ``outcome`` then says whether follow-up ended in the event.
        missing: ``"error"``, ``"complete"``, or for gaps in covariates ``"pattern"``.
        read_options: Keyword arguments for :func:`read_table`.

    Example:
        >>> report = hb.analyse(study, "treated", "recovered", ["age", "smoker"])
        >>> report.paragraph.startswith("We compared")
        True
    """
    # These load matplotlib, so not before it is needed.
    from hiddenbias._report import sections, sensitivity, summary
    from hiddenbias._report import validation as external

    missing = arguments.choice("missing", missing, ("error", "complete", "pattern"))
    estimand = arguments.choice("estimand", estimand, ESTIMANDS)
    if (time is None) != (at is None):
        raise InputError(f"A censored outcome needs both {option('time')} and {option('at')}.")
    question = Question(outcome, positive, estimand, time, arguments.number("at", at or 0, 0))
    if validation is None and (weights is not None or unmeasured is not None):
        raise InputError(
            f"{option('unmeasured' if weights is None else 'weights')} describes the validation "
            f"sample, not the study itself. Give one with {option('validation')}, or drop it."
        )
    gathered, codes = list[str](), columns.as_names(categorical)
    # Hundreds of small fits: on a busy machine, threads make them several times slower.
    with _gathering(gathered), threadpool_limits(1):
        table, *extras = _read(
            [data] if validation is None else [data, validation], read_options, codes
        )
        extra = extras[0] if extras else None
        in_study = [name for name in codes if columns.match(table, name) in table]
        outcomes = [outcome] if time is None else [outcome, time]
        study = load_study(
            table,
            treatment,
            covariates,
            treated=treated,
            missing=missing,
            outcomes=outcomes,
            categorical=in_study,
        )
        plan = Plan(Terms(tuple(study.covariates)), missing, n_subclasses, estimand=estimand)
        findings = find(study, question, plan, trim, refine, outcome_range)
        checked = checks.check(findings, refine)
        if checked.faults:
            warn(f"{wording.sentence(', and '.join(checked.faults))} You could {checked.advice}.")
        parts = {
            "study": sections.study(findings, len(table), len(study.arm)),
            "balance": sections.balance(findings, checked),
            "estimates": sections.estimates(findings),
            "yardsticks": summary.yardsticks(findings),
            "confounder": sensitivity.confounder(findings),
            "bounds": sensitivity.bounds(findings),
        }
        found: dict[str, Any] = {"subclasses": findings.sub, "effect": findings.effect}
        found |= {"weighting": findings.weighting, "table": findings.table}
        results: dict[str, Any] = {name: each for name, each in found.items() if each is not None}
        if reason := external.reason_to_skip(findings, extra):
            parts["external"] = wording.skipped(external.TITLE, reason)
            if extra is not None:
                warn(f"The validation data were not used. {reason}")
        else:
            assert extra is not None
            columns.check_frame(extra, "validation data")
            hidden = columns.as_names(unmeasured) or [
                name
                for name in extra
                if columns.match(table, name) not in table
                and name != columns.match(extra, getattr(weights, "name", str(weights)))
            ]
            options = {"treated": treated, "weights": weights, "rng": rng}
            options["categorical"] = [name for name in codes if name not in in_study]
            options["missing"] = "complete" if missing == "complete" else "error"
            results |= (fits := external.adjust(findings, [study.data, extra], hidden, **options))
            parts["external"] = external.section(findings, fits, hidden)
            gathered += fits["BAYES"].notes
    notes = tuple(dict.fromkeys([*gathered, *study.notes]))
    top = " ".join(summary.summarise(findings, checked, parts))
    paragraph = " ".join([*filter(None, (part.sentence for part in parts.values())), _CAVEAT])
    parts = {"summary": Section("Summary", [top])} | parts
    parts["notes"] = Section("Notes", list(notes) or ["The analyses raised no concern."])
    parts["paragraph"] = Section("A paragraph for a manuscript", [paragraph])
    title = f"{outcome} and {treatment}: sensitivity to hidden bias"
    return Report(title, paragraph, notes, results, parts)
