"""The emulator of curves: its parts against plain NumPy, and the promises that every emulator makes."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.stats import qmc

import emulators
import strategies
from emulators.models.curve import shared, warps

GRID = np.linspace(0, 1, 48)
X = qmc.LatinHypercube(2, rng=1, optimization="random-cd").random(16)
XX = qmc.LatinHypercube(2, rng=2).random(40) * 0.9 + 0.05


def front(X, grid=GRID):
    return (1 + X[:, [1]]) * (1 + np.tanh(25 * (grid - 0.25 - 0.5 * X[:, [0]] ** 2 * (1 - 0.3 * X[:, [1]])))) / 2


def make(**options):
    return emulators.create("curve", **{"grid": GRID, "transform": None} | options)


def error(model, truth=front):
    return np.sqrt(np.mean((model.predict(XX) - truth(XX)) ** 2) / truth(XX).var(axis=0).mean())


@pytest.fixture(scope="module")
def model():
    return make().fit(X, front(X))


def test_the_shared_likelihood_s_gradient_is_that_of_its_value():
    columns = np.random.default_rng(0).standard_normal((16, 3))
    logs, gram = np.array([-1.0, 0.3, -3.0]), columns @ columns.T
    numeric = approx_fprime(logs, lambda at: shared._deviance(at, X, gram)[0], 1e-6)
    assert_allclose(shared._deviance(logs, X, gram)[1], numeric, rtol=1e-3)


def test_a_shape_is_continued_by_kriging_the_runs_that_reach_further():
    rng, covariance = np.random.default_rng(0), shared.SharedProcess(np.array([0.0, 0.0, -6.0]), X).matrix
    steps, known = rng.standard_normal((16, 6)), np.arange(6) < rng.integers(1, 7, 16)[:, None]
    found = warps._continued(steps, known, covariance)
    for j, have in enumerate(known.T):
        expected = covariance[:, have] @ np.linalg.solve(covariance[np.ix_(have, have)], steps[have, j])
        assert_allclose(found[:, j], expected, atol=1e-7)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(arrays(float, (1, 5), elements=st.floats(-1, 1)))
def test_any_shifts_give_a_rising_warp_and_its_inverse(shifts):
    knots = np.array([-0.5, 0.2, 0.3, 0.7, 1.5])
    (positions,), (slope,) = warps.to_reference(GRID, knots, shifts)
    assert (np.diff(positions) > 0).all() and (slope > 0).all()
    assert_allclose(
        positions + np.interp(positions, knots, warps.moved_knots(knots, shifts)[0] - knots), GRID, atol=1e-9
    )


def test_aligning_follows_a_front_that_components_alone_cannot(model):
    assert error(model) < 0.03
    assert error(model) < 0.25 * error(make(align=False).fit(X, front(X)))
    assert model.score(XX, front(XX)) == pytest.approx(1 - error(model) ** 2)


def test_the_bands_hold_and_the_estimated_error_is_of_the_right_size(model):
    low, high = model.interval(XX)
    assert np.mean((low - 1e-4 <= front(XX)) & (front(XX) <= high + 1e-4)) > 0.9
    assert 0.25 < model.rmse_estimate(XX) / np.sqrt(np.mean((model.predict(XX) - front(XX)) ** 2)) < 4


def test_it_returns_each_run_with_no_doubt(model):
    mean, std = model.predict(X, return_std=True)
    assert_array_equal(mean, front(X))
    assert not std.any()
    assert_allclose(model.predict(X + 1e-7), front(X), atol=0.02)
    assert_array_equal(model.sample(X[:2], 1)[0], front(X[:2]))


def test_draws_are_whole_curves_with_the_predicted_mean_and_sd(model):
    mean, std = model.predict(XX[:4], return_std=True)
    draws = model.sample(XX[:4], 3000, seed=0)
    assert draws.shape == (3000, 4, 48)
    assert np.abs(draws.mean(axis=0) - mean).max() < 0.2 * std.max()
    assert_allclose(np.sqrt(draws.var(axis=0).mean(axis=1)), np.sqrt(np.mean(std**2, axis=1)), rtol=0.2)


def test_a_prediction_depends_only_on_its_own_row(model):
    assert_allclose(model.predict(np.vstack([XX] * 15))[-1], model.predict(XX[-1:])[0], atol=1e-9)
    assert model.predict(np.empty((0, 2))).shape == (0, 48)


def test_far_from_the_runs_it_is_finite_and_unsure(model):
    mean, std = model.predict([[2.5, 2.5], [1e3, -1e3]], return_std=True)
    assert np.isfinite([mean, std]).all()
    assert std.mean(axis=1).min() > model.predict(XX, return_std=True)[1].mean()


def test_strategies_see_the_error_of_the_whole_curve(model):
    squares = np.mean(model.predict(XX, return_std=True)[1] ** 2, axis=1) / model.output_scale_**2
    assert_allclose(model.posterior_.moments(model.scaling_.encode(XX))[1], squares, rtol=1e-6)
    for name in strategies.names():
        scores = strategies.create(name)(model, XX, seed=0)
        assert np.isfinite(scores).all() and scores.min() >= 0


def test_a_saved_model_predicts_and_updates_as_the_original(model, tmp_path):
    model.save(tmp_path / "v.npz")
    loaded, original = emulators.load(tmp_path / "v.npz"), pickle.loads(pickle.dumps(model))
    assert_array_equal(loaded.predict(XX, return_std=True), model.predict(XX, return_std=True))
    assert_array_equal(*(each.update(XX[:2], front(XX[:2])).predict(XX) for each in (loaded, original)))
    assert error(loaded) < 0.03
    assert (len(loaded.y_), len(model.y_)) == (18, 16)


def test_a_repeat_changes_nothing_and_a_conflict_means_noise(model):
    assert_allclose(copy.copy(model).update(X[:1], front(X[:1])).predict(XX), model.predict(XX))
    with pytest.raises(ValueError, match=r"Runs 0 and 3 .* noisy=True"):
        make(noisy=False).fit(X[[0, 1, 2, 0]], front(X[:4]))
    assert make().fit(X[[0, 1, 2, 0]], front(X[:4])).noisy_


def test_predictions_do_not_depend_on_units_frames_or_threads(model):
    with emulators.limit_threads(2):
        other = make(grid=GRID * 1e-9).fit(
            pd.DataFrame(X * 1e3, columns=["a", "b"]), pd.DataFrame(front(X) * 1e9 + 1e10)
        )
    assert_allclose((other.predict(XX * 1e3) - 1e10) / 1e9, model.predict(XX), atol=0.02)


def test_nothing_leaves_the_limits_and_a_run_outside_them_is_named():
    curves = front(X[:7]).clip(0, 1.2)
    curves[3, 5] = -0.5
    with pytest.warns(emulators.LimitWarning, match="Run 3 has y = -0.5"):
        model = make(limits=(0, 1.2)).fit(X[:7], curves)
    points = np.vstack([X, 5 * XX - 2])
    for values in (model.predict(points), *model.interval(points), model.sample(points, 5, seed=0)):
        assert 0 <= values.min() <= values.max() <= 1.2


def test_curves_that_span_decades_are_modelled_by_their_logarithm():
    def growth(X):
        return np.exp(6 * X[:, [0]] * GRID + 3 * X[:, [1]])

    model = make(transform="auto", align=False).fit(X, growth(X))
    assert model.scale_.startswith("log(y")
    assert error(model, growth) < 0.05


def test_a_noisy_fit_separates_the_noise_from_the_response():
    def smooth(X):
        return np.sin(3 * GRID + X[:, [0]]) * (1 + X[:, [1]])

    noise = 0.05 * np.random.default_rng(0).standard_normal((32, 48))
    model = make(noisy=True, align=False).fit(np.r_[X, X], smooth(np.r_[X, X]) + noise)
    of_mean, of_run = (model.predict(XX, return_std=True, noise=flag)[1] for flag in (False, True))
    assert np.sqrt(np.mean((model.predict(XX) - smooth(XX)) ** 2)) < 0.03
    assert 0.035 < np.sqrt(np.mean(of_run**2 - of_mean**2)) < 0.075


def test_equal_curves_fit_and_a_later_run_can_differ():
    model = make().fit(X[:3], np.tile(GRID, (3, 1)))
    assert_allclose(model.predict(XX[:1]), [GRID])
    assert_allclose(model.update(XX[:1], [2 * GRID]).predict(XX[:1]), [2 * GRID])


@pytest.mark.parametrize(("runs", "points"), [(2, 48), (3, 2), (9, 3)])
def test_very_few_runs_or_grid_points_fit(runs, points):
    grid = np.linspace(0.3, 0.7, points)
    assert np.isfinite(make(grid=None).fit(X[:runs], front(X[:runs], grid)).predict(XX, return_std=True)).all()


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (X[:, 0], 'use "auto" for single numbers'),
        (front(X)[:, 1:], "grid has 48 points"),
        (np.where(np.arange(16)[:, None] == 5, np.nan, front(X)), "Row 5"),
        (front(X) + 1j, "real numbers"),
        ([[1.0, 2.0], [1.0]] * 8, "same count"),
    ],
)
def test_bad_curves_get_a_message(y, words):
    with pytest.raises(ValueError, match=words):
        make().fit(X, y)
