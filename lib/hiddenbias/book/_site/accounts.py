"""The whole ledger, gathered from what the chapters recorded."""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from hiddenbias.book._page.ledger import PAPERS, STATUSES, WITHOUT_DATA, LedgerError, read_rows

LEFT_OUT = "left out"
COLUMNS = ["paper", "item", "printed", "computed", "status"]


def _owners(book: Path) -> dict[tuple[str, str], str]:
    """The page that checks each group of rows. A folder of format 1 has no list of its own."""
    own, former = book / "data/chapters.csv", Path(__file__).with_name("format_1_chapters.csv")
    table = pd.read_csv(own if own.exists() else former, dtype=str, index_col=["paper", "group"])
    return dict(table["chapter"].items())


def declared(book: Path) -> Iterator[tuple[str, Any]]:
    for paper in PAPERS:
        if (path := book / "data" / f"{paper}.csv").exists():
            yield from ((paper, row) for row in read_rows(path).itertuples())


def collect(book: Path, records: Path, pages: Collection[str]) -> pd.DataFrame:
    """Every row that counts, with what the chapters found.

    A row that none checked is an error, unless its chapter is not among the book's ``pages``.
    """
    lines = records.read_text(encoding="utf-8").splitlines()
    found = {(paper, item): rest for paper, item, *rest in map(json.loads, lines)}
    owners, present, rows = _owners(book), {Path(page).name for page in pages}, []
    for paper, row in declared(book):
        if row.retired:
            continue
        if (paper, item := row.Index) not in found:
            owner = owners.get((paper, item.partition(": ")[0]))
            if owner is None or owner in present:
                raise LedgerError(f"No chapter accounts for {paper}, {item!r}.")
            found[paper, item] = [None, LEFT_OUT, None, owner]
        rows.append([paper, item, row.printed, *found[paper, item], row.finding, row.reason])
    names = [*COLUMNS, "span", "chapter", "finding", "reason"]
    return pd.DataFrame(rows, columns=names).astype({"computed": float})


def totals(ledger: pd.DataFrame) -> pd.DataFrame:
    order = [*STATUSES[:-1], *WITHOUT_DATA, "private", LEFT_OUT]
    statuses = [name for name in order if name in {*STATUSES, *ledger["status"]}]
    counts = pd.crosstab(ledger["paper"], ledger["status"])
    counts = counts.reindex(index=list(PAPERS), columns=statuses, fill_value=0).rename(PAPERS)
    counts.loc["All"] = counts.sum()
    return counts.rename_axis(index=None, columns=None).assign(total=counts.sum(axis=1))


def omissions(ledger: pd.DataFrame) -> str:
    """A sentence on the rows that went unchecked with their chapters, or nothing."""
    missing = ledger[ledger["status"] == LEFT_OUT].groupby(["chapter", "paper"]).size()
    listed = "; ".join(
        f"{chapter}, with {count} of the rows of {PAPERS[paper]}"
        for (chapter, paper), count in missing.items()
    )
    return listed and f"Left out of this book, and so not checked: {listed}."
