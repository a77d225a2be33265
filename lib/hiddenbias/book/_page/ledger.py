"""The ledger: every number that a paper prints, checked against what the library computes."""

import json
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path

import pandas as pd

from hiddenbias.book._page.display import Shown, table
from hiddenbias.book._sources import data_file

PAPERS = {
    "rr1984": "Rosenbaum and Rubin 1984",
    "rr1983": "Rosenbaum and Rubin 1983",
    "shen2011": "Shen et al. 2011",
    "mccandless2008": "McCandless et al. 2008",
}
STATUSES = ("exact", "rounding", "agrees", "differs", "stored", "private")
RECORDS_VARIABLE, CHAPTER_VARIABLE = "HIDDENBIAS_RECORDS", "HIDDENBIAS_CHAPTER"


class LedgerError(AssertionError):
    """A row of the ledger does not have the status that is declared for it."""


def half_unit(printed: str) -> float:
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def rounds_to(value: float, printed: str) -> bool:
    return abs(value - float(printed)) <= half_unit(printed) * (1 + 1e-9)


def read_rows(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, dtype=str, keep_default_na=False, index_col="item")
    if len(repeated := rows.index[rows.index.duplicated()]):
        raise LedgerError(f"{path.name} lists {repeated[0]!r} twice.")
    return rows


class Ledger:
    """One paper's rows. An item is named "group: detail", such as "Table 1: τ 0.1, least".

    Args:
        paper: The name of the paper's file in ``data``, without its extension.
        stored: Whether the values come from a stored summary. They are still checked.
    """

    def __init__(self, paper: str, stored: bool = False) -> None:
        self._paper, self._stored = paper, stored
        self._rows = read_rows(data_file(f"{paper}.csv"))
        self._found: dict[str, tuple[float | None, str]] = {}

    def _group(self, group: str) -> pd.DataFrame:
        rows = self._rows[self._rows.index.str.startswith(f"{group}: ")]
        if rows.empty:
            raise LedgerError(f"{self._paper} has no group {group!r}.")
        return rows

    def _row(self, item: str) -> pd.Series:
        if item not in self._rows.index:
            raise LedgerError(f"{self._paper} has no row {item!r}.")
        return self._rows.loc[item]

    def printed(self, group: str) -> pd.Series:
        """A group's printed values, by detail; NaN for a statement in words."""
        values = pd.to_numeric(self._group(group)["printed"], errors="coerce")
        return values.rename(lambda item: item.removeprefix(f"{group}: "))

    def check(
        self, item: str, computed: float, attainable: tuple[float, float] | None = None
    ) -> None:
        """Check a number. ``attainable`` is its range as the rounded inputs vary."""
        printed = self._row(item)["printed"]
        status = "exact" if rounds_to(computed, printed) else "differs"
        if status == "differs" and attainable is not None:
            low, high = attainable
            if low <= computed <= high and rounds_to(min(max(float(printed), low), high), printed):
                status = "rounding"
        self._record(item, computed, status)

    def check_all(self, group: str, computed: Mapping[str, float]) -> None:
        """Check several numbers of one group, given by detail."""
        for detail, value in computed.items():
            self.check(f"{group}: {detail}", value)

    def claim(self, item: str, holds: bool, computed: float) -> None:
        """Check a statement in words, and keep the number that decides it."""
        self._record(item, computed, "agrees" if holds else "differs")

    def private(self, *groups: str) -> None:
        """Account for the rows of these groups that need data that were never published."""
        for group in groups:
            for item in self._group(group).query("status == 'private'").index:
                self._record(item, None, "private")

    def _record(self, item: str, computed: float | None, status: str) -> None:
        row = self._row(item)
        facts = f"{self._paper}, {item!r}: printed {row['printed']}, computed {computed}"
        if computed is not None and not math.isfinite(computed):
            raise LedgerError(f"{facts}.")
        if status != row["status"]:
            raise LedgerError(f"{facts}, so it is {status!r} but is declared {row['status']!r}.")
        if status == "differs" and not (row["pinned"] and rounds_to(computed or 0, row["pinned"])):
            raise LedgerError(f"{facts}, but the computed value is pinned at {row['pinned']!r}.")
        value = None if computed is None else float(computed)
        self._found[item] = value, "stored" if self._stored and status != "private" else status
        if records := os.environ.get(RECORDS_VARIABLE):
            record = [self._paper, item, *self._found[item], os.environ.get(CHAPTER_VARIABLE, "")]
            with open(records, "a", encoding="utf-8") as file:
                print(json.dumps(record), file=file)

    def show(self, *groups: str) -> Shown:
        """The rows of these groups that have been checked, printed beside computed."""
        rows = {
            item.partition(": ")[2] if len(groups) == 1 else item: [
                printed,
                format_computed(self._found[item][0], printed),
                self._found[item][1],
            ]
            for group in groups
            for item, printed in self._group(group)["printed"].items()
            if item in self._found
        }
        return table(pd.DataFrame(rows, index=["Printed", "Computed", "Status"]).T)


def format_computed(value: float | None, printed: str) -> str:
    """Two more decimals than the paper gives, so that the rounding can be seen."""
    if value is None or math.isnan(value):
        return "–"
    try:
        places = -int(Decimal(printed).as_tuple().exponent)
    except ArithmeticError:
        return f"{value:.3g}"
    return f"{value:.{places if abs(value - round(value, places)) < 1e-12 else places + 2}f}"
