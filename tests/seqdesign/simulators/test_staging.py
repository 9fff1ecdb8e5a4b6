import os
import warnings

import pytest

import seqdesign as sd
from seqdesign.running.outcome import without_paths
from seqdesign.simulators.command import fingerprint


@pytest.fixture
def run(tmp_path):
    def once(words, outputs=None, **options):
        command = sd.Command(words, outputs=outputs or {"y": r"\S+"}, here=tmp_path, **options)
        campaign = sd.Campaign({"x": (0, 1)}, command, initial=[0.5], emulator="stationary", directory=tmp_path / "c")
        return campaign.run(1, progress=False).runs[0]

    return once


def test_folders_keep_their_shape_and_only_what_is_asked_for_is_linked(tmp_path, run):
    for folder in ("case/mesh/empty", "case/out/deep", "results"):
        (tmp_path / folder).mkdir(parents=True)
    for name in ("case/mesh/points", "case/mesh/deck", "case/notes"):
        (tmp_path / name).write_text("{{x}}")
    words = ["sh", "-c", "touch case/mesh/new results/a case/out/deep/b case/mesh/empty/c && cat case/mesh/deck"]
    assert run(words, files=["case", "results"], links=["case/mesh"], templates=["case/mesh/deck"]).outputs == {
        "y": 0.5
    }
    folder = tmp_path / "c" / "runs" / "000000"
    assert [path.name for path in folder.rglob("*") if path.is_symlink()] == ["points"]
    assert (folder / "case/mesh/points").samefile(tmp_path / "case/mesh/points")
    assert (tmp_path / "case/mesh/deck").read_text() == "{{x}}" and not (tmp_path / "case/mesh/new").exists()


def test_an_output_cannot_be_a_link(tmp_path, run):
    (tmp_path / "out").touch()
    with pytest.raises(ValueError, match="Each run writes out"):
        run(["true"], {"y": {"file": "./out"}}, links=["out"])


def test_a_large_linked_file_that_changes_warns_but_linking_a_copied_one_does_not(tmp_path, run, monkeypatch):
    monkeypatch.setattr(fingerprint, "_LARGEST_HASHED", 2**15)
    (tmp_path / "mesh").write_bytes(b"0" * 2**21)
    run(["echo", "{{x}}"], files=["mesh"])
    with warnings.catch_warnings(action="error"):
        run(["echo", "{{x}}"], links=["mesh"])
    (tmp_path / "mesh").write_bytes(b"1" * 2**21)
    with pytest.warns(UserWarning, match="content of mesh"):
        run(["echo", "{{x}}"], links=["mesh"])


@pytest.mark.parametrize("option", ["files", "links", "templates"])
@pytest.mark.parametrize("given", ["case", "case/mesh", "case/mesh/points"])
def test_a_dangling_link_is_named_with_its_target(tmp_path, run, option, given):
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "mesh").symlink_to("../purged")
    with pytest.raises(FileNotFoundError, match=r"mesh is a dangling link: its target, \.\./purged,"):
        run(["true"], **{option: [given]})


def test_a_dangling_program_and_a_circular_link_are_named(tmp_path, run):
    (tmp_path / "solver").symlink_to("purged")
    with pytest.raises(sd.SimulatorError, match="dangling link"):
        run(["{{here}}/solver"])
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "again").symlink_to(".")
    with pytest.raises(ValueError, match="a folder that holds it"):
        run(["true"], files=["case"])


@pytest.mark.parametrize("first", ["#!/bin/sh", "#!/usr/bin/env python3"])
@pytest.mark.parametrize("way", ["here", "files", "templates", "path"])
def test_a_script_that_windows_line_ends_keep_from_starting_costs_no_run(tmp_path, run, first, way):
    (tmp_path / "solve").write_bytes(f"{first}\r\necho {{{{x}}}}\r\n".encode())
    (tmp_path / "solve").chmod(0o755)
    program = {"here": "{{here}}/solve", "path": "solve"}.get(way, "./solve")
    options = {"here": {}, "path": {"env": {"PATH": f"{tmp_path}:{os.defpath}"}}}.get(way, {way: ["solve"]})
    with pytest.raises(sd.SimulatorError, match="Windows line ends"):
        run([program], **options)
    assert not sd.Campaign.open(tmp_path / "c").runs


def test_a_script_with_windows_line_ends_given_to_a_shell_runs_with_a_warning(tmp_path, run):
    (tmp_path / "solve").write_bytes(b"echo $1\r\n")
    with pytest.warns(UserWarning, match="solve has Windows line ends"):
        assert run(["sh", "solve", "{{x}}"], files=["solve"]).outputs == {"y": 0.5}


def test_the_journal_names_no_absolute_path_in_an_error(tmp_path, run):
    error = run(["sh", "-c", 'echo {{x}}; cat "$PWD/absent" "$0/mesh"', "{{here}}"]).error
    assert "runs/000000/absent" in error and "…/mesh" in error
    sd.Campaign({"x": (0, 1)}, lambda x: (tmp_path / "a b" / "c").read_text(), directory=tmp_path / "f").run(
        1, progress=False
    )
    assert all(str(tmp_path) not in (tmp_path / name / "journal.jsonl").read_text() for name in "cf")


@pytest.mark.parametrize(
    ("error", "recorded"),
    [
        ('File "/usr/my lib/a.py", line 3', 'File "…/a.py", line 3'),
        (r"cannot open C:\Users\me\mesh.msh", "cannot open …/mesh.msh"),
        ("/bin/sh: 1: no --mesh=/usr/share/m", "…/sh: 1: no --mesh=…/m"),
        (r"3 J /kg/K, 1/2, ./a/b, {{here}}/name, https://example.org/usr/a, CD\s*=\\s", None),
    ],
)
def test_paths_are_shortened_and_nothing_else(error, recorded):
    assert without_paths(error, None) == (recorded or error)
