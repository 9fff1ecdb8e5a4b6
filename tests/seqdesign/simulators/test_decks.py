import contextlib
import json
import shutil
import subprocess
import warnings
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqdesign as sd
from seqdesign.campaign_file.building import build_campaign
from seqdesign.campaign_file.plan import read_plan
from seqdesign.comparison.store import fingerprint
from seqdesign.simulators.command.templates import fill
from seqdesign.space.rounding import Grid

VALUES = {"gap": 1.23456789, "r": 0.25, "n": 3, "side": "top", "a:b": 7, "wall T": 300.0, "id": 12}


@pytest.fixture
def make(tmp_path):
    """A campaign whose program prints its deck, in which the output is the first number."""

    def campaign(deck, space, **options):
        (tmp_path / "deck").write_text(deck)
        command = sd.Command(["cat", "deck"], templates=["deck"], outputs={"y": r"\A\s*(\S+)"}, here=tmp_path)
        return sd.Campaign(space, command, emulator="stationary", seed=0, **options)

    return campaign


def asked(campaign, n):
    return [tuple(run.inputs.values()) for run in campaign.ask(n)]


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{gap:10.4f}}{{ r:<6.2f }}|", "    1.23460.25  |"),
        ("{{gap:.2E}} {{gap:3d}} {{n:4.1f}} {{id:04d}} {{n:#3.0f}}", "1.23E+00   1  3.0 0012  3."),
        ("{{2*r}} {{2*n}} {{n/3}} {{4*r}} {{floor(gap) + n^2}} {{n^-1:.2f}}", "0.5 6 1.0 1.0 10 0.33"),
        ("{{side:>5}}{{side:5s}}|", "  toptop  |"),
        ("{{a:b}}{{a:b:2d}} {{`wall T` - 273.15:.2f}} {{wall T:.0f}}", "7 7 26.85 300"),
        ("""{{"{{"}}gap}} {{ '{{' }}{{n}}{{"}}"}}""", "{{gap}} {{3}}"),
        (r'C:\{{side}} {{{n}}} {{{{n}}}} {{"{{side}}"}}', r'C:\top {3} {{3}} {{"top"}}'),
    ],
)
def test_placeholders_take_formats_arithmetic_and_escapes(text, filled):
    assert fill(text, VALUES) == filled


def test_braces_of_other_languages_stay_without_a_word(make):
    text = "{{1, 2}} {{1+2}} {{0}} {{2*pi}} {{}} {{ }} {{ user.name | upper }} {{1,2},{3,4}} {{'key': 5}}"
    assert fill(text, VALUES) == text
    with warnings.catch_warnings(action="error"):
        make("{{gap}}" + text + '{{"{{"}}gap, 1}}', {"gap": (1, 2)})


@pytest.mark.parametrize(
    "text",
    ["{{gap:F10.4}}", "{{gap, 1}}", "{{2gap}}", "{{gap*k}}", "{{gpa:8.4f}}", "{{2*gpa}}", "{{gap} ", "{{gap\n}}"],
)
def test_what_was_meant_as_a_placeholder_and_is_none_gets_a_warning(make, text):
    with pytest.warns(UserWarning, match="in deck cannot be filled in"):
        make("{{gap}} " + text, {"gap": (1, 2)})
    assert fill(text, VALUES) == text


@pytest.mark.parametrize(
    ("deck", "variable", "message"),
    [
        ("{{x:6.4f}}", (-1, 1), "too wide for its field of 6"),
        ("{{100*x:3d}}", sd.Integer(1, 10), "1000 at x = 10"),
        ("{{x:4}}", sd.Choice(["slow", "rapid"]), "too wide"),
        ("{{x:.2f}}", sd.Real(1e-6, 1e-3, log=True), "fewer than two values"),
        ("{{x:.1f}}", sd.Choice([0.11, 0.12]), "two choices alike"),
        ("{{x:.1f}}", sd.Choice(["a", "b"]), "a number's format"),
        ("{{sqrt(x)}}", (-2, -1), "no value anywhere"),
    ],
)
def test_a_format_that_cannot_hold_its_input_is_refused_before_any_run(make, deck, variable, message):
    with pytest.raises(ValueError, match=message):
        make(deck, {"x": variable})


def test_a_value_too_wide_only_at_some_point_fails_that_run_alone(make):
    campaign = make("{{1/x:8.2f}}  {{x}}", {"x": (0, 1)}, initial=[0.5, 1e-9, 0.0]).run(3, progress=False)
    good, wide, void = campaign.runs
    assert good.outputs == {"y": 2}
    assert (wide.status, void.status) == ("failed", "failed")
    assert "too wide" in wide.error and "no finite value" in void.error


def test_coarse_rounding_that_cannot_be_undone_gets_a_warning(make):
    with pytest.warns(UserWarning, match="may get the same deck"):
        make("{{w*h:.0f}}", {"w": (1, 2), "h": (1, 2)})


@given(st.integers(-5000, 5000), st.integers(25, 900), st.floats(0, 1))
def test_rounding_gives_the_nearest_value_inside_the_bounds(start, width, share):
    low, high = start / 1000, (start + width) / 1000
    allowed = [k / 100 for k in range(-600, 600) if low <= k / 100 <= high]
    grid, x = Grid(sd.Real(low, high), [[".2f"]]), low + share * (high - low)
    assert grid.values == allowed
    (rounded,) = grid.round([x])
    assert rounded in allowed and abs(rounded - x) <= min(abs(value - x) for value in allowed) + 1e-12


@pytest.mark.parametrize(
    ("deck", "variable", "values"),
    [
        ("{{x:.1f}} {{x:.3f}} {{x}}", (0.04, 0.46), [0.1, 0.2, 0.3, 0.4]),
        ("{{1000*x:3.0f}}", (0.001, 0.0042), [0.001, 0.002, 0.003, 0.004]),
        ("{{x - 273.15:.0f}}", (273, 276), [273.15, 274.15, 275.15]),
        ("{{-2*x:d}}", (0, 1), [0, 0.5, 1]),
        ("{{x:.0e}}", sd.Real(0.75, 3.5, log=True), [0.8, 0.9, 1, 2, 3]),
        ("{{x:.1e}}", sd.Integer(98, 125), [98, 99, 100, 110, 120]),
    ],
)
def test_each_value_that_a_deck_can_say_is_run_once(make, deck, variable, values):
    assert sorted(asked(make(deck, {"x": variable}), 20)) == [(value,) for value in values]


@pytest.mark.parametrize("digits", [1, 2, 4])
@pytest.mark.parametrize("among", [False, True])
def test_first_designs_and_batches_are_rounded_distinct_and_feasible(make, digits, among):
    space = sd.Space({"a": (0.013, 0.987), "b": (0.013, 0.987)}, constraint=lambda a, b: a + b < 0.97)
    candidates = np.random.default_rng(0).random((400, 2)) if among else None
    campaign = make(f"{{{{a:.{digits}f}}}} {{{{b:.{digits}f}}}}", space, initial=10, candidates=candidates)
    for n in (10, 6, 6):
        for run in campaign.ask(n):
            campaign.tell(run, abs(run.inputs["a"] - 0.4) + run.inputs["b"])
    X = campaign.X
    assert len(np.unique(X, axis=0)) == 22 and space.feasible(X).all()
    assert all(Decimal(repr(x)).as_tuple().exponent >= -digits for x in X.ravel().tolist())


def test_rounding_keeps_a_log_scaled_input_evenly_covered(make):
    space = sd.Space({"x": sd.Real(0.01, 10, log=True)}, constraint=lambda x: x < 9)
    campaign = make("{{x:.2f}}", space, initial=0, strategy="random")
    assert np.median(asked(campaign, 40)) < 1.5  # 4.5 if each value of the format were as likely


def test_a_stored_comparison_knows_a_command_by_its_first_name():
    assert fingerprint(sd.Command(["echo"], outputs={"y": ".+"}, here="/")) == "64bfaf78c7618353ac2f"


def test_given_points_that_rounding_merges_or_makes_infeasible_are_left_out_aloud(make):
    space = sd.Space({"x": (0, 1)}, constraint=lambda x: x < 0.79)
    with pytest.warns(UserWarning, match="left out rows 1, 2"):
        assert asked(make("{{x:.1f}}", space, initial=[0.11, 0.12, 0.78, 0.52]), 2) == [(0.1,), (0.5,)]


def test_a_campaign_without_its_program_goes_on_rounding(make, tmp_path):
    make("{{x:.1f}}", {"x": (0, 1)}, directory=tmp_path / "c")
    points = asked(sd.Campaign.open(tmp_path / "c"), 3)
    points += asked(sd.Campaign({"x": (0, 1)}, emulator="stationary", directory=tmp_path / "c"), 20)
    assert sorted(points) == [(k / 10,) for k in range(11)]


def test_a_campaign_file_rounds_what_is_asked_before_any_run(tmp_path):
    text = "[inputs]\nx = {low=0, high=1}\n[simulator]\ncommand = 'echo {{x:.0f}}'\n[outputs]\ny = '.+'"
    (tmp_path / "c.toml").write_text(text)
    points = [asked(build_campaign(read_plan(tmp_path / "c.toml")), 1) for _ in range(3)]
    assert sorted(points) == [[], [(0,)], [(1,)]]


def test_a_run_chosen_before_its_deck_rounded_gets_a_warning(make, tmp_path):
    campaign = make("{{x}}", {"x": (0, 1)}, initial=[0.123], directory=tmp_path / "c")
    campaign.retry(campaign.ask())
    with pytest.warns(UserWarning) as caught:
        make("{{x:.1f}}", {"x": (0, 1)}, directory=tmp_path / "c").run(1, progress=False)
    assert any("run 0 had been chosen before" in str(warning.message) for warning in caught)


def test_a_fortran_program_reads_from_fixed_columns_the_very_values_on_record(tmp_path, require):
    source = "double precision a, b\nread (*, '(2F10.0)') a, b\nprint '(A, ES25.17)', 'a=', a, 'd=', b\nend\n"
    (tmp_path / "solver.f90").write_text(source)
    subprocess.run(
        [require(shutil.which("gfortran"), "gfortran"), "solver.f90", "-o", "solver"], cwd=tmp_path, check=True
    )
    (tmp_path / "deck").write_text("{{a:10.4f}}{{2*r:10.3E}}\n")  # both fields are full
    outputs = {"a seen": r"a=\s*(\S+)", "d seen": r"d=\s*(\S+)"}
    solver = sd.Command(
        ["./solver"], links=["solver"], templates=["deck"], stdin="deck", outputs=outputs, here=tmp_path
    )
    campaign = sd.Campaign({"a": (1e4, 9e4), "r": (-3, -1)}, solver, emulator="stationary", initial=4, seed=0)
    campaign.run(6, progress=False)
    assert campaign.y.tolist() == (campaign.X * [1, 2]).tolist() and len(campaign.y) == 6


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"stdin": "b"}, "stdin"),
        ({"stdin": None}, "stdin"),
        ({"env": {"K": "secret"}}, "env"),
        ({"ok_exit_codes": [0, 1]}, "ok_exit_codes"),
    ],
)
@pytest.mark.parametrize("version", [1, 2])
def test_a_changed_option_warns_on_a_resume_where_the_old_one_is_on_record(tmp_path, change, part, version):
    def resume(**options):
        command = sd.Command(["echo", "{{x}}"], outputs={"y": ".+"}, **{"stdin": "a"} | options)
        return sd.Campaign({"x": (0, 1)}, command, emulator="stationary", directory=tmp_path)

    resume().add([0.5], [1.0])
    journal = tmp_path / "journal.jsonl"
    if version == 1:
        records = [json.loads(line) for line in journal.read_text().splitlines()]
        records[0] = {"format": "seqdesign journal", "version": 1}
        setup = next(record for record in records if record.get("event") == "setup")
        setup["simulator"] = {"the command": ["echo", "{{x}}"], "the rule for y": ["stdout.txt", ".+"]}
        journal.write_text("".join(json.dumps(record) + "\n" for record in records))
    with warnings.catch_warnings(action="error"):
        with pytest.warns(UserWarning, match=f"made: {part}\\.") if version == 2 else contextlib.nullcontext():
            resume(**change)
        resume(**change)
    assert "secret" not in journal.read_text()
