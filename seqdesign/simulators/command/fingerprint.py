"""A program's fingerprint: the parts that decide its results, by name, to notice a change on a resume."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

RULE = "the rule for "
"""With an output's name, the part that says how that is read. A change to it alters no run."""

_LARGEST_HASHED = 2**26
_SAMPLES, _SAMPLE_BYTES = 64, 2**14
_SINCE_VERSION_2 = ("stdin", "env", "ok_exit_codes", "the content of ")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def file_parts(place: str, path: Path) -> dict[str, str]:
    """A large file is known by its size, and by samples from its first bytes to its last."""
    size = path.stat().st_size
    if size <= _LARGEST_HASHED:
        return {f"the file {place}": digest(path.read_bytes())}
    samples = b""
    with path.open("rb") as file:
        for k in range(_SAMPLES):
            file.seek((size - _SAMPLE_BYTES) * k // (_SAMPLES - 1))
            samples += file.read(_SAMPLE_BYTES)
    return {f"the file {place}": f"{size} bytes", f"the content of {place}": digest(samples)}


def changed_parts(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """The parts that differ. What a version 1 journal never recorded cannot be said to have changed."""
    changed = [part for part in {**old, **new} if old.get(part) != new.get(part)]
    return changed if "stdin" in old else [part for part in changed if not part.startswith(_SINCE_VERSION_2)]
