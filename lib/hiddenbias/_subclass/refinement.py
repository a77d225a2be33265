"""Section 2.2 for a model that already has every main effect: add what is out of balance."""

from dataclasses import replace

from hiddenbias._errors import InputError
from hiddenbias._input.study import Study
from hiddenbias._subclass.balance import BALANCED
from hiddenbias._subclass.subclassification import Plan, Subclassification, carry_out
from hiddenbias._terms import Product

_ROUNDS = 12
_ROWS_PER_COLUMN = 10  # In the smaller arm.


def _with(current: Subclassification, added: list[Product]) -> Subclassification | None:
    """The model with more terms, unless the data are too few or would be separated by them."""
    study, plan = current._study, current._plan
    lower = [term[:2] for term in added if term[:2] not in plan.terms.products]
    products = tuple(dict.fromkeys([*plan.terms.products, *lower, *added]))
    terms, smaller = replace(plan.terms, products=products), min(current.arm.value_counts())
    try:
        if len(terms.product_columns(study.coded)) * _ROWS_PER_COLUMN > smaller:
            return None
        refitted = carry_out(replace(plan, terms=terms), study, quiet=True)
    except InputError:
        return None
    return None if refitted._separated > current._separated else refitted


def refined(plan: Plan, study: Study) -> Plan:
    """Add the squares, cubes and products with the largest F ratios, until none is large.

    Where overlap is poor, more terms can make the balance worse. The best balanced model is kept.
    """
    current, refused, tried = carry_out(plan, study, quiet=True), set[Product](), []
    for _ in range(_ROUNDS):
        ratios = current._product_balance(plan.estimand).query("large")
        sizes = [*ratios["smd_after"], *current._model_balance(plan.estimand)["smd_after"].dropna()]
        tried.append((max(map(abs, sizes), default=0), current._plan))
        terms = current._plan.terms.products
        known = {*refused, *terms, *(term[::-1] for term in terms)}
        ratios = ratios.loc[[term not in known for term in ratios["term"]]]
        if ratios.empty:
            break
        # One missing term unbalances its relatives too, so only the worst go in together.
        ratios = ratios[ratios["f_ratio"] > ratios["f_ratio"].max() / 2]
        worst = list(dict.fromkeys(ratios.sort_values("f_ratio", ascending=False)["term"]))
        better = _with(current, worst) or (_with(current, worst[:1]) if worst[1:] else None)
        if better is None:
            refused.add(worst[0])
        current = better or current
    acceptable = max(min(size for size, _ in tried), BALANCED)
    return [model for size, model in tried if size <= acceptable][-1]
