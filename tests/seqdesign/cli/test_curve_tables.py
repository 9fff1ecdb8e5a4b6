"""Curves in campaign files, and in the tables that the commands read and write."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import seqdesign as sd

TOP = "seed = 0\ninitial = 4\n[inputs]\na = { low = 0, high = 1 }\n[outputs]\n"
FILE = TOP + 'v = { grid = { low = 0, high = 1, points = 4 }, along = "time" }\n'
RUNS = "a,v@0,v@0.5,v@1\n" + "".join(f"{a},1,{1 + a / 2},{1 + a}\n" for a in (0, 0.2, 0.5, 0.7, 1))


def test_what_is_exported_can_be_added_and_told_again_without_a_change(cli, write):
    assert "Added 5 runs" in cli("add", write("c.toml", FILE), write("runs.csv", RUNS)).err
    exported = cli("export", "c.toml")
    assert list(exported.rows[0])[3:] == ["v@0", "v@0.333333333333", "v@0.666666666667", "v@1"]
    assert float(exported.rows[-1]["v@0.333333333333"]) == pytest.approx(4 / 3)
    assert "Added 0 runs" in cli("add", "c.toml", write("again.csv", exported.out)).err
    assert "5 rows changed nothing" in cli("tell", "c.toml", "again.csv").err
    (row,) = cli("predict", "c.toml", write("p.csv", "a\n0.5\n")).rows
    assert (float(row["mean@1"]), float(row["sd@1"])) == (1.5, 0)


def test_tell_takes_each_run_s_curve_from_a_file(cli, write):
    cli("ask", write("c.toml", FILE), "-n", 3)
    write("0.txt", "0 0\n3 3\n"), write("1.txt", "0 0\n0.5 1\n")
    assert cli("tell", "c.toml", write("r.csv", "id,v\n0,0.txt\n1,lost.txt\n")).code == 2
    told = cli("tell", "c.toml", write("r.csv", "id,v\n0,0.txt\n1,1.txt\n2,\n"))
    assert "run 1 has failed: No result: v is cut short" in told.err
    assert "1 done and 2 failed" in told.err
    assert_allclose(sd.Campaign.open("c").y, [np.linspace(0, 1, 4)])


def test_a_table_that_lacks_part_of_the_grid_adds_nothing(cli, write):
    result = cli("add", write("c.toml", FILE), write("runs.csv", "a,v@0,v@0.5\n0.1,1,2\n"))
    assert (result.code, sd.Campaign.open("c").runs) == (2, [])
    assert "from 0 to 0.5" in result.err


def test_a_table_of_curves_serves_as_simulator_and_as_validation_set(cli, write):
    write("runs.csv", RUNS)
    write("c.toml", 'budget = 4\nvalidation = "runs.csv"\n' + FILE + '[simulator]\ntable = "runs.csv"\n')
    assert cli("run", "c.toml", "-q").code == 0
    assert sd.Campaign.open("c").history["rmse"][-1] < 0.05


def test_the_table_commands_take_a_curve(cli, write):
    result = cli("fit", write("runs.csv", RUNS), "--output", "v", "--folds", 0, "--save", "v.npz")
    assert "Inputs: a\nEmulator: curve, fitted to 5 runs" in result.out
    (row,) = cli("predict", "v.npz", write("p.csv", "a\n0.4\n")).rows
    assert float(row["mean@0.5"]) == pytest.approx(1.2, abs=0.01)
    assert list(cli("suggest", "runs.csv", "--output", "v").rows[0]) == ["a"]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("grid = { start = 0, stop = 1, points = 5 }", "Write low"),
        ("grid = { low = 0, high = 1 }", "points"),
        ("grid = { low = 0, high = 1, points = 5, log = true }", "above zero"),
        ("grid = [1, 0]", "must rise"),
        ('grid = ["a", 1]', "list of numbers"),
        ("grid = 200", "a table"),
        ("columns = [1, 2]", "needs a grid"),
        ("grid = [0, 1], columns = [0, 1]", "counted from 1"),
        ("grid = [0, 1], pattern = 'x'", "one number"),
    ],
)
def test_a_senseless_curve_is_refused_with_its_line(cli, write, entry, words):
    result = cli("status", write("c.toml", f"{TOP}v = {{ {entry} }}\n"))
    assert (result.code, "line 6" in result.err, words in result.err) == (2, True, True), result.err
    assert not Path("c").exists()
