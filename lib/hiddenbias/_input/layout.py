"""Find the header and the body among the rows of a text file or a worksheet."""

from collections import Counter
from itertools import zip_longest
from typing import Any

import pandas as pd

from hiddenbias._errors import InputError, listing, option, warn
from hiddenbias._input import furniture
from hiddenbias._input.containers import CUT_SHORT

Row = tuple[int, list[Any]]  # A line number and that line's cells.


def _filled(cells: list[Any]) -> list[int]:
    return [at for at, cell in enumerate(cells) if cell != ""]


def _numeric(cells: list[Any]) -> set[int]:
    return {at for at, cell in enumerate(cells) if furniture.is_number(cell)}


def _header_position(rows: list[Row]) -> int:
    """The first row that spans most of the table; a title or a note is narrower."""
    head = [cells for _, cells in rows[:200]]
    used = Counter(at for cells in head for at in _filled(cells))
    width = sum(count > min(len(head) // 2, 3) for count in used.values())
    spanning = [at for at, cells in enumerate(head) if len(_filled(cells)) > width / 2]
    position = spanning[0] if spanning else 0
    while position + 2 < len(head):
        this, following, after = head[position : position + 3]
        wider = len(_filled(following)) > len(_filled(this))
        if not (wider and not _numeric(following) and _numeric(after)):
            break
        position += 1
    if len(_numeric(head[position])) > len(_filled(head[position])) / 2:
        raise InputError(
            f"Line {rows[position][0]} should name the columns but holds mostly numbers. Add a "
            f"header row, or give its line number with {option('header')}."
        )
    return position


def _has_row_names(names: list[Any], body: list[Row]) -> bool:
    """R writes a name at the start of each row, and no heading for them."""
    if len(body) < 2 or any(len(cells) != len(names) + 1 for _, cells in body):
        return False
    return any(cells[-1] != "" for _, cells in body) and len({c[0] for _, c in body}) == len(body)


def tabulate(rows: list[Row], header: int | None, ends_cleanly: bool = True) -> pd.DataFrame:
    """A frame of raw cells, indexed by line number. Empty rows and unnamed empty columns go."""
    rows = [(line, [c.strip() if isinstance(c, str) else c for c in cells]) for line, cells in rows]
    rows = [(line, cells) for line, cells in rows if cells.count("") < len(cells)]
    if not rows:
        raise InputError("It is empty.")
    lines = [line for line, _ in rows]
    if header is not None and header not in lines:
        raise InputError(
            f"{option('header', header)} is not the number of a line with text. Lines count from 1."
        )
    position = _header_position(rows) if header is None else lines.index(header)
    names, body = rows[position][1], rows[position + 1 :]
    if not body:
        raise InputError("It has a header but no rows.")
    if position and header is None:
        warn(
            f"The lines above line {lines[position]} were taken as a title. "
            f"If not, pass {option('header')}."
        )
    widths = {len(cells) for _, cells in body[:-1]}
    if not ends_cleanly and len(widths) == 1 and len(body[-1][1]) < min(widths):
        line, cells = body[-1]
        if len(cells) > 1 or " " not in cells[0]:  # Otherwise it is a footnote.
            raise InputError(f"It stops partway through line {line}. {CUT_SHORT}")
    if _has_row_names(names, body):
        warn("The header is one cell short, so the first column was taken as row names.")
        names = ["row name", *names]
    for line, cells in body:
        if len(cells) > len(names) and _filled(cells)[-1] >= len(names):
            raise InputError(
                f"Line {line} has {_filled(cells)[-1] + 1} cells but the header, on line "
                f"{lines[position]}, has {len(names)}. Quote any cell that holds the separator, "
                f"or check {option('sep')} and {option('header')}."
            )
        if cells == names:
            raise InputError(f"Line {line} repeats the header. Delete it.")
    columns = zip_longest(names, *(cells for _, cells in body), fillvalue="")
    kept = [
        (" ".join(str(name).split()) or f"column {at}", cells)
        for at, (name, *cells) in enumerate(columns, start=1)
        if name != "" or _filled(cells)
    ]
    if repeated := [name for name, count in Counter(name for name, _ in kept).items() if count > 1]:
        raise InputError(f"More than one column is named {listing(repeated)}. Rename them.")
    raw = furniture.subjects(pd.DataFrame(dict(kept), index=lines[position + 1 :], dtype=object))
    last = _filled(names)[-1]
    if short := [line for line, cells in body if len(cells) <= last and line in raw.index]:
        warn(f"Some lines have too few cells, so their last columns are missing: {listing(short)}.")
    return raw
