"""Varied responses on the unit cube, for judging defaults beyond the papers' own functions.

Defaults may be tuned on `TUNING`. `HELD_OUT` only checks them: tune nothing on it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Response(NamedTuple):
    """A formula on the unit cube, and how many runs it is judged with."""

    name: str
    inputs: int
    runs: int  # the size of a fixed design; a campaign goes from half of it to one and a half times it
    formula: Callable[..., Array]

    def __call__(self, X: Array) -> Array:
        return self.formula(*np.asarray(X).T)


def _bump(x: Array, y: Array, centre: tuple[float, float], width: float) -> Array:
    return np.exp(-((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / width**2)


def _gain(frequency: Array, damping: Array) -> Array:
    """Of a driven oscillator."""
    return 1 / np.hypot(1 - frequency**2, 2 * damping * frequency)


def _drain_current(gate: Array, drain: Array, threshold: Array) -> Array:
    """Of a square-law transistor: off, then linear, then saturated."""
    overdrive = np.maximum(2 * gate - 0.3 - 0.5 * threshold, 0)
    across = np.minimum(2 * drain, overdrive)
    return (overdrive * across - across**2 / 2) * (1 + 0.2 * drain)


def _conversion(heat: Array, barrier: Array, time: Array, order: Array) -> Array:
    """Of a reaction with an Arrhenius rate."""
    rate = np.exp(18 - (16 + 4 * barrier) / (0.7 + 0.6 * heat))
    return 1 - (1 + (0.1 + order) * rate * (0.2 + time)) ** (-1 / (0.1 + order))


TUNING = (
    Response("ripples", 2, 50, lambda x, y: np.sin(3 * x) * y + 0.08 * np.sin(17 * x + 3) * np.cos(13 * y)),
    Response(
        "two-peaks", 2, 60, lambda x, y: _bump(x, y, (0.25, 0.7), 0.1) + 0.7 * _bump(x, y, (0.8, 0.25), 0.07) + x / 5
    ),
    Response("resonance", 2, 50, lambda f, d: _gain(0.3 + 1.7 * f, 0.04 + 0.3 * d)),
    Response("oblique-step", 3, 60, lambda x, y, z: np.sin(2 * x + z) + 1.5 * (x + 0.6 * y**2 - 0.4 * z > 0.55)),
    Response("transistor", 3, 50, _drain_current),
    Response("waves", 3, 60, lambda x, y, z: np.sin(6 * x) * (1 + 4 * (2 * z - 1) ** 4) + 3 * np.sin(6 * y) ** 2),
    Response("additive", 7, 70, lambda a, b, c, d, e, *_: 2 * np.sin(np.pi * a * b) + (2 * c - 1) ** 2 + 2 * d + e),
    Response("beam", 5, 40, lambda f, s, e, w, h: (1 + f) * (2 + s) ** 3 / ((3 + e) * (1 + w) * (1 + h) ** 3)),
)

HELD_OUT = (
    Response("chirp", 1, 25, lambda x: np.sin(9 / (x + 0.35)) * np.sqrt(x + 0.1)),
    Response("sawtooth", 1, 25, lambda x: np.sin(5 * x) + (x > 0.37) - 0.6 * (x > 0.81)),
    Response("valley", 2, 30, lambda x, y: (15 * y - 2 - 20 * (x - 0.7) ** 2) ** 2 / 50 + np.cos(12 * x)),
    Response("front", 2, 50, lambda x, y: np.tanh(25 * (y - 0.5 - 0.2 * np.sin(5 * x))) + x * y),
    Response("pitchfork", 2, 40, lambda x, y: np.sqrt(np.maximum(x - 0.2 - (y - 0.3) ** 2, 0)) * (1 + y)),
    Response(
        "island", 2, 60, lambda x, y: np.where(np.hypot(x - 0.6, 1.5 * (y - 0.4)) < 0.3, 2 - x, np.cos(3 * y) / 2)
    ),
    Response("cone", 3, 60, lambda x, y, z: np.exp(-4 * abs(x - 0.4) - 2 * abs(y - 0.7) - abs(z - 0.5))),
    Response("reactor", 4, 60, _conversion),
    Response("corner-peak", 4, 60, lambda a, b, c, d: (1 + 0.9 * a + 0.6 * b + 0.4 * c + 0.2 * d) ** -5),
    Response("weakest-link", 5, 80, lambda a, b, c, d, e: np.minimum(np.minimum(a + b * c, 1.2 - d * a), 0.4 + e**2)),
    Response("oscillatory", 6, 80, lambda *x: np.cos(1 + np.dot([3, 2.2, 1.5, 1, 0.5, 0.2], x))),
    Response("power-law", 10, 80, lambda *x: np.exp(np.dot(np.linspace(-1, 2, 10) ** 3 / 4, np.log(1 + np.array(x))))),
)
