"""Adjust with a validation sample, and say what came of it."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, warn
from hiddenbias._external.adjustment import external_adjustment
from hiddenbias._external.result import BayesResult, ExternalResult
from hiddenbias._external.samples import stack
from hiddenbias._input import columns
from hiddenbias._input.covariates import code_all
from hiddenbias._report import wording
from hiddenbias._report.document import Block, Section
from hiddenbias._report.findings import Findings
from hiddenbias._report.sensitivity import not_binary

TITLE = "External validation data (McCandless et al. 2008)"


def reason_to_skip(findings: Findings, validation: pd.DataFrame | None) -> str:
    if findings.table is None:
        return not_binary(findings)
    if findings.question.time is not None:
        return "The method does not allow for a censored outcome."
    if validation is None:
        return "No validation file was given."
    if findings.sub._has_gaps:
        return "The method needs complete covariates, and some are missing."
    return ""


def _with_added_terms(
    findings: Findings, frames: list[pd.DataFrame]
) -> tuple[list[pd.DataFrame], list[Hashable]]:
    """Both samples with the refined model's terms, which the regressions need as much."""
    terms = findings.sub._plan.terms
    involved = list(dict.fromkeys(name for term in terms.products for name in term))
    if not involved:
        return frames, list(terms.main)
    frames = [frames[0], columns.respelt(frames[1], involved)[0]]
    for name in involved:
        columns.find(frames[1], name, "validation data")
    both = pd.concat([stack(frames, name) for name in involved], axis=1)
    added = {f"({c.label})": c.values for c in terms.product_columns(code_all(both, involved))}
    parts = slice(len(frames[0])), slice(len(frames[0]), None)
    extended = [
        frame.assign(**{label: values[rows] for label, values in added.items()})
        for frame, rows in zip(frames, parts, strict=True)
    ]
    return extended, [*terms.main, *added]


def adjust(
    findings: Findings, samples: list[pd.DataFrame], unmeasured: list[Hashable], **options: Any
) -> dict[str, ExternalResult]:
    (primary, validation), measured = _with_added_terms(findings, samples)
    roles = findings.sub._study.treatment, findings.question.outcome, measured, unmeasured
    options |= {"positive": findings.question.positive, "residualise": True, "progress": False}
    fit = partial(external_adjustment, primary, validation, *roles, **options)
    fits = {"BAYES": fit(method="bayes")}
    for name in ("FREQ", "NAIVE"):
        try:
            fits = {name: fit(method=name)} | fits
        except InputError as error:
            warn(f"{name} is left out. {error}")
    return fits


def _sentences(
    fits: dict[str, ExternalResult], marginal: dict[str, Any], names: str
) -> tuple[str, str]:
    """For the summary, and for the paragraph."""
    bayes = fits["BAYES"]
    assert isinstance(bayes, BayesResult)
    lead, kind, caution = "BAYES", "credible interval", ""
    if bayes._feedback and "FREQ" in fits:
        lead, kind = "FREQ", "CI"
        caution = (
            ", by the plug-in method, whose interval may be too narrow, since the outcome "
            "distorted the Bayesian fit"
        )
    elif bayes._feedback or not bayes.converged:
        fault = "was distorted by the outcome" if bayes._feedback else "did not converge"
        return "", f"The Bayesian adjustment with validation data {fault} and is not reported."
    fit, after = fits[lead], marginal[lead]
    difference = wording.with_interval(after.estimate, after.confidence_interval(), kind)
    ratio = wording.with_interval(np.exp(fit.estimate), np.exp(fit.confidence_interval()), kind)
    if "NAIVE" in fits:
        difference += f" from {wording.number(marginal['NAIVE'].estimate)}"
        ratio += f" from {wording.number(np.exp(fits['NAIVE'].estimate))}"
    headline = (
        f"Adjusting also for {names}, measured in {fit.n_validation:,} other subjects, took the "
        f"risk difference to {difference}"
    )
    return f"{headline}{caution}.", (
        f"{headline}, and the conditional odds ratio to {ratio}{caution}, assuming that both "
        "samples come from one population (McCandless et al. 2008)."
    )


def section(
    findings: Findings, fits: dict[str, ExternalResult], unmeasured: list[Hashable]
) -> Section:
    bayes, names = fits["BAYES"], ", ".join(map(str, unmeasured))
    assert isinstance(bayes, BayesResult)
    marginal = {name: fit.risk_difference(findings.question.estimand) for name, fit in fits.items()}
    table = pd.DataFrame(
        {
            name: [
                marginal[name].estimate,
                *marginal[name].confidence_interval(),
                *fit.odds_ratios().iloc[0],
            ]
            for name, fit in fits.items()
        },
        pd.MultiIndex.from_product(
            [
                ["Marginal risk difference", "Conditional odds ratio"],
                ["estimate", "lower 95%", "upper 95%"],
            ]
        ),
    ).T
    headline, sentence = _sentences(fits, marginal, names)
    blocks: list[Block] = [
        f"The validation file adds {names}, taken as residuals on the measured covariates. NAIVE "
        "ignores the file, FREQ plugs in its estimates, and BAYES carries their uncertainty "
        f"(largest R-hat {bayes.r_hat:.3f}, {bayes.ess:,.0f} effective draws).",
        table,
        "Judge confounding by the risk difference. An odds ratio moves when any predictor of the "
        "outcome joins the model, even in a randomised trial."
        + " These rows include the subjects whom trimming left out."
        * (bayes.n > findings.sub.n),
        sentence,
    ]
    return Section(TITLE, blocks, sentence, headline)
