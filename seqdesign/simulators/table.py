"""A table of real runs as a simulator, to try a strategy on results that are already paid for."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emulators.arrays import Rows
from seqdesign.arguments import by_label
from seqdesign.journal.journal import Journal
from seqdesign.outputs.columns import default_names, output_columns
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
            y = {name: _column(X, name) for name in wanted}
        names, values = output_columns(y)
        if names and set(names) & set(wanted) and len(names) == len(wanted):
            if set(names) == set(wanted):
                values = values[:, [names.index(name) for name in wanted]]
            elif any(name in names and name != own for name, own in zip(wanted, names, strict=True)):
                raise ValueError(f"outputs names {', '.join(wanted)}, but y has {', '.join(names)}. Make them agree.")
        if wanted and len(wanted) != values.shape[1]:
            raise ValueError(f"outputs has {len(wanted)} names, but y has {values.shape[1]} columns.")
        self.output_names = tuple(wanted or names or default_names(values.shape[1]))
        if labels:
            taken = {name.strip().casefold() for name in self.output_names}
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

        def look_up(task: Task, inputs: dict[str, Any]) -> dict[str, float]:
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

    def _look_up(self, point: Sequence[Any], replicate: int = 0) -> dict[str, float]:
        rows = self._rows.get(tuple(point))
        if not rows:
            raise LookupError(f"The table has no run at {dict(zip(self.space.names, point, strict=False))}.")
        values = np.atleast_1d(self.y[rows[replicate % len(rows)]])
        return dict(zip(self.output_names, values.tolist(), strict=True))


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
