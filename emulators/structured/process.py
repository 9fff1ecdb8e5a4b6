"""The structured process conditioned on the runs, for one sample of its parameters."""

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas import expression
from emulators.formulas.expression import Expression
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import MATERN32, SQUARED_EXPONENTIAL, decay, pair_distances
from emulators.kriging.native import compiled
from emulators.kriging.trends import constant
from emulators.structured.features import DIRECTIONS, FINE, NOISE, ROUGH, bends, features_formula, push_forward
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
        self.values, self.places = values, runs.sites.shape[1] + DIRECTIONS
        self.share, self.fine = np.exp(values[ROUGH]), np.exp(values[FINE])
        self.grain, self.grain_rate = 0.0 if runs.noisy else np.exp(values[NOISE]), 0.0
        if not runs.noisy:
            distances = pair_distances(SQUARED_EXPONENTIAL, self.features(runs.sites)[: self.places])
            rank = len(runs.sites) // 20
            self.grain_rate = 1 / (_GRAIN**2 * np.partition(distances, rank)[rank] + 1e-24)

    def features(self, points: Matrix) -> Matrix:
        if isinstance(points, Expression):
            return features_formula(self.values, points)
        return np.vstack(push_forward(self.values, bends(points))[:3])

    def between(self, features: Matrix, others: Matrix) -> Matrix:
        result = features[self.places : -1].T @ others[self.places : -1]
        _add_correlations(result, features, others, self.places, self.share, self.fine, self.grain, self.grain_rate)
        return result

    def diagonal(self, features: Matrix) -> Vector:
        return 1 + (self.share + self.grain) * features[-1] ** 2 + (features[self.places : -1] ** 2).sum(axis=0)

    def formula(self, point: Expression, others: Matrix) -> tuple[Expression, Expression]:
        features, count = features_formula(self.values, point), self.places
        distances, terms = expression.distances(features[:count], others[:count]), features[count:-1]
        rough = self.share * MATERN32.at(self.fine * distances)
        if self.grain:
            rough += self.grain * SQUARED_EXPONENTIAL.at(self.grain_rate * distances)
        cross = SQUARED_EXPONENTIAL.at(distances) + rough * others[-1] * features[-1] + terms @ others[count:-1]
        return cross, 1 + (self.share + self.grain) * features[-1] ** 2 + terms @ terms


@compiled
def _add_correlations(
    result: Matrix,
    features: Matrix,
    others: Matrix,
    places: int,
    share: float,
    fine: float,
    grain: float,
    grain_rate: float,
) -> None:
    for i in range(len(result)):
        row, distances, volatility = result[i], np.zeros(others.shape[1]), others[-1]
        for k in range(places):
            own, line = features[k, i], others[k]
            for j in range(len(row)):
                distances[j] += (line[j] - own) * (line[j] - own)
        own = features[-1, i]
        for j in range(len(row)):
            s = np.sqrt(3.0 * fine * distances[j])
            row[j] += decay(distances[j]) + share * own * volatility[j] * (1.0 + s) * decay(s)
        for j in range(len(row)):
            if grain_rate * distances[j] < 40.0:
                row[j] += grain * own * volatility[j] * decay(grain_rate * distances[j])


def conditioned(values: Vector, runs: TrainingData) -> Kriging:
    """The process with these parameters, given the runs."""
    covariance = StructuredCovariance(values, runs)
    features, noise = covariance.features(runs.sites), float(np.exp(values[NOISE])) * bool(runs.noisy)
    varies = bool(noise) and not runs.repeats
    diagonal = NUGGET * covariance.diagonal(features) + noise * (features[-1] ** 2 if varies else 1 / runs.counts)
    noise_at = (lambda points: noise * covariance.features(points)[-1] ** 2) if varies else noise
    return Kriging(
        covariance, constant, runs, nugget=0, noise=noise_at, site_noise=diagonal, prior=(0, 0), features=features
    )
