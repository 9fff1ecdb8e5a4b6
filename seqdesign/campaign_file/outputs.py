"""The keys under [outputs] that say what kind of thing an output is, and not where it is found."""

from typing import TYPE_CHECKING, Any

import numpy as np

from seqdesign.campaign_file.section import Section
from seqdesign.names import find, hint, quoted
from seqdesign.tables.curves import check_columns

if TYPE_CHECKING:
    from seqdesign.outputs import Output

KIND_KEYS = ("low", "high", "transform", "grid", "along")
MISSPELT = {"min": "Write low.", "max": "Write high.", "limits": "Write low and high."}
MISSPELT |= dict.fromkeys(["log", "scale"], 'Write transform = "log".')
MAX_GRID = 1_000_000
_GRID = "{ low = 0, high = 1e-6, points = 200 }"
_TRANSFORMS = ("auto", "log", "logit", "none")


def kind_of(entry: Section) -> "Output | None":
    """What one output's entry describes; None if it has none of these keys."""
    if not entry.values.keys() & KIND_KEYS:
        return None
    from seqdesign.outputs import Curve, Output  # here, so that a file without any need not wait for the emulators

    low, high, transform = entry.number("low"), entry.number("high"), entry.text("transform") or "auto"
    grid, along = _grid(entry) if "grid" in entry else None, entry.text("along") or ""
    if grid is not None and "pattern" in entry:
        raise entry.fault(None, "a pattern finds one number, not a curve. Give its file and columns, or a json key.")
    if along and grid is None:
        raise entry.fault("along", f"along names a curve's grid, but there is none. Add grid = {_GRID}.")
    try:
        if grid is not None:
            return Curve(grid, low=low, high=high, transform=transform_name(transform), along=along)
        return Output(low, high, transform=transform_name(transform))
    except ValueError as error:
        raise entry.fault(None, f"output {quoted(entry.trail[-1])}: {error}") from None


def _grid(entry: Section) -> Any:
    if isinstance(listed := entry.values["grid"], list):
        if not all(type(value) in (int, float) and abs(value) < 1e308 for value in listed):
            raise entry.wrong("grid", f"a list of numbers, or a range such as {_GRID}")
        return listed
    others = dict.fromkeys(["start", "from"], "Write low.") | dict.fromkeys(["stop", "end", "to"], "Write high.")
    others |= dict.fromkeys(["n", "num", "count", "step"], "Give the number of points.")
    grid = entry.section("grid", _GRID).allow(["low", "high", "points", "log"], MISSPELT | others)
    low, high, points = (
        grid.number("low", positive=grid.flag("log")),
        grid.number("high"),
        grid.whole("points", least=2, most=MAX_GRID),
    )
    if low is None or high is None or points is None or not low < high:
        raise grid.fault(None, f"a grid needs low, a greater high, and points, as in {_GRID}.")
    return (np.geomspace if grid.flag("log") else np.linspace)(low, high, points)


def columns_of(entry: Section) -> dict[str, Any]:
    """The "columns" of an output's rule. A curve that is not found in another way has the first two."""
    if "columns" not in entry:
        return {"columns": [1, 2]} if "grid" in entry and not entry.values.keys() & {"pattern", "json"} else {}
    if "grid" not in entry:
        raise entry.fault("columns", f"columns make a curve, which needs a grid. Add grid = {_GRID}.")
    try:
        return {"columns": check_columns(entry.values["columns"])}
    except ValueError as error:
        raise entry.fault("columns", str(error)) from None


def transform_name(text: str) -> str | None:
    """A transform as a file or an option names it, where "none" stands for None."""
    own = find(text, _TRANSFORMS)
    if own is None:
        raise ValueError(f"There is no transform {quoted(text)}. {hint(text, _TRANSFORMS)}")
    return None if own == "none" else own
