"""Inequality 6: where an arm's mean can lie, given the error in the score."""

import numpy as np

from hiddenbias._errors import InputError
from hiddenbias._input import arguments
from hiddenbias._types import Array

_SLACK = 1e-9


def variance_limits(mean: Array, pi: Array, mu: Array, eta: Array) -> tuple[Array, Array]:
    """Inequality 5: the least and greatest variance of a potential outcome with this mean."""
    least = pi / (1 - pi) * (mean * (mean - 2 * mu) + pi * mu**2 + (1 - pi) * eta)
    return least, mean * (1 - mean) - pi * (mu - eta)


def solve(
    theta: Array, pi: Array, mu: Array, eta: Array, nu: Array, rho: Array, binary: bool
) -> tuple[Array, Array]:
    """The ends of the feasible region, or NaN where it is empty. All arguments broadcast.

    The work is done in the size of the bias, t = |θ - m|, on the side that ρ's sign selects.
    """
    side, k = np.where(rho >= 0, 1.0, -1.0), rho**2 * nu
    # The unobserved rows' mean must lie in [0, 1] too.
    ends = side * (theta - pi * mu), side * (theta - pi * mu - (1 - pi))
    least, most = np.maximum(np.minimum(*ends), 0), np.maximum(*ends)
    with np.errstate(invalid="ignore", divide="ignore"):
        # The right-hand inequality holds between two roots. For a binary outcome it is equation 7.
        spare = theta * (1 - theta) - (0 if binary else pi * (mu - eta))
        centre = k * side * (theta - 0.5) / (1 + k)
        radius = np.sqrt(centre**2 + k * spare / (1 + k))
        near, far = centre - radius, centre + radius
        if binary:
            roots = [
                np.where((t >= least - _SLACK) & (t <= most + _SLACK), t, np.nan)
                for t in (near, far)
            ]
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
    means = [np.where(feasible, theta - side * t, np.nan) for t in (least, most)]
    return np.minimum(*means), np.maximum(*means)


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
    values = (
        arguments.number("theta", theta),
        pi,
        mu,
        arguments.number("eta", eta, mu**2 - _SLACK, mu),
        arguments.number("nu", nu, 0),
        arguments.number("rho", rho, -1, 1),
    )
    theta_, pi_, mu_, eta_, nu_, rho_ = (np.array(value) for value in values)
    low, high = solve(theta_, pi_, mu_, eta_, nu_, rho_, binary=eta == mu)
    return None if np.isnan(low) else (float(low), float(high))
