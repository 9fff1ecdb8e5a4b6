"""A model's mean as a formula that is short enough to write down, and its measured distance from `predict`."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from emulators.arrays import Matrix
from emulators.export.stand_in import stand_ins
from emulators.export.thinning import thinnings
from emulators.formulas.evaluation import evaluate
from emulators.formulas.expression import Formula, NoFormula, trace
from emulators.formulas.inputs import encoded
from emulators.inputs import Scaling
from emulators.threads import serial_blas

_POINTS = 4096
_SHORT = 50_000  # numbers, or about a megabyte of C: up to here nothing is left out
_AIM = 0.4  # of the distance that is allowed; near a jump a sample of points can miss the worst


class Portable(NamedTuple):
    """The formula, of a point of the unit cube, and what is known of its accuracy."""

    formula: Formula
    distance: float  # the RMS difference from `predict`, over the inputs' bounds
    points: int  # at which that was measured
    rmse: float  # the model's own estimate; NaN if it has none
    kind: str  # "whole", "thinned" or "imitated"


def from_units(formula: Formula, scaling: Scaling) -> Formula:
    """A formula of the unit cube as one of a row in the user's units, with codes for its choices."""
    return trace(lambda row: formula.replaced(formula.argument, encoded(scaling, row)).result, len(scaling.inputs))


def random_points(scaling: Scaling, count: int, seed: int) -> Matrix:
    """Points of the unit cube, uniform over the inputs' bounds and choices."""
    points = np.random.default_rng(seed).random((count, scaling.width))
    for item, columns in zip(scaling.inputs, scaling.columns, strict=True):
        points[:, columns] *= bool(item.choices) or item.low < item.high
    return scaling.encode(scaling.decode(points))


def portable(model: Any) -> Portable:
    """A formula within a quarter of the model's estimated RMSE, or 1e-4 of its outputs' sd if that is more."""
    check, nearest = _Check(model, _POINTS), np.inf
    with serial_blas:
        for found in check.candidates(_SHORT, (_AIM, _AIM / 3)):
            if found.distance <= check.allowed * (1.0 if found.kind == "whole" else 1.5 * _AIM):
                return found
            nearest = min(nearest, found.distance)
    raise ValueError(
        f'The model of "{model.output_name_}" cannot be written as a formula: the nearest differs from it by an RMS of '
        f"{nearest:.3g}, and should by well under {check.allowed:.3g}. Fit one of emulators.names(), with any trend "
        "written in plain NumPy arithmetic."
    )


def within(model: Any, numbers: int) -> Portable | None:
    """The nearest formula of at most so many numbers; None if it would be further off than the model's own RMSE."""
    check = _Check(model, _POINTS // 4)
    with serial_blas:
        for found in check.candidates(numbers, _AIM * 2.0 ** np.arange(-2, 4), most=numbers):
            if found.distance <= check.allowed * (1 if found.kind == "imitated" else 4):
                return found
    return None


class _Check:
    """A model's predictions at random points, against which formulas are measured."""

    def __init__(self, model: Any, count: int) -> None:
        self._model, self._rmse = model, float(model.rmse_estimate())
        self.allowed = float(np.fmax(self._rmse / 4, 1e-4 * np.std(model.y_, axis=0).mean()))
        self._points = random_points(model.scaling_, count if model.y_.ndim == 1 else count // 8, seed=0)
        self._mean = self._predict(self._points).reshape(len(self._points), -1)

    def _predict(self, points: Matrix) -> Matrix:
        return self._model.predict(self._model.scaling_.decode(points))

    def candidates(self, short: int, aims: Iterable[float], most: float = np.inf) -> Iterator[Portable]:
        """The formulas of at most `most` numbers. One longer than `short` is thinned, to each share of `allowed`."""
        for kind, formula in self._formulas(short, aims):
            if formula.numbers <= most:
                distance = float(np.sqrt(np.mean((evaluate(formula, self._points) - self._mean) ** 2)))
                yield Portable(formula, distance, len(self._points), self._rmse, kind)

    def _formulas(self, short: int, aims: Iterable[float]) -> Iterator[tuple[str, Formula]]:
        others = random_points(self._model.scaling_, _POINTS, seed=1)
        try:
            whole = self._model.formula()
        except NoFormula:
            yield from (("imitated", formula) for formula in stand_ins(self._predict, others))
            return
        if whole.numbers > short:
            yield from (("thinned", thin) for thin in thinnings(whole, others, [aim * self.allowed for aim in aims]))
        yield "whole", whole
        if self._model.y_.ndim > 1:
            yield from (("thinned", formula) for formula in self._model.rougher_formulas())
