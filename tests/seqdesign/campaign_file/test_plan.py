import re
from dataclasses import fields
from pathlib import Path

import pytest

import seqdesign as sd
from seqdesign.campaign_file.plan import read_plan

SAMPLE = Path(__file__).parents[2] / "samples" / "campaign-file-1.toml"
TEXT = SAMPLE.read_text()


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "wing.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_plan(path)

    return read


def meaning(plan):
    return {field.name: repr(getattr(plan, field.name)) for field in fields(plan) if field.name != "top"}


def test_version_1_means_what_it_always_has():
    plan = read_plan(SAMPLE)
    assert plan.inputs == {
        "vin": sd.Real(0, 3.3),
        "width": sd.Real(1e-6, 1e-5, log=True),
        "fingers": sd.Integer(1, 8),
        "corner": sd.Choice(["slow", "fast"]),
    }
    assert (plan.budget, plan.initial, plan.seed, plan.workers, plan.batch, plan.noisy) == (60, 15, 3, 2, 4, True)
    assert (plan.target, plan.max_sd, plan.time_limit) == ({"vout": 0.01}, 0.1, 3600)
    assert (plan.emulator, plan.strategy) == (("stationary", {"trend": "linear"}), ("alc", {}))
    paths = [plan.directory, plan.validation, plan.candidates]
    assert paths == [SAMPLE.parent / name for name in ("runs", "test.csv", "pool.csv")]
    assert [plan.constraint(width=1e-5, fingers=8, corner=corner) for corner in ("slow", "fast")] == [True, False]
    assert plan.simulator == {
        "command": ["ngspice", "-b", "inverter.cir"],
        "templates": ["inverter.cir"],
        "files": ["models.lib"],
        "stdin": "inverter.cir",
        "env": {"SPICE_ASCIIRAWFILE": "1"},
        "timeout": 60,
        "ok_exit_codes": [0, 1],
    }
    assert plan.outputs == {
        "vout": {"pattern": r"vout\s*=\s*(\S+)"},
        "power": {"json": "supply.watts", "file": "result.json"},
    }


def test_version_2_links_files_and_keeps_a_formula_in_one_word():
    simulator = read_plan(SAMPLE.with_name("campaign-file-2.toml")).simulator
    assert simulator["links"] == ["mesh"]
    assert simulator["command"] == ["solver", "--diameter={{2 * r:.3f}}", "case.dat"]


def test_dots_in_texts_remarks_and_lists_are_no_long_key(read):
    dots, numbers = "." * 99, ", ".join(f"{k}.5" for k in range(99))
    plan = read(f"# {dots}\ndirectory = '''\na{dots}'''\n[inputs]\n'x{dots}' = {{ choices = [{numbers}] }}")
    assert len(plan.inputs[f"x{dots}"].values) == 99


def test_only_the_inputs_are_needed(read, tmp_path):
    plan = read("[inputs]\nx = { low = 0, high = 1 }")
    assert (plan.directory, plan.simulator, plan.emulator) == (tmp_path / "wing", {}, ("auto", {}))


FORMS = {
    "no version": TEXT.replace("version = 1\n", ""),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "code page": ("# 20 °C\n" + TEXT).encode("cp1252"),
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "copied from a page": f"```toml\n{TEXT}```\n".replace("budget ", "budget\xa0"),
    "numbers in quotes": TEXT.replace("budget = 60", 'budget = "60"').replace("3.3", '"3.3"'),
    "keys in capitals": TEXT.replace("[inputs]", "[Inputs]").replace("budget", "Budget").replace("low =", "LOW ="),
    "command as one text": TEXT.replace('["ngspice", "-b", "inverter.cir"]', '"ngspice -b inverter.cir"'),
}


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("form", FORMS)
def test_every_ordinary_form_means_the_same(read, form):
    assert meaning(read(FORMS[form])) == meaning(read(TEXT))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 3\nnovel = 1", "line 2: this seqdesign reads campaign files up to version 2"),
        ("budget", "bugdet", 'line 3: unknown key "bugdet". Did you mean "budget"?'),
        ("high = 1e-5", "hihg = 1e-5", 'line 21: unknown key "hihg" in inputs.width. Did you mean "high"?'),
        ("[outputs]", "[output]", 'line 34: unknown key "output". Did you mean "outputs"?'),
        ("timeout = 60", "seed = 1", 'line 31: unknown key "seed" in simulator. Move this line to the top'),
        ("[inputs]", "[inputs]\nseed = 1", "line 20: seed is a setting. Move this line to the top"),
        ("budget = 60", "budget = 1e12", "must be a whole number from 1 to 1,000,000"),
        ("budget = 60", "budget = true", "line 3: budget is true, but must be a finite number"),
        ("budget = 60", "budget = 60\nbudget = 70", "line 4: This is given twice"),
        ("budget = 60", "budget =", "Give a value after the ="),
        ("timeout = 60", 'timeout = "1h"', "with no unit"),
        ("noisy = true", "noisy = True", "Write true or false"),
        ("max_sd = 0.1", "max_sd = 0,1", "Write decimals with a point"),
        ("max_sd = 0.1", "max_sd = .1", "a digit on both sides"),
        ('"alc"', "alc", "Put quotes round text"),
        ('"alc"', "“alc”", "Use straight quotes"),
        ('"test.csv"', r'"data\test.csv"', "backslashes in single quotes"),
        (r"'vout\s*=\s*(\S+)'", r'"vout\s*=\s*(\S+)"', "backslashes (patterns, Windows paths) in single quotes"),
        (r"(\S+)", r"(\S+", "must be a regular expression"),
        ("high = 3.3", "high = -1", 'line 20: input "vin": low must be below high'),
        ("high = 3.3", "high = nan", "must be a finite number"),
        (", high = 3.3", "", "It lacks high"),
        ("vin =", "id =", '"id" cannot name a column'),
        ("vout = 0.01", "vot = 0.01", 'Did you mean "vout"?'),
        ("width * ", "widht * ", 'line 16: The constraint "widht'),
        ('"-b", ', '"<", ', "no shell runs the command"),
        ("timeout = 60", 'function = "m.py:f"', "exactly one of command, function and table"),
        (TEXT, "", "has no inputs"),
        (TEXT, "x = " + "[" * 5000, "nested too deeply"),
        (TEXT, "a" + ".a" * 30000 + " = 1", "line 1: a key of over 32 parts"),
        (TEXT, "# it's\n[" + '"a=" . ' * 30000 + "a]", "line 2: a key of over 32 parts"),
        (TEXT, 'x = { s = """#"""", ' + "'a'." * 30000 + "a = 1 }", "line 1: a key of over 32 parts"),
        ("budget = 60", "budget = " + "[" * 99 + "]" * 99, "nested too deeply"),
        ("budget = 60", "budget = 0x" + "f" * 9000, "over 300 digits"),
        ("budget = 60", "budget = " + "9" * 9000, "over 300 digits"),
        ('["ngspice", "-b", "inverter.cir"]', '"' + "{{ " * 50000 + '"', "Put it in a script"),
        ("# Every", "#" * 2**20, "limit of 1 MB"),
    ],
    ids=lambda text: text[:15],
)
def test_a_slip_is_named_with_its_line_and_remedy(read, old, new, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(TEXT.replace(old, new))
