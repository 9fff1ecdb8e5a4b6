import errno
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from seqdesign.system import files


def refuse(*_):
    raise OSError(errno.ENOTSUP, "not supported")


@pytest.mark.parametrize("links", [True, False])
def test_one_of_many_creators_succeeds_and_its_content_stays(tmp_path, monkeypatch, links):
    if not links:
        monkeypatch.setattr(os, "link", refuse)
    with ThreadPoolExecutor(8) as pool:
        won = list(pool.map(lambda k: files.create_json(tmp_path / "a.json", {"k": k}), range(16)))
    assert sum(won) == 1
    assert files.read_json(tmp_path / "a.json") == {"k": won.index(True)}
    assert list(tmp_path.iterdir()) == [tmp_path / "a.json"]


@pytest.mark.parametrize(
    "text",
    [b"", b"[1]", b"\xff", b'{"a":' * 10**5, b'{"a": [' + b"[]," * 2**21 + b"[]]}"],
    ids=["empty", "list", "binary", "deep", "brackets"],
)
def test_a_damaged_note_counts_as_missing(tmp_path, text):
    (tmp_path / "a.json").write_bytes(text)
    assert files.read_json(tmp_path / "a.json") is None


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a.json")
    assert files.read_json(tmp_path / "a.json") is None


def test_a_file_that_windows_holds_open_is_replaced_once_it_is_closed(tmp_path, monkeypatch):
    replace, denials = Path.replace, [PermissionError(), PermissionError()]

    def held_open(*paths):
        if denials:
            raise denials.pop()
        return replace(*paths)

    monkeypatch.setattr(Path, "replace", held_open)
    monkeypatch.setattr(files, "SHARING_PAUSES", (0, 0))
    files.write_json(tmp_path / "a.json", {"k": 1})
    denials += [PermissionError()] * 3
    with pytest.raises(PermissionError):
        files.write_json(tmp_path / "a.json", {"k": 2})
    assert files.read_json(tmp_path / "a.json") == {"k": 1}


@pytest.mark.parametrize(("supported", "expected"), [(True, [51]), (False, ["fsync"])])
def test_macos_flushes_the_drive_where_the_mount_can(monkeypatch, supported, expected):
    fcntl, calls = pytest.importorskip("fcntl"), []
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
        patch.setattr(fcntl, "fcntl", (lambda _, command: calls.append(command)) if supported else refuse)
        patch.setattr(os, "fsync", lambda _: calls.append("fsync"))
        files.sync_file(0)
    assert calls == expected
