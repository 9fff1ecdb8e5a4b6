"""The process for many inputs, and the chains that sample it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import qmc

from emulators import StationaryGP
from emulators.kriging.langevin import langevin_walk
from emulators.models.structured import StructuredGP
from emulators.structured import features
from emulators.structured.chains import problem
from emulators.structured.likelihood import whitened_likelihood
from emulators.structured.process import conditioned
from emulators.training import collapse
from tests.emulators.kriging import plain

pytestmark = pytest.mark.xdist_group("auto")

X = qmc.LatinHypercube(3, rng=0).random(14)


def plain_covariance(values, points):
    """Without the noise, straight from the formulas. Also returns the volatility."""
    width = points.shape[1]
    rates, sizes, odds, reaches, directions = features.split.py_func(values, width)
    logs = [np.log1p(near / pole) / np.log1p(1 / pole) for pole in (0.2, 0.02) for near in (points, 1 - points)]
    curves = np.array([points, logs[0], 1 - logs[1], logs[2], 1 - logs[3]])
    shares = np.column_stack([np.ones(width), np.exp(odds + values[features.BENDING : features.RIM])])
    u = np.einsum("bij,jb->ij", curves, shares / shares.sum(axis=1, keepdims=True)) - 0.5
    along = u @ (directions * np.exp(reaches[:, None] + rates / 2)).T
    swell = along[:, -1] + values[features.RIM] * (u**2 - 1 / 12).sum(axis=1) / np.sqrt(width)
    volatility = np.exp(swell / np.hypot(1, swell / 2))
    places = np.hstack([u * np.exp(values[features.RATE] + rates), along[:, :-1]])
    squares = ((places[:, None] - places) ** 2).sum(axis=2)
    s = np.sqrt(3 * np.exp(values[features.FINE]) * squares)
    rough = np.exp(values[features.ROUGH]) * np.outer(volatility, volatility) * (1 + s) * np.exp(-s)
    series = [
        2 * u,
        *(np.sin(b * np.pi * (1 + u) / 2) * np.exp(-(b - 1) * values[features.DECAY]) for b in range(1, 6)),
    ]
    terms = np.hstack([each * np.exp(values[features.ADDITIVE] + sizes + rates) for each in series])
    return np.exp(-squares) + rough + terms @ terms.T, volatility


def samples(given):
    one, other = np.random.default_rng(0).normal(0.2, 0.5, (2, len(given.mean)))
    one[features.NOISE], other[features.NOISE] = 1.8, 2.1
    return one, other


@pytest.mark.parametrize("repeats", [0, 3])
def test_the_likelihood_its_gradient_and_the_prediction_are_those_of_the_formula(repeats):
    points = np.vstack([X, X[:repeats]])
    y = np.sin(4 * points[:, 0]) * points[:, 1] + np.linspace(0, 0.3, len(points))
    y = (y - y.mean()) / y.std()
    runs = collapse(points, y, True)[0]
    given, ones = problem(runs), np.ones((len(y), 1))

    def dense(white):
        values = given.mean + given.sd * white
        K, volatility = plain_covariance(values, points)
        return K, K + np.diag(np.exp(values[features.NOISE]) * (ones[:, 0] if repeats else volatility**2))

    one, other = samples(given)
    value, slope = whitened_likelihood(one, given)
    expected = [plain.log_likelihood(dense(white)[1], ones, y, restricted=True) for white in (one, other)]
    assert value - whitened_likelihood(other, given)[0] == pytest.approx(expected[0] - expected[1], rel=1e-5)
    assert_allclose(slope, plain.slopes(lambda white: whitened_likelihood(white, given)[0], one, 1e-5), atol=1e-5)
    signal, K = dense(one)
    level = np.linalg.solve(K, y).sum() / np.linalg.solve(K, ones).sum()
    mean = level + signal @ np.linalg.solve(K, y - level)
    assert_allclose(conditioned(given.mean + given.sd * one, runs).mean(points), mean, atol=1e-6)


def test_sampled_poles_carry_their_jacobian_and_their_gradient():
    y = np.exp(3 * X[:, 0] + X[:, 1])
    fixed = problem(collapse(X, y, False)[0])
    free = fixed._replace(outputs=np.array([y - y.min(), y.max() - y]), sd=np.where(fixed.sd, fixed.sd, 1.0))
    white = samples(free)[0]
    below, above = free.outputs + np.exp(white[features.GAPS : features.GAPS + 2, None])
    jacobian = (len(y) - 1) * np.mean(np.log(1 / below + 1 / above))
    value, slope = whitened_likelihood(white, free)
    assert value == pytest.approx(
        whitened_likelihood(white, fixed._replace(outputs=np.log([below / above])))[0] + jacobian
    )
    assert_allclose(slope, plain.slopes(lambda white: whitened_likelihood(white, free)[0], white, 1e-5), atol=1e-5)


def test_a_chain_samples_a_gaussian_posterior_whose_scales_differ():
    precisions = np.geomspace(0.1, 1e4, 20)
    observed = np.linspace(-10, 10, 20) / np.sqrt(1 + precisions)

    def likelihood(position, given):
        return -0.5 * precisions @ (position - observed) ** 2, precisions * (observed - position)

    path = langevin_walk.py_func(likelihood, None, np.zeros(20), np.ones(20), 0.1, 4000, np.random.default_rng(0))[0]
    standard = (path[500:] - observed * precisions / (1 + precisions)) * np.sqrt(1 + precisions)
    assert np.abs(standard.mean(axis=0)).max() < 0.15
    assert 0.85 < standard.std(axis=0).min() < standard.std(axis=0).max() < 1.25


@pytest.mark.parametrize(
    "response",
    [
        lambda X: np.sin(X @ np.linspace(-1, 1.2, 10)),
        lambda X: np.log(X[:, :6] + 0.05).sum(axis=1),
        lambda X: np.sin(5 * X[:, 3:]).sum(axis=1),
    ],
    ids=["one direction", "logarithms", "a sum"],
)
def test_with_ten_inputs_it_finds_structure_that_a_stationary_model_misses(response):
    train, test = (qmc.LatinHypercube(10, rng=seed).random(count) for seed, count in ((0, 70), (1, 300)))
    ours, theirs = (model.fit(train, response(train)) for model in (StructuredGP(samples=6), StationaryGP(starts=3)))
    assert np.std(ours.predict(test) - response(test)) < 0.4 * np.std(theirs.predict(test) - response(test))


def test_what_it_cannot_resolve_is_no_noise_as_it_still_passes_through_the_runs():
    train = qmc.LatinHypercube(5, rng=0).random(50)
    y = train[:, 0] + 0.05 * np.random.default_rng(0).standard_normal(50)
    model = StructuredGP(samples=3).fit(train, y)
    assert_allclose(model.predict(train + 1e-9), y, atol=1e-4)
    assert 0.03 < np.median(model.predict(1 - train, return_std=True)[1]) < 0.1
