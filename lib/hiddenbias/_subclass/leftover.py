"""The confounding that stays inside subclasses, because the score still varies there."""

import numpy as np
from scipy.special import logit

from hiddenbias._errors import option
from hiddenbias._subclass.cells import summarise
from hiddenbias._types import Array

# A bias of this many standard errors takes the coverage of a 95% interval down to 90%.
_MATTERS = 0.65
# Before any outcome is seen, warn if even one this weakly correlated with the score would suffer.
_WEAK_CORRELATION = 1 / 6


def _log_odds(score: Array) -> Array:
    return np.asarray(logit(np.clip(score, 1e-4, 1 - 1e-4)))


def _gap(values: Array, cell: Array, weights: Array) -> float:
    return float(weights @ np.diff(summarise(values, cell, len(weights)).mean)[:, 0])


def design_notes(score: Array, cell: Array, weights: Array) -> list[str]:
    log_odds = _log_odds(score)
    if log_odds.std() < 1e-9 or len(weights) == 1:
        return []
    gap = _gap(log_odds, cell, weights) / log_odds.std()
    noise = np.sqrt(weights**2 @ (1 / np.bincount(cell).reshape(-1, 2)).sum(axis=1))
    if _WEAK_CORRELATION * gap < _MATTERS * noise:
        return []
    return [
        f"{len(weights)} subclasses are too few for {len(score):,} rows: inside them the arms "
        f"still differ by {gap:.2f} standard deviations of the score, so the confounding left can "
        f"outweigh the sampling error. Use more, or {option('n_subclasses', 'auto')}."
    ]


def leftover_bias(outcome: Array, score: Array, cell: Array, weights: Array) -> float:
    """Each subclass's gap in the score, times the outcome's slope on the score there."""
    log_odds, size = _log_odds(score), len(weights)
    scores = summarise(log_odds, cell, size)
    products = np.bincount(cell >> 1, (log_odds - scores.mean.ravel()[cell]) * outcome, size)
    squares = scores.squares.sum(axis=1)
    slopes = np.where(squares > 1e-9, products / np.maximum(squares, 1e-9), 0)
    return float(weights @ (slopes * np.diff(scores.mean)[:, 0]))


def effect_notes(bias: float, se: float, automatic: bool) -> list[str]:
    if not abs(bias) > _MATTERS * se > 0:
        return []
    remedy = (
        f"The arms overlap too little for finer ones; consider {option('trim', 0.05)}."
        if automatic
        else f"Use more subclasses, or {option('n_subclasses', 'auto')}."
    )
    return [
        f"The confounding left inside the subclasses biases this estimate by about {bias:+.2g}, "
        f"or {abs(bias) / se:.1f} standard errors. {remedy}"
    ]
