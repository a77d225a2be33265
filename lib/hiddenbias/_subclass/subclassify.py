"""From a table to subclasses."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import combinations
from typing import Any

from numpy.typing import ArrayLike

from hiddenbias._design import Design
from hiddenbias._errors import InputError, warn
from hiddenbias._input import arguments, columns
from hiddenbias._input.study import Study, load_study
from hiddenbias._propensity import trimmed
from hiddenbias._subclass.cutting import is_auto
from hiddenbias._subclass.leftover import design_notes
from hiddenbias._subclass.refinement import refined
from hiddenbias._subclass.strata import Plan, Strata, stratify
from hiddenbias._subclass.subclassification import Subclassification, presented
from hiddenbias._terms import Terms, continuous_names
from hiddenbias._types import Frame, Names


def _requested_terms(study: Study, squares: Any, interactions: Any) -> Terms:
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


def missing_rule(missing: str) -> str:
    return arguments.choice("missing", missing, ("error", "complete", "pattern", "category"))


def subclassify(
    data: Frame,
    treatment: Hashable,
    covariates: Names | None = None,
    n_subclasses: int | str = 5,
    *,
    treated: Any = None,
    squares: Names | bool = False,
    interactions: Iterable[tuple[Hashable, Hashable]] | bool = False,
    scores: Any = None,
    cut_points: ArrayLike | None = None,
    missing: str = "error",
    trim: float | None = None,
    refine: bool = False,
    categorical: Names | None = None,
    cluster: Any = None,
) -> Subclassification:
    """Group rows by their estimated probability of treatment (Rosenbaum and Rubin 1984).

    The score e(x) comes from the model logit e(x) = α + βᵀf(x), by maximum likelihood.

    Args:
        data: One row for each subject.
        treatment: The column with the two arms.
        covariates: Columns to balance: numbers, text or categories.
        n_subclasses: How many groups of equal size to aim for. The paper's five leave about a
            tenth of the bias, which matters in a large study. ``"auto"`` takes the cube root of
            the rows, with ten of the smaller arm to each, and merges any that lack an arm.
        treated: The treated arm's label, unless it is 1, true or yes.
        squares: Covariates to square, or True for all the continuous ones.
        interactions: Pairs of covariates to multiply, or True for all pairs.
        scores: Scores to use in place of a fit: a column name, a Series or an array.
        cut_points: Scores at which a new subclass begins, in place of ``n_subclasses``.
        missing: ``"error"``; ``"complete"`` for complete cases; ``"pattern"`` for a model to each
            pattern of missing covariates; ``"category"`` to treat missing as a level, which for
            a number means an indicator beside a constant filling.
        trim: Leave out rows with scores outside [trim, 1 - trim], then fit again.
        refine: Add the squares, cubes and products whose F ratios are large (section 2.2).
        categorical: Covariates whose numbers are codes, such as wards 1 to 5.
        cluster: Each row's site, family or subject, if rows that share one are not independent:
            a column name, a Series or an array. Every standard error and limit allows for it.

    Example:
        >>> sub = hb.subclassify(study, "treated", ["age", "smoker"])
        >>> sub.subclass.value_counts().size
        5
        >>> bool(sub.balance()["smd_after"].abs().max() < 0.1)
        True
    """
    missing = missing_rule(missing)
    study = load_study(
        data,
        treatment,
        covariates,
        treated=treated,
        missing=missing,
        scores=scores,
        categorical=categorical,
        cluster=cluster,
    )
    design = Design(study, _requested_terms(study, squares, interactions), missing)
    if refine and scores is not None:
        raise InputError("refine shapes a fitted model. Drop it, or scores=.")
    if cut_points is not None and is_auto(n_subclasses):
        raise InputError("Give either cut_points or n_subclasses='auto'.")
    return presented(form(design, Plan(n_subclasses, cut_points), trim, refine), design.terms)


def form(design: Design, plan: Plan, trim: float | None, refine: bool) -> Strata:
    """Trim, refine and cut, with a warning for whatever was noted on the way."""

    def fitted(rows: Study) -> Design:
        start = design if rows is design.study else replace(design, study=rows)
        # Fine subclasses, so that what the coarse ones leave is not blamed on the model.
        return refined(stratify(start, Plan("auto"))).design if refine else start

    study = trimmed(design.study, trim, lambda rows: fitted(rows).scores.values)
    strata = stratify(fitted(study), plan)
    notes = [] if plan.automatic else design_notes(strata.score, strata.cell, strata.weights("ate"))
    return replace(strata, notes=[warn(note) for note in (*strata.notes, *notes)])
