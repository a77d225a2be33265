"""The abciximab study of Shen et al. (section 3.2): the patients, or a summary of them."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import make_interp_spline

from hiddenbias._errors import AnalysisWarning, InputError, warn
from hiddenbias._files import write_whole
from hiddenbias._input.files import read_table
from hiddenbias._ipw.moments import NO_ERROR, Moments, Strength, Target
from hiddenbias._ipw.result import IPWResult, estimate_from, strength_of
from hiddenbias._ipw.score_error import tau_to_lambda
from hiddenbias._ipw.weighting import ipw
from hiddenbias._types import Array
from hiddenbias.book._page.explorers import TAUS
from hiddenbias.book._page.ledger import LedgerError
from hiddenbias.book._sources import data_file, shipped_sources
from hiddenbias.book._studies import lindner
from hiddenbias.book._studies.reminders import LAMBDAS

TREATMENT, OUTCOME, OMITTED = "Abciximab", "Scaled log cost", "Number of vessels"
COVARIATES = ["Stent", "Recent heart attack", "Diabetes", "Ejection fraction"]
BOOTSTRAP_SEED = 2011
_SUMMARY = "abciximab_summary.json"


def _patients() -> pd.DataFrame | None:
    if (path := lindner.locate()) is None:
        return None
    raw = read_table(path).astype(float)
    names = ["abcix", "stent", "acutemi", "diabetic", "ejecfrac", "ves1proc"]
    patients = raw[names].set_axis([TREATMENT, *COVARIATES, OMITTED], axis=1).astype(int)
    patients[OUTCOME] = np.log(raw["cardbill"]) / np.log(raw["cardbill"].max())
    return patients


def _key(strength: Strength) -> str:
    return f"{strength.model} {strength.treated:.9f}" if strength.treated else "none"


def _summarise(patients: pd.DataFrame) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # The chapter takes each one up.
        four, five, five_normalised = (
            ipw(patients, TREATMENT, OUTCOME, COVARIATES + extra, normalise=normalise)
            for extra, normalise in (([], False), ([OMITTED], False), ([OMITTED], True))
        )
        known_scores = ipw(patients, TREATMENT, OUTCOME, scores=four.score)
        resampled = four.bootstrap(0.3, 0.11, rng=BOOTSTRAP_SEED, progress=False)
    control, treated = (rows[OUTCOME] for _, rows in patients.groupby(TREATMENT))
    base, errors = four._source.moments(NO_ERROR), {}
    for model in ("probit", "unspecified"):
        for strength in (strength_of(tau, None, model) for tau in TAUS):
            mean, covariance = four._source.moments(strength)
            errors[_key(strength)] = np.column_stack([mean[9:], covariance[9:]]).tolist()
    benchmarks = five.benchmarks()
    benchmarks["normalised_without"] = five_normalised.benchmarks()["estimate_without"]
    return {
        "format": 2,
        "patients": {"all": len(patients), "treated": len(treated), "control": len(control)},
        "means": {"treated": treated.mean(), "control": control.mean()},
        "t_test_p": stats.ttest_ind(treated, control).pvalue,
        "correlation_p": {
            name: [
                stats.pearsonr(patients[name], patients[other]).pvalue
                for other in (TREATMENT, OUTCOME)
            ]
            for name in (*COVARIATES, OMITTED)
        },
        "with_vessels": {
            name: {"estimate": fit.estimate, "se": fit.se, "p_value": fit.p_value}
            for name, fit in (("unnormalised", five), ("normalised", five_normalised))
        },
        "coefficients": five.coefficients.to_dict("index"),
        "benchmarks": benchmarks.to_dict("index"),
        "compatible": {
            name: {str(lam): fit.compatible_region(lam) for lam in LAMBDAS}
            for name, fit in (("four", four), ("five", five))
        },
        "se_if_scores_known": known_scores.se,
        "bootstrap_limit": resampled.confidence_interval(0.9, "lower")[0],
        "moments": np.column_stack([base.mean[:9], base.covariance[:9, :9]]).tolist(),
        "score_error_moments": errors,
    }


def _leaves(node: Any, path: str = "") -> dict[str, float]:
    if not isinstance(node, dict | list | tuple):
        return {path: node}
    children = node.items() if isinstance(node, dict) else enumerate(node)
    return {
        name: leaf
        for key, child in children
        for name, leaf in _leaves(child, f"{path}/{key}").items()
    }


@dataclass(frozen=True)
class _StoredMoments:
    summary: dict[str, Any]

    def _score_errors(self, strength: Strength) -> Array:
        stored = self.summary["score_error_moments"]
        if _key(strength) in stored:
            return np.array(stored[_key(strength)])
        # Each moment is nearly proportional to λ or its square, so the ratios interpolate well.
        model = "probit" if strength.model == "probit" else "unspecified"
        powers = np.append(np.ones(10), [2, 2])
        lambdas = [tau_to_lambda(tau) for tau in TAUS[1:]]
        ratios = [
            np.array(stored[_key(strength_of(tau, None, model))]) / lam**powers
            for tau, lam in zip(TAUS[1:], lambdas, strict=True)
        ]
        wanted = tau_to_lambda(strength.treated) if model == "probit" else strength.treated
        if beyond := model == "probit" and wanted > lambdas[-1]:
            warn(
                f"The stored summary stops at tau {TAUS[-1]:g}, so this is extrapolated. For exact "
                "values, get the patients with: hiddenbias fetch"
            )
        curve = make_interp_spline(lambdas, ratios, k=1 if beyond else 3)
        return np.asarray(curve(wanted) * wanted**powers)

    def moments(self, strength: Strength) -> Moments:
        table = np.zeros((11, 12))
        table[:9, :10] = self.summary["moments"]
        table[9:] = self._score_errors(strength)
        table[:9, 10:] = table[9:, 1:10].T
        return Moments(table[:, 0], table[:, 1:])


@dataclass(frozen=True)
class Study:
    """``patients`` is None when the file is absent, and ``summary`` is then the stored one."""

    patients: pd.DataFrame | None
    summary: dict[str, Any]

    def stored_fit(self, normalise: bool = False) -> IPWResult:
        """The paper's four-covariate fit, rebuilt from the summary's moments."""
        return estimate_from(
            _StoredMoments(self.summary),
            Target("ate", normalise, binary=False, low=0, high=1),
            method=f"Inverse probability weighting of {OUTCOME}, from the stored summary",
            estimand="average treatment effect",
            scale="difference in means, range 0 to 1",
            treated_label=f"{TREATMENT} = 1",
            n=self.summary["patients"]["all"],
            score=None,
        )


def _stored_summary() -> dict[str, Any]:
    stored = json.loads(data_file(_SUMMARY).read_text(encoding="utf-8"))
    if "format" not in stored:
        # Format 1's benchmarks took τ from a coefficient. They cannot be mended without the
        # patients, so those of the shipped summary, which describes the same file, stand in.
        shipped = json.loads((shipped_sources() / "data" / _SUMMARY).read_text(encoding="utf-8"))
        stored |= {name: shipped[name] for name in ("format", "benchmarks")}
    return stored


def load() -> Study:
    """The study. With the patient file, everything is recomputed and the stored copy checked."""
    stored = _stored_summary()
    if (patients := _patients()) is None:
        return Study(None, stored)
    fresh = _summarise(patients)
    old, new = _leaves(stored), _leaves(fresh)
    for name in new | old:
        # Ten digits are stored; the allowance is for the fit's convergence on other machines.
        if not np.isclose(old.get(name, np.nan), new.get(name, np.nan), rtol=1e-6, atol=1e-14):
            raise LedgerError(
                f"{_SUMMARY} disagrees with the patients at {name}: stored {old.get(name)}, "
                f"computed {new.get(name)}. To regenerate it, run: hiddenbias summarise"
            )
    return Study(patients, fresh)


def write_summary(book: Path) -> Path:
    """Regenerate the stored summary in a book's ``data`` folder."""
    if (patients := _patients()) is None:
        raise InputError("The patient file is not on this machine. Run: hiddenbias fetch")
    rounded = json.loads(
        json.dumps(_summarise(patients)), parse_float=lambda text: float(f"{float(text):.10g}")
    )
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rounded.items())
    return write_whole(book / "data" / _SUMMARY, f"{{\n{lines}\n}}\n")
