import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import hiddenbias as hb

CASES = json.loads((Path(__file__).parent / "binary_confounder_rnr.json").read_text())
COLUMNS = ("n_treated", "n_control", "p_treated", "p_control")
PARAMETERS = ("prevalence", "or_treatment", "or_treated", "or_control")
CORONARY = hb.SubclassTable(
    [26, 68, 98, 164, 234],
    [277, 235, 205, 139, 69],
    [0.538, 0.705, 0.699, 0.706, 0.696],
    [0.351, 0.402, 0.351, 0.303, 0.390],
)


def swapped(table):
    return hb.SubclassTable(table.n_control, table.n_treated, table.p_control, table.p_treated)


@pytest.mark.parametrize("case", CASES)
def test_matches_the_r_package_rnr(case):
    table = hb.SubclassTable(*(case[name] for name in COLUMNS))
    result = hb.binary_confounder(table, *(case[name] for name in PARAMETERS))
    assert result.treated == pytest.approx(case["treated"], abs=1e-9)
    assert result.control == pytest.approx(case["control"], abs=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_recovers_a_population_with_known_u(seed):
    rng = np.random.default_rng(seed)
    prevalence = rng.uniform(0.05, 0.95, 3)
    logs = rng.uniform(-1, 1, (3, 3)) * (np.log(1e6) if seed % 2 else 2)
    share, u = np.array([1 - prevalence, prevalence]), np.array([[-0.5], [0.5]])
    assigned, risk1, risk0 = (expit(rng.normal(size=3) + u * log) for log in logs)
    treated, control = share * assigned, share * (1 - assigned)
    table = hb.SubclassTable(
        np.round(1e14 * treated.sum(0)),
        np.round(1e14 * control.sum(0)),
        np.average(risk1, 0, treated),
        np.average(risk0, 0, control),
    )
    everyone = hb.binary_confounder(table, prevalence, *np.exp(logs))
    one, zero = np.mean((share * risk1).sum(0)), np.mean((share * risk0).sum(0))
    assert (everyone.treated, everyone.control) == pytest.approx((one, zero), abs=1e-7)
    assert everyone.risk_ratio == pytest.approx(one / zero, rel=1e-6)
    assert everyone.odds_ratio == pytest.approx(one / (1 - one) * (1 - zero) / zero, rel=1e-6)
    assert everyone.by_subclass["treated"].tolist() == pytest.approx(
        (share * risk1).sum(0), abs=1e-7
    )
    on_treated = hb.binary_confounder(table, prevalence, *np.exp(logs), estimand="att")
    assert on_treated.estimate == pytest.approx(
        np.average(risk1 - risk0, weights=treated), abs=1e-7
    )


@pytest.mark.parametrize(
    "parameters", [(0.3, 1, 5, 9), (0.3, 7, 1, 1), (0, 7, 5, 9), (1, 1e6, 1e-6, 9)]
)
def test_a_covariate_that_does_not_confound_changes_nothing(parameters):
    result, plain = hb.binary_confounder(CORONARY, *parameters), CORONARY.effect()
    assert (result.estimate, result.se) == pytest.approx((plain.estimate, plain.se), abs=1e-9)


def test_relabelling_u_or_the_arms():
    result = hb.binary_confounder(CORONARY, 0.3, 4, 2, 5)
    other_u = hb.binary_confounder(CORONARY, 0.7, 1 / 4, 1 / 2, 1 / 5)
    other_arms = hb.binary_confounder(swapped(CORONARY), 0.3, 1 / 4, 5, 2)
    assert (other_u.estimate, other_u.se) == pytest.approx((result.estimate, result.se))
    assert (-other_arms.estimate, other_arms.se) == pytest.approx((result.estimate, result.se))


@pytest.mark.filterwarnings("ignore:The outcome hardly varies")
def test_certain_outcomes_stay_certain_at_any_strength():
    table = hb.SubclassTable([10, 20], [30, 5], [1, 1], [0, 0])
    extremes = [1e-6, 1, 1e6]
    grid = hb.confounder_grid(table, [0, 0.5, 1], extremes, extremes, extremes)
    assert np.allclose(grid[["treated", "control"]], [1, 0])
    assert (grid["se"] > 0).all()
    assert hb.binary_confounder(table, 0.5, 3, 3, 3).confidence_interval(scale="risk_ratio") == (
        0,
        np.inf,
    )


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_standard_errors_match_the_spread_of_simulated_tables(estimand):
    rng, size = np.random.default_rng(1), 20 * (CORONARY.n_treated + CORONARY.n_control).astype(int)
    results = []
    for _ in range(600):
        n1 = rng.binomial(size, CORONARY.n_treated / 303)
        p1, p0 = rng.binomial(n1, CORONARY.p_treated), rng.binomial(size - n1, CORONARY.p_control)
        table = hb.SubclassTable(n1, size - n1, p1 / n1, p0 / (size - n1))
        results.append(hb.binary_confounder(table, 0.4, 20, 15, 10, estimand=estimand))
    noise = 2 / np.sqrt(2 * len(results))  # Two standard errors of a standard deviation.
    assert np.std([r.estimate for r in results]) == pytest.approx(results[0].se, rel=noise)
    low, high = np.log(results[0].confidence_interval(0.6827, "odds_ratio"))
    assert np.std(np.log([r.odds_ratio for r in results])) == pytest.approx(
        (high - low) / 2, rel=noise
    )


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_the_delta_method_matches_numerical_derivatives(estimand):
    size, centre = 10**6, np.array([[0.3, 0.6], [0.5, 0.7], [0.35, 0.4]])

    def adjusted(share, p1, p0):
        n1 = np.round(share * size)
        table = hb.SubclassTable(n1, size - n1, p1, p0)
        return hb.binary_confounder(table, 0.4, 20, 15, 10, estimand=estimand)

    def difference(point):
        # The subclasses' weights are held fixed, as in the paper.
        weights = centre[0] if estimand == "att" else None
        each = [adjusted(*point[:, [j]]).estimate for j in range(2)]
        return np.average(each, weights=weights)

    steps = 1e-4 * np.eye(6).reshape(6, 3, 2)
    slopes = np.array([difference(centre + h) - difference(centre - h) for h in steps]) / 2e-4
    rows = size * np.array([[1, 1], centre[0], 1 - centre[0]])
    variance = slopes**2 @ (centre * (1 - centre) / rows).ravel()
    assert adjusted(*centre).se == pytest.approx(np.sqrt(variance), rel=1e-5)


def test_grid_rows_equal_single_scenarios():
    grid = hb.confounder_grid(
        CORONARY, np.linspace(0, 1, 30), np.geomspace(0.1, 9, 30), [0.5, 2], [1, 3]
    )
    assert len(grid) == 3600
    for _, row in grid.iloc[::397].iterrows():
        one = hb.binary_confounder(CORONARY, *row[list(PARAMETERS)])
        assert (row["lower"], row["upper"]) == pytest.approx(one.confidence_interval())


@pytest.mark.parametrize(("table", "sign"), [(CORONARY, 1), (swapped(CORONARY), -1)])
def test_worst_case_beats_a_brute_force_search(table, sign):
    box = [(0.05, 0.9), (0.5, 6), (0.3, 4), (0.2, 2)]
    brute = hb.confounder_grid(table, *(np.linspace(*ends, 17) for ends in box))
    lead = (sign * brute["estimate"]).min() - sign * hb.confounder_worst_case(table, *box).estimate
    assert 0 <= lead < 1e-3


def test_tipping_points():
    assert hb.confounder_tipping_point(CORONARY).value == pytest.approx(16.39, abs=0.005)
    assert hb.confounder_tipping_point(swapped(CORONARY)).value == pytest.approx(16.39, abs=0.005)
    limit = hb.confounder_tipping_point(CORONARY, level=0.95).value
    lower, _ = hb.binary_confounder(CORONARY, 0.5, limit, limit, limit).confidence_interval()
    assert lower == pytest.approx(0, abs=1e-9)
    never = hb.confounder_tipping_point(CORONARY, or_treatment=1.5)
    assert never.value is None
    assert "No tipping point" in str(never)


@pytest.mark.parametrize(
    ("position", "value", "message"),
    [
        (0, [0, 5], "n_treated is 0 in subclass 1"),
        (0, [1.5, 5], "whole"),
        (1, [-1, 5], "n_control"),
        (2, [50, 60], "p_treated must be finite and from 0 to 1"),
        (3, [0.5], "p_control has 1 values"),
        (3, [np.nan, 0.1], "p_control"),
        (3, "high", "numeric"),
    ],
)
def test_impossible_tables(position, value, message):
    values = [[5, 5], [5, 5], [0.2, 0.2], [0.4, 0.4]]
    values[position] = value
    with pytest.raises(hb.InputError, match=message):
        hb.SubclassTable(*values)


@pytest.mark.parametrize(
    ("name", "value"),
    [("prevalence", 1.2), *itertools.product(PARAMETERS[1:], (0, -1, np.inf, [2, 3]))],
)
def test_impossible_parameters(name, value):
    with pytest.raises(hb.InputError, match=name):
        hb.binary_confounder(CORONARY, **dict.fromkeys(PARAMETERS, 0.5) | {name: value})


def test_an_oversized_grid_is_refused():
    with pytest.raises(hb.InputError, match="limit"):
        hb.confounder_grid(CORONARY, *[np.linspace(0.1, 1, 100)] * 4)


def test_e_value_by_hand():
    assert hb.e_value(4 / 3) == pytest.approx(2)
    assert hb.e_value(0.5, interval=(0.3, 0.75)) == pytest.approx(2)


def test_a_result_displays_its_numbers():
    # The standard error is the root of 2 × 0.24 / 100, and the limits are 1.96 of it away.
    effect = hb.SubclassTable([100], [100], [0.6], [0.4]).effect()
    cells = ["0.2000", "0.0693", "0.0642", "0.3358"]
    assert str(effect).splitlines()[-1].split() == ["difference", *cells]
    assert re.findall("<td>(.*?)</td>", effect._repr_html_())[-4:] == cells
