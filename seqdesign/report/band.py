"""A model's 95% band as a short formula, for the profiler.

The exact band needs a factor of n² numbers for every component. So each side's squared width is taken to be a sum of
what is at hand: the widths of a few components, the spread of the components' means, and the distance from the nearest
run. A smooth factor corrects the rest. Both are fitted to `model.interval`, and judged at points that they did not see.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from emulators.arrays import Matrix, Vector
from emulators.export.portable import random_points
from emulators.formulas.evaluation import evaluate
from emulators.formulas.expression import Expression, Formula, NoFormula, call, constant, decay, distances, join, trace
from emulators.kriging.transformed import TransformedMixture

_FITTED, _JUDGED = 1200, 400  # points
_MOST_COMPONENTS, _MOST_SITES, _CENTRES = 6, 2000, 200


def with_band(model: Any, mean: Formula, numbers: int) -> tuple[Formula, float]:
    """A formula of the mean and of the band's two ends, which adds about so many numbers at most.

    Also the factor by which its width differs from the true one, at all but a tenth of the points.
    """
    point, centre, unit = mean.argument, mean.result, model.output_scale_
    points = random_points(model.scaling_, _FITTED + _JUDGED, seed=2)
    rows = model.scaling_.decode(points)
    true = np.abs(np.array(model.interval(rows)) - model.predict(rows)) / unit
    least = 1e-3 * np.median(true.sum(axis=0)) + 1e-12  # a band is 0 where a limit cuts it off

    shared, sides = _spreads(model, mean), _component_widths(model, point, numbers)
    terms = [join([shared, sides[side::2]]) ** 2 for side in (0, 1)]
    centres = points[:_CENTRES].T
    reach = float(np.median(np.partition(cdist(centres.T, centres.T, "sqeuclidean"), 6)[:, 6])) or 1.0
    bumps = join([decay(distances(point, centres) / reach), 10.0])
    *at_terms, at_bumps = np.split(
        evaluate(Formula(point, join([*terms, bumps])), points), [terms[0].size, 2 * terms[0].size], axis=1
    )

    widths, found = [], np.zeros(len(points))
    for own, values, target in zip(terms, at_terms, true, strict=True):
        weights, correction = _fit(values[:_FITTED], at_bumps[:_FITTED], target[:_FITTED], least)
        widths.append((own @ weights) ** 0.5 * np.exp(bumps @ correction) * unit)
        found += np.sqrt(values @ weights) * np.exp(at_bumps @ correction)
    ratios = np.abs(np.log((found + least) / (true.sum(axis=0) + least)))[_FITTED:]
    floor, ceiling = (
        far if end is None else end for end, far in zip(model.limits or (None, None), (-np.inf, np.inf), strict=True)
    )
    ends = join([centre - widths[0], centre + widths[1]]).clip(floor, ceiling)
    return Formula(point, join([centre, ends])), float(np.exp(np.quantile(ratios, 0.9)))


def _fit(terms: Matrix, bumps: Matrix, widths: Vector, least: float) -> tuple[Vector, Vector]:
    """The terms' weights, for the least relative error; then those of the bumps, in the log of the factor."""
    relative = terms / (widths[:, None] ** 2 + least**2)
    sizes = np.linalg.norm(relative, axis=0) + 1e-300
    weights = nnls(relative / sizes, widths**2 / (widths**2 + least**2), maxiter=1000)[0] / sizes
    left = np.log((widths + least) / (np.sqrt(terms @ weights) + least))
    return weights, np.linalg.solve(bumps.T @ bumps + 0.3 * np.eye(bumps.shape[1]), bumps.T @ left)


def _spreads(model: Any, mean: Formula) -> Expression:
    """Measures of doubt that serve both sides."""
    sites = model.scaling_.encode(model.X_[:: -(-len(model.X_) // _MOST_SITES)])
    squares = distances(mean.argument, sites.T)
    nearest = squares[squares.argmin()]
    mixtures = [step for step in mean.steps if step.operation == "average"]
    return join([1.0, nearest**0.5, nearest, *(((join(m.operands) - m) ** 2 @ m.data) ** 0.5 for m in mixtures)])


def _component_widths(model: Any, point: Expression, numbers: int) -> Expression:
    """How far the bands of some components reach, below and above in turn. They are taken in proportion to weight."""
    posterior = model.posterior_
    mixture = posterior.latent if isinstance(posterior, TransformedMixture) else posterior

    def reaches(part: Any, inner: Expression) -> Expression:
        mean, _, variance = part.formula(inner)
        if variance is None:
            raise NoFormula("The variance is too long to write.")
        ends = mean + variance**0.5 * np.array([-1.96, 0.0, 1.96])
        ends = posterior.link.formula(ends) if isinstance(posterior, TransformedMixture) else ends
        return ends[1:] - ends[:-1]

    turns = (0.5 + np.arange(_MOST_COMPONENTS) * 0.618) % 1
    found = []
    for k in dict.fromkeys(np.searchsorted(np.cumsum(mixture.weights), turns).tolist()):
        try:
            formula = trace(partial(reaches, mixture.components[k]), point.size)
        except NoFormula:
            continue
        if formula.numbers <= numbers:
            numbers -= formula.numbers
            found.append(call(formula, point))
    return join(found) if found else constant([0.0, 0.0])
