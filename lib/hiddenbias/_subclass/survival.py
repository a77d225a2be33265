"""Kaplan-Meier estimates in each subclass and arm."""

import numpy as np

from hiddenbias._errors import InputError
from hiddenbias._types import Array


def last_times(time: Array, cell: Array, n_subclasses: int) -> Array:
    last = np.zeros(2 * n_subclasses)
    np.maximum.at(last, cell, time)
    return last


def kaplan_meier(
    time: Array, event: Array, cell: Array, n_subclasses: int, at: Array
) -> tuple[Array, Array]:
    """Survival and Greenwood's standard error, each indexed by (arm, subclass, time)."""
    from statsmodels.duration.survfunc import SurvfuncRight

    last = last_times(time, cell, n_subclasses)
    if at.max() > last.min():
        subclass, arm = divmod(int(last.argmin()), 2)
        raise InputError(
            f"Survival at {at.max():g} is beyond the follow-up of subclass {subclass + 1}, whose "
            f"last time in the {('control', 'treated')[arm]} arm is {last.min():g}. Ask for an "
            "earlier time, or use fewer subclasses."
        )
    survival, se = np.ones((2, n_subclasses, len(at))), np.zeros((2, n_subclasses, len(at)))
    for code in np.unique(cell[event == 1]):
        with np.errstate(divide="ignore", invalid="ignore"):
            curve = SurvfuncRight(time[cell == code], event[cell == code])
        step = np.searchsorted(curve.surv_times, at, side="right")
        survival[code % 2, code // 2] = np.append(1, curve.surv_prob)[step]
        se[code % 2, code // 2] = np.append(0, np.nan_to_num(curve.surv_prob_se))[step]
    return survival, se
