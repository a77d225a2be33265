"""Simulated studies with a known truth, each built to mislead an analysis in one way.

Treatment is z and the outcome y. Unless a docstring says otherwise, z has no effect.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, logit


def _study(rng, treatment_log_odds, outcome_log_odds, effect=0.0, **covariates):
    z = rng.binomial(1, expit(treatment_log_odds))
    y = rng.binomial(1, expit(outcome_log_odds + effect * z))
    return pd.DataFrame(covariates).assign(z=z, y=y)


def registry(rows, seed=0, strength=1.0):
    """All confounding is measured, and strong."""
    rng = np.random.default_rng(seed)
    x, w = rng.normal(size=(2, rows))
    risk = strength * x + 0.3 * w
    return _study(rng, risk, risk - 0.5, x=x, w=w)


def curved(rows, seed=0):
    """Both ends of the age range are treated more, and fare worse."""
    rng = np.random.default_rng(seed)
    distance, sex = rng.uniform(-1.7, 1.7, rows), rng.binomial(1, 0.5, rows)
    frailty = 0.8 * distance**2
    return _study(rng, frailty - 1 + 0.3 * sex, frailty - 1.5, age=55 + 12 * distance, sex=sex)


def crossed(rows, seed=0):
    """Only the product of a and b confounds."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, rows))
    return _study(rng, 0.7 * a * b + 0.2 * c, 0.7 * a * b, a=a, b=b, c=c)


def rare_trait(rows=40_000, seed=0, prevalence=0.08, odds_ratio=12.0):
    """Few are treated, and the hidden u is rare and strong."""
    rng = np.random.default_rng(seed)
    x, u = rng.normal(size=rows), rng.binomial(1, prevalence, rows)
    risk = 0.3 * x + np.log(odds_ratio) * u
    return _study(rng, risk - 3.6, risk - 3.2, x=x, u=u)


def twin_covariates(rows=40_000, seed=0, prevalence=0.1, odds_ratio=8.0):
    """The hidden u and the measured v are alike."""
    rng = np.random.default_rng(seed)
    x, (u, v) = rng.normal(size=rows), rng.binomial(1, prevalence, (2, rows))
    risk = 0.4 * x + np.log(odds_ratio) * (u + v)
    return _study(rng, risk - 1.5, risk - 2, x=x, u=u, v=v)


def strong_covariate(rows=40_000, seed=0, prevalence=0.3, odds_ratio=6.0):
    """x predicts the binary v well, so v's prevalence differs between subclasses."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rows)
    v = rng.binomial(1, expit(logit(prevalence) + 2 * x))
    risk = np.log(odds_ratio) * v
    return _study(rng, risk + 0.5 * x - 1, risk - 1.5, x=x, v=v)


def randomised(rows=8000, seed=0):
    """A trial, with a log odds ratio of 1 given u. Returns it with its true risk difference."""
    rng = np.random.default_rng(seed)
    x, u = rng.normal(size=(2, rows))
    risk = 0.3 * x + 2 * u - 1
    truth = np.mean(expit(risk + 1) - expit(risk))
    return _study(rng, np.zeros(rows), risk, effect=1.0, x=x, u=u), truth


def oversampled(rows=20_000, surveyed=4000, seed=0):
    """A registry, and a survey that takes ten times as many of those with u1 > 0 > u2."""
    rng = np.random.default_rng(seed)
    x, u1, u2 = rng.normal(size=(3, rows + 40 * surveyed))
    everyone = _study(rng, 0.3 * x + u1, 0.3 * x + 0.5 * u1 + 1.2 * u2 - 1, x=x, u1=u1, u2=u2)
    pool = everyone[rows:].assign(w=lambda d: np.where((d["u1"] > 0) & (d["u2"] < 0), 0.1, 1))
    taken = rng.random(len(pool)) < surveyed / pool["w"] / (1 / pool["w"]).sum()
    return everyone[:rows].drop(columns=["u1", "u2"]), pool[taken]
