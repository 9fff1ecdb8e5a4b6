"""What every strategy does, whatever the emulator and the space."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

import emulators
import strategies
from seqdesign import designs, problems
from seqdesign.choosing import Chooser
from seqdesign.space import Choice, Integer, Real, Space


def steepest(emulator, candidates):
    return np.abs(emulator.predict(candidates) - emulator.y_.mean())


EVERY = pytest.mark.parametrize("strategy", [*strategies.names(), steepest])
SQUARE = Space([(0, 1), (0, 1)])
X = designs.latin_hypercube(16, 2, seed=0)
POOL = designs.sobol(200, 2, seed=1)


def rng(seed=0):
    return np.random.default_rng(seed)


def fit(space, rows, y, name="stationary", **options):
    return emulators.create(name, bounds=space.inputs, **options).fit(rows, y)


@functools.cache
def fitted(name):
    return fit(SQUARE, X, problems.hwang(X), name)


@pytest.mark.parametrize(
    "emulator",
    [pytest.param(name, marks=[pytest.mark.slow] * (name == "multi-fidelity")) for name in emulators.names()],
)
def test_every_strategy_fills_a_batch_with_every_emulator(emulator):
    for strategy in strategies.names():
        chooser = Chooser(SQUARE, strategy, candidates=np.vstack([X, POOL[:60]]))
        chooser.strategy.check(fitted(emulator))
        picks = chooser.choose({"y": fitted(emulator)}, 2, done=X, pending=POOL[:1], rng=rng())
        assert len(picks) == 2 and pdist(picks)[0] > 0.03, strategy
        assert all(pick in POOL[1:].tolist() for pick in picks.tolist()), strategy


@EVERY
@settings(max_examples=4)
@given(seed=st.integers(0, 1000), pool=st.booleans())
def test_no_pick_crowds_another_or_a_pending_run(strategy, seed, pool):
    chooser, models = Chooser(SQUARE, strategy, candidates=POOL if pool else None), {"y": fitted("stationary")}
    pending = chooser.choose(models, 2, done=X, rng=rng(seed))
    picks = chooser.choose(models, 4, done=X, pending=pending, rng=rng(seed))
    assert pdist(np.vstack([pending, picks])).min() > 0.04
    assert cdist(picks, X).min() > 1e-6


@EVERY
def test_the_same_arguments_give_the_same_picks_in_any_units(strategy):
    chooser, model = Chooser(SQUARE, strategy), fitted("stationary")
    picks = chooser.choose({"y": model}, 2, done=X, rng=rng())
    assert np.array_equal(chooser.choose({"y": model}, 2, done=X, rng=rng()), picks)
    space = Space([(1e6, 12e6), Real(1e-9, 1e-6, log=True)])
    model = fit(space, space.place(X), 1e9 * problems.hwang(X) + 1e6)
    scaled = Chooser(space, strategy).choose({"y": model}, 2, done=space.place(X), rng=rng())
    np.testing.assert_allclose(space.encode(scaled), picks, atol=1e-4)


@pytest.mark.parametrize(
    "strategy", [*(name for name in strategies.names() if name != "random"), lambda model, rows: np.ones(len(rows))]
)
@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_runs_spread_out_when_there_is_nothing_to_learn(strategy, slope):
    model = fit(SQUARE, X, 3 + slope * X[:, 0])
    picks = Chooser(SQUARE, strategy).choose({"y": model}, 8, done=X, rng=rng())
    assert pdist(picks).min() > 0.08 and cdist(picks, X).min() > 0.03


@EVERY
def test_picks_in_a_mixed_space_are_feasible_whole_and_distinct(strategy):
    inputs = {"w": Real(1e-6, 1e-3, log=True), "n": Integer(1, 6), "metal": Choice(["Al", "Cu", None])}
    space = Space(inputs, constraint=lambda w, n, metal: w * n < 1e-3 and (metal, n) != ("Cu", 2))
    chooser = Chooser(space, strategy)
    done = chooser.initial(14, rng=rng())
    model = fit(space, done, [np.log(w) * n + 5 * (metal == "Al") for w, n, metal in done])
    rows = np.vstack([done, chooser.choose({"y": model}, 3, done=done, rng=rng())])
    assert len({tuple(row) for row in rows}) == 17
    assert all(1e-6 <= w <= 1e-3 and type(n) is int and space.constraint(w, n, metal) for w, n, metal in rows)


@EVERY
def test_a_finite_space_is_used_up_exactly_unless_runs_are_noisy(strategy):
    space = Space([Integer(0, 3), Integer(0, 2)], constraint=lambda x: x.sum() != 2)
    done = Chooser(space).initial(4, rng=rng())
    y = done[:, 0] ** 2 + np.sin(done[:, 1])
    rest = Chooser(space, strategy).choose({"y": fit(space, done, y)}, 20, done=done, rng=rng())
    assert sorted(np.vstack([done, rest]).tolist()) == [[a, b] for a in range(4) for b in range(3) if a + b != 2]
    assert len(Chooser(space, strategy).choose({}, 1, done=done, pending=rest, rng=rng())) == 0
    more = Chooser(space, strategy, noisy=True).choose({"y": fit(space, done, y, noisy=True)}, 12, done=done, rng=rng())
    assert len(more) == 12 and space.feasible(more).all()


class NearestRun:
    """An emulator from elsewhere, with an sd but no covariance."""

    def fit(self, X, y):
        self.X, self.y = X, y

    def predict(self, X, return_std=False):
        distances = cdist(X, self.X)
        mean = self.y[distances.argmin(axis=1)]
        return (mean, distances.min(axis=1)) if return_std else mean


@EVERY
def test_a_foreign_emulator_gets_a_spread_batch_or_a_refusal(strategy):
    model, chooser = emulators.wrap(NearestRun()).clone(bounds=SQUARE.inputs), Chooser(SQUARE, strategy)
    if strategy in ("alc", "cv"):
        with pytest.raises(TypeError, match=f'"{strategy}" needs .* Use alm'):
            chooser.strategy.check(model)
        return
    chooser.strategy.check(model)
    assert pdist(chooser.choose({"y": model.fit(X, problems.hwang(X))}, 5, done=X, rng=rng())).min() > 0.04
