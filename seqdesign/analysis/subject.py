"""One output of a campaign, or a fitted emulator, in the one form that analyses and plots work on."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from emulators.arrays import Indices, Rows
from seqdesign.names import find, hint, listed, quoted
from seqdesign.space import Choice, Integer, Space

if TYPE_CHECKING:
    from emulators import CurveGP, Emulator


@dataclass(frozen=True)
class Subject:
    """A fitted model with its space and its output's name.

    `order` holds the number by which users know each of the model's runs, and `failed` the points where runs failed.
    """

    model: "Emulator"
    space: Space
    output: str
    order: Indices
    failed: Rows
    levels: tuple[Any, ...] = ()  # those of a campaign's fidelity; the rest is of the finest
    along: str = ""  # what a curve's grid is called

    @property
    def is_curve(self) -> bool:
        return self.model.y_.ndim == 2

    def columns(self, most: int) -> Indices:
        """Up to so many of a curve's grid points, at even steps."""
        count = self.model.y_.shape[1]
        return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)

    def excerpt(self, most: int) -> "CurveGP":
        """The model of a curve at those `columns`."""
        return cast("CurveGP", self.model).excerpt(self.columns(most))

    def at(self, step: float) -> "Subject":
        """A curve's value at the grid point nearest to this step, as an output of its own."""
        from emulators.models.curve.point import CurvePoint

        if not self.is_curve:
            raise ValueError(f'"{self.output}" is a number, so it has no value at {step:g}. Leave out the @.')
        model = cast("CurveGP", self.model)
        grid = model.grid_
        if not 1.5 * grid[0] - grid[1] / 2 <= step <= 1.5 * grid[-1] - grid[-2] / 2:
            raise ValueError(f'"{self.output}" goes from {grid[0]:g} to {grid[-1]:g}, so it has no value at {step:g}.')
        column = np.array([np.abs(grid - step).argmin()])
        name = f"{self.output}@{grid[column[0]]:g}"
        return replace(self, model=cast("Emulator", CurvePoint(model.excerpt(column), name)), output=name)

    def column(self, name: str | int) -> int:
        """The position of an input."""
        if isinstance(name, int | np.integer) and 0 <= name < len(self.space.names):
            return int(name)
        own = find(str(name), self.space.names)
        if own is None:
            raise ValueError(f"There is no input {quoted(name)}. {hint(str(name), self.space.names)}")
        return self.space.names.index(own)

    def sweep(self, column: int, n: int) -> Rows:
        """Up to `n` values across an input's range, ends included; every value of a choice."""
        variable = self.space.variables[self.space.names[column]]
        if isinstance(variable, Choice):
            return np.array(variable.values, dtype=object)
        values = variable.place(np.linspace(0, 1, n))
        return np.unique(values) if isinstance(variable, Integer) else values


def subject_of(source: Any, output: str | None = None, *, curves: bool = False) -> Subject:
    """One output of a campaign or an emulator. "v@0.3" is one point of the curve v; a whole one needs `curves`."""
    name, at, step = (output or "").rpartition("@")
    of_curves = hasattr(source, "output_names") or hasattr(source, "grid_")
    if at and of_curves and find(str(output), getattr(source, "output_names", ())) is None and _is_number(step):
        return _whole(source, name).at(float(step))
    subject = _whole(source, output)
    if subject.is_curve and not curves:
        grid = cast("CurveGP", subject.model).grid_
        raise ValueError(
            f'"{subject.output}" is a curve. Name one of its points, as in output="{subject.output}@'
            f'{grid[len(grid) // 2]:g}"; or for all of it, use curve_sensitivity, main_effects or plots.bands.'
        )
    return subject


def _is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False


def _whole(source: Any, output: str | None) -> Subject:
    if isinstance(source, Subject):
        return source
    if hasattr(source, "output_names"):
        return _of_campaign(source, output)
    if not hasattr(source, "posterior_"):
        raise TypeError(f"Expected a campaign or a fitted emulator, not {type(source).__name__}. Call fit(X, y) first.")
    space = Space({c.name: c if c.choices or c.low < c.high else Choice([c.low]) for c in source.inputs_})
    return Subject(source, space, output or source.output_name_, np.arange(len(source.y_)), space.check([]))


def output_of(campaign: Any, output: str | None) -> str:
    """The output that is meant; it need not be named if there is only one."""
    names = campaign.output_names or ("y",)
    if output is None and len(names) > 1:
        raise ValueError(f"The campaign has the outputs {listed(names)}. Choose one with output=.")
    own = names[0] if output is None else find(output, names)
    if own is None:
        raise ValueError(f"There is no output {quoted(output)}. {hint(str(output), names)}")
    return own


def history_of(campaign: Any, output: str) -> dict[str, Any]:
    """One output's errors in a campaign's history, under their plain names. They are NaN if its goal records none."""
    history, prefix = campaign.history, f"{output}_" * (len(campaign.output_names) > 1)
    unknown = np.full(len(history["runs"]), np.nan)
    keys = "rmse", "rmse_estimate", "rmse_estimate_low", "rmse_estimate_high"
    counts = ("runs", "cost") if campaign.space.fidelity else ("runs",)
    return {key: history[key] for key in counts} | {key: history.get(prefix + key, unknown) for key in keys}


def _of_campaign(campaign: Any, output: str | None) -> Subject:
    name, models, runs, space = output_of(campaign, output), campaign.emulator, campaign.runs, campaign.space
    levels = space.fidelity.values if space.fidelity else ()
    runs, space = [run for run in runs if space.level_of(run.inputs) == space.top], space.finest
    model = models[name] if isinstance(models, dict) else models
    # The model holds its runs in the order in which they ended.
    ids: dict[tuple[Any, ...], list[int]] = {}
    for run in reversed(runs):
        if run.status == "done":
            ids.setdefault((*(run.inputs[key] for key in space.names), _hashable(run.outputs.get(name))), []).append(
                run.id
            )
    pairs = enumerate(zip(model.X_.tolist(), model.y_.tolist(), strict=True))
    order = np.array([(ids.get((*row, _hashable(y))) or [i]).pop() for i, (row, y) in pairs])
    failed = space.check([run.inputs for run in runs if run.status == "failed"])
    return Subject(model, space, name, order, failed, levels, getattr(campaign.output_kinds[name], "along", ""))


def _hashable(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
