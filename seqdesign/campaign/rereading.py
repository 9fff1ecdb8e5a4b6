"""Read outputs again from the folders of a program's finished runs, so that a changed rule costs no run."""

import warnings
from collections.abc import Collection, Mapping
from pathlib import Path

from seqdesign.campaign.state import Entry, State
from seqdesign.names import numbered
from seqdesign.running.programs import run_folder
from seqdesign.running.supervisor import ENDING, JOB
from seqdesign.simulators.command import Command
from seqdesign.storage.files import read_json
from seqdesign.storage.journal import Record


def reread_records(
    command: Command, root: Path, state: State, entries: Collection[Entry], names: Collection[str]
) -> list[Record]:
    """A record for each run whose folder, under `root`, now gives other values of the outputs in `names`.

    A failed run becomes done if its program ended well and every output that it was run for can be read. What cannot
    be read stays as it was, with a warning.
    """
    records: list[Record] = []
    unread: dict[tuple[str, str], dict[int, str]] = {}
    for entry in entries:
        folder, done = run_folder(root, entry.id), entry.status == "done"
        wanted = [name for name in state.outputs if name in names or not done]
        obstacle = _obstacle(command, folder, entry)
        if obstacle and not done:
            continue
        values, errors = ({}, dict.fromkeys(wanted, obstacle)) if obstacle else _read(command, folder, entry, wanted)
        required = [name for name in errors if name in state.outputs_owed(entry.id)]
        if not done and required:
            unread.setdefault((required[0], "stay failed"), {})[entry.id] = errors[required[0]]
            continue
        for name, error in errors.items():
            if name not in entry.outputs:
                unread.setdefault((name, "lack it, and count for the other outputs only"), {})[entry.id] = error
            elif not entry.by_hand:  # a value that was told or imported never came from a rule
                fate = "keep the value that was read before; exclude them if it is wrong"
                unread.setdefault((name, fate), {})[entry.id] = error
        if news := {name: value for name, value in values.items() if entry.outputs.get(name) != value}:
            records.append({"event": "reread", "id": entry.id, "outputs": news})
    for (name, fate), errors_by_run in unread.items():
        run, error = next(iter(errors_by_run.items()))
        warnings.warn(
            f'"{name}" could not be read again for {numbered("run", list(errors_by_run))}. Such runs {fate}. '
            f"Run {run}: {error} Correct the rule, or restore the folders and use reread.",
            stacklevel=4,
        )
    return records


def _obstacle(command: Command, folder: Path, entry: Entry) -> str | None:
    """Why the folder holds no result of this run, if it does not."""
    job, ending = read_json(folder / JOB), read_json(folder / ENDING)
    if entry.by_hand:
        return "It was made outside the campaign."
    if not isinstance(job, dict) or not isinstance(ending, dict):
        return f"Its folder, runs/{folder.name}, is gone or incomplete."
    if job.get("attempt") != entry.attempt or not job.get("inputs", {}).items() <= entry.inputs.items():
        return f"The folder runs/{folder.name} is that of another run."
    if ending.get("timed_out") or (entry.status != "done" and ending.get("code") not in command._ok_exit_codes):
        return "Its program did not end well."
    return None


def _read(
    command: Command, folder: Path, entry: Entry, names: Collection[str]
) -> tuple[dict[str, float], dict[str, str]]:
    """The outputs that can be read, and why each of the others cannot."""
    values, errors = {}, {}
    files, stamps = command._output_files(entry.id, entry.inputs), read_json(folder / JOB).get("outputs", {})
    for readout in command._readouts:
        if readout.name in names:
            try:
                file = files[readout.name]
                if _is_unwritten(command, folder, file, stamps):
                    raise ValueError(f"{file} was there before the run, and the program did not write it.")
                values[readout.name] = readout.read(folder / file)
            except ValueError as error:
                errors[readout.name] = str(error).removesuffix(".") + "."
    return values, errors


def _is_unwritten(command: Command, folder: Path, file: str, stamps: Mapping[str, list[int] | None]) -> bool:
    """Whether a file is still as it was copied in. Only the files that a rule named at the time have a stamp."""
    try:
        status, started = (folder / file).stat(), (folder / JOB).stat().st_mtime_ns
    except OSError:
        return False
    if file in stamps:
        return stamps[file] == [status.st_mtime_ns, status.st_size]
    return Path(file).as_posix() in command._staging and status.st_mtime_ns <= started
