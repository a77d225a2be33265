"""The whole ledger, gathered from what the chapters recorded."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from hiddenbias.book._ledger import PAPERS, STATUSES, WITHOUT_DATA, LedgerError, read_rows
from hiddenbias.book._sources import data_in, read_listing

LEFT_OUT = "left out"
REPRODUCED, DIFFERS, UNCHECKED = VERDICTS = ("reproduced", "differs", "cannot be checked")
SELF_CHECK = "self-check"
COLUMNS = ["paper", "item", "printed", "computed", "status"]
ADDED_COLUMNS = ["declared", "verdict", "basis", "finding"]
_MATCHES = ("exact", "rounding", "agrees")


def _owners(book: Path) -> dict[tuple[str, str], str]:
    """The page that checks each group of rows. A folder of format 1 has no list of its own."""
    own, former = data_in(book, "chapters.csv"), Path(__file__).with_name("format_1_chapters.csv")
    table = read_listing(own if own.exists() else former, "paper", "group", "chapter")
    return dict(table.set_index(["paper", "group"])["chapter"].items())


def declared(book: Path) -> Iterator[tuple[str, Any]]:
    for paper in PAPERS:
        if (path := data_in(book, f"{paper}.csv")).exists():
            yield from ((paper, row) for row in read_rows(path).itertuples())


def _bases(book: Path) -> list[tuple[str, ...]]:
    """What matching rows were computed from, the longest beginning first. Older folders lack it."""
    if not (path := data_in(book, "basis.csv")).exists():
        return []
    listed = read_listing(path, "paper", "basis").itertuples(index=False)
    return sorted(listed, key=lambda entry: -len(entry[1]))


def _judge(paper: str, row: Any, bases: list[tuple[str, ...]]) -> tuple[str, str]:
    """A row's verdict and its basis. To match the paper's own numbers is not to reproduce them."""
    if row.status == DIFFERS:
        return DIFFERS, ""
    if row.status in _MATCHES:
        fits = (
            basis for its, start, basis in bases if its == paper and row.Index.startswith(start)
        )
        basis = next(fits, "")
        return UNCHECKED if basis == SELF_CHECK else REPRODUCED, basis
    return UNCHECKED, {"consistent": SELF_CHECK, "private": ""}.get(row.status, "reconstruction")


def collect(book: Path, records: list[Any], pages: Collection[str]) -> pd.DataFrame:
    """Every row that counts, with what the chapters found.

    A row that none checked is an error, unless its chapter is not among the ``pages`` that ran.
    Counts go by ``declared``, which is ``status`` but for a stored row. That was checked against
    its declared status like any other, so the patient file changes no count.
    """
    found = {(paper, item): rest for paper, item, *rest in records}
    owners, present, rows = _owners(book), {Path(page).name for page in pages}, []
    bases = _bases(book)
    for paper, row in declared(book):
        if row.retired:
            continue
        if (paper, item := row.Index) not in found:
            owner = owners.get((paper, item.partition(": ")[0]))
            if owner is None or owner in present:
                raise LedgerError(
                    f"No chapter accounts for {paper}, {item!r}. Check it in "
                    f"{owner or 'a page'}, or take the row out of {paper}.csv."
                )
            found[paper, item] = [None, LEFT_OUT, None, owner]
        left_out = found[paper, item][1] == LEFT_OUT
        counted = (LEFT_OUT, LEFT_OUT, "") if left_out else (row.status, *_judge(paper, row, bases))
        rows.append(
            [paper, item, row.printed, *found[paper, item], *counted, row.finding, row.reason]
        )
    names = [*COLUMNS, "span", "chapter", *ADDED_COLUMNS, "reason"]
    return pd.DataFrame(rows, columns=names).astype({"computed": float})


def findings(ledger: pd.DataFrame) -> int:
    """How many discrepancies the rows that differ come to. One that names none stands alone."""
    names = ledger.loc[ledger["verdict"] == DIFFERS, "finding"]
    return int(names[names != ""].nunique() + (names == "").sum())


def _count(ledger: pd.DataFrame, column: str, values: list[str]) -> pd.DataFrame:
    counts = pd.crosstab(ledger["paper"], ledger[column])
    counts = counts.reindex(index=list(PAPERS), columns=values, fill_value=0).rename(PAPERS)
    counts.loc["All"] = counts.sum()
    return counts.rename_axis(index=None, columns=None).assign(total=counts.sum(axis=1))


def totals(ledger: pd.DataFrame) -> pd.DataFrame:
    """Each paper's rows by verdict, and its findings."""
    counts = _count(ledger, "verdict", [*VERDICTS, *{LEFT_OUT} & {*ledger["verdict"]}])
    each = [findings(ledger[ledger["paper"] == paper]) for paper in PAPERS]
    return counts.assign(findings=[*each, findings(ledger)])


def statuses(ledger: pd.DataFrame) -> pd.DataFrame:
    order = [*STATUSES[:-1], *WITHOUT_DATA, "private", LEFT_OUT]
    return _count(ledger, "declared", [name for name in order if name in {*ledger["declared"]}])


def omissions(ledger: pd.DataFrame) -> str:
    """A sentence on the rows that went unchecked with their chapters, or nothing."""
    missing = ledger[ledger["status"] == LEFT_OUT].groupby(["chapter", "paper"]).size()
    listed = "; ".join(
        f"{chapter}, with {count} of the rows of {PAPERS[paper]}"
        for (chapter, paper), count in missing.items()
    )
    return listed and f"Left out of this book or not run, and so not checked: {listed}."
