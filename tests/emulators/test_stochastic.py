import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

import emulators
from emulators.kriging.correlation import MATERN52
from emulators.models.stochastic.cells import subdivide
from emulators.models.stochastic.weighted import SiteNoise, Weighted

GRID = np.linspace(0.05, 0.95, 50)[:, None]


def signal(X):
    return 5 * np.sin(7 * X[:, 0])


def noise_std(X):
    return 0.1 * np.exp(3 * X[:, 0])


def simulate(counts, seed=0):
    rng = np.random.default_rng(seed)
    X = np.repeat(rng.random((len(counts), 1)), counts, axis=0)
    return X, signal(X) + noise_std(X) * rng.standard_normal(len(X))


def matern(A, B, length):
    s = 5**0.5 * np.abs(A - B.T) / length
    return (1 + s + s**2 / 3) * np.exp(-s)


@pytest.mark.parametrize(
    "counts", [np.full(40, 10), np.resize([1, 2, 12, 1, 4], 100), np.full(300, 1)], ids=["equal", "unequal", "none"]
)
def test_it_finds_the_response_and_how_the_noise_varies(counts):
    model = emulators.create("stochastic").fit(*simulate(counts))
    assert model.noisy_
    assert np.abs(np.log(model.noise_std(GRID) / noise_std(GRID))).mean() < 0.2
    mean, std = model.predict(GRID, return_std=True)
    assert np.sqrt(np.mean((mean - signal(GRID)) ** 2)) < 0.25
    assert (np.abs(mean - signal(GRID)) < 4 * std).all()


def test_collapsed_replicates_predict_as_kriging_of_every_run_does():
    X, y = simulate(np.resize([1, 3, 6], 20))
    model = emulators.create("stochastic").fit(X, y)
    variance, length = model._state["variance"] * model.output_scale_**2, model.lengths_[0]
    runs = variance * matern(X, X, length) + np.diag(model.noise_std(X) ** 2)
    system = np.block([[runs, np.ones((len(X), 1))], [np.ones(len(X)), 0]])
    cross = np.vstack([variance * matern(X, GRID, length), np.ones(len(GRID))])
    weights = np.linalg.solve(system, cross)
    mean, std = model.predict(GRID, return_std=True)
    np.testing.assert_allclose(mean, y @ weights[:-1], atol=1e-5)
    np.testing.assert_allclose(std**2, variance - (weights * cross).sum(axis=0), rtol=1e-4)


def test_the_likelihood_of_the_sites_is_that_of_every_run():
    counts = np.resize([1, 3, 2], 9)
    X, y = simulate(counts)
    site = np.repeat(np.arange(9), counts)
    sites, means = X[np.cumsum(counts) - 1], np.bincount(site, y) / counts
    scatter = ((y - means[site]) ** 2 / noise_std(X)).sum()
    noise = SiteNoise(noise_std(sites) / counts, len(y) - 9, scatter)
    likelihood = Weighted(MATERN52, sites, means, noise, spread=np.inf)

    def dense(logs):
        inverse = np.linalg.inv(matern(X, X, np.exp(logs[0])) + np.diag(np.exp(logs[1]) * noise_std(X)))
        squares = y @ inverse @ y - (inverse @ y).sum() ** 2 / inverse.sum()
        return 0.5 * (np.linalg.slogdet(inverse)[1] - np.log(inverse.sum()) - (len(y) - 1) * np.log(squares))

    one, other = np.array([-1.0, -2.0]), np.array([-2.0, 0.5])
    assert likelihood.evaluate(one)[0] - likelihood.evaluate(other)[0] == pytest.approx(dense(one) - dense(other))
    np.testing.assert_allclose(likelihood.evaluate(one)[1], approx_fprime(one, dense, 1e-6), rtol=1e-3)


def test_even_noise_is_not_given_a_shape():
    rng = np.random.default_rng(1)
    X = np.repeat(rng.random((40, 2)), 5, axis=0)
    model = emulators.create("stochastic").fit(X, signal(X) + 0.5 * rng.standard_normal(200))
    np.testing.assert_allclose(model.noise_std(X), 0.5, rtol=0.15)


def test_a_deterministic_simulator_is_recognised_and_interpolated():
    X = np.random.default_rng(0).random((30, 2))
    model = emulators.create("stochastic").fit(X, signal(X) * X[:, 1])
    assert not model.noisy_
    assert not model.noise_std(X).any()
    np.testing.assert_allclose(model.predict(X + 1e-8), model.y_, atol=1e-4)


def test_noise_that_shows_only_in_later_runs_is_noticed():
    X, y = simulate(np.full(80, 1))
    model = emulators.create("stochastic", bounds=[(0, 1)]).fit(X[:4], y[:4])
    assert not model.noisy_
    assert model.update(X[4:], y[4:]).noisy_


def test_given_variances_are_used_as_they_are():
    X, y = simulate(np.full(40, 1))
    model = emulators.create("stochastic").fit(X, y, noise_variance=noise_std(X) ** 2)
    np.testing.assert_allclose(model.noise_std(GRID), noise_std(GRID), rtol=0.1)


def test_a_part_of_the_space_may_have_no_noise():
    X, y = simulate(np.full(40, 6))
    model = emulators.create("stochastic").fit(X, np.where(X[:, 0] < 0.45, signal(X), y))
    quiet, loud = model.noise_std([[0.2], [0.8]])
    assert quiet < 0.02
    assert 0.5 < loud < 2.5


@given(st.integers(1, 40), st.integers(1, 12), st.sampled_from([0.0, 2.5]))
def test_cells_are_numbered_without_gaps_and_none_is_too_light(count, most, lightest):
    points = np.random.default_rng(count).random((count, 2))
    sizes = np.bincount(subdivide(points, np.ones(count), np.zeros(count, np.intp), most, lightest))
    assert len(sizes) == 1 or sizes.min() > lightest
    assert len(sizes) <= most if lightest else len(sizes) == min(most, count)


def test_the_motorcycle_data_are_quiet_before_the_impact(outside):
    table = np.loadtxt(outside / "data" / "mcycle.csv", delimiter=",", skiprows=1)
    once = table[np.unique(table[:, 0], return_index=True)[1]]
    for runs in (table, once):
        before, during = emulators.create("stochastic").fit(runs[:, :1], runs[:, 1]).noise_std([[8.0], [30.0]])
        assert before < 4
        assert 18 < during < 40


def test_intervals_for_a_new_run_of_the_inventory_simulator_hold(outside):
    table = np.loadtxt(outside / "data" / "ato.csv", delimiter=",", skiprows=1)
    site = np.unique(table[:, :-1], axis=0, return_inverse=True)[1]
    seen = np.random.default_rng(0).permutation(site.max() + 1)[site] % 2 == 0
    model = emulators.create("stochastic").fit(table[seen, :-1], table[seen, -1])
    low, high = model.interval(table[~seen, :-1], noise=True)
    assert 0.92 <= np.mean((low <= table[~seen, -1]) & (table[~seen, -1] <= high)) <= 0.98
