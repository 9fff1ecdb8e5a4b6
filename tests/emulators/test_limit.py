import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import emulators
from emulators.kriging.correlation import MATERN32, SQUARED_EXPONENTIAL
from emulators.kriging.lengths import Lengths
from emulators.models.limit import Limit
from emulators.training import TrainingData


def correlation(A, B, length):
    s = 3**0.5 * cdist(A, B) / length
    return (1 + s) * np.exp(-s)


@given(seed=st.integers(0, 1000), length=st.floats(0.05, 1), noise=st.sampled_from([0.0, 0.1]))
def test_it_is_josephs_predictor_with_the_covariance_of_its_own_errors(seed, length, noise):
    rng = np.random.default_rng(seed)
    X, y, XX = rng.random((12, 2)), rng.normal(size=12), rng.random((6, 2))
    process = Limit(MATERN32, Lengths(np.full(2, length), noise, 0.0), TrainingData.exact(X, y))
    R, r = correlation(X, X, length) + noise * np.eye(12), correlation(X, XX, length)
    weights = np.linalg.solve(R, r)
    weights /= weights.sum(axis=0)
    errors = process.variance * (correlation(XX, XX, length) - weights.T @ r - r.T @ weights + weights.T @ R @ weights)
    np.testing.assert_allclose(process.moments(XX), [y @ weights, errors.diagonal()], rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(process.mean(XX), y @ weights, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(process.covariance(XX[:2], XX), errors[:2], rtol=1e-4, atol=1e-6)


@given(seed=st.integers(0, 1000), length=st.floats(0.03, 0.5), noise=st.sampled_from([1e-4, 0.1]))
def test_leave_one_out_equals_brute_force(seed, length, noise):
    rng = np.random.default_rng(seed)
    runs, found = TrainingData.exact(rng.random((9, 2)), rng.normal(size=9)), Lengths(np.full(2, length), noise, 0.0)
    whole = Limit(SQUARED_EXPONENTIAL, found, runs)
    for i, (mean, variance) in enumerate(zip(*whole.loo(), strict=True)):
        rest = Limit(SQUARED_EXPONENTIAL, found, runs.subset(np.delete(np.arange(9), i)))
        expected = np.ravel(rest.moments(runs.sites[[i]]))
        ours = [mean, variance / whole.variance - noise]
        np.testing.assert_allclose(ours, expected / [1, rest.variance], rtol=1e-4, atol=1e-6)


def test_it_stays_bounded_where_the_denominator_crosses_zero():
    rng = np.random.default_rng(84)  # a rare design: about one in a hundred has a pole this near
    X, points = rng.random((15, 2)), rng.uniform(-0.5, 1.5, (4000, 2))
    R, r = (np.exp(-cdist(X, P, "sqeuclidean") / 0.15**2) for P in (X, points))
    weights, y = np.linalg.solve(R, r), X.sum(axis=1)
    assert weights.sum(axis=0).min() < 0
    assert np.abs(y @ weights / weights.sum(axis=0)).max() > 5
    process = Limit(SQUARED_EXPONENTIAL, Lengths(np.full(2, 0.15), 0.0, 0.0), TrainingData.exact(X, y))
    mean, variance = process.moments(points)
    assert np.abs(mean).max() < 3
    assert variance.max() < 20 * process.variance


def test_beyond_the_runs_it_keeps_their_level_where_ordinary_kriging_returns_to_the_mean():
    x = np.linspace(0, 1, 20)
    limit, ordinary = (emulators.create(name).fit(x, x > 0.5).predict([1.5])[0] for name in ("limit", "stationary"))
    assert abs(limit - 1) < 0.05
    assert abs(ordinary - 0.5) < 0.1
