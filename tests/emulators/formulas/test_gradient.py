"""Every model's formula is its mean, and its gradient equals differences of `predict`."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor

import emulators
from emulators import Input
from emulators.formulas.evaluation import evaluate, linearise
from emulators.formulas.expression import NoFormula, distances, join, solve, trace
from emulators.models.auto.members import MEMBERS, build

SAVED = sorted((Path(__file__).parents[2] / "samples" / "emulators-1").glob("*.npz"))
INPUTS = [Input("speed", 1e-2, 1e2, log=True), Input("fluid", choices=("air", "oil")), Input("angle", -300, 500)]


def runs(count=24, noise=0.0):
    rng = np.random.default_rng(0)
    speed, oil, angle = 10 ** rng.uniform(-2, 2, count), np.arange(count) % 2, rng.uniform(-300, 500, count)
    X = np.array([speed, np.array(["air", "oil"])[oil], angle], dtype=object).T
    X[:, 0], X[:, 2] = speed, angle
    return X, np.exp(np.sin(angle / 150) + 0.2 * np.log(speed) + 0.3 * oil + noise * rng.standard_normal(count))


def rows_for(model, count=40):
    """Some of them lie outside the bounds."""
    scaling = model.scaling_
    return scaling.decode(np.random.default_rng(1).uniform(-0.15, 1.15, (count, scaling.width)))


def check(model, *, recorded=True):
    rows = rows_for(model)
    mean, found = model.predict(rows), model.gradient(rows)
    if recorded:
        assert_allclose(evaluate(model.formula(), model.scaling_.encode(rows))[:, 0], mean, atol=1e-6 * model.y_.std())
    assert found.shape == rows.shape
    for j, item in enumerate(model.inputs_):
        if item.choices:
            assert np.isnan(found[:, j]).all()
            continue
        step = 1e-5 * (rows[:, j].astype(float) if item.log else item.high - item.low)
        above, below = rows.copy(), rows.copy()
        above[:, j], below[:, j] = rows[:, j] + step, rows[:, j] - step
        rise = (model.predict(above) - model.predict(below)) / 2
        assert_allclose(found[:, j] * step, rise, rtol=1e-3, atol=2e-3 * np.abs(rise).max() + 1e-14)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_model_saved_by_the_first_release_has_its_gradient(path):
    check(emulators.load(path))


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("name", MEMBERS)
def test_each_member_of_the_default_has_it_through_logs_choices_and_a_transform(name, noisy):
    check(build(name, 2).set_params(bounds=INPUTS, transform="log", noisy=noisy).fit(*runs(noise=0.1 * noisy)))


@pytest.mark.parametrize(
    "name, options",
    [
        ("stationary", {"correlation": "power-exponential", "trend": "quadratic"}),
        ("stationary", {"correlation": "matern32", "transform": "logit", "limits": (0, 20)}),
        ("stationary", {"limits": (0.1, 8.0)}),
        ("warped", {"pieces": 3}),
        ("pic", {"regions": 3}),
        ("local", {"regions": 3}),
    ],
)
def test_it_follows_each_option(name, options):
    check(emulators.create(name, bounds=INPUTS, **options).fit(*runs(36)))


@pytest.mark.parametrize("name", ["composite", "stochastic", "aglgp"])
def test_under_a_transform_the_mean_allows_for_noise_that_varies(name):
    X, y = runs(30, noise=0.1)
    variances = (0.02 * y * np.exp(X[:, 2].astype(float) / 200)) ** 2
    check(emulators.create(name, bounds=INPUTS, transform="log").fit(X, y, noise_variance=variances))


def test_it_is_zero_where_a_limit_holds_the_prediction():
    x = np.linspace(0, 1, 8)
    model = emulators.create("universal", limits=(0, None)).fit(x, 3 * x + 0.01 * x**2)
    assert_allclose(model.gradient([-0.5, 0.5]), [[0], [3.01]], atol=1e-3)


def test_at_a_run_it_is_the_slope_beside_the_run():
    X = np.random.default_rng(0).random((20, 2))
    model = emulators.create("stationary", correlation="matern32").fit(X, np.sin(4 * X[:, 0]) + X[:, 1])
    assert_allclose(model.gradient(X), model.gradient(X + 1e-8), atol=1e-4)
    assert model.gradient(np.empty((0, 2))).shape == (0, 2) and model.gradient(X[0]).shape == (1, 2)


def test_it_follows_an_update_and_survives_a_pickle():
    X, y = runs()
    model = emulators.create("stationary", bounds=INPUTS).fit(X[:12], y[:12])
    model.gradient(X)
    check(pickle.loads(pickle.dumps(model.update(X[12:], y[12:]))))


def test_a_trend_of_plain_arithmetic_is_recorded_and_any_other_is_differenced():
    X = np.random.default_rng(0).uniform(1, 2, (15, 2))
    y = 1 / X[:, 0] + np.sin(3 * X[:, 1])
    check(emulators.UniversalKriging(trend=lambda X: np.column_stack([1 / X[:, 0], np.cos(X[:, 1]) ** 3])).fit(X, y))
    for trend in (lambda X: [1 / row[0] for row in X], lambda X: X[:, 1] + (np.floor(2 * X[:, 0]) == 2)):
        with pytest.raises(NoFormula):
            emulators.UniversalKriging(trend=trend).fit(X, y).formula()
    check(emulators.UniversalKriging(trend=lambda X: [1 / row[0] for row in X]).fit(X, y), recorded=False)


def test_another_packages_model_is_differenced():
    check(
        emulators.wrap(GaussianProcessRegressor(optimizer=None)).set_params(bounds=INPUTS).fit(*runs()), recorded=False
    )


MATRIX = np.random.default_rng(0).uniform(0.5, 1, (3, 3))
STEPS = [
    *(np.sin, np.cos, np.tanh, np.arctan),
    lambda x: np.exp(-(x**2)) - 1 / (2 + x * x),
    lambda x: np.log(1 + x * x) * np.sqrt(2 + x[0] ** 2),
    lambda x: (1 + abs(x + 9)) ** np.cos(x) / 9,
    lambda x: x @ MATRIX / (1 + (x * x).sum()),
    lambda x: solve(MATRIX, x[[2, 0, 0]]),
    lambda x: np.sin(distances(x, MATRIX)),
    lambda x: join([x[1:], x @ MATRIX[0]]).clip(-50, 50),
]


@given(st.lists(st.sampled_from(STEPS), max_size=4))
def test_any_chain_of_operations_has_the_derivatives_that_differences_give(steps):
    def chain(x):
        for step in steps:
            x = step(x) + 0.1 * x
        return x

    formula, points = trace(chain, 3), np.random.default_rng(0).random((5, 3))
    moved = [(evaluate(formula, points + h) - evaluate(formula, points - h)).T / 2e-7 for h in 1e-7 * np.eye(3)]
    assert_allclose(linearise(formula, points)[1], np.stack(moved, axis=-1), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    "base, levels, noisy",
    [
        pytest.param("stationary", 3, False, marks=pytest.mark.slow),
        ("stationary", 2, True),
        pytest.param({"name": "auto", "effort": 0.25}, 2, False, marks=pytest.mark.slow),
        pytest.param("treed", 2, False, marks=pytest.mark.slow),
    ],
)
def test_a_finer_level_has_it_through_the_coarser_ones(base, levels, noisy):
    level = np.repeat(range(levels), [24, 12, 8][:levels])
    X = np.random.default_rng(0).random((len(level), 2))
    y = np.exp(np.sin(6 * X[:, 0]) * np.cos(4 * X[:, 1]) * (1 + 0.3 * level) + 0.2 * level * X[:, 0])
    model = emulators.create("multi-fidelity", base=base, noisy=noisy, transform="log").fit(X, y, level=level)
    assert any(model.helps_.values())
    check(model)
