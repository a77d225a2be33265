"""From the bytes of a text file to rows of cells, and from rows to a header and its subjects."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._core.errors import InputError, listing, option, warn
from hiddenbias._reader.cells import AMONG_NUMBERS, MARKERS
from hiddenbias._study.columns import undecorated

Row = tuple[int, list[Any]]  # A line number and that line's cells.
CUT_SHORT = "It was cut short or damaged. Copy or download it again."
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DIGITS = re.compile(r"\s*[-+]?[\d.,]*\d\s*")
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?")
_SUMMARY = re.compile(
    r"((grand|overall|sub) ?-?)?(totals?|sum|summe|gesamt|mean|average|avg|median|overall|count|"
    r"min|minimum|max|maximum|sd|st(d|andard)\.? ?dev\w*)\b.*|"
    r".* (total|average|count)s?|all( .*)?|n",
    re.IGNORECASE,
)
_MOST_ABOVE, _MOST_BELOW = 4, 12  # Rows of wording under the header, and of notes at the foot.
_SAMPLE = 300


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return None


def _unmarked_text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        if b"\0" in raw:
            raise
    # Accented text in an older encoding is almost never valid UTF-8 by chance.
    lenient, remedy = raw.decode(errors="replace"), f"pass {option('encoding')}"
    if lenient.find("\ufffd") == len(lenient) - 1 and not lenient[:-1].isascii():
        raise InputError(CUT_SHORT)
    if sum(letter > "\x7f" for letter in lenient) > 2 * lenient.count("\ufffd"):
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        damage = f"It is UTF-8 with a damaged character on line {line}."
        raise InputError(f"{damage} Retype it, or {remedy}.")
    text = raw.decode("cp1252")
    warn(f"The file is not UTF-8 and was read as Windows-1252. If that is wrong, {remedy}.")
    return text


def decode(raw: bytes, encoding: str | None) -> str:
    chosen = encoding or _evident_encoding(raw)
    try:
        text = raw.decode(chosen) if chosen else _unmarked_text(raw)
    except UnicodeError:
        raise InputError(
            f"It is not text in {chosen or 'UTF-8 or Windows-1252'}. If it is a text file, name "
            f"its encoding with {option('encoding')}; if not, give it the right extension."
        ) from None
    if "\0" in text:
        raise InputError("It is not a text file. Give it the extension of its real format.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _evidence(text: str, separator: str) -> tuple[int, float]:
    """How many lines it splits, and what share of the cells are then numbers."""
    try:
        rows = [row for row in islice(_reader(text, separator), 500) if "".join(row).strip()]
    except csv.Error:
        return 0, 0
    lines = sum(len(row) > 1 for row in rows)
    if not lines or (lines <= len(rows) / 2 and len(rows) > 12):
        return 0, 0
    cells = [cell for row in rows for cell in row]
    return lines, sum(bool(_DIGITS.fullmatch(cell)) for cell in cells) / len(cells)


def _spaced(text: str) -> bool:
    """Whether spaces split every line alike, but for a header that leaves out the row names."""
    lines = [line.strip() for line in text.splitlines()[:500]]
    try:
        first, *rest = map(len, _reader("\n".join(filter(None, lines)), " "))
    except (csv.Error, ValueError):
        return False
    has_numbers = any(_DIGITS.fullmatch(word) for line in lines[1:] for word in line.split())
    return first > 1 and has_numbers and set(rest[:-1] or rest) in ({first}, {first + 1})


def _separator(text: str) -> str:
    if re.match(r'"[^"\n,;\t|]*"( "[^"\n]*")+\r?\n', text):  # R's write.table.
        return " "
    evidence = {mark: _evidence(text[:1_000_000], mark) for mark in ",;\t|"}
    # A title may hold any mark, so marks that split nearly as many lines all stay in the running.
    enough = max(1, 0.7 * max(lines for lines, _ in evidence.values()))
    numeric = {mark: share for mark, (lines, share) in evidence.items() if lines >= enough}
    best = [mark for mark, share in numeric.items() if share == max(numeric.values())]
    if len(best) > 1:
        marks = listing(best)
        raise InputError(f"Its cells could be separated by any of {marks}. Pass {option('sep')}.")
    return best[0] if best else " " if _spaced(text[:1_000_000]) else ","


def _without_markdown(text: str) -> str:
    """Blank a code fence, the words around it and a table's rule, and keep the lines' numbers."""
    fences = list(islice(re.finditer(r"^(```|~~~)[^\n]*$", text, re.MULTILINE), 3))
    if len(fences) > 2:
        raise InputError("It is Markdown with more than one code block. Keep only the table.")
    if fences:
        start, stop = fences[0].end(), fences[1].start() if fences[1:] else len(text)
        if not text[start:].strip():  # Only the closing fence was copied.
            start, stop = 0, fences[0].start()
        warn("The table is inside a Markdown fence. Whatever is outside it was skipped.")
        text = "\n" * text.count("\n", 0, start) + text[start:stop]
    return re.sub(r"^[ :-]*\|[ :|-]*---[ :|-]*(?=\r?$)", "", text, count=1, flags=re.MULTILINE)


def split(text: str, separator: str | None) -> tuple[list[Row], str]:
    """The rows and the separator, which Excel's ``sep=`` line may declare."""
    text = _without_markdown(text)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _separator(text)
    if len(separator) != 1:
        raise InputError(f"sep must be a single character; got {separator!r}.")
    # Spaces after a closing quote are padding, but the strict reader would refuse them.
    text = re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', text)
    lines = _reader(text, separator, strict=True)
    rows, last = [], 0
    try:
        for cells in lines:
            rows.append((last + 1, cells))
            last = lines.line_num
    except csv.Error as error:
        cut = ", and that the file was not cut short" * ("end of data" in str(error))
        raise InputError(
            f"Line {last + 1} is malformed ({error}). Check its quotation marks{cut}."
        ) from None
    return rows, separator


def _filled(cells: Any) -> list[int]:
    return [at for at, cell in enumerate(cells) if cell != ""]


def _is_number(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(undecorated(str(cell))))


def _header_position(rows: list[Row]) -> int:
    """The first row that spans most of the table; a title or a note is narrower."""
    head = [cells for _, cells in rows[:200]]
    used = Counter(at for cells in head for at in _filled(cells))
    width = sum(count > min(len(head) // 2, 3) for count in used.values())
    position = next((at for at, cells in enumerate(head) if len(_filled(cells)) > width / 2), 0)
    while position + 2 < len(head):
        this, following, after = head[position : position + 3]
        wider = len(_filled(following)) > len(_filled(this))
        if not wider or any(map(_is_number, following)) or not any(map(_is_number, after)):
            break
        position += 1
    if sum(map(_is_number, head[position])) > len(_filled(head[position])) / 2:
        raise InputError(
            f"Line {rows[position][0]} should name the columns but holds mostly numbers. Add a "
            f"header row, or give its line number with {option('header')}."
        )
    return position


def _header_and_body(rows: list[Row], header: int | None) -> tuple[Row, list[Row]]:
    rows = [(line, [c.strip() if isinstance(c, str) else c for c in cells]) for line, cells in rows]
    rows = [(line, cells) for line, cells in rows if cells.count("") < len(cells)]
    if not (lines := [line for line, _ in rows]):
        raise InputError("It is empty.")
    if header is not None and header not in lines:
        given = option("header", header)
        raise InputError(f"{given} is not the number of a line with text. Lines count from 1.")
    position = _header_position(rows) if header is None else lines.index(header)
    if position == len(rows) - 1:
        raise InputError("It has a header but no rows.")
    if position and header is None:
        said = f"The lines above line {lines[position]} were taken as a title."
        warn(f"{said} If not, pass {option('header')}.")
    return rows[position], rows[position + 1 :]


def _has_row_names(names: list[Any], body: list[Row]) -> bool:
    """R writes a name at the start of each row, and no heading for them."""
    if len(body) < 2 or any(len(cells) != len(names) + 1 for _, cells in body):
        return False
    return any(cells[-1] != "" for _, cells in body) and len({c[0] for _, c in body}) == len(body)


def tabulate(rows: list[Row], header: int | None, ends_cleanly: bool = True) -> pd.DataFrame:
    """A frame of raw cells, indexed by line number. Empty rows and unnamed empty columns go."""
    (heading, names), body = _header_and_body(rows, header)
    widths, (line, cells) = {len(cells) for _, cells in body[:-1]}, body[-1]
    footnote = len(cells) == 1 and " " in str(cells[0])
    if not ends_cleanly and len(widths) == 1 and len(cells) < min(widths) and not footnote:
        raise InputError(f"It stops partway through line {line}. {CUT_SHORT}")
    if _has_row_names(names, body):
        warn("The header is one cell short, so the first column was taken as row names.")
        names = ["row name", *names]
    for line, cells in body:
        if len(cells) > len(names) and (count := _filled(cells)[-1] + 1) > len(names):
            raise InputError(
                f"Line {line} has {count} cells but the header, on line {heading}, has "
                f"{len(names)}. Quote any cell that holds the separator, or check "
                f"{option('sep')} and {option('header')}."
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
    raw = _subjects(pd.DataFrame(dict(kept), index=[line for line, _ in body], dtype=object))
    last = _filled(names)[-1]
    if short := [line for line, cells in body if len(cells) <= last and line in raw.index]:
        warn(f"Some lines have too few cells, so their last columns are missing: {listing(short)}.")
    return raw


def _subjects(raw: pd.DataFrame) -> pd.DataFrame:
    """The rows other than wording or units under the header, and totals or notes below."""
    cells = raw.to_numpy()
    sample = cells[:: max(len(cells) // _SAMPLE, 1)].T
    numeric = [at for at, column in enumerate(sample) if _mostly_numbers(column)]
    start, stop = 0, len(cells)
    while start < min(_MOST_ABOVE, stop - 1):
        if not _is_heading(cells[start], cells[_MOST_ABOVE:], numeric):
            break
        start += 1
    while stop > max(start + 1, len(cells) - _MOST_BELOW):
        others = cells[_MOST_ABOVE:-_MOST_BELOW] if len(cells) > 40 else cells[start : stop - 1]
        if not _is_footer(cells[stop - 1], others, numeric):
            break
        stop -= 1
    totals = [*(start + at for at in _totals(cells[start:stop], numeric)), *range(stop, len(cells))]
    for what, rows in (("wording or units", [*range(start)]), ("totals or notes", totals)):
        if rows:
            first = next(cell for cell in cells[rows[0]] if cell != "")
            lines = f"line{'s' * (len(rows) > 1)} {listing(raw.index[rows])}"
            warn(f"Skipped {lines} as {what}, not subjects: one cell reads {first!r}.")
    return raw.iloc[start:].drop(raw.index[totals])


def _says_something(cell: Any) -> bool:
    folded = str(cell).casefold()
    return folded not in MARKERS and folded not in AMONG_NUMBERS


def _mostly_numbers(column: Any) -> bool:
    filled = [_is_number(cell) for cell in column if _says_something(cell)]
    return sum(filled) > len(filled) / 2


def _own_words(row: Any, others: Any, numeric: list[int]) -> dict[int, str] | None:
    """A row's text, by column, unless any is a value that ordinary rows have too."""
    words = {
        at: cell
        for at, cell in enumerate(row)
        if isinstance(cell, str) and _says_something(cell) and not _is_number(cell)
    }
    return None if any(at not in numeric and words[at] in others[:, at] for at in words) else words


def _is_heading(row: Any, others: Any, numeric: list[int]) -> bool:
    if not "".join(map(str, row)).strip("-–—"):  # No column has a unit, or a rule under the header.
        return True
    words = _own_words(row, others, numeric)
    return bool(words and words.keys() & set(numeric) and not any(map(_is_number, row)))


def _is_footer(row: Any, others: Any, numeric: list[int]) -> bool:
    words, filled = _own_words(row, others, numeric), _filled(row)
    if words is None or (first := filled[0]) not in words:
        return False
    if len(filled) == 1 and len(row) > 2 and (first in numeric or " " in row[first]):
        return True  # A note.
    # In a full row, a short word is more likely a subject's name, such as Max.
    if (
        len(filled) == len(row)
        and first not in numeric
        and re.match("(?i)m[ai][xn]|n$", row[first])
    ):
        return False
    return len(words) == 1 and bool(_SUMMARY.fullmatch(row[first]))


def _adds_up(row: Any, above: Any, numeric: list[int]) -> bool:
    """Whether the row's numbers are the sums of those above. Zeros and ones prove nothing."""
    filled = [at for at in numeric if _is_number(row[at])]
    own = pd.to_numeric(pd.Series(row[filled]), errors="coerce").to_numpy(float)
    if len(above) < 3 or not np.any(own > 2):
        return False
    parts = (pd.to_numeric(pd.Series(above[:, at]), errors="coerce") for at in filled)
    return all(
        np.isclose(total, part.sum(), rtol=1e-3) and (part != 0).sum() != 1
        for total, part in zip(own, parts, strict=True)
    )


def _totals(cells: Any, numeric: list[int]) -> list[int]:
    """Rows called totals that sum the rows since the last such, and a last row that sums all."""
    called = np.zeros(len(cells), dtype=bool)
    for column in cells.T[:3]:
        labels = [c for c in pd.unique(column) if isinstance(c, str) and "total" in c.casefold()]
        called |= np.isin(column, labels) if labels else False
    found, start, last = list[int](), 0, len(cells) - 1
    for at in np.flatnonzero(called)[:_SAMPLE]:
        if _adds_up(cells[at], cells[start:at], numeric):
            found, start = [*found, at], at + 1
    # In a short table, a row can add up by chance.
    above = np.delete(cells, [*found, last], axis=0)
    unlabelled = len(above) > 10 and last not in found and _adds_up(cells[last], above, numeric)
    return [*found, last] if unlabelled else found
