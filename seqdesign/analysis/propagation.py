"""The distribution of the output when the inputs are uncertain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.options import check_number
from seqdesign.analysis.estimates import BLOCKS, JOINT_POINTS, Array, bracket, joint_draws
from seqdesign.analysis.failures import failing_share
from seqdesign.analysis.population import Population, shares
from seqdesign.analysis.subject import subject_of
from seqdesign.estimate import Estimate


@dataclass(frozen=True)
class OutputDistribution:
    """`samples` is the predicted output at each sampled input. `draws` holds joint draws at the first of those.

    `failing_share` is the share of the inputs that lie where runs failed. `caution` multiplies the draws' effect on
    each interval.
    """

    output: str
    samples: Vector = field(repr=False)
    draws: Matrix = field(repr=False)
    level: float
    failing_share: float = 0.0
    caution: float = field(default=1.0, repr=False)

    @property
    def mean(self) -> Estimate:
        return self._estimate(lambda y: np.mean(y, axis=-1))

    @property
    def std(self) -> Estimate:
        value, low, high = self._estimate(lambda y: np.std(y, axis=-1))
        return Estimate(value, max(low, 0.0), high)

    def quantile(self, share: float) -> Estimate:
        """The value below which that share of the outputs lies."""
        if not 0 <= share <= 1:
            raise ValueError(f"A quantile lies between 0 and 1, such as 0.95, not at {share!r}.")
        return self._estimate(lambda y: np.quantile(y, share, axis=-1))

    def probability(self, *, above: float = -np.inf, below: float = np.inf) -> Estimate:
        """The chance that the output is above one value and below another."""
        value, low, high = self._estimate(lambda y: np.where(np.isnan(y), y, (y > above) & (y < below)).mean(axis=-1))
        # An event that no sample shows may still be about as likely as this (the rule of three).
        unseen = -np.log(1 - self.level) / len(self.samples)
        low, high = np.clip([np.minimum(low, 1 - unseen), np.maximum(high, unseen)], 0, 1).tolist()
        return Estimate(value, low, high)

    def __str__(self) -> str:
        figures = {"mean": self.mean, "sd": self.std} | {f"{q:.0%}": self.quantile(q) for q in (0.05, 0.5, 0.95)}
        return "\n".join([self.output, *(f"  {name:<5} {figure}" for name, figure in figures.items())])

    def _estimate(self, statistic: Callable[[Array], Array]) -> Estimate:
        value = statistic(self.samples)
        shifts = self.caution * (statistic(self.draws) - statistic(self.samples[: self.draws.shape[1]]))
        blocks = np.array([statistic(block) for block in np.array_split(self.samples, BLOCKS)])
        return Estimate(float(value), *map(float, bracket(value, shifts, blocks, self.level)))


def propagate(
    source: Any,
    distributions: Mapping[str, Any] | None = None,
    *,
    output: str | None = None,
    n: int = 16384,
    draws: int = 200,
    level: float = 0.95,
    seed: int | None = 0,
) -> OutputDistribution:
    """Push the inputs' distributions through a campaign's emulator, or through a fitted emulator.

    distributions: by input name, a distribution of `scipy.stats`, `(low, high)` for a uniform one, or a fixed value;
        for a choice, also a dict of weights. Other inputs are uniform over their range (log-uniform if log-scaled).
        Points that break the space's constraint are left out.
    n: how many inputs are sampled.
    draws: of the whole surface, for the intervals.

    For a stochastic simulator this is the distribution of the mean response, without the noise of a run.
    """
    check_number("level", level, 0, 1)
    subject, rng = subject_of(source, output), np.random.default_rng(seed)
    space = subject.space
    rows = Population(subject, distributions).rows(shares(n, len(space.names), rng))
    if space.constraint is not None or space.lacks_constraint:
        rows = rows[space.feasible(rows) | ~space.contains(rows)]
        if len(rows) < 2 * BLOCKS:
            raise ValueError(f"Only {len(rows)} of the sampled inputs meet the constraint. Check the distributions.")
    surfaces = joint_draws(subject.model, rows[:JOINT_POINTS], draws, rng)
    # With many inputs a sparse design misses the output's extremes, and the emulator cannot know what it has missed.
    inputs = len(space.names)
    caution = min(1 + (10 * inputs / len(subject.model.y_)) ** 2, 3.0) if inputs > 3 else 1.0
    return OutputDistribution(
        subject.output, subject.model.predict(rows), surfaces, level, failing_share(subject, rows), caution
    )
