"""Inequalities 5 and 6: where an arm's mean can lie, and so the effect, given the score's error."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiddenbias._core import Array
from hiddenbias._core.errors import InputError
from hiddenbias._estimation.results import Result
from hiddenbias._study import arguments

_SLACK = 1e-9
EMPTY = (
    "The feasible region is empty: no mean agrees with both the data and these parameters. "
    "They are too strong for these data, or the weighted mean is itself impossible, which "
    "normalise=True may mend."
)


class Arm(NamedTuple):
    """All that the bounds need to know of one arm. :func:`feasible_region` says what each is."""

    theta: Array
    pi: Array
    mu: Array
    eta: Array
    nu: Array

    def variance_limits(self, mean: Array) -> Array:
        """Inequality 5: the least and greatest variance of a potential outcome with this mean."""
        _, pi, mu, eta, _ = self
        least = pi / (1 - pi) * (mean * (mean - 2 * mu) + pi * mu**2 + (1 - pi) * eta)
        return np.array([least, mean * (1 - mean) - pi * (mu - eta)])

    def region(self, rho: Array, binary: bool) -> Array:
        """Inequality 6: the ends of the feasible region, or NaN where it is empty.

        The work is done in the size of the bias, t = |θ - m|, on the side that ρ's sign selects.
        """
        theta, pi, mu, eta, nu = self
        side, k = np.where(rho >= 0, 1.0, -1.0), rho**2 * nu
        # The unobserved rows' mean must lie in [0, 1] too.
        ends = side * (theta - pi * mu), side * (theta - pi * mu - (1 - pi))
        least, most = np.maximum(np.minimum(*ends), 0), np.maximum(*ends)
        with np.errstate(invalid="ignore", divide="ignore"):
            # The right-hand inequality holds between two roots. If binary, it is equation 7.
            spare = theta * (1 - theta) - (0 if binary else pi * (mu - eta))
            centre = k * side * (theta - 0.5) / (1 + k)
            radius = np.sqrt(centre**2 + k * spare / (1 + k))
            near, far = centre - radius, centre + radius
            if binary:
                roots = np.array([near, far])
                roots[(roots < least - _SLACK) | (roots > most + _SLACK)] = np.nan
                least, most = np.fmin(*roots), np.fmax(*roots)
            else:
                # The left-hand one holds beyond a root and, once kψ > 1, only up to a second.
                c, gap = k * pi / (1 - pi), side * (theta - mu)
                spread = (1 - pi) * np.maximum(eta - mu**2, 0)
                pivot = c * gap + np.sqrt(c * (gap**2 + (1 - c) * spread))
                needed = c * (gap**2 + spread)
                first = np.where(needed == 0, 0, np.where(pivot > 0, needed / pivot, np.nan))
                second = np.where(c > 1, pivot / (c - 1), np.inf)
                least = np.maximum(np.maximum(least, near), first)
                most = np.minimum(np.minimum(most, far), second)
            feasible = least <= most + _SLACK
        return np.sort(np.where(feasible, theta - side * np.array([least, most]), np.nan), axis=0)


def feasible_region(
    theta: float, rho: float, nu: float, pi: float, mu: float, eta: float
) -> tuple[float, float] | None:
    """Solve inequality 6 of Shen et al. for one arm's mean m, from summary numbers.

    The region is kψ[m(m - 2μ) + d] ≤ (θ - m)² ≤ k[m(1 - m) - b], with k = ρ²ν. It is a point for
    a binary outcome, where ``eta`` equals ``mu``, and None if no mean satisfies it.

    Args:
        theta: The weighted estimate of the mean, on the unit interval.
        rho: The correlation of the potential outcome with the score's multiplicative error.
        nu: The variance of that error.
        pi: The share of rows in the arm.
        mu, eta: The mean outcome in the arm, and the mean of its square.

    Example:
        >>> region = hb.feasible_region(theta=0.4, rho=0.5, nu=0.5, pi=0.5, mu=0.25, eta=0.15)
        >>> [round(end, 3) for end in region]
        [0.265, 0.322]
    """
    if not 0 < arguments.number("pi", pi) < 1:
        raise InputError(f"pi must lie strictly between 0 and 1; got {pi!r}.")
    mu = arguments.number("mu", mu, 0, 1)
    theta, eta = arguments.number("theta", theta), arguments.number("eta", eta, mu**2 - _SLACK, mu)
    nu, rho = arguments.number("nu", nu, 0), arguments.number("rho", rho, -1, 1)
    low, high = Arm(*np.array([theta, pi, mu, eta, nu])).region(np.array(rho), binary=eta == mu)
    return None if np.isnan(low) else (float(low), float(high))


@dataclass(frozen=True)
class Target:
    """What is estimated: ``kind`` is "ate", "att", or "mean" for a partly missing outcome."""

    kind: str
    normalise: bool
    binary: bool
    low: float
    high: float

    @property
    def weighted(self) -> dict[str, int]:
        """The name and code of each arm whose rows must stand for others."""
        if self.kind == "mean":
            return {"observed": 1}
        return {"control": 0} if self.kind == "att" else {"treated": 1, "control": 0}

    def arms(self, means: Array) -> tuple[Arm, Arm]:
        """From the eleven means of ``moments.py``. Any further axes pass through every method."""

        def arm(sums: Array, share: Array, nu: Array) -> Arm:
            weighted, weight, first, second = sums
            theta = weighted / weight if self.normalise else weighted
            if self.normalise and self.kind == "att":
                # Normalise the weights that stand for the other arm, which are 1/S - 1.
                theta = first + (1 - share) * (weighted - first) / (weight - share)
            return Arm(theta, share, first / share, second / share, nu)

        return arm(means[:4], means[8], means[9]), arm(means[4:8], 1 - means[8], means[10])

    def _in_units(self, one: Arm, zero: Arm, treated: Array, control: Array) -> tuple[Array, Array]:
        if self.kind == "att":
            treated, control = np.full_like(treated, one.mu), (control - zero.pi * zero.mu) / one.pi
        width = self.high - self.low
        return self.low + width * treated, self.low + width * control

    def estimates(self, means: Array) -> Array:
        """The treated mean, the control mean and the estimate, with no hidden bias."""
        one, zero = self.arms(means)
        treated, control = self._in_units(one, zero, one.theta, zero.theta)
        return np.array([treated, control, treated if self.kind == "mean" else treated - control])

    def bounds(self, means: Array, rho: Array) -> Array:
        """Lower and upper bounds for the estimate, then for each arm's mean, at (ρ₁, ρ₀)."""
        one, zero = self.arms(means)
        regions = one.region(rho[0], self.binary), zero.region(rho[1], self.binary)
        treated, control = self._in_units(one, zero, *regions)
        estimate = treated if self.kind == "mean" else treated - control[::-1]
        return np.concatenate([estimate, treated, control])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Bounds(Result):
    """Where the estimand can lie, given the strength of a hidden confounder.

    Attributes:
        lower, upper: The bounds; equal for a binary outcome, and None if the region is empty.
        treated, control: The bounds on each arm's mean, or None where there are none.
        se_lower, se_upper: Standard errors of the two bounds.
        empty: Whether the parameters contradict the data.
        draws: The bounds in each bootstrap sample, or None under the delta method.
    """

    lower: float | None
    upper: float | None
    treated: tuple[float, float] | None
    control: tuple[float, float] | None
    se_lower: float | None
    se_upper: float | None
    draws: Array | None = None
    _scenario: str
    _target: Target
    _arms: tuple[Arm, Arm]

    @property
    def empty(self) -> bool:
        return self.lower is None

    def _title(self) -> str:
        return f"Sensitivity bounds ({self._scenario})"

    def confidence_interval(self, level: float = 0.95, side: str = "both") -> tuple[float, float]:
        """A limit below the lower bound and one above the upper.

        With ``side="lower"`` or ``"upper"`` that limit is one-sided and the other is infinite.
        After a bootstrap the limits are percentiles.
        """
        side = arguments.choice("side", side, ("both", "lower", "upper"))
        critical = arguments.critical_value(level, side != "both", self.clusters)
        if self.lower is None or self.upper is None:
            raise InputError(EMPTY)
        if self.draws is None:
            low = self.lower - critical * (self.se_lower or 0)
            high = self.upper + critical * (self.se_upper or 0)
        else:
            tail = (1 - level) / (2 if side == "both" else 1)
            low = float(np.quantile(self.draws[:, 0], tail))
            high = float(np.quantile(self.draws[:, 1], 1 - tail))
        return -np.inf if side == "upper" else low, np.inf if side == "lower" else high

    def to_frame(self) -> pd.DataFrame:
        """The bounds on each arm and on the estimand, with 95% limits for the latter."""
        rows = {"treated": self.treated, "control": self.control}
        if self._target.kind == "mean":
            rows = {}
        frame = pd.DataFrame(
            [[*(ends or (None, None)), None, None] for ends in rows.values()],
            index=list(rows),
            columns=["lower bound", "upper bound", "lower 95%", "upper 95%"],
            dtype="Float64",
        )
        limits = (None, None) if self.empty else self.confidence_interval()
        row = pd.array([self.lower, self.upper, *limits], dtype="Float64")
        frame.loc["difference" if rows else "mean"] = row
        return frame

    def original_scale(self, inverse: Callable[[Array], Array]) -> pd.DataFrame:
        """Approximate bounds on the scale that the outcome had before it was transformed.

        Section 4's Taylor expansion, E f(Y) ≈ f(m) + f''(m) Var(Y) / 2, is taken over each
        arm's feasible means and the variances that inequality 5 allows. ``inverse`` is f: for a
        logged outcome, ``np.exp``.
        """
        target = self._target
        if self.empty:
            raise InputError(EMPTY)
        if target.kind == "att" or target.binary:
            raise InputError("original_scale needs a continuous outcome and estimand='ate'.")
        width, rows = target.high - target.low, {}
        for name, arm in zip(("treated", "control"), self._arms, strict=True):
            if (ends := getattr(self, name)) is None:
                continue
            mean, step = np.linspace(ends[0], ends[1], 201), 1e-4 * width
            curvature = (inverse(mean + step) - 2 * inverse(mean) + inverse(mean - step)) / step**2
            variances = arm.variance_limits((mean - target.low) / width)
            values = inverse(mean) + curvature * variances * width**2 / 2
            rows[name] = (values.min(), values.max())
        if target.kind == "mean":
            rows = {"mean": rows["treated"]}
        else:
            rows["difference"] = tuple(np.subtract(rows["treated"], rows["control"][::-1]))
        return pd.DataFrame(rows, index=["lower bound", "upper bound"]).T
