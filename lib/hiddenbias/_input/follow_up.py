"""The times and the event of a censored outcome."""

import re
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, Note, option, warn
from hiddenbias._input import columns
from hiddenbias._types import Duration

_UNITS = {"minute": "m", "hour": "h", "day": "D", "week": "W", "month": "M", "year": "Y"}
_REMEDY = "Give at as a number in the column's own units, or convert the column to durations."
_NO_EVENT = re.compile(
    r"(?<!\bnot )(?<!\bnon )(?<!\bun )\b(is|still|right)?"
    r"(cens(or(ed|ing|ship)?)?|cnsr|alive|living|surviv(ed|es|or|ing)|ltfu|lost to)\b"
    r"|free( flag| ind(icator)?)?$|\b(no|not|non|without) ?(event|dea[dt]h?|died|relapsed?)\b"
)


def _words(column: pd.Series) -> str:
    """Its name in lower case, split at underscores, digits and inner capitals."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(column.name))
    return " ".join(re.findall(r"[^\W\d_]+", name)).casefold()


def reversed_event(event: pd.Series) -> list[str]:
    if not _NO_EVENT.search(_words(event)) or not np.isin(columns.tidy(event), (0, 1)).all():
        return []
    note = (
        f"In {event.name!r}, 1 or yes was taken as the event, but the name suggests that it means "
        f"no event. If so, these results are wrong: pass {option('positive', 0)}. If not, pass "
        f"{option('positive', 1)}."
    )
    return [warn(note, "reading", note)]


def _count(duration: Duration, unit: str) -> float:
    """A month and a year have their average lengths, 30.44 and 365.24 days."""
    one, length = np.timedelta64(1, unit), np.timedelta64(duration)  # type: ignore[call-overload]
    return float(length.astype("m8[us]") / one.astype("m8[us]"))


def _unit_of(time: pd.Series, given: set[str]) -> str:
    """The unit in its name; failing that NumPy's ``given`` one, unless nobody lives so long."""
    named = [unit for unit in _UNITS if re.search(rf"\b{unit}s?\b", _words(time))]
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
