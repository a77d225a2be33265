"""Find a column and read it as numbers, as two labelled arms, or as a list of levels."""

import difflib
import re
import unicodedata
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from hiddenbias._errors import InputError, Note, listing, option, warn
from hiddenbias._input import quantities
from hiddenbias._types import Array, Frame

PADDED = re.compile(
    r"0\d+(\.\d+)?|\d+\.\d*[1-9]0+|\d{16,}"
)  # As codes, not the numbers they spell.
# What other libraries call the methods that run a lazy table, or convert one.
_TO_PANDAS = ("toPandas", "collect", "compute", "to_pandas", "read_pandas", "to_df")
_TRUTH = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}


def _from_polars(table: Frame) -> pd.DataFrame:
    data = pd.DataFrame(table.to_dict(as_series=False))
    for name, kind in table.schema.items():
        if (family := type(kind).__name__) in ("Enum", "Categorical"):
            order = list(kind.categories) if family == "Enum" else None
            data[name] = pd.Categorical(data[name], order)
    return data


def as_frame(given: Frame, what: str = "data") -> pd.DataFrame:
    data = given
    for step in _TO_PANDAS:
        if not isinstance(data, pd.DataFrame) and hasattr(type(data), step):
            try:
                data = getattr(data, step)()
            except ImportError:  # Polars converts through pyarrow, which it does not install.
                if not hasattr(data, "iter_columns"):
                    raise
                data = _from_polars(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"{what} must be a pandas DataFrame, or a Polars or PyArrow table, not "
            f"{type(given).__name__}. To read a file, use hiddenbias.read_table."
        )
    return data


def check_frame(given: Frame, what: str = "data") -> pd.DataFrame:
    if (data := as_frame(given, what)).empty:
        raise InputError(f"The {what} table has no rows.")
    return data


def as_names(names: Any) -> list[Hashable]:
    """A lone name counts as a list of one, so that 'age' is not read as 'a', 'g', 'e'."""
    if names is None:
        return []
    return [names] if isinstance(names, str) or not np.iterable(names) else list(names)


def match(data: pd.DataFrame, name: Hashable) -> Hashable:
    """The one column whose name differs from ``name`` only in case or padding; else ``name``."""
    if not isinstance(name, str) or name in data.columns:
        return name
    alike = [c for c in data.columns if str(c).strip().casefold() == name.strip().casefold()]
    if len(set(alike)) > 1:
        raise InputError(f"{name!r} could be any of the columns {listing(alike)}. Match its case.")
    return alike[0] if alike else name


def _case_note(name: Hashable, found: Hashable) -> str:
    return warn(f"There is no column {name!r}, so {found!r} was used.")


def respelt(data: pd.DataFrame, names: list[Hashable]) -> tuple[pd.DataFrame, list[str]]:
    """The table with its columns named as the caller names them, and a note for each change."""
    wanted: dict[Hashable, Hashable] = {}
    for name in names:
        if isinstance(name, str) and wanted.setdefault(found := match(data, name), name) != name:
            raise InputError(f"{wanted[found]!r} and {name!r} are the same column. List it once.")
    changes = {found: name for found, name in wanted.items() if found != name}
    notes = [_case_note(name, found) for found, name in changes.items()]
    return data.rename(columns=changes) if changes else data, notes


def as_categories(data: pd.DataFrame, names: list[Hashable]) -> pd.DataFrame:
    found = [find(data, name) for name in names]
    changed = {column.name: "category" for column in found if column.dtype != "category"}
    if not changed:
        return data
    declared = data.astype(changed)
    declared.attrs = data.attrs
    return declared


def find(data: pd.DataFrame, name: Hashable, what: str = "data") -> pd.Series:
    if not isinstance(name, Hashable):
        raise InputError(f"A column is given by its name, not as a {type(name).__name__}.")
    if (found := match(data, name)) != name:
        _case_note(name, found)
        name = found
    if name not in data.columns:
        known = {str(column).strip().casefold(): column for column in data.columns}
        near = difflib.get_close_matches(str(name).strip().casefold(), known, n=1, cutoff=0.5)
        hint = (
            f"Did you mean {known[near[0]]!r}?"
            if near
            else f"The columns are {listing(data.columns, 20)}."
        )
        raise InputError(f"There is no column {name!r} in the {what}. {hint}")
    column = data[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"{column.shape[1]} columns are named {name!r}. Rename all but one.")
    return column


def _tidy_cell(cell: Any, codes: bool = False) -> float | str:
    """A cell as a number where it spells one, else as trimmed text. Blank is missing."""
    text = " ".join(
        (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).split()
    )
    text = unicodedata.normalize("NFKC", text)
    if not text:
        return np.nan
    if text.casefold() in _TRUTH:
        return _TRUTH[text.casefold()]
    try:
        return (
            text
            if "_" in text or (codes and isinstance(cell, str) and PADDED.fullmatch(text))
            else float(text)
        )
    except ValueError:
        return text


def tidy(column: pd.Series, codes: bool = False) -> Array:
    """A float array if every cell is a number, a date or yes/no; else an object array with text.

    With ``codes``, 007 and 7 stay apart.
    """
    if column.dtype.kind == "c":
        raise InputError(f"Column {column.name!r} holds complex values. Convert it to a number.")
    if column.dtype.kind in "mM":
        return quantities.days(column)
    if types.is_numeric_dtype(column) or types.is_bool_dtype(column):
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))
    try:
        places, distinct = pd.factorize(column)
    except TypeError:
        raise InputError(f"Column {column.name!r} must hold one value in each cell.") from None
    cells = [_tidy_cell(cell, codes) for cell in distinct] + [np.nan]
    has_text = any(isinstance(cell, str) for cell in cells)
    if has_text:  # Among words, "inf" is one more word.
        cells[:-1] = [
            raw.strip() if cell == np.inf and isinstance(raw, str) else cell
            for cell, raw in zip(cells, distinct, strict=False)
        ]
    return np.asarray(np.array(cells, dtype=object if has_text else float)[places])


def is_missing(values: Array) -> Array:
    return np.asarray(pd.isna(values) if values.dtype == object else ~np.isfinite(values))


def is_text(values: Array) -> Array:
    return np.array([isinstance(cell, str) for cell in values])


def spells_numbers(column: pd.Series, values: Array) -> Array:
    """Which cells are written as numbers, as yes and no are not."""
    answers = column.astype(str).str.strip().str.casefold().isin(_TRUTH).to_numpy()
    return np.asarray(~is_text(values) & ~is_missing(values) & ~answers)


def stray_text(column: pd.Series, values: Array, remedy: str = "") -> InputError:
    rows = np.flatnonzero(is_text(values))
    others = f", and text in {len(rows) - 1:,} more" if len(rows) > 1 else ""
    return InputError(
        f"Column {column.name!r} should be numeric but holds {values[rows[0]]!r} in the row "
        f"labelled {listing(column.index[rows[:1]])}{others}. Correct or empty the cell{remedy}."
    )


def numeric(column: pd.Series) -> Array:
    if column.dtype.kind == "M":
        raise InputError(
            f"Column {column.name!r} holds dates. Convert it to a number, such as days since "
            "treatment began."
        )
    values = tidy(column)
    if values.dtype == object:
        raise stray_text(column, values)
    return values


def _spellings(column: pd.Series, values: Array) -> dict[Any, Any]:
    """Each distinct tidy value, with the way the user first wrote it."""
    first = np.flatnonzero(~pd.Series(values).duplicated().to_numpy())
    written = column.iloc[first].tolist()
    return {
        values[row]: cell.strip() if isinstance(cell, str) else cell
        for row, cell in zip(first, written, strict=True)
    }


def indicator(
    column: pd.Series, label: Any, argument: str, *, both: bool = True
) -> tuple[Array, Any]:
    """Code a two-valued column as 0/1. Returns the codes and the label that became 1."""
    values = tidy(column)
    found = _spellings(column, values)
    shown = listing(found.values())
    if len(found) > 2 or (both and len(found) < 2):
        remedy = (
            f"Recode it, keep the rows of two, or read a missing code with {option('na_values')}."
        )
        remedy = "Both must occur." if len(found) < 2 else remedy
        raise InputError(
            f"Column {column.name!r} must have two values but has {len(found):,}: {shown}. {remedy}"
        )
    if label is None:
        if not set(found) <= {0.0, 1.0}:
            raise InputError(
                f"Column {column.name!r} has the values {shown}. Say which one counts as 1 with "
                + " or ".join(option(argument, value) for value in found.values())
                + "."
            )
        return values.astype(float), found.get(1.0, 1)
    wanted = _tidy_cell(label)
    if wanted not in found and isinstance(wanted, str):  # read_table takes "5%" as 5.
        amount = quantities.amounts([wanted], None)
        wanted = wanted if amount is None else amount[0]
    if wanted not in found:
        raise InputError(
            f"{option(argument, label)} is not a value of column {column.name!r}, "
            f"which has {shown}."
        )
    return (values == wanted).astype(float), found[wanted]


def outcome_values(
    column: pd.Series, positive: Any, needs_binary: bool = False
) -> tuple[Array, bool]:
    """An outcome as numbers, and whether it is binary."""
    values = tidy(column)
    if needs_binary or positive is not None or (values.dtype == object and len(set(values)) <= 2):
        return indicator(column, positive, "positive", both=False)[0], True
    if values.dtype == object and is_text(values).all():
        raise InputError(
            f"Outcome {column.name!r} must be numeric or have two values, but has "
            f"{listing(pd.unique(values))}. Recode it."
        )
    values = numeric(column)
    return values, bool(np.isin(values, (0, 1)).all())


def per_row(data: pd.DataFrame, value: Any, argument: str) -> pd.Series:
    """A column name, a Series matched by index, or an array matched by position."""
    if isinstance(value, str) or np.ndim(value) == 0:
        return find(data, value)
    if np.ndim(value) != 1 or len(value) != len(data):
        raise InputError(
            f"{argument} must have one value for each of the {len(data):,} rows; "
            f"it has shape {np.shape(value)}."
        )
    if not isinstance(value, pd.Series):
        return pd.Series(np.asarray(value), index=data.index, name=argument)
    if not value.index.equals(data.index):
        if not (
            value.index.is_unique and data.index.is_unique and data.index.isin(value.index).all()
        ):
            raise InputError(
                f"The index of {argument} cannot be matched to the data's. If the rows are in "
                f"the same order, pass {argument}.to_numpy()."
            )
        value = value.reindex(data.index)
    return value.rename(argument)


def usable_rows(
    columns: list[pd.Series], drop: bool, options: str = "", words: str = ""
) -> tuple[Array, list[str]]:
    """Which rows are complete. Incomplete rows are an error unless ``drop``; then a note."""
    gaps = [(column.name, is_missing(tidy(column))) for column in columns]
    keep = ~np.logical_or.reduce([gap for _, gap in gaps])
    if keep.all():
        return keep, []
    counts = ", ".join(f"{name!r} ({gap.sum():,})" for name, gap in gaps if gap.any())
    if not keep.any():
        raise InputError(f"No row is complete. Missing or infinite values: {counts}.{words}")
    if not drop:
        raise InputError(
            f"Missing or infinite values in {counts}. Pass {option('missing', 'complete')} "
            f"to use the {keep.sum():,} complete cases of {len(keep):,}{options}.{words}"
        )
    left_out = f"{(~keep).sum():,} of {len(keep):,} rows were left out as incomplete"
    return keep, [Note(f"{left_out}: {counts}.{words}", "excluded", f"{left_out}.")]
