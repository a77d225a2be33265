"""Fit the score, with or without missing covariates."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from hiddenbias._errors import InputError, listing
from hiddenbias._input import columns
from hiddenbias._input.covariates import Coded, missingness
from hiddenbias._input.design import set_aside_notes
from hiddenbias._input.study import Study
from hiddenbias._propensity import fit_propensity
from hiddenbias._terms import Terms, continuous_names
from hiddenbias._types import Array

_ROWS_PER_COLUMN = 3  # In a pattern's rarer arm, for it to get a model of its own.


@dataclass(frozen=True)
class Scores:
    values: Array
    set_aside: list[str]
    n_columns: int
    notes: list[str]
    separated: int = 0  # Rows whose treatment the model gives away.


def requested_terms(study: Study, squares: Any, interactions: Any) -> Terms:
    squared = (
        continuous_names(study.coded)
        if squares is True
        else columns.as_names(None if squares is False else squares)
    )
    pairs = list(combinations(study.covariates, 2)) if interactions is True else interactions or []
    if any(len(columns.as_names(pair)) != 2 for pair in pairs):
        raise InputError("interactions must be a list of pairs, such as [('age', 'sex')], or True.")
    crossed = tuple(
        tuple(columns.find(study.data, name).name for name in pair)
        for pair in [*((name, name) for name in squared), *pairs]
    )
    if strangers := [name for pair in crossed for name in pair if name not in study.covariates]:
        raise InputError(
            f"{strangers[0]!r} is in a square or interaction. Add it to covariates too."
        )
    if crossed and study.scores is not None:
        raise InputError("squares and interactions shape a fitted model. Drop them, or scores=.")
    return Terms(tuple(study.covariates), crossed)


def fit_scores(study: Study, terms: Terms, missing: str) -> Scores:
    if study.scores is not None:
        return Scores(study.scores, [], 0, [])
    coded = terms.columns(study.coded)
    if missing == "pattern" and (gaps := missingness(study.coded)):
        return _fit_by_pattern(coded, gaps, study.arm)
    return _fit_pooled(coded, study.arm)


def _fit_pooled(coded: list[Coded], arm: Array) -> Scores:
    model = fit_propensity(coded, arm)
    design = model.design
    separated = int(model.fit.separated_rows.sum())
    return Scores(model.fit.probability, design.set_aside, len(design.kept), model.notes, separated)


def _fit_by_pattern(coded: list[Coded], gaps: list[Coded], arm: Array) -> Scores:
    """Appendix B: one model for each pattern, and a pooled one for patterns that are too small."""
    absent = np.column_stack([gap.values for gap in gaps]) == 1
    patterns, pattern_of = np.unique(absent, axis=0, return_inverse=True)
    rarer_arm = np.minimum(np.bincount(pattern_of, arm), np.bincount(pattern_of, 1 - arm))
    flags = [
        Coded(f"missing-data pattern {at + 1}", None, (pattern_of == at).astype(float))
        for at in np.flatnonzero(rarer_arm >= 5)
    ]
    pooled = fit_propensity(coded + gaps + flags, arm)
    scores, own, notes = pooled.fit.probability, np.zeros(len(arm), dtype=bool), []
    separated = pooled.fit.separated_rows.copy()
    size = sum(not column.reference for column in coded)
    for at in np.flatnonzero(rarer_arm >= _ROWS_PER_COLUMN * max(size, 1)):
        rows = np.flatnonzero(pattern_of == at)
        lacking = [gap.source for gap, flag in zip(gaps, patterns[at], strict=True) if flag]
        name = f"rows missing {listing(lacking)}" if lacking else "complete rows"
        try:
            model = fit_propensity([column.take(rows) for column in coded], arm[rows])
        except InputError:
            notes.append(f"The model for the {name} is separated, so they use the pooled one.")
            continue
        scores[rows], own[rows] = model.fit.probability, True
        separated[rows] = model.fit.separated_rows
        notes += [f"Among the {name}: {note}" for note in model.separation_notes]
    if not own.all():
        notes.append(
            f"{len(np.unique(pattern_of[~own]))} of {len(patterns)} patterns of missing data "
            f"({(~own).sum():,} rows) could not support a model of their own. They use a model "
            "fitted to all rows, with indicators of what is missing."
        )
        if pooled.fit.separated_rows[~own].any():
            notes += pooled.separation_notes
    labels = {column.label for column in coded if not column.label.endswith("(missing)")}
    aside = [label for label in pooled.design.set_aside if label in labels]
    notes = set_aside_notes(aside) + notes
    return Scores(scores, aside, len(pooled.design.kept), notes, int(separated.sum()))
