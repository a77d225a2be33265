"""Write the simulated example study. Treatment multiplies the odds of recovery by exp(0.7)."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit


def simulate(n: int, rng: np.random.Generator) -> pd.DataFrame:
    age, frailty = rng.normal(size=(2, n))
    smoker, female = rng.binomial(1, [0.3, 0.5], size=(n, 2)).T
    region = rng.choice(["north", "south", "west"], n)
    south = region == "south"
    treated = rng.binomial(1, expit(-0.5 * age - 0.6 * smoker + 0.4 * south - 0.5 * frailty))
    risk = -0.2 + 0.7 * treated - 0.5 * age - 0.7 * smoker + 0.3 * female - 0.6 * frailty
    return pd.DataFrame(
        {
            "treated": treated,
            "recovered": rng.binomial(1, expit(risk)),
            "age": np.round(60 + 10 * age).astype(int),
            "smoker": np.where(smoker, "yes", "no"),
            "sex": np.where(female, "female", "male"),
            "region": region,
            "frailty": frailty.round(2),
        }
    )


if __name__ == "__main__":
    folder, rng = Path(__file__).parents[2] / "data/examples", np.random.default_rng(1)
    simulate(1500, rng).drop(columns="frailty").to_csv(folder / "simulated_study.csv", index=False)
    simulate(400, rng).to_csv(folder / "simulated_validation.csv", index=False)
