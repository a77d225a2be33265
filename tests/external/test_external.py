import warnings

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit

import hiddenbias as hb
from hiddenbias._external import engine, grid, plain_gradient, plain_likelihood, posterior
from hiddenbias._external.likelihood import log_density, parameters
from hiddenbias._external.problem import Target
from hiddenbias._external.regressions import primary_regressions
from hiddenbias._external.samples import load_samples
from hiddenbias._external.spline import natural_spline
from hiddenbias.book.simulation import MEASURED, UNMEASURED, population

ROLES = "x", "y", MEASURED, UNMEASURED
QUIET = {"rng": 0, "progress": False}


@pytest.fixture(scope="module")
def pair():
    rng = np.random.default_rng(0)
    return population(600, rng), population(400, rng).assign(w=rng.uniform(0.5, 2, 400))


@pytest.fixture(scope="module")
def bayes(pair):
    return hb.external_adjustment(*pair, *ROLES, **QUIET)


@pytest.fixture(scope="module", params=["continuous", "repeated rows"])
def model(request, pair):
    frames = (
        pair if request.param == "continuous" else [(frame > 0.6).astype(int) for frame in pair]
    )
    options = {"treated": None, "positive": None, "missing": "error", "residualise": False}
    with warnings.catch_warnings(action="ignore"):  # As 0 and 1, these samples differ by chance.
        samples = load_samples(*frames, *ROLES, weights="w", **options)
    return samples, posterior.set_up(samples, *primary_regressions(samples)[:2], 1.35)


def chance(value, linear):
    return np.where(value == 1, expit(linear), expit(-linear))


def test_the_plain_likelihood_equals_equation_6_on_the_raw_rows(model):
    samples, (problem, start, *_) = model
    theta = start + np.random.default_rng(1).normal(0, 0.2, len(start))
    z = samples.unmeasured.matrix @ theta[-4:]
    g = problem.spline.basis(z) @ theta[11:-4]
    y, x, c, n = samples.y, samples.x, samples.measured.matrix, samples.n
    a, b = theta[0] * (x - 0.5) + c @ theta[1:6], c @ theta[6:11]
    primary = (
        chance(y[:n, None], a[:n, None] + g) * chance(x[:n, None], b[:n, None] + z)
    ) @ samples.weight
    kish = samples.weight.sum() ** 2 / (samples.weight**2).sum()
    validation = np.log(chance(y[n:], a[n:] + g) * chance(x[n:], b[n:] + z))
    plain = np.log(primary).sum() + kish * np.average(validation, weights=samples.weight)
    _, log_likelihood, log_prior = plain_likelihood.evaluate(Target(problem, 2.0), theta)
    assert (log_likelihood, log_prior) == pytest.approx((plain, -theta @ theta), abs=1e-8)
    binned = Target(problem._replace(spacing=np.linspace(0, 1, 1024)), 2.0)
    assert plain_likelihood.evaluate(binned, theta)[1] == pytest.approx(plain, abs=1e-3)


@pytest.mark.parametrize("nodes", [[], np.linspace(0, 1, 16), np.linspace(0, 1, 16) ** 3])
@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("coordinates", ["own", "marginal", "whitened"])
@pytest.mark.parametrize("bootstrap", [False, True])
def test_the_kernel_matches_the_plain_likelihood(model, nodes, joint, coordinates, bootstrap):
    problem, start, *_ = model[1]
    rng = np.random.default_rng(2)
    target = Target(problem._replace(spacing=np.array(nodes)), 0.5, joint, coordinates != "own")
    point = rng.normal(0, 0.2, len(start) + len(problem.weight) * bootstrap)
    if coordinates == "whitened":
        target = target._replace(centre=start, root=rng.normal(0, 0.3, (len(start),) * 2))
    else:
        point[: len(start)] += start

    def plain(at):
        return sum(plain_likelihood.evaluate(target, at)[1:])

    theta, _, log_prior = plain_likelihood.evaluate(target, point)
    assert np.append(*parameters(target, point)) == pytest.approx([*theta, log_prior], abs=1e-9)
    value, gradient = log_density(target, point)
    assert value == pytest.approx(plain(point), abs=1e-8)
    numeric = [(plain(point + h) - plain(point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))[:24]]
    assert np.allclose(gradient[:24], numeric, atol=1e-3)
    assert np.allclose(plain_gradient.log_density(target, point)[1], gradient, atol=1e-5)


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_without_numba_the_answers_are_the_same(pair, monkeypatch):
    def both():
        freq = hb.external_adjustment(*pair, *ROLES, "freq", weights="w")
        return freq, hb.external_adjustment(*pair, *ROLES, chains=2, draws=800, **QUIET)

    freq, nuts = both()
    monkeypatch.setattr(engine, "COMPILED", False)
    monkeypatch.setattr(engine, "HAS_NUTS", False)
    with pytest.warns(hb.AnalysisWarning, match="a random walk drew this posterior"):
        plain, walk = both()
    assert (plain.estimate, plain.se) == pytest.approx((freq.estimate, freq.se), abs=1e-5)
    assert abs(walk.estimate - nuts.estimate) < 4 * nuts.se * np.sqrt(1 / walk.ess + 1 / nuts.ess)
    assert walk.deviance.mean() == pytest.approx(nuts.deviance.mean(), abs=4)
    with pytest.raises(hb.InputError, match="needs numba"):
        hb.external_adjustment(*pair, *ROLES, bayesian_bootstrap=True)


def test_marginal_coordinates_preserve_volume_and_density(model):
    problem, start, *_ = model[1]
    marginal = Target(problem, 0.5, marginal=True)
    own = log_density(Target(problem, 0.5), parameters(marginal, start)[0])[0]
    assert own == pytest.approx(log_density(marginal, start)[0])
    jacobian = approx_fprime(start, lambda at: parameters(marginal, at)[0], 1e-6)
    assert np.linalg.det(jacobian) == pytest.approx(1, abs=1e-6)


@pytest.mark.filterwarnings("ignore:The chains have not converged")
@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_each_deviance_belongs_to_its_draw(pair, monkeypatch, sampler):
    real, targets = grid.started, []
    monkeypatch.setattr(grid, "started", lambda *a: targets.append(real(*a)) or targets[-1])
    short = {"sampler": sampler, "bins": 16, "chains": 2, "draws": 20, "warmup": 30}
    binary = [(frame > 0.2).astype(int) for frame in pair]  # So that no draw is rescaled.
    fit = hb.external_adjustment(*binary, *ROLES, **short, **QUIET)
    plain = [
        plain_likelihood.evaluate(Target(targets[-1], 0.0), at)[1] for at in fit.trace().values
    ]
    assert fit.deviance.ravel() == pytest.approx(-2 * np.array(plain), abs=1e-6)


@pytest.mark.parametrize("knots", [[-2, -0.5, 0.1, 0.4, 3], [0, 1, 3, 4], [0, 1, 5]])
def test_spline_spans_patsys_natural_splines(knots):
    z = np.linspace(-4, 6, 200)
    ours = sm.add_constant(natural_spline(np.array(knots, float)).basis(z))
    theirs = np.asarray(patsy.cr(z, knots=knots[1:-1], lower_bound=knots[0], upper_bound=knots[-1]))
    assert ours.shape == theirs.shape
    assert np.allclose(ours @ np.linalg.lstsq(ours, theirs)[0], theirs)


def test_naive_matches_statsmodels(pair):
    result = hb.external_adjustment(*pair, *ROLES, "naive")
    reference = smf.logit("y ~ x + c1 + c2 + c3 + c4", pair[0]).fit(disp=0)
    table = result.odds_ratios().loc["outcome"].drop("(intercept)")
    assert np.allclose(table[["lower", "upper"]], np.exp(reference.conf_int()[1:]), rtol=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
def test_freq_matches_an_independent_fit(pair, weighted):
    primary, validation = pair
    logit = {"family": sm.families.Binomial(), "var_weights": validation["w"] ** weighted}
    matrix = sm.add_constant(validation[MEASURED + UNMEASURED])
    exposure = sm.GLM(validation["x"], matrix, **logit).fit()
    z = (validation[UNMEASURED] @ exposure.params[UNMEASURED]).to_numpy()
    basis = np.asarray(patsy.cr(z, knots=np.quantile(z, [0.25, 0.5, 0.75])))
    matrix = np.c_[basis, validation[["x", *MEASURED]]]
    outcome = sm.GLM(validation["y"].to_numpy(), matrix, **logit).fit()
    g, c = basis @ outcome.params[:5], sm.add_constant(primary[MEASURED]).to_numpy()
    y, x = primary[["y"]].to_numpy(), primary[["x"]].to_numpy()

    def loss(t):
        joint = chance(y, t[0] * x + c @ t[1:6, None] + g) * chance(x, c @ t[6:, None] + z)
        return -np.log(joint @ validation["w"]).sum()

    expected = minimize(loss, np.zeros(11)).x[0]
    for likelihood in ("exact", "binned"):
        options = {"weights": "w", "weight_likelihood": weighted, "likelihood": likelihood}
        result = hb.external_adjustment(*pair, *ROLES, "freq", **options)
        assert result.estimate == pytest.approx(expected, abs=1e-4)


def within_monte_carlo_error(one, other):
    error = one.se * np.sqrt(1 / one.ess + 1 / other.ess)
    return abs(one.estimate - other.estimate) < 4 * error and abs(one.se - other.se) < 4 * error


def test_binned_and_exact_posteriors_agree(pair, bayes):
    exact = hb.external_adjustment(*pair, *ROLES, likelihood="exact", draws=1000, **QUIET)
    assert (bayes.bins, exact.bins) == (16, 0)
    assert within_monte_carlo_error(bayes, exact)


def test_metropolis_finds_the_same_posterior_and_warns_of_slow_mixing(pair, bayes):
    with pytest.warns(hb.AnalysisWarning, match=r"R-hat is 1\.\d+.*Raise draws="):
        walk = hb.external_adjustment(
            *pair, *ROLES, sampler="metropolis", chains=2, draws=1500, **QUIET
        )
    assert within_monte_carlo_error(bayes, walk)


def test_bayes_result(pair, bayes):
    assert bayes.converged
    assert np.array_equal(bayes.draws, hb.external_adjustment(*pair, *ROLES, **QUIET).draws)
    assert bayes.confidence_interval(0.8) == pytest.approx(np.quantile(bayes.draws, [0.1, 0.9]))
    posterior_group = bayes.to_arviz().posterior
    assert float(posterior_group["beta"].mean()) == pytest.approx(bayes.estimate)
    assert posterior_group["score"].shape == (4, 2000, 4)
    # With flat-ish priors the deviance exceeds its minimum by a chi-squared on 19 degrees.
    assert 0.5 < bayes.deviance.var() / (2 * 19) < 1.5


def test_a_tight_prior_wins(pair):
    result = hb.external_adjustment(*pair, *ROLES, prior_sd=0.01, **QUIET)
    assert result.se == pytest.approx(0.01, rel=0.05)


def test_a_huge_primary_sample_leaves_only_the_uncertainty_from_confounding():
    rng = np.random.default_rng(3)
    primary, validation = (
        population(n, rng).assign(c1=lambda d: d["c1"] > 0) for n in (200_000, 1000)
    )
    roles = "x", "y", ["c1"], UNMEASURED
    plain = hb.external_adjustment(primary, validation, *roles, **QUIET)
    freq = hb.external_adjustment(primary, validation, *roles, "freq")
    assert plain.confounding_share() == pytest.approx(1 - (freq.se / plain.se) ** 2, abs=0.03)


def test_the_bayesian_bootstrap_adds_dirichlet_weights(model):
    problem, start, *_ = model[1]
    shape = problem.repeats
    differences = []
    for gammas in np.random.default_rng(5).gamma(shape, size=(2, len(shape))):
        weight = problem.weight * gammas
        fixed = log_density(Target(problem._replace(weight=weight / weight.sum()), 1.0), start)
        prior = np.sum(stats.loggamma.logpdf(np.log(gammas), shape, loc=0))
        free = log_density(
            Target(problem._replace(weight=problem.weight * shape), 1.0),
            np.append(start, np.log(gammas / shape)),
        )
        differences.append(free[0] - fixed[0] - prior)
    assert differences[0] == pytest.approx(differences[1], abs=1e-7)


def test_the_bayesian_bootstrap_matters_little_for_weak_confounders(pair, bayes):
    wider = hb.external_adjustment(*pair, *ROLES, bayesian_bootstrap=True, draws=1000, **QUIET)
    assert within_monte_carlo_error(bayes, wider)


def test_residualising_mends_a_confounder_that_depends_on_c():
    rng = np.random.default_rng(4)
    c = rng.normal(size=30_000)
    u = 0.8 * c + 0.6 * rng.normal(size=30_000)
    data = pd.DataFrame(
        {"c": c, "u": u, "x": rng.binomial(1, expit(u)), "y": rng.binomial(1, expit(u))}
    )
    arguments = data[:20_000], data[20_000:], "x", "y", ["c"], ["u"], "freq"
    with pytest.warns(hb.AnalysisWarning, match="spread differently.*too low"):
        assert hb.external_adjustment(*arguments).estimate < -0.3
    assert abs(hb.external_adjustment(*arguments, residualise=True).estimate) < 0.1


def test_one_binary_confounder_gets_a_straight_line(study):
    study["u"] = study["u"] > 0
    roles = "z", "y", ["age"], ["u"]
    bayes = hb.external_adjustment(study[:500], study[500:], *roles, **QUIET)
    full = smf.logit("y ~ z + age + u", study).fit(disp=0)
    assert len(bayes.knots) == 2
    assert bayes.estimate == pytest.approx(full.params["z"], abs=full.bse["z"] / 2)


def test_small_or_separated_validation_samples(pair):
    primary, validation = pair
    with pytest.raises(hb.InputError, match="too small: it has 12 rows"):
        hb.external_adjustment(primary, validation[:12], *ROLES)
    separated = validation.assign(u1=(validation["x"] == 1) & (validation["u1"] > 1))
    with pytest.raises(hb.InputError, match="separated by 'u1'"):
        hb.external_adjustment(primary, separated, *ROLES, "freq")
    with pytest.warns(hb.AnalysisWarning) as caught:
        result = hb.external_adjustment(primary, separated, *ROLES, **QUIET)
    assert "separated by 'u1'" in str(caught[0].message)
    assert 0.05 < result.se < 0.3
