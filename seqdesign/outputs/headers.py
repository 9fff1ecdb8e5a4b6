"""Curves in a table with a row for each run: the value of `v` at 0.25 is in the column `v@0.25`."""

import contextlib
import math
from collections.abc import Iterable, Mapping

from seqdesign.names import fold
from seqdesign.outputs.curve import Curve
from seqdesign.outputs.output import Output


def headers(name: str, grid: Iterable[float]) -> list[str]:
    """The columns of a curve on this grid."""
    steps = [float(step) for step in grid]
    short = [f"{name}@{step:.12g}" for step in steps]
    return short if len(set(short)) == len(short) else [f"{name}@{step!r}" for step in steps]


def split_header(label: object) -> tuple[str, float] | None:
    """The curve and the step that a column stands for, if it is such a column."""
    name, _, step = str(label).rpartition("@")
    with contextlib.suppress(ValueError):
        if name.strip() and math.isfinite(float(step)):
            return name.strip(), float(step)
    return None


def curve_columns(labels: Iterable[str], name: str) -> dict[str, float]:
    """Those of these columns that belong to a curve, with their steps, in rising order."""
    found = {label: parts[1] for label in labels if (parts := split_header(label)) and fold(parts[0]) == fold(name)}
    return dict(sorted(found.items(), key=lambda item: item[1])) if len(found) > 1 else {}


def output_labels(name: str, output: Output | None) -> list[str]:
    """The one column of a number, or the many of a curve."""
    return headers(name, output.grid) if isinstance(output, Curve) else [name]


def places(outputs: Mapping[str, Output]) -> dict[str, int | slice]:
    """Where each output is among the columns of an array that has them side by side."""
    found, start = dict[str, int | slice](), 0
    for name, output in outputs.items():
        found[name] = slice(start, start + output.shape[0]) if output.shape else start
        start += math.prod(output.shape)
    return found
