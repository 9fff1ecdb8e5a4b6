import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import pytest

import seqdesign as sd

# A child that leaves its parent and its session, as daemons and MPI launchers do.
FAMILY = "(setsid sleep 600 & echo $! >>{0}/pids); sleep 600 & echo $! >>{0}/pids; echo $$ >>{0}/pids; wait"


def make(simulator, points, directory=None):
    return sd.Campaign({"x": (0, 1)}, simulator, initial=points, emulator="stationary", directory=directory, seed=0)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def lines(path):
    return path.read_text().split() if path.exists() else []


def alive(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    return False


@contextlib.contextmanager
def script(folder, simulator, points, options=""):
    """A campaign in a process of its own, from a script with no main guard."""
    (folder / "script.py").write_text(
        "import signal, subprocess, seqdesign as sd\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"sd.Campaign({{'x': (0, 1)}}, {simulator}, initial={points}, emulator='stationary', directory='c', seed=0)"
        f".run({len(points)}, progress=False, {options})"
    )
    env = os.environ | {"PYTHONPATH": str(Path(sd.__file__).parents[1])}
    process = subprocess.Popen([sys.executable, "script.py"], cwd=folder, env=env)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_a_crash_or_a_hang_fails_that_run_alone():
    def simulator(x):
        if x == 0.1:
            os.kill(os.getpid(), signal.SIGKILL)
        if x == 0.2:
            time.sleep(600)
        return x

    campaign = make(simulator, [0.2, 0.1, 0.3, 0.4]).run(1, timeout=0.2, progress=False)
    runs = campaign.run(4, workers=2, progress=False).runs
    assert [run.status for run in runs] == ["failed", "failed", "done", "done"]
    assert "SIGKILL" in runs[1].error
    assert "timed out" in runs[0].error


def test_the_next_run_starts_as_one_ends_and_failures_that_come_back_first_do_not_stop_it(tmp_path):
    def simulator(x):
        (tmp_path / str(x)).touch()
        while x == 0 and not (tmp_path / "0.6").exists():
            time.sleep(0.01)
        return {"threads": int(os.environ["MKL_NUM_THREADS"])} if x == 0 else None

    campaign = make(simulator, [k / 10 for k in range(7)]).run(7, workers=2, progress=False)
    assert [run.status for run in campaign.runs] == ["done"] + ["failed"] * 6
    assert campaign.y[0] <= int(os.environ.get("OMP_NUM_THREADS", max(1, os.cpu_count() // 2)))


def test_runs_under_way_are_recorded_before_an_error_is_raised(tmp_path):
    def simulator(x):
        while x == 1 and not (tmp_path / "go").exists():
            time.sleep(0.01)
        return x

    campaign = make(simulator, [0, 0.5, 1])
    with pytest.raises(ZeroDivisionError):
        campaign.run(9, workers=2, callback=lambda _: (tmp_path / "go").touch() or 1 / 0, progress=False)
    assert campaign.y.tolist() == [0, 0.5, 1]


def test_a_simulator_that_cannot_travel_is_refused_before_any_run():
    lock = threading.Lock()
    campaign = make(lambda x: lock.locked(), [0.5])
    with pytest.raises(TypeError, match="cannot be sent"):
        campaign.run(1, workers=2)
    assert campaign.runs == []


def test_a_random_generator_that_would_be_copied_gets_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="same numbers"):
        make(lambda x: rng.normal(), [0.5]).run(0, workers=2, progress=False)


@pytest.mark.parametrize("kind", ["command", "function"])
def test_a_time_out_ends_the_whole_family(tmp_path, kind):
    arguments = ["sh", "-c", FAMILY.format(tmp_path)]
    simulator = sd.Command(arguments, outputs={"y": "."}) if kind == "command" else lambda x: subprocess.run(arguments)
    timeout = 0.3
    while len(lines(tmp_path / "pids")) < 3:  # longer on a machine too busy to start the family in time
        assert "timed out" in make(simulator, [0.5]).run(1, timeout=timeout, progress=False).runs[0].error
        timeout *= 2
    assert not any(map(alive, lines(tmp_path / "pids")))


@pytest.mark.parametrize(
    ("kind", "stop"),
    [("command", "SIGINT"), ("command", "SIGTERM"), ("inline", "SIGTERM"), ("worker", "SIGINT"), ("worker", "SIGKILL")],
)
def test_a_signal_ends_the_whole_family_and_leaves_the_run_pending(tmp_path, kind, stop):
    family = FAMILY.replace("(setsid sleep 600 & echo $! >>{0}/pids)", "sleep 600 & echo $! >>{0}/pids")
    arguments = ["sh", "-c", (family if kind == "inline" else FAMILY).format(tmp_path)]
    simulator = f"sd.Command({arguments}, outputs={{'y': '.'}})"
    simulator = simulator if kind == "command" else f"lambda x: subprocess.run({arguments})"
    with script(tmp_path, simulator, [0.5], "workers=2" if kind == "worker" else "") as process:
        wait_for(lambda: len(lines(tmp_path / "pids")) == 3)
        process.send_signal(signal.Signals[stop])
        assert process.wait(60) != 0
    wait_for(lambda: not any(map(alive, lines(tmp_path / "pids"))))
    assert [run.status for run in sd.Campaign.open(tmp_path / "c").runs] == ["pending"]


def test_a_resume_collects_finished_programs_waits_for_survivors_and_restarts_the_rest(tmp_path):
    text = "echo {{x}} >>{{here}}/starts; until [ -e {{here}}/go{{x}} ]; do sleep 0.05; done; echo {{x}}"
    simulator = f"sd.Command(['sh', '-c', {text!r}], outputs={{'y': '.+'}}, here={str(tmp_path)!r})"
    notes = [tmp_path / "c" / "runs" / f"00000{k}" / ".seqdesign" for k in range(3)]
    with script(tmp_path, simulator, [0.1, 0.2, 0.3], "workers=3"):
        wait_for(
            lambda: len(lines(tmp_path / "starts")) == 3 and "program" in (notes[2] / "processes.json").read_text()
        )
    try:
        (tmp_path / "go0.1").touch()
        wait_for((notes[0] / "ending.json").exists)
        third = json.loads((notes[2] / "processes.json").read_text())
        os.kill(third["supervisor"]["pid"], signal.SIGKILL)
        with ThreadPoolExecutor(1) as pool:
            campaign = make(eval(simulator), [0.1, 0.2, 0.3], tmp_path / "c")
            resumed = pool.submit(campaign.run, 3, workers=3, progress=False)
            try:
                wait_for(lambda: len(lines(tmp_path / "starts")) == 4)
                assert not alive(third["program"]["pid"])
            finally:
                for name in ("go0.2", "go0.3"):
                    (tmp_path / name).touch()
            assert resumed.result().y.tolist() == [0.1, 0.2, 0.3]
    finally:
        for name in ("go0.1", "go0.2", "go0.3"):
            (tmp_path / name).touch()
    assert sorted(lines(tmp_path / "starts")) == ["0.1", "0.2", "0.3", "0.3"]


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_any_executor_takes_a_lambda_and_survives_its_crash(kind):
    pool = ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(2, get_context("spawn"))
    with pool:
        campaign = make(lambda x: x or os._exit(3), [0, 0.5, 1]).run(3, workers=2, executor=pool, progress=False)
    assert campaign.y.tolist() == [0.5, 1]
    assert "code 3" in campaign.runs[0].error
    with pytest.raises(sd.SimulatorError, match="new executor"):
        campaign.run(4, executor=pool, progress=False)


def test_a_dask_worker_killed_in_mid_run_costs_no_run(tmp_path, require):
    require(find_spec("distributed"), "distributed")
    from distributed import Client, LocalCluster

    def simulator(x):
        if x == 0.5 and not (tmp_path / "victim").exists():
            (tmp_path / "victim").write_text(str(os.getpid()))
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)
        return x

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(local_directory=str(tmp_path), **options) as cluster, Client(cluster) as client:
        campaign = make(simulator, [0, 0.5, 0.75, 1], tmp_path / "c").run(4, workers=2, executor=client, progress=False)
    assert campaign.y.tolist() == [0, 0.5, 0.75, 1]
    wait_for(lambda: not alive((tmp_path / "victim").read_text()))


@pytest.fixture
def client(tmp_path, require):
    require(find_spec("distributed"), "distributed")
    from distributed import Client

    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(local_directory=str(tmp_path), **options) as client:
        yield client


def test_a_run_lost_once_starts_again_on_an_executor_that_merges_equal_calls(tmp_path, client):
    text = "echo {{x}} >>{{here}}/starts; mkdir {{here}}/once && kill $PPID && sleep 5; echo {{x}}"
    command = sd.Command(["sh", "-c", text], outputs={"y": ".+"}, here=tmp_path)
    assert make(command, [0.5]).run(1, executor=client.get_executor(), progress=False).y.tolist() == [0.5]
    assert len(lines(tmp_path / "starts")) == 2


@pytest.mark.parametrize("limit", [1, pytest.param(5, marks=pytest.mark.slow)])
def test_a_run_that_kills_every_dask_worker_starts_once_for_each_loss(tmp_path, client, monkeypatch, limit):
    def simulator(x):
        with (tmp_path / "starts").open("a") as file:
            print(x, file=file)
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(600)

    monkeypatch.setattr("seqdesign.campaign.loop.MOST_LOSSES", limit)
    with pytest.raises(sd.SimulatorError, match=f"came to nothing {limit} times"):
        make(simulator, [0.5]).run(1, executor=client, progress=False)
    assert len(lines(tmp_path / "starts")) == limit
