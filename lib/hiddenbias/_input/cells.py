"""Read raw cells as numbers, text or missing values."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, in_python, listing, option, warn
from hiddenbias._input import gaps, quantities
from hiddenbias._input.options import Options

_TRUTH = {"true", "false", "yes", "no"}
_FEW = 20


class _Column:
    """A column's distinct cells, and under which decimal mark each reads as a number."""

    def __init__(self, raw: pd.Series, options: Options) -> None:
        self.raw, self.declared = raw, raw.name in options.categorical
        self.codes, distinct = pd.factorize(raw)
        self.cells = pd.Series(distinct, dtype=object)
        self.text = self.cells.map(str).astype(object)
        self.typed = self.cells.map(lambda cell: isinstance(cell, int | float)).to_numpy(bool)
        self.reads = {
            mark: self._matches(quantities.number_pattern(mark)) | self.typed for mark in ".,"
        }
        number, folded = self.reads["."] | self.reads[","], self.text.str.casefold()
        self.coded = gaps.codes_for(options.na_values, raw.name)
        self.guessed = folded.isin(gaps.MARKERS - options.keep_words).to_numpy(bool)
        self.missing = self.guessed | (folded == "").to_numpy(bool)
        if self.coded.given:
            self.missing = self.missing | self.coded.match(self.text)
        doubtful = (
            folded.isin(gaps.AMONG_NUMBERS - options.keep_words).to_numpy(bool) & ~self.missing
        )
        rest = ~self.missing & ~doubtful
        self.is_numeric = bool(number[rest].all() and (rest.any() or not doubtful.any()))
        quantity = all(map(quantities.is_decorated, self.text[rest & ~number]))
        if rest.any() and not self.declared and (quantity or folded[rest].isin(_TRUTH).all()):
            self.missing, self.guessed = ~rest, self.guessed | doubtful
        self.is_numeric &= not (doubtful & ~self.missing).any()
        self.spoilt = self._spoilt_by_reading() if self.is_numeric else []
        self.is_numeric &= not self.spoilt

    def _matches(self, pattern: str) -> Any:
        return self.text.str.fullmatch(pattern).to_numpy(bool)

    def _spoilt_by_reading(self) -> list[str]:
        """Cells that would lose something as numbers: 007, a 19-digit key, 412.50 beside 412.5."""
        written = ~self.missing & ~self.typed
        lossy = self._matches(r"0\d+([.,]\d+)?|\d{16,}") & written
        if written.sum() > _FEW and not self.declared:
            return list(self.text[lossy])
        decimals = self.text[self._matches(r"\d+\.\d*[1-9]\d*") & written]
        return [*self.text[lossy], *decimals[decimals.str.rstrip("0").duplicated(keep=False)]]

    def could_be_ticks(self) -> bool:
        """Whether every comma could part two answers to a tick-all question, as in "1,2"."""
        if not self.is_numeric or not (self.reads[","] & ~self.reads["."]).any():
            return False
        cells = self.text[~self.missing]
        answers = {*map(str, range(1, _FEW + 1)), *cells[cells.str.fullmatch(r"\d\d?")]}
        lists = (cell.split(",") for cell in cells if "," in cell)
        return all(len(answers.intersection(ticks)) == len(ticks) for ticks in lists)

    def keep_as_ticks(self) -> None:
        if (example := self.example(~self.reads["."])) and not self.declared:
            said = f"Cells such as {example} could list several answers, so they were kept as codes"
            warn(f"{said}. If they are decimals, pass {option('decimal', ',')}.", "reading")
        self.is_numeric, self.declared = False, True

    def example(self, mask: Any) -> str:
        """Where the first cell of ``mask`` stands, if the column is numeric and there is one."""
        found: Any = np.flatnonzero((mask & ~self.missing)[self.codes]) if self.is_numeric else []
        if not len(found):
            return ""
        line = self.raw.index[found[0]]
        return f"{self.raw[line]!r} (column {self.raw.name!r}, line {line})"

    def words(self) -> list[str]:
        """Cells that were taken as missing unasked, and could have meant something."""
        guessed = (
            self.text[self.guessed & ~self.coded.match(self.text)] if self.guessed.any() else []
        )
        return [word for word in guessed if any(map(str.isalpha, word))]

    def _numbers(self, decimal: str) -> Any:
        if wrong := self.example(~self.reads[decimal]):
            raise InputError(f"{wrong} is not a number with the decimal mark {decimal!r}.")
        plain = self.text.map(lambda text: quantities.ungrouped(text, decimal)).astype(object)
        cells = plain.where(~self.typed, self.cells).to_numpy(copy=True)
        cells[self.missing] = np.nan
        whole = self._matches(r"[-+]?\d{1,18}").all() and not self.missing.any()
        return self.coded.blank(pd.Series(cells.astype(np.int64 if whole else float))).to_numpy()

    def values(self, decimal: str | None) -> Any:
        if self.coded.given and decimal == ",":
            self.missing = self.missing | self.coded.match(self.text, decimal)
        if self.is_numeric:
            return self._numbers(decimal or ".")[self.codes]
        kept = self.cells.copy()
        kept[self.missing] = np.nan
        column = pd.Series(kept.infer_objects().array.take(self.codes), name=self.raw.name)
        if self.spoilt and not self.declared:
            warn(
                f"Column {self.raw.name!r} was kept as codes, because cells such as "
                f"{listing(self.spoilt, 2)} would not survive being read as numbers. If they are "
                f"quantities, {in_python('use .astype(float)', 'write them plainly in the file')}."
            )
        if self.spoilt or self.declared:
            return column.astype("category").array
        return self.coded.blank(as_amounts(column, decimal)).array


def as_amounts(column: pd.Series, decimal: str | None) -> pd.Series:
    """Money, percentages or bracketed negatives as numbers. Any other column is unchanged."""
    codes, distinct = pd.factorize(column)
    texts = [str(cell).strip() for cell in distinct]
    if "" in texts or (values := quantities.amounts(texts, decimal)) is None:
        return column
    at = next(at for at, text in enumerate(texts) if quantities.is_decorated(text))
    warn(f"Column {column.name!r} was read as numbers, such as {texts[at]!r} as {values[at]:g}.")
    return pd.Series(np.append(values, np.nan)[codes], column.index, name=column.name)


def _decimal_mark(columns: list[_Column], separator: str) -> str | None:
    """The mark that the file's numbers show, or None if none has one."""

    def first(select: Any) -> str:
        return next(filter(None, (column.example(select(column)) for column in columns)), "")

    point = first(lambda column: column.reads["."] & ~column.reads[","])
    comma = first(lambda column: column.reads[","] & ~column.reads["."])
    if point and comma:
        raise InputError(
            f"It mixes decimal points, as in {point}, with decimal commas, as in {comma}."
        )
    if point or comma:
        return "." if point else ","
    marks = "," if separator == "," else "[.,]"
    if unclear := first(
        lambda column: column.text.str.contains(marks).to_numpy(bool) & ~column.typed
    ):
        raise InputError(
            f"In {unclear} the mark could be a decimal mark or could group thousands. Pass "
            f"{option('decimal', '.')} or {option('decimal', ',')}."
        )
    return None


def convert(raw: pd.DataFrame, separator: str, options: Options) -> pd.DataFrame:
    columns = [_Column(raw[name], options) for name in raw.columns]
    ticked = [column for column in columns if separator == "," and column.could_be_ticks()]
    decimal = options.decimal or _decimal_mark([c for c in columns if c not in ticked], separator)
    for column in ticked * (decimal != ","):
        column.keep_as_ticks()
    data = pd.DataFrame({column.raw.name: column.values(decimal) for column in columns})
    words: dict[Hashable, list[str]] = {c.raw.name: found for c in columns if (found := c.words())}
    if words:
        data.attrs[gaps.WORDS_KEY] = words
    return data
