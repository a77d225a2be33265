"""A study: the rows in use, their arms, and their coded covariates."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, in_python, listing, warn
from hiddenbias._input import arguments, columns
from hiddenbias._input.covariates import Coded, code_all
from hiddenbias._types import Array


def appendix_b() -> str:
    return in_python(
        "; or, for covariates, subclassify or analyse with missing='pattern' "
        "(Rosenbaum and Rubin 1984, appendix B), or subclassify with missing='category'",
        ", or --missing 'pattern' if only covariates have gaps",
    )


@dataclass(frozen=True)
class Study:
    data: pd.DataFrame
    treatment: Hashable
    treated_label: str
    arm: Array
    covariates: list[Hashable]
    coded: list[Coded]
    scores: Array | None
    notes: list[str]
    doubts: tuple[str, ...] = ()  # Clauses on what may be wrong with the table itself.

    def take(self, rows: Array) -> "Study":
        return replace(
            self,
            data=self.data.iloc[rows],
            arm=self.arm[rows],
            coded=[column.take(rows) for column in self.coded],
            scores=None if self.scores is None else self.scores[rows],
        )

    def outcome_rows(self, names: Sequence[Hashable], missing: str) -> tuple[Array, list[str]]:
        """The rows on which columns that are named only after the design are complete."""
        listed = [columns.find(self.data, name) for name in names]
        check_roles(self.treatment, names, self.covariates)
        drop = arguments.choice("missing", missing, ("error", "complete")) == "complete"
        keep, notes = columns.usable_rows(listed, drop)
        return keep, [warn(note) for note in notes]


def check_roles(treatment: Hashable, outcomes: Sequence[Hashable], names: list[Hashable]) -> None:
    if treatment in outcomes:
        raise InputError(f"Column {treatment!r} cannot be both the treatment and the outcome.")
    for role, name in [("treatment", treatment), *(("outcome", name) for name in outcomes)]:
        if name in names:
            raise InputError(
                f"The {role} {name!r} is also listed as a covariate. Remove it from that list."
            )


def unique_names(names: Any) -> list[Hashable]:
    listed = columns.as_names(names)
    if repeated := [name for at, name in enumerate(listed) if name in listed[:at]]:
        warn(f"Listed more than once and used once: {listing(repeated)}.")
    return [name for at, name in enumerate(listed) if name not in listed[:at]]


def label_of(treatment: Hashable, label: Any) -> str:
    return f"{treatment} = {label:g}" if isinstance(label, float) else f"{treatment} = {label}"


def load_study(
    data: pd.DataFrame,
    treatment: Hashable,
    covariates: Any,
    *,
    treated: Any,
    missing: str,
    outcomes: Sequence[Hashable] = (),
    scores: Any = None,
) -> Study:
    """Check and code a table. Only ``missing='pattern'`` or ``'category'`` lets gaps through."""
    columns.check_frame(data)
    names = unique_names(covariates)
    if not names and scores is None:
        raise InputError("Give covariates=[...] to fit a propensity model, or scores= of your own.")
    required = [columns.find(data, name) for name in (treatment, *outcomes)]
    listed = [columns.find(data, name) for name in names]
    check_roles(treatment, outcomes, names)
    if scores is not None:
        scores = columns.per_row(data, scores, "scores")
        required.append(scores)
    if missing in ("pattern", "category"):
        keep, notes = columns.usable_rows(
            required, False, ", or drop these rows first: appendix B covers covariates only"
        )
        _refuse_infinite(listed)
    else:
        keep, notes = columns.usable_rows(required + listed, missing == "complete", appendix_b())
    rows = data.copy(deep=False) if keep.all() else data[keep]
    arm, label = columns.indicator(rows[treatment], treated, "treated")
    supplied = None if scores is None else columns.numeric(scores[keep])
    return Study(
        rows,
        treatment,
        label_of(treatment, label),
        arm,
        names,
        code_all(rows, names),
        supplied,
        [warn(note) for note in notes],
    )


def _refuse_infinite(listed: list[pd.Series]) -> None:
    for column in listed:
        values = columns.tidy(column)
        if values.dtype != object and (count := np.isinf(values).sum()):
            raise InputError(
                f"Column {column.name!r} has {count:,} infinite values. Correct or empty them."
            )
