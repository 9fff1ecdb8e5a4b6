"""The structured process conditioned on the runs, for one sample of its parameters."""

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas import expression
from emulators.formulas.expression import Expression
from emulators.kriging.blend import Blend, BlendKriging, blended
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import MATERN32, SQUARED_EXPONENTIAL, pair_distances
from emulators.kriging.trends import constant
from emulators.structured.features import DIRECTIONS, FINE, NOISE, ROUGH, bends, features_formula, stacked_features
from emulators.structured.likelihood import NUGGET
from emulators.training import TrainingData

_GRAIN = 0.1  # the reach of unresolved variation, as a share of the distance between close sites


class StructuredCovariance:
    """The covariance for one sample. A point's features are its places, its terms and its volatility.

    A deterministic simulator has no noise, but it has variation that is too fine for the runs to resolve, as from a
    mesh or a solver's tolerance. What the likelihood took for noise is then a process of very short range, so that the
    prediction still passes through every run.
    """

    def __init__(self, values: Vector, runs: TrainingData) -> None:
        places, grain, grain_rate = runs.sites.shape[1] + DIRECTIONS, 0.0, 0.0
        self.values = values
        if not runs.noisy:
            distances = pair_distances(SQUARED_EXPONENTIAL, self.features(runs.sites)[:places])
            rank = len(runs.sites) // 20
            grain, grain_rate = np.exp(values[NOISE]), 1 / (_GRAIN**2 * np.partition(distances, rank)[rank] + 1e-24)
        rough, fine = np.exp(values[[ROUGH, FINE]]).tolist()
        self.blend = Blend(places, 1.0, rough, fine, float(grain), float(grain_rate))

    def features(self, points: Matrix) -> Matrix:
        if isinstance(points, Expression):
            return features_formula(self.values, points)
        return stacked_features(self.values, bends(points))

    def between(self, features: Matrix, others: Matrix) -> Matrix:
        return blended(self.blend, np.ascontiguousarray(features), np.ascontiguousarray(others))

    def diagonal(self, features: Matrix) -> Vector:
        return (
            1
            + (self.blend.rough + self.blend.grain) * features[-1] ** 2
            + (features[self.blend.places : -1] ** 2).sum(axis=0)
        )

    def formula(self, point: Expression, others: Matrix) -> tuple[Expression, Expression]:
        features, count = features_formula(self.values, point), self.blend.places
        distances, terms = expression.distances(features[:count], others[:count]), features[count:-1]
        rough = self.blend.rough * MATERN32.at(self.blend.fine * distances)
        if self.blend.grain:
            rough += self.blend.grain * SQUARED_EXPONENTIAL.at(self.blend.grain_rate * distances)
        cross = SQUARED_EXPONENTIAL.at(distances) + rough * others[-1] * features[-1] + terms @ others[count:-1]
        return cross, 1 + (self.blend.rough + self.blend.grain) * features[-1] ** 2 + terms @ terms


def conditioned(values: Vector, runs: TrainingData) -> Kriging:
    """The process with these parameters, given the runs."""
    covariance = StructuredCovariance(values, runs)
    features, noise = covariance.features(runs.sites), float(np.exp(values[NOISE])) * bool(runs.noisy)
    varies = bool(noise) and not runs.repeats
    diagonal = NUGGET * covariance.diagonal(features) + noise * (features[-1] ** 2 if varies else 1 / runs.counts)
    noise_at = (lambda points: noise * covariance.features(points)[-1] ** 2) if varies else noise
    return BlendKriging(
        covariance, constant, runs, nugget=0, noise=noise_at, site_noise=diagonal, prior=(0, 0), features=features
    )
