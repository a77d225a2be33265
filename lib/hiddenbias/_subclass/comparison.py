"""One outcome in each subclass and arm, whether it is binary, continuous or censored."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hiddenbias._clusters import cluster_notes
from hiddenbias._errors import warn
from hiddenbias._input import arguments, columns, follow_up
from hiddenbias._input.study import Study
from hiddenbias._result import ESTIMANDS, Effect
from hiddenbias._sampling import Sampling
from hiddenbias._sparse import sparse_notes
from hiddenbias._subclass import cells, leftover, survival
from hiddenbias._subclass.strata import Strata
from hiddenbias._table import SubclassTable, direct_adjustment
from hiddenbias._types import Array


@dataclass(frozen=True)
class Outcome:
    """With a ``time``, ``name`` is the event that ends follow-up, and survival is to ``at``."""

    name: Hashable
    positive: Any = None
    missing: str = "error"
    time: Hashable | None = None
    at: Any = None
    unit: str = ""  # To follow ``at``, where the times are durations.

    @property
    def columns(self) -> list[Hashable]:
        return [self.name] if self.time is None else [self.time, self.name]

    @property
    def when(self) -> str:
        return f"{self.at:g}{self.unit}"

    def follow_up(self, study: Study) -> tuple[Array, Array]:
        times = columns.numeric(study.column(self.time))
        events, _ = columns.indicator(
            study.column(self.name), self.positive, "positive", both=False
        )
        return arguments.numbers(f"Column {self.time!r}", times, 0), events


@dataclass(frozen=True)
class Comparison:
    """``sizes``, ``means`` and ``errors`` have a row for each subclass: control, then treated.

    For a censored outcome the means are risks of the event, and each of the ``values`` is a
    pseudo-value: its cell's risk, plus that row's influence on it.
    """

    strata: Strata
    outcome: Outcome
    study: Study  # The rows that have the outcome, as do the next three.
    cell: Array
    score: Array
    values: Array
    binary: bool
    sizes: Array
    means: Array
    errors: Array
    unseen: Array  # The part of each error's square that was borrowed, or added for few events.
    notes: list[str]

    @property
    def residual(self) -> Array:
        return np.asarray(self.values - self.means.ravel()[self.cell])

    def sampling(self, population: bool) -> Sampling:
        if self.study.cluster is None:
            return Sampling.independent(self.sizes, self.errors, population)
        pull = self.residual / self.sizes.ravel()[self.cell]
        return Sampling.clustered(self.cell, pull, self.study.cluster, self.unseen, population)

    def fields(self, estimand: str, population: bool = False) -> dict[str, Any]:
        """The numbers of an Effect, with no check of them."""
        # A row without its outcome still counts in the weights.
        sampling = replace(self.sampling(population), sizes=self.strata.sizes)
        fields = direct_adjustment(sampling, estimand, self.means)
        if self.outcome.time is not None:
            fields |= {arm: 1 - fields[arm] for arm in ("treated", "control")}
            fields["estimate"] *= -1
        return fields | {"clusters": sampling.clusters}

    def checks(self, estimand: str, se: float) -> list[str]:
        weights = self.strata.weights(estimand)
        values = self.values if self.outcome.time is None else 1 - self.values
        left = leftover.estimate(values, self.score, self.cell, weights, estimand)
        notes = leftover.effect_notes(left, se, self.strata)
        by_row = (weights[:, None] * [-1, 1] / self.sizes).ravel()[self.cell]
        names = [self.study.column(name).name for name in self.outcome.columns]
        notes += cluster_notes(self.study, by_row, self.residual, names)
        if self.outcome.time is not None:
            followed = self.outcome.follow_up(self.study)
            notes += survival.censoring_notes(self.study, *followed, self.cell, self.outcome.at, se)
        return notes

    def effect(self, estimand: str, population: bool = False, checked: bool = True) -> Effect:
        outcome, fields = self.outcome, self.fields(estimand, population)
        method = f"Direct adjustment of {outcome.name} over {self.strata.count} subclasses"
        scale = "risk difference" if self.binary else "difference in means"
        if outcome.time is not None:
            method = f"Directly adjusted Kaplan-Meier survival at {outcome.time} = {outcome.when}"
            scale = "difference in survival probability"
        checks = self.checks(estimand, fields["se"]) if checked else []
        return Effect(
            **fields,
            method=method,
            scale=scale,
            estimand=ESTIMANDS[estimand.lower()],
            treated_label=self.study.treated_label,
            n=len(self.cell),
            notes=(*self.study.notes, *map(warn, self.notes), *checks),
        )

    def table(self, estimand: str, population: bool = False) -> SubclassTable:
        return SubclassTable(
            *self.sizes.T[::-1],
            *self.means.T[::-1],
            se_treated=self.errors[:, 1],
            se_control=self.errors[:, 0],
            treated_label=self.study.treated_label,
            notes=self.effect(estimand, population).notes,
            _from_rows=self.sampling(population),
        )


def rows_with(strata: Strata, outcome: Outcome) -> tuple[Study, Array]:
    """The study's rows that have the outcome, and their places among the subclassified."""
    study = strata.design.study
    keep, notes = study.outcome_rows(outcome.columns, outcome.missing)
    cells.counts_with_both_arms(strata.cell[keep], strata.count)
    if outcome.time is not None and outcome.positive is None:
        notes += follow_up.reversed_event(study.column(outcome.name)[keep])
    study = replace(study, notes=study.notes + notes)
    return study if keep.all() else study.take(np.flatnonzero(keep)), keep


def compare(strata: Strata, outcome: Outcome, needs_binary: bool = False) -> Comparison:
    study, keep = rows_with(strata, outcome)
    cell, count = strata.cell[keep], strata.count
    if outcome.time is None:
        column = study.column(outcome.name)
        values, binary = columns.outcome_values(column, outcome.positive, needs_binary)
        sizes, means, squares = summary = cells.summarise(values, cell, count)
        errors, notes = cells.standard_errors(summary, binary)
        seen = np.sqrt(squares / np.maximum(sizes - 1, 1) / sizes)
    else:
        at, notes = follow_up.horizon(outcome.at, column := study.column(outcome.time))
        unit = " days" * (column.dtype.kind == "m")
        outcome = replace(outcome, at=arguments.number("at", at, 0), unit=unit)
        times, events = outcome.follow_up(study)
        when, binary = np.array([outcome.at]), True
        curves = survival.kaplan_meier(times, events, cell, count, when, strata.plan.automatic)
        alive, seen = (each[:, :, 0].T for each in curves)
        sizes, means = np.bincount(cell).reshape(-1, 2), 1 - alive
        pull = alive.ravel()[cell] * survival.Pulls(times, events, cell).at(outcome.at)
        values = means.ravel()[cell] + sizes.ravel()[cell] * pull
        tallies = cells.tallies(sizes, means)
        errors = np.column_stack(
            [tally.widened(seen[:, arm], sizes[:, arm]) for arm, tally in enumerate(tallies)]
        )
        notes += sparse_notes(tallies)
    rows = study, cell, strata.score[keep], values, binary
    return Comparison(strata, outcome, *rows, sizes, means, errors, errors**2 - seen**2, notes)
