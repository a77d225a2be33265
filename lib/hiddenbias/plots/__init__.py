"""Each plot takes a result and an optional ``ax``, draws on it, and returns it.

Example:
    >>> sub = hb.subclassify(study, "treated", ["age", "smoker"])
    >>> hb.plots.love(sub).get_xlabel()
    'Absolute standardised difference'
"""

from hiddenbias.plots._adjustment import (
    deviance,
    f_ratios,
    forest,
    love,
    scores,
    simulation,
    survival,
    trace,
    within_subclasses,
)
from hiddenbias.plots._sensitivity import (
    bound_contours,
    bound_curves,
    confounder_contours,
    feasible_region,
    limit_curve,
)

__all__ = [
    "bound_contours",
    "bound_curves",
    "confounder_contours",
    "deviance",
    "f_ratios",
    "feasible_region",
    "forest",
    "limit_curve",
    "love",
    "scores",
    "simulation",
    "survival",
    "trace",
    "within_subclasses",
]
