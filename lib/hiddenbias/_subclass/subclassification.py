"""Subclasses, and the comparisons made within them."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hiddenbias._errors import InputError, listing, warn
from hiddenbias._input import arguments, columns
from hiddenbias._input.covariates import Coded, missingness, value_indicators
from hiddenbias._input.study import Study
from hiddenbias._result import ESTIMANDS, Effect, Result
from hiddenbias._sparse import sparse_notes
from hiddenbias._subclass import cells, cutting, leftover, survival
from hiddenbias._subclass.balance import balance_table
from hiddenbias._subclass.benchmarks import benchmark, benchmark_table, binary_covariates
from hiddenbias._subclass.curvature import product_balance
from hiddenbias._subclass.loglinear import Subpopulations, adjust_within, loglinear
from hiddenbias._subclass.scores import fit_scores
from hiddenbias._table import SubclassTable, direct_adjustment, subclass_weights
from hiddenbias._terms import Terms
from hiddenbias._types import Array, Names


@dataclass(frozen=True)
class Plan:
    """Everything that turns a study into subclasses."""

    terms: Terms
    missing: str
    n_subclasses: int | str
    cut_points: Any = None
    most: int | None = None  # A cap on the automatic count.
    estimand: str = "ate"  # Automatic subclasses are finer where the estimand's subjects are.


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Subclassification(Result):
    """Rows grouped by propensity score. Forming the groups uses no outcome.

    Methods that take ``estimand`` weight subclasses by their size (``"ate"``) or by their number
    of treated rows (``"att"``). ``positive`` is the label that counts as 1 in a two-valued
    column, and ``missing="complete"`` leaves out rows whose outcome is missing.

    Attributes:
        score: The propensity score, on the index of the rows used.
        subclass: The subclass of each row, from 1 for the lowest scores.
        arm: 1 for a treated row and 0 for a control.
        n_subclasses: How many subclasses there really are.
        set_aside: Columns left out of the model as constant or collinear.
        added: The squares, cubes and products that ``refine=True`` put in the model.
    """

    score: pd.Series
    subclass: pd.Series
    arm: pd.Series
    n_subclasses: int
    set_aside: tuple[str, ...]
    added: tuple[str, ...] = ()
    _n_columns: int
    _separated: int
    _study: Study
    _plan: Plan

    @property
    def _cell(self) -> Array:
        return np.asarray(2 * (self.subclass.to_numpy() - 1) + self.arm.to_numpy())

    @property
    def _balanced_columns(self) -> list[Coded]:
        return self._study.coded + missingness(self._study.coded)

    @property
    def _has_gaps(self) -> bool:
        return bool(missingness(self._study.coded))

    @cached_property
    def _checked_columns(self) -> list[Coded]:
        """Also each value of a column that may be codes, since its mean can balance by chance."""
        return self._balanced_columns + value_indicators(self._study.coded)

    def _checked_balance(self, estimand: str) -> pd.DataFrame:
        """The balance table, with the single values that differ by more than chance."""
        table = balance_table(self._checked_columns, self._cell, self._weights(estimand))
        single = np.arange(len(table)) >= len(self._balanced_columns)
        return table[~single | (table["p_main"] * single.sum() < 0.05)]

    def _coded_names(self, labels: Iterable[str]) -> list[Hashable]:
        values = value_indicators(self._study.coded)
        return list(dict.fromkeys(column.source for column in values if column.label in labels))

    def _weights(self, estimand: str) -> Array:
        counts = cells.counts_with_both_arms(self._cell, self.n_subclasses)
        return subclass_weights(counts[:, 1], counts[:, 0], estimand)

    def _title(self) -> str:
        return f"Subclassification on the propensity score: {self.n_subclasses} subclasses"

    def to_frame(self) -> pd.DataFrame:
        """Each subclass's counts and range of scores."""
        arms, scores = (
            series.groupby(self.subclass.to_numpy()) for series in (self.arm, self.score)
        )
        frame = {"treated": arms.sum(), "control": arms.size() - arms.sum()}
        frame |= {"lowest score": scores.min(), "highest score": scores.max()}
        return pd.DataFrame(frame).rename_axis("subclass")

    def balance(self, estimand: str = "ate", *, products: bool = False) -> pd.DataFrame:
        """Balance before and after, with a row for each covariate, level and missingness flag.

        A covariate with only a few whole numbers also has a row for each of them.

        ``f_before`` is the squared two-sample t. ``f_main`` and ``f_interaction`` come from the
        treatment-by-subclass analysis of variance, with type II sums of squares. Both
        standardised differences divide by the arms' pooled standard deviation before
        subclassification. ``bias_removed`` is appendix A's percentage. A partly missing
        covariate is compared where it was observed.

        Equal means can hide unequal spreads or correlations. ``products=True`` adds rows for the
        squares, cubes and products of the standardised covariates.
        """
        coded = self._checked_columns
        if products:
            terms = Terms((), tuple(dict.fromkeys(self._product_balance()["term"])))
            coded = coded + terms.product_columns(self._study.coded)
        table = balance_table(coded, self._cell, self._weights(estimand))
        return table.assign(set_aside=table.index.isin(self.set_aside))

    def _model_balance(self, estimand: str = "ate") -> pd.DataFrame:
        """Without the rows for single values, which no term of the model could mend."""
        return self.balance(estimand).iloc[: len(self._balanced_columns)]

    def _product_balance(self, estimand: str = "ate") -> pd.DataFrame:
        model = self._plan.terms.columns(self._study.coded)
        return product_balance(
            self._study.coded, model, self.score.to_numpy(), self._cell, self._weights(estimand)
        )

    def _without(self, covariate: Hashable) -> "Subclassification":
        plan = replace(self._plan, terms=self._plan.terms.without(covariate))
        return carry_out(plan, self._study, quiet=True)

    def means(self, covariate: Hashable) -> pd.DataFrame:
        """A covariate's mean by subclass and arm; for a factor, the share in each level."""
        covariate = columns.find(self._study.data, covariate).name
        coded = [column for column in self._study.coded if column.source == covariate]
        if not coded:
            raise InputError(f"{covariate!r} is not one of the covariates that were listed.")
        frame = pd.DataFrame({column.label: column.values for column in coded})
        arms = np.where(self.arm == 1, "treated", "control")
        grouped = frame.groupby([self.subclass.to_numpy(), arms]).mean()
        return grouped.rename_axis(["subclass", "arm"])

    def _outcome(
        self, outcome: Hashable, positive: Any, missing: str, estimand: str, *, needs_binary: bool
    ) -> tuple[cells.Cells, Array, bool, list[str]]:
        keep, notes = self._study.outcome_rows([outcome], missing)
        column, cell = self._study.column(outcome)[keep], self._cell[keep]
        values, binary = columns.outcome_values(column, positive, needs_binary)
        cells.counts_with_both_arms(cell, self.n_subclasses)
        summary = cells.summarise(values, cell, self.n_subclasses)
        errors, borrowed = cells.standard_errors(summary, binary)
        weights = self._weights(estimand)
        left = leftover.effect_notes(
            leftover.leftover_bias(values, self.score.to_numpy()[keep], cell, weights),
            float(np.linalg.norm(weights[:, None] * errors)),
            cutting.is_auto(self._plan.n_subclasses),
        )
        return summary, errors, binary, notes + borrowed + [warn(note) for note in left]

    def _effect(
        self, means: Array, errors: Array, estimand: str, notes: list[str], **about: Any
    ) -> Effect:
        adjusted = direct_adjustment(
            self._weights(estimand), (means[1], means[0]), (errors[1], errors[0])
        )
        return Effect(
            **adjusted,
            **about,
            estimand=ESTIMANDS[estimand.lower()],
            treated_label=self.treated_label,
            notes=(*self._study.notes, *notes),
        )

    def effect(
        self,
        outcome: Hashable,
        *,
        estimand: str = "ate",
        positive: Any = None,
        missing: str = "error",
    ) -> Effect:
        """The directly adjusted means of a binary or continuous outcome, and their difference."""
        summary, errors, binary, notes = self._outcome(
            outcome, positive, missing, estimand, needs_binary=False
        )
        return self._effect(
            summary.mean.T,
            errors.T,
            estimand,
            notes,
            method=f"Direct adjustment of {outcome} over {self.n_subclasses} subclasses",
            scale="risk difference" if binary else "difference in means",
            n=int(summary.n.sum()),
        )

    def table(
        self, outcome: Hashable, *, positive: Any = None, missing: str = "error"
    ) -> SubclassTable:
        """A binary outcome's table, ready for :func:`binary_confounder`."""
        return self._table(outcome, positive, missing, "ate")

    def _table(
        self, outcome: Hashable, positive: Any, missing: str, estimand: str
    ) -> SubclassTable:
        summary, errors, _, notes = self._outcome(
            outcome, positive, missing, estimand, needs_binary=True
        )
        return SubclassTable(
            n_treated=summary.n[:, 1],
            n_control=summary.n[:, 0],
            p_treated=summary.mean[:, 1],
            p_control=summary.mean[:, 0],
            se_treated=errors[:, 1],
            se_control=errors[:, 0],
            treated_label=self.treated_label,
            notes=(*self._study.notes, *notes),
        )

    def _follow_up(
        self, time: Hashable, event: Hashable, positive: Any, missing: str
    ) -> tuple[Array, Array, Array, list[str]]:
        keep, notes = self._study.outcome_rows([time, event], missing)
        followed, ended = (self._study.column(name)[keep] for name in (time, event))
        times = arguments.numbers(f"Column {time!r}", columns.numeric(followed), 0)
        events, _ = columns.indicator(ended, positive, "positive", both=False)
        cells.counts_with_both_arms(self._cell[keep], self.n_subclasses)
        return times, events, self._cell[keep], notes

    def survival(
        self,
        time: Hashable,
        event: Hashable,
        at: float,
        *,
        estimand: str = "ate",
        positive: Any = None,
        missing: str = "error",
    ) -> Effect:
        """The directly adjusted Kaplan-Meier probabilities of surviving beyond time ``at``."""
        table, notes = self._risks_by(time, event, at, positive, missing)
        return self._effect(
            1 - np.array([table.p_control, table.p_treated]),
            np.array([table.se_control, table.se_treated]),
            estimand,
            notes + [warn(note) for note in sparse_notes(table._tallies)],
            method=f"Directly adjusted Kaplan-Meier survival at {time} = {float(at):g}",
            scale="difference in survival probability",
            n=int(table.n_treated.sum() + table.n_control.sum()),
        )

    def _risks_by(
        self, time: Hashable, event: Hashable, at: float, positive: Any, missing: str
    ) -> tuple[SubclassTable, list[str]]:
        """The Kaplan-Meier risk of the event by time ``at``, in each cell."""
        times, events, cell, notes = self._follow_up(time, event, positive, missing)
        when = np.array([arguments.number("at", at, 0)])
        fine = cutting.is_auto(self._plan.n_subclasses)
        alive, errors = survival.kaplan_meier(times, events, cell, self.n_subclasses, when, fine)
        sizes = cells.counts_with_both_arms(cell, self.n_subclasses).T
        table = SubclassTable(
            *sizes[::-1],
            *(1 - alive[::-1, :, 0]),
            se_treated=errors[1, :, 0],
            se_control=errors[0, :, 0],
            treated_label=self.treated_label,
        )
        return table, notes

    def survival_curves(
        self,
        time: Hashable,
        event: Hashable,
        at: ArrayLike | None = None,
        *,
        estimand: str = "ate",
        positive: Any = None,
        missing: str = "error",
    ) -> pd.DataFrame:
        """Adjusted survival at the times ``at``, or wherever it changes while all are followed."""
        times, events, cell, _ = self._follow_up(time, event, positive, missing)
        if at is None:
            horizon = survival.last_times(times, cell, self.n_subclasses).min()
            at = np.unique([0, *times[(events == 1) & (times <= horizon)], horizon])
        when = np.atleast_1d(arguments.numbers("at", at, 0))
        means, errors = survival.kaplan_meier(times, events, cell, self.n_subclasses, when)
        weights = self._weights(estimand)
        (control, treated), (var_control, var_treated) = weights @ means, weights**2 @ errors**2
        curves = {"treated": treated, "control": control, "estimate": treated - control}
        variances = {
            "se": var_treated + var_control,
            "se_treated": var_treated,
            "se_control": var_control,
        }
        curves |= {name: np.sqrt(variance) for name, variance in variances.items()}
        return pd.DataFrame(curves, index=pd.Index(when, name="time"))

    def subpopulations(
        self,
        outcome: Hashable,
        by: Names,
        margins: Iterable[Names] | None = None,
        *,
        positive: Any = None,
        missing: str = "error",
    ) -> Subpopulations:
        """Adjusted risks in the subpopulations that the factors ``by`` define (section 3.3).

        ``margins`` go to :func:`loglinear`. They may name the outcome, the treatment, the
        factors and ``"subclass"``. With ``by=[N, F]`` the default is the paper's IZN, IZF, ISN,
        SZ, SF and FN. The fitted subclass totals of each subpopulation are its weights.
        """
        study, factors = self._study, columns.as_names(by)
        order = [outcome, study.treatment, "subclass", *factors]
        if not factors or len(set(order)) < len(order):
            raise InputError(
                "by must name factors other than the outcome, treatment and 'subclass'."
            )
        keep, notes = study.outcome_rows([outcome], missing)
        frame = pd.concat(
            [columns.find(study.data, name).rename(name) for name in factors], axis=1
        )[keep]
        frame[outcome], _ = columns.indicator(study.column(outcome)[keep], positive, "positive")
        frame[study.treatment], frame["subclass"] = study.arm[keep], self.subclass.to_numpy()[keep]
        if margins is None:
            margins = [
                *([outcome, study.treatment, factor] for factor in factors),
                [outcome, "subclass", factors[0]],
                *(["subclass", name] for name in (study.treatment, *factors)),
                *combinations(factors, 2),
            ]
        model = loglinear(frame, margins)
        if absent := [name for name in order if name not in model.levels]:
            raise InputError(f"No margin holds {listing(absent)}. Each must be in at least one.")
        return Subpopulations(
            estimand="average treatment effect within each subpopulation",
            scale="risk difference",
            treated_label=self.treated_label,
            n=len(frame),
            notes=(*study.notes, *notes),
            model=model,
            _frame=adjust_within(model, order),
        )

    def benchmarks(
        self,
        outcome: Hashable,
        *,
        estimand: str = "ate",
        positive: Any = None,
        missing: str = "error",
    ) -> pd.DataFrame:
        """What each measured binary covariate would be, as the u of :func:`binary_confounder`.

        The rows are subclassified again without the covariate, which gives ``estimate_without``.
        Adjusting that analysis with the other three columns brings back the estimate with it.

        The odds ratios are Mantel-Haenszel's within those subclasses, and the covariate is
        turned, if need be, so that ``or_treatment`` is at least 1. ``or_outcome`` is the one
        value that does what the two arms' own do, and ``prevalence`` the one that does what the
        subclasses' own do. So it is nearer 0 or 1 than the overall share if the other covariates
        predict this one.
        """
        if self._study.scores is not None:
            raise InputError("Benchmarks refit the propensity model, so they cannot use scores=.")
        keep, _ = self._study.outcome_rows([outcome], missing)
        column = self._study.column(outcome)[keep]
        values, _ = columns.outcome_values(column, positive, needs_binary=True)
        rows = dict(
            benchmark(label, present[keep], values, self._without(name)._cell[keep], estimand)
            for name, (label, present) in binary_covariates(self._study.coded).items()
        )
        return benchmark_table(rows)


def carry_out(plan: Plan, study: Study, *, quiet: bool = False) -> Subclassification:
    scores, arm = fit_scores(study, plan.terms, plan.missing), study.arm.astype(int)
    notes: list[str] = []
    if plan.cut_points is None and cutting.is_auto(plan.n_subclasses):
        subclass = cutting.automatic(scores.values, arm, plan.most, plan.estimand == "att")
    else:
        subclass, notes = cutting.cut(scores.values, plan.n_subclasses, plan.cut_points)
    notes, cell = scores.notes + notes, 2 * (subclass - 1) + arm
    try:
        cells.counts_with_both_arms(cell, subclass.max())
    except InputError as error:
        raise InputError(" ".join([str(error), *notes])) from None
    index = study.data.index
    return Subclassification(
        estimand="none yet, as no outcome has been used",
        scale="propensity score",
        treated_label=study.treated_label,
        n=len(arm),
        notes=(*study.notes, *(notes if quiet else [warn(note) for note in notes])),
        score=pd.Series(scores.values, index, name="score"),
        subclass=pd.Series(subclass, index, name="subclass"),
        arm=pd.Series(arm, index, name="arm"),
        n_subclasses=int(subclass.max()),
        set_aside=tuple(scores.set_aside),
        _n_columns=scores.n_columns,
        _separated=scores.separated,
        _study=study,
        _plan=plan,
    )
