"""The inputs of a simulator, and which combinations of them may be run.

    Space({"T": (250, 350), "fins": Integer(1, 8), "metal": Choice(["Al", "Cu"])}, constraint=is_buildable)

A point has three forms. A *row* is in the user's units. *Shares* say how far through its range each input lies, and
are what designs are drawn in. The *encoded* point is what emulators and strategies see: on the unit cube, with logs
taken and a column for each value of a choice.
"""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from emulators import Input
from emulators.arrays import Matrix, Rows
from emulators.inputs import Scaling
from seqdesign import designs
from seqdesign.arguments import by_label, call_at
from seqdesign.space.rounding import Grid
from seqdesign.space.variables import Choice, Fidelity, Integer, Real, Variable, variable_from_json, variable_of

# A constraint is tried at this many points before the search for feasible ones gives up.
_MOST_TRIES = 2**17


class Space:
    """Named or unnamed inputs, with an optional constraint.

    inputs: a dict by name, and functions get keyword arguments; or a list, and they get one 1-D array.
        Each value is `(low, high)`, `Real`, `Integer` or `Choice`, and one may be a `Fidelity`.
    constraint: called as the simulator is, and true where a point may be run.
    """

    def __init__(self, inputs: Mapping[str, Any] | Iterable[Any], *, constraint: Callable[..., Any] | None = None):
        if isinstance(inputs, str) or not isinstance(inputs, Iterable):
            raise TypeError(f"A space is a dict such as {{'T': (250, 350)}} or a list of (low, high), not {inputs!r}.")
        if constraint is not None and not callable(constraint):
            raise TypeError(f"constraint must be a function that is true where feasible, not {constraint!r}.")
        self.named = isinstance(inputs, Mapping)
        given = inputs if isinstance(inputs, Mapping) else {f"x{i}": value for i, value in enumerate(inputs, 1)}
        if not given:
            raise ValueError("The space has no inputs. Give at least one, such as {'x': (0, 1)}.")
        self.variables: dict[str, Variable] = {}
        for name, value in given.items():
            if not isinstance(name, str) or not name.strip():
                raise TypeError(f"An input's name must be a text, not {name!r}.")
            try:
                self.variables[name] = variable_of(value)
            except (TypeError, ValueError) as error:
                hint = " A single input is written [(low, high)]." if not self.named and np.isscalar(value) else ""
                raise type(error)(f'Input "{name}": {error}{hint}') from None
        self.names: tuple[str, ...] = tuple(self.variables)
        fidelities = [name for name, variable in self.variables.items() if isinstance(variable, Fidelity)]
        if len(fidelities) > 1:
            raise ValueError(f"{' and '.join(fidelities)} are each a fidelity. Make one list of levels of them.")
        self.fidelity_name = fidelities[0] if fidelities else None
        self.fidelity = next((each for each in self.variables.values() if isinstance(each, Fidelity)), None)
        self.top = len(self.fidelity.values) - 1 if self.fidelity else 0  # the finest level's number
        self._finest: Space | None = None
        self._whole: Space | None = None  # the space whose `finest` this is
        self.inputs: tuple[Input, ...] = tuple(variable.column(name) for name, variable in self.variables.items())
        self.constraint = constraint
        self.lacks_constraint = False  # true of a stored space whose constraint was not given again
        self.grids: dict[str, Grid] = {}  # for the inputs that a program's deck rounds
        self._scaling = Scaling(self.inputs)
        self._dtype = object if any(isinstance(v, Choice) for v in self.variables.values()) else float
        self._references: dict[int, Rows] = {}

    @classmethod
    def of(cls, space: Any) -> "Space":
        """`space` itself, or the space that a dict or list describes."""
        return space if isinstance(space, Space) else cls(space)

    def __repr__(self) -> str:
        inputs = self.variables if self.named else list(self.variables.values())
        return f"Space({inputs}" + (f", constraint={self.constraint!r})" if self.constraint else ")")

    @property
    def size(self) -> float:
        """How many points there are before the constraint: infinitely many if any input is real and not rounded."""
        return math.prod(math.inf if values is None else float(len(values)) for values in self.levels)

    @property
    def levels(self) -> list[Sequence[Any] | None]:
        """The values that each input can take, or None where they cannot be listed."""
        own = {name: None if isinstance(v, Real) else v.values for name, v in self.variables.items()}
        return [(self.grids[name].values if name in self.grids else None) or own[name] for name in self.names]

    @property
    def finest(self) -> "Space":
        """The space without its fidelity, as emulators, goals and analyses see it; without one, the space itself."""
        if self.fidelity is None:
            return self
        if self._finest is None:
            others = {name: variable for name, variable in self.variables.items() if name != self.fidelity_name}
            if not others:
                raise ValueError(f'The fidelity "{self.fidelity_name}" is the only input. Add those that are to vary.')
            space = self._finest = Space(others, constraint=self.constraint)
            space.named, space.lacks_constraint, space.grids = self.named, self.lacks_constraint, self.grids
            space._whole = self
        return self._finest

    def level_of(self, point: Mapping[str, Any]) -> int:
        """The number of a run's level, from 0 for the coarsest."""
        return self.fidelity.values.index(point[self.fidelity_name or ""]) if self.fidelity else 0

    def at_level(self, rows: Rows, level: int) -> Rows:
        """Rows of `finest` as rows of this space."""
        if self.fidelity is None:
            return rows
        return np.insert(rows.astype(object), self.names.index(self.fidelity_name), self.fidelity.values[level], axis=1)

    def of_level(self, rows: Rows, level: int) -> Rows:
        """Those of this space's rows that are at a level, as rows of `finest`."""
        if self.fidelity is None:
            return rows
        column = self.names.index(self.fidelity_name)
        own = rows[rows[:, column] == self.fidelity.values[level]]
        return np.delete(own, column, axis=1).astype(self.finest._dtype)

    def check_at(self, X: Any, levels: Iterable[int]) -> Rows:
        """As `check`; but if the points do not give their level, each is taken at these levels."""
        try:
            self._table(X)
        except ValueError:
            if self.fidelity is not None:
                return np.vstack([self.at_level(self.finest.check(X), level) for level in levels])
        return self.check(X)

    def rounded(self, roundings: Mapping[str, Iterable[Sequence[Any]]]) -> "Space":
        """This space, with runs to be chosen only at values that these roundings, by input, leave as they are."""
        if not roundings and not self.grids:
            return self
        space = copy.copy(self)
        space.grids, space._finest = {}, None
        for name, variable in self.variables.items():
            if roundings.get(name) and not isinstance(variable, Choice):
                try:
                    space.grids[name] = Grid(variable, roundings[name])
                except ValueError as error:
                    raise ValueError(f'Input "{name}": {error}') from None
        return space

    def round(self, rows: Rows) -> Rows:
        """The nearest rows that a deck can say, inside the bounds. They may break the constraint, or coincide."""
        rows = rows.copy()
        for name, grid in self.grids.items():
            j = self.names.index(name)
            values = grid.round(rows[:, j])
            rows[:, j] = values.astype(np.int64) if isinstance(self.variables[name], Integer) else values
        return rows

    def check(self, X: Any) -> Rows:
        """Points as a new (n, inputs) array. They need not be feasible, nor inside the bounds.

        X: rows; one row; a dict of values or of columns; a list of dicts; or a data frame. Names are matched in any
        order, and other columns are ignored.
        """
        table = self._table(X)
        rows = np.empty(table.shape, dtype=self._dtype)
        for j, (name, variable) in enumerate(self.variables.items()):
            column = table[:, j]
            if isinstance(variable, Real) and column.dtype.kind in "fiu" and np.isfinite(column).all():
                rows[:, j] = column.astype(float)
                continue
            for i, value in enumerate(column.tolist()):
                try:
                    rows[i, j] = variable.plain(value)
                except ValueError as error:
                    raise ValueError(f'Row {i}: {value!r} in input "{name}" is {error}.') from None
        for j, (name, variable) in enumerate(self.variables.items()):
            if isinstance(variable, Real) and variable.log and len(bad := np.flatnonzero(rows[:, j] <= 0)):
                raise ValueError(
                    f'Row {bad[0]}: {rows[bad[0], j]:g} in input "{name}" is not positive, but the input is '
                    "log-scaled. Correct it or remove the row."
                )
        return rows

    def _table(self, X: Any) -> Rows:
        """Whatever holds the points, as an unchecked 2-D array in the order of the inputs."""
        width, listing = len(self.names), ", ".join(self.names)
        if (row := by_label(X)) is not X:
            # A Series under other labels may be a frame's column, and a named tuple is also a plain one.
            if set(self.names) & set(row) or (self.named and width > 1 and not isinstance(X, tuple)):
                X = row
        elif isinstance(X, list | tuple) and X and by_label(X[0]) is not X[0]:
            return np.vstack([self._table(row) for row in X])
        labels = list(X) if isinstance(X, Mapping) else list(getattr(X, "columns", ()))
        has_names = any(isinstance(label, str) for label in labels)
        if isinstance(X, Mapping) or (has_names and (self.named or set(self.names) <= set(labels))):
            if missing := [name for name in self.names if name not in labels]:
                raise ValueError(f'The points have no input "{missing[0]}". Give a value for each of {listing}.')
            columns = [np.atleast_1d(np.asarray(X[name], dtype=object)) for name in self.names]
            try:
                return np.stack(np.broadcast_arrays(*columns), axis=1).reshape(max(map(len, columns)), width)
            except ValueError:
                shapes = ", ".join(f"{name} {c.shape}" for name, c in zip(self.names, columns, strict=True))
                raise ValueError(f"The inputs must be columns of one length, but their shapes are {shapes}.") from None
        if isinstance(X, list | tuple) and X and all(isinstance(row, Mapping) for row in X):
            return np.vstack([self._table(row) for row in X])
        table = np.asarray(X) if isinstance(X, np.ndarray) else np.asarray(X, dtype=object)
        if table.ndim == 1 and any(isinstance(row, list | tuple | np.ndarray) for row in table[:1000]):
            raise ValueError(f"The rows differ in length. Give each a value for every one of {listing}.")
        if table.ndim < 2 and (width == 1 or table.size in (0, width)):
            table = table.reshape(-1, width)
        if table.ndim != 2 or table.shape[1] != width:
            raise ValueError(f"Expected points with {width} columns ({listing}), but their shape is {table.shape}.")
        return table

    def rows(self, points: Iterable[Mapping[str, Any]]) -> Rows:
        """Points by name that are already checked, such as runs' inputs, as an (n, inputs) array."""
        values = [[point[name] for name in self.names] for point in points]
        return np.array(values, dtype=self._dtype).reshape(len(values), len(self.names))

    def as_dict(self, row: Iterable[Any]) -> dict[str, Any]:
        """One row by name, in Python's own types."""
        return {name: v.plain(value) for (name, v), value in zip(self.variables.items(), row, strict=True)}

    def contains(self, X: Any) -> Rows:
        """Whether each point is inside the bounds."""
        return self._inside(self.check(X))

    def _inside(self, rows: Rows) -> Rows:
        return np.all([v.contains(rows[:, j]) for j, v in enumerate(self.variables.values())], axis=0).astype(bool)

    def feasible(self, X: Any) -> Rows:
        """Whether each point is inside the bounds and meets the constraint."""
        if self.lacks_constraint:
            raise ValueError(
                "This space has a constraint, and functions are never stored. "
                "Pass it again, as in Campaign.open(directory, constraint=...)."
            )
        rows = self.check(X)
        feasible = self._inside(rows)
        if self.constraint is not None and self._whole is not None:
            return self._whole.feasible(self._whole.at_level(rows, self._whole.top))
        if self.constraint is not None:
            feasible[feasible] = [self._meets(self.constraint, row) for row in rows[feasible].tolist()]
        return feasible

    def _meets(self, constraint: Callable[..., Any], row: list[Any]) -> bool:
        inputs = self.as_dict(row)
        try:
            verdict = call_at(constraint, inputs, keywords=self.named)
        except Exception as error:
            form = "keyword arguments" if self.named else "one array"
            raise ValueError(
                f"The constraint raised {error!r} at {inputs}. It is called as the simulator is, with {form}, "
                "and must answer everywhere inside the bounds."
            ) from error
        # A margin such as x + y - 1 would be true almost everywhere, and constrain nothing.
        if not isinstance(verdict, int | np.bool_ | np.integer) or verdict not in (0, 1):
            raise ValueError(
                f"The constraint returned {verdict!r} at {inputs}. Return True where feasible, else False."
            )
        return bool(verdict)

    def encode(self, X: Rows) -> Matrix:
        """Rows on the emulator's unit cube."""
        return self._scaling.encode(X) if len(X) else np.empty((0, self._scaling.width))

    def decode(self, points: Matrix) -> Rows:
        """The rows nearest to points of the emulator's cube: inside the bounds, and whole where they must be."""
        if not len(points):
            return self.check([])
        rows = np.array(self._scaling.decode(np.clip(points, 0, 1)), dtype=self._dtype)
        for j, variable in enumerate(self.variables.values()):
            if not isinstance(variable, Choice):
                values = np.clip(rows[:, j].astype(float), variable.low, variable.high)
                rows[:, j] = np.rint(values).astype(np.int64) if isinstance(variable, Integer) else values
        return rows

    def place(self, shares: Matrix) -> Rows:
        """The rows of a design drawn on [0, 1] for each input, such as those of `seqdesign.designs`."""
        rows = np.empty(shares.shape, dtype=self._dtype)
        for j, variable in enumerate(self.variables.values()):
            values = variable.place(shares[:, j])
            rows[:, j] = values.astype(np.int64) if isinstance(variable, Integer) else values
        return rows

    def reference(self, n: int) -> Rows:
        """Up to `n` feasible points that fill the space, the same at every call.

        There are fewer only under a very tight constraint. A stored space that lacks its constraint fills its bounds.
        """
        if n not in self._references:
            rows = self.place(designs.sobol(n, len(self.names), seed=0))
            if self.constraint is not None:
                rows, tried = rows[self.feasible(rows)], n
                while len(rows) < n and tried < _MOST_TRIES:
                    more = self.place(designs.sobol(2 * tried, len(self.names), seed=0)[tried:])
                    rows, tried = np.vstack([rows, more[self.feasible(more)]]), 2 * tried
                if n and not len(rows):
                    raise ValueError(
                        f"The constraint is false at all {tried:,} points tried. Check that it is true where "
                        "feasible; narrow the bounds to the feasible region; or list feasible points as candidates=."
                    )
            self._references[n] = rows[:n]
        return self._references[n].copy()

    def to_json(self) -> dict[str, Any]:
        """Plain data for `from_json`. It notes that there is a constraint, but cannot hold it."""
        rounding = {name: {"rounding": [list(each) for each in grid.roundings]} for name, grid in self.grids.items()}
        return {
            "inputs": [{"name": name} | v.to_json() | rounding.get(name, {}) for name, v in self.variables.items()],
            "named": self.named,
            "constrained": self.constraint is not None or self.lacks_constraint,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], constraint: Callable[..., Any] | None = None) -> "Space":
        variables = {entry["name"]: variable_from_json(entry) for entry in stored["inputs"]}
        space = cls(variables if stored["named"] else variables.values(), constraint=constraint)
        space.lacks_constraint = stored["constrained"] and constraint is None
        return space.rounded_as(stored)

    def rounded_as(self, stored: Mapping[str, Any]) -> "Space":
        """This space, with the roundings of a stored one."""
        return self.rounded({entry["name"]: entry["rounding"] for entry in stored["inputs"] if "rounding" in entry})
