"""What a report says of the study, its estimates, and a confounder that nobody measured."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._confounder.model import binary_confounder, e_value
from hiddenbias._confounder.search import (
    benchmark,
    benchmark_table,
    binary_covariates,
    change_in_words,
    confounder_tipping_point,
)
from hiddenbias._core.errors import InputError, option
from hiddenbias._estimation.results import TippingPoint, interval_frame
from hiddenbias._estimation.table import SubclassTable
from hiddenbias._ipw.score_error import tau_to_odds_ratios
from hiddenbias._report.document import Block, Picture, Section
from hiddenbias._report.findings import CENSORED, Adjustment, Findings, direction
from hiddenbias._subclass.comparison import Outcome
from hiddenbias.plots._adjustment import love_of, scores
from hiddenbias.plots._sensitivity import bound_contours, confounder_contours

CONFOUNDER = "An unobserved binary covariate (Rosenbaum and Rubin 1983)"
BOUNDS = "Bounds for weighting (Shen et al. 2011)"
_EXTERNAL = "External validation data (McCandless et al. 2008)"
_MODERATE_TAU = 0.3
_DIAMONDS = " Diamonds show measured covariates, as they would be had each been left out."
_HEADINGS = {
    "mean_treated": "Mean, treated",
    "mean_control": "Mean, control",
    "smd_before": "Standardised difference before",
    "smd_after": "In subclasses",
    "smd_weighted": "With weights",
}


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def _with_interval(value: float, limits: Any, kind: str = "CI") -> str:
    return f"{_number(value)} (95% {kind} {_number(limits[0])} to {_number(limits[1])})"


def event_of(outcome: Outcome) -> str:
    named = f"{outcome.name}{'' if outcome.positive is None else f' = {outcome.positive}'}"
    return named if outcome.time is None else f"{named} by {outcome.time} {outcome.when}"


def _measure(outcome: Outcome) -> str:
    return event_of(outcome) if outcome.time is None else f"survival without {event_of(outcome)}"


def study(findings: Findings, given: int, complete: int) -> Section:
    sub = findings.sub
    treated = int(sub.arm.sum())
    sentence = (
        f"We compared {treated:,} treated subjects ({sub.treated_label}) with "
        f"{sub.n - treated:,} controls"
    )
    losses = {"missing data": given - complete, "extreme propensity scores": complete - sub.n}
    if reasons := [f"{count:,} for {reason}" for reason, count in losses.items() if count]:
        sentence += f", after excluding {' and '.join(reasons)}"
    sentence += "."
    if clusters := findings.effect.clusters:
        sentence += f" Standard errors allow for their {clusters:,} clusters."
    if findings.design.gaps:
        sentence += " Propensity scores were fitted within patterns of missing covariates."
    names = ", ".join(map(str, findings.design.study.covariates))
    about = f"The outcome is {_measure(findings.outcome)}. The covariates are {names}."
    return Section("The study", [f"{sentence} {about}"], sentence)


def balance(findings: Findings) -> Section:
    sub, table = findings.sub, findings.diagnosis.covariates
    said = [f"Refining the propensity model added {', '.join(sub.added)}."] if sub.added else []
    said.append(
        f"In {sub.n_subclasses} subclass{'es' * (sub.n_subclasses > 1)} of the propensity score, "
        f"the largest absolute standardised difference in a covariate was "
        f"{table['smd_after'].abs().fillna(0).max():.2f}, "
        f"against {table['smd_before'].abs().max():.2f} before."
    )
    blocks: list[Block] = [
        " ".join([*said, *findings.diagnosis.notes]),
        Picture(
            partial(love_of, table, 25),
            "Standardised differences before and after subclassification, for up to 25 of the "
            "largest. Filled points left of the dotted line are usually thought balanced.",
            1.4 + 0.22 * min(len(table), 25),
        ),
        table.filter(list(_HEADINGS)).rename(columns=_HEADINGS).round(10),
    ]
    if len(products := findings.comparison.strata.product_balance):
        worst = products.nlargest(5, "f_ratio")[["smd_after", "f_ratio"]].round(10)
        blocks += [
            "Equal means can hide unequal spreads, so squares, cubes and products were checked "
            f"too: {len(products):,} in all, of which {products['large'].sum():,} differ by more "
            "than chance. These have the largest F ratios.",
            worst.set_axis(["Standardised difference in subclasses", "F ratio"], axis=1),
        ]
    caption = (
        "The propensity score in each arm. Where only one arm has scores, the data cannot say "
        "what the other treatment would have done."
    )
    blocks.append(Picture(partial(scores, sub), caption, 2.4))
    return Section("Balance and overlap", blocks, " ".join(said))


def estimates(findings: Findings) -> Section:
    effect, fit = findings.effect, findings.weighting
    adjusted = {"Subclassification": effect} | ({"Normalised weighting": fit} if fit else {})
    results = {"Unadjusted": findings.crude, **adjusted}
    rows = {name: (each.estimate, each.se) for name, each in results.items()}
    table = interval_frame(rows, effect.clusters)
    for arm in ("control", "treated"):
        table.insert(0, arm, [getattr(each, arm) for each in results.values()])
    among = " among the treated" * (findings.design.estimand == "att")
    sentence = (
        f"For {_measure(findings.outcome)}, the adjusted {effect.scale}{among}, treated minus "
        f"control, was {_with_interval(effect.estimate, effect.confidence_interval())} by "
        "subclassification"
    )
    if fit:
        weighted = _with_interval(fit.estimate, fit.confidence_interval())
        sentence += f" and {weighted} by normalised inverse probability weighting"
    sentence += "."
    if not any(map(direction, adjusted.values())):
        subject = "Both intervals include" if fit else "The interval includes"
        sentence += f" {subject} zero, so the data do not establish a difference."
    about = f"The estimand is the {effect.estimand}, as a {effect.scale}, in {effect.n:,} rows. "
    if fit is None:
        about += "Weighting is skipped, as it does not allow for censoring."
    elif findings.design.gaps:
        about += "The weights take the scores as known, which usually overstates their error."
    else:
        about += f"{fit.method}, with the same terms."
    return Section("Estimates, if nothing is hidden", [about, table, sentence], sentence)


def yardsticks(findings: Findings) -> Section:
    shifts = findings.shifts.sort_values(key=abs, ascending=False).head(10)
    table = pd.DataFrame(
        {"Estimate without it": shifts + findings.effect.estimate, "Shift": shifts}
    )
    about = (
        "Each row leaves one covariate out and subclassifies again, for up to ten that matter "
        "most. Covariates that stand in for each other look weak one at a time, and what is "
        "hidden may be stronger than anything that was measured."
    )
    return Section("Measured covariates as yardsticks", [about, table.round(10)])


def _binary_benchmarks(findings: Findings) -> pd.DataFrame:
    values, cells = findings.comparison.values, findings.left_out
    rows = dict(
        benchmark(label, present, values, cells[name], findings.design.estimand)
        for name, (label, present) in binary_covariates(findings.design.study.coded).items()
        if name in cells and findings.outcome.time is None
    )
    return benchmark_table(rows)


def _contours(findings: Findings, point: TippingPoint, benchmarks: pd.DataFrame) -> Picture:
    share = point.parameters.get("prevalence", 0.5)
    if flipped := point.parameters.get("or_treatment", 1) < 1:  # The plot's trait raises treatment.
        share = 1 - share
    caption = (
        f"The risk difference for {event_of(findings.outcome)}, adjusted for a hidden covariate "
        f"of prevalence {share:.2g}."
    )
    if flipped:
        caption += " That is the absence of the trait described above, so it raises treatment."
    if len(benchmarks):
        caption += f"{_DIAMONDS} One of another prevalence matters less than its place suggests."
    largest, estimand = max(4, 1.5 * min(point.value or 10, 100)), findings.design.estimand
    options: dict[str, Any] = {"largest": largest, "benchmarks": benchmarks, "estimand": estimand}
    assert findings.table is not None
    return Picture(partial(confounder_contours, findings.table, share, **options), caption)


def _e_values(table: SubclassTable, estimand: str, event: str) -> str:
    plain = binary_confounder(table, 0.5, 1, 1, 1, estimand=estimand)
    ratio, interval = plain.risk_ratio, plain.confidence_interval(scale="risk_ratio")
    return (
        f"The adjusted risk ratio for {event} was {_with_interval(ratio, interval)}, with an "
        f"E-value of {e_value(ratio):.2f} ({e_value(ratio, interval):.2f} for the interval). The "
        "E-value is the least risk ratio that a confounder of any form would need with both "
        "treatment and outcome; the tipping point is an odds ratio, for a single binary one."
    )


def confounder(findings: Findings) -> Section:
    if (table := findings.table) is None:
        return Section.skipped(CONFOUNDER, findings.obstacle)
    estimand, event = findings.design.estimand, event_of(findings.outcome)
    point, limit = (
        confounder_tipping_point(table, "worst", level=level, estimand=estimand)
        for level in (None, 0.95)
    )
    e_values = _e_values(table, estimand, event)
    benchmarks = _binary_benchmarks(findings)
    picture = _contours(findings, point, benchmarks)
    blocks: list[Block] = [f"{point.message} {limit.message}", e_values, picture]
    if findings.outcome.time is not None:
        blocks.insert(1, "This takes censoring to be unrelated to the hidden covariate.")
    if len(benchmarks):
        headings = ["Equivalent prevalence", "Odds ratio, treatment", "Odds ratio, outcome"]
        blocks.append(benchmarks.set_axis([*headings, "Estimate without it"], axis=1))
    if limit.value == 1:
        return Section(CONFOUNDER, blocks)
    if point.value is None or limit.value is None:
        return Section(CONFOUNDER, blocks, f"{point.message} {e_values}")
    trait = point.parameters
    sentence = (
        "An unmeasured binary covariate would bring the subclassification estimate to zero if it "
        f"has a prevalence of {trait['prevalence']:.2g}, "
        f"{change_in_words(trait['or_treatment'], 'treatment')} and "
        f"{change_in_words(trait['or_treated'], event)}. At {_number(limit.value)}-fold, "
        "one would bring the interval to zero. These are the least over all prevalences "
        f"(Rosenbaum and Rubin 1983). {e_values}"
    )
    return Section(CONFOUNDER, blocks, sentence)


def bounds(findings: Findings) -> Section:
    if (fit := findings.weighting) is None:
        return Section.skipped(BOUNDS, CENSORED)
    score, benchmarks = findings.comparison.strata.score, None
    if not findings.design.gaps:
        benchmarks = table if len(table := fit.benchmarks()) else None
    elif np.minimum(score, 1 - score).min() < 1e-6:
        raise InputError("Some scores are 0 or 1, where their relative error has no limit.")
    point, limit = (fit.tipping_point(tau=_MODERATE_TAU, level=level) for level in (None, 0.95))
    caveat = " The bounds assume that no outcome could lie outside the observed range."
    caveat *= findings.range_assumed
    least, greatest = tau_to_odds_ratios(_MODERATE_TAU).iloc[0, :2]
    odds = f"{least:.1f} to {greatest:.1f}"
    strength = f"an odds ratio of treatment of {odds} across its interquartile range"
    blocks: list[Block] = [
        f"A hidden confounder with tau {_MODERATE_TAU} has {strength}. Rho is the correlation of "
        f"the outcome with the error that it puts in the weights. {point.message} "
        f"{limit.message}{caveat}",
        Picture(
            partial(bound_contours, fit, benchmarks=benchmarks),
            "The bound nearer to zero, as the hidden confounder grows stronger."
            f"{_DIAMONDS * (benchmarks is not None)} Here positive ρ works against the finding.",
        ),
    ]
    if benchmarks is not None:
        headings = ["τ", "ρ, treated", "ρ, control", "Estimate without it"]
        blocks.append(benchmarks.drop(columns="rho").set_axis(headings, axis=1))
    if limit.value == 0:
        return Section(BOUNDS, blocks)
    if limit.value is None:
        # One strength of confounder that fails says nothing of a stronger one.
        stronger = fit.tipping_point(rho=0.5, level=0.95)
        blocks.insert(1, stronger.message)
        if not stronger.value:
            return Section(BOUNDS, blocks)
        needed = f"tau = {stronger.value:.2f} and a correlation of 0.5"
    else:
        needed = f"{strength} (tau = {_MODERATE_TAU}) and a correlation of {limit.value:.2f}"
    sentence = (
        "The interval around the bounds of Shen et al. (2011) reached zero for a confounder with "
        f"{needed} between the outcome and the error in the weights.{caveat}"
    )
    return Section(BOUNDS, blocks, sentence)


def external(findings: Findings, adjustment: Adjustment | str) -> Section:
    if isinstance(adjustment, str):
        return Section.skipped(_EXTERNAL, findings.obstacle or adjustment)
    fits = adjustment.fits
    rows = {
        name: [effect.estimate, *effect.confidence_interval(), *fits[name].odds_ratios().iloc[0]]
        for name, effect in adjustment.effects.items()
    }
    scales = ["Marginal risk difference", "Conditional odds ratio"]
    headings = pd.MultiIndex.from_product([scales, ["estimate", "lower 95%", "upper 95%"]])
    cut = rows["CUT"]
    difference, ratio = (
        _with_interval(v, ends, "credible interval") for v, *ends in (cut[:3], cut[3:])
    )
    sentence = (
        f"Adjusting also for {adjustment.names}, measured in {fits['CUT'].n_validation:,} "
        f"subjects, took the risk difference to {difference} and the conditional odds ratio to "
        f"{ratio}, by a cut posterior that assumes one population for both samples (McCandless et "
        "al. 2008, 2010)."
    )
    comparison = fits["CUT"].compare_samples()
    blocks: list[Block] = [
        f"The validation file adds {adjustment.names}, taken as residuals on the measured "
        f"covariates; {option('unmeasured')} chooses others. The verdict rests on CUT, which "
        "learns who is treated from that file alone and carries the uncertainty. NAIVE ignores the "
        "file, FREQ takes its estimates as exact, and BAYES lets the outcome influence them.",
        pd.DataFrame(rows, headings).T,
        "Judge confounding by the risk difference. An odds ratio moves when any predictor of the "
        "outcome joins the model, even in a randomised trial."
        + " These rows include the subjects whom trimming left out."
        * (fits["CUT"].n > findings.effect.n),
        "Both samples must come from one population. Here they are on all that both record.",
        comparison.assign(differs=np.where(comparison["differs"], "yes", "no")),
        sentence,
    ]
    return Section(_EXTERNAL, blocks, sentence)
