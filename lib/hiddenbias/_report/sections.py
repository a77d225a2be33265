"""What a report says about each analysis."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

import hiddenbias.plots as plots
from hiddenbias._confounder.scenario import binary_confounder
from hiddenbias._confounder.search import confounder_tipping_point
from hiddenbias._errors import InputError, listing
from hiddenbias._evalue import e_value
from hiddenbias._external.result import BayesResult, ExternalResult
from hiddenbias._ipw.result import IPWResult
from hiddenbias._ipw.score_error import tau_to_odds_ratios
from hiddenbias._report.document import Block, Picture, Section
from hiddenbias._result import Effect, Estimate, interval_frame
from hiddenbias._subclass.subclassification import Subclassification
from hiddenbias._table import SubclassTable

CONFOUNDER = "An unobserved binary covariate (Rosenbaum and Rubin 1983)"
BOUNDS = "Bounds for weighting (Shen et al. 2011)"
EXTERNAL = "External validation data (McCandless et al. 2008)"
_MODERATE_TAU = 0.3
_BENCHMARKS = "Diamonds show measured covariates, as they would be had each been left out."


def skipped(title: str, reason: str) -> Section:
    return Section(title, [f"Skipped. {reason}"])


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def _with_interval(value: float, limits: Any, kind: str = "CI") -> str:
    return f"{_number(value)} (95% {kind} {_number(limits[0])} to {_number(limits[1])})"


def _excludes_zero(result: Estimate) -> bool:
    low, high = result.confidence_interval()
    return low > 0 or high < 0


def study(
    sub: Subclassification, given: int, complete: int, outcome: str, covariates: list[Hashable]
) -> Section:
    treated = int(sub.arm.sum())
    sentence = (
        f"We compared {treated:,} treated subjects ({sub.treated_label}) with "
        f"{sub.n - treated:,} controls"
    )
    losses = {"missing data": given - complete, "extreme propensity scores": complete - sub.n}
    if reasons := [f"{count:,} for {reason}" for reason, count in losses.items() if count]:
        sentence += f", after excluding {' and '.join(reasons)}"
    names = ", ".join(map(str, covariates))
    return Section(
        "The study",
        [f"{sentence}. The outcome is {outcome}. The covariates are {names}."],
        f"{sentence}.",
    )


def balance(sub: Subclassification) -> Section:
    table = sub.balance()
    after = table["smd_after"].abs()
    sentence = (
        f"In {sub.n_subclasses} subclasses of the propensity score, the largest absolute "
        f"standardised difference was {after.max():.2f}, against "
        f"{table['smd_before'].abs().max():.2f} before"
    )
    if (after > 0.1).any():
        sentence += (
            f"; {listing(after.index[after > 0.1])} stayed above 0.1, so some measured "
            "confounding may remain"
        )
    headings = {
        "mean_treated": "Mean, treated",
        "mean_control": "Mean, control",
        "smd_before": "Standardised difference before",
        "smd_after": "Standardised difference after",
    }
    blocks: list[Block] = [
        f"{sentence}.",
        Picture.of(
            lambda ax: plots.love(sub, ax=ax),
            "Standardised differences before and after subclassification, for up to 25 of the "
            "largest. Filled points left of the dotted line are usually thought balanced.",
            1.4 + 0.22 * min(len(table), 25),
        ),
        table[list(headings)].rename(columns=headings),
        Picture.of(
            lambda ax: plots.scores(sub, ax=ax),
            "The propensity score in each arm. Where only one arm has scores, the data cannot say "
            "what the other treatment would have done.",
            2.4,
        ),
    ]
    return Section("Balance and overlap", blocks, f"{sentence}.")


def estimates(crude: Effect, effect: Effect, fit: IPWResult, outcome: str) -> Section:
    results = {"Unadjusted": crude, "Subclassification": effect, "Normalised weighting": fit}
    table = interval_frame({name: (result.estimate, result.se) for name, result in results.items()})
    table.insert(0, "control", [result.control for result in results.values()])
    table.insert(0, "treated", [result.treated for result in results.values()])
    first, second = (_with_interval(r.estimate, r.confidence_interval()) for r in (effect, fit))
    sentence = (
        f"For {outcome}, the adjusted {effect.scale}, treated minus control, was {first} by "
        f"subclassification and {second} by normalised inverse probability weighting."
    )
    clear = _excludes_zero(effect) + _excludes_zero(fit)
    if clear == 0:
        sentence += " Both intervals include zero, so the data do not establish a difference."
    elif clear == 1 or effect.estimate * fit.estimate < 0:
        sentence += " The two methods do not agree that there is a difference in one direction."
    about = f"The estimand is the {effect.estimand}, as a {effect.scale}, in {effect.n:,} rows."
    return Section("Estimates, if nothing is hidden", [about, table, sentence], sentence)


def confounder(table: SubclassTable, benchmarks: pd.DataFrame) -> Section:
    point, limit = (confounder_tipping_point(table, level=level) for level in (None, 0.95))
    plain = binary_confounder(table, 0.5, 1, 1, 1)
    blocks: list[Block] = [f"{point.message} {limit.message}"]
    if 0 < plain.risk_ratio < np.inf:
        interval = plain.confidence_interval(scale="risk_ratio")
        blocks.append(
            f"The adjusted risk ratio is {_with_interval(plain.risk_ratio, interval)}. Its E-value "
            f"is {e_value(plain.risk_ratio):.2f}, and that of the nearer confidence limit is "
            f"{e_value(plain.risk_ratio, interval):.2f}."
        )
    largest = max(4, 1.5 * min(point.value or 10, 100))
    blocks.append(
        Picture.of(
            lambda ax: plots.confounder_contours(
                table, largest=largest, benchmarks=benchmarks, ax=ax
            ),
            "The risk difference after adjusting for a hidden covariate that half the subjects "
            "have. "
            + (
                f"{_BENCHMARKS} A rare one matters less than its place suggests."
                if len(benchmarks)
                else ""
            ),
        )
    )
    if len(benchmarks):
        headings = [
            "Prevalence",
            "Odds ratio, treatment",
            "Odds ratio, outcome",
            "Estimate without it",
        ]
        blocks.append(benchmarks.set_axis(headings, axis=1))
    sentence = ""
    if limit.value is None:
        sentence = (
            "No unmeasured binary covariate of prevalence 0.5 with odds ratios below a "
            "million brought the interval to zero."
        )
    elif limit.value > 1:
        sentence = (
            "An unmeasured binary covariate of prevalence 0.5 would bring the subclassification "
            "interval to zero if it changed the odds of both treatment and the outcome "
            f"by a factor of {limit.value:.2f}"
            + (f", and the estimate at {point.value:.2f}" if point.value else "")
            + " (Rosenbaum and Rubin 1983)."
        )
    return Section(CONFOUNDER, blocks, sentence)


def bounds(fit: IPWResult, caveat: str) -> Section:
    try:
        benchmarks = fit.benchmarks()
    except InputError as error:
        return skipped(BOUNDS, str(error))
    point, limit = (fit.tipping_point(tau=_MODERATE_TAU, level=level) for level in (None, 0.95))
    least, greatest = tau_to_odds_ratios(_MODERATE_TAU).iloc[0, :2]
    strength = (
        f"an odds ratio of treatment of {least:.1f} to {greatest:.1f} across its "
        "interquartile range"
    )
    blocks: list[Block] = [
        f"A hidden confounder with tau {_MODERATE_TAU} has {strength}. Rho is the correlation of "
        f"the outcome with the error that it puts in the weights. {point.message} "
        f"{limit.message} {caveat}",
        Picture.of(
            lambda ax: plots.bound_contours(fit, benchmarks=benchmarks, ax=ax),
            f"The bound nearer to zero, as the hidden confounder grows stronger. {_BENCHMARKS} "
            "In the figure, positive ρ works against the finding.",
        ),
        benchmarks.drop(columns="rho").set_axis(
            ["τ", "ρ, treated", "ρ, control", "Estimate without it"], axis=1
        ),
    ]
    sentence = ""
    if limit.value:
        sentence = (
            f"For a confounder with {strength} (tau = {_MODERATE_TAU}), the interval around the "
            f"bounds of Shen et al. (2011) reached zero at a correlation of {limit.value:.2f} "
            f"between the outcome and the error in the weights. {caveat}".strip()
        )
    return Section(BOUNDS, blocks, sentence)


def external(results: dict[str, ExternalResult], unmeasured: list[Hashable]) -> Section:
    naive, bayes = results["NAIVE"], results["BAYES"]
    assert isinstance(bayes, BayesResult)
    names = ", ".join(map(str, unmeasured))
    table = pd.DataFrame({name: result.odds_ratios().iloc[0] for name, result in results.items()}).T
    before = _with_interval(np.exp(naive.estimate), np.exp(naive.confidence_interval()))
    after = _with_interval(
        np.exp(bayes.estimate), np.exp(bayes.confidence_interval()), "credible interval"
    )
    sentence = (
        f"Adjusting also for {names}, measured in {bayes.n_validation:,} other subjects, moved the "
        f"conditional odds ratio from {before} to {after}, assuming that both samples come from "
        "one population (McCandless et al. 2008)."
    )
    if not bayes.converged:
        sentence = (
            "The Bayesian adjustment with validation data did not converge and is not reported."
        )
    blocks: list[Block] = [
        f"The validation file adds {names}, taken as residuals on the measured covariates. NAIVE "
        "ignores the file, FREQ treats its estimates as known, and BAYES carries their uncertainty "
        f"(largest R-hat {bayes.r_hat:.3f}, {bayes.ess:,.0f} effective draws).",
        table.set_axis(["odds ratio", "lower 95%", "upper 95%"], axis=1),
        sentence,
    ]
    return Section(EXTERNAL, blocks, sentence)
