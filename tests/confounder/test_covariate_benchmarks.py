"""A covariate's benchmark, applied to the analysis that lacks it, restores the full estimate."""

from itertools import product

import pytest
import simulated

import hiddenbias as hb

SETTINGS = [{}, {"seed": 1, "prevalence": 0.5, "odds_ratio": 3}, {"seed": 2, "rows": 15_000}]


@pytest.fixture(
    scope="module",
    params=product([simulated.strong_covariate, simulated.twin_covariates], SETTINGS),
)
def data(request):
    make, settings = request.param
    return make(**settings)


@pytest.fixture(scope="module")
def subclasses(data):
    return [hb.subclassify(data, "z", names, "auto") for names in (["x", "v"], ["x"])]


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_a_1983_benchmark_brings_back_the_estimate(subclasses, estimand):
    full, reduced = subclasses
    prevalence, treatment, outcome, without = full.benchmarks("y", estimand=estimand).loc["v"]
    back = hb.binary_confounder(
        reduced.table("y"), prevalence, treatment, outcome, outcome, estimand=estimand
    )
    wanted = full.effect("y", estimand=estimand).estimate
    assert abs(back.estimate - wanted) < 0.1 * abs(without - wanted)


@pytest.mark.filterwarnings("ignore:Normalising", "ignore:Extreme weights")
@pytest.mark.parametrize(
    "options", [{}, {"normalise": True}, {"normalise": True, "estimand": "att"}]
)
def test_a_weighting_benchmark_brings_back_the_estimate(data, options):
    full, reduced = (hb.ipw(data, "z", "y", names, **options) for names in (["x", "v"], ["x"]))
    row = full.benchmarks().loc["v"]
    for rho in (row["rho"], (row["rho_treated"], row["rho_control"])):
        back = reduced.bounds(row["tau"], rho).lower
        assert abs(back - full.estimate) < 0.1 * abs(reduced.estimate - full.estimate)
