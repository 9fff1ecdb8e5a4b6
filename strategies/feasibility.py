"""Constraints on outputs: whether values meet them, and the chance that a run would."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri

from emulators.arrays import Matrix, Rows, Vector
from strategies.scenarios import Scenarios, pooled

Values = Mapping[str, NDArray[np.float64]]
"""By output, in the user's units. The last axis runs over the points."""

Moments = Mapping[str, tuple[Matrix, Matrix]]
"""By output, what `Scenarios.at` gave."""

_NODES = 8  # at which a margin is evaluated, for its mean and sd


class Margin(NamedTuple):
    """A function of outputs and inputs that is at least 0 where a constraint is met."""

    outputs: tuple[str, ...]
    of: Callable[[Values, Rows], NDArray[np.float64]]

    def at_nodes(self, scenarios: Mapping[str, Scenarios], moments: Moments, rows: Rows) -> NDArray[np.float64]:
        """Its values over each scenario's spread, (nodes, scenarios, points)."""
        values = {
            name: scenarios[name].in_units(moments[name][0] + nodes[:, None, None] * moments[name][1])
            for name, nodes in zip(self.outputs, _nodes(len(self.outputs)), strict=True)
        }
        return self.of(values, rows) * np.ones((_NODES, 1, len(rows)))


class Constraints(NamedTuple):
    """What a feasible run must meet: a closed range for some outputs, and any other rules as margins."""

    ranges: Mapping[str, tuple[float, float]]
    margins: tuple[Margin, ...]

    @property
    def outputs(self) -> list[str]:
        return list(dict.fromkeys([*self.ranges, *(name for margin in self.margins for name in margin.outputs)]))

    def met(self, values: Values, rows: Rows) -> NDArray[np.bool_]:
        """Where all of them hold. A value that is NaN meets none."""
        met = np.ones(len(rows), dtype=bool)
        for name, (low, high) in self.ranges.items():
            met = met & (low <= values[name]) & (values[name] <= high)
        for margin in self.margins:
            met = met & (margin.of(values, rows) >= 0)
        return met

    def log_chances(self, scenarios: Mapping[str, Scenarios], moments: Moments, rows: Rows) -> list[Matrix]:
        """The log chance of each in each scenario. That of a range is exact; a margin is taken to be Gaussian."""
        found = []
        for name, (low, high) in self.ranges.items():
            mean, sd = moments[name]
            start, end = scenarios[name].limit_on_scale(low, -1), scenarios[name].limit_on_scale(high, 1)
            found.append(log_chance_between((start - mean) / sd, (end - mean) / sd))
        return found + [_log_chance_above_zero(margin.at_nodes(scenarios, moments, rows)) for margin in self.margins]

    def slacks(self, scenarios: Mapping[str, Scenarios], moments: Moments, rows: Rows, hope: float) -> list[Vector]:
        """By how much each limit and margin is expected to hold, with `hope` sds added."""
        found = []
        for name, limits in self.ranges.items():
            mean, sd = pooled(*moments[name])
            ends = [
                (side, scenarios[name].limit_on_scale(limit, side)) for side, limit in zip((-1, 1), limits, strict=True)
            ]
            found += [side * (end - mean) + hope * sd for side, end in ends if np.isfinite(end)]
        outcomes = [margin.at_nodes(scenarios, moments, rows) for margin in self.margins]
        return found + [each.mean(axis=(0, 1)) + hope * each.std(axis=(0, 1)) for each in outcomes]


def log_chance_between(low: Matrix, high: Matrix) -> Matrix:
    """log(Φ(high) − Φ(low)), accurate far out in either tail."""
    flipped = low > -high
    upper, lower = log_ndtr(np.where(flipped, -low, high)), log_ndtr(np.where(flipped, -high, low))
    return upper + np.log(-np.expm1(np.minimum(lower - upper, -1e-300)))


def _log_chance_above_zero(outcomes: NDArray[np.float64]) -> Matrix:
    """From a margin at the nodes, along the first axis. Where it has no value, as in sqrt(-1), it is not met."""
    defined = np.isfinite(outcomes)
    count = np.maximum(defined.sum(axis=0), 1e-100)
    mean = np.where(defined, outcomes, 0).sum(axis=0) / count
    sd = np.sqrt((np.where(defined, outcomes - mean, 0) ** 2).sum(axis=0) / count)
    z = np.where(sd > 0, mean / np.maximum(sd, 1e-100), np.where(mean >= 0, np.inf, -np.inf))
    return log_ndtr(np.maximum(z, -1e12)) + np.log(count / len(outcomes))


@cache
def _nodes(count: int) -> Matrix:
    """Standard normal values for so many outputs, (outputs, nodes): of variance 1, and uncorrelated if possible."""
    even = ndtri((np.arange(_NODES) + 0.5) / _NODES)
    start = np.column_stack([np.ones(_NODES), even, np.random.default_rng(0).normal(size=(_NODES, _NODES - 2))])
    return np.sqrt(_NODES) * np.linalg.qr(start)[0].T[1 + np.arange(count) % (_NODES - 1)]
