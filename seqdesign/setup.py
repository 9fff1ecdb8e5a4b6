"""What a campaign was asked to be: checked, and written down so that another process can take over."""

import json
import secrets
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

import emulators
import strategies
from emulators.arrays import Matrix, Rows, Vector
from seqdesign import goals
from seqdesign.arguments import whole_number
from seqdesign.choosing import Chooser
from seqdesign.journal.file import Record
from seqdesign.journal.folder import Folder, points_name
from seqdesign.journal.state import MODEL_SETTINGS
from seqdesign.outputs import Output, Plain, outputs_of
from seqdesign.outputs.columns import output_columns
from seqdesign.outputs.headers import places
from seqdesign.outputs.rows import output_rows
from seqdesign.simulators.simulator import Simulator
from seqdesign.space import Space

POINT_SETS = ("initial", "candidates", "validation")


class Setup:
    """A campaign's arguments. `record` is what the journal holds of them, and the rest is built on first use.

    given: the user's own objects, which cannot be stored: an emulator, a strategy, a goal or a trend. Lacking one
        fails only what needs it.
    load: gives a set of points by the name that the record has for it.
    """

    def __init__(self, record: Record, space: Space, given: dict[str, Any], load: Callable[[str], Any]) -> None:
        self.record, self.space = record, space
        self.seed: int = record["seed"]
        self.noisy = bool(record["noisy"])
        self.replays = False  # each candidate is a stored result, so even a noisy campaign can run it only once
        self._given, self._load = given, load

    @classmethod
    def create(
        cls,
        space: Space,
        simulator: Simulator | None,
        stored: Record | None,
        *,
        emulator: Any,
        strategy: Any,
        goal: goals.Goal,
        outputs: Mapping[str, Output],
        initial: Any,
        candidates: Any,
        validation: Any,
        noisy: bool | None,
        seed: int | None,
    ) -> "Setup":
        """Check a campaign's arguments. `stored` is the set-up that its folder already holds."""
        files: dict[str, Any] = {}
        # Stored curves mean nothing without their grid, so a curve stays one unless it is said to be something else.
        known = outputs_of(stored, outputs or (stored or {}).get("outputs", ()))
        curves = {
            name: kind for name, kind in known.items() if kind.shape and isinstance(outputs.get(name, Plain()), Plain)
        }
        outputs = {**outputs, **curves} if outputs else outputs

        def keep(kind: str, X: Any, **more: Any) -> str:
            content = _points_file(space.finest if kind == "validation" else space, kind, X, more)
            files[name := points_name(kind, content)] = content
            return name

        if space.fidelity:
            validation = _check_for_levels(space, emulator, outputs, validation)
        fingerprint, own_candidates = None, None
        if simulator is not None:
            simulator.check(rounded := simulator.rounded(space))
            fingerprint, own_candidates, space = simulator.fingerprint(space), simulator.candidates(space), rounded
        elif stored is not None and not space.grids:
            space = space.rounded_as(stored["space"])
        candidates = own_candidates if candidates is None else candidates
        if seed is None:
            seed = stored["seed"] if stored else secrets.randbits(31)
        if noisy not in (None, True, False):
            raise TypeError(f"noisy must be True or False, not {noisy!r}.")
        if initial is not None:
            initial = whole_number("initial", initial, least=0) if np.isscalar(initial) else keep("initial", initial)
        record = {
            "event": "setup",
            "space": space.to_json(),
            "emulator": _describe_emulator(emulator),
            "strategy": _describe_strategy(strategy),
            "noisy": None if noisy is None else bool(noisy),
            "seed": whole_number("seed", seed, least=0),
            "initial": initial,
            "candidates": None if candidates is None else keep("candidates", candidates),
            "validation": None
            if validation is None
            else keep("validation", **_validation_parts(validation, outputs or curves)),
            "simulator": fingerprint or (stored["simulator"] if stored else None),
        }
        # The default goal and plain numbers go unsaid, so that a stored campaign that knew of no other still matches.
        kinds = {name: output.to_json() for name, output in outputs.items() if not isinstance(output, Plain)}
        kinds = {name: kind for name, kind in (stored or {}).get("outputs", {}).items() if "grid" in kind} | kinds
        record |= {key: value for key, value in (("goal", goal.to_json()), ("outputs", kinds)) if value}
        given = {"emulator": emulator, "strategy": strategy, "goal": goal}
        setup = cls(json.loads(json.dumps(record)), space, given, files.get)
        setup.replays = own_candidates is not None and setup.noisy
        setup.chooser.strategy.check(setup.emulator)
        goal.check_space(space.finest)
        if not setup.emulator_is_of_numbers and not any(kind.shape for kind in (outputs or curves).values()):
            raise ValueError('The emulator "curve" needs an output that is one: outputs={"v": sd.Curve(grid)}.')
        if outputs:
            goal.check(space.finest, outputs)
        else:
            goal.check_undeclared()
        first = setup.initial
        if stored is None and isinstance(first, np.ndarray) and not (feasible := space.feasible(first)).all():
            row = int(np.argmin(feasible))
            raise ValueError(
                f"initial: row {row}, {space.as_dict(first[row])}, is outside the bounds or breaks the constraint. "
                "Remove it, or widen the space."
            )
        return setup

    @classmethod
    def restore(cls, record: Record, folder: Folder, given: dict[str, Any]) -> "Setup":
        record = {key: value for key, value in record.items() if key != "time"}
        if "emulator" in given:
            record["emulator"] = _describe_emulator(given["emulator"])
        if "strategy" in given:
            record["strategy"] = _describe_strategy(given["strategy"])
        return cls(record, Space.from_json(record["space"], given.get("constraint")), given, folder.load_points)

    def matches(self, stored: Record | None) -> bool:
        return stored is not None and self.record == {key: value for key, value in stored.items() if key != "time"}

    def shares_model_with(self, stored: Record | None) -> bool:
        return stored is not None and all(stored.get(key) == self.record.get(key) for key in MODEL_SETTINGS)

    def store_points(self, folder: Folder) -> None:
        for kind in POINT_SETS:
            if isinstance(self.record[kind], str):
                folder.store_points(self.record[kind], self._load(self.record[kind]))

    def _points(self, kind: str) -> Rows | None:
        if not isinstance(self.record[kind], str):
            return None
        content = self._load(self.record[kind])
        space = self.space.finest if kind == "validation" else self.space
        return space.rows(dict(zip(content["inputs"], row, strict=True)) for row in content["X"])

    @cached_property
    def initial(self) -> Rows | int | None:
        return self._points("initial") if isinstance(self.record["initial"], str) else self.record["initial"]

    @cached_property
    def candidates(self) -> Rows | None:
        return self._points("candidates")

    @cached_property
    def validation(self) -> tuple[Rows, list[str] | None, Matrix] | None:
        """The points, the outputs' names if they were given, and a column for each output."""
        X = self._points("validation")
        if X is None:
            return None
        content = self._load(self.record["validation"])
        return X, content["outputs"], np.array(content["y"], dtype=float)

    def truths(self, outputs: Sequence[str]) -> tuple[Rows, dict[str, Vector]] | None:
        """The validation set, with its columns under these outputs' names. Unnamed columns are taken in order."""
        if self.validation is None:
            return None
        X, names, y = self.validation
        kinds = outputs_of(self.record, names or ())
        if any(kind.shape for kind in kinds.values()):
            return X, {name: y[:, place] for name, place in places(kinds).items() if name in outputs}
        if y.shape[1] == len(outputs) and (names is None or len(outputs) == 1):
            names = list(outputs)
        return X, {name: y[:, k] for k, name in enumerate(names or ()) if name in outputs}

    @cached_property
    def goal(self) -> goals.Goal:
        return self._given.get("goal") or goals.from_json(self.record.get("goal"))

    def output(self, name: str) -> Output:
        return outputs_of(self.record, [name])[name]

    @cached_property
    def emulator(self) -> "emulators.Emulator":
        """Unfitted, and told of the space, the seed and the noise."""
        model = emulators.wrap(self._given["emulator"] if "emulator" in self._given else self._stored_emulator())
        options: dict[str, Any] = {"bounds": self.space.finest.inputs}
        if self.record["noisy"] is not None:
            options["noisy"] = self.record["noisy"]
        if isinstance(self.record["emulator"], str) or model.get_params().get("seed") is None:
            options["seed"] = self.seed
        return model.clone(**options)

    def emulators_for(self, name: str) -> Iterator["emulators.Emulator"]:
        """Unfitted models of one output, to try in turn."""
        plain = {"bounds": self.space.finest.inputs, "seed": self.seed} | ({"noisy": True} if self.noisy else {})
        wanted = (
            self.goal.emulator_for(name, self.emulator) if isinstance(self.record["emulator"], str) else self.emulator
        )
        if wanted.name == "curve" and not self.output(name).shape:
            wanted = emulators.create("auto", **plain)
        return self.output(name).emulators(
            emulators.MultiFidelityGP.over(wanted) if self.space.fidelity else wanted, plain
        )

    @property
    def emulator_is_of_numbers(self) -> bool:
        return self.emulator.name != "curve"

    @property
    def emulator_functions(self) -> dict[str, Any]:
        """The code that loading a checkpoint takes, since none is stored in it."""
        if isinstance(self.record["emulator"], str) or self.space.fidelity:
            return {}
        model = self.emulator
        return {"emulator": type(model)} | {key: value for key, value in model.get_params().items() if callable(value)}

    def _stored_emulator(self) -> Any:
        stored = self.record["emulator"]
        if isinstance(stored, str):
            return stored
        trend = {"trend": self._given["trend"]} if "trend" in self._given else {}
        lacking = set(stored["unstored"]) - set(trend)
        if lacking or not hasattr(emulators, stored["class"]):
            wanted = "trend" if lacking == {"trend"} else "emulator"
            raise ValueError(
                f"This campaign uses its own {wanted} ({stored['class']}), and code is never stored. "
                f"Give it again: Campaign.open(directory, {wanted}=...)."
            )
        return getattr(emulators, stored["class"])(**stored["options"] | trend)

    @cached_property
    def chooser(self) -> Chooser:
        """Of points without the fidelity, as the goal wants them at the finest level."""
        return self.chooser_among(self.finest_candidates)

    @cached_property
    def finest_candidates(self) -> Rows | None:
        return None if self.candidates is None else self.space.of_level(self.candidates, self.space.top)

    def chooser_among(self, candidates: Rows | None) -> Chooser:
        strategy = self._given.get("strategy", self.record["strategy"])
        if isinstance(strategy, dict):
            raise ValueError(
                f"This campaign uses its own strategy ({strategy['class']}), and code is never stored. "
                "Give it again: Campaign.open(directory, strategy=...)."
            )
        return Chooser(self.space.finest, strategy, goal=self.goal, candidates=candidates, noisy=self.noisy)


def declared_outputs(outputs: Any, simulator: Simulator | None) -> dict[str, Output]:
    """The outputs that are known before any run: those that the user names, or else all that the simulator does."""
    names = (outputs,) if isinstance(outputs, str) else tuple(outputs or ())
    if len(set(names)) < len(names) or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"outputs must be distinct names, not {outputs!r}.")
    offered = () if simulator is None else simulator.output_names
    if offered and (unknown := [name for name in names if name not in offered]):
        raise ValueError(f"The simulator gives {', '.join(offered)}, but no {unknown[0]}.")
    kinds = outputs if isinstance(outputs, Mapping) else {}
    if bare := [name for name, kind in kinds.items() if isinstance(kind, tuple | list | type)]:
        advice = "For limits, give sd.Output(low, high)."
        warnings.warn(f'outputs: {kinds[bare[0]]!r} says nothing of "{bare[0]}". {advice}', stacklevel=3)
    return {name: kinds[name] if isinstance(kinds.get(name), Output) else Plain() for name in names or offered}


def _check_for_levels(space: Space, emulator: Any, outputs: Mapping[str, Output], validation: Any) -> Any:
    """Refuse what cannot go with a fidelity, and return the validation set without its column of levels."""
    instead = f'or make "{space.fidelity_name}" a Choice'
    if curves := [name for name, output in outputs.items() if output.shape]:
        raise ValueError(f'The output "{curves[0]}" is a curve, but a fidelity takes numbers. Leave it out, {instead}.')
    described = _describe_emulator(emulator)
    if isinstance(described, dict) and (described["unstored"] or not hasattr(emulators, described["class"])):
        raise ValueError(f"An emulator or a trend of your own cannot learn from levels. Use a built-in one, {instead}.")
    if not isinstance(validation, tuple | list) or len(validation) != 2:
        return validation
    try:
        rows = space.check_at(validation[0], [space.top])
    except ValueError as error:
        raise ValueError(f"validation: {error}") from None
    if len(finest := space.of_level(rows, space.top)) < len(rows):
        raise ValueError("validation has runs of a coarser level, but the emulator predicts the finest. Remove them.")
    return finest, validation[1]


def _points_file(space: Space, kind: str, X: Any, more: dict[str, Any]) -> dict[str, Any]:
    try:
        rows = space.check_at(X, range(space.top + 1) if kind == "candidates" else [space.top])
    except ValueError as error:
        raise ValueError(f"{kind}: {error}") from None
    if "y" in more and len(more["y"]) != len(rows):
        raise ValueError(f"{kind} has {len(rows)} points but {len(more['y'])} rows of outputs.")
    if not len(rows) and kind != "initial":
        raise ValueError(f"{kind} has no points. Give some, or leave it out.")
    if kind == "candidates" and not len(space.of_level(rows, space.top)):
        raise ValueError(f'No candidate is at the finest level. Add some, or leave out "{space.fidelity_name}".')
    return {"inputs": list(space.names), "X": [list(space.as_dict(row).values()) for row in rows]} | more


def _validation_parts(validation: Any, outputs: Mapping[str, Output]) -> dict[str, Any]:
    if not isinstance(validation, tuple | list) or len(validation) != 2:
        raise ValueError("validation must be a pair (X, y): some points, and the true outputs there.")
    if any(output.shape for output in outputs.values()):
        return {"X": validation[0], "outputs": list(outputs), "y": _side_by_side(validation[0], validation[1], outputs)}
    names, y = output_columns(validation[1])
    if not np.isfinite(y).all():
        raise ValueError(f"validation: row {np.argwhere(~np.isfinite(y))[0, 0]} has no finite output. Remove it.")
    return {"X": validation[0], "outputs": names, "y": y.tolist()}


def _side_by_side(X: Any, y: Any, outputs: Mapping[str, Output]) -> list[list[float]]:
    """A validation set that has curves, with a column for each of their points."""
    rows: list[list[float]] = []
    for values in output_rows(y, len(next(iter(X.values())) if isinstance(X, Mapping) else X), outputs):
        try:
            checked = [output.check(values[name]) for name, output in outputs.items()]
        except ValueError as error:
            raise ValueError(
                f"validation: an output of row {len(rows)} is {error}. Correct it or remove the row."
            ) from None
        rows.append(np.hstack(checked).tolist())
    return rows


def _describe_emulator(emulator: Any) -> str | Record:
    if isinstance(emulator, str):
        return emulator
    ours = isinstance(emulator, emulators.Emulator)
    options = {key: value for key, value in emulator.get_params().items() if key != "bounds"} if ours else {}
    options = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in options.items()}
    unstored = sorted(key for key, value in options.items() if not _is_plain(value))
    kind = type(emulator)
    return {
        "class": kind.__name__ if kind.__module__.startswith("emulators.") else f"{kind.__module__}.{kind.__name__}",
        "options": json.loads(json.dumps({key: value for key, value in options.items() if key not in unstored})),
        "unstored": unstored,
    }


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))
    if type(value) is dict:  # such as the base of a model of several levels
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    return value is None or isinstance(value, str | int) or (isinstance(value, float) and bool(np.isfinite(value)))


def _describe_strategy(strategy: Any) -> str | Record:
    if isinstance(strategy, str):
        return strategy
    if isinstance(strategy, strategies.Strategy) and strategy.name in strategies.names():
        default = strategies.create(strategy.name)
        if type(default) is type(strategy) and repr(vars(default)) == repr(vars(strategy)):
            return strategy.name
    return {"class": getattr(strategy, "__name__", type(strategy).__name__)}
