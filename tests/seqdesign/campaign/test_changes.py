import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import seqdesign as sd

SAMPLES = Path(__file__).parents[2] / "samples"
POINTS = [0.125, 0.375, 0.625, 0.875]
CD, CL = r"cd=(\S+)", r"cl=(\S+)"


@pytest.fixture
def wing(tmp_path):
    """A program that prints cd = x and cl = -x, and counts its starts."""

    def make(outputs, script="echo cd={{x}} cl=-{{x}}", **options):
        command = sd.Command(
            ["sh", "-c", "echo >>{{here}}/starts; " + script], outputs=outputs, here=tmp_path, **options
        )
        return sd.Campaign({"x": (0, 1)}, command, initial=POINTS, emulator="stationary", directory=tmp_path / "c")

    return make


def make(directory, simulator=None, space=None, **options):
    options = {"emulator": "stationary", "strategy": "alm", "seed": 0, "initial": 5} | options
    return sd.Campaign(space or {"a": (0, 1)}, simulator, directory=directory, **options)


def test_a_corrected_pattern_replaces_the_values_and_the_fit_and_starts_no_program(wing, tmp_path):
    wing({"drag": CL}).run(4, progress=False)
    follower = sd.Campaign.open(tmp_path / "c")
    assert follower.predict([[0.375]]) == pytest.approx([-0.375], abs=1e-3)
    assert wing({"drag": CD}).run(4, progress=False).y.tolist() == POINTS
    assert follower.predict([[0.375]]) == pytest.approx([0.375], abs=1e-3)
    for sign, pattern in [(-1, CL), (1, CD)]:  # with no recorded fit in between
        wing({"drag": pattern})
        assert follower.predict([[0.375]]) == pytest.approx([sign * 0.375], abs=1e-3)
    assert (tmp_path / "starts").read_text() == "\n" * 4


def test_failed_runs_become_done_only_if_their_program_ended_well(wing):
    script = "echo cd={{x}}; [ {{x}} != 0.875 ]"
    assert not len(wing({"drag": r"CD=(\S+)"}, script).run(4, progress=False).y)
    mended = wing({"drag": CD}, script)
    assert [run.status for run in mended.runs] == ["done"] * 3 + ["failed"]
    assert (mended.runs[0].error, mended.reread()) == (None, [])
    with pytest.warns(UserWarning, match="Use reread"):
        (late,) = wing({"drag": CD}, script, ok_exit_codes=[0, 1]).reread()
    assert (late.id, late.outputs) == (3, {"drag": 0.875})


def test_an_added_output_is_read_from_the_folders_that_are_left(wing, tmp_path):
    wing({"drag": CD}).run(4, progress=False)
    shutil.move(tmp_path / "c" / "runs" / "000001", tmp_path / "away")
    with pytest.warns(UserWarning, match=r'"lift" could not be read again for run 1\. .* is gone'):
        both = wing({"lift": CL, "drag": CD})
    assert np.array_equal(both.y.T, [[-0.125, np.nan, -0.625, -0.875], POINTS], equal_nan=True)
    both.run(5, progress=False)
    assert {name: len(model.y_) for name, model in both.emulator.items()} == {"lift": 4, "drag": 5}
    assert np.isnan(both.history["lift_rmse_estimate"][0]) and both.history["drag_rmse_estimate"][0] > 0
    shutil.move(tmp_path / "away", tmp_path / "c" / "runs" / "000001")
    assert [run.outputs for run in both.reread()] == [{"lift": -0.375, "drag": 0.375}]
    assert len(both.emulator["lift"].y_) == 5


def test_a_rule_that_finds_nothing_loses_nothing(wing):
    before = wing({"drag": CD}).run(4, progress=False).runs
    with pytest.warns(UserWarning, match="runs 0, 1, 2, 3. Such runs keep the value"):
        assert wing({"drag": r"typo=(\S+)"}).runs == before


def test_a_file_that_was_only_copied_in_is_no_result(wing, tmp_path):
    (tmp_path / "old").write_text("cl=9")
    wing({"drag": CD}, files=["old"]).run(2, progress=False)
    with pytest.warns(UserWarning, match="did not write it"):
        both = wing({"drag": CD, "lift": {"pattern": CL, "file": "old"}}, files=["old"])
    assert np.isnan(both.y[:, 1]).all()


def test_a_change_that_was_cut_short_at_any_record_is_finished_by_the_next_resume(wing, tmp_path):
    wing({"drag": CL}).run(3, progress=False)
    journal = tmp_path / "c" / "journal.jsonl"
    old = len(journal.read_bytes().splitlines())
    expected, lines = wing({"drag": CD, "lift": CL}).runs, journal.read_bytes().splitlines(keepends=True)
    for count in range(old, len(lines)):
        journal.write_bytes(b"".join(lines[:count]))
        assert wing({"drag": CD, "lift": CL}).runs == expected


def test_outputs_that_a_function_returned_all_along_can_be_taken_up_dropped_and_taken_up_again(tmp_path):
    def forces(a):
        return {"lift": 2 * a, "drag": a * a}

    X = make(tmp_path, forces, outputs="lift").run(5, progress=False).X
    assert make(tmp_path, forces, outputs=["drag", "lift"]).y.tolist() == np.hstack([X * X, 2 * X]).tolist()
    assert make(tmp_path, forces, outputs="drag").output_names == ("drag",)
    assert make(tmp_path, forces, outputs=["lift", "drag"]).y.tolist() == np.hstack([2 * X, X * X]).tolist()


def test_an_output_that_no_earlier_run_has_is_learnt_from_the_later_ones(tmp_path):
    make(tmp_path, lambda a: np.sin(5 * a), outputs="lift").run(5, progress=False)
    both = make(tmp_path, lambda a: [np.sin(5 * a), a], outputs=["lift", "drag"])
    with pytest.warns(sd.FitWarning, match="drag"):
        both.run(10, progress=False)
    assert both.predict([[0.5]])[0] == pytest.approx([np.sin(2.5), 0.5], abs=0.02)


def test_importing_the_same_runs_with_a_new_column_fills_it_in(tmp_path):
    make(tmp_path).add([[0.1], [0.9]], {"lift": [1, 2]})
    both = make(tmp_path, outputs=["lift", "drag"])
    assert both.add([[0.1], [0.9]], {"lift": [1, 2], "drag": [3, 4]}) == []
    assert both.y.tolist() == [[1, 3], [2, 4]]


def test_a_run_that_was_out_when_an_output_was_added_need_not_give_it(tmp_path):
    first, second = make(tmp_path, outputs="lift").ask(2)
    make(tmp_path).tell(first, 1)
    both = make(tmp_path, outputs=["drag", "lift"])
    both.tell(second, 2)
    both.tell(both.ask()[0], {"lift": 3})
    assert [(run.status, run.outputs) for run in both.runs[1:]] == [("done", {"lift": 2}), ("failed", {})]


def test_an_added_input_takes_its_earlier_value_and_is_then_explored(tmp_path):
    def flap(a, b=0.25):
        return np.sin(5 * a) + b * b

    before, space = make(tmp_path, flap).run(6, progress=False), {"b": (0, 1), "a": (0, 1)}
    X, y = before.X, before.y
    with pytest.raises(ValueError, match=r"earlier=\{'b': VALUE\}"):
        make(tmp_path, flap, space)
    assert make(tmp_path, flap, space, earlier={"b": 0.5}).X[:, 0].tolist() == [0.5] * 6
    wider = make(tmp_path, flap, space, earlier={"b": 0.25}).run(16, progress=False)
    assert np.array_equal(wider.X[:6], np.hstack([np.full((6, 1), 0.25), X])) and np.array_equal(wider.y[:6], y)
    assert wider.predict([[0.9, 0.5]]) == pytest.approx([flap(0.5, 0.9)], abs=0.05)
    assert make(tmp_path, flap, space).runs == make(tmp_path, flap, space, earlier={"b": 0.25}).runs == wider.runs


@pytest.mark.parametrize(
    ("earlier", "message"), [({"metl": "Al"}, "Did you mean"), ({"metal": "Fe"}, "not one of its choices")]
)
def test_a_wrong_earlier_value_changes_nothing(tmp_path, earlier, message):
    make(tmp_path).ask()
    before = (tmp_path / "journal.jsonl").read_bytes()
    with pytest.raises(ValueError, match=message):
        make(tmp_path, space={"a": (0, 1), "metal": sd.Choice(["Al", "Cu"])}, earlier=earlier)
    assert (tmp_path / "journal.jsonl").read_bytes() == before


def test_a_first_version_journal_is_only_appended_to_behind_a_new_header(tmp_path):
    shutil.copytree(SAMPLES / "campaign-1", tmp_path, dirs_exist_ok=True)
    old, runs = (tmp_path / "journal.jsonl").read_bytes(), sd.Campaign.open(tmp_path).runs
    for _ in range(2):
        sd.Campaign.open(tmp_path).ask()
    new = (tmp_path / "journal.jsonl").read_bytes()
    assert new.startswith(old) and new.count(b'"format"') == 2
    assert json.loads(new[len(old) :].splitlines()[0]) == {"format": "seqdesign journal", "version": 2}
    assert sd.Campaign.open(tmp_path).runs[: len(runs)] == runs


def test_a_first_version_folder_predicts_from_its_checkpoints_and_resumes(tmp_path, monkeypatch):
    def forces(mach, flap):
        return {"lift": mach + (0.3 if flap == "out" else 0), "drag": mach**2, "moment": -mach}

    shutil.copytree(SAMPLES / "campaign-1-fitted", tmp_path, dirs_exist_ok=True)
    expected, stored = json.loads((tmp_path / "expected.json").read_text()), sd.Campaign.open(tmp_path)
    with monkeypatch.context() as patch:
        patch.delattr(sd.emulators.Emulator, "fit")
        assert np.allclose(
            stored.predict(expected["X"], return_std=True), [expected["mean"], expected["sd"]], atol=1e-6
        )
    assert stored.history["drag_rmse_estimate"].tolist() == expected["drag_rmse_estimate"]
    resumed = make(tmp_path, forces, stored.space, outputs=["lift", "drag", "moment"]).run(9, progress=False)
    assert resumed.y[:, 2].tolist() == (-resumed.X[:, 0]).tolist() and len(resumed.y) == 9
    before = resumed.runs
    aimed = make(tmp_path, forces, stored.space, strategy="auto", goal=sd.Minimize("drag")).run(10, progress=False)
    assert aimed.runs[:9] == before
    assert aimed.answer.value.value == pytest.approx(stored.space.variables["mach"].low ** 2, abs=0.01)


@pytest.mark.parametrize("kind", [sd.Maximize, sd.Pareto, sd.Threshold, sd.Calibrate])
def test_a_second_version_journal_opens_with_its_levels_and_each_goal_that_it_had(kind, tmp_path):
    lines = (SAMPLES / "campaign-2-goals" / "journal.jsonl").read_text().splitlines(keepends=True)
    setups = [k for k, line in enumerate(lines) if json.loads(line).get("event") == "setup"]
    start = next(k for k in setups if json.loads(lines[k])["goal"]["name"] == kind.name)
    shutil.copytree(SAMPLES / "campaign-2-goals" / "points", tmp_path / "points")
    (tmp_path / "journal.jsonl").write_text("".join(lines[: min([k for k in setups if k > start] + [len(lines)])]))
    stored = sd.Campaign.open(tmp_path)
    assert type(stored.goal) is kind and stored.goal.to_json() == json.loads(lines[start])["goal"]
    assert stored.space.variables["mesh"] == sd.Fidelity(["coarse", "fine"], costs=[1, 10])
    assert len(stored.runs) == 12 and all(stored.summary().goal_texts.values())


def test_a_second_version_journal_with_every_kind_of_change_still_opens(tmp_path):
    shutil.copytree(SAMPLES / "campaign-2", tmp_path, dirs_exist_ok=True)
    stored = sd.Campaign.open(tmp_path)
    assert (stored.space.names, stored.output_names) == (("x", "z"), ("drag", "lift"))
    assert stored.X[:3].tolist() == [[0.125, 2], [0.5, 2], [0.875, 2]]
    assert stored.y.tolist() == [[x, z] for x, z in stored.X] and len(stored.y) == 5
    assert stored.predict(stored.X) == pytest.approx(stored.y, abs=1e-3)
