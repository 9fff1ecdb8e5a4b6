"""What every emulator promises."""

import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import emulators

# Fewer samples than the defaults: the promises do not depend on them.
QUICK = {"latent": {"particles": 4}, "auto": {"effort": 0.25}, "multi-fidelity": {"base": "stationary"}}
SMOOTHING = {"reduced-rank"}  # too few basis functions to pass through every run


def response(X):
    return np.sin(4 * X[:, 0]) + X[:, 1] ** 2 + 0.5 * X[:, 0] * X[:, 1]


X = qmc.LatinHypercube(2, rng=1, optimization="random-cd").random(24)
y = response(X)
XX = qmc.LatinHypercube(2, rng=2).random(60) * 0.9 + 0.05


def make(name, **options):
    return emulators.create(name, **{"seed": 0} | QUICK.get(name, {}) | options)


@cache
def fitted(name):
    return make(name).fit(X, y)


@pytest.fixture(params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in emulators.names()])
def name(request):
    return request.param


@pytest.fixture
def model(name):
    return fitted(name)


def same_predictions(one, other, points=XX):
    assert_array_equal(one.predict(points, return_std=True), other.predict(points, return_std=True))


def test_it_learns_a_smooth_response(model):
    assert model.score(XX, response(XX)) > 0.9


def test_it_returns_each_run_with_no_doubt(name, model):
    mean, std = model.predict(X, return_std=True)
    assert (std >= 0).all()
    if name not in SMOOTHING:
        assert_allclose(mean, y, atol=1e-6)
        assert std.max() < 1e-4
        beside_mean, beside_std = model.predict(X + 1e-7, return_std=True)
        assert_allclose(beside_mean, y, atol=0.01)
        assert beside_std.max() < 0.01


def test_a_prediction_depends_only_on_its_own_row(model):
    many = np.vstack([XX] * 80)
    mean, std = model.predict(many, return_std=True)
    assert_allclose(model.predict(XX), mean[-60:], rtol=1e-9, atol=1e-12)
    for row in (0, 17, 59):
        alone = np.ravel(model.predict(XX[[row]], return_std=True))
        assert_allclose(alone, [mean[4200 + row], std[4200 + row]], rtol=1e-7, atol=1e-10)


def test_no_points_give_no_predictions(model):
    assert [len(part) for part in model.predict(np.empty((0, 2)), return_std=True)] == [0, 0]


def test_std_covariance_interval_and_draws_agree(model):
    points = XX[:8]
    mean, std = model.predict(points, return_std=True)
    covariance = model.covariance(points)
    assert_allclose(np.sqrt(covariance.diagonal()), std, rtol=1e-3, atol=1e-7)
    assert_allclose(model.covariance(points[:3], points), covariance[:3], atol=1e-3 * covariance.max())
    draws = model.sample(points, 20_000, seed=0)
    assert draws.shape == (20_000, 8)
    assert (np.abs(draws.mean(axis=0) - mean) < 0.05 * std).all()
    assert_allclose(np.cov(draws.T) / np.outer(std, std), covariance / np.outer(std, std), atol=0.25)
    low, high = model.interval(points, level=0.8)
    assert_allclose((draws < low).mean(axis=0), 0.1, atol=0.015)
    assert_allclose((draws > high).mean(axis=0), 0.1, atol=0.015)
    assert_array_equal(model.sample(points, 3, seed=1), model.sample(points, 3, seed=1))


def test_leave_one_out_predicts_each_run_from_the_others(model):
    mean, std = model.loo()
    assert mean.shape == std.shape == y.shape
    assert (std > 0).all()
    assert 1e-7 < np.sqrt(np.mean((mean - y) ** 2)) < 0.6 * y.std()


def test_the_estimated_error_is_of_the_right_size(model):
    rmse = np.sqrt(np.mean((model.predict(XX) - response(XX)) ** 2))
    assert rmse / 30 < model.rmse_estimate(XX) < 30 * rmse


def test_predictions_do_not_depend_on_units(name, model):
    stretch, shift = np.array([1e6, 1e-3]), np.array([1e5, -2.0])
    other = make(name).fit(X * stretch + shift, y * 1e9 + 1e12)
    mean, std = other.predict(XX * stretch + shift, return_std=True)
    expected_mean, expected_std = model.predict(XX, return_std=True)
    assert_allclose((mean - 1e12) / 1e9, expected_mean, atol=1e-5)
    assert_allclose(std / 1e9, expected_std, rtol=0.01, atol=1e-6)


def test_data_frames_and_two_threads_give_the_same_fit(name, model):
    with emulators.limit_threads(2):
        other = make(name).fit(pd.DataFrame(X, columns=["a", "b"]), pd.DataFrame({"y": y}))
        found = other.predict(pd.DataFrame({"note": "text", "b": XX[:, 1], "a": XX[:, 0]}), return_std=True)
    assert_array_equal(found, model.predict(XX, return_std=True))


def test_far_from_the_runs_it_is_finite_and_unsure(model):
    mean, std = model.predict([[2.5, 2.5], [-3.0, 0.5], [1e3, -1e3]], return_std=True)
    assert np.isfinite([mean, std]).all()
    assert std.min() > np.median(model.predict(XX, return_std=True)[1])


def test_an_update_learns_the_new_runs(name, model):
    updated = copy.deepcopy(model).update(XX[:1], response(XX[:1])).update(XX[1:6], response(XX[1:6]))
    assert len(updated.y_) == 30
    assert len(model.y_) == 24
    assert updated.score(XX, response(XX)) > 0.9
    if name not in SMOOTHING:
        assert_allclose(updated.predict(XX[:6]), response(XX[:6]), atol=1e-6)


def test_a_saved_model_predicts_and_updates_as_the_original(model, tmp_path):
    model.save(tmp_path / "model.npz")
    loaded = emulators.load(tmp_path / "model.npz")
    assert type(loaded) is type(model)
    same_predictions(loaded, model)
    original = pickle.loads(pickle.dumps(model))
    same_predictions(loaded.update(XX[:2], response(XX[:2])), original.update(XX[:2], response(XX[:2])))


def test_it_works_in_scikit_learn(name):
    model = make(name)
    assert clone(model).get_params() == model.get_params()
    assert (
        cross_val_score(
            make_pipeline(StandardScaler(), model), np.r_[X, XX[:8]], response(np.r_[X, XX[:8]]), cv=2
        ).min()
        > 0.3
    )


def test_repeated_and_nearly_repeated_runs_fit(name):
    points = np.vstack([X, X[:2], X[2:4] + 1e-12, X[4:5] + 1e-8])
    assert make(name).fit(points, response(points)).score(XX, response(XX)) > 0.9


def test_conflicting_repeats_point_to_noisy(name):
    with pytest.raises(ValueError, match=r"Runs 3 and 24 .* noisy=True"):
        make(name, noisy=False).fit(np.vstack([X, X[3]]), np.append(y, y[3] + 0.2))


def test_a_noisy_fit_separates_the_noise_from_the_response(name):
    points = np.vstack([X] * 3)
    model = make(name, noisy=True).fit(points, response(points) + 0.1 * np.random.default_rng(0).standard_normal(72))
    _, std = model.predict(XX, return_std=True)
    _, of_a_run = model.predict(XX, return_std=True, noise=True)
    assert 0.05 < np.sqrt(np.mean(of_a_run**2 - std**2)) < 0.2
    assert (np.ptp(model.interval(XX, noise=True), axis=0) > np.ptp(model.interval(XX), axis=0)).all()
    assert model.update(X[:1], y[:1]).score(XX, response(XX)) > 0.85
    assert len(model.loo()[0]) == 73


def test_equal_outputs_fit_and_a_later_run_can_differ(name):
    model = make(name).fit(X, np.full(24, 3.0))
    mean, std = model.predict(XX, return_std=True)
    assert_allclose(mean, 3.0)
    assert 0 < std.min() < std.max() < 1e-3
    assert np.isfinite(model.update(XX[:1], [4.0]).predict(XX, return_std=True)).all()


def test_a_constant_input_does_no_harm(name):
    model = make(name).fit(np.c_[X, np.full(24, 7.0)], y)
    assert model.score(np.c_[XX, np.full(60, 7.0)], response(XX)) > 0.9


@pytest.mark.parametrize(("runs", "inputs"), [(2, 1), (3, 6)])
def test_very_few_runs_fit_or_it_says_how_many_it_needs(name, runs, inputs):
    points, model = np.random.default_rng(0).random((runs, inputs)), make(name)
    if runs < model.least_runs(inputs):
        with pytest.raises(ValueError, match=f"at least {model.least_runs(inputs)}"):
            model.fit(points, points[:, 0] ** 2)
    else:
        mean, std = model.fit(points, points[:, 0] ** 2).predict(np.full((1, inputs), 0.5), return_std=True)
        assert abs(mean[0]) < 10
        assert 0 <= std[0] < np.inf
