"""The structured process's priors, and a chain over its parameters."""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.structured import features
from emulators.structured.likelihood import Problem, advance
from emulators.training import TrainingData


def prior(width: int) -> Matrix:
    """The parameters' means and sds. Saved fits hold positions relative to these, so they are part of the format."""
    reach = 0.5 * np.log(width / 2)  # how log distances grow with the number of inputs
    scalars = np.zeros((features.SCALARS, 2))
    scalars[features.RATE] = -reach, 1.0
    scalars[features.ROUGH] = -4.5, 2.5
    scalars[features.FINE] = 1.25, 1.5
    scalars[features.NOISE] = -12.0, 4.0
    scalars[features.ADDITIVE] = -1.0 - reach, 1.5
    scalars[features.DECAY] = 0.8, 0.4
    scalars[features.BENDING : features.RIM] = -3.0, 1.0
    scalars[features.RIM] = 1.0, 3.0
    blocks = [
        (0.0, 1.2),
        (0.0, 0.7),
        (0.0, 1.7),
        (-1.3 - reach, 1.0),
        (-0.3 - reach, 0.7),
        (0.0, 1.0),
    ]  # as `split` has them
    sizes = [width, width, (features.BENDS - 1) * width, features.DIRECTIONS, 1, (features.DIRECTIONS + 1) * width]
    return np.vstack([scalars, np.repeat(blocks, sizes, axis=0)]).T.copy()


def problem(runs: TrainingData) -> Problem:
    """These runs and the priors, as the compiled likelihood takes them."""
    outputs, counts = np.array([runs.outputs]), np.ascontiguousarray(runs.counts)
    mean, sd = prior(runs.sites.shape[1])
    return Problem(features.bends(runs.sites), outputs, counts, runs.repeats, float(runs.scatter.sum()), mean, sd)


class Chain(NamedTuple):
    """Where a chain has lately been, in prior sds from the priors' means, and how it is tuned."""

    samples: Matrix  # the latest first
    curvature: Vector
    step: float
    height: float  # the mean log likelihood of late

    @classmethod
    def start(cls, size: int, rng: np.random.Generator) -> "Chain":
        """Near the priors' middle, but with more noise: that smooths the likelihood while the chain finds its way."""
        white = 0.3 * rng.standard_normal((1, size))
        white[0, features.NOISE] += 1.0
        return cls(white, np.ones(size), 0.1, -np.inf)

    def walk(self, given: Problem, steps: int, keep: int, rng: np.random.Generator) -> "Chain":
        """The chain after so many steps, with `keep` samples from the later half of them."""
        curvature = self.curvature.copy()
        path, heights, step = advance(given, self.samples[0].copy(), curvature, float(self.step), steps, rng)
        kept = np.linspace(steps - 1, steps // 2, keep).astype(int)
        return Chain(path[kept], curvature, step, float(heights[steps // 2 :].mean()))
