"""A table of real runs as a simulator, to try a strategy on results that are already paid for."""

import contextlib
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emulators.arrays import Matrix, Rows
from seqdesign.arguments import by_label
from seqdesign.journal.journal import Journal
from seqdesign.outputs.columns import default_names, output_columns
from seqdesign.outputs.headers import curve_columns
from seqdesign.running.pool import Resources
from seqdesign.running.runner import InlineRunner, Runner, Task
from seqdesign.simulators.simulator import Simulator
from seqdesign.space import Choice, Real, Space

__all__ = ["Table"]


class Table(Simulator):
    """Looks each run up instead of making it. Its rows are the campaign's candidates.

        table = Table("engine.csv", inputs=["mach", "altitude", "throttle"], outputs="thrust")
        Campaign(table.space, table).run(60)

    Give `Table(X, y)` as arrays or data frames; or one data frame or file, and the `outputs` among its columns.
    `inputs` picks the input columns, by default all the others; for arrays, `inputs` and `outputs` give names.
    A row without an output is a failed run. In a noisy campaign, repeated rows are replicates, each used once.
    A curve has the columns `v@0.1`, `v@0.2`, …; or, in `y`, a row of values for each run under one name.
    """

    def __init__(
        self,
        X: Any,
        y: Any = None,
        *,
        inputs: Sequence[str] | None = None,
        outputs: str | Sequence[str] | None = None,
    ) -> None:
        wanted = [outputs] if isinstance(outputs, str) else list(outputs or [])
        chosen = [inputs] if isinstance(inputs, str) else list(inputs or [])
        if (
            isinstance(X, list | tuple)
            and X
            and not isinstance(X[0], tuple)
            and isinstance(first := by_label(X[0]), Mapping)
        ):
            X = {name: [by_label(row).get(name) for row in X] for name in first}
        if isinstance(X, str | os.PathLike):
            from seqdesign.tables import read_table

            X = read_table(X, expect=[*chosen, *wanted] if chosen else ())
        labels = list(X.keys()) if hasattr(X, "keys") else []
        labels = labels if all(isinstance(label, str) for label in labels) else []
        if y is None:
            if not wanted or not labels:
                raise ValueError("A table needs its outputs: give y, or name their columns with outputs=.")
            y = {
                label: _column(X, label)
                for name in wanted
                for label in (name not in labels and curve_columns(labels, name)) or [name]
            }
        self._curves, y = _curves_among(y, wanted)
        ordered, wanted = wanted, [name for name in wanted if name not in self._curves]
        count = len(next(iter(self._curves.values()))[1]) if self._curves else 0
        names, values = output_columns(y) if y is not None else ([], np.empty((count, 0)))
        if names and set(names) & set(wanted) and len(names) == len(wanted):
            if set(names) == set(wanted):
                values = values[:, [names.index(name) for name in wanted]]
            elif any(name in names and name != own for name, own in zip(wanted, names, strict=True)):
                raise ValueError(f"outputs names {', '.join(wanted)}, but y has {', '.join(names)}. Make them agree.")
        if wanted and len(wanted) != values.shape[1]:
            raise ValueError(f"outputs has {len(wanted)} names, but y has {values.shape[1]} columns.")
        self._numbers = dict(zip(wanted or names or default_names(values.shape[1]), values.T, strict=True))
        self.output_names = tuple(ordered or [*self._numbers, *self._curves])
        parts = self._numbers | {name: curves for name, (_, curves) in self._curves.items()}
        if len({len(part) for part in parts.values()}) > 1:
            raise ValueError("Every output needs one value for each run, but those of y differ in length.")
        values = np.column_stack([parts[name] for name in self.output_names]) if parts else values
        if labels:
            taken = {name.strip().casefold() for name in self.output_names}
            taken |= {label.strip().casefold() for name in self._curves for label in curve_columns(labels, name)}
            chosen = chosen or [label for label in labels if label.strip().casefold() not in taken]
            columns = [_column(X, name) for name in chosen]
        else:
            array = np.asarray(X, dtype=object)
            columns = list((array[:, None] if array.ndim == 1 else array).T)
        if not columns or np.ndim(columns[0]) != 1 or not len(values) or len(columns[0]) != len(values):
            raise ValueError(f"A table needs a row of inputs for each of its rows of outputs, here {len(values)}.")
        if chosen and len(chosen) != len(columns):
            raise ValueError(f"inputs has {len(chosen)} names, but X has {len(columns)} columns.")
        input_names = chosen or [f"x{j + 1}" for j in range(len(columns))]
        variables = {name: _variable(name, column) for name, column in zip(input_names, columns, strict=True)}
        self.space = Space(variables if chosen else variables.values())
        self.X: Rows = self.space.check(dict(zip(input_names, columns, strict=True)))
        self.y = values[:, 0] if values.shape[1] == 1 else values
        self._rows = defaultdict(list)
        for index, row in enumerate(self.X.tolist()):
            self._rows[tuple(row)].append(index)

    def __len__(self) -> int:
        return len(self.X)

    def __repr__(self) -> str:
        return f"<Table: {len(self)} runs, {', '.join(self.space.names)} -> {', '.join(self.output_names)}>"

    def __call__(self, x: Any = None, /, **inputs: Any) -> Any:
        """The first row at these inputs: its output, or a dict of them if there are several."""
        point = inputs if x is None else by_label(x)
        if isinstance(point, Mapping) and (self.space.named or x is None or set(point) & set(self.space.names)):
            if missing := [name for name in self.space.names if name not in point]:
                raise KeyError(f'The point has no input "{missing[0]}". Give each of {", ".join(self.space.names)}.')
            x = [point[name] for name in self.space.names]
        outputs = self._look_up(list(x))
        return outputs if len(outputs) > 1 else outputs[self.output_names[0]]

    def check(self, space: Space) -> None:
        self._column_names(space)

    def candidates(self, space: Space) -> Rows:
        names = self._column_names(space)
        return self.X[:, [names.index(name) for name in space.names]]

    def runner(self, space: Space, journal: Journal, resources: Resources) -> Runner:
        names = self._column_names(space)

        def look_up(task: Task, inputs: dict[str, Any]) -> dict[str, Any]:
            state = journal.refresh()
            replicate = sum(run.inputs == inputs and run.status != "cancelled" for run in state.runs[: task.id])
            outputs = self._look_up([inputs[name] for name in names], replicate)
            return {name: outputs[name] for name in state.outputs}

        return InlineRunner(look_up)

    def _column_names(self, space: Space) -> Sequence[str]:
        """The campaign's name for each of the table's inputs."""
        if set(self.space.names) == set(space.names):
            return self.space.names
        if len(self.space.names) == len(space.names) and not (self.space.named and space.named):
            return space.names
        raise ValueError(f"The table's inputs are {', '.join(self.space.names)}, not {', '.join(space.names)}.")

    def _look_up(self, point: Sequence[Any], replicate: int = 0) -> dict[str, Any]:
        rows = self._rows.get(tuple(point))
        if not rows:
            raise LookupError(f"The table has no run at {dict(zip(self.space.names, point, strict=False))}.")
        row = rows[replicate % len(rows)]
        values: dict[str, Any] = {name: float(column[row]) for name, column in self._numbers.items()}
        for name, (steps, curves) in self._curves.items():
            values[name] = curves[row].tolist() if steps is None else (steps, curves[row].tolist())
        return {name: values[name] for name in self.output_names}


def _curves_among(y: Any, wanted: list[str]) -> tuple[dict[str, tuple[list[float] | None, Matrix]], Any]:
    """The outputs that are curves, each with its steps if those are known; and the rest of `y`, or None."""
    labels = list(y.keys()) if hasattr(y, "keys") and np.ndim(y) != 1 else []
    if not labels or not all(isinstance(label, str) for label in labels):
        is_curve = len(wanted) == 1 and not isinstance(y[0] if isinstance(y, list) and y else y, Mapping)
        with contextlib.suppress(TypeError, ValueError):
            if is_curve and (curves := np.array(y, dtype=float)).ndim == 2 and curves.shape[1] > 1:
                return {wanted[0]: (None, curves)}, None
        return {}, y
    found: dict[str, tuple[list[float] | None, Matrix]] = {}
    rest = {label: y[label] for label in labels}
    for name in wanted:
        if name not in rest and (steps := curve_columns(labels, name)):
            found[name] = [*steps.values()], output_columns({label: rest.pop(label) for label in steps})[1]
    for name in [name for name in rest if np.ndim(rest[name]) == 2 and np.shape(rest[name])[1] > 1]:
        found[name] = None, output_columns(rest.pop(name))[1]
    return found, (rest or None) if found else y


def _column(table: Mapping[str, Any], name: str) -> Rows:
    try:
        return np.asarray(table[name], dtype=object)
    except KeyError:
        raise ValueError(f'The table has no column "{name}". It has {", ".join(table.keys())}.') from None


def _variable(name: str, column: Rows) -> Real | Choice:
    """The input that spans a column."""
    if all(isinstance(value, str) for value in column):
        return Choice(list(dict.fromkeys(column)))
    for row, value in enumerate(column):
        if not isinstance(value, int | float | np.number) or not np.isfinite(value):
            raise ValueError(f'Row {row}: {value!r} in input "{name}" is not a number. Fill it in or remove the row.')
    low, high = float(column.min()), float(column.max())
    margin = 0.0 if low < high else abs(low) / 2 or 1.0
    return Real(low - margin, high + margin)
