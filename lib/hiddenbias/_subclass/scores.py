"""Fit the score, with or without missing covariates, and cut it into subclasses."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, listing
from hiddenbias._input import arguments, columns
from hiddenbias._input.covariates import Coded, check_products, missingness, products
from hiddenbias._input.design import set_aside_notes
from hiddenbias._input.study import Study
from hiddenbias._propensity import fit_propensity
from hiddenbias._types import Array

Pair = tuple[Hashable, Hashable]
_TIE = 1e-12
_ROWS_PER_COLUMN = 3  # In a pattern's rarer arm, for it to get a model of its own.


@dataclass(frozen=True)
class Terms:
    """Main effects, and products of two covariates; a square is a covariate with itself."""

    main: tuple[Hashable, ...]
    products: tuple[Pair, ...] = ()

    def without(self, covariate: Hashable) -> "Terms":
        return Terms(
            tuple(name for name in self.main if name != covariate),
            tuple(pair for pair in self.products if covariate not in pair),
        )

    def columns(self, coded: list[Coded]) -> list[Coded]:
        check_products(coded, self.products)
        chosen = [column for column in coded if column.source in self.main]
        crossed = [column for pair in self.products for column in products(coded, *pair)]
        return chosen + missingness(chosen) + crossed


@dataclass(frozen=True)
class Scores:
    values: Array
    set_aside: list[str]
    n_columns: int
    notes: list[str]


def continuous_names(coded: list[Coded]) -> list[Hashable]:
    return [c.source for c in coded if len(pd.unique(c.values[~np.isnan(c.values)])) > 2]


def requested_terms(study: Study, squares: Any, interactions: Any) -> Terms:
    squared = (
        continuous_names(study.coded)
        if squares is True
        else columns.as_names(None if squares is False else squares)
    )
    pairs = list(combinations(study.covariates, 2)) if interactions is True else interactions or []
    if any(len(columns.as_names(pair)) != 2 for pair in pairs):
        raise InputError("interactions must be a list of pairs, such as [('age', 'sex')], or True.")
    crossed = tuple((name, name) for name in squared) + tuple((a, b) for a, b in pairs)
    for name in (name for pair in crossed for name in pair):
        if name not in study.covariates:
            columns.find(study.data, name)
            raise InputError(f"{name!r} is in a square or interaction. Add it to covariates too.")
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
    return Scores(model.fit.probability, design.set_aside, len(design.kept), model.notes)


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
    return Scores(scores, aside, len(pooled.design.kept), set_aside_notes(aside) + notes)


def cut(scores: Array, n_subclasses: int, cut_points: Any) -> tuple[Array, list[str]]:
    """Subclass numbers from 1, with no gaps. Tied scores always share a subclass."""
    if cut_points is None:
        wanted = arguments.whole("n_subclasses", n_subclasses)
        if wanted > len(scores):
            raise InputError(f"n_subclasses is {wanted:,}, but there are {len(scores):,} rows.")
        raw, cause = _by_quantile(scores, wanted), "tied scores stay together"
    else:
        points = np.atleast_1d(arguments.numbers("cut_points", cut_points, 0, 1))
        if np.any(np.diff(points) <= 0):
            raise InputError(f"cut_points must increase; got {listing(points)}.")
        points = points[(points > 0) & (points < 1)]
        wanted = len(points) + 1
        raw = np.searchsorted(points - _TIE, scores, side="right")
        cause = "some intervals hold no score"
    used, subclass = np.unique(raw, return_inverse=True)
    fewer = f"The number of subclasses is {len(used)}, not {wanted}, because {cause}."
    return subclass + 1, [fewer] if len(used) < wanted else []


def _by_quantile(scores: Array, count: int) -> Array:
    order = np.argsort(scores)
    first = np.flatnonzero(np.diff(scores[order], prepend=-1) > _TIE)
    sizes = np.diff(first, append=len(scores))
    # A tied group goes where its middle rank falls, and one exactly on a cut goes towards 0.5.
    # Relabelling the arms then mirrors the subclasses.
    below, rest = np.divmod((2 * first + sizes - 1) * count, 2 * (len(scores) - 1))
    below -= (rest == 0) & (scores[order[first]] > 0.5)
    raw = np.empty(len(scores), dtype=int)
    raw[order] = np.repeat(np.clip(below, 0, count - 1), sizes)
    return raw
