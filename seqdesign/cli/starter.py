"""`init`: a campaign to start from, for each kind of question."""

import os
import shlex
from importlib.resources import files
from pathlib import Path
from string import Template

from seqdesign.names import find, hint, quoted
from seqdesign.stderr import say

STARTERS = {
    "surface": ("surface", "drag"),
    "optimum": ("forces", "forces"),
    "probability": ("forces", "forces"),
    "calibration": ("forces", "forces"),
    "curve": ("curve", "pressure"),
    "fidelities": ("fidelities", "drag"),
}
"""For each campaign file in `starters/`, the text there that is its simulator, and the function in that."""


def _text(name: str) -> str:
    return files("seqdesign.cli").joinpath("starters", name).read_text(encoding="utf-8")


def write_starter(folder: Path, wanted: str) -> None:
    if (kind := find(wanted, STARTERS)) is None:
        raise ValueError(f"There is no starter for {quoted(wanted)}. {hint(wanted, STARTERS)}")
    model, function = STARTERS[kind]
    campaign = Template(_text("frame.toml")).substitute(question=_text(f"{kind}.toml"), function=function)
    texts = {"campaign.toml": campaign, "model.py": _text(f"{model}.txt")}
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file. Name a folder.")
    for name in texts:
        if (folder / name).exists():
            raise FileExistsError(f"{folder / name} already exists, and nothing was changed. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    path = str(folder / "campaign.toml")
    file = f'"{path}"' if os.name == "nt" else shlex.quote(path)  # cmd.exe knows no single quotes
    say(f"Wrote {' and '.join(texts)} in {folder}. Next:\n  seqdesign run {file}\n  seqdesign report {file}")
