"""Sobol indices: the share of the output's variance that each input explains."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from emulators.options import check_number
from seqdesign.analysis.estimates import BLOCKS, JOINT_POINTS, Array, bracket, joint_draws
from seqdesign.analysis.failures import failing_share
from seqdesign.analysis.population import Population, shares
from seqdesign.analysis.subject import subject_of
from seqdesign.estimate import Estimate


@dataclass(frozen=True)
class SobolIndices:
    """By input: the share of variance due to it alone (`first_order`), and with its interactions (`total_order`).

    `failing_share` is the share of the inputs that lie where runs failed.
    """

    output: str
    first_order: dict[str, Estimate]
    total_order: dict[str, Estimate]
    level: float
    failing_share: float = 0.0

    def __str__(self) -> str:
        width = max(5, *map(len, self.total_order))
        lines = [f"{'input':<{width}}  {'first order':<22}  total order"]
        for name in sorted(self.total_order, key=lambda name: -self.total_order[name].value):
            cells = ("{:.3f} ({:.3f} to {:.3f})".format(*order[name]) for order in (self.first_order, self.total_order))
            lines.append(f"{name:<{width}}  " + "  ".join(cells))
        return "\n".join(lines)


def sobol_indices(
    source: Any,
    distributions: Mapping[str, Any] | None = None,
    *,
    output: str | None = None,
    n: int = 4096,
    draws: int = 200,
    level: float = 0.95,
    seed: int | None = 0,
) -> SobolIndices:
    """First-order and total indices of a campaign or a fitted emulator, by Saltelli's (2010) estimators.

    distributions: by input name, as for `propagate`. The inputs are taken to be independent.
    n: the base sample; the emulator predicts at n × (inputs + 2) points.
    draws: of the whole surface, for the intervals.
    """
    check_number("level", level, 0, 1)
    subject, rng = subject_of(source, output), np.random.default_rng(seed)
    population, names = Population(subject, distributions), subject.space.names
    population.warn_if_constrained("Sobol indices")
    width = len(names)
    a, b = np.split(population.rows(np.vstack(np.hsplit(shares(n, 2 * width, rng), 2))), 2)
    design = np.stack([a, b, *(np.where(np.arange(width) == j, b, a) for j in range(width))])

    mean = subject.model.predict(design.reshape(-1, width)).reshape(1, width + 2, len(a))
    few = min(len(a), 2 ** max(5, round(np.log2(JOINT_POINTS / (width + 2)))))
    surfaces = joint_draws(subject.model, design[:, :few].reshape(-1, width), draws, rng).reshape(-1, width + 2, few)
    value = _indices(mean)[0]
    shifts = _indices(surfaces) - _indices(mean[:, :, :few])
    low, high = bracket(value, shifts, _indices(np.concatenate(np.split(mean, BLOCKS, axis=2))), level)
    first, total = (
        {name: Estimate(*figures) for name, figures in zip(names, order.tolist(), strict=True)}
        for order in np.clip(np.stack([value, low, high], axis=-1), 0, 1)
    )
    return SobolIndices(subject.output, first, total, level, failing_share(subject, np.vstack([a, b])))


def _indices(values: Array) -> Array:
    """(surfaces, first or total, inputs) from values of shape (surfaces, A, B and each AB, points)."""
    surfaces, width, n = len(values), values.shape[1] - 2, values.shape[2]
    if np.isnan(values).any():
        return np.full((surfaces, 2, width), np.nan)
    if surfaces == width == 1:  # SciPy squeezes its result to a scalar, and then fails
        return _indices(np.repeat(values, 2, axis=0))[:1]
    # SciPy centres its arguments in place. A surface that is flat but for rounding owes nothing to any input.
    flat = np.ptp(values, axis=(1, 2), keepdims=True) <= 1e-13 * np.abs(values).max()
    values = np.where(flat, 0.0, values)
    with np.errstate(invalid="ignore", divide="ignore"):
        runs = {"f_A": values[:, 0], "f_B": values[:, 1], "f_AB": values[:, 2:].transpose(1, 0, 2)}
        found = stats.sobol_indices(func=runs, n=n)
    return np.stack([np.reshape(order, (surfaces, width)) for order in (found.first_order, found.total_order)], axis=1)
