"""Simulators that come as a coarse and a fine model, for judging the defaults of the multi-fidelity emulator.

Each takes rows of the unit cube. Defaults may be tuned on `TUNING`. `HELD_OUT` only checks them.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from experiments import simulators
from experiments.assorted import Array


class Pair(NamedTuple):
    """Two models of one quantity."""

    name: str
    inputs: int
    coarse: Callable[..., Array]
    fine: Callable[..., Array]


def _holding(formula: Callable[..., Array], held: dict[int, float], count: int, *free: Array) -> Array:
    """A model of `count` inputs with some held. It takes the others in order, and ignores any that are left over."""
    rest = iter(free)
    return formula(*(np.full(len(free[0]), held[j]) if j in held else next(rest) for j in range(count)))


def _neglecting(formula: Callable[..., Array], neglected: dict[int, float], *x: Array) -> Array:
    """A model that lacks the physics of some inputs, as if they had these values."""
    return formula(*(np.full(len(column), neglected[j]) if j in neglected else column for j, column in enumerate(x)))


def _pair(formula: Callable[..., Array], count: int, held: dict[int, float], neglected: dict[int, float]) -> Pair:
    coarse = partial(_holding, partial(_neglecting, formula, neglected), held, count)
    return Pair(formula.__name__, count - len(held), coarse, partial(_holding, formula, held, count))


def _gas(real: bool, heat: Array, pressure: Array, ratio: Array, attraction: Array) -> Array:
    """The work to compress a gas at one temperature: ideal, or by van der Waals."""
    temperature, start, a, b = 1.02 + 0.6 * heat, 0.2 + 0.7 * pressure, (2.6 + 0.4 * attraction) * real, real / 3
    pressures = start * (1.5 + 2 * ratio) ** np.linspace(0, 1, 40)[:, None]
    volume = 8 * temperature / (3 * pressures)
    for _ in range(300):
        volume = b + 8 * temperature / (3 * (pressures + a / volume**2))
    return np.asarray(np.trapezoid(volume, pressures, axis=0))


def _fin(cells: int, loss: Array, taper: Array, radiation: Array, tip: Array) -> Array:
    """The heat that a tapered, radiating fin carries off, by finite volumes."""
    width = 1 / cells
    conductance = (1 - 0.9 * taper[:, None] * np.arange(cells) * width) / width * np.r_[2, np.ones(cells - 1)]
    excess, steps = np.full(conductance.shape, 0.5), np.eye(cells) - np.eye(cells, k=-1)
    for _ in range(12):
        sinks = width * (60 ** loss[:, None] + 40 * radiation[:, None] * excess**3)
        sinks[:, -1] += 2 * tip
        matrix = (steps.T * conductance[:, None, :]) @ steps + sinks[:, :, None] * np.eye(cells)
        excess = (excess + np.linalg.inv(matrix)[:, :, 0] * conductance[:, :1]) / 2
    return conductance[:, 0] * (1 - excess[:, 0])


def _oscillator(stiffening: bool, drive: Array, damping: Array, force: Array, cubic: Array) -> Array:
    """The amplitude of a Duffing oscillator by harmonic balance, or of the linear one."""
    frequency, amplitude = 0.3 + 0.8 * drive, np.ones(len(drive))
    for _ in range(200):
        spring = 1 + stiffening * (0.02 + 0.1 * cubic) * amplitude**2
        amplitude += 0.2 * ((0.3 + 0.5 * force) / np.hypot(spring - frequency**2, (0.2 + 0.4 * damping)) - amplitude)
    return amplitude


def _unrelated(formula: Callable[..., Array], *x: Array) -> Array:
    return formula(*(1 - column for column in (*x[2:], *x[:2])))


_RUNAWAY = partial(_holding, simulators.runaway, {3: 0.5, 5: 0.3}, 6)
_PESTS = partial(_holding, simulators.pests, {5: 0.5, 6: 0.5, 7: 0.5}, 8)

TUNING = (
    Pair("gas", 4, partial(_gas, False), partial(_gas, True)),
    Pair("fin", 4, partial(_fin, 2), partial(_fin, 24)),
    _pair(simulators.ball, 8, {3: 0.5, 4: 0.6}, {2: 0.5, 7: 0.0}),
    _pair(simulators.drug, 8, {1: 0.5, 4: 0.5, 7: 0.3}, {3: -0.3}),
    _pair(simulators.runaway, 6, {3: 0.5}, {5: 0.0}),
    _pair(simulators.aquifer, 10, {}, dict.fromkeys(range(6, 10), 0.5)),
    _pair(simulators.coating, 8, {4: 0.5, 5: 0.5, 6: 0.5}, {7: 0.9, 0: 0.3}),
    Pair("unrelated", 4, partial(_unrelated, _RUNAWAY), _RUNAWAY),
)

HELD_OUT = (
    Pair("oscillator", 4, partial(_oscillator, False), partial(_oscillator, True)),
    _pair(simulators.diode, 6, {5: 0.5}, {4: 0.0}),
    _pair(simulators.plume, 9, {0: 0.5, 4: 0.3, 8: 0.2}, {5: 0.1}),
    _pair(simulators.ladder, 9, {0: 0.5, 1: 0.5, 2: 0.5}, {7: 0.43, 8: 0.43}),
    Pair("unrelated pests", 5, partial(_unrelated, _PESTS), _PESTS),
)
