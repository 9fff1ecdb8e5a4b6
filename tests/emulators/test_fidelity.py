import copy
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

import emulators
from emulators import Input
from emulators.fidelity.chains import Chains, Level
from emulators.fidelity.likelihood import SIZE, TILT, TRUST, whitened_likelihood
from emulators.fidelity.linked import Linked, View
from emulators.kriging.transformed import Link
from emulators.structured.features import NOISE
from emulators.structured.process import StructuredCovariance
from emulators.training import collapse
from emulators.transforms import Transform

pytestmark = pytest.mark.xdist_group("multi-fidelity")


def coarse(X):
    return np.sin(7 * X[:, 0]) * np.cos(5 * X[:, 1]) + X[:, 1]


def fine(X):
    return 1.5 * coarse(X) + 0.6 * X[:, 0] ** 2 - 1


def design(count, seed):
    return qmc.LatinHypercube(2, rng=seed, optimization="random-cd" if count < 20 else None).random(count)


def runs(*levels):
    """From a function and a count for each level, on sites that no two levels share."""
    sites = [design(count, seed) for seed, (_, count) in enumerate(levels)]
    y = np.concatenate([function(X) for (function, _), X in zip(levels, sites, strict=True)])
    return np.vstack(sites), y, np.repeat(range(len(levels)), [count for _, count in levels])


def make(**options):
    return emulators.create("multi-fidelity", **{"base": "stationary", "transform": None} | options)


def fit(*levels, **options):
    X, y, level = runs(*levels)
    return make(**options).fit(X, y, level=level)


@cache
def fitted():
    return fit((coarse, 45), (fine, 10))


XX = design(200, 9)


def error(model, truth=fine):
    return np.sqrt(np.mean((model.predict(XX) - truth(XX)) ** 2)) / truth(XX).std()


def level_and_white(seed):
    """A noisy level with repeats on top of a rough coarse model, and parameters for it."""
    rng, below = np.random.default_rng(seed), emulators.StationaryGP(bounds=[(0, 1)] * 2).fit(XX[:15], coarse(XX[:15]))
    points = rng.random((7, 2))[[0, 1, 2, 3, 4, 5, 6, 0, 0, 3]]
    data = collapse(points, fine(points) + 0.05 * rng.standard_normal(10), True)[0]
    view = View.of(Link(Transform(), below.output_mean_, below.output_scale_), below.y_, Link(Transform(), 0, 1))
    level = Level.on(data, below.posterior_, view, np.array([0.01, -0.02]), np.full(2, 0.04))
    white = 0.5 * rng.standard_normal((2, len(level.problem.mean)))
    white[:, NOISE] += 2.5
    return level, white


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_the_likelihood_is_that_of_the_covariance_and_has_the_right_gradient(seed):
    level, (white, other) = level_and_white(seed)
    problem, data = level.problem, level.runs

    def plain(white):
        values = problem.mean + problem.sd * white
        inverse = np.linalg.inv(level.matrix(values))
        residuals = data.outputs - (inverse @ data.outputs).sum() / inverse.sum()
        volatility = StructuredCovariance(values[:SIZE], data).features(data.sites)[-1]
        noise = np.exp(values[NOISE] + 2 * (values[SIZE] + values[TILT] * problem.coarse)) * volatility**2
        within = np.sum(data.scatter / noise + (data.counts - 1) * np.log(noise))
        return (np.linalg.slogdet(inverse)[1] - np.log(inverse.sum()) - residuals @ inverse @ residuals - within) / 2

    value, gradient = whitened_likelihood(white, problem)
    assert value - whitened_likelihood(other, problem)[0] == pytest.approx(plain(white) - plain(other), 2e-3, 1e-3)
    steps = 1e-4 * np.eye(len(white))
    rises = [whitened_likelihood(white + h, problem)[0] - whitened_likelihood(white - h, problem)[0] for h in steps]
    assert_allclose(gradient, np.array(rises) / 2e-4, rtol=1e-3, atol=1e-3)


def test_the_covariance_with_a_coarse_run_is_that_of_the_joint_gaussian():
    part = next(each for each in fitted().posterior_.components if isinstance(each, Linked))
    points, at, sites, kernel = XX[:4], XX[4:7], part.runs.sites, part.kernel
    features = kernel.features(np.vstack([points, sites]))
    shifted = np.vstack([points, sites]) + kernel.shift
    across = kernel.parts(features).factor[:, None] * kernel.below.covariance(shifted, at)
    joint = np.block([[kernel.between(features, features) + 1e4, across], [across.T, kernel.below.covariance(at, at)]])
    seen = slice(4, 4 + len(sites))
    given_runs = part.variance * (joint - joint[:, seen] @ np.linalg.solve(joint[seen, seen], joint[seen]))
    cross, variance = part.with_run_at(0, points, at)
    assert_allclose(cross, given_runs[:4, -3:], atol=1e-3 * np.abs(cross).max())
    assert_allclose(variance, given_runs.diagonal()[-3:], rtol=1e-3)


def test_coarse_runs_at_other_sites_make_up_for_few_fine_ones():
    model = fitted()
    assert error(model) < 0.25 * error(make().fit(model.X_, model.y_))
    assert model.helps_ == {0: True}
    low, high = model.interval(XX)
    assert np.mean((low <= fine(XX)) & (fine(XX) <= high)) > 0.88
    assert_allclose(model.predict(model.X_ + 1e-7, return_std=True), [model.y_, np.zeros(10)], atol=2e-3)
    assert_allclose(model.covariance(XX[:5]).diagonal(), model.predict(XX[:5], return_std=True)[1] ** 2, rtol=1e-4)
    assert emulators.diagnose(model, folds=2).q2 > 0.8


def test_a_fine_level_that_is_the_coarse_one_squared_is_learnt():
    def squared(X):
        return coarse(X) ** 2

    assert error(fit((coarse, 50), (squared, 14)), squared) < 0.25


@pytest.mark.parametrize("factor", [1e-3, 0.3, -1, 1e3])
def test_a_coarse_level_in_other_units_or_of_the_other_sign_helps_too(factor):
    assert error(fit((lambda X: factor * coarse(X), 45), (fine, 10))) < 0.15


def test_a_front_that_lies_elsewhere_at_the_coarse_level_is_moved():
    def front(X, at=0.5):
        return np.tanh(12 * (X[:, 0] + 0.3 * X[:, 1] - at)) + X[:, 1] ** 2

    model = fit((lambda X: front(X, 0.56), 70), (front, 10))
    # The coarse model itself, with its mean error taken off, is this far out.
    assert np.std(front(XX, 0.56) - front(XX)) / front(XX).std() > 0.2
    assert error(model, front) < 0.05


def test_the_shifts_are_draws_from_the_posterior_of_a_linear_model():
    level, (white, _) = level_and_white(0)
    values, below = level.problem.mean + level.problem.sd * white, level.below
    moves = np.exp(values[TRUST] / 2) * below.moves
    inverse = np.linalg.inv(level.matrix(values) - moves @ moves.T + 1e5)
    covariance = np.linalg.inv(np.eye(2) + moves.T @ inverse @ moves)
    chains = Chains(np.tile(values, (1, 1500, 1)), None, None)
    draws = level.shifts(chains, np.random.default_rng(0)) / below.leeway / np.exp(values[TRUST] / 2)
    assert_allclose(draws.mean(axis=0), covariance @ moves.T @ inverse @ level.runs.outputs, atol=0.08)
    assert_allclose(np.cov(draws.T), covariance, atol=0.1)


def test_a_useless_level_is_noticed_and_does_no_harm():
    def smooth(X):
        return np.exp(X[:, 0]) * np.sin(2 * X[:, 1])

    model = fit((coarse, 40), (smooth, 16))
    assert model.helps_ == {0: False}
    assert error(model, smooth) < 1.2 * error(make().fit(model.X_, model.y_), smooth)


def test_three_levels_build_on_each_other_and_a_useless_middle_one_is_passed_over():
    def middle(X):
        return 1.2 * coarse(X) + 0.5 * X[:, 0] ** 2

    model = fit((coarse, 45), (middle, 16), (fine, 8))
    assert error(model) < 0.2
    assert model.helps_[0]
    model = fit((coarse, 45), (lambda X: np.cos(9 * X[:, 0] * X[:, 1]), 16), (fine, 10))
    assert error(model) < 0.2
    assert model.helps_[0]
    assert not model.helps_[1]


def test_updates_of_either_level_lower_the_error_and_leave_a_copy_alone():
    model, more = fit((coarse, 14), (fine, 10)), design(40, 5)
    updated = copy.copy(model).update(more, coarse(more), level=0)
    assert error(updated) < 0.5 * error(model)
    assert (len(model.coarser_.y_), len(updated.coarser_.y_), len(updated.y_)) == (14, 54, 10)
    assert_allclose(updated.update(XX[:2], fine(XX[:2])).predict(XX[:2]), fine(XX[:2]))


def test_a_model_of_one_level_takes_a_finer_one_later():
    X, y, _ = runs((coarse, 45), (fine, 10))
    assert error(make().fit(X[:45], y[:45]).update(X[45:], y[45:], level=1)) < 0.2


def test_a_saved_model_of_three_levels_with_a_choice_predicts_and_updates_as_the_original(tmp_path):
    X, y, level = runs((coarse, 30), (fine, 12), (lambda X: 2 * fine(X), 8))
    X = np.column_stack([X.astype(object), np.resize(["a", "b"], len(X))])
    inputs = [Input("p"), Input("q"), Input("kind", choices=("a", "b"))]
    model = make(bounds=inputs).fit(X[1:], y[1:], level=2 * level[1:])
    model.save(tmp_path / "model.npz")
    one, other = emulators.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))
    assert_array_equal(one.predict(X[:9], return_std=True), model.predict(X[:9], return_std=True))
    assert one.helps_ == model.helps_
    one, other = (each.update(X[:1], y[:1], level=0) for each in (one, other))
    assert_array_equal(one.predict(X[:9], return_std=True), other.predict(X[:9], return_std=True))


@pytest.mark.parametrize("transform", ["log", "auto"])
def test_a_ratio_between_the_levels_is_modelled_on_a_log_scale_within_limits(transform):
    def grown(X):
        return np.exp(2 * coarse(X) + X[:, 0])

    model = fit((lambda X: np.exp(2 * coarse(X)), 50), (grown, 10), transform=transform, limits=(0, None))
    assert model.scale_ == "log(y)"
    assert error(model, grown) < 0.25
    assert model.interval(np.vstack([XX, [[3, -2]]]))[0].min() >= 0


def test_noise_is_told_from_the_response():
    X, y, level = runs((coarse, 60), (fine, 12))
    X, y, level = (np.concatenate([each, each[60:], each[60:]]) for each in (X, y, level))
    noise = np.where(level, 0.2, 0.02) * np.random.default_rng(0).standard_normal(len(y))
    model = make(noisy=True).fit(X, y + noise, level=level)
    variances = [model.predict(XX, return_std=True, noise=noise)[1] ** 2 for noise in (True, False)]
    assert 0.1 < np.sqrt(np.mean(variances[0] - variances[1])) < 0.4
    assert error(model) < 0.25


@pytest.mark.parametrize("flat", [0, 1])
def test_a_level_whose_outputs_are_equal_fits(flat):
    levels = [(coarse, 20), (fine, 6)]
    levels[flat] = lambda X: np.full(len(X), 2.0), levels[flat][1]
    model = fit(*levels)
    assert not model.helps_[0]
    assert np.isfinite(model.update(XX[:2], [1.0, 3.0], level=[0, 1]).predict(XX, return_std=True)).all()


@pytest.mark.parametrize(
    ("level", "message"),
    [
        ([0, 1], "one level for each row"),
        (["coarse"] * 6, "Row 0 of level is 'coarse'. Number the levels from 0"),
        ([0, 0, 0, 1, 1, -1], "Row 5 of level is -1"),
        ([0, 0, 0, 1, 1, np.nan], "Row 5 of level is nan"),
        ([0, 0, 0, 0, 0, 1], "finest level, 1, needs at least 2 distinct runs"),
    ],
)
def test_bad_levels_are_named(level, message):
    with pytest.raises(ValueError, match=message):
        make().fit(XX[:6], fine(XX[:6]), level=level)
