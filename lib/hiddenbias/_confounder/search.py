"""Many scenarios: grids, the worst in a box, the weakest that tips, and measured benchmarks."""

import itertools
from collections import Counter
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit, logit

from hiddenbias._confounder.model import (
    ODDS_RATIO_RANGE,
    PARAMETERS,
    ConfounderResult,
    adjust,
    binary_confounder,
    check_table,
    checked,
    direction_of,
    parameter_range,
)
from hiddenbias._core import Array
from hiddenbias._estimation.results import TippingPoint, first_crossing
from hiddenbias._estimation.sampling import require_events, subclass_weights
from hiddenbias._estimation.table import SubclassTable, cell_sizes
from hiddenbias._study import arguments
from hiddenbias._study.covariates import Coded

_RESULTS = ("treated", "control", "estimate", "se", "lower", "upper", "risk_ratio", "odds_ratio")
_CELLS_PER_BLOCK = 10_000  # Small enough that the temporaries stay in cache.


def confounder_grid(
    table: SubclassTable,
    prevalence: ArrayLike,
    or_treatment: ArrayLike,
    or_treated: ArrayLike,
    or_control: ArrayLike | None = None,
    *,
    estimand: str = "ate",
    level: float = 0.95,
) -> pd.DataFrame:
    """Every combination of the listed values, one scenario to a row.

    The arguments are those of :func:`binary_confounder`, but a list now gives alternatives that
    apply to all subclasses. Without ``or_control``, it equals ``or_treated`` in each row.
    ``lower`` and ``upper`` are confidence limits for the difference.

    Example:
        >>> table = hb.SubclassTable([100], [100], [0.6], [0.4])
        >>> hb.confounder_grid(table, 0.5, [1, 9], 3)["estimate"].round(3).tolist()
        [0.2, 0.067]
    """
    check_table(table)
    own = [] if or_control is None else [or_control]
    axes = checked(prevalence, or_treatment, or_treated, *own)
    arguments.check_grid_size(*axes)
    critical = arguments.critical_value(level, clusters=table._sampling.clusters)
    values = [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]
    values = [*values[:3], values[-1]]
    results = np.empty((len(_RESULTS), len(values[0])))
    step = max(1, _CELLS_PER_BLOCK // len(table.n_treated))
    for start in range(0, len(values[0]), step):
        block = slice(start, start + step)
        fit = adjust(table, estimand, *(value[block] for value in values))
        estimate, se = fit.estimate, fit.contrast_se()
        limits = estimate - critical * se, estimate + critical * se
        ratios = (ratio for ratio, _ in fit.ratios().values())
        results[:, block] = (fit.treated, fit.control, estimate, se, *limits, *ratios)
    return pd.DataFrame(dict(zip(PARAMETERS + _RESULTS, [*values, *results], strict=True)))


def _around(axis: Array, best: int) -> tuple[float, float]:
    """The span of the next, finer grid."""
    return axis[max(best - 1, 0)], axis[min(best + 1, len(axis) - 1)]


def confounder_worst_case(
    table: SubclassTable,
    prevalence: ArrayLike,
    or_treatment: ArrayLike,
    or_treated: ArrayLike,
    or_control: ArrayLike,
    *,
    estimand: str = "ate",
) -> ConfounderResult:
    """The scenario in a box that moves the estimate furthest against the finding.

    Each parameter is a ``(low, high)`` pair or one number, and is common to all subclasses.

    Example:
        >>> table = hb.SubclassTable([100], [100], [0.6], [0.4])
        >>> worst = hb.confounder_worst_case(table, (0, 1), (1, 9), (1, 3), (1, 3))
        >>> round(worst.estimate, 3), round(worst.parameters["prevalence"], 2)
        (0.067, 0.5)
    """
    direction = direction_of(table, estimand)
    given = zip(PARAMETERS, (prevalence, or_treatment, or_treated, or_control), strict=True)
    box = [arguments.span(name, value, *parameter_range(name)) for name, value in given]
    # The estimate is monotone in each outcome odds ratio, so only their corners matter. The
    # other two parameters can have an interior optimum, found on ever finer grids.
    margins = {}
    for corner in dict.fromkeys(itertools.product(box[2], box[3])):
        shares, odds = box[:2]
        for _ in range(7):
            axes = np.linspace(*shares, 41), np.geomspace(*odds, 41).clip(*odds)
            grid = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
            left = direction * adjust(table, estimand, *grid, *corner).estimate
            row, column = divmod(int(left.argmin()), 41)
            shares, odds = _around(axes[0], row), _around(axes[1], column)
        margins[axes[0][row], axes[1][column], *corner] = left.min()
    return binary_confounder(table, *min(margins, key=margins.__getitem__), estimand=estimand)


def _most_damaging(
    margin: Callable[[Array], Array], share: float | None, either_way: bool
) -> tuple[float, float, int]:
    """The least margin, its prevalence, and the power (1 or -1) of the odds ratios that leave it.

    Lacking a trait is a trait too, with the other prevalence and both odds ratios inverted.
    """
    if share is not None:
        own, lacking = margin(np.array([share, 1 - share]))
        return (lacking, share, -1) if either_way and lacking < own else (own, share, 1)
    # On ever finer grids of the log odds, since a rare trait can be the most damaging.
    ends = -12.0, 12.0
    for size in (97, 21, 21, 21):
        margins = margin(expit(axis := np.linspace(*ends, size)))
        ends = _around(axis, best := int(margins.argmin()))
    least, worst = margins[best], float(expit(axis[best]))
    return (least, 1 - worst, -1) if either_way and worst > 0.5 + 1e-6 else (least, worst, 1)


def change_in_words(odds_ratio: float, of: str) -> str:
    factor = max(odds_ratio, 1 / odds_ratio)
    size = f"{factor:,.0f}" if factor >= 100 else f"{factor:#.3g}"
    return f"{'raises' if odds_ratio >= 1 else 'lowers'} the odds of {of} {size}-fold"


def _in_words(
    value: float | None, found: dict[str, float], share: float | None, level: float | None
) -> str:
    target = "the estimate" if level is None else f"the {level * 100:g}% confidence interval"
    if value is None:
        where = "any prevalence" if share is None else f"prevalence {share:g}"
        return (
            f"No tipping point exists: at {where}, no odds ratio up to a million brings {target} "
            f"to zero.{' Another prevalence may: try the worst.' * (share is not None)}"
        )
    if value == 1:
        return f"Nothing to tip: {target} reaches zero without any hidden bias."
    shown = f"{found['prevalence']:.2g}, the most damaging," if share is None else f"{share:g}"
    return (
        f"A covariate of prevalence {shown} brings {target} to zero if it "
        f"{change_in_words(found['or_treatment'], 'treatment')} and "
        f"{change_in_words(found['or_treated'], 'the outcome')}."
    )


def confounder_tipping_point(
    table: SubclassTable,
    prevalence: float | str = 0.5,
    *,
    or_treatment: float | None = None,
    level: float | None = None,
    estimand: str = "ate",
) -> TippingPoint:
    """The smallest odds ratio at which an unobserved binary covariate erases the finding.

    One factor acts on treatment and on the outcome in both arms. Two kinds of covariate work
    against a finding, one that makes treatment more likely and one that makes it less, and the
    weaker of the two is returned. The result's ``parameters`` say which it is.

    Args:
        prevalence: A number, or ``"worst"`` for the one at which the least odds ratio is needed.
            Prefer ``"worst"``: a finding that no common trait can erase may fall to a rare one.
        or_treatment: Hold this odds ratio fixed, and search the outcome's alone.
        level: Ask when the two-sided confidence interval, not the estimate, reaches zero.

    Example:
        >>> table = hb.SubclassTable([100], [100], [0.6], [0.4])
        >>> round(hb.confounder_tipping_point(table, "worst").value, 1)
        6.9
    """
    direction = direction_of(table, estimand)
    require_events(table._tallies, "A tipping point")
    share = None
    if isinstance(prevalence, str) and not prevalence.replace(".", "").isdigit():
        arguments.choice("prevalence, if not a number,", prevalence, ("worst",))
    else:
        share = arguments.number("prevalence", prevalence, 0, 1)
    clusters = table._sampling.clusters
    critical = 0.0 if level is None else arguments.critical_value(level, clusters=clusters)
    if or_treatment is not None:
        or_treatment = arguments.number("or_treatment", or_treatment, *ODDS_RATIO_RANGE)

    def scenario(strength: float) -> tuple[float, list[float]]:
        """The margin left at this strength, and the four parameters that leave it."""
        on_treatment = or_treatment or strength
        on_outcome = strength ** (direction if on_treatment >= 1 else -direction)
        ratios = on_treatment, on_outcome, on_outcome

        def margin(shares: Array) -> Array:
            fit = adjust(table, estimand, shares, *ratios)
            return direction * fit.estimate - critical * fit.contrast_se()

        left, found, power = _most_damaging(margin, share, either_way=or_treatment is None)
        return left, [found, *(ratio**power for ratio in ratios)]

    value = first_crossing(lambda size: scenario(size)[0], np.geomspace(1, 1e6, 121))
    found = dict(zip(PARAMETERS, scenario(value)[1], strict=True)) if value and value > 1 else {}
    message, about = _in_words(value, found, share, level), table._about(estimand)
    return TippingPoint(
        parameter="odds ratio", value=value, message=message, parameters=found, **about
    )


def binary_covariates(coded: list[Coded]) -> dict[Hashable, tuple[str, Array]]:
    """The covariates with exactly two values and none missing, each as a label and 0/1 codes."""
    widths = Counter(column.source for column in coded)
    return {
        column.source: (column.label, (column.values == column.values.max()).astype(int))
        for column in coded
        if widths[column.source] == 1
        and not np.isnan(column.values).any()
        and len(np.unique(column.values)) == 2
    }


def _mantel_haenszel(first: Array, second: Array, stratum: Array) -> float:
    code = (4 * stratum + 2 * first + second).astype(int)
    neither, only_second, only_first, both = (
        np.bincount(code, minlength=4 * stratum.max() + 4).reshape(-1, 4).T
    )
    size = np.maximum(neither + only_second + only_first + both, 1)
    agree, disagree = np.sum(neither * both / size), np.sum(only_first * only_second / size)
    return float(agree / disagree) if disagree else np.inf if agree else 1.0


def _nearest_root(miss: Callable[[Array], Array], axis: Array, near: float) -> float:
    """The zero of ``miss`` that is closest to ``near``; failing any, its best point on the axis."""
    misses = miss(axis)
    if np.ptp(misses) < 1e-12:
        return near
    misses[np.abs(misses) < 1e-13] = 0  # Rounding gives these either sign, so they bracket nothing.
    roots = [
        brentq(lambda at: miss(np.array([at]))[0], axis[at], axis[at + 1], disp=False)
        for at in np.flatnonzero(misses[:-1] * misses[1:] < 0)
    ]
    best = axis[np.argmin(np.abs(misses))]
    return float(min(roots, key=lambda root: abs(root - near), default=best))


def benchmark(
    label: str, present: Array, outcome: Array, cell: Array, estimand: str
) -> tuple[str, tuple[float, ...]]:
    """A measured covariate as the paper's u. ``cell`` is from subclasses formed without it."""
    subclass, arm = np.divmod(cell, 2)
    if _mantel_haenszel(present, arm, subclass) < 1:
        label = label.replace(": ", ": not ", 1) if ": " in label else f"not {label}"
        present = 1 - present
    sizes = cell_sizes(cell, subclass.max() + 1)
    risks = np.bincount(cell, outcome).reshape(-1, 2) / sizes
    table = SubclassTable(sizes[:, 1], sizes[:, 0], risks[:, 1], risks[:, 0])
    without = subclass_weights(sizes, estimand) @ (risks[:, 1] - risks[:, 0])
    on_treatment = _mantel_haenszel(present, arm, subclass)
    on_outcome = _mantel_haenszel(present, outcome, cell)
    shares = (np.bincount(subclass, present) / sizes.sum(axis=1))[:, None]

    def estimate(prevalence: Array, *on_outcomes: Array | float) -> Array:
        ratios = (np.clip(ratio, *ODDS_RATIO_RANGE) for ratio in (on_treatment, *on_outcomes))
        return adjust(table, estimand, prevalence, *ratios).estimate

    own = [_mantel_haenszel(*(v[arm == a] for v in (present, outcome, subclass))) for a in (1, 0)]
    if min(own) > 0 and max(own) < np.inf:
        wanted = estimate(shares, *own)
        log_ratio = _nearest_root(
            lambda logs: estimate(shares, np.exp(logs), np.exp(logs)) - wanted,
            np.linspace(np.log(own[0]), np.log(own[1]), 3),
            np.log(on_outcome),
        )
        on_outcome = float(np.exp(log_ratio))
    wanted = estimate(shares, on_outcome, on_outcome)
    log_odds = _nearest_root(
        lambda logits: estimate(expit(logits), on_outcome, on_outcome) - wanted,
        np.linspace(-12, 12, 481),
        logit(present.mean()),
    )
    return label, (float(expit(log_odds)), on_treatment, on_outcome, float(without))


def benchmark_table(rows: dict[str, tuple[float, ...]]) -> pd.DataFrame:
    names = ["prevalence", "or_treatment", "or_outcome", "estimate_without"]
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=names, dtype=float)
    return frame.rename_axis("covariate")
