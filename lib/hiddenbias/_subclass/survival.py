"""Kaplan-Meier estimates in each subclass and arm, and a check of what they assume."""

import numpy as np
import pandas as pd

from hiddenbias._core import Array
from hiddenbias._core.errors import InputError, warn
from hiddenbias._estimation.regression import Terms, continuous_names
from hiddenbias._estimation.sampling import small_sample_factor
from hiddenbias._study.covariates import standardised
from hiddenbias._study.study import Study

_ASSUMPTION = (
    "The estimate assumes that subjects who were censored had the same outlook as those who "
    "stayed in their subclass and arm."
)
_BEYOND_CHANCE = 2.8  # Standard errors: one false alarm in a hundred, over the two arms.
_MATTERS = 0.5  # Standard errors of the estimate.


class KaplanMeier:
    """Each cell's life table. With d deaths among the n at risk at each time up to t,

        S(t) = Π (1 - d/n),    var S(t) = S(t)² Σ d / (n (n - d)),    hazard = Σ d/n.

    Each is kept for every row, at that row's own time.
    """

    def __init__(self, time: Array, event: Array, cell: Array) -> None:
        self.time, self.cell = time, cell
        self._rows = np.split(np.lexsort((time, cell)), np.cumsum(np.bincount(cell))[:-1])
        self.survival, self.greenwood, self.hazard, self._jump = np.empty((4, len(time)))
        for rows in self._rows:
            _, step, leaving = np.unique(time[rows], return_inverse=True, return_counts=True)
            deaths, at_risk = np.bincount(step, event[rows]), np.cumsum(leaving[::-1])[::-1]
            survivors = np.maximum(at_risk - deaths, 1)
            self.survival[rows] = np.cumprod(1 - deaths / at_risk)[step]
            self.greenwood[rows] = np.cumsum(deaths / (at_risk * survivors))[step]
            self.hazard[rows] = np.cumsum(deaths / at_risk)[step]
            self._jump[rows] = event[rows] / survivors[step]
        self.last = np.array([rows[-1] for rows in self._rows])  # Each cell's last row.

    def _read(self, when: Array | float) -> tuple[Array, Array]:
        """Survival and Greenwood's sum, by cell and time."""
        steps = [np.searchsorted(self.time[rows], when, "right") for rows in self._rows]
        row = np.array([rows[step - 1] for rows, step in zip(self._rows, steps, strict=True)])
        return np.where(steps, self.survival[row], 1), np.where(steps, self.greenwood[row], 0)

    def at(self, when: Array | float, may_die_out: bool = False) -> tuple[Array, Array]:
        """Survival and its standard error, by cell and time.

        With ``may_die_out``, a cell whose last subject had the event stays at zero from then on.
        """
        died_out = may_die_out & (self.survival[self.last] == 0)
        last = np.where(died_out, self.time.max(), self.time[self.last])
        if np.max(when) > last.min():
            subclass, arm = divmod(int(last.argmin()), 2)
            raise InputError(
                f"Survival at {np.max(when):g} is beyond the follow-up of subclass {subclass + 1}, "
                f"whose last time in the {('control', 'treated')[arm]} arm is {last.min():g}. Ask "
                "for an earlier time, or use fewer subclasses."
            )
        survival, greenwood = self._read(when)
        return survival, survival * np.sqrt(greenwood)

    def pulls(self, when: float) -> Array:
        """Each row's influence on its cell's risk. Their squares sum to Greenwood's variance."""
        survival, greenwood = (each[self.cell] for each in self._read(when))
        return survival * np.where(self.time <= when, self._jump - self.greenwood, -greenwood)


def adjusted_curves(
    curves: KaplanMeier, when: Array, weights: Array, cluster: Array | None
) -> pd.DataFrame:
    """Direct adjustment at each of the times ``when``."""
    means, errors = (np.array([each[::2], each[1::2]]) for each in curves.at(when))
    (control, treated), (var_control, var_treated) = weights @ means, weights**2 @ errors**2
    variances = np.array([var_treated + var_control, var_treated, var_control])
    if cluster is not None:
        subclass, arm = np.divmod(curves.cell, 2)
        weight, place, clusters = weights[subclass], 2 * cluster + arm, cluster.max() + 1
        for step, moment in enumerate(when):
            sums = np.bincount(place, weight * curves.pulls(moment), 2 * clusters)
            zero, one = sums[::2], sums[1::2]
            variances[:, step] = np.sum(np.square([one - zero, one, zero]), axis=1)
        variances *= small_sample_factor(clusters)
    frame = {"treated": treated, "control": control, "estimate": treated - control}
    frame |= dict(zip(("se", "se_treated", "se_control"), np.sqrt(variances), strict=True))
    return pd.DataFrame(frame, index=pd.Index(when, name="time"))


def _centred(values: Array, cell: Array, weight: Array) -> Array:
    totals = np.maximum(np.bincount(cell, weight), 1e-12)
    return np.asarray(values - (np.bincount(cell, weight * values) / totals)[cell])


def censoring_notes(
    study: Study, time: Array, event: Array, cell: Array, at: float, se: float
) -> list[str]:
    """In each arm, a score test of whether censoring follows the risk that covariates predict."""
    lost, died = (event == 0) & (time < at), (event == 1) & (time <= at)
    squares = tuple((name, name) for name in continuous_names(study.coded))
    coded = Terms(tuple(study.covariates), squares).columns(study.coded) if lost.any() else []
    if not coded:
        return [_ASSUMPTION]
    time = np.minimum(time, at)
    expected_deaths = KaplanMeier(time, died, cell).hazard
    # At a tied time the events come first, so those rows were no longer there to be censored.
    expected_losses = KaplanMeier(np.where(died, np.nextafter(time, -1), time), lost, cell).hazard
    matrix = np.column_stack(
        [_centred(standardised(column.values), cell, expected_losses) for column in coded]
    )
    notes = []
    for side, arm in enumerate(("controls", "treated")):
        rows = cell % 2 == side
        own, excess = matrix[rows], (lost - expected_losses)[rows]
        slopes = np.linalg.lstsq(own, (died - expected_deaths)[rows])[0]
        risk = own @ slopes
        spread = np.sqrt(max(risk**2 @ expected_losses[rows], risk**2 @ excess**2))
        # Each subject who left is given the cell's risk in place of her own, so the bias is at
        # most about their total excess risk over the number who stayed.
        matters = abs(total := risk @ excess) > _MATTERS * se * np.sum(rows & ~lost)
        if matters and abs(total) > _BEYOND_CHANCE * spread:
            column = coded[int(np.argmax(total * slopes * (excess @ own)))]
            name = column.factors[0] if column.factors else column.source
            sicker, way = ("higher", "high") if total > 0 else ("lower", "low")
            brief = (
                f"Among the {arm}, those at {sicker} risk were censored more often, as {name!r} "
                f"shows, so survival in that arm looks too {way}."
            )
            remedy = "Compare survival at an earlier time, or within levels of that covariate."
            notes.append(warn(f"{brief} {remedy}", "censoring"))
    return [_ASSUMPTION, *notes]
