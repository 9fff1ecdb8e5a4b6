"""Lines and planes through the space, along which something is computed and drawn."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from emulators.arrays import Rows, Vector
from seqdesign.analysis.subject import Subject
from seqdesign.plots import style
from seqdesign.space import Choice

Name = str | int | None
_MOST_NUMBERED = 60


class Section:
    """A grid over one or two inputs, with the others held at `at`, or else in the middle of their ranges."""

    def __init__(self, subject: Subject, names: Sequence[Name], at: Mapping[str, Any] | None) -> None:
        self.subject, space = subject, subject.space
        if len(names) > len(space.names):
            raise ValueError("A map needs two inputs, and there is only one. Use plots.curve.")
        chosen = [None if name is None else subject.column(name) for name in names]
        free = (j for j in range(len(space.names)) if j not in chosen)
        self.columns = [next(free) if j is None else j for j in chosen]
        if len(set(self.columns)) < len(self.columns):
            raise ValueError("A map needs two different inputs.")
        self.names = [space.names[j] for j in self.columns]
        self.variables = [space.variables[name] for name in self.names]
        given = {} if at is None else {space.names[subject.column(name)]: value for name, value in at.items()}
        self.held = space.as_dict(_middle(subject)) | given
        sweeps = [subject.sweep(j, 301 if len(names) == 1 else 101) for j in self.columns]
        self.positions = [style.positions(v, sweep) for v, sweep in zip(self.variables, sweeps, strict=True)]
        grids = np.meshgrid(*sweeps)
        self.shape = grids[0].shape
        self.rows = np.repeat(space.check(self.held), grids[0].size, axis=0)
        for j, grid in zip(self.columns, grids, strict=True):
            self.rows[:, j] = grid.ravel()
        self.feasible = space.feasible(self.rows) if space.constraint is not None else np.ones(len(self.rows), bool)

    @property
    def is_whole(self) -> bool:
        """Whether no input is held, so that the runs lie in the section."""
        return len(self.columns) == len(self.subject.space.names)

    def shaped(self, values: Vector) -> Any:
        """Values at the rows as a grid, with gaps where the constraint does not hold."""
        return np.where(self.feasible, values, np.nan).reshape(self.shape)

    def place(self, rows: Rows) -> list[Vector]:
        return [style.positions(v, rows[:, j]) for j, v in zip(self.columns, self.variables, strict=True)]

    def dress(self, ax: Axes) -> None:
        style.dress(ax, "x", self.names[0], self.variables[0])
        if len(self.columns) == 2:
            style.dress(ax, "y", self.names[1], self.variables[1])
        held = [
            f"{style.label(name)} = {f'{value:.3g}' if isinstance(value, float) else style.label(value)}"
            for name, value in self.held.items()
            if name not in self.names
        ]
        if held:
            text = ", ".join(held)
            ax.set_title(f"at {text}" if len(text) < 55 else "with the other inputs held", fontsize="small")

    def paint(self, ax: Axes, values: Vector, title: str, colours: str) -> Axes:
        """Values over the plane, with the runs on top."""
        mesh = ax.pcolormesh(*self.positions, self.shaped(values), cmap=colours, shading="nearest", rasterized=True)
        if not self.feasible.all():
            ax.patch.set(facecolor="#d9d9d9", edgecolor="#b0b0b0", hatch="///")
        ax.figure.colorbar(mesh, ax=ax, label=title)
        self.dress(ax)
        self.mark_runs(ax)
        return ax

    def mark_runs(self, ax: Axes) -> None:
        """The runs in their order: numbered while they are few, and ever darker."""
        subject, limits = self.subject, {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        inside = subject.space.contains(subject.model.X_)
        order, (x, y) = subject.order[inside], self.place(subject.model.X_[inside])
        size = float(np.clip(2500 / max(len(x), 1), 2, 22))
        ax.scatter(x, y, s=size, c=order, cmap="Greys", edgecolors="white", linewidths=size / 30, clip_on=False)
        if len(x) <= _MOST_NUMBERED and self.is_whole:
            outline = [patheffects.withStroke(linewidth=1.6, foreground="white")]
            for number, *place in zip(order, x, y, strict=True):
                text = ax.annotate(str(number), tuple(place), xytext=(3, 2), textcoords="offset points", fontsize=6)
                text.set(path_effects=outline, in_layout=False)
        if len(failed := subject.failed[subject.space.contains(subject.failed)]):
            x, y = self.place(failed)
            ax.scatter(x, y, s=34, marker="X", color=style.VERMILION, edgecolors="white", linewidths=0.6, clip_on=False)
        key = "runs, from first (white) to last (black)" + "; × failed" * bool(len(failed))
        held = ax.get_title()
        ax.set_title(f"{held}\nall {key}" if held else key, fontsize="small", pad=11)
        ax.set(**limits)


def field(
    subject: Subject,
    compute: Callable[[Rows], Vector],
    title: str,
    names: Sequence[Name],
    at: Mapping[str, Any] | None,
    ax: Axes | None,
    colours: str = "cividis",
) -> Axes:
    """Any function of the inputs: a line if there is one input, and otherwise a map."""
    section, ax = Section(subject, names[: len(subject.space.names)], at), style.axes(ax)
    values = compute(section.rows)
    if len(section.columns) == 2:
        return section.paint(ax, values, title, colours)
    ax.plot(section.positions[0], section.shaped(values), color=style.BLUE)
    rug(ax, section.place(subject.model.X_)[0])
    section.dress(ax)
    ax.set_ylabel(title)
    return style.finish(ax)


def rug(ax: Axes, x: Vector) -> None:
    """Ticks along the bottom, where the runs are."""
    ax.plot(x, np.full(len(x), 0.02), "|", color="black", alpha=0.6, transform=ax.get_xaxis_transform(), scaley=False)


def _middle(subject: Subject) -> Rows:
    """The centre of the space or, if that is infeasible, the run nearest to it. A choice is at its first value."""
    space = subject.space
    centre = space.place(np.array([[0.0 if isinstance(v, Choice) else 0.5 for v in space.variables.values()]]))
    if space.constraint is None or space.feasible(centre)[0]:
        return centre[0]
    runs = subject.model.X_
    return runs[np.argmin(np.sum((space.encode(runs) - space.encode(centre)) ** 2, axis=1))]
