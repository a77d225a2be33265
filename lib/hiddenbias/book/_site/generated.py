"""The HTML of the pages that a build writes about itself."""

import hashlib
import html
import platform
import re
from importlib.metadata import version
from inspect import signature
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hiddenbias._format import html_table
from hiddenbias._report.analysis import analyse
from hiddenbias.book._page.ledger import PAPERS, LedgerError
from hiddenbias.book._site.accounts import LEFT_OUT, omissions
from hiddenbias.book._site.scoreboard import detail, overview, rows_table
from hiddenbias.book._sources import read_listing
from hiddenbias.book._studies import abciximab, catheterisation, lalonde, lindner

_PACKAGES = (
    *("hiddenbias", "numpy", "scipy", "pandas", "statsmodels", "matplotlib", "numba", "nutpie"),
    *("arviz-stats", "joblib", "SurvSet", "causaldata", "jupyter-book", "myst-nb", "sphinx"),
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
    findings = read_listing(book / "data/discrepancies.csv", "finding")
    findings = findings.set_index("finding").map(html.escape)
    if unexplained := set(ledger["finding"]) ^ {"", *findings.index}:
        raise LedgerError(
            f"Name each of {sorted(unexplained)} in both the ledger and data/discrepancies.csv."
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
    data = edition.book / "data"
    files = sorted(path for path in data.iterdir() if path.suffix in (".csv", ".json"))
    sums = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    sums["Catheterisation study (content)"] = catheterisation.CHECKSUM
    sums["Job-training study (content)"] = lalonde.CHECKSUM
    sums[lindner.NAME] = (
        lindner.CHECKSUM if lindner.locate() else "absent; the stored summary was used"
    )
    return (
        f'<div class="hb-checksums">{html_table(pd.Series(sums, name="SHA-256").to_frame())}</div>'
    )


PARTS = {
    part.__name__: part for part in (scoreboard, totals, discrepancies, versions, seeds, checksums)
}
