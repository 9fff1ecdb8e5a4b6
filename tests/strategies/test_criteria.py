"""Each closed form against brute force."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import emulators
import strategies
from seqdesign import designs, problems
from strategies.alc import variance_reduction
from strategies.pending import PendingProcess
from strategies.vigf import improvement_variance

X = designs.latin_hypercube(15, 2, seed=0)
Y = problems.hwang(X)
POINTS, REFERENCE, PENDING = (np.random.default_rng(n).random((n, 2)) for n in (7, 30, 3))


class Plain:
    """A textbook GP with fixed parameters, as scikit-learn has it."""

    def __init__(self, sites, noise):
        self.variance = noise
        self.gp = GaussianProcessRegressor(Matern(0.3, nu=2.5), alpha=noise + 1e-12, optimizer=None)
        self.gp.fit(sites, np.zeros(len(sites)))

    def moments(self, points):
        mean, std = self.gp.predict(points, return_std=True)
        return mean, std**2

    def covariance(self, points, others):
        return self.gp.predict(np.vstack([points, others]), return_cov=True)[1][: len(points), len(points) :]

    def noise(self, points):
        return np.full(len(points), self.variance)


@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_conditioning_on_pending_runs_equals_fitting_to_them(noise):
    expected = Plain(np.vstack([X, PENDING]), noise).moments(POINTS)[1]
    np.testing.assert_allclose(PendingProcess(Plain(X, noise), PENDING).moments(POINTS)[1], expected, rtol=1e-6)


def test_a_pending_point_given_twice_or_already_run_adds_nothing():
    once = PendingProcess(Plain(X, 0.0), PENDING).moments(POINTS)[1]
    again = PendingProcess(Plain(X, 0.0), np.vstack([PENDING, PENDING, X[:2]])).moments(POINTS)[1]
    np.testing.assert_allclose(again, once, rtol=1e-4)


@pytest.mark.parametrize("noise", [0.0, 0.2])
@pytest.mark.parametrize("pending", [PENDING[:0], PENDING])
def test_the_fall_in_variance_equals_fitting_to_each_candidate(noise, pending):
    weights = np.random.default_rng(0).dirichlet(np.ones(len(REFERENCE)))
    before = Plain(np.vstack([X, pending]), noise).moments(REFERENCE)[1]
    falls = [weights @ (before - Plain(np.vstack([X, pending, x]), noise).moments(REFERENCE)[1]) for x in POINTS]
    found = variance_reduction(PendingProcess(Plain(X, noise), pending), POINTS, REFERENCE, weights)
    np.testing.assert_allclose(found, falls, rtol=1e-5)


def test_alc_averages_over_the_particles_and_takes_reference_points_in_the_users_units():
    model = emulators.LatentGP(particles=3, bounds=[(0, 100)] * 2).fit(100 * X, Y)
    weights = np.arange(len(REFERENCE), dtype=float)
    expected = np.zeros(len(POINTS))
    for share, particle in zip(model.posterior_.weights, model.posterior_.components, strict=True):
        for i, point in enumerate(POINTS):
            both = np.vstack([point, REFERENCE])
            joint = particle.covariance(both, both)
            after = joint[1:, 1:] - joint[1:, :1] @ np.linalg.solve(joint[:1, :1], joint[:1, 1:])
            expected[i] += share * np.average(np.diag(joint[1:, 1:] - after), weights=weights)
    found = strategies.ALC(reference=100 * REFERENCE, weights=weights)(model, 100 * POINTS)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_the_variance_of_the_improvement_equals_quadrature():
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    improvement = (0.7 + 0.4 * nodes - 1.5) ** 2
    expected = np.average(improvement**2, weights=weights) - np.average(improvement, weights=weights) ** 2
    assert improvement_variance(0.7, 0.4**2, 1.5) == pytest.approx(expected)


@pytest.fixture(scope="module")
def model():
    return emulators.StationaryGP(bounds=[(0, 1)] * 2).fit(X, Y)


def test_alm_and_vigf_follow_from_the_predictions(model):
    mean, std = model.predict(POINTS, return_std=True)
    gap, scale = mean - Y[cdist(POINTS, X).argmin(axis=1)], model.output_scale_
    np.testing.assert_allclose(strategies.ALM()(model, POINTS) * scale**2, std**2)
    np.testing.assert_allclose(strategies.VIGF()(model, POINTS) * scale**4, 4 * std**2 * gap**2 + 2 * std**4)


def test_cv_explores_when_no_run_is_flagged(model):
    np.testing.assert_allclose(strategies.CV(threshold=50)(model, POINTS), strategies.ALM()(model, POINTS))


def test_cv_picks_beside_the_flagged_peak_but_not_on_a_run():
    sites, grid = np.linspace(-2, 2, 15), np.linspace(-2, 2, 401)
    model = emulators.StationaryGP().fit(sites, problems.peak(sites))
    pick = grid[np.argmax(strategies.CV()(model, grid))]
    assert abs(pick) < 0.3 and np.abs(sites - pick).min() > 0.05


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: strategies.create("ALM"), "Choose from auto, alm"),
        (lambda: strategies.wrap(3), "no strategy"),
        (lambda: strategies.CV(threshold=0), "above 0"),
        (lambda: strategies.ALC(weights=[1, 2]), "reference="),
        (lambda: strategies.ALC(reference=[]), "no points"),
    ],
)
def test_bad_options_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_with_many_inputs_the_default_keeps_further_from_the_corners_than_alm():
    rng = np.random.default_rng(0)
    sites, candidates = rng.random((40, 8)), rng.random((600, 8))
    model = emulators.StationaryGP(starts=2, bounds=[(0, 1)] * 8).fit(sites, np.sin(3 * sites).prod(axis=1))

    def radius(strategy):
        best = np.argsort(-strategy(model, candidates, seed=0))[:20]
        return np.linalg.norm(candidates[best] - 0.5, axis=1).mean()

    assert radius(strategies.Auto()) < 0.95 * radius(strategies.ALM())
