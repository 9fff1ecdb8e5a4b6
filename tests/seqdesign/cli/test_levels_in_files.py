import json

import numpy as np
import pytest

FILE = """cost = 45
seed = 0
emulator = "stationary"
validation = "truth.csv"

[inputs]
x = { low = 0, high = 1 }
mesh = { fidelity = ["coarse", "fine"], costs = [1, 10] }

[simulator]
function = "model.py:lift"
"""


@pytest.fixture
def file(write):
    write("model.py", "def lift(x, mesh):\n    return {'lift': x * x + (mesh == 'fine')}\n")
    write("truth.csv", "x,lift\n0.5,1.25\n")
    return write("c.toml", FILE)


def test_a_file_with_levels_runs_to_its_cost_and_predicts_the_finest(cli, file):
    assert cli("run", file, "-q").code == 0
    status = json.loads(cli("status", file, "--json").out)
    assert (status["stop_reason"], status["cost_limit"]) == ("cost", 45)
    assert 35 < status["cost"] == sum(level["cost"] for level in status["levels"]) <= 45
    assert "mesh = fine: " in cli("status", file).out
    assert {row["mesh"] for row in cli("export", file).rows} == {"coarse", "fine"}
    assert float(cli("predict", file, "truth.csv").rows[0]["mean"]) == pytest.approx(1.25, abs=0.05)
    assert "raise the cost in the file or with --cost" in cli("run", file).err


def test_ask_names_the_level_and_says_when_the_cost_is_passed(cli, file):
    assert {row["mesh"] for row in cli("ask", file, "-n", 6).rows} == {"coarse", "fine"}
    assert "over its limit of 45" in cli("ask", file, "-n", 4).err


def wave(x):
    return np.sin(14 * x) + x


@pytest.fixture(params=[("coarse", "Fine"), (4, 400)])
def table(request, write):
    """The options that name the levels in runs.csv, which has 24 coarse runs, 8 fine ones and one that failed."""
    coarse, fine = request.param
    rows = [f"{x},{coarse},{wave(x) - x}" for x in np.linspace(0, 1, 24)]
    rows += [f"{x},{fine},{wave(x)}" for x in np.linspace(0, 1, 8)]
    write("runs.csv", "\n".join(["x,mesh,y", *rows, f"0.33,{coarse},diverged"]))
    return ["runs.csv", "--output", "y", "--emulator", "stationary", "--fidelity", f"mesh={coarse},{fine}".lower()]


def test_a_table_with_levels_is_fitted_and_gets_runs_of_the_finest(cli, write, table):
    assert ": 24 runs, helps" in cli("fit", *table, "--folds", 0, "--save", "y.npz").out
    predicted = cli("predict", "y.npz", write("points.csv", "x\n0.12\n0.6\n")).rows
    assert [float(row["mean"]) for row in predicted] == pytest.approx(wave(np.array([0.12, 0.6])), abs=0.05)
    assert [row["mesh"] for row in cli("suggest", *table, "-n", 2).rows] == [table[-1].split(",")[1]] * 2


@pytest.mark.slow
def test_the_report_of_a_table_shows_its_levels(cli, table, tmp_path):
    assert cli("fit", *table, "--report", "y.html").code == 0
    assert "24 done; it helps" in (tmp_path / "y.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("option", "more", "message"),
    [
        ("mesh", "", "as in mesh=coarse,fine"),
        ("mash=a,b", "", 'Did you mean "mesh"?'),
        ("mesh=a,c", "", 'line 5: "b" in column "mesh" is not one of its choices'),
        ("mesh=a,b,c", "", "no finished run at the finest level"),
        ("mesh=a,a", "", "--fidelity"),
        ("mesh=a,b", "0.5,a,9", "Lines 3 and 7"),
        ("mesh=a,b", "1,b,9", "Lines 6 and 7"),
    ],
)
def test_a_mistake_in_a_tables_levels_is_named(cli, write, option, more, message):
    write("runs.csv", f"x,mesh,y\n0,a,1\n0.5,a,2\n1,a,4\n0,b,2\n1,b,5\n{more}")
    ran = cli("fit", "runs.csv", "--output", "y", "--emulator", "stationary", "--fidelity", option)
    assert ran.code == 2 and message in ran.err


def test_an_output_may_still_be_called_cost(cli, write):
    write("c.toml", "[inputs]\nx = { low = 0, high = 1 }\n[outputs]\ncost = 'total (\\S+)'\n")
    assert cli("export", "c.toml").out.strip() == "id,status,x,cost"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1, 10]", "[10]", "a list of 2 positive numbers"),
        ("[1, 10]", "10", "a list of 2 positive numbers"),
        ("fidelity =", "choices =", "Only levels have costs"),
        ('["coarse", "fine"]', "true", 'such as ["coarse", "fine"]'),
        ("costs =", "low = 0, costs =", "no other key but costs"),
        ("x = { low = 0, high = 1 }", "", "the only input"),
        ("cost = 45", "cost = 0", "above zero"),
    ],
)
def test_a_mistake_in_the_levels_is_named_with_its_line(cli, write, old, new, message):
    error = cli("ask", write("c.toml", FILE.replace(old, new))).err
    assert message in error
    assert "c.toml, line" in error
