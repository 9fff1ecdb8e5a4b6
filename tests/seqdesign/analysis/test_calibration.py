"""The parts of a calibration, each against a closed form or the slow, obvious way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import emulators
from seqdesign.analysis.calibration.likelihood import Likelihood, Prediction
from seqdesign.analysis.calibration.measurements import measurements
from seqdesign.analysis.calibration.modes import modes
from seqdesign.analysis.calibration.tempering import temper, walk
from strategies.base import Candidates, Situation
from strategies.calibration import few_components, likelihood_gain


def sample(likelihood, width, seed=0):
    rng = np.random.default_rng(seed)
    return walk(temper(rng.normal(size=(1024, width)), None, likelihood, 10, rng)[-1], likelihood, 4, rng)


@pytest.mark.parametrize(("width", "noise"), [(1, 1e-5), (4, 0.01), (12, 0.1)])
def test_tempering_finds_the_posterior_of_a_linear_model(width, noise):
    rng = np.random.default_rng(width)
    A = rng.normal(size=(max(width - 1, 1), width)) / noise  # one direction is left to the prior
    y = A @ rng.normal(size=width)
    covariance = np.linalg.inv(A.T @ A + np.eye(width))
    samples = sample(lambda z: -np.sum((z @ A.T - y) ** 2, axis=1) / 2, width)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (samples - covariance @ A.T @ y).T)
    assert np.abs(white.mean(axis=1)).max() < 0.15 and np.abs(np.cov(white) - np.eye(width)).max() < 0.2


def test_tempering_gives_each_of_two_unlike_modes_its_share():
    centres, sds, weights = np.array([[-1.0, 0.5], [1.5, 0.0]]), np.array([0.02, 0.08]), np.array([0.3, 0.7])

    def likelihood(z):
        parts = [stats.multivariate_normal(c, s**2).logpdf(z) for c, s in zip(centres, sds, strict=True)]
        return np.logaddexp(*(np.log(weights)[:, None] + parts))

    mass = weights * [stats.multivariate_normal([0, 0], 1 + s**2).pdf(c) for c, s in zip(centres, sds, strict=True)]
    found = modes(samples := sample(likelihood, 2))
    assert len(found) == 2 and np.mean(samples[:, 0] < 0) == pytest.approx(mass[0] / mass.sum(), abs=0.04)


def test_tempering_from_one_likelihood_to_another_keeps_to_what_is_allowed():
    def wrong(z):
        return np.where(z[:, 0] > 0, -2 * (z[:, 0] - 2) ** 2, -np.inf)

    def right(z):
        return np.where(z[:, 0] > 0, -1.5 * z[:, 0] ** 2, -np.inf)

    rng = np.random.default_rng(0)
    start = temper(np.abs(rng.normal(size=(2048, 1))), None, wrong, 10, rng)[-1]
    found = temper(start, wrong, right, 10, rng)[-1]
    assert stats.kstest(found[:, 0], stats.halfnorm(scale=0.5).cdf).statistic < 0.05


def test_a_ring_a_flat_sample_and_a_long_tail_are_one_mode_each_and_a_lattice_is_four():
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 2 * np.pi, 4096)
    for points in np.column_stack([np.cos(angle), np.sin(angle)]), rng.random((768, 3)), rng.lognormal(size=(768, 2)):
        assert len(modes(points)) == 1
    assert len(modes(rng.integers(2, size=(4096, 2)) + 0.05 * rng.normal(size=(4096, 2)))) == 4


@pytest.fixture(scope="module")
def models():
    X = np.random.default_rng(0).random((14, 2))
    columns = {f"y{k}": np.sin(6 * X[:, 0] + 0.1 * k) + np.abs(X[:, 1] - 0.4) for k in range(5)}
    return {name: emulators.create("stationary", bounds=[(0, 1)] * 2).fit(X, y) for name, y in columns.items()}


def test_the_likelihood_is_the_gaussian_whose_emulator_errors_go_together_as_left_out_runs_do(models):
    observed = dict(zip(models, [0.1, 0.5, -0.2, 0.3, 0.0], strict=True))
    likelihood = Likelihood([each.matched(each.output, None) for each in measurements(observed, 0.05)], models)
    correlation = likelihood._loadings @ likelihood._loadings.T
    np.fill_diagonal(correlation, 1)
    assert correlation.min() > 0.5

    mean, sd = likelihood.predict(np.random.default_rng(1).random((6, 2)))
    squares, determinant = likelihood.misfit(Prediction(mean, sd), likelihood.noise(np.empty((6, 0))))
    for k in range(6):
        dense = stats.multivariate_normal(mean[k], np.outer(sd[k], sd[k]) * correlation + 0.05**2 * np.eye(5))
        assert -(squares[k] + determinant[k] + 5 * np.log(2 * np.pi)) / 2 == pytest.approx(
            dense.logpdf(list(observed.values()))
        )


def test_the_criterion_is_the_fall_in_variance_over_that_of_the_likelihood(models):
    model, (reference, candidates, pending) = models["y0"], np.random.default_rng(2).random((3, 4, 2))
    sites, noise = model.posterior_.sites, 0.05**2
    situation = Situation(model, sites, pending[:1], sites[:0], None, model.scaling_, False, None)
    variance = model.predict(reference, return_std=True)[1] ** 2
    scores = likelihood_gain(situation, reference, variance / (variance + noise))(Candidates(candidates, candidates))

    def left_after(runs):
        cross = model.covariance(reference, runs)
        return variance - np.diag(cross @ np.linalg.solve(model.covariance(runs), cross.T))

    falls = [left_after(pending[:1]) - left_after(np.vstack([pending[:1], x])) for x in candidates]
    assert scores == pytest.approx(np.mean(falls / (variance + noise), axis=1) * situation.room(candidates), rel=1e-4)


def test_a_few_components_stand_for_a_mixture_by_weight():
    class Mixture:
        weights, components = np.array([0.01, 0.7, 0.0, 0.29]), "abcd"

    weights, components = few_components(Mixture, 4)
    assert components == ["b", "d"] and weights.tolist() == [0.75, 0.25]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.floats(0, 4), min_size=1, max_size=9))
def test_a_curve_is_read_at_the_measured_steps_whatever_their_order(steps):
    grid, curves = np.array([0, 0.5, 2, 4]), np.random.default_rng(0).normal(size=(3, 4))
    (given_,) = measurements({"v": (steps, np.arange(len(steps)))}, 0.1)
    matched = given_.matched("v", grid)
    assert [steps[int(k)] for k in matched.values] == matched.steps.tolist()
    assert matched.of(curves) == pytest.approx(np.array([np.interp(matched.steps, grid, row) for row in curves]))
