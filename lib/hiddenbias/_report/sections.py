"""What a report says about the study, its balance and its estimates."""

from hiddenbias._report import wording
from hiddenbias._report.checks import Checks
from hiddenbias._report.document import Block, Picture, Section
from hiddenbias._report.findings import Findings
from hiddenbias._result import interval_frame
from hiddenbias.plots._subclass import love_of, scores

_HEADINGS = {
    "mean_treated": "Mean, treated",
    "mean_control": "Mean, control",
    "smd_before": "Standardised difference before",
    "smd_after": "In subclasses",
    "smd_weighted": "With weights",
}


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
    if sub._plan.missing == "pattern" and sub._has_gaps:
        sentence += " Propensity scores were fitted within patterns of missing covariates."
    names = ", ".join(map(str, sub._study.covariates))
    about = f"The outcome is {findings.question.measure}. The covariates are {names}."
    return Section("The study", [f"{sentence} {about}"], sentence)


def balance(findings: Findings, checks: Checks) -> Section:
    sub, table = findings.sub, checks.covariates
    said = [f"Refining the propensity model added {', '.join(sub.added)}."] if sub.added else []
    said.append(
        f"In {sub.n_subclasses} subclass{'es' * (sub.n_subclasses > 1)} of the propensity score, "
        f"the largest absolute standardised difference in a covariate was {checks.worst:.2f}, "
        f"against {table['smd_before'].abs().max():.2f} before."
    )
    if checks.faults:
        said.append(
            f"However, {', and '.join(checks.faults)}, so measured confounding may remain. The "
            f"remedy is to {checks.advice}."
        )
    blocks: list[Block] = [
        " ".join(said),
        Picture.of(
            lambda ax: love_of(table, 25, ax),
            "Standardised differences before and after subclassification, for up to 25 of the "
            "largest. Filled points left of the dotted line are usually thought balanced.",
            1.4 + 0.22 * min(len(table), 25),
        ),
        table.filter(list(_HEADINGS)).rename(columns=_HEADINGS).round(10),
    ]
    if len(products := checks.products):
        worst = products.nlargest(5, "f_ratio")[["smd_after", "f_ratio"]].round(10)
        blocks += [
            "Equal means can hide unequal spreads, so squares, cubes and products were checked "
            f"too: {len(products):,} in all, of which {products['large'].sum():,} differ by more "
            "than chance. These have the largest F ratios.",
            worst.set_axis(["Standardised difference in subclasses", "F ratio"], axis=1),
        ]
    blocks.append(
        Picture.of(
            lambda ax: scores(sub, ax=ax),
            "The propensity score in each arm. Where only one arm has scores, the data cannot say "
            "what the other treatment would have done.",
            2.4,
        )
    )
    return Section("Balance and overlap", blocks, " ".join(said))


def estimates(findings: Findings) -> Section:
    effect, fit = findings.effect, findings.weighting
    adjusted = {"Subclassification": effect} | ({"Normalised weighting": fit} if fit else {})
    results = {"Unadjusted": findings.crude, **adjusted}
    table = interval_frame({name: (result.estimate, result.se) for name, result in results.items()})
    table.insert(0, "control", [result.control for result in results.values()])
    table.insert(0, "treated", [result.treated for result in results.values()])
    first, *second = (
        wording.with_interval(each.estimate, each.confidence_interval())
        for each in adjusted.values()
    )
    among = " among the treated" * (findings.question.estimand == "att")
    sentence = (
        f"For {findings.question.measure}, the adjusted {effect.scale}{among}, treated minus "
        f"control, was {first} by subclassification"
        f"{''.join(f' and {each} by normalised inverse probability weighting' for each in second)}."
    )
    if not any(map(wording.excludes_zero, adjusted.values())):
        subject = "Both intervals include" if fit else "The interval includes"
        sentence += f" {subject} zero, so the data do not establish a difference."
    elif methods_disagree(findings):
        sentence += " The two methods do not agree that there is a difference in one direction."
    if few := few_events(findings):
        sentence += f" The interval is only a rough guide, because {few}."
    about = f"The estimand is the {effect.estimand}, as a {effect.scale}, in {effect.n:,} rows. "
    if fit is None:
        about += "Weighting is skipped, as it does not allow for censoring."
    elif fit._model is None:
        about += "The weights take the scores as known, which usually overstates their error."
    else:
        about += f"The weights come from a {fit._model.fit.link} model with the same terms."
    return Section("Estimates, if nothing is hidden", [about, table, sentence], sentence)


def methods_disagree(findings: Findings) -> bool:
    effect, fit = findings.effect, findings.weighting
    if fit is None or not (clear := wording.excludes_zero(effect) + wording.excludes_zero(fit)):
        return False
    return clear == 1 or effect.estimate * fit.estimate < 0


def few_events(findings: Findings) -> str:
    tallies = findings.table._tallies if findings.table else []
    return " and ".join(str(tally) for tally in tallies if tally.sparse)
