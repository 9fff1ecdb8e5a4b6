"""Telling users of runs that contradict an output's limits, by the numbers under which they know those runs."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import emulators
from emulators.transforms import check_scale
from seqdesign.names import numbered


def contradiction(model: emulators.Emulator, y: NDArray[np.float64], numbers: Sequence[int], noun: str) -> str | None:
    """What to say if any of these values, which the model was fitted to, is outside its limits or has no logarithm.

    numbers, noun: how users know each value, such as by its "run" or its "line".
    """
    if not len(y):
        return None
    limits, every, y = check_scale(model.transform_option, model.limits), model.y_, y.reshape(len(y), -1)
    excess = np.maximum(limits.floor - y, y - limits.ceiling)
    wrong = excess > 1e-9 * np.abs(every).max()
    reason = (
        f"outside its limits, {limits.floor:g} to {limits.ceiling:g}. Such runs are kept, but predictions stay inside "
        "the limits. Check the runs, or widen the limits."
    )
    if model.transform_option == "log" and math.isinf(limits.floor) and not wrong.any():
        excess = y if every.min() < 0 and every.max() <= 0 else -y
        wrong = excess >= 0
        reason = 'which has no logarithm. Such runs are kept, and the scale is shifted past them. "auto" may suit.'
    if not len(rows := np.flatnonzero(wrong.any(axis=1))):
        return None
    first, *others = (numbers[row] for row in rows.tolist())
    value, also = y[rows[0], excess[rows[0]].argmax()], f" The same goes for {numbered(noun, others)}." * bool(others)
    return f"{noun.capitalize()} {first} has {model.output_name_} = {value:g}, {reason}{also}"


def without_limit_warnings() -> warnings.catch_warnings:
    """A context without the emulators' own warning, which counts rows and would come again with every fit."""
    return warnings.catch_warnings(action="ignore", category=emulators.LimitWarning)
