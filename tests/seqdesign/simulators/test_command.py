import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqdesign as sd
from seqdesign.simulators.command import readout
from seqdesign.simulators.command.readout import Readout, parse_number
from seqdesign.simulators.command.templates import Template, fill


def run_at(points, command, directory, space=None):
    campaign = sd.Campaign(space or {"x": (0, 1)}, command, initial=points, emulator="stationary", directory=directory)
    return campaign.run(len(points), progress=False)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_real_survives_a_template_and_a_fortran_printout(value):
    assert parse_number(fill("{{ x }}", {"x": value})) == parse_number(f"{value:.17E}".replace("E", "D")) == value


def test_only_a_whole_number_is_a_number():
    assert parse_number("1.5-103") == 1.5e-103
    assert all(math.isnan(parse_number(text)) for text in ["****", "1,5", "1_0", "1.5V", "NaN", "", "1.0E"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_keep_their_encoding_and_line_ends(tmp_path, encoding):
    (path := tmp_path / "deck").write_bytes("T = {{x}}\r\n°C {{1, 2}}\r\n".encode(encoding))
    Template.read(path).write(path, {"x": 3})
    assert path.read_bytes() == "T = 3\r\n°C {{1, 2}}\r\n".encode(encoding)
    assert Readout("y", r"^T = (.+)$").read(path) == 3


def test_the_last_match_is_found_wherever_the_blocks_of_a_long_log_fall(tmp_path, monkeypatch):
    monkeypatch.setattr(readout, "_BLOCK", 32)
    monkeypatch.setattr(readout, "_OVERLAP", 16)
    for padding in range(70):
        (tmp_path / "log").write_text("cd = 1\n" + "\n" * padding + "cd = 0.12345\n" + "end\n" * 20)
        assert Readout("cd", r"cd = (\S+)").read(tmp_path / "log") == 0.12345


def test_a_program_gets_its_own_folder_and_its_values_as_text(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "mesh").write_text("{{n}}")
    (tmp_path / "case" / "deck").write_text('banner\n{"forces": {"lift": [0, {{x}}]}, "n": {{n}}}\n')
    text = "$(touch hacked); {{n}}"
    command = sd.Command(
        ["sh", "-c", 'printf %s "$1" >&2; cp case/deck out.json; echo cd=9; echo cd=1.0D-03', "sh", "{{text}}"],
        files=["case"],
        templates=["case/deck"],
        outputs={"cd": r"cd=(\S+)", "lift": {"json": "forces.lift.1", "file": "out.json"}, "n": {"file": "out.json"}},
        here=tmp_path,
    )
    space = {"x": (0, 1), "n": sd.Integer(1, 5), "text": sd.Choice([text, "other"])}
    (run,) = run_at([[0.1 + 0.2, 3, text]], command, tmp_path / "c", space).runs
    folder = tmp_path / "c" / "runs" / "000000"
    assert run.outputs == {"cd": 0.001, "lift": 0.1 + 0.2, "n": 3}
    assert (folder / "stderr.txt").read_text() == text
    assert (folder / "case" / "mesh").read_text() == "{{n}}"
    assert json.loads((folder / "inputs.json").read_text()) == run.inputs
    assert not (folder / "hacked").exists()


def test_exit_codes_and_missing_outputs_fail_runs_with_their_reasons(tmp_path):
    (tmp_path / "out").write_text("y=99")
    script = "case {{x}} in 0.0) echo y=1 >out; exit 1;; 0.1) echo diverged >&2; exit 2;; 0.2) echo y=*** >out;; esac"
    outputs = {"y": {"pattern": r"y=(\S+)", "file": "out"}}
    command = sd.Command(["sh", "-c", script], outputs=outputs, files=[tmp_path / "out"], ok_exit_codes=[0, 1])
    good, crashed, starred, silent = run_at([0.0, 0.1, 0.2, 0.3], command, None).runs
    assert good.outputs == {"y": 1}
    assert "code 2.\ndiverged" in crashed.error
    assert "***" in starred.error
    assert "did not write it" in silent.error


def test_options_may_be_paths_and_numpy_numbers_and_a_campaign_may_take_only_some_outputs(tmp_path):
    (tmp_path / "deck").write_text("a={{x}} b=2")
    options = {"stdin": Path("deck"), "timeout": np.int64(60), "ok_exit_codes": np.array([0]), "here": tmp_path}
    command = sd.Command(["cat"], templates=["{{here}}/deck"], outputs={"a": r"a=(\S+)", "b": r"b=(\S+)"}, **options)
    campaign = sd.Campaign({"x": (0, 1)}, command, outputs="a", initial=[0.5], emulator="stationary")
    assert campaign.run(1, timeout=np.int64(60), progress=False).runs[0].outputs == {"a": 0.5}


def test_a_retry_starts_in_a_clean_folder_and_keeps_the_old_one(tmp_path):
    script = "if [ -e {{here}}/mended ]; then ls out; else echo y={{x}} >out; exit 1; fi; true"
    command = sd.Command(["sh", "-c", script], outputs={"y": {"pattern": r"y=(\S+)", "file": "out"}}, here=tmp_path)
    campaign = run_at([0.5], command, tmp_path / "c")
    (tmp_path / "mended").touch()
    campaign.retry(0)
    assert "cannot read out" in campaign.run(1, progress=False).runs[0].error
    assert (tmp_path / "c" / "runs" / "000000.1" / "out").exists()


def test_a_program_that_cannot_start_costs_no_budget(tmp_path):
    command = sd.Command(["{{here}}/solver", "{{x}}"], outputs={"y": r"\S+"}, here=tmp_path)
    with pytest.raises(sd.SimulatorError, match="solver could not be started"):
        run_at([0.5], command, tmp_path / "c")
    (tmp_path / "solver").write_text("#!/bin/sh\necho $1\n")
    (tmp_path / "solver").chmod(0o755)
    assert run_at([0.5], command, tmp_path / "c").y.tolist() == [0.5]


def test_a_new_journal_takes_no_result_from_an_old_folder(tmp_path):
    run_at([0.5], sd.Command(["echo", "1"], outputs={"y": ".+"}), tmp_path)
    (tmp_path / "journal.jsonl").unlink()
    assert run_at([0.5], sd.Command(["echo", "2"], outputs={"y": ".+"}), tmp_path).y.tolist() == [2]


def test_a_changed_template_gets_a_warning_and_a_misspelt_one_an_error(tmp_path):
    def resume(text):
        (tmp_path / "deck").write_text(text)
        command = sd.Command(["cat", "deck"], templates=["deck"], outputs={"y": r"\S+"}, here=tmp_path)
        return run_at([0.5], command, tmp_path / "c", {"mach": (0, 1)})

    resume("{{mach}}")
    with pytest.warns(UserWarning, match="template deck"):
        assert resume("1{{mach}}").y.tolist() == [0.5]
    with pytest.raises(ValueError, match=r"Did you mean \{\{mach\}\}"):
        resume("{{mahc}}")
