"""A weighted mixture of Gaussian or Student-t processes: the posterior of every model."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.formulas.expression import Expression, Moments, NoFormula, average, call, constant, trace
from emulators.kriging.distributions import joint_draws, mixture_quantile
from emulators.posterior import Process
from emulators.threads import Result, parallel_map
from emulators.training import SAME_SITE, TrainingData

LANES = 16  # BLAS rounds the rows left over from its own blocks in another way, so none are left over
_WORTH_THREADS = 10_000  # points × sites; with fewer, threads would only queue for the GIL


class Component(Process, Protocol):
    """One process of a mixture, such as a particle's or a sampled tree's."""

    @property
    def dof(self) -> float:
        """The degrees of freedom of its Student-t predictions; infinite if they are Gaussian."""

    def formula(self, point: Expression) -> Moments:
        """Its predictions at one point, as `emulators.formulas` records them."""


def covariance_formula(process: Process, point: Expression, others: Matrix) -> Expression:
    """One point's row of a process's covariance. Only a finer level's mean needs it, so not every process has it."""
    if (method := getattr(process, "covariance_formula", None)) is None:
        raise NoFormula(f"The covariance of a {type(process).__name__} has no formula.")
    return method(point, others)


class Mixture:
    """A `Posterior` made of weighted components. It predicts in blocks, on threads, so that memory stays flat.

    exact: the response at a site is that site's output, with no variance. Rounding and the nugget would otherwise
    leave a little of both. By default this holds unless the runs are noisy.
    """

    def __init__(
        self,
        components: Sequence[Component],
        runs: TrainingData,
        weights: Vector | None = None,
        *,
        exact: bool | None = None,
    ) -> None:
        self.components = list(components)
        self.weights = np.ones(len(components)) / len(components) if weights is None else weights / weights.sum()
        self.sites, self.outputs = runs.sites, runs.outputs
        self.exact = not runs.noisy if exact is None else exact

    def mean(self, points: Matrix) -> Vector:
        if 0 < len(points) < LANES:
            return self._pin(points, self._average([self._mean_at_few(part, points) for part in self.components]))

        def block(points: Matrix) -> list[Vector]:
            return [self._pin(points, self._average(self._map(lambda part: part.mean(points), points)))]

        return self._in_blocks(block, points)[0]

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        mean, variance = self._in_blocks(lambda block: self._combine(*self.each(block)), points)
        return mean, variance

    def noise(self, points: Matrix) -> Vector:
        def block(points: Matrix) -> list[Vector]:
            return [self._average([part.noise(points) for part in self.components])]

        return self._in_blocks(block, points)[0]

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        def spread(where: Matrix) -> Matrix:
            means = np.array([part.mean(where) for part in self.components])
            return (means - self._average(means)) * np.sqrt(self.weights)[:, None]

        def total(group: Indices) -> Matrix:
            result = np.zeros((len(points), len(others)))
            for k in group:
                result += self.weights[k] * self.components[k].covariance(points, others)
            return result

        first, *rest = parallel_map(total, np.array_split(np.arange(len(self.weights)), min(4, len(self.weights))))
        result = sum(rest, first + spread(points).T @ spread(others)) if rest else first
        result[self._known(points)[0]] = 0.0
        result[:, self._known(others)[0]] = 0.0
        return result

    def loo(self) -> tuple[Vector, Vector]:
        means, variances = np.array(parallel_map(lambda part: part.loo(), self.components)).swapaxes(0, 1)
        return self._combine(means, variances)

    def quantiles(self, points: Matrix, probabilities: Sequence[float], *, noise: bool = False) -> list[Vector]:
        """The mixture's own quantiles: of the response, or with `noise` of one new run."""
        dofs = np.array([part.dof for part in self.components])

        def block(points: Matrix) -> list[Vector]:
            means, variances = self.each(points)
            if noise:
                variances += [part.noise(points) for part in self.components]
            return [mixture_quantile(self.weights, means, variances, dofs, level) for level in probabilities]

        return self._in_blocks(block, points)

    def draws(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        """Joint draws of the response, (count, points)."""
        result = np.empty((count, len(points)))
        chosen = rng.choice(len(self.weights), size=count, p=self.weights)
        for k in np.unique(chosen):
            part, rows = self.components[k], np.flatnonzero(chosen == k)
            result[rows] = joint_draws(part.mean(points), part.covariance(points, points), part.dof, len(rows), rng)
        return self._pin(points, result)

    def mean_formula(self, point: Expression) -> Expression:
        """`mean` as a formula, with one call for each component."""

        def mean_of(part: Component) -> Expression:
            return call(trace(lambda inner: part.formula(inner).mean, point.size), point)

        return average([mean_of(part) for part in self.components], self.weights)

    def noise_formula(self, point: Expression) -> Expression:
        """`noise` as a formula."""

        def noise_of(part: Component) -> Expression:
            def noise(inner: Expression) -> Expression:
                found = part.formula(inner).noise
                return constant(0.0) if found is None else found

            return call(trace(noise, point.size), point)

        return average([noise_of(part) for part in self.components], self.weights)

    def each(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """Every component's means and variances, (components, points)."""
        means, variances = np.array(self._map(lambda part: part.moments(points), points)).swapaxes(0, 1)
        known, sites = self._known(points)
        means[:, known], variances[:, known] = self.outputs[sites], 0.0
        return means, variances

    def _mean_at_few(self, part: Component, points: Matrix) -> Vector:
        """An optimiser asks point by point. A component that is `rowwise` calls no BLAS, so it needs no blocks."""
        if getattr(part, "rowwise", False):
            return part.mean(points)
        return self._in_blocks(lambda block: [part.mean(block)], points)[0]

    def _map(self, work: Callable[[Component], Result], points: Matrix) -> list[Result]:
        if len(points) * len(self.sites) < _WORTH_THREADS:
            return [work(part) for part in self.components]
        return parallel_map(work, self.components)

    def _average(self, values: Sequence[Vector] | Matrix) -> Vector:
        return (self.weights[:, None] * np.asarray(values)).sum(axis=0)

    def _combine(self, means: Matrix, variances: Matrix) -> tuple[Vector, Vector]:
        """The mean of the variances plus the variance of the means."""
        mean = self._average(means)
        return mean, self._average(variances + (means - mean) ** 2)

    def _in_blocks(self, work: Callable[[Matrix], Sequence[Vector]], points: Matrix) -> list[Vector]:
        rows = 2**18 // max(len(self.sites), len(self.weights))
        size = min(max(rows, 512), 4096) // LANES * LANES

        def padded(start: int) -> Matrix:
            block = points[start : start + size]
            filler = np.repeat(self.sites[:1], -len(block) % LANES if len(block) else LANES, axis=0)
            return np.array(work(np.concatenate([block, filler])))[:, : len(block)]

        return list(np.concatenate(parallel_map(padded, range(0, max(len(points), 1), size)), axis=1))

    def _pin(self, points: Matrix, values: Matrix) -> Matrix:
        known, sites = self._known(points)
        if len(known):
            values[..., known] = self.outputs[sites]
        return values

    def _known(self, points: Matrix) -> tuple[Indices, Indices]:
        """The points whose response is known because they are sites, and which sites they are."""
        if not self.exact:
            return np.empty(0, np.intp), np.empty(0, np.intp)
        direction, keys, order = self._site_index
        nearest = order[keys.searchsorted(points @ direction)]
        (known,) = (np.abs(points - self.sites[nearest]).max(axis=1) <= SAME_SITE).nonzero()
        return known, nearest[known]

    @cached_property
    def _site_index(self) -> tuple[Vector, Vector, Indices]:
        """A direction along which no grid lines up, the midpoints between the sites along it, and their order."""
        direction = 1 + np.random.default_rng(0).random(int(self.sites.shape[1]))
        keys = self.sites @ direction
        order = np.argsort(keys)
        return direction, (keys[order][1:] + keys[order][:-1]) / 2, order
