"""Results, and the way from the model's conditional odds ratio to a marginal risk difference."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from hiddenbias._core import Array
from hiddenbias._core.errors import InputError
from hiddenbias._estimation.results import ESTIMANDS, Effect, Estimate, interval_frame
from hiddenbias._external.model import Problem
from hiddenbias._study import arguments

BIAS_MODELS = ("spline", "score")
_MOST_ROWS, _MOST_DRAWS = 500, 1000
_SETTLED = 2e-4  # As a share of the risk.


@dataclass(frozen=True)
class Standardiser:
    """Averages equation 1 over the primary rows' C and the validation rows' U.

    ``theta`` is the estimate with its ``covariance``, or a row for each posterior draw. NAIVE has
    no ``problem``: its θ is β and ξ, and its treated are those who were treated.
    """

    measured: Array
    x: Array
    problem: Problem | None
    theta: Array
    covariance: Array | None = None
    weights: Array | None = None  # The distribution of U for each equal run of draws, if it varies.
    nodes: int = 16
    counts: Array | float = 1.0  # How many rows each stands for.

    def _risks(self, theta: Array, on_treated: bool) -> Array:
        width, problem = self.measured.shape[1], self.problem
        outcome = (self.measured @ theta[1 : 1 + width])[:, None]
        if problem is None:
            weight = (self.x if on_treated else np.ones(len(self.x)))[:, None]
        else:
            share, z, g = problem.nodes(theta, self.nodes)
            outcome = outcome + g
            weight = np.broadcast_to(share, outcome.shape)
            if on_treated:
                weight = weight * expit((self.measured @ problem.parts(theta)[2])[:, None] + z)
        weight = (weight.T * self.counts).T
        treated, control = (
            np.average(expit(outcome + half * theta[0]), weights=weight) for half in (0.5, -0.5)
        )
        return np.array([treated, control, treated - control])

    def _at_draw(self, at: int) -> "Standardiser":
        if self.weights is None or self.problem is None:
            return self
        weight = self.weights[at * len(self.weights) // len(self.theta)]
        return replace(self, problem=self.problem._replace(weight=weight))

    def _settled(self, theta: Array, on_treated: bool) -> "Standardiser":
        """With the grid doubled until the risks stop moving."""
        finer = replace(self, nodes=2 * self.nodes)
        risks = [each._risks(theta, on_treated)[:2] for each in (self, finer)]
        if np.allclose(risks[0], risks[1], rtol=_SETTLED, atol=0, equal_nan=True):
            return self
        return finer._settled(theta, on_treated)

    def summary(self, on_treated: bool) -> dict[str, Any]:
        """The fields of an Effect. All rows fix its centre, and an even sample its spread."""
        centre = self.theta if self.theta.ndim == 1 else self.theta.mean(axis=0)
        order = np.lexsort([self.measured @ centre[1 : 1 + self.measured.shape[1]], self.x])
        count = len(order) if self.problem is None else min(len(order), _MOST_ROWS)
        rows = order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]
        table = np.column_stack([self.x[rows], self.measured[rows]])
        table, counts = np.unique(table, axis=0, return_counts=True)
        few = replace(self, measured=table[:, 1:], x=table[:, 0], counts=counts)
        few = few._settled(centre, on_treated)
        values, draws = replace(self, nodes=few.nodes)._risks(centre, on_treated), None
        if self.covariance is None:
            thinned = range(0, len(self.theta), -(-len(self.theta) // _MOST_DRAWS))
            draws = np.array(
                [few._at_draw(at)._risks(self.theta[at], on_treated) for at in thinned]
            )
            draws += values - few._risks(centre, on_treated)
            values, errors = draws.mean(axis=0), draws.std(axis=0, ddof=1)
        else:
            slopes = np.array(
                [
                    (few._risks(centre + h, on_treated) - few._risks(centre - h, on_treated)) / 2e-6
                    for h in 1e-6 * np.eye(len(centre))
                ]
            )
            errors = np.sqrt(np.diag(slopes.T @ self.covariance @ slopes))
        names = ("treated", "control", "estimate", "se_treated", "se_control", "se")
        fields = dict(zip(names, [*values.tolist(), *errors.tolist()], strict=True))
        return fields | {"_draws": None if draws is None else draws[:, 2]}


def _equal_tails(draws: Array, level: float, axis: Any = None) -> Array:
    tail = (1 - arguments.confidence_level(level)) / 2
    return np.asarray(np.quantile(draws, [tail, 1 - tail], axis=axis))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _MarginalEffect(Effect):
    _draws: Array | None

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        if self._draws is None:
            return super().confidence_interval(level)
        low, high = _equal_tails(self._draws, level)
        return float(low), float(high)

    def to_frame(self) -> pd.DataFrame:
        frame = super().to_frame()
        frame.iloc[-1, 2:] = self.confidence_interval()
        return frame


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ExternalResult(Estimate):
    """A log odds ratio, ``estimate``, and its ``se``, by one ``method`` of external adjustment.

    Attributes:
        n, n_validation: The rows used from each sample.
        knots: The spline's knots, on the score's scale.
        draws: Posterior draws of the log odds ratio; None for NAIVE and FREQ.
    """

    method: str
    n_validation: int
    knots: tuple[float, ...]
    draws: Any = None
    _coefficients: pd.DataFrame
    _standardiser: Standardiser
    _comparison: pd.DataFrame | None = None
    _sample: Array | None = None  # A row for each posterior draw.

    def _title(self) -> str:
        sample = f", with {self.n_validation:,} validation rows" if self.n_validation else ""
        return f"External adjustment by {self.method.upper()}{sample}"

    def _limits(self, level: float) -> Array:
        if self._sample is not None:
            return _equal_tails(self._sample, level, 0)
        margin = arguments.critical_value(level) * self._coefficients["se"].to_numpy()
        return np.asarray(self._coefficients["estimate"].to_numpy() + np.outer([-1, 1], margin))

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """The interval for the log odds ratio: Wald, or from a posterior, equal-tailed."""
        low, high = self._limits(level)[:, 0]
        return float(low), float(high)

    def odds_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """Every coefficient as an odds ratio, for one unit of its column.

        The index's ``model`` is "outcome" (β, ξ), "exposure" (γ), "spline" (ξ̃) or "score" (γ̃).
        Intercepts refer to an average row. Unweighted FREQ takes the last two as known: no limits.
        """
        with np.errstate(over="ignore"):
            values = np.exp([self._coefficients["estimate"], *self._limits(level)])
        return pd.DataFrame(values.T, self._coefficients.index, ["odds ratio", "lower", "upper"])

    def compare_samples(self) -> pd.DataFrame:
        """The two samples side by side, on all that both record, with any survey weights.

        ``differs`` marks a gap that is beyond chance, allowing for the number of rows, and for a
        mean or a spread is over a tenth of a standard deviation.
        """
        if self._comparison is None:
            raise InputError("NAIVE uses no validation sample, so there is none to compare.")
        return self._comparison.copy()

    def risk_difference(self, estimand: str = "ate") -> Effect:
        """The marginal risk difference: the model's risks with and without treatment, averaged.

        An odds ratio moves away from 1 when any predictor of the outcome joins the model,
        confounder or not. This moves only with confounding, and is on the other methods' scale.
        The average is over everyone (``"ate"``) or the treated (``"att"``), with the distribution
        of the confounders taken as known.
        """
        estimand = arguments.choice("estimand", estimand, ESTIMANDS)
        fields = self._standardiser.summary(estimand == "att") | self._about()
        fields.update(estimand=ESTIMANDS[estimand], scale="risk difference")
        return _MarginalEffect(
            **fields,
            method=f"Marginal risks from external adjustment by {self.method.upper()}",
        )

    def to_frame(self) -> pd.DataFrame:
        """The conditional odds ratio, its logarithm and the marginal risk difference."""
        frame = interval_frame({"log odds ratio": (self.estimate, self.se)})
        limits = self.confidence_interval()
        frame.iloc[0, 2:] = limits
        ratio = np.exp(self.estimate)
        frame.loc["odds ratio"] = [ratio, ratio * self.se, *np.exp(limits)]
        frame.loc["marginal risk difference"] = self.risk_difference().to_frame().iloc[-1]
        return frame


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BayesResult(ExternalResult):
    """A posterior. ``estimate`` and ``se`` are the mean and standard deviation of β.

    Attributes:
        draws: The draws of β, one chain after another.
        deviance: -2 log likelihood, by chain and iteration.
        r_hat: The largest R-hat of any parameter.
        ess: The effective sample size of β.
        divergences: The number of divergent transitions.
        converged: Whether R-hat is at most 1.01, ``ess`` at least 400, and divergences under 1%.
        bins: The size of the grid in equation 8; 0 means the exact equation 6.
    """

    deviance: Array
    r_hat: float
    ess: float
    divergences: int
    converged: bool
    bins: int
    _chains: Array
    _diverging: Array

    def _title(self) -> str:
        return (
            f"{super()._title()} (R-hat {self.r_hat:.3f}, {self.ess:,.0f} effective draws, "
            f"{self.divergences} divergences)"
        )

    def diagnostics(self) -> pd.DataFrame:
        """Each parameter's posterior mean and deviation, R-hat and effective sample size."""
        return self._coefficients.copy()

    def trace(self) -> pd.DataFrame:
        """All draws, with a row for each chain and iteration and a column for each parameter."""
        chains, draws, size = self._chains.shape
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        return pd.DataFrame(self._chains.reshape(-1, size), index, self._coefficients.index)

    def confounding_share(self) -> float:
        """Equation 9: the share of β's posterior variance that lies between bias parameters.

        E[β | ξ̃, γ̃] is estimated by regressing the draws of β on the bias parameters, their
        squares, and the products of ξ̃ with γ̃. The adjusted R² is returned.
        """
        trace = self.trace()
        spline, score = ((trace[m] - trace[m].mean()) / trace[m].std() for m in BIAS_MODELS)
        linear = np.column_stack([spline, score])
        crossed = np.einsum("ij,ik->ijk", spline, score).reshape(len(trace), -1)
        matrix = np.column_stack([np.ones(len(trace)), linear, linear**2, crossed])
        fit, _, rank, _ = np.linalg.lstsq(matrix, self.draws)
        within = np.sum((self.draws - matrix @ fit) ** 2) / max(len(trace) - rank, 1)
        return float(max(1 - within / self.draws.var(ddof=1), 0))

    def to_arviz(self) -> Any:
        """The draws as the installed ArviZ holds them: InferenceData, or from 1.0 a DataTree."""
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz() needs ArviZ: pip install arviz") from error
        models = self._coefficients.index.get_level_values("model")
        terms = self._coefficients.index.get_level_values("term")
        chains, terms, models = self._chains[..., 1:], terms[1:], models[1:]
        groups: Any = {
            "posterior": {"beta": self._chains[..., 0]}
            | {model: chains[..., models == model] for model in models.unique()},
            "sample_stats": {"diverging": self._diverging, "deviance": self.deviance},
        }
        labels: Any = {
            "coords": {f"{model}_term": list(terms[models == model]) for model in models.unique()},
            "dims": {model: [f"{model}_term"] for model in models.unique()},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **labels)
        return arviz.from_dict(groups, **labels)
