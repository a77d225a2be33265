"""Kaplan-Meier estimates in each subclass and arm."""

import numpy as np

from hiddenbias._errors import InputError
from hiddenbias._types import Array


def last_times(time: Array, cell: Array, n_subclasses: int) -> Array:
    last = np.zeros(2 * n_subclasses)
    np.maximum.at(last, cell, time)
    return last


def _curve(time: Array, event: Array, at: Array) -> tuple[Array, Array]:
    times, deaths = np.unique(time[event == 1], return_counts=True)
    at_risk = len(time) - np.searchsorted(np.sort(time), times).astype(float)
    step = np.searchsorted(times, at, side="right")
    survival = np.append(1, np.cumprod(1 - deaths / at_risk))[step]
    greenwood = np.cumsum(deaths / (at_risk * np.maximum(at_risk - deaths, 1)))
    return survival, survival * np.sqrt(np.append(0, greenwood)[step])


def kaplan_meier(
    time: Array, event: Array, cell: Array, n_subclasses: int, at: Array, may_die_out: bool = False
) -> tuple[Array, Array]:
    """Survival and Greenwood's standard error, each indexed by (arm, subclass, time).

    With ``may_die_out``, a cell whose last subject had the event stays at zero from then on.
    """
    last = last_times(time, cell, n_subclasses)
    if may_die_out:
        last[np.setdiff1d(cell, cell[(time == last[cell]) & (event == 0)])] = time.max()
    if at.max() > last.min():
        subclass, arm = divmod(int(last.argmin()), 2)
        raise InputError(
            f"Survival at {at.max():g} is beyond the follow-up of subclass {subclass + 1}, whose "
            f"last time in the {('control', 'treated')[arm]} arm is {last.min():g}. Ask for an "
            "earlier time, or use fewer subclasses."
        )
    curves = [_curve(time[cell == code], event[cell == code], at) for code in range(len(last))]
    both: Array = np.array(curves).reshape(n_subclasses, 2, 2, -1).transpose(2, 1, 0, 3)
    return both[0], both[1]
