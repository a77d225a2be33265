"""Read raw cells as numbers, text or missing values, as the caller's options direct."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._core import Array
from hiddenbias._core.errors import InputError, in_python, listing, option, warn
from hiddenbias._study import arguments, columns
from hiddenbias._study.suspicions import WORDS_KEY

MARKERS = {"", "na", "n/a", "#n/a", "#na", "nan", "null", "#null!", "<na>", ".", "\\n"}
# These may be real levels of a factor, so they count as missing only among numbers or yes/no.
AMONG_NUMBERS = {"none", "missing", "unknown", "nil", "n.a.", "-", "--", "–", "—", "?"}
_FEW = 20


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_table``. In ``na_values``, the key None stands for every column."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    table: str | None = None
    na_values: Mapping[Hashable, list[Any]] = field(default_factory=dict)
    categorical: tuple[Hashable, ...] = ()
    keep_words: frozenset[str] = frozenset()

    @classmethod
    def of(cls, **given: Any) -> "Options":
        if unknown := given.keys() - cls.__dataclass_fields__.keys():
            raise InputError(f"read_table has no argument {listing(unknown)}.")
        if given.get("decimal") is not None:
            arguments.choice("decimal", given["decimal"], (".", ","))
        codes = given.get("na_values")
        by_column = codes if isinstance(codes, Mapping) else {None: codes}
        given["na_values"] = {key: columns.as_names(each) for key, each in by_column.items()}
        given["categorical"] = tuple(columns.as_names(given.get("categorical")))
        words = columns.as_names(given.get("keep_words"))
        given["keep_words"] = frozenset(str(word).strip().casefold() for word in words)
        return cls(**given)

    @property
    def named_columns(self) -> list[Hashable]:
        return [name for name in (*self.na_values, *self.categorical) if name is not None]

    def for_table(self, data: pd.DataFrame) -> "Options":
        """With columns spelt as this table spells them."""
        codes = {columns.match(data, name): each for name, each in self.na_values.items()}
        declared = tuple(columns.match(data, name) for name in self.categorical)
        return replace(self, na_values=codes, categorical=declared)

    def missing_codes(self, name: Hashable) -> list[Any]:
        return [*self.na_values.get(None, ()), *self.na_values.get(name, ())]

    def note_unused(self, used: Iterable[str], kind: str) -> None:
        for name in ("sep", "decimal", "encoding", "header", "table", "keep_words"):
            if name not in used and getattr(self, name) not in (None, frozenset()):
                warn(f"{option(name)} does not apply to {kind}, and was not used for it.")


def _value(cell: Any, decimal: str = ".") -> Hashable:
    """What a cell means, whatever its type or spelling: -999, -999.0 and "-999,00" are one."""
    text = str(cell).strip().replace("−", "-")
    try:
        return float(f"{float(text.replace(decimal, '.')):.15g}")
    except ValueError:
        return text.casefold()


def is_code(cells: Iterable[Any], codes: Sequence[Any], decimal: str = ".") -> Array:
    wanted = {_value(code, mark) for code in codes for mark in (".", decimal)}
    return np.array([wanted and _value(cell, decimal) in wanted for cell in cells], dtype=bool)


def blank(column: pd.Series, codes: Sequence[Any]) -> pd.Series:
    """The column with these codes made missing."""
    if not codes:
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        return column.cat.remove_categories(levels[is_code(levels, codes)])
    distinct = np.asarray(column.dropna().unique())
    coded = is_code(distinct, codes)
    if distinct.dtype.kind == "f":  # Stata keeps floats in single precision.
        numbers = [value for value in map(_value, codes) if isinstance(value, float)]
        coded |= np.isin(distinct, np.array(numbers, dtype=np.float32))
    return column.mask(column.isin(distinct[coded])) if coded.any() else column


def as_amounts(column: pd.Series, decimal: str | None) -> pd.Series:
    """Money, percentages or bracketed negatives as numbers. Any other column is unchanged."""
    codes, distinct = pd.factorize(column)
    texts = [str(cell).strip() for cell in distinct]
    if "" in texts or (values := columns.amounts(texts, decimal)) is None:
        return column
    at = next(at for at, text in enumerate(texts) if columns.is_decorated(text))
    warn(f"Column {column.name!r} was read as numbers, such as {texts[at]!r} as {values[at]:g}.")
    return pd.Series(np.append(values, np.nan)[codes], column.index, name=column.name)


class _Column:
    """A column's distinct cells, and under which decimal mark each reads as a number."""

    def __init__(self, raw: pd.Series, options: Options) -> None:
        self.raw, self.declared = raw, raw.name in options.categorical
        self.codes = options.missing_codes(raw.name)
        self.places, distinct = pd.factorize(raw)
        self.cells = pd.Series(distinct, dtype=object)
        self.text = self.cells.map(str).astype(object)
        self.typed = self.cells.map(lambda cell: isinstance(cell, int | float)).to_numpy(bool)
        self.reads = {m: self.matches(columns.number_pattern(m)) | self.typed for m in ".,"}
        number, coded = self.reads["."] | self.reads[","], is_code(self.text, self.codes)
        self.missing = self._gaps(number, coded, options.keep_words)
        # Cells that were taken as missing unasked, and could have meant something.
        self.words = [w for w in self.text[self.missing & ~coded] if any(map(str.isalpha, w))]
        all_numbers = (number | self.missing).all()
        self.spoilt = self._spoilt_by_reading() if all_numbers else []
        self.is_numeric = all_numbers and not self.spoilt

    def matches(self, pattern: str) -> Array:
        return self.text.str.fullmatch(pattern).to_numpy(bool)

    def _gaps(self, number: Array, coded: Array, keep_words: frozenset[str]) -> Array:
        folded = self.text.str.casefold()
        certain = coded | folded.isin((MARKERS - keep_words) | {""}).to_numpy(bool)
        rest = ~certain & ~folded.isin(AMONG_NUMBERS - keep_words).to_numpy(bool)
        quantity = all(map(columns.is_decorated, self.text[rest & ~number]))
        has_no_levels = rest.any() and (quantity or folded[rest].isin(columns.TRUTH).all())
        return ~rest if has_no_levels and not self.declared else certain

    def _spoilt_by_reading(self) -> list[str]:
        """Cells that would lose something as numbers: 007, a 19-digit key, 412.50 beside 412.5."""
        written = ~self.missing & ~self.typed
        lossy = self.matches(r"0\d+([.,]\d+)?|\d{16,}") & written
        if written.sum() > _FEW and not self.declared:
            return list(self.text[lossy])
        decimals = self.text[self.matches(r"\d+\.\d*[1-9]\d*") & written]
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

    def example(self, mask: Array) -> str:
        """Where the first cell of ``mask`` stands, if the column is numeric and there is one."""
        if not self.is_numeric or not (found := mask & ~self.missing).any():
            return ""
        line = self.raw.index[found[self.places].argmax()]
        return f"{self.raw[line]!r} (column {self.raw.name!r}, line {line})"

    def _numbers(self, decimal: str) -> Array:
        if wrong := self.example(~self.reads[decimal]):
            raise InputError(f"{wrong} is not a number with the decimal mark {decimal!r}.")
        plain = self.text.map(lambda text: columns.ungrouped(text, decimal)).astype(object)
        cells = plain.where(~self.typed, self.cells).to_numpy(copy=True)
        cells[self.missing] = np.nan
        whole = self.matches(r"[-+]?\d{1,18}").all() and not self.missing.any()
        return blank(pd.Series(cells.astype(np.int64 if whole else float)), self.codes).to_numpy()

    def values(self, decimal: str | None) -> Any:
        if decimal == ",":
            self.missing = self.missing | is_code(self.text, self.codes, decimal)
        if self.is_numeric:
            return self._numbers(decimal or ".")[self.places]
        kept = self.cells.copy()
        kept[self.missing] = np.nan
        column = pd.Series(kept.infer_objects().array.take(self.places), name=self.raw.name)
        if self.spoilt and not self.declared:
            warn(
                f"Column {self.raw.name!r} was kept as codes, because cells such as "
                f"{listing(self.spoilt, 2)} would not survive being read as numbers. If they are "
                f"quantities, {in_python('use .astype(float)', 'write them plainly in the file')}."
            )
        if self.spoilt or self.declared:
            return column.astype("category").array
        return blank(as_amounts(column, decimal), self.codes).array


def _decimal_mark(table: list[_Column], separator: str) -> str | None:
    """The mark that the file's numbers show, or None if none has one."""

    def first(select: Callable[[_Column], Array]) -> str:
        return next(filter(None, (c.example(select(c)) for c in table if c.is_numeric)), "")

    point = first(lambda column: column.reads["."] & ~column.reads[","])
    comma = first(lambda column: column.reads[","] & ~column.reads["."])
    if point and comma:
        mixture = f"decimal points, as in {point}, with decimal commas, as in {comma}"
        raise InputError(f"It mixes {mixture}.")
    if point or comma:
        return "." if point else ","
    marked = ".*,.*" if separator == "," else ".*[.,].*"
    if unclear := first(lambda column: column.matches(marked) & ~column.typed):
        raise InputError(
            f"In {unclear} the mark could be a decimal mark or could group thousands. Pass "
            f"{option('decimal', '.')} or {option('decimal', ',')}."
        )
    return None


def convert(raw: pd.DataFrame, separator: str, options: Options) -> pd.DataFrame:
    options = options.for_table(raw)
    table = [_Column(raw[name], options) for name in raw.columns]
    ticked = [column for column in table if separator == "," and column.could_be_ticks()]
    decimal = options.decimal or _decimal_mark([c for c in table if c not in ticked], separator)
    if decimal != ",":
        for column in ticked:
            column.keep_as_ticks()
    data = pd.DataFrame({column.raw.name: column.values(decimal) for column in table})
    if words := {column.raw.name: column.words for column in table if column.words}:
        data.attrs[WORDS_KEY] = words
    return data
