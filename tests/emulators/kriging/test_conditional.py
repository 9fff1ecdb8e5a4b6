import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import MATERN52
from emulators.kriging.covariance import stationary
from emulators.kriging.distributions import mixture_quantile
from emulators.kriging.mixture import Mixture
from emulators.kriging.trends import TRENDS, linear
from emulators.training import TrainingData, collapse
from tests.emulators.kriging import plain

seeds = st.integers(0, 2**32)
LENGTHS = np.array([0.2, 0.5])


def k(A, B):
    return plain.correlation("matern52", A / LENGTHS, B / LENGTHS)


@given(seeds, st.sampled_from(list(TRENDS.values())))
def test_predictions_and_leave_one_out_equal_dense_solves(seed, trend):
    rng = np.random.default_rng(seed)
    X, y, XX = rng.random((12, 2)), rng.normal(size=12), rng.random((5, 2))
    model = Kriging(stationary(MATERN52, LENGTHS), trend, TrainingData.exact(X, y), nugget=1e-4, prior=(4.0, 2.0))
    K, H = k(X, X) + 1e-4 * np.eye(12), trend(X)
    variance = (2 + plain.fit(K, H, y)[1]) / (4 + 12 - H.shape[1] - 2)
    mean, covariance = plain.predict(K, H, y, k(XX, X), trend(XX), k(XX, XX))
    assert_allclose(model.moments(XX), [mean, variance * covariance.diagonal()], rtol=1e-6, atol=1e-8)
    assert_allclose(model.covariance(XX, XX), variance * covariance, rtol=1e-6, atol=1e-8)
    for i in range(12):
        rest = np.delete(np.arange(12), i)
        mean, own = plain.predict(K[rest][:, rest], H[rest], y[rest], K[[i]][:, rest], H[[i]], K[i, i])
        assert_allclose(np.array(model.loo())[:, i], [mean[0], variance * own[0, 0]], rtol=1e-5, atol=1e-7)


def test_averaged_repeats_predict_as_the_separate_runs_do():
    rng = np.random.default_rng(0)
    X, XX = np.repeat(rng.random((8, 2)), [1, 2, 3, 1, 5, 2, 1, 1], axis=0), rng.random((5, 2))
    y = stats.zscore(rng.normal(size=len(X)))
    averaged, separate = (
        Kriging(stationary(MATERN52, LENGTHS), linear, runs, noise=0.3)
        for runs in (collapse(X, y, True)[0], TrainingData.exact(X, y))
    )
    assert_allclose(averaged.moments(XX), separate.moments(XX), rtol=1e-7)


def test_a_mixtures_variance_adds_the_variance_of_the_means():
    rng = np.random.default_rng(0)
    runs, XX, weights = (
        TrainingData.exact(rng.random((10, 2)), rng.normal(size=10)),
        rng.random((4, 2)),
        np.array([0.2, 0.8]),
    )
    parts = [Kriging(stationary(MATERN52, LENGTHS * factor), linear, runs) for factor in (0.3, 2)]
    means, variances = np.array([part.moments(XX) for part in parts]).swapaxes(0, 1)
    expected = [weights @ means, weights @ (variances + means**2) - (weights @ means) ** 2]
    assert_allclose(Mixture(parts, runs, weights).moments(XX), expected)


@given(seeds, st.floats(0.001, 0.999), st.sampled_from([3.0, 30.0, np.inf]))
def test_a_mixtures_quantile_has_its_probability(seed, probability, dof):
    rng = np.random.default_rng(seed)
    weights, means, variances = rng.dirichlet(np.ones(5)), rng.normal(size=(5, 7)), np.exp(rng.normal(-2, 4, (5, 7)))
    quantile = mixture_quantile(weights, means, variances, np.full(5, dof), probability)
    found = weights @ stats.t.cdf(quantile, dof, means, np.sqrt(variances * (1 - 2 / dof)))
    assert found == pytest.approx(probability, abs=1e-6)
