"""What each key of a campaign file means."""

import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqdesign.campaign_file.goal import goal_of_file
from seqdesign.campaign_file.outputs import KIND_KEYS, MISSPELT, columns_of, kind_of
from seqdesign.campaign_file.section import Section
from seqdesign.campaign_file.syntax import CampaignFileError, read_toml
from seqdesign.expressions import Constraint
from seqdesign.goals import Goal
from seqdesign.names import find, hint, quoted
from seqdesign.space import Choice, Fidelity, Integer, Real, Space, Variable

VERSION = 2
MAX_INPUTS = 200
MAX_OUTPUTS = 10_000
MAX_COMMAND = 2**17
MAX_CHOICES = 1_000
MAX_CONSTRAINTS = 200
MAX_RUNS = 1_000_000
MAX_WORKERS = 4_096

_SETTINGS = (
    *("version", "budget", "initial", "seed", "workers", "batch", "emulator", "strategy", "noisy"),
    *("target", "max_sd", "time_limit", "validation", "candidates", "constraints", "directory"),
)
# "cost" is a setting too, but it is also a likely name for an output, so it is never taken for misplaced.
_MISPLACED = dict.fromkeys(_SETTINGS, "Move this line to the top of the file, above the first [section].")
_SIMULATORS = ("command", "function", "table")
_COMMAND_OPTIONS = ("templates", "files", "links", "stdin", "ok_exit_codes", "env")
_RESERVED = ("id", "status")  # columns of what `ask` and `export` write


@dataclass(frozen=True)
class Plan:
    """A campaign file that has been checked. `simulator` holds the keys of [simulator], with paths made whole."""

    top: Section
    inputs: dict[str, Variable]
    earlier: dict[str, Any]
    constraint: Constraint | None
    outputs: dict[str, dict[str, Any]]
    kinds: dict[str, Any]  # each output's `Output`, or None if only its name and its rule are given
    simulator: dict[str, Any]
    goal: Goal | None
    emulator: tuple[str, dict[str, Any]]
    strategy: tuple[str, dict[str, Any]]
    directory: Path
    budget: int | None
    cost: float | None
    initial: int | Path | None
    seed: int | None
    workers: int
    batch: int
    noisy: bool | None
    target: float | dict[str, float] | None
    max_sd: float | dict[str, float] | None
    time_limit: float | None
    validation: Path | None
    candidates: Path | None

    @property
    def file(self) -> Path:
        return self.top.file


def read_plan(file: Path) -> Plan:
    if file.is_dir():
        # Completing "wing" in a shell stops at the campaign's folder, and `init` is given a folder.
        beside = file.parent / f"{file.name}.toml"
        file = next((path for path in (beside, file / "campaign.toml") if path.is_file()), file)
    values, lines = read_toml(file)
    top = Section(values, file, lines)
    if (top.whole("version", least=1, most=MAX_RUNS) or 1) > VERSION:
        raise top.fault("version", f"this seqdesign reads campaign files up to version {VERSION}. Upgrade it.")
    top.allow(
        [*_SETTINGS, "cost", "inputs", "simulator", "outputs", "goal"], {"timeout": "Move this line under [simulator]."}
    )
    inputs, simulator = _inputs(top), _simulator(top)
    outputs, kinds = _outputs(top, inputs, "command" in simulator)
    initial = top.values.get("initial")
    is_table = isinstance(initial, str) and not initial.strip().isdigit()
    folder = file.with_suffix("") if file.suffix else file.with_name(f"{file.name}-runs")
    return Plan(
        top=top,
        inputs=inputs,
        earlier=_earlier(top.section("inputs", ""), inputs),
        constraint=_constraint(top, inputs),
        outputs=outputs,
        kinds=kinds,
        simulator=simulator,
        goal=goal_of_file(top, _MISPLACED),
        emulator=_named(top, "emulator"),
        strategy=_named(top, "strategy"),
        directory=top.path("directory") or folder,
        budget=top.whole("budget", least=1, most=MAX_RUNS),
        cost=top.number("cost", positive=True),
        initial=top.path("initial") if is_table else top.whole("initial", least=0, most=MAX_RUNS),
        seed=top.whole("seed", least=0, most=2**63 - 1),
        workers=top.whole("workers", least=1, most=MAX_WORKERS) or 1,
        batch=top.whole("batch", least=1, most=MAX_RUNS) or 1,
        noisy=top.flag("noisy") if "noisy" in top else None,
        target=_threshold(top, "target", outputs),
        max_sd=_threshold(top, "max_sd", outputs),
        time_limit=top.number("time_limit", positive=True),
        validation=top.path("validation"),
        candidates=top.path("candidates"),
    )


def _inputs(top: Section) -> dict[str, Variable]:
    section = top.section("inputs", "[inputs] followed by x = { low = 0, high = 1 }")
    if not section.values:
        raise CampaignFileError(f"{top.file} has no inputs. Add [inputs], and under it x = {{ low = 0, high = 1 }}.")
    if len(section.values) > MAX_INPUTS:
        raise section.fault(None, f"{len(section.values)} inputs, and the limit is {MAX_INPUTS}.")
    inputs = {_name(section, name): _variable(section, name) for name in section.values}
    try:
        _ = Space(inputs).finest
    except ValueError as error:
        raise section.fault(None, str(error)) from None
    return inputs


def _name(section: Section, name: str) -> str:
    if name in _MISPLACED and not isinstance(section.values[name], dict):
        raise section.fault(name, f"{name} is a setting. {_MISPLACED[name]}")
    if not name.strip() or not name.isprintable() or name.lower() in _RESERVED:
        raise section.fault(name, f"{quoted(name)} cannot name a column of the campaign's tables. Choose another name.")
    return name


def _input(inputs: Section, name: str) -> Section:
    entry = inputs.section(name, '{ low = 0, high = 1 } or { choices = ["a", "b"] }')
    spelt_out = {"min": "Write low.", "max": "Write high.", "type": "Write integer = true, or give choices."}
    return entry.allow(
        ["low", "high", "log", "integer", "choices", "fidelity", "costs", "earlier"], _MISPLACED | spelt_out
    )


def _earlier(section: Section, inputs: dict[str, Variable]) -> dict[str, Any]:
    """For each input that was added midway, the value that the runs before it had."""
    entries = {name: _input(section, name) for name in inputs}
    return {
        name: entry.values["earlier"] if "low" not in entry else entry.number("earlier")
        for name, entry in entries.items()
        if "earlier" in entry
    }


def _variable(inputs: Section, name: str) -> Variable:
    entry = _input(inputs, name)
    low, high, log, integer = entry.number("low"), entry.number("high"), entry.flag("log"), entry.flag("integer")
    kind = "fidelity" if "fidelity" in entry else "choices"
    choices = entry.values.get(kind)
    if choices is not None and not (isinstance(choices, list) and 0 < len(choices) <= MAX_CHOICES):
        example = '["coarse", "fine"]' if kind == "fidelity" else '["slow", "fast"]'
        raise entry.wrong(kind, f"a list of up to {MAX_CHOICES:,} values, such as {example}")
    try:
        if kind == "fidelity":
            if entry.values.keys() - {"fidelity", "costs", "earlier"}:
                raise ValueError("It is a fidelity, so it takes no other key but costs.")
            return Fidelity(entry.values[kind], entry.values.get("costs"))
        if "costs" in entry:
            raise ValueError('Only levels have costs. List them as fidelity = ["coarse", "fine"].')
        if choices is not None:
            if entry.values.keys() - {"choices", "earlier"}:
                raise ValueError("It has choices, so it takes no other key.")
            return Choice(choices)
        if low is None or high is None:
            raise ValueError(f"It lacks {'low' if low is None else 'high'}. Give low and high, or choices.")
        if integer and log:
            raise ValueError("An integer cannot be log-scaled. Drop one, or list the values as choices.")
        return Integer(low, high) if integer else Real(low, high, log)  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        raise entry.fault(None, f"input {quoted(name)}: {str(error).replace('log=True', 'log')}") from None


def _constraint(top: Section, inputs: dict[str, Variable]) -> Constraint | None:
    rules = top.texts("constraints")
    if len(rules) > MAX_CONSTRAINTS:
        raise top.fault("constraints", f"{len(rules)} constraints, and the limit is {MAX_CONSTRAINTS}.")
    choices = {name: variable.values if isinstance(variable, Choice) else None for name, variable in inputs.items()}
    try:
        return Constraint(rules, choices) if rules else None
    except ValueError as error:
        raise top.fault("constraints", str(error)) from None


def _simulator(top: Section) -> dict[str, Any]:
    section = top.section("simulator", '[simulator] followed by command = ["program", "argument"]')
    section.allow([*_SIMULATORS, *_COMMAND_OPTIONS, "timeout"], _MISPLACED)
    if not section.values:
        return {}
    kinds = [kind for kind in _SIMULATORS if kind in section]
    if len(kinds) != 1:
        raise section.fault(None, "[simulator] takes exactly one of command, function and table.")
    settings: dict[str, Any] = {"timeout": section.number("timeout", positive=True)}
    if kinds == ["command"]:
        return settings | _command(section)
    if stray := [key for key in _COMMAND_OPTIONS if key in section]:
        raise section.fault(stray[0], f"{stray[0]} goes only with a command. Remove it.")
    if kinds == ["table"]:
        return settings | {"table": section.path("table")}
    script, _, name = (section.text("function") or "").rpartition(":")
    if not script.strip() or not name.strip().isidentifier():
        raise section.wrong("function", 'a file and a function in it, such as "model.py:density"')
    return settings | {"function": (section.path("function", script.strip()), name.strip())}


def _command(section: Section) -> dict[str, Any]:
    command = section.values["command"]
    if isinstance(command, str):
        if len(command) > MAX_COMMAND:
            raise section.wrong("command", f"at most {MAX_COMMAND:,} characters long. Put it in a script")
        command = _words(command)
    if not isinstance(command, list) or not command or not all(type(word) in (str, int, float) for word in command):
        raise section.wrong("command", 'a list of words, such as ["ngspice", "-b", "inverter.cir"]')
    if shell := [word for word in command if word in ("<", ">", ">>", "|", "&&", "2>&1")]:
        raise section.fault(
            "command", f'no shell runs the command, so {shell[0]} means nothing. Use stdin = "FILE", or a script.'
        )
    codes = section.values.get("ok_exit_codes", 0)
    codes = codes if isinstance(codes, list) else [codes]
    if not codes or not all(re.fullmatch(r"-?\d{1,10}", str(code)) for code in codes):
        raise section.wrong("ok_exit_codes", "a list of whole numbers, such as [0, 1]")
    env = section.section("env", '{ OMP_NUM_THREADS = "4" }').values
    lists = ["templates", "files", *["links"] * ("links" in section)]
    return {
        "command": [str(word) for word in command],
        "stdin": section.text("stdin"),
        "ok_exit_codes": [int(code) for code in codes],
        "env": {name: str(value) for name, value in env.items()} or None,
    } | {key: [_printable(section, key, text) for text in section.texts(key)] for key in lists}


def _words(command: str) -> list[str] | None:
    """Split as a shell would, but never inside a placeholder. None if a quote is left open."""
    hidden = re.sub(r"\{\{[^{}\n]*\}\}", lambda braced: braced[0].replace(" ", "\0"), command)
    splitter = shlex.shlex(hidden, posix=True)
    splitter.whitespace_split, splitter.commenters = True, ""
    if os.name == "nt":  # where a backslash parts folders, and only double quotes group
        splitter.escape, splitter.quotes = "", '"'
    try:
        words = list(splitter)
    except ValueError:
        return None
    return [
        re.sub(r"\{\{([^{}\n]*)\}\}", lambda m: "{{" + m[1].strip("\0\t") + "}}", w).replace("\0", " ") for w in words
    ]


def _printable(section: Section, key: str, text: str) -> str:
    section.path(key, text or " ")  # refuses a path whose backslashes TOML took for escapes
    return text


def _outputs(
    top: Section, inputs: dict[str, Variable], is_command: bool
) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """Where a command's outputs are found, and what kind of thing each is."""
    if isinstance(top.values.get("outputs"), list | str):
        top.values["outputs"] = {name: {} for name in top.texts("outputs")}
    example = r"{ pattern = 'drag\s*=\s*(\S+)' }"
    section = top.section("outputs", f"[outputs] followed by drag = {example}")
    if is_command and not section.values:
        raise top.fault("simulator", f"a command needs [outputs], with a line such as drag = {example}.")
    if len(section.values) > MAX_OUTPUTS:
        raise section.fault(None, f"{len(section.values):,} outputs, and the limit is {MAX_OUTPUTS:,}.")
    outputs, kinds, rules = {}, {}, ("pattern", "json", "file")
    for name, value in section.values.items():
        if _name(section, name) in inputs:
            raise section.fault(name, f"{quoted(name)} is both an input and an output. Rename one.")
        if isinstance(value, str):
            section.values[name] = {"pattern": value}
        entry = section.section(name, example).allow([*rules, "columns", *KIND_KEYS], _MISPLACED | MISSPELT)
        outputs[name] = {key: str(entry.text(key)) for key in entry.values if key in rules} | columns_of(entry)
        kinds[name] = kind_of(entry)
        if is_command and (not outputs[name] or ("pattern" in entry and "json" in entry)):
            raise entry.fault(None, f"output {quoted(name)} needs either a pattern or a json key, as in {example}.")
        entry.path("file")
        try:
            re.compile(outputs[name].get("pattern", ""))
        except (re.error, RecursionError, OverflowError) as error:
            raise entry.wrong("pattern", f"a regular expression ({error})") from None
    return outputs, kinds


def _named(top: Section, key: str) -> tuple[str, dict[str, Any]]:
    """An emulator or a strategy: its name, or a table of its name and options."""
    if not isinstance(top.values.get(key), dict):
        return top.text(key) or "auto", {}
    section = top.section(key, "")
    name = section.text("name")
    if name is None:
        raise top.fault(key, f'{key} lacks a name. Write {key} = {{ name = "...", option = value }}.')
    return name, {option: value for option, value in section.values.items() if option != "name"}


def _threshold(top: Section, key: str, outputs: dict[str, Any]) -> float | dict[str, float] | None:
    if not isinstance(top.values.get(key), dict):
        return top.number(key, positive=True)
    section = top.section(key, "")
    thresholds = {}
    for name in section.values:
        own = find(name, outputs) if outputs else name
        if own is None:
            raise section.fault(name, f"{key} names {quoted(name)}, which is not an output. {hint(name, outputs)}")
        thresholds[own] = section.number(name, positive=True) or 0.0
    return thresholds
