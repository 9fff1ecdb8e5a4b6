"""The kinds of input: a real number, a whole number, one of a few choices, and the level of a simulator."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from emulators import Input
from emulators.arrays import Rows, Vector

__all__ = ["Choice", "Fidelity", "Integer", "Real"]

# How far past a bound, as a share of the range, a value may lie from rounding in a file and still count as inside.
_SLACK = 1e-9


@dataclass(frozen=True)
class Real:
    """Any number from `low` to `high`. With `log=True`, each decade gets the same attention."""

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        low, high = _bounds(self.low, self.high)
        if self.log and low <= 0:
            raise ValueError(f"A log-scaled input must be positive, but low is {low:g}. Raise it, or drop log=True.")
        object.__setattr__(self, "low", low)
        object.__setattr__(self, "high", high)
        object.__setattr__(self, "log", bool(self.log))

    def column(self, name: str) -> Input:
        return Input(name, self.low, self.high, log=self.log)

    def place(self, shares: Vector) -> Rows:
        """The values that lie the given shares of the way through the range."""
        if self.log:
            values = np.exp((1 - shares) * math.log(self.low) + shares * math.log(self.high))
        else:
            values = (1 - shares) * self.low + shares * self.high
        return np.clip(values, self.low, self.high)

    def contains(self, values: Rows) -> Rows:
        below, above = (self.low, self.high) if self.log else (self.high - self.low,) * 2
        return (values >= self.low - _SLACK * below) & (values <= self.high + _SLACK * above)

    def plain(self, value: Any) -> float:
        """`value` as Python's own type. The error completes the sentence "... is"."""
        return _number(value)

    def to_json(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high} | ({"log": True} if self.log else {})


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int

    def __post_init__(self) -> None:
        low, high = _bounds(self.low, self.high)
        if not (low.is_integer() and high.is_integer()):
            raise ValueError(f"An integer input needs whole bounds, not {low:g} and {high:g}. Round them, or use Real.")
        object.__setattr__(self, "low", int(low))
        object.__setattr__(self, "high", int(high))

    @property
    def values(self) -> range:
        return range(self.low, self.high + 1)

    def column(self, name: str) -> Input:
        return Input(name, float(self.low), float(self.high))

    def place(self, shares: Vector) -> Rows:
        """Each whole number gets an equal share, the ends included."""
        return np.clip(np.floor(self.low + shares * (self.high - self.low + 1.0)), self.low, self.high)

    def contains(self, values: Rows) -> Rows:
        return (values >= self.low) & (values <= self.high)

    def plain(self, value: Any) -> int:
        number = _number(value)
        if abs(number - round(number)) > _SLACK:
            raise ValueError("not a whole number. Round it, or make the input a Real")
        return round(number)

    def to_json(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high, "integer": True}


@dataclass(frozen=True, init=False)
class Choice:
    """One of a few values that have no order: texts, numbers, booleans or None."""

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
            raise TypeError(f"Choice takes a list of values, such as Choice(['slow', 'fast']), not {values!r}.")
        values = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
        for index, value in enumerate(values):
            if not isinstance(value, str | int | float | None) or (
                isinstance(value, float) and not math.isfinite(value)
            ):
                raise TypeError(
                    f"The choice {value!r} cannot be recorded. Use texts, finite numbers, booleans or None, "
                    "and look anything else up inside the simulator."
                )
            if value in values[:index]:
                raise ValueError(f"The choice {value!r} is listed twice. Remove one.")
        if not values:
            raise ValueError("Choice needs at least one value.")
        object.__setattr__(self, "values", values)

    def column(self, name: str) -> Input:
        return Input(name, choices=self.values)

    def place(self, shares: Vector) -> Rows:
        count = len(self.values)
        return np.array(self.values, dtype=object)[np.clip((shares * count).astype(int), 0, count - 1)]

    def contains(self, values: Rows) -> Rows:
        return np.array([value in self.values for value in values], dtype=bool)

    def plain(self, value: Any) -> Any:
        """The listed value that equals `value`, or that reads the same: a table gives "2" for 2."""
        for same in (lambda choice: choice == value, lambda choice: str(choice) == str(value).strip()):
            for choice in self.values:
                if same(choice) is True or same(choice) is np.True_:
                    return choice
        raise ValueError(f"not one of its choices. Use {', '.join(map(repr, self.values))}")

    def to_json(self) -> dict[str, Any]:
        return {"choices": list(self.values)}


@dataclass(frozen=True, init=False)
class Fidelity(Choice):
    """The levels at which a simulator can be run, from the coarsest to the finest. It gets one as it would a choice.

    costs: of one run at each level, in any unit. By default the runs' own seconds serve.
    """

    costs: tuple[float, ...] | None

    def __init__(self, values: Iterable[Any], costs: Iterable[float] | None = None) -> None:
        if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
            raise TypeError(f"Fidelity takes a list of levels, such as Fidelity(['coarse', 'fine']), not {values!r}.")
        if len(values := tuple(values)) < 2:
            raise ValueError("A fidelity needs at least two levels. List them from the coarsest to the finest.")
        super().__init__(values)
        object.__setattr__(self, "costs", None if costs is None else _costs(costs, self.values))

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"fidelity": True} | ({"costs": list(self.costs)} if self.costs else {})


Variable: TypeAlias = Real | Integer | Choice


def variable_of(given: Any) -> Variable:
    """The variable that a user's `(low, high)`, or an emulator's `Input`, stands for."""
    if isinstance(given, Variable):
        return given
    if isinstance(given, Input):
        return Real(given.low, given.high, given.log) if given.choices is None else Choice(given.choices)
    is_sequence = isinstance(given, tuple | list) or (isinstance(given, np.ndarray) and given.ndim == 1)
    if not is_sequence or len(given) != 2 or any(isinstance(end, str | bool) for end in given):
        raise TypeError(f"{given!r} is not a range. Give (low, high), Real(...), Integer(...) or Choice([...]).")
    return Real(*given)


def variable_from_json(stored: Mapping[str, Any]) -> Variable:
    if stored.get("fidelity"):
        return Fidelity(stored["choices"], stored.get("costs"))
    if "choices" in stored:
        return Choice(stored["choices"])
    if stored.get("integer"):
        return Integer(stored["low"], stored["high"])
    return Real(stored["low"], stored["high"], stored.get("log", False))


def _number(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise ValueError("not a number. Correct it or remove the row") from None
    if not math.isfinite(number):
        raise ValueError("not finite. Correct it or remove the row")
    return number


def _costs(given: Any, levels: tuple[Any, ...]) -> tuple[float, ...]:
    try:
        costs = () if isinstance(given, str | Mapping | set) else tuple(map(_number, given))
    except (TypeError, ValueError):
        costs = ()
    if len(costs) != len(levels) or min(costs) <= 0:
        raise ValueError(f"The costs are {given!r}. Give a list of {len(levels)} positive numbers, one for each level.")
    for (coarser, low), (finer, high) in pairwise(zip(levels, costs, strict=True)):
        if high <= low:
            raise ValueError(
                f"The level {finer!r} costs {high:g}, which is no more than the {low:g} of {coarser!r}. "
                "List the levels and their costs from the coarsest to the finest."
            )
    return costs


def _bounds(low: Any, high: Any) -> tuple[float, float]:
    try:
        low, high = _number(low), _number(high)
    except ValueError:
        raise ValueError(f"Bounds must be finite numbers, not {low!r} and {high!r}.") from None
    if low >= high:
        remedy = "Swap them" if low > high else "Widen the range, or fix this value inside the simulator"
        raise ValueError(f"low must be below high, but they are {low:g} and {high:g}. {remedy}.")
    return low, high
