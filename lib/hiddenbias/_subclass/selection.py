"""Sections 2.1 and 2.2: choose the propensity model by balance, blind to the outcome."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import chain, combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from hiddenbias._core import Array, Frame, Names
from hiddenbias._core.errors import InputError, warn
from hiddenbias._estimation.regression import Product, Terms, continuous_names
from hiddenbias._estimation.results import Result
from hiddenbias._study import arguments, columns
from hiddenbias._study.covariates import check_products, standardised
from hiddenbias._study.study import Study
from hiddenbias._subclass.strata import Plan, Strata, stratify
from hiddenbias._subclass.subclassification import Subclassification, first_design, presented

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


def _inverse(gram: Array, n: int) -> tuple[Array, Array]:
    """The generalised inverse and the rank of a Gram matrix, or of each in a stack."""
    sizes, directions = np.linalg.eigh(gram)
    real = sizes > 1e-9 * n
    scaled = directions / np.where(real, sizes, np.inf)[..., None, :]
    return scaled @ directions.swapaxes(-1, -2), real.sum(axis=-1)


def _partial_f(
    gram: Array, n: int, held: list[int], tested: dict[Any, list[int]]
) -> dict[Any, tuple[float, float]]:
    """The p-value and negated F ratio of each group of columns that adds to those ``held``.

    The last column of ``gram`` is the response. Groups of one width are tested together.
    """
    inverse, rank = _inverse(gram[np.ix_(held, held)], n)
    found = {}
    for width in set(map(len, tested.values())):
        keys = [key for key in tested if len(tested[key]) == width]
        block = np.array([[*tested[key], -1] for key in keys])[..., None]
        shared = gram[block, np.array(held, dtype=int)]
        left = gram[block, block.swapaxes(1, 2)] - shared @ inverse @ shared.swapaxes(1, 2)
        own, freedom = _inverse(left[:, :-1, :-1], n)
        gain = (left[:, -1:, :-1] @ own @ left[:, :-1, -1:]).ravel()
        error_df = n - 1 - rank - freedom
        for at in np.flatnonzero((freedom > 0) & (error_df > 0)):
            ratio = (
                gain[at] / freedom[at] / max((left[at, -1, -1] - gain[at]) / error_df[at], 1e-12)
            )
            found[keys[at]] = fdtrc(freedom[at], error_df[at], ratio), -ratio
    return {key: found[key] for key in tested if key in found}


def _stepwise(
    arm: Array, forced: list[Array], candidates: dict[Any, list[Array]], p_enter: float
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
    rows = np.array([standardised(column) for column in chain(*groups, [arm])])
    gram = rows @ rows.T

    def p_values(chosen: list[Any], tested: list[Any]) -> dict[Any, tuple[float, float]]:
        held = [*range(len(forced)), *(place for key in chosen for place in places[key])]
        return _partial_f(gram, len(arm), held, {key: places[key] for key in tested})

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


def _model_columns(study: Study, *names: Hashable) -> list[Array]:
    return [column.values for column in Terms(names).columns(study.coded) if not column.reference]


def _first_model(study: Study, p_enter: float, p_interaction: float) -> Terms:
    """Main effects, then interactions among those."""
    singles = {name: _model_columns(study, name) for name in study.covariates}
    main = tuple(_stepwise(study.arm, [], singles, p_enter))
    check_products(study.coded, combinations(main, 2))
    parts = {
        name: [standardised(c.values) for c in study.coded if c.source == name and not c.reference]
        for name in main
    }
    pairs = {(a, b): [x * y for x in parts[a] for y in parts[b]] for a, b in combinations(main, 2)}
    crossed = _stepwise(study.arm, _model_columns(study, *main), pairs, p_interaction)
    return Terms(main, tuple(crossed))


def _large_ratios(strata: Strata, p_large: float) -> Array:
    """For each of the columns to balance, whether its main and interaction F ratios are large."""
    return strata.balance[["p_main", "p_interaction"]].to_numpy() < p_large


def _next_terms(strata: Strata, p_large: float, partners: list[Hashable]) -> Terms:
    """Give each unbalanced covariate its next term: itself, its square, then cross-products."""
    main, crossed = list(strata.design.terms.main), list(strata.design.terms.products)
    coded, unbalanced = strata.columns, np.flatnonzero(_large_ratios(strata, p_large).any(axis=1))
    continuous = continuous_names(strata.design.study.coded)
    for name in dict.fromkeys(coded[at].source for at in unbalanced):
        options: list[Product] = [(name, name)] if name in continuous else []
        options += [(name, partner) for partner in partners if partner != name]
        untried = [pair for pair in options if pair not in crossed and pair[::-1] not in crossed]
        if name not in main:
            main.append(name)
        elif untried:
            crossed.append(untried[0])
    return Terms(tuple(main), tuple(crossed))


def _refinements(
    first: Strata, p_large: float, partners: list[Hashable], limit: int
) -> tuple[list[Strata], list[str]]:
    """Each model in turn, and a note if one could not be fitted."""
    tried = [first]
    while len(tried) < limit:
        terms = _next_terms(tried[-1], p_large, partners)
        if terms == tried[-1].design.terms:
            break
        try:
            tried.append(stratify(replace(first.design, terms=terms), first.plan))
        except InputError as error:
            return tried, [f"Refinement stopped after model {len(tried)}. {error}"]
    return tried, []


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
    thresholds = {"p_enter": p_enter, "p_interaction": p_interaction, "p_large": p_large}
    for name, value in thresholds.items():
        arguments.number(name, value, 0, 1)
    limit = arguments.whole("max_models", max_models)
    coding = {"treated": treated, "categorical": categorical, "cluster": cluster}
    design = first_design(data, treatment, covariates, missing=missing, **coding)
    study = design.study
    partners = [columns.find(study.data, name).name for name in columns.as_names(important)]
    if strangers := [name for name in partners if name not in study.covariates]:
        raise InputError(f"important lists {strangers[0]!r}, which is not among the covariates.")
    terms = _first_model(study, p_enter, p_interaction)
    # Crossing with a factor of many levels would spend columns on nearly empty cells.
    narrow = [name for name in terms.main if len(_model_columns(study, name)) == 1]
    first = stratify(replace(design, terms=terms), Plan(n_subclasses))
    tried, stopped = _refinements(first, p_large, partners or narrow[:3], limit)
    large = tuple(int(_large_ratios(strata, p_large).sum()) for strata in tried)
    models = tuple(presented(strata, strata.design.terms) for strata in tried)
    final = models[int(np.argmin(large))]
    for note in (*final.notes[len(study.notes) :], *stopped):
        warn(note)
    balances = tuple(
        each.balance.assign(set_aside=each.balance.index.isin(each.design.scores.set_aside))
        for each in tried
    )
    names = pairwise([[], *(strata.design.terms.names() for strata in tried)])
    added = tuple(tuple(name for name in now if name not in before) for before, now in names)
    about = final._about(*stopped)
    return ModelSequence(
        **about, models=models, balances=balances, added=added, final=final, _large=large
    )
