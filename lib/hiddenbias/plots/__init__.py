"""Each plot takes a result and an optional ``ax``, draws on it, and returns it.

Example:
    >>> sub = hb.subclassify(study, "treated", ["age", "smoker"])
    >>> hb.plots.love(sub).get_xlabel()
    'Absolute standardised difference'
"""

from hiddenbias.plots._external import deviance, forest, simulation, trace
from hiddenbias.plots._sensitivity import (
    bound_contours,
    bound_curves,
    confounder_contours,
    feasible_region,
    limit_curve,
)
from hiddenbias.plots._subclass import f_ratios, love, scores, survival, within_subclasses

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
