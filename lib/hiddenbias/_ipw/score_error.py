"""How far the true score S* may stray from the fitted score S: section 2.3 and Result 1."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

from hiddenbias._core import Array
from hiddenbias._study import arguments

MAX_TAU = 100.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def tau_to_lambda(tau: float) -> float:
    """Equation 11: λ = (2/π) arcsin(τ² / (1 + τ²)), the share of the greatest possible variance.

    Example:
        >>> round(hb.tau_to_lambda(0.3), 4)
        0.0526
    """
    tau = arguments.number("tau", tau, 0, MAX_TAU)
    return float(2 / np.pi * np.arcsin(tau**2 / (1 + tau**2)))


def tau_to_odds_ratios(tau: ArrayLike) -> pd.DataFrame:
    """Table 1: the odds ratio of treatment for a rise of one interquartile range in U.

    The ratio depends on the starting score, so the least and greatest over S* = 0.1, 0.2, ...,
    0.9 are returned, with the values at the two ends.

    Example:
        >>> hb.tau_to_odds_ratios(0.2)[["least", "greatest"]].round(2).to_numpy().tolist()
        [[1.54, 1.73]]
    """
    taus = np.atleast_1d(arguments.numbers("tau", tau, 0, 10))
    before = ndtri(np.arange(1, 10) / 10)
    after = before + taus[:, None] * (ndtri(0.75) - ndtri(0.25))
    ratios = np.exp(log_ndtr(after) - log_ndtr(-after) - log_ndtr(before) + log_ndtr(-before))
    ends = {"at 0.1": ratios[:, 0], "at 0.9": ratios[:, -1]}
    return pd.DataFrame(
        {"least": ratios.min(axis=1), "greatest": ratios.max(axis=1), **ends},
        index=pd.Index(taus, name="tau"),
    )


def conditional_variance(score: Array, model: str, strength: float) -> tuple[Array, Array]:
    """Var(S*|S) and its derivative in S. ``strength`` is τ for the probit model, else λ."""
    if model != "probit":
        return strength * score * (1 - score), strength * (1 - 2 * score)
    # Equation 10, as an integral over the correlation. Subtracting S² from the bivariate normal
    # probability would lose the digits that dividing by S² then magnifies.
    correlation = strength**2 / (1 + strength**2)
    quantile, top = ndtri(score), np.arcsin(correlation)
    variance = sum(
        weight * np.exp(quantile**2 * (-1 / (1 + np.sin(top * (node + 1) / 2))))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True)
    )
    slope = 2 * (ndtr(quantile * np.sqrt((1 - correlation) / (1 + correlation))) - score)
    return np.asarray(variance * top / (4 * np.pi)), slope


def compatible_range(score: Array, lambda_treated: float) -> tuple[float, float]:
    """Result 1: spend the treated arm's variance on the lowest scores, or on the highest."""
    odds = np.sort(score / (1 - score))

    def spend(ordered: Array) -> float:
        cost, gain = (np.append(0, np.cumsum(terms)) for terms in (1 / ordered, ordered))
        return float(np.interp(lambda_treated, cost / cost[-1], gain / gain[-1]))

    return spend(odds), spend(odds[::-1])
