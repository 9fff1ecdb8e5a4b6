"""`init`: a campaign to start from."""

import os
import shlex
from importlib.resources import files
from pathlib import Path

from seqdesign.stderr import say

_FILES = {"campaign.toml": "starter.toml", "model.py": "starter_model.txt"}


def write_starter(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file. Name a folder.")
    for name in _FILES:
        if (folder / name).exists():
            raise FileExistsError(f"{folder / name} already exists, and nothing was changed. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, source in _FILES.items():
        (folder / name).write_bytes(files("seqdesign.cli").joinpath(source).read_bytes())
    path = str(folder / "campaign.toml")
    file = f'"{path}"' if os.name == "nt" else shlex.quote(path)  # cmd.exe knows no single quotes
    say(f"Wrote {' and '.join(_FILES)} in {folder}. Next:\n  seqdesign run {file}\n  seqdesign report {file}")
