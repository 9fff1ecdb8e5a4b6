"""The posterior when all outputs are equal, and so tell nothing of any parameter."""

import numpy as np

from emulators.arrays import Vector
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import MATERN52
from emulators.kriging.covariance import stationary
from emulators.kriging.trends import constant
from emulators.training import TrainingData

_VARIANCE = 1e-12


class Flat(Kriging):
    """A constant prediction, with a small sd that grows away from the runs so that a campaign goes on exploring."""

    def __init__(self, runs: TrainingData) -> None:
        self._count, width = runs.sites.shape
        few = runs.subset(slice(0, None, -(-self._count // 1000)))
        lengths = np.full(width, np.sqrt(width) * len(few.sites) ** (-1 / width))
        super().__init__(stationary(MATERN52, lengths), constant, few, variance=_VARIANCE)

    def loo(self) -> tuple[Vector, Vector]:
        return np.zeros(self._count), np.full(self._count, _VARIANCE)
