"""Other packages' models as emulators."""

import copy
import inspect
import math
import os
from typing import Any, NoReturn

import numpy as np

from emulators.arrays import FitState, Matrix, Vector
from emulators.catalogue import create
from emulators.emulator import Bounds, Emulator
from emulators.formulas.expression import Expression, NoFormula
from emulators.kriging.mixture import Mixture
from emulators.training import TrainingData
from emulators.transforms import Limits


def wrap(model: Any) -> Emulator:
    """An emulator from a name, from an emulator, or from any object with `fit` and `predict(X, return_std=True)`."""
    if isinstance(model, Emulator):
        return model
    if isinstance(model, str):
        return create(model)
    if isinstance(model, type) or not all(callable(getattr(model, method, None)) for method in ("fit", "predict")):
        raise TypeError(
            f"{model!r} is not an emulator. Pass a name from emulators.names(), "
            "or an object with fit(X, y) and predict(X, return_std=True)."
        )
    return Foreign(model=model)


class Foreign(Emulator):
    """An emulator that fits a copy of `model` to the scaled runs, anew at each update, and keeps it as `model_`."""

    name = "foreign"
    _most_sites = None

    def __init__(
        self,
        *,
        model: Any,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.model = model
        taken = inspect.signature(model.predict).parameters
        passes_on = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
        self.offers = frozenset(
            ["variance"] * ("return_std" in taken or passes_on) + ["covariance"] * ("return_cov" in taken)
        )

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        self.model_ = copy.deepcopy(self.model)
        self.model_.fit(self._runs.sites.copy(), self._runs.outputs.copy())
        return {"fitted": np.array(True)}

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        return Mixture([_Predictions(self.model_, self.offers)], runs, exact=False)

    def save(self, path: str | os.PathLike[str]) -> NoReturn:
        raise TypeError(
            f"A {type(self.model).__name__} cannot be saved here. Save model_ with its own package's tools."
        )


class _Predictions:
    """Another package's fitted model, as the one component of a `Mixture`."""

    dof = math.inf

    def __init__(self, model: Any, offers: frozenset[str]) -> None:
        self.model, self.offers = model, offers

    def mean(self, points: Matrix) -> Vector:
        if "variance" in self.offers:
            return self.moments(points)[0]
        return np.asarray(self.model.predict(points), dtype=float).ravel()

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        if "variance" not in self.offers:
            return self.mean(points), np.full(len(points), np.nan)
        mean, std = self.model.predict(points, return_std=True)
        return np.asarray(mean, dtype=float).ravel(), np.asarray(std, dtype=float).ravel() ** 2

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        if "covariance" not in self.offers:
            self._refuse("covariance")
        # The model gives only square matrices, so few points go in at a time.
        blocks = np.array_split(points, max(1, len(points) // max(len(others), 256)))
        joint = [self.model.predict(np.vstack([block, others]), return_cov=True)[1] for block in blocks]
        return np.vstack([matrix[: len(block), len(block) :] for matrix, block in zip(joint, blocks, strict=True)])

    def noise(self, points: Matrix) -> Vector:
        return np.zeros(len(points))

    def loo(self) -> tuple[Vector, Vector]:
        self._refuse("leave-one-out predictions")

    def formula(self, point: Expression) -> NoReturn:
        raise NoFormula(f"A {type(self.model).__name__} has no formula.")

    def _refuse(self, what: str) -> NoReturn:
        raise TypeError(f"A {type(self.model).__name__} gives no {what}. Use one of emulators.names() for this.")
