"""The comment that opens an exported file: what it computes, from which inputs, and how well."""

import json
import math
import re
import textwrap
from numbers import Integral, Real
from typing import Any

import numpy as np

from emulators.export.portable import Portable
from emulators.formulas.inputs import codes
from emulators.inputs import Input

_KINDS = {
    "whole": "The file holds the whole emulator.",
    "thinned": "The file holds fewer components than the emulator, with new weights.",
    "imitated": "The file holds a Gaussian process that was fitted to the emulator's predictions.",
}


def header(model: Any, found: Portable, usage: list[str], *, coded: bool) -> list[str]:
    """Its lines. coded: whether choices are passed as numbers.

    Names start on the third line, as Python looks for a file's encoding in the first two.
    """
    lines = ["The mean of an emulator, written by seqdesign.", "", f"Output: {quoted(model.output_name_)}"]
    if (grid := getattr(model, "grid_", None)) is not None:
        lines += textwrap.wrap(f"Its {len(grid)} values lie at: {', '.join(map(repr, grid.tolist()))}", 110)
    lines += [f"Emulator: {quoted(model.name)}, fitted to {len(model.y_)} runs", "", *usage, ""]
    lines += ["Inputs, and the bounds outside which the result is only a guess:"]
    lines += [f"  x[{j}]  {quoted(item.name)}  {_range(item, coded)}" for j, item in enumerate(model.inputs_)]
    lines += ["", f"RMS difference from the emulator's predict: {found.distance:.3g}"]
    lines += [f"Estimated RMSE of the emulator itself: {found.rmse:.3g}"] * math.isfinite(found.rmse)
    return [
        *lines,
        f"The difference was measured at {found.points} random points inside the bounds.",
        _KINDS[found.kind],
    ]


def plain(value: Any) -> Any:
    """A choice as a value whose `repr` is a literal."""
    if value is None or isinstance(value, bool | np.bool_):
        return value if value is None else bool(value)
    if isinstance(value, Real) and math.isfinite(value):
        return int(value) if isinstance(value, Integral) else float(value)
    return "".join(str(value))


def quoted(value: Any) -> str:
    """A user's text as JSON that is safe in any comment: no line break, no /* or */, and no trigraph."""
    text = json.dumps(plain(value), ensure_ascii=False)
    text = "".join(letter if letter.isprintable() else json.dumps(letter)[1:-1] for letter in text)
    return re.sub(r"(?<=/)\*|\*(?=/)|(?<=\?)\?|\x7f", lambda match: f"\\u{ord(match[0]):04x}", text)


def _range(item: Input, coded: bool) -> str:
    if not item.choices:
        return f"{item.low!r} to {item.high!r}" + ", above zero" * item.log
    pairs = zip(item.choices, codes(item).tolist(), strict=True)
    return ", ".join(
        f"{code:g} for {quoted(value)}" if coded and (code != value or isinstance(value, bool)) else quoted(value)
        for value, code in pairs
    )
