"""Sections 2.1 and 2.2: choose the propensity model by balance, blind to the outcome."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from hiddenbias._design import Design
from hiddenbias._errors import InputError, warn
from hiddenbias._input import arguments, columns
from hiddenbias._input.covariates import Coded, check_products, products, standardised
from hiddenbias._input.study import Study, load_study
from hiddenbias._result import Result
from hiddenbias._subclass.strata import Plan, stratify
from hiddenbias._subclass.subclassification import Subclassification, presented
from hiddenbias._subclass.subclassify import missing_rule
from hiddenbias._terms import Product, Terms, continuous_names
from hiddenbias._types import Frame, Names

MAX_CANDIDATE_COLUMNS = 5000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelSequence(Result):
    """A first propensity model and its refinements.

    Attributes:
        models: The subclassification from each model, in order.
        balances: The balance table of each.
        added: The terms that each model adds to the one before.
        final: The model with the fewest large F ratios; the simplest, if several tie.
    """

    models: tuple[Subclassification, ...]
    balances: tuple[pd.DataFrame, ...]
    added: tuple[tuple[str, ...], ...]
    final: Subclassification
    _large: tuple[int, ...]

    def _title(self) -> str:
        return f"Propensity models; the best balanced is number {self.models.index(self.final) + 1}"

    def to_frame(self) -> pd.DataFrame:
        """Each model's size and its worst imbalance."""
        return pd.DataFrame(
            {
                "columns": [model._strata.design.scores.n_columns for model in self.models],
                "large F ratios": self._large,
                "largest main-effect F": [table["f_main"].max() for table in self.balances],
                "largest interaction F": [table["f_interaction"].max() for table in self.balances],
            },
            index=pd.RangeIndex(1, len(self.models) + 1, name="model"),
        )


def _stepwise(
    study: Study, forced: list[Coded], candidates: dict[Any, list[Coded]], p_enter: float
) -> list[Any]:
    """Stepwise discriminant analysis: with two groups, a stepwise linear regression of the arm."""
    groups = [forced, *candidates.values()]
    edges = np.cumsum([0, *map(len, groups)])
    if edges[-1] > MAX_CANDIDATE_COLUMNS:
        raise InputError(
            f"Stepwise selection would weigh {edges[-1]:,} columns; the limit is "
            f"{MAX_CANDIDATE_COLUMNS:,}. Merge levels, or name the terms yourself in subclassify."
        )
    places = {key: list(range(edges[at], edges[at + 1])) for at, key in enumerate(candidates, 1)}
    values = [column.values for group in groups for column in group] + [study.arm]
    matrix = np.column_stack([standardised(column) for column in values])
    gram, n = matrix.T @ matrix, len(matrix)

    def p_values(chosen: list[Any], tested: list[Any]) -> dict[Any, tuple[float, float]]:
        held = [*range(len(forced)), *(place for key in chosen for place in places[key])]
        inverse, rank = _inverse(gram[np.ix_(held, held)], n)
        result = {}
        for key in tested:
            block = [*places[key], -1]
            shared = gram[np.ix_(held, block)]
            left = gram[np.ix_(block, block)] - shared.T @ inverse @ shared
            own, freedom = _inverse(left[:-1, :-1], n)
            gain, error_df = left[-1, :-1] @ own @ left[-1, :-1], n - 1 - rank - freedom
            if freedom and error_df > 0:
                ratio = gain / freedom / max((left[-1, -1] - gain) / error_df, 1e-12)
                result[key] = (fdtrc(freedom, error_df, ratio), -ratio)
        return result

    chosen: list[Any] = []
    for _ in range(2 * len(candidates)):
        entering = p_values(chosen, [key for key in candidates if key not in chosen])
        if not entering or min(entering.values())[0] >= p_enter:
            break
        chosen.append(min(entering, key=entering.__getitem__))
        for key in chosen[:-1]:
            others = [other for other in chosen if other != key]
            if p_values(others, [key]).get(key, (1.0, 0.0))[0] > 2 * p_enter:
                chosen = others
    return chosen


def _inverse(gram: Any, n: int) -> tuple[Any, int]:
    sizes, directions = np.linalg.eigh(gram)
    real = sizes > 1e-9 * n
    return directions[:, real] / sizes[real] @ directions[:, real].T, int(real.sum())


def _model_columns(study: Study, names: tuple[Hashable, ...]) -> list[Coded]:
    return [column for column in Terms(names).columns(study.coded) if not column.reference]


def _first_model(study: Study, p_enter: float, p_interaction: float) -> Terms:
    singles = {name: _model_columns(study, (name,)) for name in study.covariates}
    main = tuple(_stepwise(study, [], singles, p_enter))
    check_products(study.coded, combinations(main, 2))
    pairs = {pair: products(study.coded, *pair) for pair in combinations(main, 2)}
    return Terms(main, tuple(_stepwise(study, _model_columns(study, main), pairs, p_interaction)))


def _refined(
    study: Study, terms: Terms, unbalanced: list[Hashable], partners: list[Hashable]
) -> Terms:
    """Give each unbalanced covariate its next term: itself, its square, then cross-products."""
    main, crossed = list(terms.main), list(terms.products)
    continuous = continuous_names(study.coded)
    for name in unbalanced:
        options: list[Product] = [(name, name)] if name in continuous else []
        options += [(name, partner) for partner in partners if partner != name]
        untried = [pair for pair in options if pair not in crossed and pair[::-1] not in crossed]
        if name not in main:
            main.append(name)
        elif untried:
            crossed.append(untried[0])
    return Terms(tuple(main), tuple(crossed))


def select_model(
    data: Frame,
    treatment: Hashable,
    covariates: Names,
    n_subclasses: int | str = 5,
    *,
    treated: Any = None,
    missing: str = "error",
    categorical: Names | None = None,
    cluster: Any = None,
    important: Names | None = None,
    p_enter: float = 0.05,
    p_interaction: float = 0.001,
    p_large: float = 0.05,
    max_models: int = 6,
) -> ModelSequence:
    """Build a propensity model as sections 2.1 and 2.2 of the 1984 paper do.

    Stepwise discriminant analysis picks main effects, then interactions among them. After that,
    each covariate with a large F ratio gains a term, and the model is fitted again, until no
    ratio is large or ``max_models`` is reached. Other arguments are as in :func:`subclassify`.

    Args:
        important: Partners for cross-products. By default, the first three numeric or binary
            covariates picked.
        p_enter, p_interaction: The p-value at which a main effect or an interaction enters the
            first model. It leaves again at twice that. The paper does not give its thresholds.
        p_large: An F ratio is large when its p-value is below this.

    Example:
        >>> sequence = hb.select_model(study, "treated", ["age", "smoker", "region"])
        >>> "age" in sequence.added[0], sequence.final.n_subclasses
        (True, 5)
    """
    for name, value in {
        "p_enter": p_enter,
        "p_interaction": p_interaction,
        "p_large": p_large,
    }.items():
        arguments.number(name, value, 0, 1)
    limit = arguments.whole("max_models", max_models)
    missing = missing_rule(missing)
    study = load_study(
        data,
        treatment,
        covariates,
        treated=treated,
        missing=missing,
        categorical=categorical,
        cluster=cluster,
    )
    partners = [columns.find(study.data, name).name for name in columns.as_names(important)]
    if strangers := [name for name in partners if name not in study.covariates]:
        raise InputError(f"important lists {strangers[0]!r}, which is not among the covariates.")
    design, plan = (
        Design(study, _first_model(study, p_enter, p_interaction), missing),
        Plan(n_subclasses),
    )
    # Crossing with a factor of many levels would spend columns on nearly empty cells.
    narrow = [name for name in design.terms.main if len(_model_columns(study, (name,))) == 1]
    partners = partners or narrow[:3]
    tried = [stratify(design, plan)]
    balances, large, stopped = [], [], []
    while True:
        table = tried[-1].balance
        balances.append(table.assign(set_aside=table.index.isin(design.scores.set_aside)))
        flags = balances[-1][["p_main", "p_interaction"]].to_numpy() < p_large
        large.append(int(flags.sum()))
        sources = [column.source for column in tried[-1].columns]
        unbalanced = list(dict.fromkeys(sources[at] for at in np.flatnonzero(flags.any(axis=1))))
        terms = _refined(study, design.terms, unbalanced, partners)
        if terms == design.terms or len(tried) == limit:
            break
        design = replace(design, terms=terms)
        try:
            tried.append(stratify(design, plan))
        except InputError as error:
            stopped.append(f"Refinement stopped after model {len(tried)}. {error}")
            break
    models = [presented(strata, strata.design.terms) for strata in tried]
    final = models[int(np.argmin(large))]
    for note in (*final.notes[len(study.notes) :], *stopped):
        warn(note)
    names = [[], *(strata.design.terms.names() for strata in tried)]
    return ModelSequence(
        **final._about(*stopped),
        models=tuple(models),
        balances=tuple(balances),
        added=tuple(
            tuple(name for name in now if name not in before) for before, now in pairwise(names)
        ),
        final=final,
        _large=tuple(large),
    )
