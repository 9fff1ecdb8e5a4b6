"""Calibrating campaigns, against posteriors that are known."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import seqdesign as sd
from seqdesign import goals

SQUARE = {"a": (-3, 3), "b": (-3, 3)}


def calibrated(space, simulator, goal, budget, **options):
    options = {"emulator": "stationary", "seed": 0} | options
    return sd.Campaign(space, simulator, goal=goal, **options).run(budget, batch=2, progress=False)


def line(a, b):
    return {"sum": a + b, "other": a - 0.5 * b, "unmeasured": a * b}


def test_a_linear_simulator_with_normal_priors_has_its_conjugate_posterior():
    A, y, noise = np.array([[1, 1], [1, -0.5]]), np.array([0.8, 0.1]), np.array([0.1, 0.4])
    priors = {"a": stats.norm(0.5, 0.3), "b": stats.norm(0, 0.5)}
    goal = sd.Calibrate({"Sum": y[0], "other": y[1]}, noise={"Sum": noise[0], "other": noise[1]}, distributions=priors)
    campaign = calibrated(SQUARE, line, goal, 14)
    covariance = np.linalg.inv(A.T @ (A / noise[:, None] ** 2) + np.diag([0.3**-2, 0.5**-2]))
    mean, sds = covariance @ (A.T @ (y / noise**2) + [0.5 / 0.3**2, 0]), np.sqrt(np.diag(covariance))

    answer = campaign.answer
    assert np.cov(answer.samples.T) == pytest.approx(covariance, rel=0.1)
    for estimate, centre, spread in zip(answer.inputs.values(), mean, sds, strict=True):
        assert estimate == pytest.approx(centre + spread * np.array([0, -1.96, 1.96]), abs=0.15 * spread)
    assert answer.explained and not answer.remarks and not answer.noise and list(answer.fit) == ["sum", "other"]
    assert np.abs(campaign.X[:7]).max() < 2.5  # the first design keeps to the priors

    answer.samples[:] = 0
    assert pickle.loads(pickle.dumps(goal)).to_json() == goal.to_json() and campaign.answer.samples.any()


def test_two_modes_are_both_found_run_and_reported():
    goal = sd.Calibrate({"square": 2.25, "b": 1.0}, noise=0.1)
    campaign = calibrated(SQUARE, lambda a, b: {"square": a**2 + np.sin(2 * b) - np.sin(2), "b": b}, goal, 22)
    answer, aimed = campaign.answer, campaign.X[11:]
    assert sorted(mode.inputs["a"].value for mode in answer.modes) == pytest.approx([-1.5, 1.5], abs=0.05)
    assert answer.modes[0].share == pytest.approx(0.5, abs=0.07) and "2 separate modes" in str(answer)
    assert all(np.sum(np.hypot(*(aimed - [a, 1]).T) < 0.6) >= 3 for a in (-1.5, 1.5))


def test_an_unsure_emulator_widens_the_posterior_and_says_so():
    campaign = sd.Campaign({"a": (0, 1)}, goal=sd.Calibrate({"y": 0.3}, noise=1e-4), emulator="stationary", seed=0)
    with pytest.raises(ValueError, match="Too few runs"):
        _ = campaign.answer
    campaign.add(X := np.array([[0], [0.15], [0.8], [0.9], [1]]), X[:, 0] + 0.1 * np.sin(20 * X[:, 0]))
    mean, spread = campaign.predict((grid := np.linspace(0, 1, 4001))[:, None], return_std=True)
    density = stats.norm(mean, np.hypot(spread, 1e-4)).pdf(0.3)
    exact = np.interp([0.5, 0.025, 0.975], np.cumsum(density) / density.sum(), grid)
    assert campaign.answer.inputs["a"] == pytest.approx(exact, abs=0.02) and exact[2] - exact[1] > 0.1
    assert "more runs would narrow" in campaign.answer.remarks[0]


@pytest.mark.parametrize("relative", [False, True])
def test_noise_that_is_not_given_is_estimated_whether_it_is_equal_or_in_proportion(relative):
    sizes = np.geomspace(1, 100, 16)
    sds = 0.02 * sizes if relative else np.full(16, 0.2)
    y = sizes + sds * np.random.default_rng(1).permutation(stats.norm.ppf((np.arange(16) + 0.5) / 16))
    goal = sd.Calibrate({f"y{k + 1}": value for k, value in enumerate(y)})
    answer = calibrated({"a": (0, 2)}, lambda a: a * sizes, goal, 6, initial=6).answer
    for k in 0, 15:
        assert answer.noise[f"y{k + 1}"].low < sds[k] < answer.noise[f"y{k + 1}"].high < 5 * sds[k]
    assert answer.samples.std() == pytest.approx(np.sum((sizes / sds) ** 2) ** -0.5, rel=0.35) and answer.explained


def test_integers_choices_and_a_constraint_get_the_posterior_that_counting_gives():
    space = sd.Space({"n": sd.Integer(1, 5), "kind": sd.Choice(["a", "b"])}, constraint=lambda n, kind: n != 3)
    goal = sd.Calibrate({"y": 3.2}, noise=0.8, distributions={"kind": {"a": 3, "b": 1}})
    campaign = calibrated(space, lambda n, kind: n + 1.5 * (kind == "b"), goal, 8)
    answer = campaign.answer
    mass = {
        (n, kind): weight * stats.norm(n + shift, 0.8).pdf(3.2) * (n != 3)
        for n in range(1, 6)
        for kind, weight, shift in (("a", 3, 0), ("b", 1, 1.5))
    }
    for point, each in mass.items():
        share = np.mean([tuple(row) == point for row in answer.samples])
        assert share == pytest.approx(each / sum(mass.values()), abs=0.03)
    chance = sum(each for (_, kind), each in mass.items() if kind == "a") / sum(mass.values())
    assert answer.chances["kind"]["a"] == pytest.approx(chance, abs=0.03) and answer.inputs["kind"] == ("a", "a", "b")
    assert answer.inputs["n"][:2] == (2, 1) and type(answer.inputs["n"].high) is int
    assert campaign.history["chance of kind = a"][-1] == pytest.approx(chance, abs=0.08)
    assert len(sd.plots.pairs(campaign, ax=Figure().add_subplot()).child_axes) == 3


@pytest.mark.parametrize(("observed", "noise"), [({"sum": 1, "twice": -2}, 0.1), ({"sum": 90, "twice": 180}, None)])
def test_data_that_no_input_explains_are_called_that_everywhere(observed, noise, capsys):
    def simulator(a, b):
        return {"sum": a + b, "twice": 2 * (a + b)}

    goal = sd.Calibrate(observed, noise=noise)
    campaign = sd.Campaign(SQUARE, simulator, goal=goal, emulator="stationary", seed=0, initial=10).run(11)
    assert "no input explains the data" in capsys.readouterr().err
    assert next(iter(campaign.summary().goal_texts.values())).startswith("No input explains")
    with pytest.warns(UserWarning, match="No input explains the data"):
        assert not campaign.answer.explained


def test_a_posterior_against_a_bound_or_where_runs_fail_says_so():
    goal = sd.Calibrate({"y": 1.03}, noise=0.03)
    assert '"a" presses against its upper bound' in str(calibrated({"a": (0, 1)}, lambda a: a, goal, 6).answer)
    campaign = calibrated({"a": (0, 1.2)}, lambda a: a if a < 0.8 else np.nan, goal, 12, initial=8)
    assert "lies where runs failed" in str(campaign.answer)


def test_a_posterior_is_kept_until_its_emulator_learns_anything_even_from_a_coarse_run():
    def simulator(a, mesh):
        return np.sin(7 * a) + 4 * a + 0.1 * (mesh == "coarse")

    def add(mesh, values):
        campaign.add([[a, mesh] for a in values], [simulator(a, mesh) for a in values])

    space = {"a": (0, 1), "mesh": sd.Fidelity(["coarse", "fine"], costs=[1, 20])}
    campaign = sd.Campaign(space, simulator, goal=sd.Calibrate({"y": 3.5}, noise=0.05), emulator="stationary", seed=0)
    add("fine", np.linspace(0, 1, 5))
    add("coarse", np.linspace(0, 1, 7))
    model = campaign.run(cost=107, progress=False).emulator
    problem, finest = campaign.goal._problem, campaign.space.finest
    before = problem.posterior(finest, {"y": model})
    assert problem.posterior(finest, {"y": model}) is before
    model.update([[0.9]], [simulator(0.9, "coarse")], level=[0])
    assert problem.posterior(finest, {"y": model}) is not before


def test_an_input_may_have_the_name_of_a_column_of_the_history():
    history = calibrated({"runs": (0, 1)}, lambda runs: runs, sd.Calibrate({"y": 0.5}, noise=0.01), 4).history
    assert history["runs"][-1] == 4 and history["input runs"][-1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": [1.0, 2.0]}, "dict by output"),
        ({"observed": {}}, "empty"),
        ({"observed": {"sum": [1.0, 2.0]}}, "is a list, but that output is one number"),
        ({"observed": {"sum": np.ones((3, 3))}}, r"shape \(3, 3\)"),
        ({"observed": {"sum": ([1, 2], [1])}}, "two of one length"),
        ({"observed": {"sum": "1.0"}}, "Give a number"),
        ({"observed": {"sum": np.nan}}, "holds no number"),
        ({"observed": {"sum": np.inf}}, "infinite"),
        ({"noise": 0}, "above zero, not 0"),
        ({"noise": [0.1, 0.2]}, "2 values, for 1 observed"),
        ({"noise": {"sun": 0.1}}, 'Did you mean "sum"'),
        ({"distributions": {"c": (0, 1)}}, 'no input "c"'),
        ({"distributions": {"a": stats.norm(300, 5)}}, "inside the bounds"),
    ],
)
def test_mistakes_are_refused_before_the_first_run_even_if_no_outputs_are_declared(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sd.Campaign(SQUARE, line, goal=sd.Calibrate(**{"observed": {"sum": 1.0}} | arguments))


def test_a_campaign_file_may_keep_the_measurements_in_tables(tmp_path):
    (tmp_path / "row.csv").write_text("lift;drag\n0,8;0,03\n")
    (tmp_path / "trace.csv").write_text("t,i,v\n0,5,1\n1,5,\n2,5,3\n")
    assert goals.from_table({"calibrate": "row.csv"}, tmp_path).to_json()["observed"] == {"lift": 0.8, "drag": 0.03}
    stored = json.loads(json.dumps(goals.from_table({"calibrate": {"v": "trace.csv"}}, tmp_path).to_json()))
    assert stored["observed"] == {"v": [[0, 1, 2], [1, None, 3]]} and goals.from_json(stored).to_json() == stored
    (tmp_path / "bare.dat").write_text("0 1.5\n1 2.5\n2 3.5\n")
    bare = goals.from_table({"calibrate": {"v": "bare.dat"}}, tmp_path).to_json()
    assert bare["observed"] == {"v": [[0, 1, 2], [1.5, 2.5, 3.5]]}
    for table, message in ("trace.csv", "has 3 rows"), ({"w": "trace.csv"}, 'a column "w"'), ({"v": "0.3"}, "quotes"):
        with pytest.raises(ValueError, match=message):
            goals.from_table({"calibrate": table}, tmp_path)


TIMES = np.linspace(0, 2, 41)


def trace(a, b):
    return {"v": a * np.exp(-TIMES) + b * TIMES, "end": b}


def with_curve(observed, noise):
    goal, outputs = sd.Calibrate(observed, noise=noise), {"v": sd.Curve(TIMES, along="time"), "end": sd.Output()}
    return sd.Campaign(SQUARE, trace, goal=goal, outputs=outputs, emulator="stationary", initial=9, seed=0)


def test_a_curve_measured_at_its_own_steps_with_gaps_gives_the_least_squares_fit_and_its_noise():
    rng = np.random.default_rng(0)
    steps = rng.uniform(0, 2, 80)
    A = np.column_stack([np.interp(steps, TIMES, np.exp(-TIMES)), steps])
    y = rng.normal(A @ [1.0, -0.5], 0.05)
    y[:5] = np.nan
    best, (squares,) = np.linalg.lstsq(A[5:], y[5:])[:2]
    noise = np.sqrt(squares / 73)
    spread = noise * np.sqrt(np.diag(np.linalg.inv(A[5:].T @ A[5:])))

    campaign = with_curve({"v": (steps, y)}, None).run(10, progress=False)
    answer = campaign.answer
    assert np.all(np.abs(answer.samples.mean(axis=0) - best) < 0.2 * spread) and not answer.remarks
    assert answer.samples.std(axis=0) == pytest.approx(spread, rel=0.15)
    assert answer.noise["v"].value == pytest.approx(noise, rel=0.05) and len(answer.fit["v"].steps) == 75
    assert sd.plots.fit(campaign, ax=Figure().add_subplot()).get_xlabel() == "time"


def test_a_curve_whose_shape_the_simulator_lacks_is_remarked_on():
    observed = {"v": trace(1, 1)["v"] + 0.1 * np.sin(9 * TIMES), "end": 1.0}
    answer = with_curve(observed, {"end": 0.1}).run(9, progress=False).answer
    assert 'The misfit of "v" keeps its sign' in str(answer) and list(answer.noise) == ["v"]


@pytest.mark.parametrize(
    ("observed", "message"),
    [(1.0, "is one number, but"), (np.ones(40), "has 40 values, but"), (([0, 1, 3], [1, 1, 1]), "runs from 0 to 3")],
)
def test_a_curve_that_does_not_suit_the_grid_is_refused(observed, message):
    with pytest.raises(ValueError, match=message):
        with_curve({"v": observed}, 0.1)
