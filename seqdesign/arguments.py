"""Check and unpack what users pass, and call their functions in the way that they expect."""

import operator
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any


def whole_number(name: str, value: Any, *, least: int) -> int:
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        number = least - 1
    if number < least or isinstance(value, bool):
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return number


def check_positive(name: str, value: Any) -> None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0):
        raise ValueError(f"{name} must be a number above zero, not {value!r}.")


def by_label(row: Any) -> Any:
    """A dict for a data frame's row with text labels, or for a named tuple. Anything else is returned as it is."""
    if hasattr(row, "_asdict"):
        return row._asdict()
    is_row = hasattr(row, "to_dict") and getattr(row, "ndim", None) == 1
    if is_row and len(row) and all(isinstance(label, str) for label in row.index):
        return row.to_dict()
    return row


def call_at(function: Callable[..., Any], inputs: Mapping[str, Any], *, keywords: bool) -> Any:
    """Call a simulator or a constraint at one point: with keyword arguments, or else with one array."""
    if keywords:
        return function(**inputs)
    import numpy as np  # only here, so that a worker starts without it

    values = list(inputs.values())
    return function(np.array(values, dtype=float if all(type(v) in (int, float) for v in values) else object))
