"""Build synthetic births that give Table 1's NAIVE column and Table 2 of McCandless et al."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from reconstruction_tools import SEEDS, whole_step, write, write_counted, write_held_out
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

import hiddenbias as hb
from hiddenbias import book
from hiddenbias._estimation.regression import fit_binary
from hiddenbias.book import birthweight
from hiddenbias.book.birthweight import EXPOSURE, MEASURED, OUTCOME, UNMEASURED, WEIGHT

LEDGER = book.Ledger("mccandless2008")
TABLE_1, TABLE_2, TEXT = map(LEDGER.printed, ("Table 1", "Table 2", "Text"))
AGE, MALE = MEASURED
AGES = pd.CategoricalDtype(["25-29", "under 20", "20-24", "30-34", "35 or more"])
AGE_SHARES = np.array([0.28, 0.12, 0.19, 0.26, 0.15])  # Invented; the search may move them.
ENDS = ("odds ratio", "lower", "upper")


def design(rows, names):
    columns = pd.get_dummies(rows[names], prefix_sep=": ", drop_first=True).astype(float)
    return np.column_stack([np.ones(len(rows)), columns]), list(columns)


def primary_sample(rng):
    """Search the births and the events in 20 cells until all 18 NAIVE numbers round to print."""
    cells = pd.MultiIndex.from_product([[0, 1], AGES.categories, [0, 1], [0, 1]])
    cells = cells.to_frame(index=False, name=[EXPOSURE, AGE, MALE, OUTCOME]).astype({AGE: AGES})
    (matrix, terms), y = design(cells, [EXPOSURE, *MEASURED]), cells[OUTCOME].to_numpy()
    printed = np.array([[TABLE_1[f"{term}, NAIVE, {end}"] for term in terms] for end in ENDS])

    def miss(counts):
        """In half units of the last printed digit."""
        fit = fit_binary(matrix, y, counts=counts)
        margins = np.outer([0, -1.959964, 1.959964], np.sqrt(np.diag(fit.covariance)))
        return (np.exp(fit.coefficients + margins)[:, 1:] - printed).ravel() / 0.005

    risk = expit(matrix @ np.append(-4.1, np.log(printed[0])))
    shares = AGE_SHARES[cells[AGE].cat.codes] * np.where(y, risk, 1 - risk)
    counts = np.zeros(1)
    while counts.min() < 1 or np.abs(miss(counts)).max() > 0.98:
        counts = rng.multinomial(int(TEXT["primary births"]), shares / shares.sum())
        for _ in range(15):
            if counts.min() < 1 or np.abs(now := miss(counts)).max() <= 0.98:
                break
            slopes = np.array([(miss(counts + step) - now) * 100 for step in np.eye(40) / 100])
            costs = rng.uniform(0.05, 0.3) / np.sqrt(counts)
            counts = counts + whole_step(np.diff(np.eye(40), axis=0), slopes, now, costs)
    return cells.loc[cells.index.repeat(counts)].reset_index(drop=True)


def mothers(rng):
    """Invented: one trait, hardship, ties the confounders to each other and to age."""
    size = int(TEXT["validation births"])
    age = rng.choice(5, size, p=AGE_SHARES)
    hardship = rng.normal(np.array([0, 0.6, 0.5, -0.35, -0.5])[age])
    columns = [values.round(2) for values in birthweight._confounders(hardship, rng)]
    rows = pd.DataFrame(
        {AGE: pd.Categorical.from_codes(age, dtype=AGES), MALE: rng.binomial(1, 0.51, size)}
    )
    return rows.assign(**dict(zip(UNMEASURED, columns, strict=True)))


def exposures(rows, share, ethnicity, rng):
    """Drawn again until the fitted scores' quartiles are as far apart as the printed ones."""
    hidden = rows[UNMEASURED].to_numpy(float)
    matrix = np.column_stack([design(rows, MEASURED)[0], hidden])
    while True:
        effects = rng.normal(0, 0.04, 8) / hidden.std(axis=0)
        effects[UNMEASURED.index("Non-white")] += ethnicity
        score = (hidden - hidden.mean(axis=0)) @ effects
        exposed = rng.binomial(1, expit(score + np.log(share / (1 - share))))
        quartiles = np.quantile(
            hidden @ fit_binary(matrix, exposed).coefficients[-8:], [0.25, 0.75]
        )
        if abs(np.ptp(quartiles) - (TEXT["third knot"] - TEXT["first knot"])) < 0.004:
            return exposed


def outcomes_and_weights(rows, rate, rng):
    """Swap outcomes until Table 2's score equations nearly hold, then rake the weights to them."""
    # The survey took more poor and non-white mothers, so they weigh less.
    base = 1 / (1 + rows["Non-white"] + (rows["Income"] == 1)).to_numpy(float)
    models = []
    for column, names in (("C only", MEASURED), ("C and U", MEASURED + UNMEASURED)):
        matrix, terms = design(rows, [EXPOSURE, *names])
        offset = matrix[:, 1:] @ np.log(
            [TABLE_2[f"{term}, {column}, odds ratio"] for term in terms]
        )
        models.append((matrix, offset))

    def risks(y):
        ones = np.ones((len(y), 1))
        return [fit_binary(ones, y, counts=base, offset=offset).probability for _, offset in models]

    def equations(y):
        return np.hstack(
            [m * (y - risk)[:, None] for (m, _), risk in zip(models, risks(y), strict=True)]
        )

    odds = np.exp(models[1][1])
    y = np.zeros(len(rows))
    y[rng.choice(len(y), round(rate * len(y)), replace=False, p=odds / odds.sum())] = 1
    scale = 1 / np.sqrt(base**2 @ equations(y) ** 2)
    effects = np.hstack([matrix for matrix, _ in models]) * base[:, None] * scale
    for _ in range(12):
        ones, zeros = (
            np.flatnonzero(y),
            rng.choice(len(y), 200, p=odds * (1 - y) / (odds @ (1 - y))),
        )
        after = base @ equations(y) * scale + effects[zeros] - effects[ones][:, None]
        one, zero = np.unravel_index(np.sum(after**2, axis=2).argmin(), after.shape[:2])
        y[ones[one]], y[zeros[zero]] = 0, 1

    terms = equations(y) * scale

    def raked(multipliers):
        logs = np.log(base) + terms @ multipliers
        return logsumexp(logs), np.exp(logs - logsumexp(logs))

    def dual(multipliers):
        total, weights = raked(multipliers)
        return len(y) * total, len(y) * weights @ terms

    weights = len(y) * raked(minimize(dual, np.zeros(terms.shape[1]), jac=True, tol=1e-9).x)[1]
    met = np.abs(weights @ terms).max() < 1e-4
    change = weights / base * base.mean()
    return y.astype(int), weights.round(4), met and 0.2 < change.min() < change.max() < 5


def validation_samples(primary, ethnicity, rng):
    """Endless samples that meet Table 2 and on which FREQ exists, as it did in the paper."""
    while True:
        rows = mothers(rng)
        rows[EXPOSURE] = exposures(rows, primary[EXPOSURE].mean(), ethnicity, rng)
        rows[OUTCOME], rows[WEIGHT], met = outcomes_and_weights(rows, primary[OUTCOME].mean(), rng)
        with suppress(hb.InputError):
            if met and fit(primary, rows, "FREQ"):
                yield rows


def births(seed):
    """A reconstruction that knows nothing of the held-out rows."""
    primary = primary_sample(rng := np.random.default_rng([2008, seed]))
    return primary, next(validation_samples(primary, 0.0, rng))


def teaching_example():
    """Tuned to the paper's adjusted odds ratios for exposure, so it can earn no verdict."""
    primary = primary_sample(rng := np.random.default_rng([2008, 0]))

    def near(rows, method):
        printed = TABLE_1[f"{EXPOSURE}, {method}, odds ratio"]
        return abs(np.exp(fit(primary, rows, method).estimate) - printed) < 0.05

    samples = validation_samples(primary, 0.8, rng)
    return primary, next(rows for rows in samples if near(rows, "FREQ") and near(rows, "BAYES"))


def fit(primary, validation, method):
    """A chain that has not converged is run again, longer and with smaller steps."""
    roles = EXPOSURE, OUTCOME, MEASURED, UNMEASURED
    options = {"weights": WEIGHT, "weight_likelihood": False, "rng": 2008, "progress": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Used as quantities|The chains have not converged")
        found = hb.external_adjustment(primary, validation, *roles, method, **options)
    if getattr(found, "converged", True):
        return found
    longer = {"draws": 6000, "warmup": 1000, "target_accept": 0.95}
    return hb.external_adjustment(primary, validation, *roles, method, **options, **longer)


def analyse(primary, validation):
    fits = {method: fit(primary, validation, method) for method in ("NAIVE", "FREQ", "BAYES")}
    return birthweight.results(fits, validation)


def results_for(seed):
    return analyse(*births(seed))


if __name__ == "__main__":
    import reconstruct_births  # So that workers can import what they are to run.

    primary, validation = teaching_example()
    write_counted("births", primary)
    write("births_validation", validation)
    found = Parallel(-1)(delayed(reconstruct_births.results_for)(seed) for seed in SEEDS)
    fitted = ("NAIVE", "first knot", "third knot", "only, odds ratio", "U, odds ratio")
    held_out = [item for item in found[0].index if not any(part in item for part in fitted)]
    write_held_out("births", LEDGER, analyse(*birthweight.reconstructed_births()), found, held_out)
