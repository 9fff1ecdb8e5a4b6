import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import seqdesign as sd
from seqdesign.journal import inbox, writer
from seqdesign.journal.folder import Folder


@pytest.fixture(autouse=True)
def cluster(monkeypatch):
    """flock is granted to all, as under Lustre's localflock, and leases are short."""
    if sys.platform != "win32":
        monkeypatch.setattr("fcntl.flock", lambda *_: None)
    monkeypatch.setattr(writer, "BEAT", 0.02)
    monkeypatch.setattr(writer, "LEASE", 0.4)


def make(directory, simulator=None, **options):
    options = {"emulator": "stationary", "strategy": "alm", "seed": 0, "initial": 4} | options
    return sd.Campaign({"a": (0, 1)}, simulator, directory=directory, **options)


def busy(directory):
    return Folder(directory).lock.hold(lasting=True)


def leave_note(directory, age=0, **content):
    (directory / "writer").mkdir(exist_ok=True)
    note = directory / "writer" / "0123456789abcdef.json"
    note.write_text(json.dumps({"host": "node7", "pid": 4711, "machine": "other", "lasting": True} | content))
    os.utime(note, (time.time() - age,) * 2)


def journalled(directory):
    records = map(json.loads, (directory / "journal.jsonl").read_text().splitlines())
    return [record["id"] for record in records if record.get("event") == "done"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the jobs are forks")
@pytest.mark.parametrize("locks", [pytest.param("shared", marks=pytest.mark.slow), "local", "none"])
@pytest.mark.parametrize(("tells", "jobs", "lease"), [(24, 6, 0.5), pytest.param(1000, 40, 2, marks=pytest.mark.slow)])
def test_a_crowd_of_jobs_killed_at_random_loses_no_accepted_result(tmp_path, locks, tells, jobs, lease):
    command = [sys.executable, str(Path(__file__).with_name("crowd.py")), locks, *map(str, (tells, jobs, lease))]
    env = os.environ | {"PYTHONPATH": str(Path(sd.__file__).parents[1])}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report.pop("kills") > 0
    whole = {"done": tells, "journalled": tells, "unchanged": True}
    assert report == {"errors": [], "lost": [], "accepted twice": 0} | whole


def test_a_result_told_during_a_run_is_seen_at_once_and_steers_the_next_fit(tmp_path):
    seen = []

    def simulator(a):
        if not seen:
            sd.Campaign.open(tmp_path).tell(0, 123.0, seconds=5)
            seen.append(sd.Campaign.open(tmp_path).runs[0])
        return a

    campaign = make(tmp_path, simulator)
    campaign.ask()
    campaign.run(5, progress=False)
    assert (seen[0].outputs, seen[0].seconds) == ({"y": 123.0}, 5)
    assert campaign.runs[0] == seen[0]
    assert campaign.history["runs"].tolist() == [4, 5]
    assert list((tmp_path / "inbox").iterdir()) == []


def test_another_thread_can_tell_the_very_campaign_that_is_running(tmp_path):
    campaign, seen = make(tmp_path, lambda a: a), []
    campaign.ask()

    def tell():
        campaign.tell(0, 0.5)
        seen.append(campaign.runs[0].status)

    with ThreadPoolExecutor(1) as pool:
        campaign.run(5, progress=False, callback=lambda _: seen or pool.submit(tell).result(30))
    assert (seen, campaign.y[0]) == (["done"], 0.5)


def test_a_run_that_the_campaign_is_making_cannot_be_told(tmp_path):
    def simulator(a):
        with pytest.raises(sd.CampaignLockedError):
            (reader := sd.Campaign.open(tmp_path)).tell(reader.runs[-1], 9.0)
        return 1.0

    assert make(tmp_path, simulator).run(1, progress=False).y.tolist() == [1.0]


def test_results_that_wait_are_checked_like_any_other(tmp_path):
    make(tmp_path).ask(3)
    with busy(tmp_path):
        sd.Campaign.open(tmp_path).tell(2, {"lift": 1, "drag": 2})
        sd.Campaign.open(tmp_path).tell(0, {"drag": 4, "lift": 3})
        with pytest.raises(ValueError, match="Run 0 is done"):
            sd.Campaign.open(tmp_path).tell(0, {"drag": 0, "lift": 0})
        with pytest.raises(ValueError, match="outputs are lift, drag"):
            sd.Campaign.open(tmp_path).tell(1, {"mass": 1})
        assert (sd.Campaign.open(tmp_path).y.tolist(), journalled(tmp_path)) == ([[3, 4], [1, 2]], [])
    make(tmp_path).cancel(1)
    assert (sd.Campaign.open(tmp_path).y.tolist(), journalled(tmp_path)) == ([[3, 4], [1, 2]], [0, 2])


def test_a_letter_that_outlives_its_recording_counts_once(tmp_path):
    campaign = make(tmp_path)
    campaign.ask()
    with busy(tmp_path):
        campaign.tell(0, error="diverged")
    letter = (tmp_path / "inbox" / "0.0.json").read_bytes()
    campaign.retry(0)
    (tmp_path / "inbox" / "0.0.json").write_bytes(letter)
    assert campaign.runs[0].status == "pending"
    campaign.tell(0, 2.0)
    assert (campaign.y.tolist(), list((tmp_path / "inbox").iterdir())) == ([2.0], [])


def test_a_result_accepted_in_the_instant_of_a_cancel_is_kept(tmp_path):
    campaign = make(tmp_path)
    campaign.ask()
    with campaign._journal.writing():
        sd.Campaign.open(tmp_path).tell(0, 2.0)
        campaign._journal.record({"event": "cancel", "id": 0})
    assert (campaign.y.tolist(), journalled(tmp_path)) == ([2.0], [0])


@pytest.mark.parametrize("text", ["", "[", "{}", '{"receipt": "a", "record": {"id": 0, "event": "cancel"}}'])
def test_a_damaged_letter_is_set_aside_and_blocks_nothing(tmp_path, monkeypatch, capsys, text):
    monkeypatch.setattr(inbox, "ABANDONED", -1)
    make(tmp_path).ask()
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "0.0.json").write_text(text)
    sd.Campaign.open(tmp_path).tell(0, 1.0)
    (kept,) = (tmp_path / "inbox").iterdir()
    assert (kept.read_text(), journalled(tmp_path)) == (text, [0])
    assert str(kept) in capsys.readouterr().err


def test_a_letter_of_the_first_version_still_opens(tmp_path):
    samples = Path(__file__).parents[2] / "samples"
    shutil.copytree(samples / "campaign-1", tmp_path, dirs_exist_ok=True)
    shutil.copytree(samples / "inbox-1", tmp_path / "inbox")
    run = sd.Campaign.open(tmp_path).runs[int(next((tmp_path / "inbox").iterdir()).name.split(".")[0])]
    assert (run.status, set(run.outputs.values())) == ("done", {0.5})


def test_writers_are_kept_apart_without_flock(tmp_path):
    inside, most = [], []

    def write(k):
        with Folder(tmp_path).lock.hold(lasting=False):
            inside.append(k)
            time.sleep(0.001)
            most.append(len(inside))
            inside.remove(k)

    leave_note(tmp_path, age=100)  # which they all find dead at once
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(40)))
    assert most == [1] * 40
    assert [path.name for path in tmp_path.iterdir()] == ["writer.lock"]


def test_a_writer_on_another_node_lives_by_its_heartbeat(tmp_path, monkeypatch):
    campaign = make(tmp_path)
    monkeypatch.setattr(writer, "LEASE", 30)
    with busy(tmp_path):
        monkeypatch.setattr(writer, "_machine", lambda: "another")
        assert str(os.getpid()) in campaign.writer
        with pytest.raises(sd.CampaignLockedError, match=f"process {os.getpid()}"):
            campaign.ask()


@pytest.mark.parametrize("clock", [0, 3600], ids=["in step", "an hour ahead"])
def test_a_writer_that_died_on_another_node_is_replaced_after_its_lease(tmp_path, clock):
    campaign = make(tmp_path)
    leave_note(tmp_path, age=-clock - 0.3)
    assert campaign.writer == "process 4711 on node7"
    assert len(campaign.ask()) == 1
    leave_note(tmp_path, age=1)
    assert campaign.writer is None


def test_a_writer_that_was_taken_for_dead_erases_nothing_and_hands_over_its_result(tmp_path):
    def stall(a):
        shutil.rmtree(tmp_path / "writer")
        make(tmp_path).add([[0.5]], [7.0])
        return 3.0

    with pytest.raises(sd.CampaignLockedError, match="no longer the writer"):
        make(tmp_path, stall).run(3, progress=False)
    assert sd.Campaign.open(tmp_path).y.tolist() == [3.0, 7.0]


def test_a_users_own_folder_in_the_locks_place_is_named_and_left_alone(tmp_path):
    (tmp_path / "writer").mkdir()
    (tmp_path / "writer" / "thesis.tex").touch()
    with pytest.raises(FileExistsError, match="needed for the campaign's lock"):
        make(tmp_path)
    assert (tmp_path / "writer" / "thesis.tex").exists()


def test_the_command_line_tells_during_a_run_even_late_and_from_an_edited_file(tmp_path):
    from seqdesign.cli import results

    file, table = tmp_path / "campaign.toml", tmp_path / "results.csv"
    file.write_text(TOML)
    campaign = results.build_campaign(results.read_plan(file))
    campaign.ask(2)
    campaign.tell(1, error="out of time")
    file.write_text(TOML.replace("high = 1", "high = 2"))
    table.write_text("id,y\n0,1.5\n1,2.5\n")
    with busy(campaign.directory):
        results.tell(file, str(table), {})
        assert campaign.y.tolist() == [1.5, 2.5]
    campaign.cancel([])
    assert journalled(campaign.directory) == [0, 1]


TOML = "[inputs]\na = { low = 0, high = 1 }\n"
