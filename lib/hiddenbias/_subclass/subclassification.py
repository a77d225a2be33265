"""Subclasses, and the comparisons made within them."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hiddenbias._clusters import small_sample_factor
from hiddenbias._errors import InputError, listing, warn
from hiddenbias._input import arguments, columns, follow_up
from hiddenbias._input.covariates import value_indicators
from hiddenbias._input.study import Study
from hiddenbias._result import Effect, Result
from hiddenbias._subclass import survival
from hiddenbias._subclass.balance import balance_table
from hiddenbias._subclass.benchmarks import benchmark, benchmark_table, binary_covariates
from hiddenbias._subclass.comparison import Outcome, compare, rows_with
from hiddenbias._subclass.loglinear import Subpopulations, adjust_within, loglinear
from hiddenbias._subclass.strata import Strata
from hiddenbias._table import SubclassTable
from hiddenbias._terms import Terms
from hiddenbias._types import Duration, Names


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Subclassification(Result):
    """Rows grouped by propensity score. Forming the groups uses no outcome.

    Methods that take ``estimand`` weight subclasses by their size (``"ate"``) or by their number
    of treated rows (``"att"``). ``positive`` is the label that counts as 1 in a two-valued
    column, and ``missing="complete"`` leaves out rows whose outcome is missing.

    The paper's standard error holds the subclasses' weights fixed, so its interval is for subjects
    with this sample's scores. ``population=True`` lets the weights vary too, as they would in
    another sample. That matters where the effect differs between subclasses.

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
    _strata: Strata

    @property
    def _study(self) -> Study:
        return self._strata.design.study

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
        strata, own = self._strata, self._study.coded
        coded = strata.columns + value_indicators(own)
        if products:
            terms = Terms((), tuple(dict.fromkeys(strata.product_balance["term"])))
            coded = coded + terms.product_columns(own)
        table = balance_table(coded, strata.cell, strata.weights(estimand))
        return table.assign(set_aside=table.index.isin(self.set_aside))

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

    def effect(
        self,
        outcome: Hashable,
        *,
        estimand: str = "ate",
        positive: Any = None,
        missing: str = "error",
        population: bool = False,
    ) -> Effect:
        """The directly adjusted means of a binary or continuous outcome, and their difference."""
        comparison = compare(self._strata, Outcome(outcome, positive, missing))
        return comparison.effect(estimand, population)

    def table(
        self,
        outcome: Hashable,
        *,
        positive: Any = None,
        missing: str = "error",
        population: bool = False,
    ) -> SubclassTable:
        """A binary outcome's table, ready for :func:`binary_confounder`."""
        comparison = compare(self._strata, Outcome(outcome, positive, missing), needs_binary=True)
        return comparison.table("ate", population)

    def survival(
        self,
        time: Hashable,
        event: Hashable,
        at: float | Duration,
        *,
        estimand: str = "ate",
        positive: Any = None,
        missing: str = "error",
        population: bool = False,
    ) -> Effect:
        """The directly adjusted Kaplan-Meier probabilities of surviving beyond time ``at``.

        Censoring must be unrelated to the outlook, within each subclass and arm. That is checked
        as far as the covariates can show it. Times that are durations are counted in days.
        """
        comparison = compare(self._strata, Outcome(event, positive, missing, time, at))
        return comparison.effect(estimand, population)

    def survival_curves(
        self,
        time: Hashable,
        event: Hashable,
        at: ArrayLike | Duration | Iterable[Duration] | None = None,
        *,
        estimand: str = "ate",
        positive: Any = None,
        missing: str = "error",
    ) -> pd.DataFrame:
        """Adjusted survival at the times ``at``, or wherever it changes while all are followed."""
        outcome = Outcome(event, positive, missing, time)
        study, keep = rows_with(self._strata, outcome)
        (times, events), cell = outcome.follow_up(study), self._strata.cell[keep]
        if at is None:
            horizon = survival.last_times(times, cell, self.n_subclasses).min()
            at = np.unique([0, *times[(events == 1) & (times <= horizon)], horizon])
        at, notes = follow_up.horizon(at, study.column(time))
        for note in notes:
            warn(note)
        when = np.atleast_1d(arguments.numbers("at", at, 0))
        means, errors = survival.kaplan_meier(times, events, cell, self.n_subclasses, when)
        weights = self._strata.weights(estimand)
        (control, treated), (var_control, var_treated) = weights @ means, weights**2 @ errors**2
        variances = np.array([var_treated + var_control, var_treated, var_control])
        if study.cluster is not None:
            pulls, (subclass, arm) = survival.Pulls(times, events, cell), np.divmod(cell, 2)
            for step, moment in enumerate(when):
                pull = weights[subclass] * means[arm, subclass, step] * pulls.at(moment)
                zero, one = (np.bincount(study.cluster, pull * (arm == side)) for side in (0, 1))
                variances[:, step] = np.sum(np.square([one - zero, one, zero]), axis=1)
            variances *= small_sample_factor(study.cluster.max() + 1)
        curves = {"treated": treated, "control": control, "estimate": treated - control}
        curves |= dict(zip(("se", "se_treated", "se_control"), np.sqrt(variances), strict=True))
        frame = pd.DataFrame(curves, index=pd.Index(when, name="time"))
        frame.attrs["clusters"] = study.clusters
        if study.column(time).dtype.kind == "m":
            frame.attrs["time"] = "Time, in days"
        return frame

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
        if study.cluster is not None:
            said = (
                "The log-linear model cannot allow for clusters, so its test of fit ignores them."
            )
            notes.append(warn(said, "clusters"))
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
            benchmark(label, present[keep], values, self._strata.without(name).cell[keep], estimand)
            for name, (label, present) in binary_covariates(self._study.coded).items()
        )
        return benchmark_table(rows)


def presented(strata: Strata, requested: Terms) -> Subclassification:
    """``requested`` are the terms that were asked for, before any refinement."""
    study, scores = strata.design.study, strata.design.scores
    index, (subclass, arm) = study.data.index, np.divmod(strata.cell, 2)
    return Subclassification(
        estimand="none yet, as no outcome has been used",
        scale="propensity score",
        treated_label=study.treated_label,
        n=len(arm),
        notes=(*study.notes, *strata.notes),
        score=pd.Series(scores.values, index, name="score"),
        subclass=pd.Series(subclass + 1, index, name="subclass"),
        arm=pd.Series(arm, index, name="arm"),
        n_subclasses=strata.count,
        set_aside=tuple(scores.set_aside),
        added=tuple(strata.design.terms.names()[len(requested.names()) :]),
        _strata=strata,
    )
