"""One output of a simulator: how its value is checked, stored and fitted. The plain kind is a finite number."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

import emulators
from emulators import Emulator
from emulators.transforms import check_scale


class Output:
    """A number that a simulator gives, with what is known of it beforehand. Other kinds of output subclass it.

        Campaign(space, solver, outputs={"density": Output(low=0), "share": Output(0, 1)})

    low, high: limits that no prediction, interval or draw leaves. A run outside them is kept, with a warning.
    transform: the scale that it is modelled on: "log", "logit" (between the limits), None for its own, or "auto" to
        find one, unless the emulator was given a transform of its own. Results are in the output's units regardless.
    """

    kind: ClassVar[str] = "number"
    shape: tuple[int, ...] = ()
    """That of one run's value."""

    low: float | None = None
    high: float | None = None
    transform: str | None = None

    def __init__(self, low: float | None = None, high: float | None = None, *, transform: str | None = "auto") -> None:
        limits = check_scale(transform, (low, high))
        self.low, self.high = (end if math.isfinite(end) else None for end in (limits.floor, limits.ceiling))
        self.transform = transform

    def __repr__(self) -> str:
        return f"{type(self).__name__}(low={self.low}, high={self.high}, transform={self.transform!r})"

    def check(self, value: Any) -> Any:
        """A run's value as the journal stores it: a float, or a list of floats of this `shape`.

        value: as the simulator gave it, with arrays made into lists.
        Raises ValueError, which fails the run. Its text completes the sentence 'Output "drag" is ...'.
        """
        items = _flatten(value)
        if len(items) != 1 or not isinstance(items[0], float) or not math.isfinite(items[0]):
            advice = ". If it is a curve, give it a grid with sd.Curve" * (len(items) > 3)
            raise ValueError(f"{repr(items[0] if len(items) == 1 else items[:40])[:80]}, not a finite number{advice}")
        return items[0]

    def array(self, values: Sequence[Any]) -> NDArray[np.float64]:
        """The stored values of several runs, as an emulator takes them. A run that lacks one, as None, gets NaN."""
        gap = np.full(self.shape, np.nan)
        return np.array([gap if value is None else value for value in values], dtype=float).reshape(-1, *self.shape)

    def emulators(self, wanted: Emulator, plain: Mapping[str, Any]) -> Iterator[Emulator]:
        """Unfitted models to try in turn: the campaign's, and then simpler ones, as a bad fit must not end a campaign.

        plain: the options that every model is to have: `bounds`, `seed`, and `noisy` if the campaign is.
        """
        yield (model := wanted.clone(**self.scale_options(wanted)))
        plain = {
            **plain,
            "limits": model.limits,
            "transform": None if model.transform_option == "auto" else model.transform_option,
        }
        if "noisy" not in plain:
            yield emulators.create("stationary", **plain)
        options = {key: value for key, value in plain.items() if key != "noisy"}
        yield emulators.create("stationary", noisy=True, **options)
        yield emulators.create("aglgp", **options)  # for more runs than an exact model holds

    def scale_options(self, wanted: Emulator) -> dict[str, Any]:
        """The `limits` and `transform` in which this output overrules the campaign's emulator."""
        low, high = (None, None) if wanted.limits is None else wanted.limits
        limits = (low if self.low is None else self.low, high if self.high is None else self.high)
        options: dict[str, Any] = {} if self.low is None and self.high is None else {"limits": limits}
        return (
            options if self.transform == "auto" and wanted.transform_option else options | {"transform": self.transform}
        )

    def to_json(self) -> dict[str, Any]:
        """Plain data for the journal: the "kind", and the keyword arguments that make this output again."""
        return {"kind": self.kind, "low": self.low, "high": self.high, "transform": self.transform}


class Plain(Output):
    """A number of which only the name was given. Its limits and scale are left to the emulator."""

    def scale_options(self, wanted: Emulator) -> dict[str, Any]:
        return {}


def check_values(values: dict[str, Any] | list[Any], outputs: Mapping[str, Output]) -> dict[str, Any] | list[Any]:
    """One run's values, by name or by position as they came, each checked by its output. Any other must be a number.

    Raises ValueError with the reason why the run has failed.
    """
    if not isinstance(values, dict):
        if not any(output.shape for output in outputs.values()):
            values = _flatten(values)
        elif len(outputs) == 1:
            values = [values]
    if not values:
        raise ValueError("The simulator returned no outputs.")
    if isinstance(values, dict):
        return {name: _checked(outputs.get(name), value, f'Output "{name}"') for name, value in values.items()}
    kinds = dict(enumerate(outputs.values()))
    return [
        _checked(kinds.get(k), value, f"Output {k + 1}" if len(values) > 1 else "The output")
        for k, value in enumerate(values)
    ]


def _checked(output: Output | None, value: Any, label: str) -> Any:
    try:
        return (output or Output()).check(value)
    except ValueError as error:
        raise ValueError(f"{label} is {error}.") from None


def _flatten(value: Any) -> list[Any]:
    return [item for part in value for item in _flatten(part)] if isinstance(value, list) else [value]
