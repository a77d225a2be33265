"""A reconstruction of the private CD4 reminder study of Shen et al. (section 3.1)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from hiddenbias._core import Array
from hiddenbias._ipw.moments import Moments, Rows, Strength, Target
from hiddenbias._ipw.result import IPWResult, estimate_from
from hiddenbias.book._ledger import allowed_by, read_rows
from hiddenbias.book._sources import data_file

TREATMENT, OUTCOME, COVARIATE = "Reminder", "Test ordered", "Index"
LAMBDAS = (0.0063, 0.0245, 0.0526, 0.0881)


def reconstructed_visits() -> pd.DataFrame:
    """516 synthetic visits. One covariate, with no meaning, carries the whole propensity score."""
    return pd.read_csv(data_file("reconstructed_reminders.csv"))


def _held_out(fit: IPWResult) -> dict[str, float | None]:
    return {
        "weighted p-value": fit.p_value,
        "effect at τ 0.2 and ρ 0.7": min(
            fit.grid(0.2, 0.7, model)["lower"][0] for model in ("probit", "unspecified")
        ),
        "tipping ρ at τ 0.4, probit": fit.tipping_point(tau=0.4).value,
        "tipping ρ at τ 0.4, equation 11": fit.tipping_point(tau=0.4, model="unspecified").value,
        "tipping ρ for the 90% limit at τ 0.2": fit.tipping_point(
            tau=0.2, level=0.9, one_sided=True
        ).value,
    }


def results(fit: IPWResult) -> pd.Series:
    """What section 3.1 prints of the weighted analysis, by ledger item."""
    found = {
        "weighted rate (%), reminders": 100 * fit.treated,
        "weighted rate (%), control": 100 * fit.control,
        **_held_out(fit),
    }
    for lam in LAMBDAS:
        for end, limit in zip(("least", "greatest"), fit.compatible_region(lam), strict=True):
            found[f"compatible with λ {lam}, {end}"] = limit
    return pd.Series(found, dtype=float).add_prefix("Section 3.1: ")


@dataclass(frozen=True)
class _AssumedMoments:
    base: Moments
    scores: Rows

    def moments(self, strength: Strength) -> Moments:
        errors = self.scores.means(strength)[9:]
        return Moments(np.append(self.base.mean, errors), np.pad(self.base.covariance, (0, 2)))


def _from_rates(printed: Mapping[str, float], spread: float, p_value: float | None) -> IPWResult:
    arms = ("reminders", "control")
    sizes = np.array([printed[f"visits, {arm}"] for arm in arms])
    n, shares = int(sizes.sum()), sizes / sizes.sum()
    crude, weighted = (
        np.array([printed[f"{kind} rate (%), {arm}"] for arm in arms]) / 100
        for kind in ("crude", "weighted")
    )
    scores = ndtr(ndtri(shares[0]) * np.hypot(1, spread) + spread * ndtri((np.arange(n) + 0.5) / n))
    mean = np.column_stack([weighted, np.ones(2), crude * shares, crude * shares]).ravel()
    variance = np.zeros(9)
    if p_value is None:  # That of a weighted rate, if the outcome is unrelated to the score.
        variance[[0, 4]] = (
            weighted * (1 - weighted) * np.mean([1 / scores, 1 / (1 - scores)], 1) / n
        )
    else:  # The p-value gives the variance of the difference, shared here by arm size.
        variance[[0, 4]] = (np.diff(weighted) / ndtri(p_value / 2)) ** 2 * shares[::-1]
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


def reconstruction(printed: Mapping[str, float], spread: float = 0.7) -> IPWResult:
    """A fit with the printed rates and p-value, and scores whose probits are normal.

    Earlier notebooks use this. It contradicts the printed limits; prefer ``reconstructed_visits``.

    ``printed`` is the ledger's "Section 3.1" group. ``spread``, the standard deviation of the
    probits, is not in the paper: the default was chosen to fit what it says of Figure 2.
    """
    return _from_rates(printed, spread, printed["weighted p-value"])


def baselines(printed: Mapping[str, float], spreads: Array) -> pd.DataFrame:
    """The held-out values of guesses that know the printed rates, and nothing of the scores.

    Each column takes the scores' probits to be normal, with one of these standard deviations.
    """
    found = {spread: _held_out(_from_rates(printed, spread, None)) for spread in spreads}
    return pd.DataFrame(found, dtype=float)


def held_out_values() -> pd.DataFrame:
    """The held-out values of the 20 reconstructions, one to a column."""
    table = pd.read_csv(data_file("reconstructed_reminders_held_out.csv"), index_col="item")
    return table.drop(columns="shipped").rename(lambda item: item.partition(": ")[2])


def passes(values: pd.DataFrame) -> pd.DataFrame:
    """Whether each held-out value gives the printed number, or lies in the statement's interval."""
    rows = read_rows(data_file("shen2011.csv"))
    return values.apply(
        lambda found: found.between(*allowed_by(rows.loc[f"Section 3.1: {found.name}"])), axis=1
    )
