"""Show a computed table, and set each of its cells against the paper's."""

import re
from collections.abc import Iterable
from fractions import Fraction
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._core.output import format_number, html_table
from hiddenbias.book._checks import building
from hiddenbias.book._display import Shown, readable_labels
from hiddenbias.book._ledger import Ledger, LedgerError, half_unit, read_rows, rounds_to
from hiddenbias.book._sources import data_file

_RECONSTRUCTED = {"fitted", "predicted", "missed"}
_INTERVAL = ["odds ratio", "lower", "upper"]
Address = tuple[tuple[float, ...], frozenset[str]]


def _address(labels: Iterable[object], ignored: frozenset[str] = frozenset()) -> Address:
    """The labels' numbers in order and their words in any order, so that layout does not matter."""
    numbers, words = [], set()
    for token in re.findall(r"[^,\s]+", " ".join(map(str, labels)).casefold()):
        try:
            numbers.append(round(float(Fraction(token)), 9))
        except (ValueError, ZeroDivisionError):
            words.add(token)
    return tuple(numbers), frozenset(words - ignored)


def _parts(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def _printed_rows(
    frame: pd.DataFrame, paper: str, name: str, heading: object
) -> dict[tuple[int, int], Any]:
    """The ledger's row for each position of the frame that the paper prints."""
    ignored = _address(filter(None, [heading, *frame.index.names, *frame.columns.names]))[1]
    rows = {}
    for row in read_rows(data_file(f"{paper}.csv")).itertuples():
        group, _, detail = (row.cell or row.Index).partition(": ")
        if group == name:
            rows[_address([detail], ignored)] = row
    if not rows:
        raise LedgerError(f"{paper} has no group {name!r}.")
    found = {}
    for i, j in np.ndindex(frame.shape):
        labels = (*_parts(frame.index[i]), *_parts(frame.columns[j]))
        if (address := _address(labels, ignored)) in rows:
            found[i, j] = rows[address]
        elif building() and pd.notna(frame.iat[i, j]):
            raise LedgerError(f"{paper}, {name!r} has no row for the cell {labels}.")
    return found


def _enforce(ledger: Ledger, row: Any, value: float, reconstructed: bool) -> None:
    """Rounding ranges and held-out rows are judged, and recorded, by the replication reports."""
    if reconstructed:
        sound = rounds_to(value, row.printed) or row.status != "fitted"
    elif row.status == "rounding":
        near = abs(value - float(row.printed)) < 3 * half_unit(row.printed)
        sound = near and not rounds_to(value, row.printed)
    else:
        return ledger.check(row.Index, value)
    if not (sound and np.isfinite(value)):
        raise LedgerError(
            f"{row.Index!r}: printed {row.printed}, computed {value}, but declared {row.status!r}."
        )


def _join_intervals(text: pd.DataFrame) -> pd.DataFrame:
    ratio, lower, upper = (text.xs(end, axis=1, level=-1) for end in _INTERVAL)
    return (ratio + " (" + lower + ",\u00a0" + upper + ")").mask(ratio == "–", "–")


def _verdict(printed: int, differing: int, unprinted: int, reconstructed: bool) -> str:
    said = []
    if differing:
        said.append(
            f"{printed - differing} of {printed} numbers match the paper. Where they differ, "
            "the cell is marked, with the paper's value beneath."
        )
    elif printed:
        said.append(f"All {printed} numbers match the paper." if printed > 1 else "As printed.")
    if unprinted:
        said.append(f"The paper has no counterpart for {unprinted} of the numbers shown.")
    if reconstructed:
        said.append("These come from a reconstruction, so a match is no evidence.")
    return " ".join(said)


def compare(
    table: pd.DataFrame | pd.Series, paper: str, name: str, *, stored: bool = False
) -> Shown:
    """Show ``table`` to the paper's decimals, mark where it differs, and count the matches.

    A cell's row and column labels pick its row in the ledger's group ``name``. In a build, the
    cells are recorded, and one that is not as the ledger declares raises ``LedgerError``.

    Args:
        table: Computed numbers. Columns ending in "odds ratio", "lower", "upper" share a cell.
        paper: The name of the paper's file in ``data``, without its extension.
        name: The table or group, such as ``"Table 2"``.
        stored: Whether the numbers come from a stored summary.
    """
    heading = table.name or "Computed" if isinstance(table, pd.Series) else None
    frame = (table.to_frame(heading) if heading else table).astype(float)
    rows = _printed_rows(frame, paper, name, heading)
    reconstructed = any(row.status in _RECONSTRUCTED for row in rows.values())
    places = {at: len(row.printed.partition(".")[2]) for at, row in rows.items()}
    usual = mode(places.values()) if places else 3
    ours = frame.map(format_number, places=usual)
    theirs, differing, ledger = ours.copy(), 0, Ledger(paper, stored)
    for at, row in rows.items():
        value = float(frame.iat[at])
        if building():
            _enforce(ledger, row, value, reconstructed)
        matches = rounds_to(value, row.printed)
        ours.iat[at] = row.printed if matches else format_number(value, places[at])
        theirs.iat[at] = row.printed
        differing += not matches
    unprinted = sum(pd.notna(frame.iat[at]) for at in np.ndindex(frame.shape) if at not in rows)
    if frame.columns.nlevels > 1 and list(frame.columns.unique(-1)) == _INTERVAL:
        ours, theirs = _join_intervals(ours), _join_intervals(theirs)
    marks = {at: theirs.iat[at] for at in np.ndindex(ours.shape) if theirs.iat[at] != ours.iat[at]}
    verdict = _verdict(len(rows), differing, unprinted, reconstructed)
    text = ours.mask(ours != theirs, ours + " [paper: " + theirs + "]")
    return Shown(
        f'{html_table(readable_labels(ours), marks)}<p class="hb-verdict">{verdict}</p>',
        f"{readable_labels(text).to_string()}\n{verdict}",
    )
