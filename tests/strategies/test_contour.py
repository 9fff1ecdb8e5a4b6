import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emulators
from strategies.base import Candidates, Situation
from strategies.contour import Blend, Event, doubt, doubt_removed, uncertainty_reduction


def doubt_left(z, share):
    """The mean doubt once a share of the variance is known, over what it turns out to be."""
    w = np.linspace(-8, 8, 801)
    return np.average(doubt((z + share**0.5 * w) / (1 - share) ** 0.5), weights=np.exp(-(w**2) / 2))


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.floats(-2.5, 2.5), st.floats(0, 0.45), st.floats(0.5, 0.95))
def test_the_doubt_removed_is_its_mean_fall_over_the_runs_outcomes(z, before, after):
    found = doubt_removed(np.array([z]), np.array([before]), np.array([[after]]))
    assert found[0, 0] == pytest.approx(doubt_left(z, before) - doubt_left(z, after), rel=0.02)


def test_the_best_run_is_on_the_boundary_that_matters_and_a_pending_run_sends_it_to_the_next():
    X, grid = np.linspace(0, 1, 8)[:, None], np.linspace(0.001, 0.999, 200)[:, None]
    model = emulators.create("stationary", bounds=[(0, 1)]).fit(X, np.cos(2 * np.pi * X[:, 0]))
    blend, event = Blend.of(model.posterior_.components, model.posterior_.weights, 3), Event(-0.17, np.inf)
    z = event.standardised(*blend.moments(grid)) / 30

    def best(pending):
        situation = Situation(model, X, pending, X[:0], lambda: grid, model.scaling_, False, np.random.default_rng(0))
        score = uncertainty_reduction(situation, blend, event, grid, z, 2 - grid[:, 0], 1.0)
        return grid[np.argmax(score(Candidates(grid, grid))), 0]

    first = best(X[:0])
    assert first == pytest.approx(0.25, abs=0.04) and best(np.array([[first]])) == pytest.approx(0.75, abs=0.04)
