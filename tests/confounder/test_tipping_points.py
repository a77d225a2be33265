"""The weakest binary covariate that erases a finding, whichever arm is called treated."""

import numpy as np
import pytest
import simulated

import hiddenbias as hb


def mirrored(table):
    return hb.SubclassTable(table.n_control, table.n_treated, table.p_control, table.p_treated)


@pytest.mark.parametrize(("prevalence", "odds_ratio"), [(0.08, 12), (0.03, 20)])
def test_the_worst_prevalence_finds_the_rare_trait(prevalence, odds_ratio):
    data = simulated.rare_trait(200_000, 1, prevalence, odds_ratio)
    table = hb.subclassify(data, "z", ["x"], "auto").table("y")
    point = hb.confounder_tipping_point(table, "worst")
    known = hb.confounder_tipping_point(table, prevalence).value
    assert point.value <= known == pytest.approx(odds_ratio, rel=0.15)
    assert point.parameters["prevalence"] < 0.2
    assert "raises the odds of treatment" in point.message
    swapped = hb.confounder_tipping_point(mirrored(table), "worst").message
    assert "lowers the odds of treatment" in swapped
    assert "raises the odds of the outcome" in swapped


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("level", [None, 0.9])
def test_tipping_points_erase_the_finding_whichever_arm_is_called_treated(seed, level):
    rng = np.random.default_rng(seed)
    control = rng.uniform(0.05, 0.7, 3)
    table = hb.SubclassTable(*rng.integers(200, 3000, (2, 3)), control + 0.1, control)
    values = {}
    for prevalence in ("worst", 0.1, 0.3, 0.5, 0.8):
        one, other = (
            hb.confounder_tipping_point(each, prevalence, level=level)
            for each in (table, mirrored(table))
        )
        assert one.value == pytest.approx(other.value, rel=1e-6)
        if one.value:
            values[prevalence], erased = one.value, hb.binary_confounder(table, **one.parameters)
            reached = erased.confidence_interval(level)[0] if level else erased.estimate
            assert reached == pytest.approx(0, abs=1e-8)
    assert values["worst"] <= min(values.values()) + 1e-9
    weaker = 0.99 * values["worst"]
    grid = hb.confounder_grid(table, np.linspace(0, 1, 500), weaker, weaker, level=level or 0.9)
    assert grid["lower" if level else "estimate"].min() > 0
