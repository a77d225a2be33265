"""From the bytes of a CSV or TSV file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from hiddenbias._errors import InputError, listing, option, warn
from hiddenbias._input.containers import CUT_SHORT
from hiddenbias._input.layout import Row

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d\s*")


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return None


def decode(raw: bytes, encoding: str | None) -> str:
    chosen = encoding or _evident_encoding(raw)
    try:
        try:
            text = raw.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen or b"\0" in raw:
                raise
            # Accented text in an older encoding is almost never valid UTF-8 by chance.
            lenient = raw.decode(errors="replace")
            if lenient.find("\ufffd") == len(lenient) - 1 and not lenient[:-1].isascii():
                raise InputError(CUT_SHORT) from None
            if sum(letter > "\x7f" for letter in lenient) > 2 * lenient.count("\ufffd"):
                line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
                raise InputError(
                    f"It is UTF-8 with a damaged character on line {line}. "
                    f"Retype it, or pass {option('encoding')}."
                ) from None
            text = raw.decode("cp1252")
            warn(
                "The file is not UTF-8 and was read as Windows-1252. If that is wrong, "
                f"pass {option('encoding')}."
            )
    except UnicodeError:
        raise InputError(
            f"It is not text in {chosen or 'UTF-8 or Windows-1252'}. If it is a text file, name "
            f"its encoding with {option('encoding')}; if not, give it the right extension."
        ) from None
    if "\0" in text:
        raise InputError("It is not a text file. Give it the extension of its real format.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _evidence(text: str, separator: str) -> tuple[float, float]:
    """How many lines agree on a width above one, and how many of their cells are numbers."""
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        rows = [row for row in islice(lines, 500) if "".join(row).strip()]
    except csv.Error:
        return 0, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths or (widths.total() <= len(rows) / 2 and len(rows) > 12):
        return 0, 0
    cells = [cell for row in rows for cell in row]
    return widths.total(), sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) / len(cells)


def _spaced(text: str) -> bool:
    """Whether spaces split every line alike, but for a header that leaves out the row names."""
    lines = [line.strip() for line in text.splitlines()[:500]]
    try:
        first, *rest = map(
            len, csv.reader(filter(None, lines), delimiter=" ", skipinitialspace=True)
        )
    except (csv.Error, ValueError):
        return False
    has_numbers = any(_NUMBER.fullmatch(word) for line in lines[1:] for word in line.split())
    return first > 1 and has_numbers and set(rest[:-1] or rest) in ({first}, {first + 1})


def _separator(text: str) -> str:
    if re.match(r'"[^"\n,;\t|]*"( "[^"\n]*")+\r?\n', text):  # R's write.table.
        return " "
    evidence = {mark: _evidence(text[:1_000_000], mark) for mark in ",;\t|"}
    # A title may hold any mark, so marks that split nearly as many lines all stay in the running.
    most = max(lines for lines, _ in evidence.values())
    numeric = {
        mark: share for mark, (lines, share) in evidence.items() if lines and lines >= 0.7 * most
    }
    best = [mark for mark, share in numeric.items() if share == max(numeric.values())]
    if len(best) > 1:
        raise InputError(
            f"Its cells could be separated by any of {listing(best)}. Pass {option('sep')}."
        )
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
    lines = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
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
