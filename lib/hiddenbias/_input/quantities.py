"""Numbers in disguise: money, percentages, bracketed negatives, dates and times."""

import re
from collections.abc import Hashable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, option
from hiddenbias._types import Array

_GROUPING = " '’\u00a0\u202f"
_PLAIN = {
    ".": str.maketrans("−", "-", f",{_GROUPING}"),
    ",": str.maketrans("−,", "-.", f".{_GROUPING}"),
}
_UNIT = re.compile(r"(?:US|AU|CA|NZ|HK|R)?\$|[€£¥₹₩₽₪%]|USD|EUR|GBP|CHF|JPY|CAD|AUD")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = r"\d{1,3}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){{1,2}}|\d{{4}}-\d\d|\d\d?/\d{{4}}"
    rf"|(?:\d\d?[- /]?)?{_MONTH}[- /]?(?:\d\d)?\d\d|{_MONTH} \d\d?,? \d{{4}})"
    rf"(?:[ T:]({_CLOCK}) ?(?:Z|UTC|[-+]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
_YEARS, _MONTHS = ("%Y", "%y"), ("%m", "%b", "%B")
_DATE_FORMATS = [
    *("%Y %m %d", "%Y %m", "%m %Y", "%y %m %d"),
    *(f"{month} {year}" for month, year in product(_MONTHS[1:], _YEARS)),
    *(f"%d {month} {year}" for month, year in product(_MONTHS, _YEARS)),
    *(f"{month} %d {year}" for month, year in product(_MONTHS, _YEARS)),
]
_DAY = pd.Timedelta(days=1)


def number_pattern(decimal: str) -> str:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_GROUPING}]\d{{3}})+)"
    return rf"[-+−]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?|[-+]?[iI]nf(?:inity)?"


def ungrouped(text: str, decimal: str) -> str:
    """A number as Python reads it."""
    return text.translate(_PLAIN[decimal])


def undecorated(text: str) -> str:
    bare = _UNIT.sub("", text).strip()
    bare = f"-{bare[1:-1].strip()}" if bare[:1] + bare[-1:] == "()" else bare
    return re.sub(r"^([-−]) +", r"\1", bare)


def is_decorated(text: str) -> bool:
    bare = undecorated(text)
    return bare != text and any(re.fullmatch(number_pattern(mark), bare) for mark in ".,")


def amounts(cells: Sequence[str], decimal: str | None) -> Array | None:
    """Distinct cells as numbers, if some are decorated and they can mean only one thing."""
    if not any(map(is_decorated, cells[:1000])):
        return None
    units, bare = [_UNIT.findall(cell) for cell in cells], list(map(undecorated, cells))
    found = {unit for each in units for unit in each}
    # Beside "5%", a plain 0.5 could be a half or half a percent. "(1)", "(2)" could be codes.
    unmarked = [text for text, each in zip(bare, units, strict=True) if not each and text != "0"]
    if (
        len(found) > 1
        or (found == {"%"} and unmarked)
        or (not found and all(c[0] == "(" for c in cells))
    ):
        return None
    readings = {
        mark: np.array([float(ungrouped(text, mark)) for text in bare])
        for mark in ".,"
        if all(re.fullmatch(number_pattern(mark), text) for text in bare)
    }
    if len(readings) == 2 and not np.array_equal(readings["."], readings[","]):
        # Such as $1,200. Money does not come to three decimals.
        grouped = "." if any("," in text for text in bare) else ","
        return readings.get(decimal or (grouped if found - {"%"} else ""))
    return next(iter(readings.values()), None)


def days(column: pd.Series) -> Array:
    """A column of dates as days since 1970, or of durations as days."""
    if column.dtype.kind == "M":
        column = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
    return np.asarray((column / _DAY).to_numpy(dtype=float, na_value=np.nan))


def _share_of_a_day(clock: str) -> float:
    hours, minutes, seconds = [*map(float, re.findall(r"[\d.]+", clock)), 0, 0, 0][:3]
    if clock[-1:] in ("m", "M"):
        hours = hours % 12 + 12 * (clock[-2] in "pP")
    return (hours + minutes / 60 + seconds / 3600) / 24


def days_in_text(cells: Sequence[str], name: Hashable) -> Array | None:
    """Distinct cells as days, if they are dates or times. Doubtful dates are an error."""
    if all(re.fullmatch(_CLOCK, cell, re.IGNORECASE) for cell in cells):
        return np.array(list(map(_share_of_a_day, cells)))
    found = [_DATE.fullmatch(cell) for cell in cells]
    dated = [match for match in found if match]
    if len(dated) <= len(cells) / 2:
        return None
    parts = pd.Series([" ".join(re.findall(r"\d+|[^\W\d]+", m[1])) if m else "" for m in found])
    tried = {
        form: days(pd.to_datetime(parts, format=form, errors="coerce")) for form in _DATE_FORMATS
    }
    # Two-digit years that span decades could belong to either century.
    whole = [
        values
        for form, values in tried.items()
        if not np.isnan(values).any() and ("%y" not in form or np.ptp(values) < 50 * 365)
    ]
    if whole and all(np.array_equal(whole[0], other) for other in whole):
        return np.asarray(whole[0] + [_share_of_a_day(match[2] or "") for match in dated])
    if all(re.fullmatch(r"\d{4}-\d\d", match[0]) for match in dated):
        return None  # Seasons, such as 2012-13.
    best = min(tried.values(), key=lambda values: np.isnan(values).sum())
    odd = cells[int(np.argmax(np.isnan(best)))]
    fault = "does not fit the rest" if np.isnan(best).any() else "can be read in more than one way"
    raise InputError(
        f"Column {name!r} holds dates, but {odd!r} {fault}. Write them as year-month-day, such as "
        f"2021-03-01, or declare it with {option('categorical')}."
    )
