"""A reconstruction of the private coronary patients of Rosenbaum and Rubin, from their tables."""

import pandas as pd

from hiddenbias._subclass.subclassify import subclassify
from hiddenbias.book._sources import counted_rows

TREATMENT, SCORE = "Surgery", "Share given surgery"
# The follow-up time and the event that ends each outcome.
ENDPOINTS = {
    "survival": ("Months alive", "Died"),
    "improvement": ("Months improved", "Improvement ended"),
}


def reconstructed_patients() -> pd.DataFrame:
    """1,515 synthetic rows that give Tables 1 to 3 of the 1984 paper. None is a real patient."""
    return _with_derived_columns(counted_rows("reconstructed_coronary.csv"))


def _with_derived_columns(patients: pd.DataFrame) -> pd.DataFrame:
    months, ended = (patients[name] for name in ENDPOINTS["improvement"])
    improved = (months > 6).astype(float).where((months > 6) | (ended == 1))
    score = patients.groupby("Subclass")[TREATMENT].transform("mean")
    return patients.assign(**{SCORE: score, "Improved at six months": improved})


def results(patients: pd.DataFrame) -> pd.Series:
    """Table 2 at one and three years, by ledger item. Its errors are the paper's, √5 too large."""
    sub, found = subclassify(patients, TREATMENT, scores=SCORE), {}
    for outcome, endpoint in ENDPOINTS.items():
        curves = sub.survival_curves(*endpoint, at=[12, 36])
        for arm, side in (("medical", "control"), ("surgical", "treated")):
            for when, months in (("one year", 12), ("three years", 36)):
                item = f"Table 2, later: {outcome}, {arm}, {when}"
                found[item] = curves.loc[months, side]
                found[f"{item} SE"] = 5**0.5 * curves.loc[months, f"se_{side}"]
    return pd.Series(found)
