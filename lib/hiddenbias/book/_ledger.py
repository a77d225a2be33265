"""The ledger: every number that a paper prints, checked against what the library computes."""

import json
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path

import pandas as pd

from hiddenbias.book._checks import RECORDS_VARIABLE, building
from hiddenbias.book._display import Shown, table
from hiddenbias.book._sources import data_file, read_listing

PAPERS = {
    "rr1984": "Rosenbaum and Rubin 1984",
    "rr1983": "Rosenbaum and Rubin 1983",
    "shen2011": "Shen et al. 2011",
    "mccandless2008": "McCandless et al. 2008",
}
STATUSES = ("exact", "rounding", "agrees", "differs", "stored", "private")
WITHOUT_DATA = ("consistent", "fitted", "predicted", "missed")  # None is a reproduction.
_FEWEST_RECONSTRUCTIONS = 20
# Four standard errors of the gap between two runs, for the widest 95% limit, given a few
# thousand effective draws.
_SAMPLER_ERROR = 0.1
CHAPTER_VARIABLE = "HIDDENBIAS_CHAPTER"
Span = tuple[float, float] | None


class LedgerError(AssertionError):
    """A row of the ledger does not have the status that is declared for it."""


def half_unit(printed: str) -> float:
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def rounds_to(value: float, printed: str) -> bool:
    return abs(value - float(printed)) <= half_unit(printed) * (1 + 1e-9)


def read_rows(path: Path) -> pd.DataFrame:
    rows = read_listing(path, "item", "printed", "status").set_index("item")
    if len(repeated := rows.index[rows.index.duplicated()]):
        raise LedgerError(f"{path.name} lists {repeated[0]!r} twice.")
    absent = [name for name in ("interval", "reason", "retired", "cell") if name not in rows]
    return rows.assign(**dict.fromkeys(absent, ""))


def allowed_by(row: pd.Series) -> tuple[float, float]:
    """The values that would give a row's printed number, or that its statement stands for."""
    if row["interval"]:
        low, high = map(float, row["interval"].split(" to "))
        return low, high
    return float(row["printed"]) - half_unit(row["printed"]), float(row["printed"]) + half_unit(
        row["printed"]
    )


class Ledger:
    """One paper's rows. An item is named "group: detail", such as "Table 1: τ 0.1, least".

    Args:
        paper: The name of the paper's file in ``data``, without its extension.
        stored: Whether the values come from a stored summary. They are still checked.
        strict: Whether a row that is not as declared raises, or is only pointed out.
    """

    def __init__(self, paper: str, stored: bool = False, *, strict: bool = True) -> None:
        self._paper, self._stored, self._strict = paper, stored, strict
        self._rows = read_rows(data_file(f"{paper}.csv"))
        self._found: dict[str, tuple[float | None, str, Span]] = {}

    def _group(self, group: str) -> pd.DataFrame:
        rows = self._rows[self._rows.index.str.startswith(f"{group}: ")]
        if rows.empty:
            raise LedgerError(f"{self._paper} has no group {group!r}.")
        return rows

    def _object(self, message: str) -> None:
        if self._strict:
            raise LedgerError(message)
        print(f"Changed: {message}")

    def _lacks(self, item: str) -> bool:
        if absent := item not in self._rows.index:
            self._object(f"{self._paper} has no row {item!r}.")
        return absent

    def printed(self, group: str) -> pd.Series:
        """A group's printed values, by detail; NaN for a statement in words."""
        values = pd.to_numeric(self._group(group)["printed"], errors="coerce")
        return values.rename(lambda item: item.removeprefix(f"{group}: "))

    def check(
        self, item: str, computed: float, attainable: tuple[float, float] | None = None
    ) -> None:
        """Check a number. ``attainable`` is its range as the rounded inputs vary."""
        if self._lacks(item):
            return
        printed = self._rows.loc[item, "printed"]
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
        if not self._lacks(item):
            self._record(item, computed, "agrees" if holds else "differs")

    def check_reconstruction(self, name: str, results: pd.Series) -> None:
        """Check a shipped reconstruction's ``results``, by item, and judge its held-out rows.

        Those are judged on the range in its ``_held_out.csv`` file, whose column for the shipped
        table must be what the library finds today.
        """
        file = f"reconstructed_{name}_held_out.csv"
        held_out = pd.read_csv(data_file(file), index_col="item")
        shipped = held_out.pop("shipped")
        if held_out.count(axis=1).min() < _FEWEST_RECONSTRUCTIONS:
            raise LedgerError(f"{file} has under {_FEWEST_RECONSTRUCTIONS} values in a row.")
        for item, value in results.drop(held_out.index).items():
            self.check(item, value)
        for item, values in held_out.iterrows():
            # A sampler takes another path on another processor; the rest is stored to 5 digits.
            allowance = _SAMPLER_ERROR if "BAYES" in item else 1e-3
            if not math.isclose(results[item], shipped[item], rel_tol=allowance):
                self._object(
                    f"{file} is out of date at {item!r}: stored {shipped[item]}, computed "
                    f"{results[item]}. To regenerate it, run the project's "
                    f"scripts/data/reconstruct_{name}.py"
                )
            (low, high), span = allowed_by(self._rows.loc[item]), (values.min(), values.max())
            reached = span[0] <= high and low <= span[1]
            self._record(item, values.median(), "predicted" if reached else "missed", span)

    def private(self, *groups: str) -> None:
        """Account for the rows of these groups that need data that were never published."""
        for group in groups:
            for item in self._group(group).query("status == 'private'").index:
                self._record(item, None, "private")

    def _record(self, item: str, computed: float | None, status: str, span: Span = None) -> None:
        row = self._rows.loc[item]
        facts = f"{self._paper}, {item!r}: printed {row['printed']}, computed {computed}"
        if status in ("exact", "rounding", "agrees") and row["status"] in ("consistent", "fitted"):
            status = row["status"]  # The same check, on numbers that are not the paper's data.
        if computed is not None and not math.isfinite(computed):
            self._object(f"{facts}.")
        elif status != row["status"]:
            self._object(f"{facts}, so it is {status!r} but is declared {row['status']!r}.")
        elif status == "differs" and not (
            row["pinned"] and rounds_to(computed or 0, row["pinned"])
        ):
            self._object(f"{facts}, but the computed value is pinned at {row['pinned']!r}.")
        value = None if computed is None else float(computed)
        self._found[item] = (
            value,
            "stored" if self._stored and status != "private" else status,
            span,
        )
        if records := os.environ.get(RECORDS_VARIABLE):
            record = [self._paper, item, *self._found[item], os.environ.get(CHAPTER_VARIABLE, "")]
            with open(records, "a", encoding="utf-8") as file:
                print(json.dumps(record), file=file)

    def show(self, *groups: str) -> Shown:
        """The rows of these groups that have been checked, printed beside computed."""
        rows = {
            item.partition(": ")[2] if len(groups) == 1 else item: {
                "Printed": printed,
                "Computed": format_computed(self._found[item][0], printed),
                "Range": format_span(self._found[item][2], printed),
                "Status": self._found[item][1],
            }
            for group in groups
            for item, printed in self._group(group)["printed"].items()
            if item in self._found
        }
        frame = pd.DataFrame(rows, index=["Printed", "Computed", "Range", "Status"]).T
        return table(frame if any(frame["Range"]) else frame.drop(columns="Range"))


def audit(paper: str, stored: bool = False) -> Ledger:
    """A replication report's ledger: strict in a build, and open to experiment elsewhere."""
    return Ledger(paper, stored, strict=building())


def format_computed(value: float | None, printed: str) -> str:
    """Two more decimals than the paper gives, so that the rounding can be seen."""
    if value is None or not math.isfinite(value):
        return "–"
    try:
        places = -int(Decimal(printed).as_tuple().exponent)
    except ArithmeticError:
        return f"{value:.3g}"
    return f"{value:.{places if abs(value - round(value, places)) < 1e-12 else places + 2}f}"


def format_span(span: Span, printed: str) -> str:
    ends = [format_computed(end, printed) for end in span or ()]
    places = max((len(end.partition(".")[2]) for end in ends), default=0)
    return " to ".join(f"{end:.{places}f}" for end in span or ())
