"""From a table to subclasses."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from hiddenbias._errors import InputError, warn
from hiddenbias._input import arguments
from hiddenbias._input.study import Study, load_study
from hiddenbias._propensity import trimmed
from hiddenbias._subclass.cutting import is_auto
from hiddenbias._subclass.leftover import design_notes
from hiddenbias._subclass.refinement import refined
from hiddenbias._subclass.scores import fit_scores, requested_terms
from hiddenbias._subclass.subclassification import Plan, Subclassification, carry_out
from hiddenbias._types import Names


def missing_rule(missing: str) -> str:
    return arguments.choice("missing", missing, ("error", "complete", "pattern", "category"))


def subclassify(
    data: pd.DataFrame,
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
    )
    plan = Plan(requested_terms(study, squares, interactions), missing, n_subclasses, cut_points)
    if refine and scores is not None:
        raise InputError("refine shapes a fitted model. Drop it, or scores=.")
    if cut_points is not None and is_auto(n_subclasses):
        raise InputError("Give either cut_points or n_subclasses='auto'.")
    return design(study, plan, trim, refine)


def design(study: Study, plan: Plan, trim: float | None, refine: bool) -> Subclassification:
    def plan_for(rows: Study) -> Plan:
        if not refine:
            return plan
        # Fine subclasses, so that what the coarse ones leave is not blamed on the model.
        fine = refined(replace(plan, n_subclasses="auto", cut_points=None), rows)
        return replace(plan, terms=fine.terms)

    study = trimmed(
        study, trim, lambda rows: fit_scores(rows, plan_for(rows).terms, plan.missing).values
    )
    final = plan_for(study)
    added = tuple(final.terms.names()[len(plan.terms.names()) :])
    sub, notes = carry_out(final, study), []
    if not is_auto(plan.n_subclasses):
        notes = design_notes(sub.score.to_numpy(), sub._cell, sub._weights("ate"))
    return replace(sub, added=added, notes=(*sub.notes, *map(warn, notes)))
