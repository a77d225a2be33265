"""The τ and ρ that a measured covariate would have had, had it been left out."""

from collections.abc import Hashable

import numpy as np
from scipy.special import ndtri

from hiddenbias._input.design import Design
from hiddenbias._ipw.moments import NO_ERROR, Rows, Target
from hiddenbias._regression import fit_binary

COLUMNS = ["tau", "rho_treated", "rho_control", "rho", "estimate_without"]


def leave_out(name: Hashable, design: Design, rows: Rows, target: Target) -> list[float]:
    """The full model plays the true score S*, and the model without ``name`` plays S."""
    assert rows.fit is not None
    matrix = design.matrix[:, [True, *(column.source != name for column in design.kept)]]
    reduced = fit_binary(matrix, rows.arm, rows.fit.link).probability
    # Model 8 takes U to be independent of X, so only what the rest cannot predict counts.
    full = ndtri(rows.score)
    tau = np.std(full - matrix @ np.linalg.lstsq(matrix, full)[0])
    correlations, leverage = [], []
    for member, true, fitted in (
        (rows.arm == 1, rows.score, reduced),
        (rows.arm == 0, 1 - rows.score, 1 - reduced),
    ):
        # Weighting by 1/S* makes one arm stand for everyone.
        (outcome, both), (_, error) = np.cov(
            rows.outcome[member], (true / fitted)[member], aweights=1 / true[member], ddof=0
        )
        leverage.append(np.sqrt(outcome * error))
        correlations.append(both / leverage[-1] if leverage[-1] > 1e-9 else 0.0)
    shares = {"ate": (1, 1), "att": (0, 1), "mean": (1, 0)}[target.kind]
    weights = np.multiply(shares, np.maximum(leverage, 1e-12))
    rho = np.average([correlations[0], -correlations[1]], weights=weights)
    without = target.estimates(Rows(rows.outcome, rows.arm, reduced).means(NO_ERROR))[2]
    return [tau, *correlations, rho, without]
