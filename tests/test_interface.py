"""A program written against a release keeps working: no name, argument, command or flag goes or changes.

`samples/interface-1.txt` lists what release 0.1.0 documented, and `samples/commands-1.json` its command line. Neither
is ever edited. The interface may grow only by new names, and by options that are keyword-only and have a default.
"""

import inspect
import json
import sys
from functools import reduce
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.main

import emulators
import seqdesign as sd
import strategies

SAMPLES = Path(__file__).parent / "samples"


def examples(folder):
    """The packages, and one object of each kind that they return, by the names that the list starts its lines with."""
    space = sd.Space({"x": sd.Real(0, 1), "z": sd.Real(0, 1)})
    campaign = sd.Campaign(space, lambda x, z: x * z, emulator="stationary", seed=0).run(8, progress=False)
    model = campaign.emulator
    (folder / "runs.csv").write_text("x,y\n1,2\n3,4\n")
    propagation = sd.propagate(model, n=256, draws=20)
    return SimpleNamespace(
        seqdesign=sd,
        emulators=emulators,
        strategies=strategies,
        campaign=campaign,
        run=campaign.runs[0],
        space=space,
        real=sd.Real(0, 1),
        integer=sd.Integer(0, 3),
        choice=sd.Choice(["a", "b"]),
        command=sd.Command([sys.executable], outputs={"y": r"y = (\S+)"}),
        table=sd.Table([[0.0], [1.0]], [1.0, 2.0]),
        columns=sd.read_table(folder / "runs.csv"),
        problem=sd.problems.get("branin"),
        indices=sd.sobol_indices(model, n=256, draws=20),
        effect=sd.main_effects(model, points=3, n=16)["x"],
        propagation=propagation,
        estimate=propagation.mean,
        comparison=sd.compare(["branin"], [("stationary", "random")], sizes=[6], repeats=1, progress=False),
        model=model,
        input=model.inputs_[0],
        diagnostics=emulators.diagnose(model, folds="loo"),
    )


def commands():
    """For each command, its arguments in order and its flags, with what each takes and its default."""
    from seqdesign.cli.app import app

    def describe(parameter):
        default = parameter.default if isinstance(parameter.default, bool | int | float | str) else None
        takes = "nothing" if getattr(parameter, "is_flag", False) else parameter.nargs
        return {"required": parameter.required, "takes": takes, "default": default}

    def parameters(command):
        kinds = {kind: [p for p in command.params if p.param_type_name == kind] for kind in ("argument", "option")}
        flags = {flag: describe(option) for option in kinds["option"] for flag in option.opts + option.secondary_opts}
        return {f"argument {k}": describe(argument) for k, argument in enumerate(kinds["argument"], 1)} | flags

    group = typer.main.get_command(app)
    return {"": parameters(group)} | {name: parameters(command) for name, command in group.commands.items()}


def signature(text):
    return inspect.signature(eval(f"lambda {text}: None", {"inf": float("inf")}))


def breaks(released, today):
    """The ways in which a call that fitted one signature may fail, or mean something else, with the other."""
    old, new = released.parameters, today.parameters
    for position, (name, was) in enumerate(old.items()):
        if name not in new or new[name].kind != was.kind:
            yield f"{name} is gone, or is passed in another way"
        elif was.kind <= was.VAR_POSITIONAL and list(new).index(name) != position:
            yield f"{name} has moved"
        elif was.default is not was.empty and new[name].default != was.default:
            yield f"{name} has another default"
    for name, added in new.items():
        optional = added.kind == added.KEYWORD_ONLY and added.default is not added.empty
        if name not in old and not optional and added.kind != added.VAR_KEYWORD:
            yield f"{name} is new, but not a keyword-only option"


def test_every_released_name_is_there_and_takes_the_same_calls(tmp_path):
    roots, found = examples(tmp_path), []
    for line in (SAMPLES / "interface-1.txt").read_text(encoding="utf-8").splitlines():
        path, called, arguments = line.partition("(")
        try:
            member = reduce(getattr, path.split("."), roots)
        except AttributeError as error:
            found.append(f"{path}: {error}")
            continue
        if called:
            found += [f"{path}: {how}" for how in breaks(signature(arguments[:-1]), inspect.signature(member))]
    assert found == []


def test_every_released_model_strategy_and_problem_keeps_its_name():
    released = json.loads((SAMPLES / "names-1.json").read_text())
    for package in (emulators, strategies):
        for name, class_name in released[package.__name__].items():
            assert type(package.create(name)) is getattr(package, class_name)
            assert name in package.names() or name == "cgp"
    assert set(released["problems"]) <= set(sd.problems.names())


def test_the_errors_keep_their_bases():
    bases = {RuntimeError: [sd.SimulatorError, sd.CampaignLockedError], ValueError: [sd.TableError]}
    for base, errors in (bases | {UserWarning: [sd.FitWarning, sd.TableWarning]}).items():
        assert all(issubclass(error, base) for error in errors)


def test_every_released_command_line_still_parses_and_means_the_same():
    today = commands()
    for command, released in json.loads((SAMPLES / "commands-1.json").read_text()).items():
        assert released.keys() <= today[command].keys(), command
        for name, now in today[command].items():
            was = released.get(name, now | {"required": False})
            assert now["required"] <= was["required"], (command, name)
            assert now["takes"] in (was["takes"], -1), (command, name)
            assert was["required"] or now["default"] == was["default"], (command, name)


@pytest.mark.parametrize(
    ("today", "allowed"),
    [
        ("a, b=1, *, c=2", True),
        ("a=0, b=1, *, d=3, c=2", True),
        ("a, b=1, d=3, *, c=2", False),
        ("a, b=1, *, c=2, d", False),
        ("a, *, b=1, c=2", False),
        ("b=1, a=0, *, c=2", False),
        ("a, b=1, *, c=3", False),
        ("a, b=1", False),
    ],
)
def test_a_signature_may_grow_only_by_keyword_only_options(today, allowed):
    assert (not list(breaks(signature("a, b=1, *, c=2"), signature(today)))) == allowed
