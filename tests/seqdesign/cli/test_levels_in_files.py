import json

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
