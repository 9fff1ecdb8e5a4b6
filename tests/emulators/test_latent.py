import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from emulators import LatentGP
from emulators.models.latent import nested, particles
from tests.emulators.kriging import plain

pytestmark = pytest.mark.xdist_group("latent")

PEAK = np.linspace(-2, 2, 15)
SITES, OUTPUTS = np.array([0.0, 0.55, 1.0, 0.25, 0.45, 0.8]), stats.zscore([0.1, 1.9, 2.2, 0.0, 0.3, 1.7])
SMALL = {"nugget": 0.01, "correlation": "squared-exponential", "latent_prior": (2.0, 0.5), "stretch_prior": (0.0, 1.0)}


def peak(x):
    return np.sin(x) + 2 * np.exp(-30 * x**2)


def summaries(outer, inner, latent):
    """Functions of a particle whose posterior means are compared. Z itself has mean zero by symmetry."""
    return np.c_[outer, inner, np.abs(latent[:, 1] - latent[:, 4]), np.abs(latent[:, 0] - latent[:, 3])]


@pytest.fixture(scope="module")
def exact():
    """The posterior means and sds, by weighting very many draws from the prior with a dense likelihood."""
    rng, count = np.random.default_rng(0), 100_000
    outer, inner = rng.normal(0.0, 1.0, (count, 2)), rng.normal(2.0, 0.5**0.5, (count, 1))
    gaps = np.abs(SITES - SITES[:, None])
    s = np.sqrt(5 * np.exp(inner))[:, :, None] * gaps
    root = np.linalg.cholesky((1 + s + s**2 / 3) * np.exp(-s) + 1e-8 * np.eye(6))
    Z = (root @ rng.standard_normal((count, 6, 1)))[..., 0]
    rates = np.exp(outer)[:, :, None, None]
    K = np.exp(-rates[:, 0] * gaps**2 - rates[:, 1] * (Z[:, None] - Z[:, :, None]) ** 2) + 0.01 * np.eye(6)
    data = np.c_[np.ones(6), SITES, OUTPUTS]
    gram = data.T @ np.linalg.solve(K, data)
    trend = np.linalg.det(gram[:, :2, :2])
    weights = (np.linalg.det(K) * trend) ** -0.5 * (2 + np.linalg.det(gram) / trend) ** (-(4 + 6 - 2) / 2)
    values = summaries(outer, inner, Z)
    mean = np.average(values, axis=0, weights=weights)
    assert np.abs(mean - values.mean(axis=0)).max() > 0.3  # or the prior would pass for the posterior
    return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))


def check(found, exact):
    values, (mean, sd) = summaries(found["outer"], found["inner"], found["latent"]), exact
    assert_allclose((values.mean(axis=0) - mean) / sd, 0, atol=0.15)
    assert_allclose(values.std(axis=0), sd, rtol=0.15)


def test_plain_particle_learning_finds_the_posterior(exact):
    check(LatentGP(particles=1500, algorithm="plain", **SMALL).fit(SITES, OUTPUTS)._state, exact)


def test_annealed_chains_and_their_updates_find_the_posterior(exact):
    model = LatentGP(particles=500, **SMALL).fit(SITES[:5], OUTPUTS[:5]).update(SITES[5:], OUTPUTS[5:])
    check(model._state, exact)
    assert 1 < model.effective_sample_size_ < 500


def test_the_weights_alone_find_the_posterior(exact):
    model = LatentGP(particles=1, **SMALL).fit(SITES, OUTPUTS)
    rng = np.random.default_rng(0)
    # Two sites and a linear trend leave the prior as it is.
    start = particles.from_prior(model._model(model._runs.subset(slice(2))), 8000, rng)
    check(particles.learn(model._model(model._runs), start, 8000, 0.01, rng)[0]._asdict(), exact)


def test_the_hamiltonian_moves_gradient_is_the_likelihoods():
    fitted = LatentGP(particles=1, noisy=True).fit(np.r_[SITES, SITES[:2]], np.r_[OUTPUTS, 0.0, 1.0])
    model = fitted._model(fitted._runs)
    factor, white = nested.inner_factor(model.inner_family, model.columns, np.ones(1)), np.linspace(-1, 1, 9)

    def likelihood(white):
        return nested.outer_likelihood(model, *nested.unwhiten(model, factor, white), 1e-6)

    value, slope = nested.whitened_likelihood(white, (model, factor, 1e-6))
    assert value == pytest.approx(likelihood(white))
    assert_allclose(slope, plain.slopes(likelihood, white), atol=1e-5)


@pytest.mark.parametrize("model", [LatentGP(), LatentGP.paper(particles=200)], ids=["default", "paper"])
def test_the_largest_sd_lies_next_to_the_peak(model):
    grid = np.linspace(-2, 2, 200)
    assert abs(grid[model.fit(PEAK, peak(PEAK)).predict(grid, return_std=True)[1].argmax()]) < 0.29


def test_the_latent_input_follows_a_jump_and_rings_less_than_the_stationary_baseline():
    x, grid = np.linspace(0, 1, 20), np.linspace(0, 1, 201)
    on, off = (LatentGP(latent=latent).fit(x, np.sign(x - 0.5) + x**2) for latent in (True, False))
    assert abs(grid[np.abs(np.diff(on.latent_surface(grid))).argmax()] - 0.5) < 0.03
    assert not off.latent_surface(grid).any()
    away = grid[np.abs(grid - 0.5) > 0.08]  # beyond the two runs on either side
    errors = [np.abs(model.predict(away) - np.sign(away - 0.5) - away**2).max() for model in (on, off)]
    assert errors[0] < 0.5 * errors[1]
