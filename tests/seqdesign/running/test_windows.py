import json
import os
import sys

import pytest

import seqdesign as sd
from seqdesign.campaign_file.plan import _words
from seqdesign.system import windows
from seqdesign.system.processes import describe_exit

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows, or Wine")


def run(command, **options):
    campaign = sd.Campaign({"x": (0, 1)}, command, initial=[0.5], emulator="stationary", **options)
    return campaign.run(1, progress=False).runs[0]


def test_a_program_is_looked_for_in_the_runs_folder_and_then_on_its_own_path(tmp_path):
    folder, tools = tmp_path / "run", tmp_path / "tools"
    for path in (folder / "solver.exe", tools / "solver.exe", tools / "mesher.exe", tools / "mesher"):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    env = {"PATH": "elsewhere", "Path": f'missing;"{tools}"'}
    found = [windows.launch([name], folder, env)[0][0] for name in ("solver", "./solver.exe", "mesher", "absent")]
    assert found == [str(folder / "solver.exe"), str(folder / "solver.exe"), str(tools / "mesher.exe"), "absent"]


@pytest.mark.parametrize("word", ['say "hi"', "two\nlines", "%OS%", "5%"])
def test_text_that_cmd_cannot_pass_to_a_batch_file_is_refused(tmp_path, word):
    with pytest.raises(ValueError, match="in a template"):
        windows.launch(["run.bat", word], tmp_path, {})


def test_a_crash_on_windows_is_named():
    assert describe_exit(3221225781) == "crashed with code 0xC0000135 (a DLL was not found on the PATH)"


@on_windows
def test_a_batch_file_gets_its_arguments_as_text(tmp_path):
    here = tmp_path / "R&D (new)"
    here.mkdir()
    (here / "show.py").write_text("import json, sys; json.dump(sys.argv[2:], open('seen', 'w')); print(sys.argv[1])")
    (here / "solve.bat").write_text(f'@"{sys.executable}" show.py %*\n')
    words = ["a b", "salt&pepper", "x>1", "a,b=c", "(1)", ""]
    command = sd.Command(["solve", "{{x}}", *words], files=["solve.bat", "show.py"], outputs={"y": ".+"}, here=here)
    assert run(command, directory=here / "c").outputs == {"y": 0.5}
    assert json.loads((here / "c" / "runs" / "000000" / "seen").read_text()) == words


@on_windows
def test_a_command_in_one_string_keeps_its_backslashes_and_loses_its_quotes():
    assert _words(r'"C:\Program Files\s.exe" -i in\a.dat') == [r"C:\Program Files\s.exe", "-i", r"in\a.dat"]


@on_windows
def test_a_negative_exit_code_can_be_accepted():
    command = sd.Command([sys.executable, "-c", "print({{x}}); exit(-1)"], outputs={"y": ".+"}, ok_exit_codes=-1)
    assert run(command).outputs == {"y": 0.5}


@on_windows
def test_a_program_ended_by_a_shutdown_starts_again(tmp_path):
    text = "import os, sys; p = sys.argv[1]; os.path.exists(p) or (os.mkdir(p), os._exit(0x40010004)); print({{x}})"
    command = sd.Command([sys.executable, "-c", text, os.fspath(tmp_path / "once")], outputs={"y": ".+"})
    assert run(command).outputs == {"y": 0.5}
