"""The runs as models see them: distinct sites on the unit cube, and outputs with mean 0 and variance 1."""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Indices, Matrix, Vector

SAME_SITE = 2.0**-33  # about 1e-10 of an input's range


class TrainingData(NamedTuple):
    """The runs that a model is fitted to, merged into sites: the distinct points, in the order of their first run."""

    sites: Matrix
    outputs: Vector  # the mean at each site
    counts: Vector  # runs at each site; all ones for a deterministic simulator
    scatter: Vector  # the sum of squares about each site's mean
    noisy: bool | None = False  # None leaves it to the model
    known_noise: Vector | None = None  # the variance of each site's mean, where the user gave it

    @classmethod
    def exact(cls, sites: Matrix, outputs: Vector) -> "TrainingData":
        return cls(sites, outputs, np.ones(len(sites)), np.zeros(len(sites)))

    @property
    def repeats(self) -> int:
        """Runs beyond the first at each site."""
        return int(self.counts.sum()) - len(self.counts)

    @property
    def constant(self) -> bool:
        """Whether all outputs are equal, so that no parameter can be fitted."""
        return not (self.outputs.any() or self.scatter.any())

    def subset(self, index: Indices | slice) -> "TrainingData":
        known = None if self.known_noise is None else self.known_noise[index]
        return TrainingData(
            self.sites[index], self.outputs[index], self.counts[index], self.scatter[index], self.noisy, known
        )

    def rounded(self) -> "TrainingData":
        """The runs to seven digits, for choosing parameters.

        Other units leave other rounding errors, and a sampler or an optimiser would magnify them into another fit.
        """
        known = None if self.known_noise is None else self.known_noise.astype(np.float32).astype(float)
        sites, outputs, scatter = _to_grid(self.sites, 26), _to_grid(self.outputs, 22), _to_grid(self.scatter, 30)
        return TrainingData(sites, outputs, self.counts, scatter, self.noisy, known)


def _to_grid(values: Matrix, bits: int) -> Matrix:
    return np.round(values * 2.0**bits) / 2.0**bits


def output_scaling(y: Vector) -> tuple[float, float]:
    """The outputs' mean and standard deviation. Equal outputs take their own size as the scale, or 1."""
    size = float(np.abs(y).max()) or 1.0
    spread = float(np.std(y / size))
    return (float(np.mean(y / size)) * size, spread * size) if spread > 1e-15 else (float(y[0]), size)


def group(points: Matrix, tolerance: float = SAME_SITE) -> tuple[Indices, Indices]:
    """The first run of each site, and the site of each run."""
    keys = np.round(points / tolerance) if tolerance else points
    _, first, site = np.unique(keys + 0.0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[site.ravel()]


def collapse(
    points: Matrix, y: Vector, noisy: bool | None, variances: Vector | None = None
) -> tuple[TrainingData, Indices]:
    """Standardise the outputs and average the repeats; also return the site of each run."""
    centre, scale = output_scaling(y)
    standard = (y - centre) / scale
    first, site = group(points)
    if variances is not None:
        noisy = True
    elif not noisy and len(first) < len(y):
        identical, twin = group(points, 0.0)
        conflicts = np.flatnonzero(np.abs(y - y[identical[twin]]) > 1e-8 * scale + 1e-14 * np.abs(y))
        if len(conflicts) and noisy is None:
            noisy = True
        elif len(conflicts):
            one, other = identical[twin[conflicts[0]]], conflicts[0]
            raise ValueError(
                f"Runs {one} and {other} have the same inputs but outputs {y[one]:.12g} and {y[other]:.12g}. "
                "If the simulator is stochastic, pass noisy=True."
            )
    precisions = np.ones(len(y)) if variances is None else 1 / np.maximum(variances / scale / scale, 1e-100)
    totals = np.bincount(site, precisions)
    means = np.bincount(site, precisions * standard) / totals
    runs = TrainingData.exact(points[first], means)._replace(noisy=noisy)
    if noisy:
        counts, scatter = (np.bincount(site, each).astype(float) for each in (None, (standard - means[site]) ** 2))
        runs = runs._replace(counts=counts, scatter=scatter, known_noise=None if variances is None else 1 / totals)
    return runs, site
