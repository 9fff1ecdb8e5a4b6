import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import emulators
import strategies
from seqdesign import designs
from seqdesign.choosing import Chooser
from seqdesign.space import Integer, Space

SQUARE = Space([(0, 1), (0, 1)])
X = designs.latin_hypercube(20, 2, seed=0)
POOL = designs.sobol(400, 2, seed=1)


def rng(seed=0):
    return np.random.default_rng(seed)


def smooth(X):
    return np.sin(6 * X[:, 0]) * np.cos(4 * X[:, 1]) + X.sum(axis=1) ** 2


def fit(X, y, **options):
    return emulators.StationaryGP(bounds=[(0, 1)] * X.shape[1], starts=2, **options).fit(X, y)


def test_a_first_design_among_candidates_covers_better_than_random_ones():
    design = Chooser(SQUARE, candidates=POOL).initial(15, rng=rng())
    assert all(row in POOL.tolist() for row in design.tolist()) and pdist(design).min() > 0.1
    random = [cdist(POOL, rng(seed).permutation(POOL)[:15]).min(axis=1).mean() for seed in range(100)]
    assert cdist(POOL, design).min(axis=1).mean() < min(random)


def test_a_first_design_fills_what_earlier_runs_left():
    design = Chooser(SQUARE).initial(8, taken=X * [0.5, 1], rng=rng())
    assert len(design) == 8 and design[:, 0].min() > 0.5


@pytest.mark.slow
def test_a_constraint_that_leaves_a_five_hundredth_of_the_space_is_met():
    space = Space([(0, 1)] * 2, constraint=lambda x: abs(x[0] - x[1]) < 1e-3)
    chooser = Chooser(space, "spacefill")
    design = chooser.initial(6, rng=rng())
    rows = np.vstack([design, chooser.choose({}, 2, done=design, rng=rng())])
    assert len(rows) == 8 and space.feasible(rows).all() and pdist(rows).min() > 0.03


def test_a_large_finite_space_is_used_up_to_its_last_point():
    space = Space([Integer(0, 69), Integer(0, 69)], constraint=lambda x: x[0] * x[1] == 36)
    rows = Chooser(space, "random").choose({}, 12, done=[], rng=rng())
    assert sorted(rows[:, 0]) == [1, 2, 3, 4, 6, 9, 12, 18, 36]


def test_nowhere_to_run_is_an_error():
    with pytest.raises(ValueError, match="constraint is false at all 4 points"):
        Chooser(Space([Integer(0, 3)], constraint=lambda x: False)).initial(2, rng=rng())
    with pytest.raises(ValueError, match="None of the 400 candidates"):
        Chooser([(250, 350), (1e6, 12e6)], candidates=POOL).initial(2, rng=rng())


def test_a_users_score_sees_their_units_and_its_highest_wins():
    space = Space({"T": (250, 350), "P": (1e6, 12e6)})
    done, pool, target = space.place(X), space.place(POOL), np.array([301.0, 7.3e6])
    model = emulators.StationaryGP(bounds=space.inputs).fit(done, np.ones(20))

    def closeness(emulator, candidates):
        assert emulator is model
        return 1e6 - np.sum(((candidates - target) / [100, 11e6]) ** 2, axis=1)

    (pick,) = Chooser(space, closeness, candidates=pool).choose({"y": model}, 1, done=done, rng=rng())
    assert pick.tolist() == pool[np.argmax(closeness(model, pool))].tolist()
    picks = [Chooser(space, closeness).choose({"y": model}, 1, done=done, rng=rng(seed)) for seed in range(5)]
    # The nearest of a thousand points would be 0.016 away on average.
    assert cdist(space.encode(np.vstack(picks)), space.encode(target[None])).mean() < 0.005


@pytest.mark.parametrize(
    ("score", "message"),
    [(lambda m, rows: 1.0, "one number for each"), (lambda m, rows: np.full(len(rows), np.nan), "NaN")],
)
def test_a_bad_score_is_named(score, message):
    with pytest.raises(ValueError, match=message):
        Chooser(SQUARE, score).choose({"y": fit(X, smooth(X))}, 1, done=X, rng=rng())


@pytest.mark.parametrize(
    "options", [{"reference": 0.3 * POOL[:50]}, {"weights": lambda rows: np.all(rows < 0.3, axis=1)}]
)
def test_alc_runs_where_accuracy_is_asked_for(options):
    picks = Chooser(SQUARE, strategies.ALC(**options)).choose({"y": fit(X, smooth(X))}, 3, done=X, rng=rng())
    assert picks.max() < 0.4


def test_alcs_options_are_checked_before_any_run():
    with pytest.raises(ValueError, match=r"reference points.*2 columns"):
        Chooser(SQUARE, strategies.ALC(reference=np.ones((4, 3))))
    with pytest.raises(ValueError, match="3 weights for 20"):
        Chooser(SQUARE, strategies.ALC(reference=X, weights=[1, 2, 3]))


def test_every_output_steers_whatever_its_units():
    def outputs(X):
        return [1e9 * np.tanh(40 * (X[:, 0] - 0.2)), 1e-9 * np.tanh(40 * (X[:, 0] - 0.8)), np.ones(len(X))]

    chooser, done = Chooser([(0, 1)], "vigf"), np.linspace(0, 1, 9)[:, None]
    for step in range(12):
        models = {f"y{k}": fit(done, y) for k, y in enumerate(outputs(done))}
        done = np.vstack([done, chooser.choose(models, 1, done=done, rng=rng(step))])
    assert min(np.sum(np.abs(done[9:] - step) < 0.1) for step in (0.2, 0.8)) >= 3


SHAPES = {
    "slab": lambda X: X[:, 0],
    "corner": lambda X: X.sum(axis=1),
    "hole": lambda X: -np.sum((X - 0.5) ** 2, axis=1),
    "rim": lambda X: np.sum((X - 0.5) ** 2, axis=1),
    "band": lambda X: -np.abs(X[:, 0] - X[:, 1] - 0.1),
    "patches": lambda X: np.sin(6.3 * X[:, 0]) * np.sin(6.3 * X[:, 1]),
}


def explore(fails, inputs, steps):
    chooser = Chooser([(0, 1)] * inputs, "alm")
    rows = chooser.initial(10 * inputs, rng=rng())
    for step in range(steps):
        done, failed = rows[~fails(rows)], rows[fails(rows)]
        rows = np.vstack(
            [rows, chooser.choose({"y": fit(done, smooth(done))}, 2, done=done, failed=failed, rng=rng(step))]
        )
    return rows[10 * inputs :]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("inputs", [2, pytest.param(5, marks=pytest.mark.slow)])
def test_with_a_third_of_the_space_failing_under_a_fifth_of_the_picks_land_there(shape, inputs):
    edge = np.quantile(SHAPES[shape](designs.sobol(1024, inputs, seed=0)), 2 / 3)
    picks = explore(lambda X: SHAPES[shape](X) > edge, inputs, 20)
    assert np.mean(SHAPES[shape](picks) > edge) < 0.2


def test_failures_at_random_leave_no_quarter_of_the_space_unexplored():
    picks = explore(lambda X: np.sin(1e5 * X.sum(axis=1)) > 0.8, 2, 16)
    assert np.histogram2d(*picks.T, bins=2, range=[(0, 1)] * 2)[0].min() >= 3


@pytest.mark.parametrize(
    "strategy",
    [pytest.param(name, marks=[pytest.mark.slow] * (name != "auto")) for name in ["auto", "alm", "alc", "vigf", "cv"]],
)
def test_a_noisy_campaign_both_replicates_and_explores_and_does_not_chase_noise(strategy):
    noise = rng()

    def simulate(X):
        return np.sin(6 * X[:, 0]) + np.where(X[:, 0] > 0.7, 1.0, 0.1) * noise.normal(size=len(X))

    chooser, done = Chooser([(0, 1)], strategy, noisy=True), np.repeat(np.linspace(0.05, 0.95, 8), 3)[:, None]
    y = simulate(done)
    for step in range(8):
        model = emulators.create("stochastic", bounds=[(0, 1)], noisy=True).fit(done, y)
        picks = chooser.choose({"y": model}, 5, done=done, rng=rng(step))
        done, y = np.vstack([done, picks]), np.concatenate([y, simulate(picks)])
    assert 8 < len(np.unique(done)) < 8 + 40
    # Runs in proportion to the noise's sd, which minimises the error, would put 81% there.
    assert np.mean(done > 0.7) < 0.75


def test_a_search_does_not_pile_its_runs_on_one_spot_of_a_jump():
    from scipy.spatial.distance import pdist

    import seqdesign as sd

    campaign = sd.Campaign(
        [(0.0, 1.0)] * 2, lambda x: float(x[0] + x[1] > 0.8), emulator="stationary", initial=10, seed=0
    )
    assert pdist(campaign.run(40, progress=False).X).min() > 0.1 / 40**0.5
