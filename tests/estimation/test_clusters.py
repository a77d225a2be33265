"""Rows that come in groups, against statsmodels' sandwich, a jackknife and known truths."""

import numpy as np
import pandas as pd
import pytest
import simulated
import statsmodels.api as sm
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import hiddenbias as hb
from hiddenbias._cli import main

SITE = "hospital_id"


@pytest.fixture(scope="module")
def data():
    return simulated.hospitals(2000, seed=3)


def sandwich(model, groups):
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False})
    return np.asarray(fit.cov_params()) * groups.nunique() / (groups.nunique() - 1)


def jackknife(data, estimate):
    sites = data[SITE].unique()
    return np.sqrt(len(sites) - 1) * np.std([estimate(data[data[SITE] != each]) for each in sites])


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_subclasses_match_statsmodels(data, estimand):
    sub = hb.subclassify(data, "z", ["x"], cluster=SITE)
    cells = pd.get_dummies(2 * sub.subclass + sub.arm, dtype=float)
    covariance = sandwich(sm.OLS(data["y"], cells), data[SITE])
    share = sub.subclass[(sub.arm == 1) | (estimand == "ate")].value_counts(normalize=True)
    contrast = np.outer(share.sort_index(), [-1, 1]).ravel()
    effect = sub.effect("y", estimand=estimand)
    assert effect.se == pytest.approx(np.sqrt(contrast @ covariance @ contrast))
    assert effect.confidence_interval() == pytest.approx(
        stats.t.interval(0.95, 29, effect.estimate, effect.se)
    )
    assert tuple(effect.to_frame().iloc[-1, 2:]) == pytest.approx(effect.confidence_interval())
    assert "in 30 clusters" in " ".join(str(effect).split())


def test_weighting_matches_statsmodels(data):
    score = hb.subclassify(data, "z", ["x"]).score
    fit = hb.ipw(data, "z", "y", scores=score, normalise=True, cluster=SITE)
    weights = np.where(data["z"], 1 / score, 1 / (1 - score))
    covariance = sandwich(sm.WLS(data["y"], sm.add_constant(data["z"]), weights), data[SITE])
    assert fit.se == pytest.approx(np.sqrt(covariance[1, 1]))


def test_copying_every_row_changes_no_clustered_error(data):
    once, twice = (each.assign(person=each.index) for each in (data, pd.concat([data] * 2)))

    def errors(rows):
        rows = rows.drop(columns=SITE).reset_index(drop=True)
        table = hb.subclassify(rows, "z", ["x"], cluster="person").table("y", population=True)
        fit = hb.ipw(rows, "z", "y", ["x"], cluster="person")
        return table.effect().se, hb.binary_confounder(table, 0.3, 3, 2, 4).se, fit.se

    assert errors(twice) == pytest.approx(errors(once), rel=1e-3)


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_the_1983_method_matches_a_jackknife(estimand):
    data = simulated.hospitals(6000, sites=150).assign(e=lambda d: np.where(d["x"] > 0, 0.6, 0.4))

    def adjusted(table):
        return hb.binary_confounder(table, 0.3, 9, 6, 2, estimand=estimand)

    def from_counts(rows):
        cell = 2 * (1 - rows["z"].to_numpy()) + (rows["e"].to_numpy() > 0.5)
        sizes, events = (np.bincount(cell, each).reshape(2, 2) for each in (None, rows["y"]))
        return adjusted(hb.SubclassTable(*sizes, *events / sizes)).estimate

    sub = hb.subclassify(data, "z", scores="e", cut_points=[0.5], cluster=SITE)
    result = adjusted(sub.table("y", population=True))
    assert result.estimate == pytest.approx(from_counts(data))
    assert result.se == pytest.approx(jackknife(data, from_counts), 0.03)


def test_every_limit_is_the_clustered_one(data):
    data = data.assign(y=data["y"] | data["z"] & (data.index % 2))
    table = hb.subclassify(data, "z", ["x"], cluster=SITE).table("y")
    low = table.effect().confidence_interval()[0]
    assert hb.confounder_grid(table, 0.5, 1, 1)["lower"][0] == pytest.approx(low)
    tipped = hb.binary_confounder(
        table, **hb.confounder_tipping_point(table, level=0.95).parameters
    )
    assert tipped.confidence_interval()[0] == pytest.approx(0, abs=1e-8)

    fit = hb.ipw(data, "z", "y", ["x"], cluster=SITE)
    assert fit.grid(0, 0)["lower_limit"][0] == pytest.approx(fit.confidence_interval()[0])
    bounds = fit.bounds(1, fit.tipping_point(tau=1, level=0.95).value)
    assert bounds.confidence_interval()[0] == pytest.approx(0, abs=1e-8)
    resampled = fit.bootstrap(0, 0, replicates=300, rng=0, progress=False)
    assert resampled.se_lower == pytest.approx(fit.se, rel=2 / np.sqrt(2 * 300))


def test_survival_matches_greenwood_alone_and_a_jackknife_in_clusters():
    data = simulated.followed(3000).assign(e=0.5, days=lambda d: d["days"].round(-1))

    def survival(rows, cluster=None):
        sub = hb.subclassify(rows, "z", scores="e", n_subclasses=1, cluster=cluster)
        effect = sub.survival("days", "y", 300)
        assert sub.survival_curves("days", "y", 300)["se"][300] == pytest.approx(effect.se)
        return effect

    def difference(rows):
        arms = (rows[rows["z"] == arm] for arm in (1, 0))
        curves = (SurvfuncRight(arm["days"], arm["y"]) for arm in arms)
        return np.subtract(*(curve.surv_prob[curve.surv_times <= 300][-1] for curve in curves))

    assert survival(data, data.index).se == pytest.approx(survival(data).se * np.sqrt(3000 / 2999))
    data[SITE] = pd.qcut(data["sick"], 50, labels=False) + 50 * data["z"]
    assert survival(data, SITE).se == pytest.approx(jackknife(data, difference), rel=0.03)


def test_uncensored_survival_has_the_errors_of_the_binary_outcome(data):
    # The weights vary with the arms' risks here, so the sign of each row's pull matters.
    sub = hb.subclassify(data.assign(days=2 - data["y"]), "z", ["x"], cluster=SITE)
    risk, alive = sub.effect("y", population=True), sub.survival("days", "y", 1, population=True)
    assert (-alive.estimate, alive.se, alive.se_treated, alive.se_control) == pytest.approx(
        (risk.estimate, risk.se, risk.se_treated, risk.se_control)
    )


@pytest.mark.parametrize(
    ("name", "label"),
    [(SITE, int), ("Centre", "no. {}".format), ("gp", "dr {}".format), ("h", float)],
)
def test_an_undeclared_site_is_named(data, name, label):
    rows = data.drop(columns=SITE).assign(**{name: data[SITE].map(label)})
    with pytest.warns(hb.AnalysisWarning, match=f"cluster='{name}'"):
        hb.subclassify(rows, "z", ["x"]).effect("y")
    with pytest.warns(hb.AnalysisWarning, match=f"cluster='{name}'"):
        hb.ipw(rows, "z", "y", ["x"], normalise=True)


@pytest.mark.parametrize("seed", range(5))
def test_amounts_and_harmless_sites_raise_no_alarm(seed):
    data = simulated.hospitals(seed=seed, on_treatment=0)
    data = data.assign(age=(50 + 10 * data["x"]).round(), noise=data.index % 7 / 3)
    assert hb.subclassify(data, "z", ["noise"]).effect("y").notes == ()


def test_few_or_missing_clusters(data):
    with pytest.warns(hb.AnalysisWarning, match="only 3 clusters"):
        hb.ipw(data.drop(columns=SITE), "z", "y", ["x"], cluster=data[SITE] % 3)
    with pytest.raises(hb.InputError, match="only one value"):
        hb.ipw(data, "z", "y", ["x"], cluster=np.ones(len(data)))
    with pytest.raises(hb.InputError, match=r"Missing.*'hospital_id' \(5\)"):
        hb.subclassify(data.assign(hospital_id=data[SITE][5:]), "z", ["x"], cluster=SITE)


def test_the_command_takes_a_cluster(data, tmp_path, capsys):
    data.to_csv(tmp_path / "a.csv", index=False)
    flags = ["--treatment", "z", "--outcome", "y", "--covariates", "x", "-o", tmp_path / "r.html"]
    assert main(list(map(str, ["report", tmp_path / "a.csv", *flags, "--cluster", SITE]))) == 0
    said = capsys.readouterr().out
    assert "allow for their 30 clusters" in said
    assert "Do not rely" not in said
