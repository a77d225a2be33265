"""Signs that a table is not what it seems, though it can be analysed."""

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc

from hiddenbias._errors import listing, option, warn
from hiddenbias._input import columns, gaps
from hiddenbias._input.covariates import Coded, few_whole_numbers, is_identifier_name
from hiddenbias._types import Array

_CODE = re.compile(r"-\d{1,2}|-?(9+[5-9]|9|8{2,}|7{2,}|6{3,})(\.9+)?|-10{2,}")
_PERSON = re.compile(
    r"^\W*(id|pid|seqn|identifier)$|pat(ient)?|subj|person|partic|resp|case|record|mrn",
    re.IGNORECASE,
)


class Doubt(NamedTuple):
    """A short ``clause`` for a report's summary, if it belongs there, and the whole ``note``."""

    clause: str
    note: str


def _far_values(values: Array) -> list[float]:
    """Extreme values that look like codes, or that recur, and lie far from all the others."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    code_like = {v for v in (*distinct[:6], *distinct[-6:]) if _CODE.fullmatch(f"{v:.7g}")}
    for low, high in sorted(np.ndindex(7, 7), key=sum, reverse=True)[:-1]:
        inner = distinct[low : len(distinct) - high]
        ends = [*range(low), *range(len(distinct) - high, len(distinct))]
        if len(inner) < 2 or (low + high > 1 and not all(distinct[at] in code_like for at in ends)):
            continue
        spread, far = inner[-1] - inner[0], []
        for at in ends:
            value, gap = distinct[at], max(inner[0] - distinct[at], distinct[at] - inner[-1])
            if value in code_like:
                # In a skewed column a lone 999 may be real, but a negative one is not.
                impossible = value < 0 <= inner[0] and gap > 1 and len(inner) > 2
                far.append(impossible or gap > spread * (0.5 if counts[at] > 1 and gap > 3 else 2))
            else:
                far.append(value != 0 and counts[at] > 2 and len(inner) > 10 and gap > 3 * spread)
        if all(far):
            return distinct[ends].tolist()
    return []


def undeclared_codes(listed: Iterable[pd.Series]) -> list[Doubt]:
    doubts = []
    for column in listed:
        if column.dtype.kind not in "iuf":
            continue
        values = columns.tidy(column)
        if far := _far_values(values):
            coded, shown = np.isin(values, far), ", ".join(f"{value:g}" for value in far)
            rest = values[~coded & np.isfinite(values)]
            note = (
                f"Column {column.name!r} has {shown} in {coded.sum():,} rows, far from its other "
                f"values ({rest.min():g} to {rest.max():g}). It was used as a number. If it means "
                f"missing, read the file with {option('na_values')}."
            )
            doubts.append(
                Doubt(f"{shown} in {column.name!r} may be a code for missing", warn(note))
            )
    return doubts


def _repeated_identifier(data: pd.DataFrame) -> str:
    for name, column in data.items():
        if is_identifier_name(name) and _PERSON.search(str(name)):
            count, filled = column.astype(str)[column.notna()].nunique(), column.count()
            if max(20, filled / 100) < count < filled:
                return f"{name!r} has only {count:,} different values in {filled:,} rows"
    return ""


def _ties_agree_too_often(data: pd.DataFrame) -> bool:
    """In order of the most varied column, do tied rows agree more than other neighbours do?"""
    variety = data.nunique().to_numpy()
    if data.shape[1] < 2 or variety[at := int(variety.argmax())] < len(data) / 10:
        return False
    rank = pd.factorize(data.iloc[:, at], sort=data.dtypes.iloc[at].kind in "fiu")[0]
    rest = data.iloc[:, np.arange(data.shape[1]) != at]
    order = np.argsort(rank, kind="stable")
    others = pd.util.hash_pandas_object(rest, index=False).to_numpy()[order]
    tied, agree = np.diff(rank[order]) == 0, others[1:] == others[:-1]
    by_chance = min(1.5 * (agree[~tied].sum() + 1) / (np.sum(~tied) + 1), 1)
    return bool(bdtrc(agree[tied].sum() - 1, tied.sum(), by_chance) < 1e-5)


def _repeated_rows(data: pd.DataFrame) -> str:
    """Whole rows that recur more than chance allows. With few distinct values, many do."""
    varied = [column for _, column in data.items() if column.dtype.kind in "fiu"]
    if any(column.iloc[:2000].is_unique and column.is_unique for column in varied):
        return ""
    try:
        counts = pd.util.hash_pandas_object(data, index=False).value_counts().to_numpy()
    except TypeError:  # A column of lists, say.
        return ""
    if not 20 <= len(counts) < len(data):
        return ""
    if np.gcd.reduce(counts) > 1 or _ties_agree_too_often(data):
        return f"{len(data) - len(counts):,} of {len(data):,} rows repeat another in every column"
    return ""


def repeated_subjects(data: pd.DataFrame) -> list[Doubt]:
    if not (found := _repeated_identifier(data) or _repeated_rows(data)):
        return []
    note = (
        f"Subjects seem to be repeated: {found}. Every method takes rows to be independent, so "
        "the intervals are too narrow. Keep one row for each subject."
    )
    return [Doubt("some subjects seem to have more than one row", warn(note))]


def _bends(values: Array, arm: Array) -> bool:
    """Whether the share treated departs from a straight line in the values, beyond all doubt."""
    seen = ~np.isnan(values)
    levels, level, size = np.unique(values[seen], return_inverse=True, return_counts=True)
    share, overall = np.bincount(level, arm[seen]) / size, arm[seen].mean()
    line = np.polyval(np.polyfit(levels - levels[0], share, 1, w=np.sqrt(size)), levels - levels[0])
    misfit = size @ (share - line) ** 2 / max(overall * (1 - overall), 1e-12)
    return bool(chdtrc(len(levels) - 2, misfit) < 1e-4)


def possible_codes(coded: list[Coded], arm: Array) -> list[str]:
    """A note for columns of a few whole numbers. It is a warning too where it would matter."""
    few = {c.source: _bends(c.values, arm) for c in coded if len(few_whole_numbers(c.values))}
    if not few:
        return []
    note = (
        f"Used as quantities, though each holds only a few whole numbers: {listing(few)}. If they "
        f"are codes, declare them with {option('categorical')}."
    )
    if bent := [name for name, bends in few.items() if bends]:
        return [warn(f"{note} Treatment does not rise or fall steadily with {listing(bent)}.")]
    return [note]


def words_read_as_missing(data: pd.DataFrame, names: Iterable[Hashable]) -> str:
    """A sentence on any words that ``read_table`` took as missing in these columns."""
    known = {str(name).casefold(): w for name, w in data.attrs.get(gaps.WORDS_KEY, {}).items()}
    found = {name: known[key] for name in names if (key := str(name).casefold()) in known}
    if not found:
        return ""
    where = "; ".join(f"{listing(words)} in {name!r}" for name, words in found.items())
    example = option("keep_words", next(iter(found.values()))[0])
    return f" These words were read as missing: {where}. If one is a real value, pass {example}."
