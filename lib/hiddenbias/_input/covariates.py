"""Turn covariates into labelled numeric columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from pandas.api import types

from hiddenbias._errors import InputError, in_python, listing, option, warn
from hiddenbias._input import columns, quantities
from hiddenbias._types import Array

MAX_LEVELS = 500
_MOST_CODES, _MOST_NUMBERED = 10, 25
MAX_CELLS = 500_000_000
_NUMBER_WITH_UNIT = re.compile(r"-?\d[\d.,]*( [^\W\d]+)?")
# Accents, invisible marks, spacing and punctuation; but not what tells 1.5 from 15, or A- from A.
_SLIPS = re.compile(
    r"[\u0300-\u036f\u00ad\u200b-\u200f\ufeff]|[\s_.,;:!?。'\"`‘’“”()/](?!\d)"
    r"|(?<=[^\W\d])[\s_]|(?<=\D)[-–—](?=\D)"
)
_IDENTIFIER_NAME = re.compile(
    r"(?i:(^|[\W_])(id|pid|seqn|identifier|mrn|u?subjid)$)|[a-z]I[Dd]$"
    r"|(?i:^(pat(ient)?|subj(ect)?|person|participant|record|case)[\W_]?(id|no|nr|num|number)?$)"
)


@dataclass(frozen=True)
class Coded:
    """One numeric column. ``values`` is NaN where the covariate is missing."""

    label: str
    source: Hashable
    values: Array
    reference: bool = False  # Has a row in the balance table, but the intercept stands for it.
    factors: tuple[Hashable, ...] = ()  # The covariates that a product is made of.

    def take(self, rows: Array) -> "Coded":
        return replace(self, values=self.values[rows])


def code_all(
    data: pd.DataFrame, names: Iterable[Hashable], notes: list[str] | None = None
) -> list[Coded]:
    """``notes`` gains the warnings about how the columns were read."""
    said = [] if notes is None else notes
    return [coded for name in names for coded in _code(data[name], said)]


def _declare() -> str:
    return f"declare it with {option('categorical')}"


def _as_days(column: pd.Series, values: Array) -> Array | None:
    if column.dtype.kind in "mM":
        return values
    if values.dtype != object:
        return None
    places, distinct = pd.factorize(values)
    found = quantities.days_in_text(list(map(str, distinct)), column.name)
    return None if found is None else np.append(found, np.nan)[places]


def _as_quantity(column: pd.Series, values: Array, notes: list[str]) -> Array | None:
    """An undeclared column's numbers, or None if it holds levels."""
    name, missing = column.name, columns.is_missing(values)
    if (days := _as_days(column, values)) is not None:
        notes.append(
            warn(f"Column {name!r} holds dates or times, and was used as a number of days.")
        )
        return days
    if values.dtype == object:
        if columns.spells_numbers(column, values)[~missing].mean() >= 0.5:
            raise columns.stray_text(column, values, f", or {_declare()}")
        return None
    written = [] if types.is_numeric_dtype(column) else column.dropna().unique()
    if padded := [cell for cell in written if isinstance(cell, str) and re.match(r"\s*0\d", cell)]:
        notes.append(
            warn(f"Column {name!r} was used as codes, since it has cells like {padded[0]!r}.")
        )
        return None
    notes += map(warn, _identifier_notes(column, values[~missing]))
    distinct = (
        np.unique(values[~missing]) if any(isinstance(c, str) for c in written) else values[:0]
    )
    if 2 < len(distinct) <= 20 and not np.any(distinct % 1):
        text = f"Column {name!r} holds digits as text and was used as a number."
        notes.append(warn(f"{text} If they are codes, {_declare()}."))
    return np.where(missing, np.nan, values) if missing.any() else values


def _refuse_written_numbers(column: pd.Series, names: list[str]) -> None:
    amounts = [name for name in names if quantities.is_decorated(name)]
    numeric = amounts + [name for name in names if _NUMBER_WITH_UNIT.fullmatch(name)]
    if len(numeric) > max(2 if amounts else 5, len(names) / 2):
        stray = [name for name in names if name not in numeric]
        raise InputError(
            f"Column {column.name!r} holds numbers written as text, such as {numeric[0]!r}"
            f"{', and the text ' + listing(stray, 3) if stray else ''}. Convert it to plain "
            f"numbers in one unit, or {_declare()}."
        )


def _code(column: pd.Series, notes: list[str]) -> list[Coded]:
    """One column for a number or a two-level factor, and one for each level otherwise."""
    values = columns.tidy(column)
    missing = columns.is_missing(values)
    if not isinstance(column.dtype, pd.CategoricalDtype):
        if (quantity := _as_quantity(column, values, notes)) is not None:
            return [Coded(str(column.name), column.name, quantity)]
        if values.dtype == object:
            _refuse_written_numbers(column, list(map(str, pd.unique(values[~missing])[:1000])))
    codes, names = levels(column)
    check_size(len(column), len(names))
    notes += spelling_notes(column.name, codes, names)
    return [
        Coded(
            f"{column.name}: {name}",
            column.name,
            np.where(missing, np.nan, codes == level),
            reference=level == 0 and len(names) > 1,
        )
        for level, name in enumerate(names)
        if level > 0 or len(names) != 2
    ]


def levels(column: pd.Series) -> tuple[Array, list[str]]:
    """Level numbers (-1 for missing) and names, in declared order or else sorted."""
    values = columns.tidy(column, codes=True)
    codes, distinct = pd.factorize(np.where(columns.is_missing(values), np.nan, values))
    if len(distinct) > MAX_LEVELS or len(distinct) > max(20, len(column) / 2):
        raise InputError(
            f"Column {column.name!r} has {len(distinct):,} different values in {len(column):,} "
            "rows, so it looks like an identifier or free text. Leave it out, or merge its "
            f"levels (the limit is {MAX_LEVELS})."
        )
    present, first = np.unique(codes, return_index=True)
    written = column.iloc[first[present >= 0]]
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = np.argsort(written.cat.codes.to_numpy())
    else:
        keys = [(isinstance(value, str), value) for value in distinct]
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=int)
    names = [
        f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
        for cell in written.iloc[order]
    ]
    return np.append(np.argsort(order), -1)[codes], names


def spelling_notes(name: Hashable, codes: Array, labels: Iterable[object]) -> list[str]:
    """A warning for levels that look like one level, typed in several ways."""
    alike: dict[str, list[str]] = {}
    for label, rows in zip(labels, np.bincount(codes[codes >= 0]), strict=True):
        bare = _SLIPS.sub("", unicodedata.normalize("NFKD", str(label))).casefold()
        alike.setdefault(bare, []).append(f"{label!r} ({rows:,} row{'s' * int(rows > 1)})")
    if not (found := [" beside ".join(each) for each in alike.values() if len(each) > 1]):
        return []
    brief = f"Some levels of {name!r} differ only in case, accents, spacing or punctuation."
    cells = "; ".join(found[:8]) + f"; and {len(found) - 8:,} more" * (len(found) > 8)
    note = f"{brief} They were kept apart: {cells}. If they mean the same, give them one spelling."
    return [warn(note, "reading", brief)]


def is_identifier_name(name: Hashable) -> bool:
    return bool(_IDENTIFIER_NAME.search(str(name)))


def _identifier_notes(column: pd.Series, values: Array) -> list[str]:
    if len(values) < 30 or np.any(values[:30] % 1) or np.any(values % 1):
        return []
    count, found = len(pd.unique(values)), f"Column {column.name!r} numbers the rows"
    consecutive = np.ptp(values) + 1 == count == len(values)
    if is_identifier_name(column.name) and count > max(20, len(values) / 10):
        raise InputError(
            f"{found}, so it looks like an identifier. Leave it out or, if it is a measurement, "
            "give it another name."
        )
    if consecutive and not types.is_float_dtype(column):
        raise InputError(
            f"{found}, so it looks like an identifier. Leave it out"
            f"{in_python(' or, if it is a measurement, convert it with .astype(float)')}."
        )
    return [f"{found}, like an identifier. If it is one, leave it out."] * bool(consecutive)


def few_whole_numbers(values: Array) -> Array:
    """The distinct values, if they are whole and so few that they could be codes; else none."""
    if len(pd.unique(values[:200])) > _MOST_NUMBERED + 1:  # Spares most columns a full pass.
        return values[:0]
    distinct = np.sort(pd.unique(values[~np.isnan(values)]))
    numbered = np.array_equal(distinct, np.arange(1, len(distinct) + 1))
    few = 2 < len(distinct) <= (_MOST_NUMBERED if numbered else _MOST_CODES)
    return distinct if few and not np.any(distinct % 1) else distinct[:0]


def value_indicators(coded: list[Coded]) -> list[Coded]:
    return [
        Coded(
            f"{column.label} = {value:g}",
            column.source,
            np.where(np.isnan(column.values), np.nan, column.values == value),
        )
        for column in coded
        for value in few_whole_numbers(column.values)
    ]


def missingness(coded: list[Coded]) -> list[Coded]:
    """An indicator of being missing, for each covariate that ever is."""
    gaps = {column.source: np.isnan(column.values) for column in coded}
    return [
        Coded(f"{source}: (missing)", source, gap.astype(float))
        for source, gap in gaps.items()
        if gap.any()
    ]


def standardised(values: Array) -> Array:
    """Mean 0 and variance 1. A missing value takes the mean, and a constant is all zeros."""
    present = ~np.isnan(values)
    seen = values if present.all() else values[present]
    if seen.size == 0 or np.ptp(seen) <= 1e-14 * np.abs(seen).max():
        return np.zeros(len(values))
    return np.where(present, (values - seen.mean()) / seen.std(), 0.0)


def check_size(n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns > MAX_CELLS:
        raise InputError(
            f"The model would have {n_columns:,} columns and {n_rows:,} rows; the limit is "
            f"{MAX_CELLS:,} cells. Use fewer covariates, interactions or levels."
        )


def check_products(coded: list[Coded], terms: Iterable[tuple[Hashable, ...]]) -> None:
    widths = Counter(column.source for column in coded if not column.reference)
    if coded:
        check_size(len(coded[0].values), sum(widths[term[0]] * widths[term[-1]] for term in terms))


def product_label(names: Sequence[Hashable]) -> str:
    if len(set(names)) == 1:
        return f"{names[0]}{'²³'[len(names) - 2]}"
    return " × ".join(map(str, names))


def products(coded: list[Coded], *names: Hashable) -> list[Coded]:
    """The columns of an interaction, or of a power when the names are the same."""
    parts = [[c for c in coded if c.source == name and not c.reference] for name in names]
    return [
        Coded(
            product_label([column.label for column in chosen]),
            names,
            np.prod([standardised(column.values) for column in chosen], axis=0),
            factors=names,
        )
        for chosen in (zip(*parts, strict=True) if len(set(names)) == 1 else product(*parts))
    ]
