"""A reconstruction of the private CD4 reminder study of Shen et al. (section 3.1)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from hiddenbias._ipw.moments import Moments, Rows, Strength, Target
from hiddenbias._ipw.result import IPWResult, estimate_from


@dataclass(frozen=True)
class _AssumedMoments:
    base: Moments
    scores: Rows

    def moments(self, strength: Strength) -> Moments:
        errors = self.scores.means(strength)[9:]
        return Moments(np.append(self.base.mean, errors), np.pad(self.base.covariance, (0, 2)))


def reconstruction(printed: Mapping[str, float], spread: float = 0.7) -> IPWResult:
    """A fit with the printed rates and p-value, and scores whose probits are normal.

    ``printed`` is the ledger's "Section 3.1" group. ``spread``, the standard deviation of the
    probits, is not in the paper: the default was chosen to fit what it says of Figure 2.
    """
    arms = ("reminders", "control")
    sizes = np.array([printed[f"visits, {arm}"] for arm in arms])
    n, shares = int(sizes.sum()), sizes / sizes.sum()
    crude, weighted = (
        np.array([printed[f"{kind} rate (%), {arm}"] for arm in arms]) / 100
        for kind in ("crude", "weighted")
    )
    scores = ndtr(ndtri(shares[0]) * np.hypot(1, spread) + spread * ndtri((np.arange(n) + 0.5) / n))
    mean = np.column_stack([weighted, np.ones(2), crude * shares, crude * shares]).ravel()
    # The printed p-value gives the variance of the difference, shared here by arm size.
    variance = np.zeros(9)
    variance[[0, 4]] = (np.diff(weighted) / ndtri(printed["weighted p-value"] / 2)) ** 2 * shares[
        ::-1
    ]
    return estimate_from(
        _AssumedMoments(
            Moments(np.append(mean, shares[0]), np.diag(variance)),
            Rows(np.zeros(n), np.zeros(n), scores),
        ),
        Target("ate", normalise=False, binary=True, low=0, high=1),
        method="Reconstruction from printed rates and assumed scores",
        estimand="average treatment effect",
        scale="risk difference",
        treated_label="reminders",
        n=n,
        score=None,
    )
