"""From a checked campaign file to the objects that it describes."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import emulators
import seqdesign as sd
import strategies
from seqdesign.campaign_file.functions import FileFunction
from seqdesign.campaign_file.plan import Plan
from seqdesign.names import find, hint, numbered, quoted
from seqdesign.outputs.headers import curve_columns
from seqdesign.tables import Columns, read_table
from seqdesign.tables.runs import input_rows, output_names


def build_campaign(plan: Plan, *, to_run: bool = False) -> "sd.Campaign":
    """The campaign, ready to be written to. The user's program or function is looked at only `to_run` it."""
    space = sd.Space(plan.inputs, constraint=plan.constraint)
    # A table also says which points there are to choose from.
    simulator = simulator_of(plan, space) if to_run or "table" in plan.simulator else None
    if simulator is None and "command" in plan.simulator and not any(plan.directory.glob("journal*")):
        # So that `ask` rounds as the deck does; from then on the journal says how. The deck may be on another machine.
        with contextlib.suppress(ValueError):
            space = simulator_of(plan, space).rounded(space)
    initial = _points(plan.initial, space) if isinstance(plan.initial, Path) else plan.initial
    return sd.Campaign(
        space,
        simulator,
        goal=plan.goal,
        emulator=emulator_of(plan),
        strategy=_create(plan, "strategy", strategies),
        initial=initial,
        candidates=_points(plan.candidates, space) if plan.candidates else None,
        validation=_validation(plan, plan.validation, space) if plan.validation else None,
        noisy=plan.noisy,
        outputs=plan.kinds or None,
        seed=plan.seed,
        directory=plan.directory,
        earlier=plan.earlier,
    )


def emulator_of(plan: Plan) -> Any:
    return _create(plan, "emulator", emulators)


def simulator_of(plan: Plan, space: "sd.Space") -> Any:
    settings = plan.simulator
    if not settings:
        raise ValueError(
            f"{plan.file} has no [simulator] to run. Add one, or make the runs yourself with ask and tell."
        )
    try:
        if "function" in settings:
            return FileFunction(*settings["function"])
        if "table" in settings:
            outputs = list(plan.outputs) or output_names(read_table(settings["table"], expect=space.names), space.names)
            return sd.Table(settings["table"], inputs=list(space.names), outputs=outputs)
        return sd.Command(outputs=plan.outputs, here=plan.file.parent.resolve(), **settings)
    except (ValueError, TypeError, OSError) as error:
        raise plan.top.fault("simulator", str(error)) from None


def known_name(kind: str, name: str, names: Sequence[str]) -> str:
    """The name of an emulator or a strategy, as its package spells it."""
    own = find(name.replace("_", "-"), names)
    if own is None:
        raise ValueError(f"There is no {kind} {quoted(name)}. {hint(name, names)}")
    return own


def emulator_name(name: str) -> str:
    return "composite" if name.lower() == "cgp" else known_name("emulator", name, [*emulators.names(), "curve"])


def _create(plan: Plan, kind: str, package: Any) -> Any:
    name, options = getattr(plan, kind)
    try:
        name = emulator_name(name) if kind == "emulator" else known_name(kind, name, package.names())
        if not options:
            return name
        known = _options(type(package.create(name)))
        for option in options:
            if option not in known:
                advice = hint(option, known) if known else "It takes none."
                raise ValueError(f"The {kind} {name} has no option {quoted(option)}. {advice}")
        return package.create(name, **options)
    except (ValueError, TypeError) as error:
        raise plan.top.fault(kind, str(error)) from None


def _options(kind: Callable[..., Any]) -> list[str]:
    return [name for name in inspect.signature(kind).parameters if name not in ("bounds", "args", "kwargs")]


def _read(path: Path, space: "sd.Space") -> tuple[Columns, Any]:
    table = read_table(path, expect=space.names)
    lacks_level = space.fidelity_name is not None and find(space.fidelity_name, table) is None
    return table, input_rows(table, space.finest if lacks_level else space)


def _points(path: Path, space: "sd.Space") -> Any:
    return _read(path, space)[1]


def _validation(plan: Plan, path: Path, space: "sd.Space") -> tuple[Any, dict[str, Any]]:
    table, X = _read(path, space)
    names = list(plan.outputs) or output_names(table, space.names)
    curves = [name for name in names if isinstance(plan.kinds.get(name), sd.Curve)]
    names = [label for name in names for label in (name in curves and curve_columns(table, name)) or [name]]
    y = {name: table.numbers(own, missing=True) for name, own in zip(names, table.match(names), strict=True)}
    whole = np.isfinite(list(y.values())).all(axis=0)
    if not whole.all():
        lines = numbered("line", np.array(table.lines)[~whole].tolist())
        warnings.warn(f"{table.source}, {lines}: no output, so left out of the validation set.", stacklevel=2)
    return X[whole], {name: column[whole] for name, column in y.items()}
