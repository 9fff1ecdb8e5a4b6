"""What was measured of each output, and how precisely: checked, stored, and matched to the output's grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Matrix, Vector
from seqdesign.arguments import by_label
from seqdesign.names import find, hint, quoted

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Measurement:
    """The measured value of one output: a number, or a curve with NaN in its gaps."""

    output: str
    values: Array
    steps: Vector | None  # where a curve was measured; None for on its output's grid
    noise: Array | None  # the sd, of all values or of each; None if it is to be estimated
    grid: Vector | None = None  # the output's, once `matched`

    def matched(self, output: str, grid: Any) -> "Measurement":
        """This as vectors without gaps, for an output with this grid or none. Raises if it has the wrong shape."""
        subject, noise = f"The observed {quoted(self.output)}", self.noise
        if grid is None:
            if self.values.ndim:
                raise ValueError(
                    f"{subject} is a list, but that output is one number. Give one, such as the mean of repeated "
                    "measurements with its standard error as the noise; or in outputs, make it a Curve."
                )
            return Measurement(output, self.values[None], None, None if noise is None else noise[None])
        grid = np.asarray(grid, dtype=float)
        if self.steps is None and self.values.shape != grid.shape:
            found = f"has {self.values.size} values" if self.values.ndim else "is one number"
            raise ValueError(
                f"{subject} {found}, but that output is a curve of {len(grid)} points. Give a value for each, or the "
                "pair (steps, values)."
            )
        steps, slack = grid if self.steps is None else self.steps, 1e-9 * np.ptp(grid)
        known = ~np.isnan(self.values)
        if steps[known].min() < grid.min() - slack or steps[known].max() > grid.max() + slack:
            raise ValueError(
                f"{subject} runs from {steps[known].min():g} to {steps[known].max():g}, but that output's grid from "
                f"{grid.min():g} to {grid.max():g}. Leave out the measurements beyond it, or widen the grid."
            )
        kept = np.flatnonzero(known)[np.argsort(steps[known], kind="stable")]
        noise = None if noise is None else np.broadcast_to(noise, known.shape)[kept]
        return Measurement(output, self.values[kept], steps[kept], noise, grid)

    def of(self, outputs: Array) -> Matrix:
        """What this matched measurement would read of each of these outputs, (outputs, values).

        Curves are interpolated to the measured steps. The other way round would count a measurement several times.
        """
        if self.grid is None or self.steps is None:
            return outputs[:, None]
        if np.array_equal(self.steps, self.grid):
            return outputs
        place = np.interp(self.steps, self.grid, np.arange(len(self.grid)))
        left = np.minimum(place.astype(int), len(self.grid) - 2)
        return outputs[:, left] * (1 - place + left) + outputs[:, left + 1] * (place - left)

    def observed_json(self) -> Any:
        values = np.where(np.isnan(self.values), np.array(None), self.values).tolist()
        return values if self.steps is None else [self.steps.tolist(), values]


def measurements(observed: Any, noise: Any) -> list[Measurement]:
    """The user's `observed` and `noise`, checked as far as they can be without the outputs."""
    observed, noise = by_label(observed), by_label(noise)
    if not isinstance(observed, Mapping) or not all(isinstance(name, str) for name in observed):
        raise TypeError(f"observed is a dict by output name, such as {{'y': 1.3}}, not {quoted(observed)}.")
    if not observed:
        raise ValueError("observed is empty. Give the measured value of at least one output, such as {'y': 1.3}.")
    sds = {}
    for name, sd in (noise if isinstance(noise, Mapping) else dict.fromkeys(observed, noise)).items():
        if (own := find(str(name), observed)) is None:  # a table's header may spell it in another letter case
            raise ValueError(f"noise names {quoted(name)}, which is not in observed. {hint(str(name), observed)}")
        sds[own] = sd
    return [_measurement(name, given, sds.get(name)) for name, given in observed.items()]


def _measurement(name: str, given: Any, noise: Any) -> Measurement:
    subject, steps = f"The observed {quoted(name)}", None
    values = _numbers(given, subject)
    if values.ndim == 2 and 2 in values.shape:  # two rows, or two columns
        steps, values = values if len(values) == 2 else values.T
        if not np.isfinite(steps).all():
            raise ValueError(f"{subject} has a step that is not a finite number. Leave that measurement out.")
    if values.ndim > 1:
        raise ValueError(
            f"{subject} has the shape {values.shape}. Give a number, a curve's values, or the pair (steps, values)."
        )
    if np.isinf(values).any() or np.isnan(values).all():
        fault = "holds an infinite value" if np.isinf(values).any() else "holds no number"
        raise ValueError(f"{subject} {fault}. Give finite measurements, or leave that output out.")
    if noise is None:
        return Measurement(name, values, steps, None)
    sd = _numbers(noise, subject := f"The noise of {quoted(name)}")
    if sd.ndim and sd.shape != values.shape:
        raise ValueError(f"{subject} has {sd.size} values, for {values.size} observed. Give one sd, or one for each.")
    sd = np.where(np.isnan(values), 1.0, sd) if sd.ndim else sd
    if len(unfit := sd[~(np.isfinite(sd) & (sd > 0))]):
        raise ValueError(
            f"{subject} must be an sd above zero, not {unfit[0]:g}. "
            "For exact data, give the mismatch that you would accept. Leave it out to have it estimated."
        )
    return Measurement(name, values, steps, sd)


def _numbers(given: Any, subject: str) -> Array:
    """A copy as floats, with NaN for None and for what is masked."""
    try:
        if np.asarray(given).dtype.kind not in "bSUc":
            return np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{subject} is {quoted(given)}. Give a number; or for a curve a list of them, or two of one length."
    )
