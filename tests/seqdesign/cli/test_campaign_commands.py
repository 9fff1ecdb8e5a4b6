import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import seqdesign as sd
from seqdesign.cli.starter import STARTERS

ROOT = Path(__file__).parents[3]
BY_HAND = """
emulator = "stationary"
initial = 8
seed = 0
constraints = ["x + n / 10 < 1.2"]
[inputs]
x = { low = 0, high = 1 }
n = { low = 1, high = 4, integer = true }
corner = { choices = ["slow", "=fast"] }
"""
WITH_FUNCTION = """
emulator = "stationary"
budget = 8
seed = 0
[inputs]
x = { low = 0, high = 1 }
[simulator]
function = "model.py:f"
"""


def status(cli, file="c.toml"):
    return json.loads(cli("status", file, "--json").out)


def test_from_an_empty_folder_to_a_report(cli, write):
    assert cli("init", "wing").code == 0
    write("wing/campaign.toml", 'emulator = "stationary"\n' + Path("wing/campaign.toml").read_text())
    ran = cli("run", "wing/campaign.toml", "--budget", 20)
    assert (ran.code, ran.out) == (0, "") and "20/20 done, 0 failed, estimated RMSE" in ran.err
    assert "Can I trust this emulator?" in Path(cli("report", "wing/campaign.toml").out.strip()).read_text("utf-8")
    assert cli("init", "wing").code == 2 and Path("wing/campaign.toml").read_text().startswith("emulator")


@pytest.mark.parametrize("kind", STARTERS)
def test_each_starter_has_a_simulator_that_suits_its_file(kind, cli):
    assert cli("init", "wing", "--for", kind.title()).code == 0
    assert kind in cli("init", "--help").out
    assert cli("run", "wing/campaign.toml", "--budget", 1).code == 0
    assert status(cli, "wing")["done"] == 1


def test_an_unknown_starter_writes_nothing(cli):
    ran = cli("init", "wing", "--for", "optimise")
    assert ran.code == 2 and 'Did you mean "optimum"?' in ran.err and not Path("wing").exists()


@pytest.mark.slow
@pytest.mark.parametrize("kind", STARTERS)
def test_each_starter_runs_as_it_stands(kind, cli):
    assert cli("init", "wing", "--for", kind).code == 0
    assert [cli(command, "wing").code for command in ("run", "report")] == [0, 0]
    assert status(cli, "wing")["stop_reason"] in ("budget", "cost", "goal") and not status(cli, "wing")["failed"]
    assert kind != "surface" or status(cli, "wing")["done"] == 40


def test_the_ngspice_example_runs_from_its_file_alone(cli, require):
    require(shutil.which("ngspice"), "ngspice")
    for name in ("inverter.toml", "inverter.cir"):
        shutil.copy(ROOT / "examples" / "inverter" / name, name)
    assert cli("run", "inverter.toml", "--budget", 15).code == 0
    rows = sorted(cli("export", "inverter.toml").rows, key=lambda row: float(row["vin"]))
    assert [row["status"] for row in rows] == ["done"] * 15
    assert float(rows[0]["vout"]) > 3 and float(rows[-1]["vout"]) < 0.3


def test_help_loads_nothing_heavy_and_every_command_has_examples(cli):
    code = "import sys, seqdesign.cli.app; print([m for m in ('numpy', 'scipy', 'matplotlib') if m in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout == "[]\n"
    from seqdesign.cli.app import app

    for command in app.registered_commands:
        name = command.callback.__name__
        assert f"Examples:\n    seqdesign {name}" in cli(name, "--help").out


def test_ask_tell_export_and_predict(cli, write):
    write("c.toml", BY_HAND)
    asked = cli("ask", "c.toml", "-n", 9).rows
    assert list(asked[0]) == ["id", "x", "n", "corner"] and {row["corner"] for row in asked} == {"slow", "'=fast"}
    assert all(float(row["x"]) + int(row["n"]) / 10 < 1.2 for row in asked)
    assert cli("ask", "c.toml", "--pending").rows == asked

    # As a German spreadsheet would save it: few digits, decimal commas, and a run that gave nothing.
    lines = [f"{row['id']};{float(row['x']):.3f};{row['corner']};{2 * float(row['x']):.9f}" for row in asked[:8]]
    text = "\n".join(["ID;X;corner;Gain", *lines, f"8;{asked[8]['x']};{asked[8]['corner']};"]).replace(".", ",")
    told = cli("tell", "c.toml", write("results.csv", text))
    assert "line 10: run 8 has failed" in told.err and "8 done and 1 failed" in told.err
    assert "9 rows changed nothing" in cli("tell", "c.toml", "results.csv").err
    exported = cli("export", "c.toml").rows
    assert list(exported[0]) == ["id", "status", "x", "n", "corner", "Gain"]
    assert [row["x"] for row in exported] == [row["x"] for row in asked] and exported[8]["Gain"] == ""

    predicted = cli("predict", "c.toml", write("p.csv", "note,CORNER,n,x\nhi,slow,2,0.4\n")).rows
    assert list(predicted[0]) == ["x", "n", "corner", "mean", "sd"] and predicted[0]["n"] == "2"
    assert float(predicted[0]["mean"]) == pytest.approx(0.8, abs=0.05)
    cli("tell", "c.toml", write("late.csv", "id,gain\n8,1.5\n"))
    assert status(cli)["done"] == 9


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("id,y\n0,1\n7,2", "line 3: there is no run 7"),
        ("id,y\n0,1\n0,2", "line 3: run 0 is also on line 2"),
        ("id,y\n0,1\n1,about 2", 'line 3: "about 2" in column "y"'),
        ("id,x,y\n0,5,1", "line 2: x is 5.0, but run 0 asked for"),
        ("id,y\n0,1\n2,5", "line 3: run 2 already has another result"),
        ("id,z\n0,1", 'no column "y"'),
    ],
)
def test_a_wrong_row_stops_tell_before_anything_is_recorded(cli, write, rows, message):
    cli("ask", write("c.toml", BY_HAND), "-n", 3)
    cli("tell", "c.toml", write("first.csv", "id,y\n2,4"))
    result = cli("tell", "c.toml", write("results.csv", rows))
    assert result.code == 2 and message in result.err
    assert status(cli)["pending"] == 2


def test_without_ids_tell_finds_the_runs_by_their_inputs(cli, write):
    asked = cli("ask", write("c.toml", BY_HAND), "-n", 3).rows[2]
    cli("tell", "c.toml", write("r.csv", f"x,n,corner,y\n{asked['x']},{asked['n']},{asked['corner']},7"))
    assert [row["y"] for row in cli("export", "c.toml").rows] == ["", "", "7.0"]


def test_add_exclude_retry_and_cancel(cli, write):
    write("runs.csv", "x,n,corner,y\n0.1,1,slow,1\n0.2,2,slow,diverged\n0.3,3,slow,3\n")
    assert "line 3: no output, so taken as failed" in cli("add", write("c.toml", BY_HAND), "runs.csv").err
    assert cli("status", "c.toml").out.startswith("2 done, 1 failed.") and "Failed, run 1:" in cli("status", "c").out
    assert "Added 0 runs" in cli("add", "c.toml", "runs.csv").err
    assert cli("exclude", "c.toml", 0, 9).code == 2 and status(cli)["excluded"] == 0
    cli("exclude", "c.toml", 0, "--reason", "=coarse mesh")
    cli("retry", "c.toml")
    assert [row["status"] for row in cli("export", "c.toml").rows] == ["excluded", "pending", "done"]
    cli("cancel", "c.toml", 1)
    exported = cli("export", "c.toml", "--details")
    assert exported.rows[0]["error"] == "'=coarse mesh" and exported.rows[1]["status"] == "cancelled"
    cli("add", write("other.toml", BY_HAND), write("exported.csv", exported.out))
    assert [(row["x"], row["y"]) for row in cli("export", "other.toml").rows] == [("0.3", "3.0")]


def test_a_function_with_several_outputs_runs_in_workers_and_resumes(cli, write):
    write("beside.py", "SLOPE = 3")
    write("model.py", "from beside import SLOPE\ndef f(x):\n    return {'lift': SLOPE * x, 'drag': x * x}")
    write("test.csv", "x,lift,drag\n0.5,1.5,0.25\n0.6,,\n")
    write("c.toml", 'validation = "test.csv"' + WITH_FUNCTION)
    assert "line 3: no output, so left out" in cli("run", "c.toml", "--budget", 4, "--workers", 2).err
    assert cli("run", "c.toml").code == 0
    found = status(cli)
    assert (found["done"], found["stop_reason"]) == (8, "budget") and found["outputs"]["lift"]["rmse"] < 0.01
    predicted = cli("predict", "c.toml", "test.csv").rows[0]
    assert list(predicted) == ["x", "lift_mean", "lift_sd", "drag_mean", "drag_sd"]
    assert float(predicted["drag_mean"]) == pytest.approx(0.25, abs=0.01)


def test_an_input_is_never_taken_for_the_output_of_the_same_name(cli, write):
    write("model.py", "def f(y): return y + 10")
    cli("run", write("c.toml", WITH_FUNCTION.replace("x = ", "y = ")), "--budget", 2)
    exported = cli("export", "c.toml")
    assert [float(row["y_output"]) - float(row["y"]) for row in exported.rows] == pytest.approx([10, 10])
    assert "Added 0 runs" in cli("add", "c.toml", write("all.csv", exported.out)).err
    assert 'no column "y_output"' in cli("tell", "c.toml", write("jobs.csv", cli("ask", "c.toml").out)).err

    asked = cli("ask", write("d.toml", 'outputs = ["X"]' + BY_HAND)).out
    assert 'no column "X"' in cli("tell", "d.toml", write("jobs.csv", asked)).err


def test_no_two_columns_share_a_name(cli, write):
    sd.Campaign({"mean": (0, 1)}, emulator="stationary", directory="c").add([0, 0.5, 1], {"error": [1, 2, 4]})
    assert list(cli("export", "c", "--details").rows[0]) == ["id", "status", "mean", "error", "seconds", "run_error"]
    assert list(cli("predict", "c", write("p.csv", "mean\n0.2")).rows[0]) == ["mean", "error_mean", "error_sd"]


@pytest.mark.parametrize("simulator", ["", 'function = "model.py:f"'])
def test_the_first_budget_alone_sizes_the_design_that_ask_hands_out(cli, write, simulator):
    text = WITH_FUNCTION.replace('function = "model.py:f"', simulator)
    cli("ask", write("c.toml", text))
    cli("ask", write("c.toml", text.replace("budget = 8", "budget = 80")))
    records = map(json.loads, Path("c/journal.jsonl").read_text().splitlines())
    assert [record["design"] for record in records if "design" in record] == [4]


@pytest.mark.parametrize(("line", "noisy"), [("", None), ("noisy = false", False)])
def test_the_emulator_decides_on_noise_only_if_the_file_does_not(cli, write, line, noisy):
    cli("ask", write("c.toml", line + BY_HAND))
    assert json.loads(Path("c/journal.jsonl").read_text().splitlines()[1])["noisy"] is noisy


def test_a_table_stands_in_for_a_simulator(cli, write):
    write("t.csv", "id,x,y\n" + "".join(f"{i},{i / 20},{i * i}\n" for i in range(21)))
    cli("run", write("c.toml", WITH_FUNCTION.replace('function = "model.py:f"', 'table = "t.csv"')))
    rows = cli("export", "c.toml").rows
    assert len(rows) == 8 and all(float(row["y"]) == pytest.approx((20 * float(row["x"])) ** 2) for row in rows)


def test_looking_makes_no_folder_and_works_on_a_scripts_campaign(cli, write):
    assert status(cli, write("c.toml", BY_HAND))["runs"] == 0 and not Path("c").exists()
    assert cli("export", "c.toml").out == "id,status,x,n,corner\n"
    sd.Campaign([(0, 1)], emulator="stationary", directory="script").add(np.array([[0.5]]), [2.0])
    assert cli("export", "script").out == "id,status,x1,y\n0,done,0.5,2.0\n"


def test_a_running_campaign_can_be_looked_at_but_not_written(cli, write):
    codes = []
    write("c.toml", WITH_FUNCTION)

    def simulate(x):
        codes.extend([cli("ask", "c.toml").code, status(cli)["running"]])
        return x

    sd.Campaign({"x": (0, 1)}, simulate, emulator="stationary", directory="c").run(1, progress=False)
    assert codes == [3, True]


@pytest.mark.parametrize(
    ("model", "change", "code", "message"),
    [
        ("def f(x): raise RuntimeError('diverged')", ("", ""), 1, "diverged"),
        ("def f(x) return 1", ("", ""), 2, "model.py cannot be loaded"),
        ("import absent_module", ("", ""), 2, "at line 1: ModuleNotFoundError"),
        ("def f(y): return y", ("", ""), 2, "would be called with the keyword arguments x"),
        ("def drag(x): return x", (":f", ":darg"), 2, 'Did you mean "drag"?'),
        ("", ("model.py", "modle.py"), 2, 'Did you mean "model.py"?'),
        ("def f(x): return x", ("stationary", "latnet"), 2, 'line 2: There is no emulator "latnet". Did you mean'),
        ("def f(x): return x", ('"stationary"', '{ name = "stationary", trnd = 1 }'), 2, 'Did you mean "trend"?'),
        ("", ("budget = 8", ""), 2, "does not say when to stop"),
        ("", ('function = "model.py:f"', ""), 2, "no [simulator] to run"),
    ],
)
def test_a_mistake_gets_one_message_and_a_meaningful_code(cli, write, model, change, code, message):
    write("model.py", model)
    result = cli("run", write("c.toml", WITH_FUNCTION.replace(*change)), "--quiet")
    assert (result.code, result.out) == (code, "") and message in result.err and "Traceback" not in result.err


def test_misspelt_commands_options_and_files_get_the_nearest(cli, write):
    write("wing.toml", BY_HAND)
    assert "status" in cli("statsu").err and "--budget" in cli("run", "wing.toml", "--bugdet", 3).err
    assert 'Did you mean "wing.toml"?' in cli("status", "wnig.toml").err
