"""A curve's way through a campaign. Most tests make no fit, as they ask only what is recorded."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import seqdesign as sd
from seqdesign.campaign_file.building import build_campaign
from seqdesign.campaign_file.plan import read_plan

ROOT = Path(__file__).parents[3]
GRID = np.linspace(0, 1, 11)
X = np.array([[0.1], [0.5], [0.9]])
Y = X * GRID


def campaign(simulator=None, grid=GRID, **options):
    options = {"outputs": {"v": sd.Curve(grid)}, "seed": 0, "initial": 4, "emulator": "stationary"} | options
    return sd.Campaign({"a": (0, 1)}, simulator, **options)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1), max_size=30), st.booleans())
def test_a_straight_line_is_the_same_on_any_steps(inner, backwards):
    steps = sorted([0.0, *inner, 1.0], reverse=backwards)
    assert_allclose(sd.Curve(GRID).check([steps, [3 * t - 1 for t in steps]]), 3 * GRID - 1, atol=1e-12)


@pytest.mark.parametrize(
    "value",
    [GRID**2, GRID[:, None] ** 2, (GRID, GRID**2), np.c_[GRID, GRID**2], {"v": pd.Series(GRID**2)}, [GRID**2]],
    ids=["values", "column", "pair", "rows", "series", "list of one"],
)
def test_a_curve_may_come_in_any_usual_form(value):
    made = campaign()
    made.tell(made.ask()[0], value)
    assert_array_equal(made.y, [GRID**2])


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (([0, 0.6], [1, 2]), "cut short: its steps go from 0 to 0.6"),
        (([0.1, 1], [1, 2]), "cut short"),
        (GRID[:-1], "10 values, but its grid has 11"),
        (np.where(GRID == 0.5, np.nan, 1), "NaN at 0.5"),
        (([0, 0.55, 0.56, 1], [1, np.inf, 1, 1]), "inf at 0.55"),
        (([0, 0.7, 0.3, 1], [1, 2, 3, 4]), "turn back at 0.7"),
        (([0, 1], [1, 2, 3]), "2 steps and 3 values"),
        (["diverged"] * 11, "not a number"),
        ({"v": 3.0}, "not a curve"),
    ],
)
def test_a_broken_curve_fails_its_run_with_the_reason(value, reason):
    made = campaign()
    made.tell(made.ask()[0], value)
    assert made.runs[0].status == "failed"
    assert reason in made.runs[0].error


def test_printed_steps_may_miss_the_end_and_what_lies_beyond_the_grid_does_not_count():
    assert sd.Curve(GRID / 3).check([[0.0, 0.333333], [1.0, 1.0]]) == [1.0] * 11
    assert sd.Curve(GRID).check([[0.0, 1.0, 2.0], [1.0, 1.0, np.nan]]) == [1.0] * 11


@pytest.mark.parametrize("grid", [[0], [0, 0, 1], [1, 0], [0, np.nan], "abc", [[0, 1]], 5])
def test_a_senseless_grid_is_refused(grid):
    with pytest.raises(ValueError, match="grid"):
        sd.Curve(grid)


def test_an_undeclared_curve_is_pointed_to_its_remedy():
    made = campaign(outputs=["v"])
    made.tell(made.ask()[0], {"v": GRID})
    assert "sd.Curve" in made.runs[0].error


@pytest.mark.parametrize(
    "y",
    [
        Y,
        {"v": Y},
        {"v": (np.array([0.0, 1.0]), X * [0, 1])},
        [([0, 1], [0, a]) for a in X[:, 0]],
        [{"v": row} for row in Y],
        pd.DataFrame(Y, columns=[f"v@{t:g}" for t in GRID]).iloc[:, ::-1],
    ],
    ids=["array", "dict", "shared steps", "pairs", "dicts", "frame"],
)
def test_curves_are_imported_once_from_any_usual_form(y):
    made = campaign()
    assert (len(made.add(X, y)), len(made.add(X, y))) == (3, 0)
    assert_allclose(made.y, Y)


def test_curves_and_numbers_lie_side_by_side():
    kinds, both = {"v": sd.Curve(GRID), "peak": sd.Output(transform=None)}, np.c_[Y, X]
    made = campaign(outputs=kinds, validation=(X / 2, {"peak": X[:, 0] / 2, "v": Y / 2}))
    made.add(X, both)
    assert_array_equal(made.y, both)
    assert_array_equal(made.validation[1], both / 2)
    assert_allclose(made.predict(X), both)
    error = np.sqrt(np.mean((made.emulator["v"].predict(X / 2) - Y / 2) ** 2))
    assert made.history["v_rmse"][-1] == pytest.approx(error)


def test_a_table_of_curves_is_a_simulator():
    frame = pd.DataFrame({"a": X[:, 0], "v@0": 0.0, "peak": X[:, 0], "v@1": X[:, 0]})
    for table in (sd.Table(frame, outputs=["v", "peak"]), sd.Table(X, Y, inputs="a", outputs="v")):
        made = campaign(table, initial=3).run(3, progress=False)
        assert_allclose(made.y, made.X * GRID)


def test_another_grid_on_a_resume_loses_nothing(tmp_path):
    campaign(directory=tmp_path).add(X, Y**2)
    assert_allclose(
        campaign(grid=[0, 0.25, 0.5], directory=tmp_path).y, (Y**2) @ np.eye(11)[:, [0, 2, 5]] + X**2 * [0, 0.025, 0]
    )
    campaign(directory=tmp_path)
    assert_array_equal(sd.Campaign.open(tmp_path).y, Y**2)
    for outputs in (None, ["v"]):  # saying nothing of it leaves it a curve
        assert_array_equal(campaign(outputs=outputs, directory=tmp_path).y, Y**2)


@pytest.mark.parametrize(("kind", "words"), [(sd.Curve([0, 2]), "from 0 to 1"), (sd.Output(), "as a curve")])
def test_a_change_that_stored_curves_cannot_follow_is_refused(tmp_path, kind, words):
    campaign(directory=tmp_path).add(X, Y)
    before = (tmp_path / "journal.jsonl").read_bytes()
    with pytest.raises(ValueError, match=words):
        campaign(outputs={"v": kind}, directory=tmp_path)
    assert (tmp_path / "journal.jsonl").read_bytes() == before


def test_a_curve_of_the_wrong_length_in_the_journal_is_damage(tmp_path):
    campaign(directory=tmp_path).add(X, Y)
    with (tmp_path / "journal.jsonl").open("a") as file:
        file.write(json.dumps({"event": "add", "id": 3, "inputs": {"a": 0.2}, "outputs": {"v": [1.0, 2.0]}}) + "\n")
    with pytest.raises(ValueError, match="does not follow"):
        sd.Campaign.open(tmp_path)


def program(text, rule):
    script = f"a = {{{{a}}}}; open('v.txt', 'w').write({text})"
    return sd.Command([sys.executable, "-S", "-c", script], outputs={"v": {"file": "v.txt"} | rule})


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        (r"' 0.0e+00  0 \n 2.0e+00  %r \n' % (2 * a)", {"columns": [1, 2]}),
        (r"'0,9,0\n2,9,%r\n' % (2 * a)", {"columns": [1, 3]}),
        (r"'V;time\n0;0\n%r;2\n' % (2 * a)", {"columns": ["time", "v"]}),
        (r"'{' + chr(34) + 'v' + chr(34) + ': [[0, 2], [0, %r]]}' % (2 * a)", {"json": "v"}),
    ],
    ids=["bare", "csv", "named", "json"],
)
def test_a_program_gives_a_curve_in_a_file(text, rule):
    made = campaign(program(text, rule), initial=1).run(1, progress=False)
    assert_allclose(made.y, made.X * GRID)


def test_a_longer_grid_is_read_again_from_a_program_s_folders(tmp_path):
    command = program(r"'0 0\n2 %r\n' % (2 * a)", {"columns": [1, 2]})
    campaign(command, initial=1, directory=tmp_path).run(1, progress=False)
    longer = campaign(command, grid=[0, 1, 2], initial=1, directory=tmp_path)
    assert_allclose(sd.Campaign.open(tmp_path).y, longer.X * [0, 1, 2])


def test_a_missing_column_fails_the_run_and_names_those_that_there_are():
    made = campaign(program(r"'t u\n0 0\n1 1\n'", {"columns": ["t", "volts"]}), initial=1).run(1, progress=False)
    assert 'v.txt has no column "volts"' in made.runs[0].error


def test_a_resumed_campaign_of_curves_chooses_what_an_unbroken_one_does(tmp_path):
    def front(a):
        return np.tanh(20 * (GRID - a))

    whole = campaign(front).run(6, progress=False)
    campaign(front, directory=tmp_path).run(5, progress=False)
    assert_array_equal(campaign(front, directory=tmp_path).run(6, progress=False).X, whole.X)


def test_a_stored_campaign_of_curves_opens_whole(tmp_path):
    """The sample was recorded on three grid points, and then resumed with two others."""
    shutil.copytree(ROOT / "tests" / "samples" / "campaign-2-curves", tmp_path, dirs_exist_ok=True)
    assert sd.Campaign.open(tmp_path).y.tolist() == [[0.25, 0.75, 3.0], [0.5, 1.5, 4.0]]
    back = campaign(outputs={"v": sd.Curve([0, 1, 2]), "peak": sd.Output(low=0)}, directory=tmp_path)
    assert back.y.tolist() == [[0, 0.5, 1, 3], [0, 1, 2, 4]]


@pytest.mark.parametrize("goal", [sd.Minimize("v"), sd.Threshold("v", above=1)])
def test_a_goal_for_a_number_refuses_a_curve(goal):
    with pytest.raises(ValueError, match=r"curve|not one number"):
        campaign(goal=goal)


def test_the_transient_example_rises_from_ground_to_its_supply(tmp_path, require):
    require(shutil.which("ngspice"), "ngspice")
    shutil.copytree(ROOT / "examples" / "transient", tmp_path, dirs_exist_ok=True)
    made = build_campaign(read_plan(tmp_path / "transient.toml"), to_run=True).run(3, progress=False)
    assert made.y.shape == (3, 200)
    assert_allclose(made.y[:, 0], 0, atol=1e-3)
    assert_allclose(made.y[:, -40:].mean(axis=1), made.X[:, 0], atol=0.2)
