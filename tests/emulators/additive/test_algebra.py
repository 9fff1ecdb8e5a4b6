"""Each model's shortcuts against dense algebra with the covariance written out."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emulators
from emulators.kriging.correlation import MATERN52
from emulators.models.additive import likelihood as likelihood_module
from emulators.models.additive.conditional import Conditional
from emulators.models.additive.covariance import wendland
from emulators.models.additive.estimation import Estimate
from emulators.models.additive.factor import Chain
from emulators.models.additive.likelihood import Likelihood
from emulators.models.additive.regions import Regions, divide
from emulators.models.stochastic.noise import NoiseShape
from emulators.training import TrainingData

NAMES = ["aglgp", "local", "reduced-rank", "pic", "fsa"]
SHAPE = NoiseShape(np.array([[0.2, 0.3]]), np.array([0.5, 0.5]), np.array([1.5]), 0.0)
TAPER = np.array([5.0, 3.0])


def matern(A, B, rates):
    s = np.sqrt(5 * ((A[:, None] - B) ** 2 * rates).sum(axis=2))
    return (1 + s + s**2 / 3) * np.exp(-s)


def dense(name, kernel, regions, A, B):
    rates, local_rates, local_variances, _ = kernel.parameters
    left, right, Z = regions.locate(A), regions.locate(B), kernel.inducing
    local = sum(
        variance * np.outer(left == k, right == k) * (matern(A, B, alpha) + 100 * (name == "local"))
        for k, (alpha, variance) in enumerate(zip(local_rates, local_variances, strict=True))
    )
    if name == "local":
        return local
    low_rank = matern(A, Z, rates) @ np.linalg.solve(matern(Z, Z, rates), matern(Z, B, rates))
    distance = np.linalg.norm((A[:, None] - B) * TAPER, axis=2)
    kept = {"pic": left[:, None] == right, "fsa": np.maximum(1 - distance, 0) ** 4 * (1 + 4 * distance)}
    return low_rank + (matern(A, B, rates) - low_rank) * kept.get(name, distance == 0) + local * (name == "aglgp")


def example(name, noisy, count, offset=False):
    rng = np.random.default_rng(3)
    sites = rng.random((count, 2))
    runs = TrainingData.exact(sites, np.sin(5 * sites).sum(axis=1) + 0.1 * noisy * rng.standard_normal(count))
    if noisy:
        counts = rng.integers(1, 4, count).astype(float)
        runs = runs._replace(counts=counts, scatter=0.02 * (counts - 1), noisy=True)
    form = emulators.create(name)._form
    estimate = Estimate(form, MATERN52, rng.random((12 * form.inducing, 2)), np.zeros((5, 4)), noisy, offset)
    estimate = estimate.started(np.array([0.2, 0.3]), np.array([0.1, 0.15]), 0.3, 0.05)
    estimate = replace(estimate, logs=estimate.logs + 0.3 * rng.standard_normal((5, 4)))
    return runs, divide(sites, np.ones(2), 3), estimate


def krige(runs_covariance, cross, y):
    """Ordinary kriging by its bordered system: the means, and what the runs take from the covariance."""
    system = np.block([[runs_covariance, np.ones((len(y), 1))], [np.ones(len(y)), 0]])
    cross = np.vstack([cross, np.ones(cross.shape[1])])
    weights = np.linalg.solve(system, cross)
    return y @ weights[:-1], cross.T @ weights


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_predictions_are_the_conditional_moments_of_the_covariance(name, noisy):
    runs, regions, estimate = example(name, noisy, 400 if name == "fsa" else 60)
    kernel = estimate.kernel()
    if name == "fsa":
        kernel, regions = replace(kernel, taper=TAPER), Regions.whole(2)
    fitted = Conditional(kernel, regions, runs, SHAPE, 2.0)
    points = np.vstack([np.random.default_rng(0).uniform(-0.1, 1.1, (25, 2)), runs.sites[:3]])
    matrix = dense(name, kernel, regions, runs.sites, runs.sites)
    matrix += np.diag(kernel.parameters.ratio * SHAPE(runs.sites) / runs.counts)
    mean, explained = krige(matrix, dense(name, kernel, regions, runs.sites, points), runs.outputs)
    covariance = 2.0 * (dense(name, kernel, regions, points, points) - explained)

    np.testing.assert_allclose(fitted.mean(points), mean, atol=1e-5)
    np.testing.assert_allclose(fitted.moments(points), [mean, covariance.diagonal()], atol=1e-5)
    np.testing.assert_allclose(fitted.covariance(points, points), covariance, atol=1e-6)
    np.testing.assert_allclose(fitted.covariance(points[:5], points[3:]), covariance[:5, 3:], atol=1e-6)
    for left_out in (0, 17, 59):
        rest = np.delete(np.arange(len(matrix)), left_out)
        mean, explained = krige(matrix[np.ix_(rest, rest)], matrix[rest, left_out, None], runs.outputs[rest])
        expected = mean[0], 2.0 * (matrix[left_out, left_out] - explained[0, 0])
        np.testing.assert_allclose(np.array(fitted.loo())[:, left_out], expected, rtol=1e-4, atol=1e-6)


def test_the_local_part_is_the_conditional_mean_of_the_local_process():
    runs, regions, estimate = example("aglgp", False, 60)
    kernel, points = estimate.kernel(), np.random.default_rng(0).random((20, 2))
    cross = dense("aglgp", kernel, regions, points, runs.sites)
    cross -= dense("reduced-rank", kernel, regions, points, runs.sites)
    inverse = np.linalg.inv(dense("aglgp", kernel, regions, runs.sites, runs.sites))
    expected = cross @ inverse @ (runs.outputs - (inverse @ runs.outputs).sum() / inverse.sum())
    np.testing.assert_allclose(Conditional(kernel, regions, runs, SHAPE).local_mean(points), expected, atol=1e-6)


def test_a_region_without_runs_is_predicted_by_the_global_process():
    runs, regions, estimate = example("aglgp", False, 60)
    kernel, empty = estimate.kernel(), regions.locate(runs.sites) == 1
    points, runs = runs.sites[empty], runs.subset(np.flatnonzero(~empty))
    matrix, cross = (dense("aglgp", kernel, regions, runs.sites, other) for other in (runs.sites, points))
    mean, explained = krige(matrix, cross, runs.outputs)
    variance = (dense("aglgp", kernel, regions, points, points) - explained).diagonal()
    moments = Conditional(kernel, regions, runs, SHAPE, 1.0).moments(points)
    np.testing.assert_allclose(moments, [mean, variance], atol=1e-6)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("name", NAMES[:4])
def test_the_likelihood_and_its_gradient_are_the_dense_ones(name, noisy, monkeypatch):
    runs, regions, estimate = example(name, noisy, 30)
    if noisy:
        monkeypatch.setattr(likelihood_module, "_MOST_KEPT", 0)  # the way of a large table

    def expected(logs):
        kernel = replace(estimate, logs=logs).kernel()
        ratio, shape, y = kernel.parameters.ratio, SHAPE(runs.sites), runs.outputs
        matrix = dense(name, kernel, regions, runs.sites, runs.sites) + np.diag(ratio * shape / runs.counts)
        inverse = np.linalg.inv(matrix)
        squares = y @ inverse @ y - (inverse @ y).sum() ** 2 / inverse.sum()
        value = -np.linalg.slogdet(matrix)[1] - np.log(inverse.sum())
        if noisy:
            squares, value = squares + (runs.scatter / shape).sum() / ratio, value - runs.repeats * np.log(ratio)
        return 0.5 * (value - (runs.counts.sum() - 1) * np.log(squares))

    value, slope = estimate.slope(Likelihood(runs, dict(enumerate(regions.split(runs.sites))), SHAPE.at_sites(runs)))
    assert value == pytest.approx(expected(estimate.logs), abs=1e-4)
    steps = 1e-4 * np.eye(slope.size).reshape(-1, *slope.shape)
    differences = [(expected(estimate.logs + step) - expected(estimate.logs - step)) / 2e-4 for step in steps]
    np.testing.assert_allclose(slope.ravel(), differences, atol=1e-3)


@given(st.lists(st.integers(1, 6), min_size=1, max_size=5))
def test_a_block_tridiagonal_factor_solves_as_a_dense_one(sizes):
    slab_of = np.repeat(np.arange(len(sizes)), sizes)
    random = np.random.default_rng(sizes).uniform(-1, 1, (len(slab_of),) * 2)
    matrix = (random + random.T) * (np.abs(slab_of[:, None] - slab_of) <= 1)
    slabs = [slice(stop - size, stop) for size, stop in zip(sizes, np.cumsum(sizes), strict=True)]
    chain = Chain(slabs, lambda rows, columns: matrix[rows, columns].copy(), np.full(len(matrix), 40.0))
    inverse = np.linalg.inv(matrix + 40 * np.eye(len(matrix)))
    np.testing.assert_allclose(chain.backward(chain.forward(random)), random @ inverse, atol=1e-12)
    np.testing.assert_allclose(chain.inverse_diagonal(), inverse.diagonal())


@pytest.mark.parametrize("width", [1, 2, 3, 6])
def test_the_taper_is_positive_definite(width):
    points = np.random.default_rng(0).random((150, width))
    assert np.linalg.eigvalsh(wendland(points, points, np.full(width, 1.2))).min() > -1e-12
