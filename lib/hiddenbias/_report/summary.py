"""The five sentences at the top of a report."""

import pandas as pd

from hiddenbias._report import wording
from hiddenbias._report.checks import Checks
from hiddenbias._report.document import Section
from hiddenbias._report.findings import Findings
from hiddenbias._report.sections import few_events, methods_disagree


def _estimate(findings: Findings) -> str:
    effect = findings.effect
    among = " among the treated" * (findings.question.estimand == "att")
    value = wording.with_interval(effect.estimate, effect.confidence_interval())
    return (
        f"For {findings.question.measure}, the adjusted {effect.scale}{among} is {value}, "
        f"treated ({effect.treated_label}) minus control."
    )


def _balance(checks: Checks) -> str:
    if checks.faults:
        return f"The adjustment is in doubt: {', and '.join(checks.faults)}."
    return (
        "Balance and overlap hold: no measured covariate differs between the arms by more than "
        f"{max(checks.worst, 0.01):.2f} standard deviations."
    )


def _strength(findings: Findings, parts: dict[str, Section]) -> str:
    if not wording.excludes_zero(findings.effect):
        return (
            "The interval includes zero even with no hidden confounder, so there is no finding to "
            "erase, though one could be masking an effect."
        )
    unknown = "These data cannot say how strong a hidden confounder must be to erase it."
    return parts["confounder"].headline or parts["bounds"].headline or unknown


def _comparison(findings: Findings) -> str:
    shifts, effect = findings.shifts.abs(), findings.effect
    if shifts.empty or shifts.max() < 0.1 * effect.se:
        return "No measured covariate moves the estimate, so none can serve as a yardstick."
    said = (
        f"Leaving out {shifts.idxmax()}, the most influential measured covariate, moves the "
        f"estimate by {wording.number(shifts.max())}"
    )
    if not wording.excludes_zero(effect):
        return f"{said}."
    to_limit = min(map(abs, effect.confidence_interval())) / shifts.max()
    if (to_zero := abs(effect.estimate) / shifts.max()) <= 1:
        return f"{said}, so one more like it, if hidden, could erase the finding."
    if to_limit <= 1:
        return f"{said}, so one more like it, if hidden, could make the finding inconclusive."
    return (
        f"{said}, so hidden bias would have to be {to_zero:,.1f} times that to erase the finding."
    )


def _caveat(findings: Findings, checks: Checks, external: Section) -> str:
    if checks.faults:
        return f"Before relying on any of this, {checks.advice}."
    if few := few_events(findings):
        return f"The chief caveat is that {few}, too few for a firm conclusion."
    if doubts := findings.sub._study.doubts:
        return f"The chief caveat is that {doubts[0]}, as the notes explain."
    if any("left inside" in note for note in findings.effect.notes):
        return (
            "The chief caveat is the confounding left inside the subclasses, as the notes explain."
        )
    if external.headline:
        return external.headline
    if methods_disagree(findings):
        return "The chief caveat is that weighting does not lead to the same conclusion."
    effect = findings.effect
    if wording.excludes_zero(effect) and not findings.shifts.abs().max() > abs(effect.estimate) / 2:
        return (
            "The chief caveat is that the measured covariates are a weak yardstick, since nothing "
            "in these data stops a hidden one from being far stronger."
        )
    return "The chief caveat is that these data cannot show whether a confounder is hidden."


def summarise(findings: Findings, checks: Checks, parts: dict[str, Section]) -> list[str]:
    return [
        _estimate(findings),
        _balance(checks),
        _strength(findings, parts),
        _comparison(findings),
        _caveat(findings, checks, parts["external"]),
    ]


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
    return Section(
        "Measured covariates as yardsticks", [_comparison(findings), table.round(10), about]
    )
