import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.stats import qmc

from emulators import AutoGP, StationaryGP
from emulators.kriging.calibrated import Calibrated
from emulators.models.auto.evidence import Evidence, crps
from emulators.models.auto.members import subset_for_fitting
from emulators.models.auto.thinning import thinned
from emulators.models.deep import DeepGP
from emulators.models.deep.process import whitened_likelihood
from emulators.training import TrainingData
from tests.emulators.kriging import plain

pytestmark = pytest.mark.xdist_group("auto")

X, XX = qmc.LatinHypercube(2, rng=0).random(44), qmc.LatinHypercube(2, rng=1).random(500)


def step(X):
    return np.sin(3 * X[:, 1]) + 2 * (X[:, 0] + 0.5 * X[:, 1] > 0.7)


def rmse(model, response):
    return np.sqrt(np.mean((model.predict(XX) - response(XX)) ** 2))


@pytest.fixture(scope="module")
def on_a_step():
    return AutoGP(effort=0.6).fit(X, step(X))


@pytest.mark.parametrize("noisy", [False, True])
def test_the_deep_likelihood_is_that_of_its_covariance_and_its_gradient_is_right(noisy):
    points = np.vstack([X[:12], X[:3]]) if noisy else X[:12]
    outputs = stats.zscore(step(points) + noisy * np.linspace(0, 0.3, len(points)))
    deep = DeepGP(chains=1, noisy=noisy, bounds=[(0, 1)] * 2).fit(points, outputs)
    model = deep._model(deep._runs)
    one, other = np.random.default_rng(0).normal(0.3, 0.5, (2, len(model.mean)))

    def dense(white):
        process = deep._posterior({"white": white[None], "log_weights": np.zeros(1)}, deep._runs).components[0]
        features = process.kernel.features(points)
        K = process.kernel.between(features, features) + np.diag(process.noise(points) / process.variance)
        return plain.log_likelihood(K, np.ones((len(points), 1)), outputs, restricted=True)

    value, slope = whitened_likelihood(one, (model, 0.0))
    assert value - whitened_likelihood(other, (model, 0.0))[0] == pytest.approx(dense(one) - dense(other), rel=1e-6)
    assert_allclose(
        slope, plain.slopes(lambda white: whitened_likelihood(white, (model, 0.0))[0], one, 1e-5), rtol=1e-4, atol=1e-4
    )


def test_the_ranked_probability_score_is_its_integral():
    def gap(x):
        return (stats.norm.cdf(x, 0.7, 1.5) - (x > 0)) ** 2

    expected = integrate.quad(gap, -20, 20, points=[0])[0]
    assert crps(np.array([[0.7]]), np.array([[2.25]]))[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("true_variance", [0.6, 1.0, 4.0])
def test_the_widening_finds_how_wrong_the_variances_were(true_variance):
    errors = np.random.default_rng(0).normal(0, true_variance**0.5, (1, 4000))
    evidence = Evidence(errors, np.ones((1, 4000)), np.ones(4000))
    assert evidence.widening(np.ones(1)) == pytest.approx(true_variance, rel=0.1)


def test_weight_moves_to_the_member_that_has_lately_been_better():
    def evidence(sds):
        sds = np.array(sds)[:, None] * np.ones(40)
        return Evidence(sds * np.random.default_rng(0).standard_normal(40), sds**2, np.ones(40))

    assert evidence([1, 3]).weights(np.ones(2)).tolist() == [1, 0]
    assert evidence([1, 3]).join(evidence([3, 1]), 80).weights(np.ones(2))[1] > 0.9


def test_on_a_step_it_beats_a_stationary_model_and_its_intervals_hold(on_a_step):
    assert rmse(on_a_step, step) < 0.9 * rmse(StationaryGP().fit(X, step(X)), step)
    low, high = on_a_step.interval(XX)
    assert np.mean((low <= step(XX)) & (step(XX) <= high)) > 0.88
    assert 0.5 < on_a_step.rmse_estimate() / rmse(on_a_step, step) < 2
    assert not on_a_step.noisy_


def test_the_prediction_is_the_members_by_their_weights(on_a_step):
    members, weights = on_a_step.members_, on_a_step.weights_
    assert {"stationary", "composite", "latent"} < weights.keys()
    assert_allclose(
        sum(weights[name] * members[name].predict(XX) for name in members), on_a_step.predict(XX), atol=1e-9
    )


def test_on_a_smooth_response_it_loses_nothing_and_spares_the_latent_member():
    def smooth(X):
        return np.exp(X[:, 0]) * np.cos(2 * X[:, 1])

    model = AutoGP(effort=0.6).fit(X[:30], smooth(X[:30]))
    for row in range(30, 34):
        model.update(X[[row]], smooth(X[[row]]))
    assert rmse(model, smooth) < rmse(StationaryGP().fit(X[:34], smooth(X[:34])), smooth)
    assert model.weights_["latent"] == 0
    assert len(model.members_["latent"].posterior_.components) == 2


def test_plain_noise_is_noticed_without_replicates():
    x = np.linspace(0, 1, 80)
    model = AutoGP(effort=0.25).fit(x, np.sin(6 * x) + 0.2 * np.random.default_rng(0).standard_normal(80))
    assert model.noisy_
    assert np.abs(model.predict(x) - np.sin(6 * x)).mean() < 0.08


def test_replicates_hand_over_to_stochastic_kriging_and_it_says_so(caplog):
    model = AutoGP(effort=0.25).fit(X[:12], step(X[:12])).update(X[:4], step(X[:4]) + 0.1)
    assert model.weights_ == {"stochastic": 1.0}
    assert model.noisy_
    assert '"stochastic", as the runs have replicates' in caplog.text


@pytest.mark.slow
def test_a_large_table_hands_over_to_aglgp_and_it_says_so(caplog):
    many = np.random.default_rng(0).random((2001, 2))
    model = AutoGP().fit(many, np.sin(5 * many[:, 0]) * many[:, 1])
    assert model.weights_ == {"aglgp": 1.0}
    assert rmse(model, lambda X: np.sin(5 * X[:, 0]) * X[:, 1]) < 0.01
    assert '"aglgp", as there are more than 2,000' in caplog.text


def test_beyond_the_sites_that_it_learns_from_it_still_uses_them_all(monkeypatch):
    for module in ("members", "model"):
        monkeypatch.setattr(f"emulators.models.auto.{module}.MOST_FITTED_SITES", 30)
    model = AutoGP(effort=0.25, noisy=False).fit(X[:30], step(X[:30]))
    for rows in (slice(30, 36), slice(36, 44)):
        model.update(X[rows], step(X[rows]))
    assert "latent" not in model.weights_
    assert_allclose(model.predict(X + 1e-8), step(X), atol=0.05)  # the nugget leaves a little; the step is 2


def test_the_sites_that_it_learns_from_hold_those_beside_a_jump_and_still_fill_the_space():
    sites = qmc.LatinHypercube(2, rng=0).random(1200)
    sites[1] = sites[0]
    chosen = subset_for_fitting(TrainingData.exact(sites, step(sites))).sites

    def beside(points):
        return np.sum(np.abs(points[:, 0] + 0.5 * points[:, 1] - 0.7) < 0.005)

    assert len(chosen) == 300
    assert beside(chosen) >= 0.9 * beside(sites) > 5
    assert np.histogram2d(*chosen.T, bins=3)[0].min() >= 8


def test_one_point_alone_has_the_mean_that_it_has_among_many(on_a_step):
    alone = [on_a_step.predict(XX[[row]])[0] for row in range(5)]
    assert_allclose(alone, on_a_step.predict(XX, return_std=True)[0][:5], rtol=1e-12)


def test_a_few_components_stand_for_many(on_a_step, monkeypatch):
    monkeypatch.setattr("emulators.models.auto.thinning._BUDGET", 6 * len(X))
    whole = on_a_step.posterior_
    weights, factor = thinned(whole, 1.0)
    means = np.array([part.mean(XX) for part in whole.components])
    assert np.count_nonzero(weights) <= 6 < len(weights) / 2
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1) and factor >= 1
    assert np.std((weights - whole.weights) @ means) < 0.4 * np.median(np.std(means - whole.weights @ means, axis=1))


def test_a_calibration_scales_sd_covariance_intervals_and_draws_alike(on_a_step):
    one, three, points = Calibrated(on_a_step.posterior_, 1.0), Calibrated(on_a_step.posterior_, 3.0), XX[:5]
    mean, variance = one.moments(points)
    assert_allclose(three.moments(points), [mean, 9 * variance])
    assert_allclose(three.covariance(points, points), 9 * one.covariance(points, points))
    assert_allclose(three.quantiles(points, [0.9])[0] - mean, 3 * (one.quantiles(points, [0.9])[0] - mean), rtol=1e-4)
    wide, narrow = (each.draws(points, 4, np.random.default_rng(0)) - mean for each in (three, one))
    assert_allclose(wide, 3 * narrow, atol=1e-12)


def test_the_estimated_rmse_has_an_interval_once_the_runs_support_one(on_a_step):
    value, low, high = on_a_step.rmse_interval()
    assert value == on_a_step.rmse_estimate()
    assert low < rmse(on_a_step, step) < high and low < value < high < 5 * value
    for outputs in (step(X[:8]), np.ones(20)):
        assert np.isnan(StationaryGP().fit(X[: len(outputs)], outputs).rmse_interval()[1:]).all()


def test_a_single_fit_that_rings_beside_a_jump_still_knows_its_error():
    sites = qmc.LatinHypercube(2, rng=3).random(100)
    model = StationaryGP(starts=3).fit(sites, step(sites))
    assert 0.5 < model.rmse_estimate() / rmse(model, step) < 2


def test_regimes_along_an_input_go_to_the_treed_member():
    def regimes(X):
        return np.where(X.min(axis=1) < 0.3, 0.0, 2 + X[:, 0])

    sites = np.vstack([X, XX[:40]])
    weights = AutoGP(effort=0.25).fit(sites, regimes(sites)).weights_
    assert max(weights, key=weights.get) == "treed"
