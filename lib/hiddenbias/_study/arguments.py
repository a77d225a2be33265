"""Checks on arguments that are not columns."""

import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from hiddenbias._core import Array, Duration, Seed
from hiddenbias._core.errors import InputError, Note, listing
from hiddenbias._study import columns

MAX_GRID = 10_000_000
_UNITS = {"minute": "m", "hour": "h", "day": "D", "week": "W", "month": "M", "year": "Y"}
_REMEDY = "Give at as a number in the column's own units, or convert the column to durations."


def numbers(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> Array:
    """A number or a flat list of numbers, finite and within [low, high]."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric, not {value!r}.") from None
    if array.ndim > 1 or array.size == 0:
        raise InputError(f"{name} must be a number or a flat, non-empty list of numbers.")
    bad = ~np.isfinite(array) | (array < low) | (array > high)
    if bad.any():
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        rule = "finite" if low == -math.inf else f"finite and {span}"
        got = "None" if value is None else listing(array[bad], 3)
        raise InputError(f"{name} must be {rule}; got {got}.")
    return array


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    array = numbers(name, value, low, high)
    if array.ndim:
        raise InputError(f"{name} must be one number, not a list.")
    return float(array)


def whole(name: str, value: Any, low: int = 1) -> int:
    checked = number(name, value, low)
    if not checked.is_integer():
        raise InputError(f"{name} must be a whole number; got {value!r}.")
    return int(checked)


def span(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf
) -> tuple[float, float]:
    """A (low, high) pair; one number stands for both ends."""
    array = np.atleast_1d(numbers(name, value, low, high))
    if array.size > 2 or array[0] > array[-1]:
        raise InputError(f"{name} must be a pair (low, high); got {value!r}.")
    return float(array[0]), float(array[-1])


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value.lower() not in options:
        raise InputError(f"{name} must be one of {listing(options)}; got {value!r}.")
    return value.lower()


def confidence_level(level: float) -> float:
    if not 0 < number("level", level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
    return float(level)


def critical_value(level: float, one_sided: bool = False, clusters: int | None = None) -> float:
    """From the normal distribution, or with clusters from Student's t on one fewer."""
    below = confidence_level(level) if one_sided else (1 + confidence_level(level)) / 2
    return float(ndtri(below) if clusters is None else stdtrit(clusters - 1, below))


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a non-negative whole number or a NumPy Generator; got {rng!r}."
        ) from None


def check_grid_size(*axes: Array) -> None:
    size = math.prod(axis.size for axis in axes)
    if size > MAX_GRID:
        raise InputError(
            f"The grid has {size:,} scenarios and the limit is {MAX_GRID:,}. Use fewer values."
        )


def _count(duration: Duration, unit: str) -> float:
    """A month and a year have their average lengths, 30.44 and 365.24 days."""
    one, length = np.timedelta64(1, unit), np.timedelta64(duration)  # type: ignore[call-overload]
    return float(length.astype("m8[us]") / one.astype("m8[us]"))


def _unit_of(time: pd.Series, given: set[str]) -> str:
    """The unit in its name; failing that NumPy's ``given`` one, unless nobody lives so long."""
    named = [unit for unit in _UNITS if re.search(rf"\b{unit}s?\b", columns.name_in_words(time))]
    if len(named) == 1:
        return named[0]
    longest = np.nanmax(columns.numeric(time))
    for unit, code in _UNITS.items():
        if given == {code} and longest <= _count(np.timedelta64(100, "Y"), code):
            return unit
    raise InputError(f"at is a duration, but {time.name!r} holds numbers with no unit. {_REMEDY}")


def horizon(at: Any, time: pd.Series) -> tuple[Any, list[str]]:
    """``at`` with its durations in the units of ``time``, which for durations are days."""
    listed = np.iterable(at) and not isinstance(at, str)
    cells = list(at) if listed else [at[()] if isinstance(at, np.ndarray) else at]
    given = {np.datetime_data(np.timedelta64(c).dtype)[0] for c in cells if isinstance(c, Duration)}
    if given <= {"generic"}:
        return at, []
    unit, notes = "day", list[str]()
    if time.dtype.kind != "m":
        unit = _unit_of(time, given)
        said = f"at is a duration, so the numbers in {time.name!r} were taken to be {unit}s."
        notes.append(Note(f"{said} {_REMEDY}", "reading"))
    counts = [_count(c, _UNITS[unit]) if isinstance(c, Duration) else c for c in cells]
    return counts if listed else counts[0], notes
