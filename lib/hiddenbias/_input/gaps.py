"""Which cells stand for a missing value."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

MARKERS = {"", "na", "n/a", "#n/a", "#na", "nan", "null", "#null!", "<na>", ".", "\\n"}
# These may be real levels of a factor, so they count as missing only among numbers or yes/no.
AMONG_NUMBERS = {"none", "missing", "unknown", "nil", "n.a.", "-", "--", "–", "—", "?"}
WORDS_KEY = "hiddenbias_words_read_as_missing"  # In a frame's attrs, by column.


def _value(cell: Any, decimal: str = ".") -> Hashable:
    """What a cell means, whatever its type or spelling: -999, -999.0 and "-999,00" are one."""
    text = str(cell).strip().replace("−", "-")
    try:
        return float(f"{float(text.replace(decimal, '.')):.15g}")
    except ValueError:
        return text.casefold()


@dataclass(frozen=True)
class Codes:
    """The user's codes for a missing value in one column."""

    given: tuple[Any, ...] = ()

    def match(self, cells: Iterable[Any], decimal: str = ".") -> Any:
        wanted = {_value(code, mark) for code in self.given for mark in (".", decimal)}
        return np.array([_value(cell, decimal) in wanted for cell in cells], dtype=bool)

    def blank(self, column: pd.Series) -> pd.Series:
        if not self.given:
            return column
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.categories
            return column.cat.remove_categories(levels[self.match(levels)])
        distinct = np.asarray(column.dropna().unique())
        coded = self.match(distinct)
        if distinct.dtype.kind == "f":  # Stata keeps floats in single precision.
            numbers = [value for value in map(_value, self.given) if isinstance(value, float)]
            coded |= np.isin(distinct, np.array(numbers, dtype=np.float32))
        return column.mask(column.isin(distinct[coded])) if coded.any() else column


def codes_for(na_values: Mapping[Hashable | None, tuple[Any, ...]], name: Hashable) -> Codes:
    """The key None holds the codes for every column."""
    return Codes((*na_values.get(None, ()), *na_values.get(name, ())))
