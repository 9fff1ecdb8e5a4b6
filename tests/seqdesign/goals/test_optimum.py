"""Minimize, Maximize and Pareto, beyond what every goal does."""

import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqdesign as sd
from seqdesign import goals
from seqdesign.campaign_file.goal import goal_of_options
from seqdesign.campaign_file.plan import read_plan
from seqdesign.expressions import Constraint
from seqdesign.goals.constraints import constraints_of

SQUARE = {"x": (0, 1), "z": (0, 1)}
MIXED = sd.Space({"n": sd.Integer(0, 3), "kind": sd.Choice(["thin", "thick"])})


def make(simulator, goal, space=SQUARE, **options):
    return sd.Campaign(space, simulator, goal=goal, **{"emulator": "stationary", "seed": 0} | options)


def told(goal, X, **outputs):
    campaign = make(None, goal, {"x": (0, 1)})
    campaign.add(np.array(X)[:, None], outputs)
    return campaign


def test_an_optimum_on_a_bound_is_run_exactly_there_and_the_answer_says_so():
    answer = make(lambda x, z: 3 + x - (z - 0.4) ** 2, sd.Maximize()).run(14, progress=False).answer
    assert answer.run.inputs["x"] == 1 and answer.value.value == pytest.approx(4, abs=1e-4)
    assert answer.value.low == answer.value.value == answer.run.outputs["y"] and answer.value.high >= 4 - 1e-5
    assert "end of the range of x" in answer.remarks[0]


def test_a_small_feasible_region_is_found_and_until_then_the_answer_says_that_there_is_none():
    def model(x, z):
        return {"cost": x + z, "miss": (x - 0.8) ** 2 + (z - 0.25) ** 2}

    campaign = make(model, sd.Minimize("cost", subject_to="sqrt(max(miss, 0)) <= 0.04"), initial=8).run(
        8, progress=False
    )
    assert campaign.answer.run is None and np.isnan(campaign.answer.value).all()
    assert (
        "No run is feasible yet" in campaign.summary().goal_texts["note"] and np.isnan(campaign.history["best"]).all()
    )
    assert campaign.run(16, progress=False).answer.value.value == pytest.approx(1.05 - 0.04 * 2**0.5, abs=0.01)


def test_an_optimum_at_the_edge_of_a_failing_region_is_closed_in_on():
    campaign = make(lambda x: -x if x < 0.63 else np.nan, sd.Minimize(), {"x": (0, 1)}).run(18, progress=False)
    assert campaign.answer.run.inputs["x"] > 0.62 and sum(run.status == "failed" for run in campaign.runs) <= 8
    assert "Runs fail close to the answer" in campaign.answer.remarks[0]


@pytest.mark.slow
def test_the_best_whole_number_and_choice_are_found():
    def model(x, n, kind):
        return (x - 0.3) ** 2 + 0.1 * (n - 2) ** 2 + 0.3 * (kind == "thin")

    run = make(model, sd.Minimize(), {"x": (0, 1), **MIXED.variables}).run(18, progress=False).answer.run
    assert run.inputs == {"x": pytest.approx(0.3, abs=0.03), "n": 2, "kind": "thick"}


def test_with_noise_the_answer_is_by_the_posterior_and_not_the_luckiest_run():
    x, campaign = np.linspace(0, 1, 41), make(None, sd.Minimize(), {"x": (0, 1)}, noisy=True)
    y = 4 * (x - 0.5) ** 2 + 0.1 * (-1) ** np.arange(41)
    y[15] = -0.25
    campaign.add(x[:, None], y)
    answer = campaign.answer
    assert y.argmin() == 15 != answer.run.id == campaign.predict(x[:, None]).argmin()
    assert -0.25 < answer.value.low < answer.value.value < answer.value.high


def test_a_run_exactly_on_a_limit_meets_it_unless_the_comparison_is_strict():
    runs = {"cost": [1.0, 2.0, 3.0], "count": [0.3, 0.7, 0.9]}
    for rule, best in ("count >= 0.3", 0), ("count > 0.3", 1), ("not count <= 0.7", 2):
        assert told(sd.Minimize("cost", subject_to=rule), [0.1, 0.5, 0.9], **runs).answer.run.id == best


def test_a_run_outside_the_space_informs_the_fit_but_is_not_the_answer():
    assert told(sd.Minimize(), [0.2, 0.6, 1.5], y=[3.0, 2.0, 1.0]).answer.run.id == 1


@pytest.mark.slow
def test_a_run_outside_the_space_is_not_the_one_to_beat():
    campaign = make(lambda x: (x - 0.4) ** 2, sd.Minimize(), {"x": (0, 1)}, initial=5)
    campaign.add([[3.0]], [-1.0])
    assert campaign.run(10, progress=False).answer.value.value == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
def test_a_curve_that_the_goal_does_not_name_has_no_say():
    outputs = {"trace": sd.Curve([0, 1, 2]), "cost": sd.Output()}
    campaign = make(lambda x: [[x, 1, -x], (x - 0.4) ** 2], sd.Minimize("cost"), {"x": (0, 1)}, outputs=outputs)
    assert campaign.run(8, progress=False).answer.value.value < 1e-3


@pytest.mark.slow
def test_only_the_finest_level_can_be_the_answer():
    def model(x, mesh):
        return (x - 0.4) ** 2 - (mesh == "coarse") * (1 + 0.1 * x)

    space = {"x": (0, 1), "mesh": sd.Fidelity(["coarse", "fine"], costs=[1, 5])}
    answer = sd.Campaign(space, model, goal=sd.Minimize(), seed=0).run(cost=50, batch=2, progress=False).answer
    assert answer.run.inputs["mesh"] == "fine" and 0 <= answer.value.value < 1e-3


def test_a_campaign_without_runs_has_an_empty_answer():
    assert make(None, sd.Minimize("cost")).answer.run is None
    assert make(None, sd.Pareto(minimize=["a", "b"])).answer.hypervolume([1, 1]) == 0


def test_the_front_holds_the_feasible_runs_that_no_other_beats():
    goal = sd.Pareto(minimize="mass", maximize="lift", subject_to="mass * lift < 20")
    answer = told(goal, np.linspace(0, 1, 5), mass=[3, 1, 2, 4, 5], lift=[4, 1, 1, 3, 9]).answer
    assert [run.id for run in answer.runs] == [1, 0] and answer.values.tolist() == [[1, 1], [3, 4]]
    assert answer.hypervolume([6, 0]) == answer.hypervolume({"lift": 0, "mass": 6}) == 5 * 1 + 3 * 3
    for wrong in [6], {"mass": 6, "drag": 0}, [6, np.nan], "far":
        with pytest.raises(ValueError, match="a number for each"):
            answer.hypervolume(wrong)


@pytest.mark.slow
def test_a_front_of_three_objectives_fills_out():
    goal = sd.Pareto(minimize=["a", "b"], maximize=["c"])
    campaign = make(lambda x, z: {"a": x, "b": z, "c": x + z}, goal).run(8, progress=False)
    before = campaign.answer.hypervolume([1.2, 1.2, 0])
    assert campaign.run(14, batch=3, progress=False).answer.hypervolume([1.2, 1.2, 0]) > 1.1 * before


def test_an_emulator_that_gives_only_a_mean_and_an_sd_still_optimises_in_batches():
    class Nearest:
        def fit(self, X, y):
            self.X, self.curve = X, np.polyfit(X[:, 0], y, 2)

        def predict(self, X, return_std=False):
            return np.polyval(self.curve, X[:, 0]), np.abs(X - self.X.T).min(axis=1)

    campaign = make(lambda x: (x - 0.3) ** 2, sd.Minimize(), {"x": (0, 1)}, emulator=Nearest())
    assert campaign.run(12, batch=2, progress=False).answer.value.value < 1e-3


numbers = st.recursive(
    st.sampled_from(["a", "b", "n", "1", "2", "0.5"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
        | st.builds("{}({})".format, st.sampled_from(["abs", "floor", "-"]), inner)
    ),
    max_leaves=4,
)
rules = st.recursive(
    st.builds("{} {} {}".format, numbers, st.sampled_from(["<", "<=", ">", ">=", "< 1 <="]), numbers)
    | st.sampled_from(["kind == 'Thin'", "n != 2", "n in [0, 3]", "kind not in ['thick']"]),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from(["and", "or", "and not"]), inner),
    max_leaves=4,
)


@given(rules)
def test_constraints_judge_many_points_as_the_expression_judges_each(rule):
    rng = np.random.default_rng(0)
    rows, (a, b) = MIXED.place(rng.random((40, 2))), rng.integers(-4, 5, (2, 40)) / 2
    one = Constraint([rule], {"a": None, "b": None, "n": None, "kind": ["thin", "thick"]})
    truth = [one(a=a[k], b=b[k], **MIXED.as_dict(row)) for k, row in enumerate(rows)]
    try:
        assert constraints_of([rule], MIXED, ["a", "b"]).met({"a": a, "b": b}, rows).tolist() == truth
    except ValueError as error:
        assert "no range" in str(error) and not any(truth)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("open('ran', 'w') > 0", "not a known function"),
        ("lift.real > 0", "not arithmetic"),
        ("lift = 0.8", "Compare with"),
        ("lift", "compares nothing"),
        ("lift == 0.8", "Give it a range"),
        ("2 <= lift <= 1", "no range"),
        ("lift >= 0,8", "comma"),
    ],
)
def test_a_bad_constraint_is_refused_before_the_outputs_are_known(rule, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=words):
        make(None, sd.Minimize("drag", subject_to=[rule]), directory="wing")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (lambda: sd.Minimize(), "Say which"),
        (lambda: sd.Minimize("drag", subject_to="lfit > 1"), 'Did you mean "lift"'),
        (lambda: sd.Minimize("trace"), "not one number"),
        (lambda: sd.Minimize(["drag", "lift"]), "use Pareto"),
        (lambda: sd.Minimize("drag", subject_to=lambda lift: lift > 1), "list of texts"),
        (lambda: sd.Pareto(minimize="drag"), "two or more"),
        (lambda: sd.Pareto(minimize="drag", maximize="Drag"), "twice"),
        (lambda: "minimize", "must be a goal"),
    ],
)
def test_a_goal_that_cannot_be_pursued_says_why(goal, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make(None, goal(), outputs={"drag": sd.Output(), "lift": sd.Output(), "trace": sd.Curve([0, 1, 2])})


@pytest.mark.parametrize(
    ("options", "goal"),
    [
        (["Maximize=lift", "subject-to=drag <= 1"], sd.Maximize("lift", subject_to="drag <= 1")),
        (['minimize=["drag"]', "tolerance=1e-3"], sd.Minimize("drag", tolerance=0.001)),
        (["minimize=drag", "minimize=mass"], sd.Pareto(minimize=["drag", "mass"])),
        (["maximize=lift", "minimize=drag"], sd.Pareto(minimize="drag", maximize="lift")),
        (['minimize=["a", "b"]', "minimize=c"], sd.Pareto(minimize=["a", "b", "c"])),
        (["minimise=drag"], sd.Minimize("drag")),
        (['maximize="lift"', "minimize=[]"], sd.Maximize("lift")),
    ],
)
def test_the_keys_say_which_goal_is_meant(options, goal):
    assert goal_of_options(options).to_json() == goal.to_json()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"subject_to": "a > 1"}, "does not say what"),
        ({"minimize": "a", "threshold": "b"}, "more than one goal"),
        ({"minimize": "a", "noise": 1}, "takes no noise"),
        ({"minimize": "a", "tolerence": 1}, 'Did you mean "tolerance"'),
    ],
)
def test_keys_that_make_no_goal_are_refused(table, words):
    with pytest.raises(ValueError, match=words):
        goals.from_table(table, Path())


def test_a_setting_under_the_goal_is_sent_to_the_top_of_the_file(tmp_path):
    (file := tmp_path / "a.toml").write_text('[inputs]\nx = {low = 0, high = 1}\n[goal]\nminimize = "y"\nbudget = 9')
    with pytest.raises(ValueError, match="line 5: budget is a setting"):
        read_plan(file)


@pytest.mark.slow
def test_the_amplifier_is_sized_to_meet_its_specification(require, tmp_path, monkeypatch):
    require(shutil.which("ngspice"), "ngspice")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["amplifier.py", "16"])
    monkeypatch.setattr(
        sd, "Campaign", lambda *given, real=sd.Campaign, **more: real(*given, emulator="stationary", **more)
    )
    script = Path(__file__).parents[3] / "examples" / "amplifier" / "amplifier.py"
    best = runpy.run_path(str(script), run_name="__main__")["campaign"].answer.run.outputs
    assert best["bandwidth"] >= 10 and best["margin"] >= 60 and best["power"] < 0.5
