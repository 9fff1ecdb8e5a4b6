"""The command that writes a model as a file of Python or C."""

import math
from pathlib import Path

import emulators
from emulators.export.writing import check_name, export
from seqdesign.analysis.subject import subject_of
from seqdesign.cli.destinations import check_destination
from seqdesign.cli.looking import is_saved_model, open_with_runs
from seqdesign.names import find, hint, listed, quoted
from seqdesign.stderr import say

_MARK = b"written by seqdesign"


def compile_model(source: Path, out: Path, output: str | None) -> None:
    check_name(out)
    check_destination(out, keep=source)
    if out.is_file() and out.stat().st_size:
        with out.open("rb") as file:
            if _MARK not in file.read(100):  # such as the simulator's own model.py
                raise FileExistsError(f"{out} is not an exported model, and would be lost. Name another file.")
    if is_saved_model(source):
        model = emulators.load(source)
        _chosen(output, [model.output_name_])
    else:
        campaign = open_with_runs(source)
        names = list(campaign.output_names or ["y"])
        model = subject_of(campaign, _chosen(output or find(out.stem, names), names), curves=True).model
    found = export(model, out)
    beside = f", beside an estimated RMSE of {found.rmse:.3g}" * math.isfinite(found.rmse)
    say(f"Wrote {out}. It differs from the emulator by an RMS of {found.distance:.2g}{beside}.")


def _chosen(output: str | None, names: list[str]) -> str:
    if output is None and len(names) > 1:
        raise ValueError(f"The campaign has the outputs {listed(names)}. Choose one with --output.")
    if (own := names[0] if output is None else find(output, names)) is None:
        raise ValueError(f"There is no output {quoted(output)}. {hint(str(output), names)}")
    return own
