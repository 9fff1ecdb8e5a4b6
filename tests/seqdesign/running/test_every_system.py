"""Runs whose programs are Python, so that these tests hold on Windows too."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import seqdesign as sd
from seqdesign.system.processes import python_command

# A child, and a grandchild whose parent is gone.
FAMILY = """
import os, subprocess, sys, time
depth = len(sys.argv)
if depth < 4:
    subprocess.Popen([sys.executable, "-S", *sys.argv, "deeper"])
if depth != 3:
    open(os.path.join(sys.argv[1], f"{os.getpid()}.pid"), "w").close()
    time.sleep(600)
"""
WAITER = """
import os, sys, time
here, x = sys.argv[1:]
open(os.path.join(here, f"{x}-{os.getpid()}.start"), "w").close()
while not os.path.exists(os.path.join(here, f"go{x}")):
    time.sleep(0.05)
print(x)
"""


def make(simulator, points, directory=None):
    return sd.Campaign({"x": (0, 1)}, simulator, initial=points, emulator="stationary", directory=directory, seed=0)


def python(folder, text, *arguments):
    (folder / "program.py").write_text(text)
    return [sys.executable, "-S", str(folder / "program.py"), str(folder), *arguments]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def pids(folder):
    return [path.stem for path in folder.glob("*.pid")]


def start_campaign(folder, simulator, points):
    code = (
        f"import subprocess, seqdesign as sd; sd.Campaign({{'x': (0, 1)}}, {simulator}, initial={points}, seed=0, "
        f"emulator='stationary', directory='c').run({len(points)}, workers=3, progress=False)"
    )
    path = os.pathsep.join([str(Path(sd.__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, env=os.environ | {"PYTHONPATH": path})


@pytest.mark.parametrize("kind", ["command", "function"])
def test_a_time_out_ends_children_and_orphans(tmp_path, kind):
    arguments = python(tmp_path, FAMILY)
    simulator = sd.Command(arguments, outputs={"y": "."}) if kind == "command" else lambda x: subprocess.run(arguments)
    timeout, before = 0.5, 0
    while True:  # longer on a machine too busy to start the family in time
        assert "timed out" in make(simulator, [0.5]).run(1, timeout=timeout, progress=False).runs[0].error
        assert not any(map(alive, pids(tmp_path)))
        if len(pids(tmp_path)) == before + 2:
            break
        timeout, before = 2 * timeout, len(pids(tmp_path))


def test_a_killed_campaign_takes_its_python_workers_families_with_it(tmp_path):
    with start_campaign(tmp_path, f"lambda x: subprocess.run({python(tmp_path, FAMILY)})", [0.5]) as process:
        try:
            wait_for(lambda: len(pids(tmp_path)) == 2)
        finally:
            process.kill()
    wait_for(lambda: not any(map(alive, pids(tmp_path))))


def test_an_interrupt_ends_a_programs_family_and_leaves_its_run_pending(tmp_path):
    class Interrupting(ThreadPoolExecutor):
        def submit(self, *arguments):
            super().submit(*arguments)
            wait_for(lambda: len(pids(tmp_path)) == 2)
            raise KeyboardInterrupt

    campaign = make(sd.Command(python(tmp_path, FAMILY), outputs={"y": "."}), [0.5], tmp_path / "c")
    with Interrupting(1) as pool, pytest.raises(KeyboardInterrupt):
        campaign.run(1, executor=pool, progress=False)
    assert not any(map(alive, pids(tmp_path)))
    assert not (tmp_path / "c" / "runs" / "000000" / ".seqdesign" / "ending.json").exists()
    assert campaign.runs[0].status == "pending"


def test_a_resume_starts_again_only_the_program_that_lost_its_supervisor(tmp_path):
    def starts():
        return sorted(path.name[:3] for path in tmp_path.glob("*.start"))

    def let_go(*points):
        for x in points:
            (tmp_path / f"go{x}").touch()

    points, arguments = [0.1, 0.2, 0.3], python(tmp_path, WAITER, "{{x}}")
    notes = [tmp_path / "c" / "runs" / f"00000{k}" / ".seqdesign" for k in range(3)]
    with ThreadPoolExecutor(1) as pool:
        try:
            with start_campaign(tmp_path, f"sd.Command({arguments}, outputs={{'y': '.+'}})", points) as process:
                try:
                    wait_for(lambda: len(starts()) == 3 and "program" in (notes[2] / "processes.json").read_text())
                finally:
                    process.kill()
            let_go(0.1)
            wait_for((notes[0] / "ending.json").exists)
            third = json.loads((notes[2] / "processes.json").read_text())
            psutil.Process(third["supervisor"]["pid"]).kill()
            campaign = make(sd.Command(arguments, outputs={"y": ".+"}), points, tmp_path / "c")
            resumed = pool.submit(campaign.run, 3, workers=3, progress=False)
            wait_for(lambda: len(starts()) == 4 or resumed.done())
        finally:
            let_go(*points)
        assert resumed.result().y.tolist() == points
    assert starts() == ["0.1", "0.2", "0.3", "0.3"]


def test_a_supervisor_whose_campaign_died_before_recording_it_starts_nothing(tmp_path):
    (tmp_path / ".seqdesign").mkdir()
    job = {"command": [sys.executable, "-c", "open('ran', 'w')"], "stdin": None, "timeout": None, "outputs": {}}
    (tmp_path / ".seqdesign" / "job.json").write_text(json.dumps(job))
    for sent, ran in ((b"", False), (b"{}", True)):
        subprocess.run(python_command("seqdesign.running.supervisor", str(tmp_path)), input=sent, check=True)
        assert (tmp_path / "ran").exists() == ran


def test_a_worker_may_print_any_letter():
    assert make(lambda x: print("μ → 温") or x, [0.5]).run(1, timeout=60, progress=False).y.tolist() == [0.5]
