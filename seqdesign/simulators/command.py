"""An external program as a simulator: what to put in a run's folder, what to start there, and what to read back."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seqdesign.simulators.deck import INPUTS, Deck
from seqdesign.simulators.fingerprint import digest, file_parts
from seqdesign.simulators.outcome import Values
from seqdesign.simulators.readout import Readout
from seqdesign.simulators.scripts import check_scripts
from seqdesign.simulators.staging import PathLike, Paths, Staging
from seqdesign.simulators.templates import fill

if TYPE_CHECKING:
    from seqdesign.space import Space

__all__ = ["Command"]


class Command:
    r"""Runs a program once for each run, in a folder of its own, with no shell.

        Command(["ngspice", "-b", "inverter.cir"], templates=["inverter.cir"], outputs={"vout": r"vout\s*=\s*(\S+)"})

    command: the program and its arguments. In them and in the templates, `{{name}}` becomes that input's value,
        `{{id}}` the run's id, and `{{here}}` the folder `here`. The inputs are also in `inputs.json`.
        A placeholder may hold arithmetic and a format, as in `{{2*r:10.4f}}`.
    outputs: by name, a pattern whose last match in stdout holds the number in its first group; or a dict of
        "pattern" or "json" (a key such as "forces.lift"), and "file" to look there instead.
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
        self._readouts = [Readout(name, rule) for name, rule in outputs.items()]
        self._staging = Staging(self._here, files=files, links=links, templates=templates)
        for written in (INPUTS, *(Path(readout.file).as_posix() for readout in self._readouts)):
            if written in self._staging.links:
                raise ValueError(f"Each run writes {written}, so it cannot be a link that all share. Put it in files.")

    def __repr__(self) -> str:
        return f"Command({list(self.command)}, outputs={list(self.output_names)})"

    def _deck(self, space: "Space") -> Deck:
        texts = {"the command": "\n".join([*self.command, *self._env.values(), *(r.file for r in self._readouts)])}
        return Deck(texts | {place: template.text for place, template in self._staging.templates.items()}, space)

    def _rounded(self, space: "Space") -> "Space":
        """The space with only the values that the placeholders' formats can say."""
        return space.rounded(self._deck(space).roundings())

    def _check(self, space: "Space") -> None:
        self._deck(space).check(has_templates=bool(self._staging.templates))

    def _check_scripts(self) -> None:
        words = [fill(word, {"here": self._here}) for word in self.command]
        check_scripts(words, self._staging, self._env.get("PATH"))

    def _fingerprint(self, space: "Space") -> dict[str, Any]:
        """What decides the results, to notice a change on a resume."""
        parts: dict[str, Any] = {"the command": list(self.command), "stdin": self._stdin}
        # The values may be secret, and a hash this short is shared by too many to give one away.
        parts["env"] = digest(json.dumps(self._env, sort_keys=True).encode())[:6]
        parts["ok_exit_codes"] = sorted(set(self._ok_exit_codes))
        parts |= {f"the rule for {readout.name}": readout.describe() for readout in self._readouts}
        for place, source in (self._staging.copies | self._staging.links).items():
            parts |= file_parts(place, source)
        parts |= {f"the template {place}": digest(each.content) for place, each in self._staging.templates.items()}
        # Runs in a version 1 journal got these as text, from the very same templates.
        if formulas := sorted(each.text for each in self._deck(space).placeholders if each.text != each.value):
            parts["the formats and formulas that are filled in"] = digest(json.dumps(formulas).encode())
        return parts

    def _settings(self) -> dict[str, Any]:
        """What a stored comparison knows this command by. Under other keys, its runs would be made again."""
        own = {key: value for key, value in vars(self).items() if key != "_staging"}
        links = {"links": self._staging.links} if self._staging.links else {}
        return own | {"_files": self._staging.files, "_templates": self._staging.templates} | links

    def _values(self, run: int, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return {"here": self._here, "id": run, **inputs}

    def _prepare(self, folder: Path, run: int, inputs: Mapping[str, Any]) -> tuple[list[str], dict[str, str]]:
        """Fill the run's folder. Returns the arguments and the further environment.

        Raises ValueError if a placeholder cannot be written at these inputs, which fails the run.
        """
        values = self._values(run, inputs)
        (folder / INPUTS).write_text(json.dumps(inputs), encoding="utf-8")
        self._staging.write(folder, values)
        self._output_files(run, inputs)  # their names may fail too
        return [fill(part, values) for part in self.command], {k: fill(v, values) for k, v in self._env.items()}

    def _output_files(self, run: int, inputs: Mapping[str, Any]) -> dict[str, str]:
        return {readout.name: fill(readout.file, self._values(run, inputs)) for readout in self._readouts}

    def _read(self, folder: Path, run: int, inputs: Mapping[str, Any]) -> Values:
        files = self._output_files(run, inputs)
        return {readout.name: readout.read(folder / files[readout.name]) for readout in self._readouts}
