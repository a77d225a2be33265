"""The top of a report: a verdict, a picture, and every caveat that bears on them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hiddenbias._errors import Note
from hiddenbias._report import wording
from hiddenbias._report.document import Picture, Section
from hiddenbias._report.findings import Findings
from hiddenbias._report.validation import Adjustment
from hiddenbias._result import Effect
from hiddenbias.plots._verdict import verdict_rows

HIDDEN = (
    "A confounder that nobody measured may be far stronger, and these data cannot show whether "
    "one exists."
)


@dataclass(frozen=True)
class _Units:
    """Every number is in the outcome's units, with the decimals that the lead's interval earns."""

    name: str
    factor: float
    places: int

    @classmethod
    def of(cls, findings: Findings, lead: Effect) -> "_Units":
        binary = findings.comparison.binary
        limits = np.array(lead.confidence_interval()) * (factor := 100 if binary else 1)
        places = int(np.clip(1 - np.floor(np.log10(np.ptp(limits) / 2 or 1)), int(binary), 12))
        places += bool(np.any(limits.round(places) == 0))  # So that a limit shows its side of zero.
        name = "percentage points" if binary else f"units of {str(findings.outcome.name)!r}"
        return cls(name, factor, places)

    def __call__(self, value: float) -> str:
        return f"{round(value * self.factor, self.places) + 0:,.{self.places}f}"


def briefs(notes: Iterable[Note], gravity: str) -> str:
    return " ".join(dict.fromkeys(note.brief for note in notes if note.gravity == gravity))


def _verdict(findings: Findings, adjustment: Adjustment | None, lead: Effect) -> str:
    outcome, subject = findings.outcome, repr(wording.event(replace(findings.outcome, time=None)))
    words = {1: "higher", -1: "lower"}
    if outcome.time is not None:
        subject = f"the chance of reaching {outcome.time} = {outcome.when} without {subject}"
    else:
        subject = f"the {'chance of' if findings.comparison.binary else 'average'} {subject}"
    first, last = wording.direction(findings.effect), wording.direction(lead)
    apparent = wording.direction(before := findings.effect if first else findings.crude)
    if adjustment and apparent and last != apparent:
        said = (
            f"The {'' if first else 'crude '}finding that {subject} is {words[apparent]} with "
            f"treatment does not survive adjustment for {'' if first else 'the covariates and '}"
            f"{adjustment.names}."
        )
        low, high = lead.confidence_interval()
        if last:
            return f"{said} It turns out {words[last]}."
        still = " Nor do they rule out the earlier one." * (low < before.estimate < high)
        return f"{said} The data no longer show a difference.{still}"
    if not last:
        return f"These data do not show whether {subject} is higher or lower with treatment."
    said = f"{subject[0].upper()}{subject[1:]} is {words[last]} with treatment"
    if adjustment:
        return f"{said}, {'even' if first else 'but only'} after adjusting for {adjustment.names}."
    return f"{said}, but these data cannot show that treatment is the cause."


def _yardstick(name: str, shift: float, lead: Effect, units: _Units) -> str:
    if not shift:
        return f"No measured covariate moves the estimate, so none is a yardstick. {HIDDEN}"
    said = (
        f"Of all that was measured, adjusting for {name} changes the estimate most. Hidden bias of "
        f"that strength would move it down to {units(lead.estimate - shift)} or up to "
        f"{units(lead.estimate + shift)}."
    )
    if wording.direction(lead) and abs(lead.estimate) <= shift:
        said += " That could erase the finding."
    elif wording.direction(lead) and min(map(abs, lead.confidence_interval())) <= shift:
        said += " That could make the finding inconclusive."
    elif wording.direction(lead):
        said += " But that is a weak yardstick."
    return f"{said} {HIDDEN}"


def summarise(
    findings: Findings, adjustment: Adjustment | None, lead: Effect, notes: Iterable[Note]
) -> Section:
    units, sizes = _Units.of(findings, lead), findings.shifts.abs()
    name, shift = "", 0.0
    if sizes.max() > 0.1 * findings.effect.se:
        name, shift = str(sizes.idxmax()), float(sizes.max())
    if adjustment and abs(moved := lead.estimate - findings.effect.estimate) > shift:
        name, shift = adjustment.names, abs(moved)
    low, high = map(units, lead.confidence_interval())
    opening = "Among the treated, the" if findings.design.estimand == "att" else "The"
    estimate = (
        f"{opening} estimated difference is {units(lead.estimate)} {units.name} (95% interval "
        f"{low} to {high}). It was {units(findings.crude.estimate)} before any adjustment"
    )
    rows = {"Crude": findings.crude, "Adjusted": findings.effect}
    if adjustment:
        rows["With validation data"] = lead
        estimate += f", and {units(findings.effect.estimate)} without the validation data"
    estimate += f". Each figure is the treated ({lead.treated_label}) minus the controls."
    if findings.outcome.time is not None:
        estimate += " This assumes that censored subjects fared like similar ones who stayed."
    picture = Picture.of(
        lambda ax: verdict_rows(rows, name, shift, units.factor, units.name, ax),
        "Each estimate, with its 95% interval."
        + f" The last row moves the one above it either way, as far as adjusting for {name} did."
        * bool(shift),
        1.1 + 0.45 * (len(rows) + bool(shift)),
    )
    verdict = _verdict(findings, adjustment, lead)
    if grave := briefs(notes, "grave"):
        verdict += f" Do not rely on these estimates yet. {grave} The notes say more."
    blocks = [verdict, picture, estimate, _yardstick(name, shift, lead, units)]
    return Section("Summary", [*blocks, *filter(None, [briefs(notes, "caution")])])
