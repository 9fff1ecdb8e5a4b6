"""A posterior that was fitted on a transformed scale, carried back to the output's own.

Quantiles and draws go through the transform exactly. So does the prediction, which is thus a median where the
posterior is Gaussian: the mean of a log-normal runs away where the variance is large. The variance is the mean squared
distance from that prediction, and covariances keep the correlations of the transformed scale.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas.expression import Expression, Moments
from emulators.kriging.mixture import Component, Mixture
from emulators.training import TrainingData
from emulators.transforms import Transform


def _quadrature(count: int) -> tuple[Vector, Vector]:
    """Nodes and weights for a mean over a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


_NODES, _WEIGHTS = _quadrature(12)


class Link(NamedTuple):
    """The way from a model's standardised values to outputs, which it gives over `unit`."""

    transform: Transform
    centre: float
    spread: float
    unit: float = 1.0

    def __call__(self, values: Matrix, noise: Vector | None = None) -> Matrix:
        """The outputs at these values; or their mean over a run's noise, of this variance on the model's scale."""
        z = self.centre + self.spread * values
        if noise is None or not self.transform.bends:
            y = self.transform.backward(z)
        else:
            shift = self.spread * np.sqrt(noise)
            y = np.zeros(np.shape(z))
            for node, weight in zip(*_NOISE_RULE, strict=True):
                y += weight * self.transform.backward(z + node * shift)
        return self.transform.clip(y) / self.unit

    def formula(self, value: Expression, noise: Expression | None = None) -> Expression:
        """The same for one point."""
        z = value * self.spread + self.centre
        if noise is None or not self.transform.bends:
            y: Any = self.transform.backward(z)
        else:
            y = self.transform.backward(z + self.spread * np.sqrt(noise) * _NOISE_RULE[0]) @ _NOISE_RULE[1]
        return y.clip(self.transform.floor, self.transform.ceiling) / self.unit

    def squared_distance(self, mean: Vector, variance: Vector, noise: Vector | None = None) -> Vector:
        """The mean squared distance of a Gaussian's outputs from the output at its mean."""
        distances = self(mean + _NODES[:, None] * np.sqrt(variance), noise) - self(mean, noise)
        return (_WEIGHTS[:, None] * distances**2).sum(axis=0)


_NOISE_RULE = _quadrature(5)


class Transformed(NamedTuple):
    """One component, seen through the link."""

    latent: Component
    link: Link
    noisy: bool

    @property
    def dof(self) -> float:
        return self.latent.dof

    def mean(self, points: Matrix) -> Vector:
        return self.link(self.latent.mean(points), self._noise(points))

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        return self._carried(*self.latent.moments(points), self._noise(points))

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        left = self._slopes(points)
        return (
            self.latent.covariance(points, others)
            * left[:, None]
            * (left if others is points else self._slopes(others))
        )

    def noise(self, points: Matrix) -> Vector:
        noise = self._noise(points)
        return np.zeros(len(points)) if noise is None else self.link.squared_distance(self.latent.mean(points), noise)

    def loo(self) -> tuple[Vector, Vector]:
        return self._carried(*self.latent.loo(), None)

    def formula(self, point: Expression) -> Moments:
        mean, noise, _ = self.latent.formula(point)
        return Moments(self.link.formula(mean, noise if self.noisy else None))

    def _noise(self, points: Matrix) -> Vector | None:
        return self.latent.noise(points) if self.noisy else None

    def _carried(self, mean: Vector, variance: Vector, noise: Vector | None) -> tuple[Vector, Vector]:
        return self.link(mean, noise), self.link.squared_distance(mean, variance, noise)

    def _slopes(self, points: Matrix) -> Vector:
        """The output's sd over the sd on the model's scale."""
        mean, variance = self.latent.moments(points)
        variance = np.maximum(variance, 1e-16)
        return np.sqrt(self.link.squared_distance(mean, variance, self._noise(points)) / variance)


class TransformedMixture(Mixture):
    """The posterior of the outputs `runs`, from the `latent` one of their transformed values."""

    def __init__(self, latent: Mixture, link: Link, runs: TrainingData, noisy: bool) -> None:
        components = [Transformed(part, link, noisy) for part in latent.components]
        super().__init__(components, runs, latent.weights, exact=latent.exact)
        self.latent, self.link, self._noisy = latent, link, noisy

    def mean(self, points: Matrix) -> Vector:
        return self._pin(points, self.link(self.latent.mean(points), self._noise(points)))

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        mean, variance = self._in_blocks(lambda block: self._carried(block)[:2], points)
        return mean, variance

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        def slopes(where: Matrix) -> Vector:
            _, variance, latent = self._in_blocks(self._carried, where)
            return np.sqrt(variance / (latent + 1e-300))

        left = slopes(points)
        return self.latent.covariance(points, others) * left[:, None] * (left if others is points else slopes(others))

    def loo(self) -> tuple[Vector, Vector]:
        mean, variance = self.latent.loo()
        return self.link(mean), self.link.squared_distance(mean, variance)

    def mean_formula(self, point: Expression) -> Expression:
        noise = self.latent.noise_formula(point) if self._noisy else None
        return self.link.formula(self.latent.mean_formula(point), noise)

    def quantiles(self, points: Matrix, probabilities: Sequence[float], *, noise: bool = False) -> list[Vector]:
        averaged = None if noise else self._noise(points)
        found = self.latent.quantiles(points, probabilities, noise=noise)
        return [self._pin(points, self.link(quantile, averaged)) for quantile in found]

    def draws(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        return self._pin(points, self.link(self.latent.draws(points, count, rng), self._noise(points)))

    def _noise(self, points: Matrix) -> Vector | None:
        return self.latent.noise(points) if self._noisy else None

    def _carried(self, points: Matrix) -> tuple[Vector, Vector, Vector]:
        """The prediction, the mean squared distance from it, and the variance on the model's scale."""
        (means, variances), noise = self.latent.each(points), self._noise(points)
        centre, variance = self._combine(means, variances)
        mean, sds = self.link(centre, noise), np.sqrt(variances)
        squares = np.zeros(means.shape)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            squares += weight * (self.link(means + node * sds, noise) - mean) ** 2
        return self._pin(points, mean), np.where(variance > 0, self._average(squares), 0.0), variance
