"""The output's scale and limits."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

import emulators
from emulators import AutoGP, LimitWarning, StationaryGP
from emulators.transforms import Transform, cleared

pytestmark = pytest.mark.xdist_group("auto")

X, XX = qmc.LatinHypercube(2, rng=0).random(30), qmc.LatinHypercube(2, rng=1).random(200)
OUTSIDE = np.vstack([XX, 5 * XX - 2, [[1e3, -1e3]]])
QUICK = {"latent": {"particles": 2}, "auto": {"effort": 0.25}, "treed": {"rounds": 500, "chains": 2, "trees": 4}}


def exponent(X):
    return 8 * X[:, 0] + 4 * X[:, 1] ** 2


def rough(X):
    return np.sin(9 * X[:, 0]) * np.cos(7 * X[:, 1])


def error(model, truth):
    return np.sqrt(np.mean((model.predict(XX) - truth) ** 2)) / truth.std()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sampled_from([-math.inf, -3.0, 0.0, 0.9]), st.sampled_from([math.inf, 5.5, 40.0]), st.floats(-12, 12))
def test_a_transform_rises_and_backward_undoes_it_also_in_its_straight_tails(low, high, z):
    transform = Transform().with_poles(low, high, np.array([1.0, 2.0, 5.0]))
    near = transform.backward(z + np.array([-1e-5, 0, 1e-5]))
    assert near[0] < near[1] < near[2]
    assert transform.forward(near[1]) == pytest.approx(z, abs=1e-7)
    assert transform.slope(near[1]) == pytest.approx(2e-5 / (near[2] - near[0]), rel=1e-3)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.sampled_from([-2.0, 0.0, 1e-9, 0.3, 1.0, 7.0]), min_size=2).filter(lambda y: len(set(y)) > 1))
def test_poles_end_up_beyond_every_output(y):
    low, high = cleared(0.0, 1.0, np.array(y))
    assert low < min(y) and max(y) < high


def test_a_log_model_is_the_model_of_the_logarithm():
    model, plain = StationaryGP(transform="log").fit(X, np.exp(rough(X))), StationaryGP().fit(X, rough(X))
    median, sd = plain.predict(XX, return_std=True)
    mean, std = model.predict(XX, return_std=True)
    assert_allclose(mean, np.exp(median), rtol=1e-5)
    assert_allclose(model.interval(XX), np.exp(plain.interval(XX)), rtol=1e-5)
    assert_allclose(std**2, np.exp(2 * median) * (np.exp(2 * sd**2) - 2 * np.exp(sd**2 / 2) + 1), rtol=1e-3)
    assert model.scale_ == "log(y)"


def test_under_a_transform_std_covariance_interval_and_draws_agree():
    model, points = StationaryGP(transform="log").fit(X, np.exp(rough(X))), XX[:6]
    (mean, std), draws = model.predict(points, return_std=True), model.sample(points, 40_000, seed=0)
    assert_allclose(np.sqrt(np.mean((draws - mean) ** 2, axis=0)), std, rtol=0.03)
    assert_allclose(model.covariance(points) / np.outer(std, std), np.corrcoef(draws.T), atol=0.05)
    assert_allclose(np.quantile(draws, [0.1, 0.9], axis=0), model.interval(points, 0.8), rtol=0.02)
    assert_allclose(model.predict(X, return_std=True), [np.exp(rough(X)), np.zeros(30)], atol=1e-12)


def test_outputs_that_span_thirty_decades_keep_their_digits():
    model = StationaryGP(transform="log").fit(X, np.exp(-6 * exponent(X)))
    assert_allclose(model.predict(XX), np.exp(-6 * exponent(XX)), rtol=0.2)


def test_the_mean_of_noisy_runs_is_not_their_median():
    sites = np.repeat(np.linspace(0, 1, 10), 100)
    y = np.exp(sites + 0.8 * np.random.default_rng(0).standard_normal(1000))
    model = StationaryGP(transform="log", noisy=True).fit(sites, y)
    assert model.predict([0.5])[0] == pytest.approx(np.exp(0.5 + 0.8**2 / 2), rel=0.1)
    assert_allclose(np.ravel(model.interval([0.5], noise=True)), np.exp(0.5 + np.array([-1.57, 1.57])), rtol=0.15)


@pytest.mark.parametrize("name", emulators.names())
def test_nothing_leaves_the_limits_with_many_runs_on_them_and_a_saved_model_agrees(name, tmp_path):
    transform = ["logit", None][emulators.names().index(name) % 2] if name != "auto" else "auto"
    model = emulators.create(name, limits=(0, 1), transform=transform, **QUICK.get(name, {}))
    model.fit(X, np.clip(0.4 + 1.5 * rough(X), 0, 1))
    shown = np.vstack([model.predict(OUTSIDE), *model.interval(OUTSIDE, 0.999), model.sample(OUTSIDE, 20, seed=0)])
    assert 0 <= shown.min() < 0.01 and 0.99 < shown.max() <= 1
    model.save(tmp_path / "model.npz")
    assert_array_equal(emulators.load(tmp_path / "model.npz").interval(XX), model.interval(XX))


@pytest.mark.parametrize(
    ("response", "most"),
    [
        (lambda X: np.exp(exponent(X)), 0.001),
        (lambda X: -np.exp(exponent(X)), 0.001),
        (lambda X: np.exp(exponent(X) / 2) - 50, 0.003),
        (lambda X: 1 / (1 + np.exp(6 - exponent(X))), 0.001),
    ],
    ids=["positive", "negative", "shifted", "a share"],
)
def test_the_default_finds_the_scale(response, most):
    model = AutoGP(effort=0.25).fit(X, response(X))
    assert "log" in model.scale_
    assert error(model, response(XX)) < most


def test_an_output_that_is_simple_as_it_is_keeps_its_scale():
    assert StationaryGP(transform="auto").fit(X, 0.1 + X[:, 0] + X[:, 1] ** 2).scale_ == "y"


@pytest.mark.parametrize("transform", ["auto", "log"])
@pytest.mark.parametrize("value", [0.0, -5.0])
def test_the_scale_gives_way_to_a_run_that_is_not_positive(transform, value):
    model = StationaryGP(transform=transform).fit(X, np.exp(exponent(X) / 2))
    assert model.scale_ == "log(y)"
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model.update([[0.0, 0.0]], [value])
    assert [str(each.message)[:12] for each in said] == ["Run 30 has y"] * (transform == "log")
    assert model.predict([[0.0, 0.0]])[0] == pytest.approx(value, abs=1e-9)
    assert np.isfinite(model.predict(OUTSIDE, return_std=True)).all()


def test_a_run_outside_the_limits_is_kept_and_named_once():
    y = np.where(np.arange(30) == 7, -0.5, 1 + rough(X))
    with pytest.warns(LimitWarning, match=r"Run 7 has lift = -0\.5, outside its limits, 0 to inf"):
        model = StationaryGP(limits=(0, None)).fit(X, y, name="lift")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.update(XX[:1], [1.0])
    assert model.y_[7] == -0.5
    assert model.predict(np.vstack([X, OUTSIDE])).min() == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "Log"}, 'Did you mean "log"'),
        ({"transform": "logit", "limits": (0, None)}, "between two limits"),
        *(({"limits": limits}, "a low one and a higher one") for limits in [0, (1, 0), ("0", 1), (math.nan, 1), (0,)]),
    ],
)
def test_a_wrong_option_is_refused_with_its_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        emulators.create("stationary", **options)


def test_a_models_own_views_are_in_the_users_units():
    y = np.exp(2 * X[:, 0] - X[:, 1] + 0.01 * rough(X))
    trend = emulators.create("universal", trend="linear", transform="log").fit(X, y).predict_trend(XX)
    assert_allclose(trend, np.exp(2 * XX[:, 0] - XX[:, 1]), rtol=0.03)
    composite = emulators.create("composite", transform="log").fit(X, y)
    assert_allclose(composite.parts(XX)[0] + composite.parts(XX)[1], composite.predict(XX))
