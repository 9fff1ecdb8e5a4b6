import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import seqdesign as sd
from seqdesign.journal import file as journal
from seqdesign.journal.file import JournalFile

READER = """
import resource, sys, seqdesign as sd
sd.Campaign
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
for folder in sys.argv[1:]:
    try:
        print(len(sd.Campaign.open(folder).runs), "runs")
    except ValueError as error:
        print(error)
"""


def make(directory, **options):
    return sd.Campaign({"a": (0, 1)}, emulator="stationary", seed=0, directory=directory, **options)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_huge_deep_and_damaged_journals_are_refused_by_name_within_a_gigabyte(tmp_path):
    cases = {
        "nested too deeply": b'{"event": "stop", "reason": ' + b"[" * 10**5 + b"]" * 10**5 + b"}\n",
        "nested lists": b'{"event": "plan", "points": [' + b"[]," * 2**22 + b"[]]}\n",
        "has over 128 MB": 2**29,
        "a journal at most 2": 2**32,
        "does not follow": b'{"event": "add", "id": 0, "inputs": {}, "outputs": {"y": 1' + b"0" * 400 + b"}}\n",
        "line 4: this is not a record": b'{"event": "stop" "reason": "budget"}\n',
        "has no event": b"{}\n" * 10**6,
        "0 runs": b"\n" * 10**7,
    }
    for k, tail in enumerate(cases.values()):
        make(tmp_path / str(k), outputs="y")
        with (tmp_path / str(k) / "journal.jsonl").open("ab") as file:
            file.truncate(tail) if isinstance(tail, int) else file.write(tail)
    env = os.environ | {"PYTHONPATH": str(Path(sd.__file__).parents[1]), "OPENBLAS_NUM_THREADS": "1"}
    folders = [str(tmp_path / str(k)) for k in range(len(cases))]
    done = subprocess.run([sys.executable, "-c", READER, *folders], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for words, said in zip(cases, done.stdout.splitlines(), strict=True):
        assert words in said


def test_a_journal_read_in_parts_is_whole_and_its_lines_are_counted(tmp_path, monkeypatch):
    make(tmp_path, initial=30).ask(30)
    expected, path = sd.Campaign.open(tmp_path).runs, tmp_path / "journal.jsonl"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n\r\n"))
    monkeypatch.setattr(journal, "_BLOCK", 100)
    assert sd.Campaign.open(tmp_path).runs == expected
    path.write_bytes(path.read_bytes().replace(b'"id": 29', b'"id" 29'))
    with pytest.raises(ValueError, match="line 65:"):
        sd.Campaign.open(tmp_path)


def test_somebodys_own_file_of_one_line_is_not_cut_off(tmp_path):
    (tmp_path / "journal.jsonl").write_text("Dear diary")
    with pytest.raises(ValueError, match="line 1"):
        make(tmp_path)
    assert (tmp_path / "journal.jsonl").read_text() == "Dear diary"


def test_an_append_never_cuts_off_anothers_record(tmp_path):
    first, second = JournalFile(tmp_path / "j"), JournalFile(tmp_path / "j")
    first.append([{"event": "a"}])
    second.read()
    second.append([{"event": "b"}])
    with pytest.raises(sd.CampaignLockedError):
        first.append([{"event": "c"}])
    assert JournalFile(tmp_path / "j").read()[0] == [{"event": "a"}, {"event": "b"}]


@pytest.mark.parametrize("damage", [{"X": 3}, {"X": [[1, 2]]}, {"X": [[[0]]]}, {"inputs": None}, {"y": "a"}])
def test_damaged_points_are_named_and_the_script_writes_them_again(tmp_path, damage):
    make(tmp_path, initial=[0.25, 0.5])
    (path,) = (tmp_path / "points").iterdir()
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(ValueError, match="damaged"):
        sd.Campaign.open(tmp_path).ask()
    make(tmp_path, initial=[0.25, 0.5])
    assert sd.Campaign.open(tmp_path).ask()[0].inputs == {"a": 0.25}


@pytest.mark.parametrize(
    ("event", "change"),
    [
        ("setup", {"space": []}),
        ("setup", {"seed": None}),
        ("ask", {"inputs": {}}),
        ("ask", {"inputs": {"a": [1]}}),
        ("done", {"id": -1}),
        ("done", {"outputs": {"y": float("nan")}}),
        ("done", {"seconds": "long"}),
    ],
)
def test_a_record_with_a_damaged_field_is_refused_on_opening(tmp_path, event, change):
    campaign, path = make(tmp_path), tmp_path / "journal.jsonl"
    campaign.tell(campaign.ask()[0], 1.0)
    records = map(json.loads, path.read_text().splitlines())
    path.write_text(
        "".join(json.dumps(each | change if each.get("event") == event else each) + "\n" for each in records)
    )
    with pytest.raises(ValueError, match="Restore the file"):
        sd.Campaign.open(tmp_path)
