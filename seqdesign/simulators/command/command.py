"""An external program as a simulator: what to put in a run's folder, what to start there, and what to read back."""

import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from seqdesign.journal.journal import Journal
from seqdesign.running.pool import PoolRunner, Resources
from seqdesign.running.programs import ProgramWork, ending_of, is_unwritten, run_folder
from seqdesign.running.runner import Runner, Task
from seqdesign.simulators.command.deck import INPUTS, Deck
from seqdesign.simulators.command.fingerprint import RULE, digest, file_parts
from seqdesign.simulators.command.readout import readout_for
from seqdesign.simulators.command.scripts import check_scripts
from seqdesign.simulators.command.staging import PathLike, Paths, Staging
from seqdesign.simulators.command.templates import fill
from seqdesign.simulators.simulator import Simulator
from seqdesign.space import Space

__all__ = ["Command"]


class Command(Simulator):
    r"""Runs a program once for each run, in a folder of its own, with no shell.

        Command(["ngspice", "-b", "inverter.cir"], templates=["inverter.cir"], outputs={"vout": r"vout\s*=\s*(\S+)"})

    command: the program and its arguments. In them and in the templates, `{{name}}` becomes that input's value,
        `{{id}}` the run's id, and `{{here}}` the folder `here`. The inputs are also in `inputs.json`.
        A placeholder may hold arithmetic and a format, as in `{{2*r:10.4f}}`.
    outputs: by name, a pattern whose last match in stdout holds the number in its first group; or a dict of
        "pattern" or "json" (a key such as "forces.lift"), and "file" to look there instead. A curve has
        "columns": those of its steps and its values, by name or counted from 1.
    templates, files: files or folders that are copied in under their own names, filled in or as they are.
    links: large files or folders that are linked instead of copied. The program must only read them.
    stdin: a file in the run's folder to feed to the program.
    timeout: seconds, after which the program and all that it started are ended, and the run has failed.
    ok_exit_codes: any other fails the run.
    env: further environment variables, also filled in.
    here: where relative templates and files are; by default the working folder.
    """

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        outputs: Mapping[str, Any],
        templates: Paths = (),
        files: Paths = (),
        links: Paths = (),
        stdin: PathLike | None = None,
        timeout: float | None = None,
        ok_exit_codes: int | Iterable[int] = (0,),
        env: Mapping[str, Any] | None = None,
        here: PathLike | None = None,
    ) -> None:
        if isinstance(command, str | os.PathLike) or not command:
            raise ValueError(
                f'command must be a list of the program and its arguments, such as ["solver", "in.dat"], not '
                f"{command!r}. There is no shell: put pipes and redirections in a script."
            )
        if not isinstance(outputs, Mapping) or not outputs:
            raise ValueError(r"""outputs must say where each one is found, such as {"drag": r"CD\s*=\s*(\S+)"}.""")
        if timeout is not None and not (isinstance(timeout, Real) and float(timeout) > 0):
            raise ValueError(f"timeout must be a number of seconds above zero, not {timeout!r}.")
        codes = tuple(ok_exit_codes) if isinstance(ok_exit_codes, Iterable) else (ok_exit_codes,)
        if not codes or not all(isinstance(code, Integral) for code in codes):
            raise ValueError(f"ok_exit_codes must be whole numbers, such as [0, 1], not {ok_exit_codes!r}.")
        self.command = tuple(map(str, command))
        self.output_names = tuple(outputs)
        self.timeout = None if timeout is None else float(timeout)
        self._stdin, self._ok_exit_codes = None if stdin is None else str(stdin), tuple(map(int, codes))
        self._here = Path(here or ".").expanduser().resolve()
        self._env = {name: str(value) for name, value in (env or {}).items()}
        self._readouts = [readout_for(name, rule) for name, rule in outputs.items()]
        self._staging = Staging(self._here, files=files, links=links, templates=templates)
        for written in (INPUTS, *(Path(readout.file).as_posix() for readout in self._readouts)):
            if written in self._staging.links:
                raise ValueError(f"Each run writes {written}, so it cannot be a link that all share. Put it in files.")

    def __repr__(self) -> str:
        return f"Command({list(self.command)}, outputs={list(self.output_names)})"

    def _deck(self, space: Space) -> Deck:
        texts = {"the command": "\n".join([*self.command, *self._env.values(), *(r.file for r in self._readouts)])}
        return Deck(texts | {place: template.text for place, template in self._staging.templates.items()}, space)

    def rounded(self, space: Space) -> Space:
        return space.rounded(self._deck(space).roundings())

    def check(self, space: Space) -> None:
        self._deck(space).check(has_templates=bool(self._staging.templates))

    def runner(self, space: Space, journal: Journal, resources: Resources) -> Runner:
        words = [fill(word, {"here": self._here}) for word in self.command]
        check_scripts(words, self._staging, self._env.get("PATH"))
        folder, timeout = journal.workspace(), resources.timeout or self.timeout
        work = ProgramWork(self, folder.runs, timeout, resources.threads, kept=bool(journal.folder))
        return PoolRunner(work, resources, scratch=folder.spool)

    def fingerprint(self, space: Space) -> dict[str, Any]:
        parts: dict[str, Any] = {"the command": list(self.command), "stdin": self._stdin}
        # The values may be secret, and a hash this short is shared by too many to give one away.
        parts["env"] = digest(json.dumps(self._env, sort_keys=True).encode())[:6]
        parts["ok_exit_codes"] = sorted(set(self._ok_exit_codes))
        parts |= {RULE + readout.name: readout.describe() for readout in self._readouts}
        for place, source in (self._staging.copies | self._staging.links).items():
            parts |= file_parts(place, source)
        parts |= {f"the template {place}": digest(each.content) for place, each in self._staging.templates.items()}
        # Runs in a version 1 journal got these as text, from the very same templates.
        if formulas := sorted(each.text for each in self._deck(space).placeholders if each.text != each.value):
            parts["the formats and formulas that are filled in"] = digest(json.dumps(formulas).encode())
        return parts

    def settings(self) -> dict[str, Any]:
        """What a stored comparison knows this command by. Under other keys, its runs would be made again."""
        own = {key: value for key, value in vars(self).items() if key != "_staging"}
        links = {"links": self._staging.links} if self._staging.links else {}
        return own | {"_files": self._staging.files, "_templates": self._staging.templates} | links

    @property
    def keeps_folders(self) -> bool:
        return True

    def reread(
        self, root: Path, task: Task, inputs: dict[str, Any], names: Collection[str], *, failed: bool
    ) -> tuple[dict[str, Any], dict[str, str]]:
        folder = run_folder(root, task.id)
        if (ending := ending_of(folder, task, inputs)) is None:
            raise ValueError(f"Its folder, runs/{folder.name}, is gone, incomplete or that of another run.")
        if ending.get("timed_out") or (failed and not self.accepts(ending["code"])):
            raise ValueError("Its program did not end well.")
        values, errors, files = {}, {}, self.output_files(task.id, inputs)
        for name in names:
            try:
                if is_unwritten(folder, files[name], staged=Path(files[name]).as_posix() in self._staging):
                    raise ValueError(f"{files[name]} was there before the run, and the program did not write it.")
                values[name] = self.read(name, folder / files[name])
            except ValueError as error:
                errors[name] = str(error)
        return values, errors

    # The `Program` that a runner sees

    def prepare(
        self, folder: Path, run: int, inputs: Mapping[str, Any]
    ) -> tuple[list[str], dict[str, str], str | None]:
        values = self._values(run, inputs)
        (folder / INPUTS).write_text(json.dumps(inputs), encoding="utf-8")
        self._staging.write(folder, values)
        self.output_files(run, inputs)  # their names may fail too
        env = {name: fill(text, values) for name, text in self._env.items()}
        return [fill(part, values) for part in self.command], env, self._stdin

    def output_files(self, run: int, inputs: Mapping[str, Any]) -> dict[str, str]:
        return {readout.name: fill(readout.file, self._values(run, inputs)) for readout in self._readouts}

    def accepts(self, exit_code: int) -> bool:
        return any((exit_code - code) % 2**32 == 0 for code in self._ok_exit_codes)  # Windows has -1 unsigned

    def read(self, name: str, file: Path) -> Any:
        return self._readouts[self.output_names.index(name)].read(file)

    def _values(self, run: int, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return {"here": self._here, "id": run, **inputs}
