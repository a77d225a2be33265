"""Run every analysis that applies to a study."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hiddenbias._errors import AnalysisWarning, InputError, option, warn
from hiddenbias._external.adjustment import external_adjustment
from hiddenbias._input import arguments, columns
from hiddenbias._input.files import read_table
from hiddenbias._input.study import load_study
from hiddenbias._ipw.weighting import ipw
from hiddenbias._report.document import Report, Section
from hiddenbias._subclass.subclassify import subclassify
from hiddenbias._types import Names, Seed

Table: TypeAlias = pd.DataFrame | str | PathLike[str]
_CAVEAT = (
    "These estimates are causal only if no confounder was missed; sensitivity analysis says how "
    "strong one would have to be, not whether one exists."
)


def _read(table: Table, options: Mapping[str, Any] | None) -> pd.DataFrame:
    return table if isinstance(table, pd.DataFrame) else read_table(table, **(options or {}))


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
    n_subclasses: int = 5,
    rng: Seed = 0,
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
        read_options: Keyword arguments for :func:`read_table`.

    Example:
        >>> report = hb.analyse(study, "treated", "recovered", ["age", "smoker"])
        >>> report.paragraph.startswith("We compared")
        True
    """
    from hiddenbias._report import sections  # Loads matplotlib, so not before it is needed.

    missing = arguments.choice("missing", missing, ("error", "complete"))
    names, labels = columns.as_names(covariates), {"treated": treated, "positive": positive}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AnalysisWarning)
        table = _read(data, read_options)
        complete = load_study(
            table, treatment, names, treated=treated, missing=missing, outcomes=[outcome]
        ).data
        complete = complete.reset_index(drop=True)
        sub = subclassify(complete, treatment, names, n_subclasses, treated=treated, trim=trim)
        rows = complete.loc[sub.score.index]
        values, binary = columns.outcome_values(rows[outcome], positive)
        if np.ptp(values) == 0:
            raise InputError(f"Outcome {outcome!r} has the same value in every row.")
        if not binary and len(np.unique(values)) == 2:
            warn(
                f"Outcome {outcome!r} has two values but was taken as continuous. If it "
                f"is binary, name the one that counts as 1 with {option('positive')}."
            )
        caveat = ""
        if outcome_range is None and not binary:
            outcome_range = float(values.min()), float(values.max())
            caveat = "The bounds assume that no outcome could lie outside the observed range."
        undivided = subclassify(
            rows, treatment, None, 1, treated=treated, scores=np.full(len(rows), 0.5)
        )
        crude, effect = (each.effect(outcome, positive=positive) for each in (undivided, sub))
        fit = ipw(
            rows, treatment, outcome, names, outcome_range=outcome_range, normalise=True, **labels
        )
        results: dict[str, Any] = {"subclasses": sub, "effect": effect, "weighting": fit}
        named = str(outcome) if positive is None else f"{outcome} = {positive}"
        parts = {
            "study": sections.study(sub, len(table), len(complete), named, names),
            "balance": sections.balance(sub),
            "estimates": sections.estimates(crude, effect, fit, named),
        }
        continuous = f"The method needs a binary outcome, and {outcome} is continuous."
        if binary:
            results["table"] = sub.table(outcome, positive=positive)
            parts["confounder"] = sections.confounder(
                results["table"], sub.benchmarks(outcome, positive=positive)
            )
        else:
            parts["confounder"] = sections.skipped(sections.CONFOUNDER, continuous)
        parts["bounds"] = sections.bounds(fit, caveat)
        if validation is None or not binary:
            reason = continuous if not binary else "No validation file was given."
            parts["external"] = sections.skipped(sections.EXTERNAL, reason)
        else:
            extra = _read(validation, read_options)
            columns.check_frame(extra, "validation data")
            hidden = columns.as_names(unmeasured) or [
                name
                for name in extra
                if name not in table and name != getattr(weights, "name", str(weights))
            ]
            adjust = partial(
                external_adjustment,
                complete,
                extra,
                treatment,
                outcome,
                names,
                hidden,
                weights=weights,
                missing=missing,
                rng=rng,
                residualise=True,
                progress=False,
                **labels,
            )
            results |= (fits := _each_method(adjust))
            parts["external"] = sections.external(fits, hidden)
    notes = _notes(caught)
    paragraph = " ".join([*filter(None, (part.sentence for part in parts.values())), _CAVEAT])
    parts["notes"] = Section("Notes", list(notes) or ["The analyses raised no concern."])
    parts["paragraph"] = Section("A paragraph for a manuscript", [paragraph])
    return Report(
        f"{outcome} and {treatment}: sensitivity to hidden bias", paragraph, notes, results, parts
    )


def _each_method(fit: Callable[[str], Any]) -> dict[str, Any]:
    naive, bayes = fit("naive"), fit("bayes")
    try:
        return {"NAIVE": naive, "FREQ": fit("freq"), "BAYES": bayes}
    except InputError as error:
        warn(f"FREQ is left out. {error}")
        return {"NAIVE": naive, "BAYES": bayes}


def _notes(caught: list[warnings.WarningMessage]) -> tuple[str, ...]:
    for other in caught:
        if other.category is not AnalysisWarning:
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    return tuple(dict.fromkeys(str(w.message) for w in caught if w.category is AnalysisWarning))
