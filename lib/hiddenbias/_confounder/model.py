"""Equations 2.4 and 4.3 to 4.7, and one set of assumptions about the unobserved covariate."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hiddenbias._core import Array
from hiddenbias._core.errors import InputError
from hiddenbias._estimation.results import Effect
from hiddenbias._estimation.sampling import subclass_weights
from hiddenbias._estimation.table import SubclassTable
from hiddenbias._study import arguments

PARAMETERS = ("prevalence", "or_treatment", "or_treated", "or_control")
# Wide enough for any use, and narrow enough that no product of odds overflows.
ODDS_RATIO_RANGE = (1e-12, 1e12)


def _unmix(overall: Array, share: Array, odds_ratio: Array) -> tuple[Array, Array, Array]:
    """Equation 4.7: the risks p₀ and p₁, at u = 0 and u = 1, that solve

        overall = (1 - share) p₀ + share p₁,    odds(p₁) = odds_ratio × odds(p₀).

    Also returns how fast the second moves with the first. The odds at u = 0 are kept as
    top/bottom, from whichever form of the root does not cancel; so 0 and 1 need no special case.
    """
    middle = (share - overall) * odds_ratio + ((1 - overall) - share)
    root = np.abs(middle) + np.sqrt(middle**2 + 4 * overall * (1 - overall) * odds_ratio)
    top = np.where(middle >= 0, 2 * overall, root)
    bottom = np.where(middle >= 0, root, 2 * (1 - overall) * odds_ratio)
    without, within = top + bottom, odds_ratio * top + bottom
    return top / without, odds_ratio * top / within, odds_ratio * (without / within) ** 2


class Adjusted(NamedTuple):
    by_subclass: tuple[Array, Array]
    treated: Array
    control: Array
    var_treated: Array
    var_control: Array
    covariance: Array

    @property
    def estimate(self) -> Array:
        return self.treated - self.control

    def contrast_se(self, treated_slope: Any = 1.0, control_slope: Any = 1.0) -> Array:
        """The standard error of f(treated) - f(control), given the slope of f at each."""
        variance = (
            treated_slope**2 * self.var_treated
            + control_slope**2 * self.var_control
            - 2 * treated_slope * control_slope * self.covariance
        )
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def ratios(self) -> dict[str, tuple[Array, Array]]:
        """Each ratio with the standard error of its logarithm. A risk of 0 gives 0 or infinity."""
        one, zero = self.treated, self.control
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "risk_ratio": (one / zero, self.contrast_se(1 / one, 1 / zero)),
                "odds_ratio": (
                    one * (1 - zero) / (zero * (1 - one)),
                    self.contrast_se(1 / (one * (1 - one)), 1 / (zero * (1 - zero))),
                ),
            }


def adjust(table: SubclassTable, estimand: str, *parameters: Any) -> Adjusted:
    """The four parameters broadcast to (subclass, scenario). Variances are by the delta method."""
    prevalence, or_treatment, or_treated, or_control = parameters
    weights = subclass_weights(table._sampling.sizes, estimand)
    size = (table.n_treated + table.n_control)[:, None]
    assigned = table.n_treated[:, None] / size
    _, assigned_with_u, speed = _unmix(assigned, prevalence, or_treatment)
    # Equation 4.5: the prevalence of u in each arm, and how it moves with the share treated.
    in_treated = np.clip(prevalence * assigned_with_u / assigned, 0, 1)
    in_control = np.clip(prevalence * (1 - assigned_with_u) / (1 - assigned), 0, 1)
    marginal = prevalence * speed / (1 - prevalence + prevalence * speed)
    treated_drift = (marginal - in_treated) / assigned
    control_drift = (in_control - marginal) / (1 - assigned)
    on_treated = estimand.lower() == "att"
    target, target_drift = (in_treated, treated_drift) if on_treated else (prevalence, 0.0)

    def arm(
        which: int, observed: Array, share: Array, drift: Array, odds_ratio: Array
    ) -> tuple[Array, Array]:
        """Equation 2.4: the risks at u = 0 and u = 1, averaged over the target's share of u."""
        without_u, with_u, speed = _unmix(observed[:, None], share, odds_ratio)
        gap = with_u - without_u
        slope = (1 - target + target * speed) / (1 - share + share * speed)
        risk, by_share = without_u + target * gap, gap * (target_drift - slope * drift)
        return risk, table._sampling.moves(which, estimand, risk, slope, by_share)

    risk1, moves1 = arm(1, table.p_treated, in_treated, treated_drift, or_treated)
    risk0, moves0 = arm(0, table.p_control, in_control, control_drift, or_control)
    return Adjusted(
        (risk1, risk0),
        np.minimum(weights @ risk1, 1),
        np.minimum(weights @ risk0, 1),
        np.einsum("ks,ks->s", moves1, moves1),
        np.einsum("ks,ks->s", moves0, moves0),
        np.einsum("ks,ks->s", moves1, moves0),
    )


def check_table(table: Any) -> None:
    if not isinstance(table, SubclassTable):
        raise InputError(
            f"table must be a SubclassTable, not {type(table).__name__}. Build one from "
            "counts, or with subclassify(...).table(outcome)."
        )


def direction_of(table: SubclassTable, estimand: str) -> float:
    """The sign of the finding."""
    check_table(table)
    weights = subclass_weights(table._sampling.sizes, estimand)
    return 1.0 if weights @ table.p_treated >= weights @ table.p_control else -1.0


def parameter_range(name: str) -> tuple[float, float]:
    return (0.0, 1.0) if name == "prevalence" else ODDS_RATIO_RANGE


def checked(*given: Any) -> list[Array]:
    """The parameters in their usual order, each as an array."""
    return [
        np.atleast_1d(arguments.numbers(name, value, *parameter_range(name)))
        for name, value in zip(PARAMETERS, given, strict=False)
    ]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ConfounderResult(Effect):
    """An effect adjusted for the subclasses and for an unobserved binary covariate.

    Attributes:
        parameters: The four assumptions about the covariate.
        by_subclass: The adjusted risk in each subclass and arm.
        risk_ratio: ``treated / control``.
        odds_ratio: The odds ratio of the two adjusted risks.
    """

    parameters: dict[str, Any]
    by_subclass: pd.DataFrame
    risk_ratio: float
    odds_ratio: float
    _log_se: dict[str, float]

    def confidence_interval(
        self, level: float = 0.95, scale: str = "difference"
    ) -> tuple[float, float]:
        """The interval for the ``"difference"``, ``"risk_ratio"`` or ``"odds_ratio"``."""
        scale = arguments.choice("scale", scale, ("difference", *self._log_se))
        if scale == "difference":
            return super().confidence_interval(level)
        if not np.isfinite(self._log_se[scale]):
            return 0.0, np.inf
        margin = arguments.critical_value(level, clusters=self.clusters) * self._log_se[scale]
        factor = float(np.exp(min(margin, 700)))
        return getattr(self, scale) / factor, getattr(self, scale) * factor

    def to_frame(self) -> pd.DataFrame:
        """Each arm, the difference and the two ratios, with 95% limits."""
        frame = super().to_frame()
        for scale, log_se in self._log_se.items():
            ratio = getattr(self, scale)
            limits = self.confidence_interval(scale=scale)
            frame.loc[scale.replace("_", " ")] = [ratio, ratio * log_se, *limits]
        return frame


def binary_confounder(
    table: SubclassTable,
    prevalence: ArrayLike,
    or_treatment: ArrayLike,
    or_treated: ArrayLike,
    or_control: ArrayLike,
    *,
    estimand: str = "ate",
) -> ConfounderResult:
    """Adjust a table for a binary covariate u that nobody measured (Rosenbaum and Rubin 1983).

    Within each subclass, u multiplies the odds of treatment by ``or_treatment`` and the odds of
    the outcome by ``or_treated`` or ``or_control``. The risks at u = 0 and u = 1 that reproduce
    the table are then averaged over u and the subclasses (equation 2.4). Standard errors hold
    the four parameters and the subclass sizes fixed.

    Args:
        table: Counts and proportions by subclass.
        prevalence: P(u = 1), which is 1 - π in the paper. Like the odds ratios, it is one
            number or one for each subclass.
        or_treatment: The odds ratio of treatment for u = 1.
        or_treated, or_control: The odds ratio of the outcome for u = 1, in each arm.
        estimand: ``"ate"`` for everyone, ``"att"`` for the treated.

    Example:
        >>> table = hb.SubclassTable([100], [100], [0.6], [0.4])
        >>> result = hb.binary_confounder(table, 0.5, or_treatment=9, or_treated=3, or_control=3)
        >>> round(result.estimate, 3)
        0.067
    """
    check_table(table)
    given = checked(prevalence, or_treatment, or_treated, or_control)
    values = dict(zip(PARAMETERS, given, strict=True))
    subclasses = len(table.n_treated)
    for name, value in values.items():
        if len(value) not in (1, subclasses):
            raise InputError(
                f"{name} has {len(value)} values. Give one, or one for each of the {subclasses} "
                "subclasses; for many scenarios use confounder_grid."
            )
    fit = adjust(table, estimand, *(value[:, None] for value in given))
    ratios = fit.ratios()
    risk1, risk0 = (risk[:, 0] for risk in fit.by_subclass)
    assumed = "; ".join(
        f"{name} {', '.join(f'{entry:.4g}' for entry in value)}" for name, value in values.items()
    )
    return ConfounderResult(
        method=f"Adjusted for an unobserved binary covariate ({assumed})",
        treated=fit.treated.item(),
        control=fit.control.item(),
        estimate=fit.estimate.item(),
        se=fit.contrast_se().item(),
        se_treated=fit.var_treated.item() ** 0.5,
        se_control=fit.var_control.item() ** 0.5,
        parameters={name: value.squeeze().tolist() for name, value in values.items()},
        by_subclass=pd.DataFrame(
            {"treated": risk1, "control": risk0, "difference": risk1 - risk0},
            index=pd.RangeIndex(1, subclasses + 1, name="subclass"),
        ),
        risk_ratio=ratios["risk_ratio"][0].item(),
        odds_ratio=ratios["odds_ratio"][0].item(),
        _log_se={name: log_se.item() for name, (_, log_se) in ratios.items()},
        **table._about(estimand),
    )


def e_value(risk_ratio: float, interval: tuple[float, float] | None = None) -> float:
    """The least risk ratio with both treatment and outcome by which a confounder explains RR.

    E = RR + √(RR (RR - 1)), after inverting a ratio below 1. Given a confidence ``interval``, it
    is computed for the limit nearer to 1, and is 1 if the interval holds 1.

    Example:
        >>> round(hb.e_value(2), 2), hb.e_value(2, interval=(0.9, 4))
        (3.41, 1.0)
    """
    ratio = arguments.number("risk_ratio", risk_ratio, 1e-300)
    if interval is not None:
        low, high = arguments.span("interval", interval, 0)
        ratio = min(max(1.0, low), high)
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))
