"""The HTML that a build writes about itself: the scoreboard, the discrepancies and its record."""

import hashlib
import html
import platform
import re
from importlib.metadata import version
from inspect import signature
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hiddenbias._core.output import html_table
from hiddenbias._report.analysis import analyse
from hiddenbias.book import _lindner, abciximab, catheterisation, lalonde
from hiddenbias.book._ledger import PAPERS, LedgerError, format_computed, format_span
from hiddenbias.book._sources import data_in, read_listing, tables_in
from hiddenbias_site import accounts
from hiddenbias_site.accounts import DIFFERS, LEFT_OUT, REPRODUCED, SELF_CHECK, UNCHECKED, omissions

_FILLS = {REPRODUCED: "#0072B2", DIFFERS: "#D55E00", UNCHECKED: "#999", LEFT_OUT: "#ddd"}
_BASES = {
    REPRODUCED: {
        "patients": "From the records of real patients",
        "printed data": "From real counts and proportions that a paper prints",
        "theory": "From a formula, or a simulation of a stated design",
        "": "From real data or theory",
    },
    UNCHECKED: {
        SELF_CHECK: "Checked only against other printed numbers",
        "reconstruction": "Set only against a synthetic reconstruction",
        "": "Out of reach altogether",
    },
}
_PACKAGES = (
    *("hiddenbias", "numpy", "scipy", "pandas", "statsmodels", "matplotlib", "numba", "nutpie"),
    *("arviz-stats", "joblib", "SurvSet", "causaldata", "jupyter-book", "myst-nb", "sphinx"),
)


def _some(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _counts(rows: pd.DataFrame) -> dict[str, int]:
    return {verdict: int((rows["verdict"] == verdict).sum()) for verdict in _FILLS}


def _sentence(rows: pd.DataFrame) -> str:
    counts = _counts(rows)
    said = {verdict: f"{count} {verdict}" for verdict, count in counts.items()}
    said[DIFFERS] = f"{counts[DIFFERS]} differ{'s' * (counts[DIFFERS] == 1)}"
    said[DIFFERS] += f" ({_some(accounts.findings(rows), 'finding')})"
    return ", ".join(said[verdict] for verdict, count in counts.items() if count)


def _swatch(verdict: str, size: str) -> str:
    style = f"{size};background:{_FILLS[verdict]};print-color-adjust:exact"
    return f'<span title="{verdict}" style="{style}"></span>'


def _headline(ledger: pd.DataFrame) -> str:
    """The three counts, which are also the key to the bars."""
    counts, findings = _counts(ledger), _some(accounts.findings(ledger), "finding")
    lines = {
        REPRODUCED: f"<strong>{counts[REPRODUCED]} reproduced</strong> from real data or theory.",
        DIFFERS: f"<strong>{counts[DIFFERS]} where the paper differs</strong> from our "
        f"calculation or from itself: {findings}.",
        UNCHECKED: f"<strong>{counts[UNCHECKED]} cannot be checked</strong>, because the data "
        "are private.",
    }
    if counts[LEFT_OUT]:
        omitted = html.escape(accounts.omissions(ledger))
        lines[LEFT_OUT] = f"<strong>{counts[LEFT_OUT]} left out.</strong> {omitted}"
    square = "display:inline-block;width:.9em;height:.9em;margin-right:.5em;vertical-align:-.1em"
    return f"<p>Of {_some(len(ledger), 'printed result')}:</p>" + "".join(
        f'<p style="margin:.25rem 0;padding-left:1.4em;text-indent:-1.4em">'
        f"{_swatch(verdict, square)}{line}</p>"
        for verdict, line in lines.items()
    )


def overview(ledger: pd.DataFrame) -> str:
    parts, longest = [_headline(ledger)], ledger["paper"].value_counts().max()
    for paper, rows in ledger.groupby("paper", sort=False):
        counts, said = _counts(rows).items(), _sentence(rows)
        bar = "".join(_swatch(verdict, f"flex:{count}") for verdict, count in counts if count)
        parts.append(
            f'<p style="margin:1rem 0 .25rem"><strong>{PAPERS[paper]}:</strong> {said}.</p>'
            f'<div class="hb-bar" role="img" aria-label="{said}" style="display:flex;gap:2px;'
            f'height:1.3rem;margin-bottom:1rem;width:{100 * len(rows) / longest:.1f}%">{bar}</div>'
        )
    return "".join(parts)


def _grounds(ledger: pd.DataFrame) -> str:
    """What the first and the last of the three counts are made of."""
    parts = []
    for verdict, labels in _BASES.items():
        if len(rows := ledger[ledger["verdict"] == verdict]):
            counts = rows["basis"].value_counts().rename(labels).rename("Rows")
            parts.append(html_table(counts.rename_axis(verdict.capitalize()).to_frame()))
    if own := ((ledger["basis"] == SELF_CHECK) & (ledger["declared"] != "consistent")).sum():
        parts.append(
            f"<p>Below, {own} of the rows with the status exact, rounding or agrees use only the "
            "paper's own numbers. We do not count those as reproduced.</p>"
        )
    if flagged := ((ledger["verdict"] == REPRODUCED) & (ledger["finding"] != "")).sum():
        parts.append(
            f"<p>Of the reproduced rows, {flagged} can be matched only by a formula that we infer "
            "from the numbers, and would not use: see the discrepancies.</p>"
        )
    if stored := (ledger["status"] == "stored").sum():
        parts.append(
            f"<p>This build lacked the patient file, and checked {_some(stored, 'row')} against "
            "our stored summary of it. The counts are the same either way.</p>"
        )
    return "".join(parts)


def rows_table(ledger: pd.DataFrame, *columns: str) -> str:
    frame = ledger.assign(
        computed=list(map(format_computed, ledger["computed"], ledger["printed"])),
        range=list(map(format_span, ledger["span"], ledger["printed"])),
    )
    shown = ["printed", "computed", *["range"] * any(frame["range"]), *columns]
    return html_table(
        frame.set_index("item").rename_axis(None)[shown].rename(columns=str.capitalize)
    )


def _reasons(title: str, reasons: dict[str, list[str]]) -> str:
    entries = "".join(
        f"<li>{html.escape(reason)} <em>{html.escape('; '.join(items))}.</em></li>"
        for reason, items in reasons.items()
    )
    count = sum(map(len, reasons.values()))
    return (
        entries and f"<details><summary>{title}: {count} rows</summary><ul>{entries}</ul></details>"
    )


def detail(ledger: pd.DataFrame, book: Path) -> str:
    parts = []
    for paper, rows in ledger.groupby("paper", sort=False):
        flagged = (rows["finding"] != "") & (rows["declared"] != DIFFERS)
        own = (rows["basis"] == SELF_CHECK) & (rows["declared"] != "consistent")
        marks = {", stored": rows["status"] == "stored", ", self-check": own, " †": flagged}
        status = rows["declared"]
        for mark, where in marks.items():
            status = status.mask(where, status + mark)
        footnote = "<p>† Holds only under a formula that we reject: see the discrepancies.</p>"
        parts.append(
            f"<details><summary>{PAPERS[paper]}: all {len(rows)} rows</summary>"
            f"{rows_table(rows.assign(status=status), 'status')}"
            f"{footnote * bool(flagged.any())}</details>"
        )
    private: dict[str, list[str]] = {}
    retired: dict[str, list[str]] = {}
    for paper, row in accounts.declared(book):
        if why := row.retired or row.reason:
            listed = (retired if row.retired else private).setdefault(f"{PAPERS[paper]}. {why}", [])
            listed.append(row.Index)
    parts += [_reasons("Private, and why", private), _reasons("Not counted, and why", retired)]
    return (
        f"<h2>What the counts are made of</h2>{_grounds(ledger)}"
        f"<h2>The detail</h2>{html_table(accounts.statuses(ledger).T)}"
        f'<div data-on-paper="The scoreboard on the site lists every row.">{"".join(parts)}</div>'
    )


class Edition(NamedTuple):
    book: Path
    pages: list[Path]
    ledger: pd.DataFrame


def _gap(printed: str, computed: float) -> str:
    number = pd.to_numeric(printed, errors="coerce")
    return "–" if pd.isna(number) else f"{float(f'{computed - number:.3g}'):+g}"


def scoreboard(edition: Edition) -> str:
    return overview(edition.ledger) + detail(edition.ledger, edition.book)


def totals(edition: Edition) -> str:
    return overview(edition.ledger)


def discrepancies(edition: Edition) -> str:
    book, _, ledger = edition
    findings = read_listing(data_in(book, "discrepancies.csv"), "finding")
    findings = findings.set_index("finding").map(html.escape)
    if unexplained := set(ledger["finding"]) ^ {"", *findings.index}:
        raise LedgerError(
            f"Name each of {sorted(unexplained)} in both the ledger and discrepancies.csv."
        )
    parts = [f"<p>{html.escape(left_out)}</p>"] if (left_out := omissions(ledger)) else []
    checked = ledger[(ledger["finding"] != "") & (ledger["status"] != LEFT_OUT)]
    checked = checked.assign(status=checked["declared"])
    for paper, its_rows in checked.groupby("paper", sort=False):
        parts.append(f"<h2>{PAPERS[paper]}</h2>")
        for name, rows in its_rows.groupby("finding", sort=False):
            finding = findings.loc[name]
            page = Path(rows["chapter"].iloc[(rows["status"] == "differs").argmax()]).name
            rows = rows.assign(gap=list(map(_gap, rows["printed"], rows["computed"])))
            parts.append(
                f"<h3 id='{html.escape(name)}'>{finding['title']}</h3>"
                f"<p>{finding['explanation']}</p>"
                f"{rows_table(rows, *['gap'] * bool((rows['gap'] != '–').any()), 'status')}"
                f"<p><strong>Does it change a conclusion?</strong> {finding['consequence']} "
                f'<a href="{page}.html">See the evidence.</a></p>'
            )
    return "".join(parts)


def versions(edition: Edition) -> str:
    found = {"Python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    return html_table(pd.Series(found, name="Version").to_frame())


def seeds(edition: Edition) -> str:
    found = {}
    for path in edition.pages:
        text = path.read_text(encoding="utf-8")
        if (seed := re.search(r"^SEED = (\d+)", text, re.MULTILINE)) and (
            title := re.search(r"^# (.+)", text, re.MULTILINE)
        ):
            found[title[1]] = seed[1]
    found["The abciximab bootstrap"] = str(abciximab.BOOTSTRAP_SEED)
    found["Your own study"] = str(signature(analyse).parameters["rng"].default)
    return html_table(pd.Series(found, name="Seed").to_frame())


def checksums(edition: Edition) -> str:
    files = sorted(tables_in(edition.book))
    sums = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    sums["Catheterisation study (content)"] = catheterisation.CHECKSUM
    sums["Job-training study (content)"] = lalonde.CHECKSUM
    sums[_lindner.NAME] = (
        _lindner.CHECKSUM if _lindner.locate() else "absent; the stored summary was used"
    )
    return (
        f'<div class="hb-checksums">{html_table(pd.Series(sums, name="SHA-256").to_frame())}</div>'
    )


PARTS = {
    part.__name__: part for part in (scoreboard, totals, discrepancies, versions, seeds, checksums)
}
