"""What differs between systems: CPU quotas, syncing and replacing files. macOS and Windows are acted out."""

import errno
import math
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from emulators import files, threads


@pytest.mark.parametrize(
    ("groups", "settings", "cores"),
    [
        (None, {}, math.inf),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/job/step", {"job/cpu.max": "200000 100000", "job/step/cpu.max": "400000 100000"}, 2),
        ("0::/mine", {"other/cpu.max": "100000 100000"}, math.inf),
        ("3:cpu,cpuacct:/docker/1f", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 0.5),
        ("3:cpu:/a", {"cpu/a/cpu.cfs_quota_us": "300000", "cpu/a/cpu.cfs_period_us": "100000"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ("garbled", {"cpu.max": ""}, math.inf),
    ],
)
def test_the_quota_is_the_least_of_the_control_groups_above_the_process(tmp_path, groups, settings, cores):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in settings.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads.cpu_quota(tmp_path) == cores


@pytest.mark.parametrize(("quota", "asked", "count"), [(math.inf, "", 64), (2.5, "", 3), (0.1, "", 1), (8, "4,2", 4)])
def test_threads_are_no_more_than_the_quota_can_feed(monkeypatch, quota, asked, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(threads, "cpu_quota", lambda: quota)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    assert threads.thread_count() == count


def write(path, data):
    with files.replacing(path) as file:
        file.write(data)


@pytest.mark.parametrize("supported", [True, False])
def test_macos_gets_a_full_sync_or_else_a_plain_one(tmp_path, monkeypatch, supported):
    calls = []

    def fcntl(descriptor, command):
        if not supported:
            raise OSError(errno.ENOTSUP, "not supported")
        calls.append(command)

    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=fcntl, F_FULLFSYNC="full"))
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("plain"))
    write(tmp_path / "model", b"new")
    assert set(calls) == {"full" if supported else "plain"}


def test_windows_waits_for_a_reader_and_keeps_the_old_file_if_it_stays(tmp_path, monkeypatch):
    path, replace, refusals = tmp_path / "model", Path.replace, [None] * 3

    def busy(source, target):
        if refusals:
            refusals.pop()
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.setattr(Path, "replace", busy)
    write(path, b"first")
    refusals += [None] * 100
    with pytest.raises(PermissionError, match="another program has it open"):
        write(path, b"second")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"first"]
