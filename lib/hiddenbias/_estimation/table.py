"""The table of subclass results that links the 1984 paper to the 1983 paper."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._core import Array
from hiddenbias._core.errors import InputError, listing, option, warn
from hiddenbias._core.output import html_table
from hiddenbias._estimation.results import ESTIMANDS, Effect
from hiddenbias._estimation.sampling import Sampling, Tally, sparse_notes
from hiddenbias._study import arguments


@dataclass(frozen=True, repr=False, eq=False)
class SubclassTable:
    """Counts and outcome proportions, by subclass and arm.

    Args:
        n_treated, n_control: The number of rows in each subclass.
        p_treated, p_control: The proportion with the outcome in each subclass.
        se_treated, se_control: Standard errors of the proportions; binomial if omitted. They are
            raised in an arm whose outcome hardly varies, where they would be near zero.
        treated_label: What to call the treated arm in results.
        notes: Cautions about the table, which results keep.

    Example:
        >>> table = hb.SubclassTable([10, 30], [30, 10], [0.6, 0.8], [0.3, 0.5])
        >>> round(table.effect().estimate, 2)
        0.3
    """

    n_treated: Any
    n_control: Any
    p_treated: Any
    p_control: Any
    _: KW_ONLY
    se_treated: Any = None
    se_control: Any = None
    treated_label: str = "the table's treated arm"
    notes: tuple[str, ...] = ()
    _from_rows: Sampling | None = None

    def __post_init__(self) -> None:
        for arm in ("treated", "control"):
            counts = self._store(f"n_{arm}", getattr(self, f"n_{arm}"), np.inf)
            if np.any(counts % 1):
                raise InputError(f"n_{arm} must hold whole numbers; got {listing(counts)}.")
            if not counts.all():
                raise InputError(
                    f"n_{arm} is 0 in subclass {listing(np.flatnonzero(counts == 0) + 1)}. "
                    "Every subclass needs both arms; merge it with a neighbour."
                )
            share = self._store(f"p_{arm}", getattr(self, f"p_{arm}"), 1)
            given = getattr(self, f"se_{arm}")
            given = np.sqrt(share * (1 - share) / counts) if given is None else given
            errors = self._store(f"se_{arm}", given, 1)
            self._store(f"se_{arm}", self._tally(arm).widened(errors, counts), 1)

    @cached_property
    def _sampling(self) -> Sampling:
        sizes = np.column_stack([self.n_control, self.n_treated])
        if self._from_rows:
            return replace(self._from_rows, sizes=sizes)
        return Sampling.independent(sizes, np.column_stack([self.se_control, self.se_treated]))

    def _tally(self, arm: str) -> Tally:
        counts = getattr(self, f"n_{arm}")
        return Tally(arm, counts @ getattr(self, f"p_{arm}"), counts.sum())

    @property
    def _tallies(self) -> list[Tally]:
        return [self._tally("treated"), self._tally("control")]

    def _store(self, name: str, value: Any, high: float) -> Array:
        array = np.atleast_1d(arguments.numbers(name, value, 0, high))
        array.flags.writeable = False
        object.__setattr__(self, name, array)
        if len(array) != len(self.n_treated):
            raise InputError(
                f"{name} has {len(array)} values but n_treated has {len(self.n_treated)}. "
                "Give one for each subclass."
            )
        return array

    def _about(self, estimand: str) -> dict[str, Any]:
        cautions = [warn(note) for note in sparse_notes(self._tallies) if note not in self.notes]
        return {
            "notes": (*self.notes, *cautions),
            "estimand": ESTIMANDS[arguments.choice("estimand", estimand, ESTIMANDS)],
            "scale": "risk difference",
            "treated_label": self.treated_label,
            "n": int(self.n_treated.sum() + self.n_control.sum()),
            "clusters": self._sampling.clusters,
        }

    def effect(self, estimand: str = "ate") -> Effect:
        """Adjust directly, weighting by subclass size (``"ate"``) or by the treated (``"att"``)."""
        risks = np.column_stack([self.p_control, self.p_treated])
        adjusted = self._sampling.direct_adjustment(estimand, risks)
        return Effect(method="Direct adjustment", **adjusted, **self._about(estimand))

    def to_frame(self) -> pd.DataFrame:
        """One row for each subclass."""
        names = [f"{kind}_{arm}" for kind in ("n", "p", "se") for arm in ("treated", "control")]
        index = pd.RangeIndex(1, len(self.n_treated) + 1, name="subclass")
        frame = pd.DataFrame({name: getattr(self, name) for name in names}, index=index)
        return frame.astype({"n_treated": int, "n_control": int})

    def __repr__(self) -> str:
        return f"Treated: {self.treated_label}\n{self.to_frame().round(4).to_string()}"

    def _repr_html_(self) -> str:
        return html_table(self.to_frame())


def cell_sizes(cell: Array, n_subclasses: int) -> Array:
    """Rows by subclass and arm. ``cell`` is twice the subclass, counted from 0, plus the arm."""
    counts = np.bincount(cell, minlength=2 * n_subclasses).reshape(-1, 2)
    if lacking := np.flatnonzero(counts.min(axis=1) == 0).tolist():
        details = "; ".join(
            f"subclass {at + 1} has {counts[at, 1]:,} treated and {counts[at, 0]:,} control rows"
            for at in lacking[:5]
        )
        raise InputError(
            f"Each subclass needs both arms, but {details}. Use fewer subclasses, or leave "
            f"out the rows that have no counterpart with {option('trim', 0.05)} or the like."
        )
    return counts
