import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import qmc

import emulators
from emulators import Input
from emulators.kriging.correlation import MATERN52
from emulators.kriging.trends import linear
from emulators.models.warped.densities import Warp
from emulators.models.warped.fitting import Problem, Stage, fit_densities
from emulators.training import collapse


def xiong(x):
    return np.sin(30 * (x - 0.9) ** 4) * np.cos(2 * (x - 0.9)) + (x - 0.9) / 2


SITES, GRID = np.r_[0:12, 14, 17, 20, 24, 29] / 29, np.linspace(0, 1, 1000)
AS_PRINTED = {"trend": "quadratic", "correlation": "squared-exponential", "draws": 0}


def error(**options):
    model = emulators.create("warped", **options).fit(SITES, xiong(SITES))
    return np.sqrt(np.mean((model.predict(GRID) - xiong(GRID)) ** 2))


def test_warping_cuts_the_error_of_the_papers_example():
    assert error(pieces=0, **AS_PRINTED) == pytest.approx(0.0743, rel=0.05)
    assert error(pieces=8, **AS_PRINTED) < 0.03
    assert error(pieces=8, trend="quadratic") < 0.03


@given(densities=st.lists(st.floats(0.01, 100), min_size=1, max_size=9), x=st.floats(-1, 2))
def test_the_map_is_the_integral_of_the_density(densities, x):
    knots = np.linspace(0, 1, len(densities))
    expected = quad(np.interp, 0, x, (knots, densities), points=knots)[0]
    warp = Warp(np.array([len(densities) - 1]), np.log(densities))
    assert warp.features(np.array([[x]]))[0, 0] == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("noisy", [False, True])
def test_the_gradient_equals_finite_differences(noisy):
    rng = np.random.default_rng(0)
    X = rng.random((20, 3))[np.arange(30 if noisy else 20) % 20]
    runs, _ = collapse(X, xiong(X[:, 0]) + X[:, 1] + noisy * rng.normal(0, 0.1, len(X)), noisy)
    stage, point = Stage(Problem(MATERN52, linear, runs, 1.5), np.array([3, 0, 1])), rng.normal(size=7 + noisy)
    steps = 1e-5 * np.eye(len(point))
    slopes = [(stage.objective(point + step)[0] - stage.objective(point - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(stage.objective(point)[1], slopes, rtol=1e-4, atol=1e-5)


def test_draws_and_evidence_agree_with_a_grid_over_the_posterior():
    x, rng = np.linspace(0, 1, 30), np.random.default_rng(0)
    runs = collapse(x[:, None], xiong(x), False)[0]
    problem, found, summed = Problem(MATERN52, linear, runs, 1.5), [], []
    for pieces in (0, 1):
        stage, fit = Stage(problem, np.array([pieces])), fit_densities(problem, [np.array([pieces])], 3, rng)
        offsets = np.stack(np.meshgrid(*[np.arange(-3, 3, 0.15)] * (pieces + 1)), axis=-1).reshape(-1, pieces + 1)
        weights = np.exp([stage.objective(fit.warp.logs + each)[0] - each.mean() ** 2 / 18 for each in offsets])
        found.append(stage.evidence(fit))
        summed.append(np.log(weights.sum() * (0.15 / (1.5 * np.sqrt(2 * np.pi))) ** pieces))
    assert found[1] - found[0] == pytest.approx(summed[1] - summed[0], abs=0.5)
    drawn = np.array([draw.warp.logs - fit.warp.logs for draw in stage.draws(fit, 800, rng)])
    np.testing.assert_allclose(drawn.mean(axis=0), np.average(offsets, 0, weights), atol=0.25)
    np.testing.assert_allclose(drawn.std(axis=0), np.sqrt(np.diag(np.cov(offsets.T, aweights=weights))), rtol=0.25)


def test_the_views_are_in_the_users_units_and_agree():
    model = emulators.create("warped", pieces=4, bounds=[Input("T", 300, 500)]).fit(300 + 200 * SITES, xiong(SITES))
    knots, values = model.densities()["T"]
    np.testing.assert_allclose(knots, [300, 350, 400, 450, 500])
    assert values[0] > 3 * values[3] > 0
    np.testing.assert_allclose(model.warp([300, 500]), [[0], [np.trapezoid(values, knots)]])


def test_pieces_are_given_for_each_input_and_a_choice_has_none():
    bounds = [Input("x"), Input("kind", choices=("a", "b")), Input("P", 1, 100, log=True)]
    rows = [[x, "ab"[i % 2], 100**u] for i, (x, u) in enumerate(qmc.LatinHypercube(2, rng=0).random(30))]
    model = emulators.create("warped", pieces=[3, 5, 2], bounds=bounds).fit(rows, [xiong(row[0]) for row in rows])
    assert model.pieces_ == {"x": 3, "kind": 0, "P": 2}
    np.testing.assert_allclose(model.densities()["P"].knots, [1, 10, 100])
    assert model.warp(rows).shape == (30, 4)


def test_the_data_choose_more_pieces_for_a_peak_than_for_an_even_wave():
    x = np.linspace(0, 1, 32)
    wave, peak = (emulators.create("warped").fit(x, y) for y in (np.sin(25 * x), np.exp(-300 * (x - 0.4) ** 2)))
    assert wave.pieces_["x1"] == 0
    assert peak.pieces_["x1"] >= 4


def test_updates_choose_the_pieces_again():
    x = qmc.Halton(1, scramble=False).random(30)[:, 0]
    model = emulators.create("warped", bounds=[(0, 1)]).fit(x[:4], xiong(x[:4]))
    for start in range(4, 30, 4):
        model.update(x[start : start + 4], xiong(x[start : start + 4]))
    assert model.pieces_["x1"] >= 2


@pytest.mark.parametrize("options", [{"pieces": -1}, {"pieces": [1, 2]}, {"pieces": 2.0}, {"roughness": 0}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        emulators.create("warped", **options).fit(SITES, xiong(SITES))
