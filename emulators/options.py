"""Checks of the options that users pass, each with a message that names the option and the remedy."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray


def check_choice(option: str, value: Any, choices: Iterable[str]) -> None:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        nearest = difflib.get_close_matches(str(value).lower(), choices, n=1)
        hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
        raise ValueError(f"There is no {option} {value!r}.{hint} Choose from {', '.join(choices)}.")


def check_count(option: str, value: Any, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{option} is {value!r}. Pass a whole number, at least {least}.")


def check_number(option: str, value: Any, low: float = -math.inf, high: float = math.inf) -> None:
    """Require low < value < high."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        limits = [f"{word} {limit:g}" for word, limit in (("above", low), ("below", high)) if math.isfinite(limit)]
        raise ValueError(f"{option} is {value!r}. Pass a finite number {' and '.join(limits)}".rstrip() + ".")


def check_grid(grid: Any) -> "NDArray[Any]":
    """A curve's grid, as a new array of floats."""
    import numpy as np  # here, as `names` and `--help` should not wait for it

    try:
        points = np.array(grid, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 1 or len(points) < 2 or not np.isfinite(points).all():
        raise ValueError(f"The grid is {repr(grid)[:60]}. Give a list of two or more finite numbers, such as times.")
    if len(back := np.flatnonzero(np.diff(points) <= 0)):
        raise ValueError(f"The grid must rise, but {points[back[0] + 1]:g} follows {points[back[0]]:g}. Sort it.")
    return points
