"""The scoreboard: a bar and a sentence for each paper, then every row."""

import html
import re
from pathlib import Path

import pandas as pd

from hiddenbias._format import html_table
from hiddenbias.book._page.ledger import PAPERS, format_computed, format_span
from hiddenbias.book._site.accounts import LEFT_OUT, declared, omissions, totals

_HATCHED = "repeating-linear-gradient(135deg,{0} 0 3px,#fff 3px 5px)".format
# Each kind's statuses, its fill, and what its rows do. Hatching marks a reconstruction.
_KINDS = {
    "reproduced": (("exact", "rounding", "agrees", "stored"), "#0072B2", "reproduce"),
    "differs": (("differs",), "#D55E00", "differ"),
    "consistent": (("consistent",), "#56B4E9", "are consistent with other printed numbers"),
    "fitted": (("fitted",), _HATCHED("#999"), "were fitted"),
    "predicted": (("predicted",), _HATCHED("#009E73"), "predicted"),
    "missed": (("missed",), _HATCHED("#CC79A7"), "missed"),
    "private": (("private",), "#666", "cannot be reached from print"),
    LEFT_OUT: ((LEFT_OUT,), "#ddd", "were left out"),
}


def _sentence(counts: dict[str, int]) -> str:
    def clauses(*kinds: str) -> list[str]:
        said = [f"{counts[kind]} {_KINDS[kind][2]}" for kind in kinds if kind in counts]
        singular = {"1 differ": "1 differs", "1 reproduce": "1 reproduces"}
        return [singular.get(each) or re.sub(r"^1 (are|were)", "1 is", each) for each in said]

    parts = clauses("reproduced", "differs", "consistent", "private", LEFT_OUT)
    text = f"Of {sum(counts.values())} printed results, {_in_words(parts)}"
    if "fitted" in counts:
        held_out = [f"{kind} {counts[kind]}" for kind in ("predicted", "missed") if kind in counts]
        text += f"; a reconstruction, which reproduces nothing, was fitted to {counts['fitted']}"
        text += f", and of those held out it {_in_words(held_out)}" * bool(held_out)
    return f"{text}."


def _in_words(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _swatch(kind: str, size: str) -> str:
    style = f"{size};background:{_KINDS[kind][1]};print-color-adjust:exact"
    return f'<span title="{kind}" style="{style}"></span>'


def _counts(rows: pd.DataFrame) -> dict[str, int]:
    found = {kind: int(rows["status"].isin(about[0]).sum()) for kind, about in _KINDS.items()}
    return {kind: count for kind, count in found.items() if count}


def headline(ledger: pd.DataFrame) -> str:
    return f"<p>{_sentence(_counts(ledger))}</p>"


def overview(ledger: pd.DataFrame) -> str:
    parts, longest, seen = [], ledger["paper"].value_counts().max(), set[str]()
    for paper, rows in ledger.groupby("paper", sort=False):
        counts = _counts(rows)
        seen |= counts.keys()
        label = ", ".join(f"{kind} {count}" for kind, count in counts.items())
        bar = "".join(_swatch(kind, f"flex:{count}") for kind, count in counts.items())
        parts.append(
            f'<p style="margin:1rem 0 .25rem"><strong>{PAPERS[paper]}</strong></p>'
            f'<div class="hb-bar" role="img" aria-label="{label}" style="display:flex;gap:2px;'
            f'height:1.6rem;width:{100 * len(rows) / longest:.1f}%">{bar}</div>'
            f'<p style="margin-top:.35rem">{_sentence(counts)}</p>'
        )
    square = "display:inline-block;width:.9em;height:.9em;vertical-align:-.1em"
    key = " ".join(
        f'<span style="white-space:nowrap;margin-right:.8em">{_swatch(kind, square)} {kind}</span>'
        for kind in _KINDS
        if kind in seen
    )
    left_out = f"<p>{html.escape(said)}</p>" if (said := omissions(ledger)) else ""
    return f"<p class='hb-key'>{key}</p>{''.join(parts)}{left_out}"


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
    parts = ["<h2>The detail</h2>", html_table(totals(ledger).T)]
    for paper, rows in ledger.groupby("paper", sort=False):
        flagged = (rows["finding"] != "") & (rows["status"] != "differs")
        marked = rows.assign(status=rows["status"].mask(flagged, rows["status"] + " †"))
        footnote = "<p>† Holds only under a formula that we reject: see the discrepancies.</p>"
        parts.append(
            f"<details><summary>{PAPERS[paper]}: all {len(rows)} rows</summary>"
            f"{rows_table(marked, 'status')}{footnote * bool(flagged.any())}</details>"
        )
    private: dict[str, list[str]] = {}
    retired: dict[str, list[str]] = {}
    for paper, row in declared(book):
        if why := row.retired or row.reason:
            listed = (retired if row.retired else private).setdefault(f"{PAPERS[paper]}. {why}", [])
            listed.append(row.Index)
    return "".join(
        [*parts, _reasons("Private, and why", private), _reasons("Not counted, and why", retired)]
    )
