"""Check the two samples, and code them alike."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._errors import InputError, Note, in_python, listing, option, warn
from hiddenbias._external import kinship
from hiddenbias._input import arguments, columns, suspicions
from hiddenbias._input.covariates import Coded, code_all
from hiddenbias._input.matrix import model_matrix, set_aside_notes
from hiddenbias._input.study import appendix_b, check_roles, declared, label_of, unique_names
from hiddenbias._terms import Product, Terms
from hiddenbias._types import Array


@dataclass(frozen=True)
class Block:
    """Columns on the scale that the priors refer to; ``units`` converts back."""

    coded: list[Coded]
    matrix: Array
    units: Array
    references: list[Coded]

    @property
    def labels(self) -> list[str]:
        return [column.label for column in self.coded]


@dataclass(frozen=True)
class Samples:
    """Primary rows, then validation rows. ``measured`` starts with the intercept."""

    y: Array
    x: Array
    n: int
    measured: Block
    unmeasured: Block
    weight: Array
    treatment: Hashable
    treated_label: str
    notes: list[str]
    shared: Array  # Which validation rows are primary rows too.
    comparison: pd.DataFrame | None


def _block(coded: list[Coded], n_rows: int, notes: list[str], weight: Array | None = None) -> Block:
    """Centre each column. Scale a two-valued one by its step, and any other by its spread."""
    design = model_matrix(coded, n_rows)
    notes += [warn(note) for note in set_aside_notes(design.set_aside)]
    matrix, units = np.empty((n_rows, len(design.kept))), np.empty(len(design.kept))
    for at, column in enumerate(design.kept):
        values = column.values
        two_valued = np.all((values == values.min()) | (values == values.max()))
        units[at] = np.ptp(values) if two_valued else values.std()
        matrix[:, at] = (values - np.average(values, weights=weight)) / units[at]
    return Block(design.kept, matrix, units, [column for column in coded if column.reference])


def _complete(
    data: Any,
    what: str,
    names: list[Hashable],
    drop: bool,
    notes: list[str],
    weights: Any,
    independent: bool,
) -> tuple[pd.DataFrame, Array]:
    """The rows that count, with their weights."""
    data = columns.check_frame(data, what)
    data, respellings = columns.respelt(data, names)
    listed = [columns.find(data, name, what) for name in names]
    words = suspicions.words_read_as_missing(data, names)
    weight = (
        pd.Series(1.0, data.index) if weights is None else columns.per_row(data, weights, "weights")
    )
    try:
        keep, left_out = columns.usable_rows(
            [*listed, weight], drop, in_python(appendix_b()), words
        )
    except InputError as error:
        raise InputError(f"In the {what}: {error}") from None
    notes += [
        warn(f"In the {what}, {note}", "excluded", f"In the {what}, {Note.of(note).brief}")
        for note in left_out
    ]
    values = arguments.numbers("weights", columns.numeric(weight[keep]), 0)
    if not values.any():
        raise InputError("The weights are all zero.")
    if zeros := np.sum(values == 0):
        notes.append(f"In the {what}, {zeros:,} rows were left out, as their weight is zero.")
    data = data[keep][values > 0]
    notes += [*respellings, *suspicions.undeclared_codes(data[name] for name in names)]
    notes += suspicions.repeated_subjects(data) if independent else []
    return data, values[values > 0]


def stack(frames: list[pd.DataFrame], name: Hashable) -> pd.Series:
    """One column from both samples; it stays categorical if it is so in either."""
    parts = [frame[name] for frame in frames]
    declared = [part for part in parts if isinstance(part.dtype, pd.CategoricalDtype)]
    if len({part.dtype for part in parts}) == 1:
        return pd.concat(parts)
    stacked = pd.concat([part.astype(object) for part in parts])
    if not declared:
        return stacked
    order = pd.Index([*declared[0].cat.categories, *stacked.unique()], dtype=object).unique()
    return stacked.astype(pd.CategoricalDtype(order))


def load_samples(
    primary: pd.DataFrame,
    validation: pd.DataFrame | None,
    treatment: Hashable,
    outcome: Hashable,
    measured: Any,
    unmeasured: Any,
    *,
    treated: Any,
    positive: Any,
    weights: Any,
    missing: str,
    residualise: bool,
    categorical: Any = None,
    products: tuple[Product, ...] = (),
    independent: bool = True,
) -> Samples:
    """``products`` of the measured confounders join them. ``independent`` rows are checked."""
    drop = arguments.choice("missing", missing, ("error", "complete")) == "complete"
    seen, hidden, notes = unique_names(measured), unique_names(unmeasured), list[str]()
    shared = [treatment, outcome, *seen]
    check_roles(treatment, [outcome], seen + hidden)
    if both := [name for name in hidden if name in seen]:
        raise InputError(f"{listing(both)} cannot be both measured and unmeasured.")
    codes = declared(categorical, seen + hidden)
    frames = [_complete(primary, "primary data", shared, drop, notes, None, independent)[0]]
    n, weight, hidden_block = (
        len(frames[0]),
        np.empty(0),
        Block([], np.empty((0, 0)), np.empty(0), []),
    )
    if validation is not None:
        frame, weight = _complete(
            validation, "validation data", shared + hidden, drop, notes, weights, independent
        )
        frames.append(frame)
        weight = weight / weight.sum()
        frame = columns.as_categories(frame, [name for name in codes if name in hidden])
        coded_hidden = code_all(frame, hidden, notes)
        hidden_block = _block(coded_hidden, len(frame), notes, weight)
    stacked = pd.concat([stack(frames, name) for name in shared], axis=1)
    x, label = columns.indicator(stacked[treatment], treated, "treated")
    y, _ = columns.indicator(stacked[outcome], positive, "positive")
    parts = {"primary": slice(n), "validation": slice(n, None)}
    for what, rows in list(parts.items())[: len(frames)]:
        for name, values in ((treatment, x), (outcome, y)):
            if np.ptp(values[rows]) == 0:
                raise InputError(
                    f"Column {name!r} has only the value {listing(stacked[name].iloc[rows][:1])} "
                    f"in the {what} data. Both values must occur in each sample."
                )
    coded = code_all(columns.as_categories(stacked, [c for c in codes if c in seen]), seen, notes)
    notes += suspicions.possible_codes(coded, x) + suspicions.possible_codes(
        hidden_block.coded, x[n:]
    )
    block = _block(coded + Terms((), products).product_columns(coded), len(stacked), notes)
    block = replace(block, matrix=np.column_stack([np.ones(len(x)), block.matrix]))
    twice, comparison = np.zeros(len(weight), dtype=bool), None
    if validation is not None:
        hidden_block = _beyond_measured(hidden_block, block.matrix[n:], weight, residualise, notes)
        roles = [Coded(str(treatment), treatment, x), Coded(str(outcome), outcome, y)]
        comparison = kinship.compare([*roles, *coded], weight)
        twice = kinship.in_both(frames[0], frames[1], [*roles, *coded])
        notes += _unshared_levels(coded, n) + kinship.comparison_notes(comparison)
    named = treatment, label_of(treatment, label)
    return Samples(y, x, n, block, hidden_block, weight, *named, notes, twice, comparison)


def _unshared_levels(coded: list[Coded], n: int) -> list[str]:
    lone = [c.label for c in coded if (np.ptp(c.values[:n]) == 0) != (np.ptp(c.values[n:]) == 0)]
    if not lone:
        return []
    return [
        warn(
            f"{listing(lone)} varies in one sample only. Both samples share one coding, but check "
            "that they spell their levels alike and come from one population."
        )
    ]


def _beyond_measured(
    hidden: Block, measured: Array, weight: Array, residualise: bool, notes: list[str]
) -> Block:
    """Drop what the measured confounders determine; on request, also what they predict."""
    root = np.sqrt(weight)[:, None]
    residual = hidden.matrix - measured @ np.linalg.lstsq(root * measured, root * hidden.matrix)[0]
    new = residual.std(axis=0) > 1e-6
    notes += [warn(note) for note in set_aside_notes(np.array(hidden.labels)[~new].tolist())]
    if not new.any():
        raise InputError(
            "No unmeasured confounder is left to adjust for: each is constant in the validation "
            f"data or determined by the measured ones. Check {option('unmeasured')}"
            + in_python(", or use method='naive'.", ".")
        )
    kept = [column for column, keep in zip(hidden.coded, new, strict=True) if keep]
    return Block(
        kept,
        (residual if residualise else hidden.matrix)[:, new],
        hidden.units[new],
        hidden.references,
    )
