"""The arithmetic of optimising, against brute force and closed forms."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import emulators
from strategies.base import Candidates
from strategies.descent import descend
from strategies.feasibility import Constraints, Margin, log_chance_between
from strategies.hypervolume import front, hypervolume, reference_for
from strategies.improvement import Programme, expected_improvement, log_improvement
from strategies.refining import refine

FREE = Constraints({}, ())
X = np.array([[0.05], [0.3], [0.5], [0.72], [0.95]])
GRID = np.array([[0.15], [0.4], [0.6], [0.85]])


def both(points):
    return Candidates(points, points)


def fitted(y, X=X, **options):
    return emulators.create("stationary", bounds=[(0, 1)] * X.shape[1], **options).fit(X, y)


def scores(programme, models, points=GRID, pending=X[:0], seed=0):
    rng = np.random.default_rng(seed)
    return np.exp(expected_improvement(programme, models, both(X), both(pending), X[:0], rng)(both(points)))


@pytest.mark.parametrize("z", [8.0, 0.3, -4.9, -5.1, -30.0, -500.0, -2e4])
def test_the_log_improvement_is_its_integral_also_where_that_underflows(z):
    unit = 1 / max(-z, 1)
    area = integrate.quad(lambda t: t * np.exp(z * t * unit - (t * unit) ** 2 / 2), 0, 60)[0]
    found = log_improvement(np.array([z]))[0] - stats.norm.logpdf(z)
    assert found == pytest.approx(np.log(area * unit**2), abs=1e-6)


def test_the_chance_of_a_range_is_accurate_in_both_tails():
    low, high = np.array([[-1, 40, -41, -np.inf, 50]]), np.array([[2, 41, -40, 0.5, np.inf]])
    truth = [np.log(stats.norm.cdf(2) - stats.norm.cdf(-1)), *stats.norm.logsf([40, 40, -0.5, 50])]
    assert log_chance_between(low, high)[0] == pytest.approx(truth)


@given(st.integers(2, 4).flatmap(lambda m: st.lists(st.tuples(*[st.integers(0, 5)] * m), min_size=1, max_size=12)))
def test_the_hypervolume_counts_the_dominated_cells_and_the_front_is_undominated(points):
    points = np.array(points, dtype=float)
    cells = np.array(list(itertools.product(range(5), repeat=points.shape[1])))
    assert (
        hypervolume(points, np.full(points.shape[1], 5.0)) == (points <= cells[:, None]).all(axis=2).any(axis=1).sum()
    )
    best = {tuple(p) for p in points if not ((points <= p).all(axis=1) & (points < p).any(axis=1)).any()}
    assert sorted(map(tuple, points[front(points)])) == sorted(best)


@pytest.mark.parametrize("as_margin", [False, True])
def test_the_constrained_improvement_is_that_of_the_emulators_own_draws(as_margin):
    models = {"y": fitted(np.sin(7 * X[:, 0])), "g": fitted(np.cos(9 * X[:, 0]))}
    margin = Margin(("g",), lambda values, rows: 0.5 - values["g"])
    constraints = Constraints({}, (margin,)) if as_margin else Constraints({"g": (-np.inf, 0.5)}, ())
    y, g = (models[name].sample(GRID, 200_000, seed=k) for k, name in enumerate("yg"))
    best = models["y"].y_[models["g"].y_ <= 0.5].max()
    truth = np.mean(np.maximum(y - best, 0) * (g <= 0.5), axis=0) / models["y"].output_scale_
    assert scores(Programme({"y": -1}, constraints), models) == pytest.approx(truth, rel=0.05, abs=1e-4)


def test_the_hypervolume_improvement_is_that_of_the_emulators_own_draws():
    models = {"a": fitted(np.sin(7 * X[:, 0])), "b": fitted(np.cos(9 * X[:, 0]))}
    runs = np.column_stack([models["a"].y_, -models["b"].y_])
    reference, nodes = reference_for(runs, np.ones(5, bool), far=False), np.linspace(-5, 5, 31)
    (a, a_sd), (b, b_sd) = (model.predict(GRID[2:3], return_std=True) for model in models.values())
    draws = itertools.product(a + a_sd * nodes, -b + b_sd * nodes)
    gains = [hypervolume(np.vstack([runs, new]), reference) - hypervolume(runs, reference) for new in draws]
    truth = np.average(gains, weights=np.outer(*[stats.norm.pdf(nodes)] * 2).ravel())
    assert scores(Programme({"a": 1, "b": -1}, FREE), models, GRID[2:3]) == pytest.approx(truth, rel=0.05)


def test_beside_a_pending_run_the_improvement_is_what_the_pair_adds_to_it():
    model, pending = fitted(np.sin(7 * X[:, 0])), np.array([[0.62]])
    points = np.array([[0.62], [0.82]])
    draws = model.sample(points, 200_000, seed=0)
    truth = np.maximum(np.minimum(draws[:, 0], model.y_.min()) - draws[:, 1], 0).mean() / model.output_scale_
    found = np.mean(
        [scores(Programme({"y": 1}, FREE), {"y": model}, points, pending, seed) for seed in range(8)], axis=0
    )
    assert found[0] < 1e-6 and found[1] == pytest.approx(truth, rel=0.1)


def test_a_limit_beyond_the_pole_of_a_logarithm_still_leads_towards_it():
    models = {"y": fitted(X[:, 0]), "g": fitted(1.2 - X[:, 0], transform="log")}
    found = scores(Programme({"y": 1}, Constraints({"g": (-np.inf, -0.1)}, ())), models, np.array([[0.2], [1.6]]))
    assert found[1] > found[0]


def test_refining_finds_the_top_of_a_narrow_slanted_ridge():
    def score(candidates):
        a, b = candidates.points.T
        return -1e4 * (a - b) ** 2 - (a + b - 1.3) ** 2

    rng = np.random.default_rng(0)
    offer = both(rng.random((20, 2)) / 2)
    offer, found = refine(score, offer, score(offer), runnable=both, runs=np.ones((1, 2)), rounds=20, rng=rng)
    assert offer.points[found.argmax()] == pytest.approx([0.65, 0.65], abs=1e-3)


def test_a_descent_ends_where_the_constraint_touches_the_best_contour():
    sites = stats.qmc.Sobol(2, rng=0).random(32)
    models = {"y": fitted(sites.sum(axis=1), sites), "r": fitted(np.sum(sites**2, axis=1), sites)}
    programme = Programme({"y": -1}, Constraints({"r": (-np.inf, 0.5)}, ()))
    options = {"free": np.arange(2), "decode": np.array, "hope": (0, 0), "rng": np.random.default_rng(0)}
    assert descend(programme, models, np.array([0.6, 0.3]), **options)[-1] == pytest.approx([0.5, 0.5], abs=0.005)
