"""Climbing the likelihood in the global parameters and every region's own, together.

They stand in one table of logs, (2 + regions, 2 + inputs):

    row 0        the noise ratio, nothing, θ for each input
    row 1        what the regions share: τ², κ, κ for each input
    the others   how each region departs from row 1

A region's rates are α = θ + κ, where log κ is the sum of the four entries that bear on it, so that θ ≤ α always.
Normal priors draw the regions towards each other, and so one with few sites borrows from the rest.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.correlation import Family
from emulators.kriging.search import maximise
from emulators.models.additive.covariance import Additive, Form, Parameters
from emulators.models.additive.likelihood import Likelihood
from emulators.models.stochastic.weighted import RATIO_RANGE

_LOG_RATES = (-14.0, 16.0)


class Entries(NamedTuple):
    """For each parameter: whether it is free, its prior, its bounds and its step."""

    free: Matrix
    mean: Matrix
    spread: Matrix
    low: Matrix
    high: Matrix
    step: Matrix  # about equally steep, which is what L-BFGS starts by assuming


@dataclass(frozen=True)
class Estimate:
    """A model's parameters as a table of logarithms, with the value that the climb has reached."""

    form: Form
    family: Family
    inducing: Matrix
    logs: Matrix
    noisy: bool
    offset: bool = False  # one κ for all inputs
    value: float = -np.inf

    def started(self, lengths: Vector, local_lengths: Vector, local_variance: float, ratio: float) -> "Estimate":
        logs = np.zeros(self.logs.shape)
        logs[0, 0], logs[0, 2:] = np.log(max(ratio, 1e-8)), -2 * np.log(lengths)
        logs[1, 0] = np.log(local_variance)
        if self.offset:
            logs[1, 1] = -2 * np.log(local_lengths).mean()
        else:
            logs[1, 2:] = -2 * np.log(local_lengths)
        return replace(self, logs=logs)

    def kernel(self) -> Additive:
        rates, local = np.exp(self.logs[0, 2:]), self.logs[1] + self.logs[2:]
        local_rates = self.form.inducing * rates + np.exp(local[:, 1:2] + local[:, 2:])
        ratio = float(np.exp(self.logs[0, 0])) if self.noisy else 0.0
        parameters = Parameters(rates, local_rates, np.exp(local[:, 0]), ratio)
        return Additive(self.form, self.family, self.inducing, parameters)

    def slope(self, likelihood: Likelihood) -> tuple[float, Matrix]:
        """The log likelihood, and its derivative in each entry."""
        kernel = self.kernel()
        value, by = likelihood.evaluate(kernel)
        global_share = self.form.inducing * kernel.parameters.rates / kernel.parameters.local_rates
        slope, by_offset = np.zeros(self.logs.shape), by.local_rates * (1 - global_share)
        slope[0, 0], slope[0, 2:] = by.ratio, by.rates + (by.local_rates * global_share).sum(axis=0)
        slope[2:] = np.column_stack([by.local_variances, by_offset.sum(axis=1), by_offset])
        slope[1] = slope[2:].sum(axis=0)
        return value, slope

    def climbed(self, likelihood: Likelihood, iterations: int, *, alike: bool = False) -> "Estimate":
        """After at most this many steps. With `alike` the regions' departures are held."""
        entries = self._entries(list(likelihood.groups), alike)
        free = entries.free > 0
        step = entries.step[free]

        def moved(point: Vector) -> "Estimate":
            logs = self.logs.copy()
            logs[free] = point * step
            return replace(self, logs=logs)

        def objective(point: Vector) -> tuple[float, Vector]:
            trial = moved(point)
            value, slope = trial.slope(likelihood)
            strain = (trial.logs - entries.mean) / entries.spread
            return value - 0.5 * (strain**2).sum(), (slope - strain / entries.spread)[free] * step

        start, low, high = (table[free] / step for table in (self.logs, entries.low, entries.high))
        point, value = maximise(objective, [start], low, high, iterations=iterations)
        return replace(moved(point), value=value)

    def _entries(self, regions: list[int], alike: bool) -> Entries:
        entries = Entries(*np.zeros((6, *self.logs.shape)))
        free, mean, spread, low, high, step = entries
        width = self.logs.shape[1] - 2
        free[0, 0], free[0, 2:] = self.noisy, self.form.inducing
        if self.form.local:
            free[1, 0], free[1, 1], free[1, 2:] = self.form.inducing, self.offset, not self.offset
            if len(self.logs) > 3 and not alike:
                rows = np.array(regions) + 2
                free[rows, :2], free[rows, 2:] = 1, not self.offset and width > 1
        typical = -np.log(0.25 * width)
        mean[0, 2:], mean[1, 0] = typical, -2.0
        mean[1, 1], mean[1, 2:] = (typical + 2, 0.0) if self.offset else (0.0, typical + 2)
        spread[:2], spread[0, 0], spread[2:, 0], spread[2:, 1:] = 5.0, np.inf, 2.0, 1.0
        low[:2], high[:2] = _LOG_RATES
        low[:2, 0], high[:2, 0] = np.log([RATIO_RANGE[0], 1e-12]), np.log([RATIO_RANGE[1], 1.0])
        low[2:], high[2:] = -8.0, 8.0
        low[2:, 0], high[2:, 0] = -25.0, 25.0
        step[:, 0], step[:, 1], step[:, 2:] = 1.0, 0.5, 0.5 * np.sqrt(width)
        if free[2:].any():
            step[:2] /= np.sqrt(len(regions))
        return entries
