"""The sampling on its own, with functions in place of emulators, and the interval against brute force."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import seqdesign as sd
from seqdesign.analysis.reliability.exceedance import Exceedance
from seqdesign.analysis.reliability.normals import NormalInputs
from seqdesign.analysis.reliability.probability import probability
from seqdesign.analysis.reliability.proposal import Proposal
from seqdesign.analysis.reliability.survey import survey
from strategies.contour import Event

tail = stats.norm.sf
BELOW_ZERO = Event(0, np.inf)
SHAPES = {
    "a plane at 1e-10": (2, lambda u: 6.36 - u[:, 0], tail(6.36)),
    "a plane in 20 inputs": (20, lambda u: 5 - u.sum(axis=1) / 20**0.5, tail(5)),
    "a steep mode behind a plateau": (4, lambda u: np.minimum(4 - u[:, 0], 30 * (4 + u[:, 1])), 2 * tail(4)),
    "eight modes": (8, lambda u: 4 - u.max(axis=1), 1 - (1 - tail(4)) ** 8),
    "a ring": (2, lambda u: 25 - (u**2).sum(axis=1), np.exp(-12.5)),
    "a small island": (3, lambda u: ((u - 1.5) ** 2).sum(axis=1) - 0.04, stats.ncx2.cdf(0.04, 3, 6.75)),
    "a step": (2, lambda u: np.where(u[:, 0] > 4, -1.0, 1.0), tail(4)),
}


def normals(width):
    return NormalInputs(sd.Space([(-6, 6)] * width), {f"x{k + 1}": stats.norm() for k in range(width)})


@pytest.mark.parametrize("shape", SHAPES)
def test_the_survey_of_an_exact_function_gives_its_probability(shape):
    width, margin, truth = SHAPES[shape]
    exact = SimpleNamespace(moments=lambda points: (margin(12 * points - 6), np.zeros(len(points))))
    posterior = SimpleNamespace(components=[exact], weights=np.ones(1))
    found = survey(Exceedance(posterior, BELOW_ZERO, frozenset()), normals(width), np.random.default_rng(0))
    assert abs(found.weights @ (found.z > 0) - truth) <= found.sampling_error <= 0.06 * truth


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(1, 4), st.floats(0.3, 1.5), st.floats(0.3, 1.5), st.integers(0, 1000))
def test_a_proposals_weights_turn_its_points_into_standard_normals(width, along, across, seed):
    centres = np.random.default_rng(seed).normal(size=(3, width))
    proposal = Proposal.mixed((2, Proposal.at(centres, along, across)), (1, Proposal.at(np.zeros((1, width)))))
    points, ratios = proposal.sample(sd.designs.sobol(8192, width + 1, seed=seed))
    assert ratios.mean() == pytest.approx(1, abs=0.01)
    assert np.average(points, axis=0, weights=ratios) == pytest.approx(0, abs=0.03)
    assert np.average(points**2, axis=0, weights=ratios) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("transform", [None, "log"])
def test_the_interval_and_the_chances_are_those_of_whole_surfaces_drawn_on_a_grid(transform):
    X = np.linspace(-6, 6, 9)[:, None]
    y = np.exp(0.3 * X[:, 0] + 0.5 * np.sin(1.3 * X[:, 0]))
    model = sd.emulators.create("stationary", bounds=[(-6, 6)], transform=transform).fit(X, y)
    grid = np.linspace(-5, 5, 500)
    beyond = model.sample(grid[:, None], 4000, seed=0) > 2.2
    expected = np.quantile(beyond @ stats.norm.pdf(grid) * (grid[1] - grid[0]), [0.5, 0.025, 0.975])

    exceedance, rng = Exceedance.of(model, Event(-np.inf, 2.2)), np.random.default_rng(0)
    assert probability(survey(exceedance, normals(1), rng), rng) == pytest.approx(expected, rel=0.3)
    assert exceedance.chance((grid[:, None] + 6) / 12) == pytest.approx(beyond.mean(axis=0), abs=0.03)
