"""Synthetic tables in place of the private birthweight data of McCandless et al."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from hiddenbias._core import Array
from hiddenbias._estimation.regression import fit_binary
from hiddenbias._external.result import ExternalResult
from hiddenbias.book._sources import counted_rows, data_file

EXPOSURE, OUTCOME, WEIGHT = "High exposure", "Low birthweight", "Survey weight"
MEASURED = ["Mother's age", "Male baby"]
TRUE_ODDS_RATIO = 2.03
_FIRST_KNOT = 0.41
_AGE_ODDS_RATIOS = {
    "25-29": 1.0,
    "under 20": 0.32,
    "20-24": 1.76,
    "30-34": 0.61,
    "35 or more": 0.87,
}
# Each confounder's odds ratio for the outcome, and its log odds ratio for exposure.
_EFFECTS = {
    "Lone parent": (1.20, 0.2),
    "Live children": (0.86, 0.0),
    "Smoking": (4.08, 0.3),
    "Non-white": (3.88, 0.7),
    "Alcohol": (1.77, 0.1),
    "Body mass index": (0.75, -0.05),
    "Income": (0.44, -0.1),
    "Diploma": (1.07, -0.1),
}
UNMEASURED = list(_EFFECTS)


def _confounders(hardship: Array, rng: np.random.Generator) -> tuple[Array, ...]:
    """Invented values of ``UNMEASURED``, tied to each other by one trait."""
    n = len(hardship)
    return (
        rng.binomial(1, expit(hardship - 2)),
        rng.poisson(np.exp(0.2 * hardship)),
        rng.binomial(1, expit(0.8 * hardship - 1.1)),
        rng.binomial(1, expit(0.5 * hardship - 2)),
        rng.binomial(1, 0.3, n),
        rng.normal(size=n),
        1 + np.digitize(rng.normal(-hardship), [-0.61, 0.61]),
        rng.binomial(1, expit(0.4 - hardship)),
    )


def _births(n: int, rng: np.random.Generator) -> pd.DataFrame:
    hardship = rng.normal(size=n)
    draws = _confounders(hardship, rng)
    data = pd.DataFrame(dict(zip(UNMEASURED, draws, strict=True)))
    odds_ratios, exposure_effects = np.transpose(list(_EFFECTS.values()))
    centred = (data - data.mean()).to_numpy()
    bands = list(_AGE_ODDS_RATIOS)
    age, male = rng.choice(5, n, p=[0.28, 0.09, 0.19, 0.29, 0.15]), rng.binomial(1, 0.51, n)
    exposed = rng.binomial(1, expit(centred @ exposure_effects - 0.3))
    measured_odds = np.array(list(_AGE_ODDS_RATIOS.values()))[age] * 0.84**male
    log_odds = np.log(TRUE_ODDS_RATIO**exposed * measured_odds) + centred @ np.log(odds_ratios)
    data[MEASURED[0]], data[MEASURED[1]] = pd.Categorical.from_codes(age, bands), male
    data[EXPOSURE], data[OUTCOME] = exposed, rng.binomial(1, expit(log_odds - 4.8))
    return data


def stand_in(n: int = 7945, m: int = 1115, seed: int = 2008) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulated primary and validation samples. The latter oversamples as the survey did.

    The outcome's odds ratios are the paper's, and the rest is invented. It can be drawn at any
    size, but does not give the paper's tables as ``reconstructed_births`` does.
    """
    rng = np.random.default_rng(seed)
    primary, pool = _births(n, rng), _births(50 * m, rng)
    chance = 1 + pool["Non-white"] + (pool["Income"] == 1)
    validation = pool.assign(**{WEIGHT: 1 / chance}).sample(m, weights=chance, random_state=rng)
    return primary.drop(columns=UNMEASURED), validation.reset_index(drop=True)


def reconstructed_births() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Synthetic primary and validation samples that give Table 1's NAIVE column and Table 2.

    They tie exposure to non-white ethnicity, and are tuned to the paper's adjusted odds ratios.
    """
    primary = counted_rows("reconstructed_births.csv")
    validation = pd.read_csv(data_file("reconstructed_births_validation.csv"))
    ages = {MEASURED[0]: pd.CategoricalDtype(list(_AGE_ODDS_RATIOS))}
    return primary.astype(ages), validation.astype(ages)


def survey_odds_ratios(validation: pd.DataFrame, confounders: list[str]) -> pd.DataFrame:
    """A column of Table 2: survey-weighted logistic regression, with robust 95% limits."""
    columns = (
        pd.get_dummies(validation[[name]], prefix_sep=": ", drop_first=True)
        for name in (EXPOSURE, *confounders)
    )
    design = pd.concat(columns, axis=1).astype(float)
    matrix = np.column_stack([np.ones(len(design)), design])
    outcome, weight = (validation[name].to_numpy(float) for name in (OUTCOME, WEIGHT))
    fit = fit_binary(matrix, outcome, counts=weight)
    residuals = weight * (outcome - expit(matrix @ fit.coefficients))
    se = np.linalg.norm(residuals[:, None] * matrix @ fit.covariance, axis=0)
    limits = fit.coefficients[:, None] + np.outer(se, [0, -1, 1]) * ndtri(0.975)
    return pd.DataFrame(np.exp(limits[1:]), design.columns, ["odds ratio", "lower", "upper"])


def results(fits: Mapping[str, ExternalResult], validation: pd.DataFrame) -> pd.Series:
    """Tables 1 and 2 and the scores' spread, by ledger item. ``fits`` holds the three methods."""
    tables = {
        ("Table 1", name): fit.odds_ratios().loc["outcome"].drop("(intercept)")
        for name, fit in fits.items()
    }
    for column, confounders in (("C only", MEASURED), ("C and U", MEASURED + UNMEASURED)):
        tables["Table 2", column] = survey_odds_ratios(validation, confounders)
    found = {
        f"{group}: {term}, {column}, {end}": value
        for (group, column), table in tables.items()
        for (term, end), value in table.stack().items()
    }
    # A score has no natural origin, so ours is moved to start from the paper's first knot.
    knots = np.array(fits["FREQ"].knots) - fits["FREQ"].knots[1] + _FIRST_KNOT
    names = ("least score", "first knot", "second knot", "third knot", "greatest score")
    return pd.Series(found | {f"Text: {n}": knot for n, knot in zip(names, knots, strict=True)})
