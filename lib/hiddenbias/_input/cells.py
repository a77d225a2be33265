"""Read raw cells as numbers, text or missing values."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, option

_MISSING = {"", "na", "n/a", "#n/a", "#na", "nan", "null", "#null!", "<na>", ".", "\\n"}
# These may be real levels of a factor, so they count as missing only among numbers or yes/no.
_MISSING_AMONG_NUMBERS = {"none", "missing", "unknown", "nil", "n.a.", "-", "--", "–", "—", "?"}
_GROUPING = " '’\u00a0\u202f"
_TRUTH = {"true", "false", "yes", "no"}


def _pattern(decimal: str) -> str:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_GROUPING}]\d{{3}})+)"
    return rf"[-+−]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?|[-+]?[iI]nf(?:inity)?"


class _Column:
    """A column's distinct cells, and under which decimal mark each reads as a number."""

    def __init__(self, raw: pd.Series, na_values: set[str]) -> None:
        self.raw = raw
        self.codes, distinct = pd.factorize(raw)
        self.cells = pd.Series(distinct, dtype=object)
        self.text = self.cells.astype(str)
        self.typed = self.cells.map(lambda cell: isinstance(cell, int | float)).to_numpy(bool)
        self.reads = {
            mark: self.text.str.fullmatch(_pattern(mark)).to_numpy(bool) | self.typed
            for mark in ".,"
        }
        folded = self.text.str.casefold()
        self.missing = folded.isin(_MISSING | na_values).to_numpy(bool)
        doubtful = folded.isin(_MISSING_AMONG_NUMBERS).to_numpy(bool)
        number = self.reads["."] | self.reads[","]
        rest = ~self.missing & ~doubtful
        self.is_numeric = bool(number[rest].all() and (rest.any() or not doubtful.any()))
        if rest.any() and (self.is_numeric or folded[rest].isin(_TRUTH).all()):
            self.missing = ~rest

    def example(self, mask: Any) -> str:
        """Where the first cell of ``mask`` stands, if the column is numeric and there is one."""
        found: Any = np.flatnonzero((mask & ~self.missing)[self.codes]) if self.is_numeric else []
        if not len(found):
            return ""
        line = self.raw.index[found[0]]
        return f"{self.raw[line]!r} (column {self.raw.name!r}, line {line})"

    def values(self, decimal: str) -> Any:
        if not self.is_numeric:
            return self.cells.mask(self.missing).infer_objects().array.take(self.codes)
        if wrong := self.example(~self.reads[decimal]):
            raise InputError(f"{wrong} is not a number with the decimal mark {decimal!r}.")
        group = "," if decimal == "." else "."
        plain = self.text.str.replace(f"[{group}{_GROUPING}]", "", regex=True)
        plain = plain.str.replace(",", ".").str.replace("−", "-").astype(object)
        cells = plain.mask(self.typed, self.cells).mask(self.missing, np.nan).to_numpy()
        whole = self.text.str.fullmatch(r"[-+]?\d{1,18}").all() and not self.missing.any()
        return cells.astype(np.int64 if whole else float)[self.codes]


def _decimal_mark(columns: list[_Column], separator: str) -> str:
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
    return "."


def convert(
    raw: pd.DataFrame, separator: str, decimal: str | None, na_values: Iterable[Any]
) -> pd.DataFrame:
    extra = {str(value).casefold() for value in na_values}
    columns = [_Column(raw[name], extra) for name in raw.columns]
    decimal = decimal or _decimal_mark(columns, separator)
    return pd.DataFrame({column.raw.name: column.values(decimal) for column in columns})
