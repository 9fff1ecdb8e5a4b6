"""Find why a program will not start, where the system would only say "No such file or directory"."""

import os
import re
import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path

from seqdesign.exceptions import SimulatorError
from seqdesign.simulators.command.staging import Staging, dangling

_SHELL = r"(?:ba|da|k|z|t?c)?sh"
_REMEDY = "Save it with Unix line ends (LF), as dos2unix does."


def check_scripts(command: Sequence[str], staging: Staging, search_path: str | None) -> None:
    """Refuse a program that cannot start, and warn of shell scripts with Windows line ends."""
    if os.name == "nt":
        return
    program = command[0] if "/" in command[0] else shutil.which(command[0], path=search_path) or ""
    if Path(program).is_absolute() and (reason := dangling(Path(program))):
        raise SimulatorError(f"The program {command[0]} could not be started: {reason}")
    # The carriage return becomes part of the interpreter's name. After an option, some interpreters forgive it.
    if re.match(rb"#![ \t]*(?:\S*/env[ \t]+)?\S+\r\n", _start_of(program, staging)):
        raise SimulatorError(
            f"The program {command[0]} could not be started: it has Windows line ends (CRLF), so its #! line names an "
            f"interpreter that does not exist. {_REMEDY}"
        )
    arguments = [word for word in command[1:] if not word.startswith("-")]
    given_to_shell = arguments[:1] if re.fullmatch(_SHELL, Path(command[0]).name) else []
    names = [program, *arguments, *staging.templates, *staging.copies, *staging.links]
    for name in dict.fromkeys(map(os.path.normpath, names)):
        start = _start_of(name, staging)
        is_script = name.endswith(".sh") or re.match(rf"#!.*\b{_SHELL}\b".encode(), start)
        if b"\r\n" in start and (is_script or name in map(os.path.normpath, given_to_shell)):
            warnings.warn(
                f"The script {name} has Windows line ends (CRLF), which a shell takes for part of each line's last "
                f"word. {_REMEDY}",
                stacklevel=5,
            )


def _start_of(name: str, staging: Staging) -> bytes:
    """The first bytes of the file that this name means in a run's folder; none if there is no such file."""
    place = os.path.normpath(name)
    if place in staging.templates:
        return staging.templates[place].text[:4096].encode(errors="replace")
    path = staging.copies.get(place) or staging.links.get(place) or Path(name)
    try:
        if path.is_absolute() and path.is_file():
            with path.open("rb") as file:
                return file.read(4096)
    except (OSError, ValueError):
        pass
    return b""
