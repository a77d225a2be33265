"""From a table to subclasses."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from hiddenbias._input import arguments
from hiddenbias._input.study import load_study
from hiddenbias._propensity import trimmed
from hiddenbias._subclass.scores import fit_scores, requested_terms
from hiddenbias._subclass.subclassification import Plan, Subclassification, carry_out
from hiddenbias._types import Names


def missing_rule(missing: str) -> str:
    return arguments.choice("missing", missing, ("error", "complete", "pattern", "category"))


def subclassify(
    data: pd.DataFrame,
    treatment: Hashable,
    covariates: Names | None = None,
    n_subclasses: int = 5,
    *,
    treated: Any = None,
    squares: Names | bool = False,
    interactions: Iterable[tuple[Hashable, Hashable]] | bool = False,
    scores: Any = None,
    cut_points: ArrayLike | None = None,
    missing: str = "error",
    trim: float | None = None,
) -> Subclassification:
    """Group rows by their estimated probability of treatment (Rosenbaum and Rubin 1984).

    The score e(x) comes from the model logit e(x) = α + βᵀf(x), by maximum likelihood.

    Args:
        data: One row for each subject.
        treatment: The column with the two arms.
        covariates: Columns to balance: numbers, text or categories.
        n_subclasses: How many groups of equal size to aim for.
        treated: The treated arm's label, unless it is 1, true or yes.
        squares: Covariates to square, or True for all the continuous ones.
        interactions: Pairs of covariates to multiply, or True for all pairs.
        scores: Scores to use in place of a fit: a column name, a Series or an array.
        cut_points: Scores at which a new subclass begins, in place of ``n_subclasses``.
        missing: ``"error"``; ``"complete"`` for complete cases; ``"pattern"`` for a model to each
            pattern of missing covariates; ``"category"`` to treat missing as a level, which for
            a number means an indicator beside a constant filling.
        trim: Leave out rows with scores outside [trim, 1 - trim], then fit again.

    Example:
        >>> sub = hb.subclassify(study, "treated", ["age", "smoker"])
        >>> sub.subclass.value_counts().size
        5
        >>> bool(sub.balance()["smd_after"].abs().max() < 0.1)
        True
    """
    missing = missing_rule(missing)
    study = load_study(data, treatment, covariates, treated=treated, missing=missing, scores=scores)
    plan = Plan(requested_terms(study, squares, interactions), missing, n_subclasses, cut_points)
    study = trimmed(study, trim, lambda rows: fit_scores(rows, plan.terms, missing).values)
    return carry_out(plan, study)
