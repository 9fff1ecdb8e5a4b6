"""A stationary process that imitates a model without a formula, such as another package's."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas.expression import Expression, Formula, trace
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import MATERN52, SQUARED_EXPONENTIAL
from emulators.kriging.lengths import fit_lengths
from emulators.kriging.trends import constant
from emulators.training import TrainingData, group, output_scaling

_SIZES = (250, 1000, 3000)  # how many of the model's predictions it is given, in turn


def stand_ins(predict: Callable[[Matrix], Vector], points: Matrix) -> Iterator[Formula]:
    """Ever closer imitations of `predict`, from its values at more and more of the points."""
    sites = points[group(points)[0][: _SIZES[-1]]]
    values = predict(sites)
    centre, scale = output_scaling(values)
    runs, rng = TrainingData.exact(sites, (values - centre) / scale), np.random.default_rng(0)
    first = runs.subset(slice(_SIZES[0]))
    fits = [(family, fit_lengths(family, constant, first, rng, starts=3)) for family in (SQUARED_EXPONENTIAL, MATERN52)]

    def mean(process: Kriging, point: Expression) -> Expression:
        return process.formula(point).mean * scale + centre

    for size in _SIZES:
        for family, lengths in fits:
            yield trace(partial(mean, lengths.kriging(family, constant, runs.subset(slice(size)))), sites.shape[1])
