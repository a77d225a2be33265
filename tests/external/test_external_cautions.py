"""Validation data that could mislead: weighted surveys, feedback, and the odds ratio."""

import numpy as np
import pytest
import simulated
import statsmodels.formula.api as smf
from scipy.stats import t

import hiddenbias as hb


def surveyed(samples, method, **options):
    roles = "z", "y", ["x"], ["u1", "u2"], method
    return hb.external_adjustment(*samples, *roles, weights="w", progress=False, rng=0, **options)


@pytest.mark.filterwarnings("ignore:The primary and validation samples differ")
def test_weighted_freq_has_little_bias_and_knows_its_error():
    fits = [
        surveyed(simulated.oversampled(4000, 1500, seed), "freq", bins=16) for seed in range(150)
    ]
    estimates, errors = np.transpose([(fit.estimate, fit.se) for fit in fits])
    assert abs(estimates.mean()) < estimates.std() / 2  # Less than would cost coverage.
    assert errors.mean() == pytest.approx(estimates.std(), rel=2 / np.sqrt(2 * len(fits)))


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_weighting_removes_the_bias_of_bayes():
    def estimate(seed, weighted):
        samples = simulated.oversampled(2000, 1000, seed)
        options = {"weights": "w", "weight_likelihood": weighted, "rng": seed, "progress": False}
        short = {"chains": 2, "draws": 100, "warmup": 100, "bins": 16}
        return hb.external_adjustment(*samples, "z", "y", "x", "u1", **options, **short).estimate

    ours, papers = np.array([[estimate(seed, w) for seed in range(12)] for w in (True, False)])
    assert abs(ours.mean()) < t.ppf(0.975, 11) * ours.std(ddof=1) / np.sqrt(12)
    assert papers.mean() > 3 * papers.std(ddof=1) / np.sqrt(12)


@pytest.mark.filterwarnings("ignore:The chains have not converged")
@pytest.mark.parametrize("seed", range(3))
def test_bayes_warns_when_the_outcome_bends_the_score(seed):
    with pytest.warns(hb.AnalysisWarning, match="outcome has pulled BAYES's score"):
        fit = surveyed(simulated.oversampled(4000, 1500, seed), "bayes", chains=2, draws=200)
    assert fit.diagnostics().loc[("score", "u2"), "estimate"] > 0.2  # In truth it is 0.


@pytest.mark.filterwarnings("ignore:The primary and validation samples differ")
def test_the_scale_of_the_weights_does_not_matter_and_equal_ones_are_none():
    primary, survey = simulated.oversampled(2000, 800)
    base, scaled, equal = (
        surveyed((primary, survey.assign(w=w)), "freq") for w in (survey["w"], 900 * survey["w"], 7)
    )
    plain = hb.external_adjustment(primary, survey, "z", "y", ["x"], ["u1", "u2"], "freq")
    assert (scaled.estimate, scaled.se) == pytest.approx((base.estimate, base.se))
    assert (equal.estimate, equal.se) == pytest.approx((plain.estimate, plain.se))


def test_in_a_trial_the_odds_ratio_moves_and_the_risk_difference_stays():
    data, truth = simulated.randomised()
    naive, freq = (
        hb.external_adjustment(data[:6000], data[6000:], "z", "y", ["x"], ["u"], method)
        for method in ("naive", "freq")
    )
    assert freq.estimate - naive.estimate > 0.25
    before, after = naive.risk_difference(), freq.risk_difference()
    assert abs(after.estimate - before.estimate) < before.se
    assert abs(after.estimate - truth) < 2 * after.se


def test_marginal_risks_match_statsmodels(study):
    model = smf.logit("y ~ z + age + u", study).fit(disp=0)
    margins = model.get_margeff(dummy=True)
    naive = hb.external_adjustment(study, None, "z", "y", ["age", "u"], method="naive")
    effect = naive.risk_difference()
    assert (effect.estimate, effect.se) == pytest.approx(
        (margins.margeff[0], margins.margeff_se[0])
    )
    treated = study[study["z"] == 1]
    expected = (model.predict(treated) - model.predict(treated.assign(z=0))).mean()
    assert naive.risk_difference("att").estimate == pytest.approx(expected)

    roles = "z", "y", ["age"], ["u"]
    bayes = hb.external_adjustment(study[:450], study[450:], *roles, rng=0, progress=False)
    assert abs(bayes.risk_difference().estimate - effect.estimate) < effect.se / 2
    assert bayes.risk_difference().se == pytest.approx(effect.se, rel=0.15)
    assert abs(bayes.risk_difference("att").estimate - expected) < effect.se / 2
