"""What a fitted model offers to strategies, whatever its class.

Everything here is on the model's own scale: points are rows of the unit cube, and outputs have mean 0 and variance 1.
"""

from collections.abc import Sequence
from typing import Protocol

from emulators.arrays import Matrix, Vector


class Process(Protocol):
    """A random process for the response, conditioned on the runs and known by its first two moments."""

    def mean(self, points: Matrix) -> Vector:
        """The predicted response; cheaper than `moments`."""

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        """Mean and variance of the response, without the noise of a run. The variance is never negative."""

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        """Covariance of the response, (points, others). Between a point and itself it is the variance."""

    def noise(self, points: Matrix) -> Vector:
        """Variance of one new run around the response; zero for a deterministic simulator."""

    def loo(self) -> tuple[Vector, Vector]:
        """Mean and variance of each site's output given the other sites, with the parameters held."""


class Posterior(Process, Protocol):
    """The whole posterior of a model: a process that is a weighted mixture of others, and knows its runs."""

    @property
    def sites(self) -> Matrix:
        """The distinct points that were run."""

    @property
    def outputs(self) -> Vector:
        """The mean output at each site."""

    @property
    def components(self) -> Sequence[Process]:
        """One for a likelihood fit; one for each particle or sampled tree."""

    @property
    def weights(self) -> Vector:
        """The components' weights, which sum to one."""
