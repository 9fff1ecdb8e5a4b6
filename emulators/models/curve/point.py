"""One point of an emulated curve, as an emulator of a number."""

from typing import TYPE_CHECKING, Any

import numpy as np

from emulators.arrays import Matrix, Vector

if TYPE_CHECKING:
    from emulators.emulator import Emulator

_DRAWS = 200  # from which a covariance is estimated


class CurvePoint:
    """What analyses and plots ask of a fitted emulator, answered by a model of curves that has one grid point left."""

    def __init__(self, model: "Emulator", name: str) -> None:
        self._model, self.output_name_, self.y_ = model, name, model.y_[:, 0]
        self.X_, self.inputs_, self.scaling_, self.noisy_ = model.X_, model.inputs_, model.scaling_, model.noisy_
        self.offers, self.posterior_ = model.offers, model.posterior_

    def predict(self, X: Any, return_std: bool = False, *, noise: bool = False) -> Any:
        mean, std = self._model.predict(X, return_std=True, noise=noise)
        return (mean[:, 0], std[:, 0]) if return_std else mean[:, 0]

    def interval(self, X: Any, level: float = 0.95, *, noise: bool = False) -> tuple[Vector, Vector]:
        low, high = self._model.interval(X, level, noise=noise)
        return low[:, 0], high[:, 0]

    def sample(self, X: Any, n: int = 1, *, seed: int | np.random.Generator | None = None) -> Matrix:
        return self._model.sample(X, n, seed=seed)[..., 0]

    def covariance(self, X: Any) -> Matrix:
        return np.atleast_2d(np.cov(self.sample(X, _DRAWS, seed=0), rowvar=False))

    def loo(self) -> tuple[Vector, Vector]:
        mean, std = self._model.loo()
        return mean[:, 0], std[:, 0]
