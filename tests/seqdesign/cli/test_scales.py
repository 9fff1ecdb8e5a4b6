"""Limits and scales in campaign files, and in the table commands."""

import sys
from pathlib import Path

import numpy as np
import pytest

import emulators
import seqdesign as sd

X = np.linspace(0, 1, 9)
TABLE = "x,v\n" + "".join(f"{x},{np.exp(5 * x)}\n" for x in X)
SIMULATORS = {
    "function": ('function = "m.py:f"', ""),
    "table": ('table = "t.csv"', ""),
    "command": (f"command = ['{sys.executable}', '-S', '-c', 'print(2 ** {{{{x}}}})']", r"pattern = '(\S+)', "),
}


def campaign_file(write, keys, kind="function"):
    write("m.py", "def f(x):\n    return 2 ** x\n")
    write("t.csv", TABLE)
    simulator, rule = SIMULATORS[kind]
    top = 'budget = 4\ninitial = 4\nemulator = "stationary"\n[inputs]\nx = { low = 0, high = 1 }\n'
    return write("c.toml", f"{top}[simulator]\n{simulator}\n[outputs]\nv = {{ {rule}{keys} }}\n")


@pytest.mark.parametrize("kind", SIMULATORS)
def test_a_campaign_file_gives_limits_and_a_scale(cli, write, kind):
    assert cli("run", campaign_file(write, 'low = -1, transform = "Log"', kind), "-q").code == 0
    model = sd.Campaign.open("c").emulator
    assert (model.scale_, tuple(model.limits)) == ("log(v + 1)", (-1, None))


@pytest.mark.parametrize(
    ("keys", "words"),
    [("low = 2, high = 1", "limits"), ('transform = "lgo"', 'Did you mean "log"'), ("min = 0", "Write low")],
)
def test_a_senseless_output_is_refused_with_its_line(cli, write, keys, words):
    result = cli("run", campaign_file(write, keys))
    assert result.code == 2
    assert "line 9" in result.err
    assert words in result.err


def test_fit_says_its_scale_and_names_a_line_outside_the_limits_once(cli, write):
    options = ["--output", "v", "--emulator", "stationary", "--transform", "log", "--limits", ":100"]
    result = cli("fit", write("t.csv", TABLE), *options, "--save", "v.npz", "--report", "v.html")
    assert "Scale: log(v)" in result.out
    assert result.err.count("outside its limits") == 1
    assert "Line 10 has v = 148.413" in result.err
    assert emulators.load("v.npz").predict([[1.0]]) == pytest.approx(100)
    assert "on the scale log(v)" in Path("v.html").read_text(encoding="utf-8")
    assert len(cli("suggest", "t.csv", *options).rows) == 1


@pytest.mark.parametrize("limits", ["0", "a:b", "1:0", "0:1:2"])
def test_limits_that_are_no_range_are_refused(cli, write, limits):
    result = cli("fit", write("t.csv", TABLE), "--output", "v", "--limits", limits)
    assert (result.code, "--limits" in result.err) == (2, True)
