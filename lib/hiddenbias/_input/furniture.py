"""Rows that are not subjects: wording or units under the header, and totals or notes below."""

import re
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import listing, warn
from hiddenbias._input import gaps, quantities

_MOST_ABOVE, _MOST_BELOW, _SAMPLE = 4, 12, 300
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?")
_SUMMARY = re.compile(
    r"((grand|overall|sub) ?-?)?(totals?|sum|summe|gesamt|mean|average|avg|median|overall|count|"
    r"min|minimum|max|maximum|sd|st(d|andard)\.? ?dev\w*)\b.*|"
    r".* (total|average|count)s?|all( .*)?|n",
    re.IGNORECASE,
)


def is_number(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(quantities.undecorated(str(cell))))


def _says_something(cell: Any) -> bool:
    folded = str(cell).casefold()
    return folded not in gaps.MARKERS and folded not in gaps.AMONG_NUMBERS


def _numeric_columns(raw: pd.DataFrame) -> list[int]:
    sample, numeric = raw.iloc[:: max(len(raw) // _SAMPLE, 1)].to_numpy().T, []
    for at, column in enumerate(sample):
        filled = [is_number(cell) for cell in column if _says_something(cell)]
        numeric += [at] * (sum(filled) > len(filled) / 2)
    return numeric


def _own_words(row: Any, others: Any, numeric: list[int]) -> dict[int, str] | None:
    """A row's text, by column, unless any is a value that ordinary rows have too."""
    words = {
        at: cell
        for at, cell in enumerate(row)
        if isinstance(cell, str) and _says_something(cell) and not is_number(cell)
    }
    return None if any(at not in numeric and words[at] in others[:, at] for at in words) else words


def _is_heading(row: Any, others: Any, numeric: list[int]) -> bool:
    if not "".join(map(str, row)).strip("-–—"):  # No column has a unit, or a rule under the header.
        return True
    words = _own_words(row, others, numeric)
    return bool(words and words.keys() & set(numeric) and not any(map(is_number, row)))


def _adds_up(row: Any, above: Any, numeric: list[int]) -> bool:
    """Whether the row's numbers are the sums of those above. Zeros and ones prove nothing."""
    filled = [at for at in numeric if is_number(row[at])]
    own = pd.to_numeric(pd.Series(row[filled]), errors="coerce").to_numpy(float)
    if len(above) < 3 or not np.any(own > 2):
        return False
    parts = (pd.to_numeric(pd.Series(above[:, at]), errors="coerce") for at in filled)
    return all(
        np.isclose(total, part.sum(), rtol=1e-3) and (part != 0).sum() != 1
        for total, part in zip(own, parts, strict=True)
    )


def _is_footer(row: Any, others: Any, numeric: list[int]) -> bool:
    words, filled = _own_words(row, others, numeric), np.flatnonzero(row != "")
    if words is None or (first := filled[0]) not in words:
        return False
    if len(filled) == 1 and len(row) > 2 and (first in numeric or " " in row[first]):
        return True  # A note.
    # In a full row, a short word is more likely a subject's name, such as Max.
    is_name = (
        len(filled) == len(row)
        and first not in numeric
        and re.match("(?i)m[ai][xn]|n$", row[first])
    )
    return len(words) == 1 and bool(_SUMMARY.fullmatch(row[first])) and not is_name


def _subtotals(cells: Any, numeric: list[int]) -> list[int]:
    """Rows that are called totals, and are the sum of the rows since the last such."""
    called = np.zeros(len(cells), dtype=bool)
    for column in cells.T[:3]:
        labels = [c for c in pd.unique(column) if isinstance(c, str) and "total" in c.casefold()]
        called |= np.isin(column, labels) if labels else False
    found, start = list[int](), 0
    for at in np.flatnonzero(called)[:_SAMPLE]:
        if _adds_up(cells[at], cells[start:at], numeric):
            found, start = [*found, at], at + 1
    return found


def subjects(raw: pd.DataFrame) -> pd.DataFrame:
    """The other rows. ``raw`` holds raw cells, indexed by line."""
    numeric, cells = _numeric_columns(raw), raw.to_numpy()
    ordinary = cells[_MOST_ABOVE:-_MOST_BELOW] if len(cells) > 40 else None
    start, stop = 0, len(cells)
    while start < min(_MOST_ABOVE, stop - 1) and _is_heading(
        cells[start], cells[_MOST_ABOVE:], numeric
    ):
        start += 1
    while stop > max(start + 1, len(cells) - _MOST_BELOW) and _is_footer(
        cells[stop - 1], cells[start : stop - 1] if ordinary is None else ordinary, numeric
    ):
        stop -= 1
    inner = [start + at for at in _subtotals(cells[start:stop], numeric)]
    above = [at for at in range(start, stop - 1) if at not in inner]
    # A total may have no label. In a short table, a row can add up by chance.
    if (
        len(above) > 10
        and stop - 1 not in inner
        and _adds_up(cells[stop - 1], cells[above], numeric)
    ):
        inner.append(stop - 1)
    skipped = {
        "wording or units": range(start),
        "totals or notes": [*inner, *range(stop, len(cells))],
    }
    for what, rows in skipped.items():
        if lines := raw.index[list(rows)].tolist():
            first = next(cell for cell in cells[rows[0]] if cell != "")
            warn(
                f"Skipped line{'s' * (len(lines) > 1)} {listing(lines)} as {what}, not subjects: "
                f"one cell reads {first!r}."
            )
    return raw.iloc[start:stop].drop(raw.index[inner])
