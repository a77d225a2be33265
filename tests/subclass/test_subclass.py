import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit
from statsmodels.duration.survfunc import SurvfuncRight

import hiddenbias as hb
from hiddenbias.book.catheterisation import COMPLETE, OUTCOME, TREATMENT

COVARIATES = ["age", "smoker", "site"]


def test_matches_matchit_and_survival_in_r(rhc):
    sub = hb.subclassify(rhc, TREATMENT, COMPLETE)
    assert sub.to_frame()["treated"].tolist() == [63, 234, 404, 623, 860]
    death = sub.effect(OUTCOME)
    expected = 0.367227649, 0.308981348, 0.017468519
    assert (death.treated, death.control, death.se) == pytest.approx(expected, abs=1e-6)
    alive = sub.survival("Days", "Died", at=180)
    found = alive.treated, alive.se_treated, alive.control, alive.se_control
    assert found == pytest.approx((0.472553354, 0.016015327, 0.529074505, 0.009354547), abs=1e-6)
    curve = sub.survival_curves("Days", "Died").loc[:180].iloc[-1]
    assert curve["treated"] == pytest.approx(0.472553354, abs=1e-6)
    passed_on = hb.binary_confounder(sub.table(OUTCOME), 0.5, 1, 1, 1)
    assert (passed_on.treated, passed_on.control, passed_on.se) == pytest.approx(expected, abs=1e-6)


def test_scores_match_statsmodels(study):
    sub = hb.subclassify(study, "z", COVARIATES, squares=True, interactions=[("age", "site")])
    reference = smf.logit("z ~ age * site + smoker + I(age ** 2)", study).fit(disp=0)
    assert np.allclose(sub.score, reference.predict(), atol=1e-9)
    assert (sub.subclass == pd.qcut(sub.score, 5, labels=False) + 1).all()


def test_f_ratios_match_statsmodels(study):
    study.loc[::7, "u"] = np.nan
    sub = hb.subclassify(study, "z", [*COVARIATES, "u"], missing="category")
    balance = sub.balance()
    for label, values in {
        "age": study["age"],
        "site: a": study["site"] == "a",
        "u": study["u"],
    }.items():
        frame = study.assign(v=values.astype(float), s=sub.subclass).dropna(subset="v")
        table = sm.stats.anova_lm(smf.ols("v ~ C(z) * C(s)", frame).fit(), typ=2)
        one, zero = (frame["v"][frame["z"] == arm] for arm in (1, 0))
        row = balance.loc[label]
        assert row["f_before"] == pytest.approx(stats.ttest_ind(one, zero).statistic ** 2)
        assert row["f_main"] == pytest.approx(table.loc["C(z)", "F"])
        assert row["f_interaction"] == pytest.approx(table.loc["C(z):C(s)", "F"])
        assert row["p_interaction"] == pytest.approx(table.loc["C(z):C(s)", "PR(>F)"])
        assert row["smd_before"] == pytest.approx(
            (one.mean() - zero.mean()) / np.sqrt((one.var() + zero.var()) / 2)
        )


def test_direct_adjustment_by_hand():
    data = pd.DataFrame(
        {
            "e": [0.2] * 6 + [0.8] * 4,
            "z": [1, 1, 0, 0, 0, 0, 1, 1, 0, 0],
            "y": [4, 6, 1, 1, 3, 3, 9, 11, 2, 4],
        }
    )
    sub = hb.subclassify(data.assign(x=data["y"]), "z", ["x"], scores="e", cut_points=[0.5])
    assert sub.effect("y").estimate == pytest.approx(0.6 * 3 + 0.4 * 7)
    assert sub.effect("y").se ** 2 == pytest.approx(0.36 * (1 + 1 / 3) + 0.16 * (1 + 1))
    assert sub.effect("y", estimand="att").estimate == pytest.approx(5)
    assert sub.balance().loc["x", "bias_removed"] == pytest.approx(100 * (1 - 4.6 / (7.5 - 14 / 6)))
    assert sub.means("x")["x"].tolist() == [2, 5, 3, 10]


@pytest.mark.filterwarnings("ignore:The outcome hardly varies. the control arm")
def test_kaplan_meier_by_hand():
    data = pd.DataFrame(
        {"z": [1] * 4 + [0] * 2, "t": [1, 2, 3, 5, 4, 4], "d": [1, 0, 1, 0, 1, 1], "e": 0.5}
    )
    sub = hb.subclassify(data, "z", scores="e", n_subclasses=1)
    curves = sub.survival_curves("t", "d", at=[0.5, 3, 4])
    assert curves["treated"].tolist() == pytest.approx([1, 3 / 8, 3 / 8])
    assert curves["control"].tolist() == [1, 1, 0]
    assert curves["se"].iloc[-1] == pytest.approx(3 / 8 * np.sqrt(1 / 12 + 1 / 2))
    with pytest.raises(hb.InputError, match=r"subclass 1.*control arm is 4"):
        sub.survival("t", "d", at=4.5)


@pytest.fixture
def two_patterns():
    rng = np.random.default_rng(2)
    a, b = rng.normal(size=(2, 4000))
    late = rng.random(4000) < 0.5
    z = rng.binomial(1, expit(np.where(late, 0.5 + a + b, -0.7 - a)))
    return pd.DataFrame({"z": z, "a": a, "b": np.where(late, b, np.nan)})


def test_each_missing_pattern_gets_its_own_model(two_patterns):
    sub = hb.subclassify(two_patterns, "z", ["a", "b"], missing="pattern")
    late = two_patterns["b"].notna()
    for rows, formula in ((late, "z ~ a + b"), (~late, "z ~ a")):
        assert np.allclose(
            sub.score[rows], smf.logit(formula, two_patterns[rows]).fit(disp=0).predict()
        )
    gap = sub.balance().loc["b: (missing)"]
    assert abs(gap["smd_after"]) < 0.1 < abs(gap["smd_before"])


def test_a_small_pattern_uses_the_pooled_model(two_patterns):
    two_patterns.loc[two_patterns.dropna().groupby("z").head(3).index, "a"] = np.nan
    with pytest.warns(hb.AnalysisWarning, match=r"1 of 3 patterns.*\(6 rows\)"):
        sub = hb.subclassify(two_patterns, "z", ["a", "b"], missing="pattern")
    assert sub.score[two_patterns["a"].isna()].mean() == pytest.approx(0.5)


def test_missing_as_a_category(study):
    study.loc[::5, "site"] = None
    named = hb.subclassify(study.fillna({"site": "unknown"}), "z", COVARIATES)
    assert np.allclose(
        hb.subclassify(study, "z", COVARIATES, missing="category").score, named.score
    )


def test_selection_finds_the_true_terms():
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.normal(size=(6000, 5)), columns=list("abcde"))
    data["z"] = rng.binomial(
        1, expit(data.eval("0.6 * a + 0.5 * b + 0.5 * a * b + 0.3 * c + 0.4 * (c ** 2 - 1)"))
    )
    sequence = hb.select_model(data, "z", list("abcde"), p_enter=0.001)
    assert set(sequence.added[0]) in ({"a", "b", "c", "a × b"}, {"a", "b", "c", "b × a"})
    assert "c²" in sequence.added[1]
    first, final = sequence.balances[0], sequence.final.balance()
    assert final.loc["c", "f_interaction"] < first.loc["c", "f_interaction"] / 3


@pytest.mark.parametrize("name", ["smoker", "site"])
def test_a_covariate_enters_at_the_p_value_of_its_partial_f(study, name):
    fits = [smf.ols(formula, study).fit() for formula in ("z ~ age", f"z ~ age + {name}")]
    p_value = fits[1].compare_f_test(fits[0])[1]
    for factor, expected in ((1.001, ("age", name)), (0.999, ("age",))):
        options = {"p_enter": factor * p_value, "p_interaction": 0, "max_models": 1}
        assert hb.select_model(study, "z", ["age", name], **options).added == (expected,)


def test_loglinear_matches_a_poisson_regression():
    cells = pd.DataFrame(itertools.product(*map(range, (2, 2, 3, 3, 5))), columns=list("izndg"))
    cells["count"] = np.random.default_rng(4).poisson(9, len(cells))
    margins = ["izn", "izd", "ign", "gz", "gd", "dn"]
    model = hb.loglinear(cells, [list(margin) for margin in margins], counts="count")
    formula = "count ~ " + " + ".join(
        " * ".join(f"C({name})" for name in margin) for margin in margins
    )
    reference = smf.glm(formula, cells, family=sm.families.Poisson()).fit()
    assert model.df == reference.df_resid == 120
    assert model.statistic == pytest.approx(reference.deviance)
    assert np.allclose(model.to_frame()["fitted"], reference.fittedvalues)


def test_saturated_subpopulations_equal_direct_adjustment_within_them(study):
    sub = hb.subclassify(study, "z", COVARIATES, 2)
    result = sub.subpopulations("y", "site", [["site", "y", "subclass", "z"]]).to_frame()
    for site, rows in study.assign(s=sub.subclass).groupby("site"):
        means = rows.pivot_table("y", "s", "z")
        expected = np.average(means[1] - means[0], weights=rows["s"].value_counts().sort_index())
        assert result.loc[(site,), "estimate"] == pytest.approx(expected)


def test_cochrans_percentages():
    assert [round(hb.expected_bias_removed(k), 1) for k in range(1, 7)] == [
        0,
        63.7,
        79.3,
        86.1,
        89.7,
        91.9,
    ]


def test_a_benchmark_recovers_a_known_binary_confounder():
    rng = np.random.default_rng(5)
    x, u = rng.normal(size=60_000), rng.binomial(1, 0.3, 60_000)
    z = rng.binomial(1, expit(0.3 * x + np.log(3) * u - 0.5))
    data = pd.DataFrame(
        {"x": x, "v": 1 - u, "z": z, "y": rng.binomial(1, expit(np.log(4) * u - 1))}
    )
    row = hb.subclassify(data, "z", ["x", "v"], "auto").benchmarks("y").loc["not v"]
    # Each log odds ratio has a standard error of 0.02.
    assert row.iloc[:3].tolist() == pytest.approx([0.3, 3, 4], rel=0.04)
    assert row["estimate_without"] == pytest.approx(
        hb.subclassify(data, "z", ["x"], "auto").effect("y").estimate
    )


@pytest.mark.parametrize("seed", range(3))
def test_kaplan_meier_matches_statsmodels_with_ties_and_censoring(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"z": [0, 1] * 150, "t": rng.integers(0, 20, 300), "d": rng.binomial(1, 0.7, 300), "e": 0.5}
    )
    curves = hb.subclassify(data, "z", scores="e", n_subclasses=1).survival_curves("t", "d")
    reference = SurvfuncRight(*data.query("z == 1")[["t", "d"]].to_numpy().T)
    ours = curves.loc[reference.surv_times[:-1]]
    assert np.allclose(ours["treated"], reference.surv_prob[:-1])
    assert np.allclose(ours["se_treated"], reference.surv_prob_se[:-1])


def test_a_cell_of_one_row_still_gets_a_standard_error():
    data = pd.DataFrame(
        {"e": [0.2] * 3 + [0.8] * 4, "z": [1, 0, 0, 1, 1, 0, 0], "y": [5, 1, 1, 2, 4, 0, 0]}
    )
    with pytest.warns(hb.AnalysisWarning, match="Subclass 1 has a single row"):
        effect = hb.subclassify(data, "z", scores="e", n_subclasses=2).effect("y")
    assert effect.se**2 == pytest.approx((3 / 7) ** 2 * 2 + (4 / 7) ** 2)
