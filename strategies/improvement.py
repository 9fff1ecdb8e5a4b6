"""Expected improvement of the best feasible run, or of the front's hypervolume, as a logarithm.

Late in a search the improvement underflows at nearly every point, and leaves a search nothing to climb. Its logarithm
does not (Ament et al. 2023). Pending and noisy runs enter through `strategies.scenarios`.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx, ndtr

from emulators.arrays import Indices, Matrix, Rows, Vector
from strategies.base import Candidates, Criterion
from strategies.distances import SAME, nearest
from strategies.feasibility import Constraints, Moments
from strategies.hypervolume import open_boxes, reference_for
from strategies.scenarios import Scenarios

if TYPE_CHECKING:
    from emulators import Emulator

RESOLUTION = 1e-6
"""A smaller gain than this many of the output's sds is none, so that a solved optimum leaves runs for other basins."""

COMPONENTS = 8
"""Drawn from each mixture by weight. More would keep its rarer opinions, and each costs a prediction."""

_CONTENDERS = 48  # noisy runs whose true values are drawn; the others are too poor to matter
_MOST_BOXES = 400  # of a front's; with many objectives, the smallest are left out

Gain = Callable[[Moments], Matrix]


class Programme(NamedTuple):
    """What is to be optimised. signs: 1 for each output to minimise, and -1 for each to maximise."""

    signs: Mapping[str, int]
    constraints: Constraints

    @property
    def outputs(self) -> list[str]:
        return list(dict.fromkeys([*self.signs, *self.constraints.outputs]))

    def costs(self, values: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        """The objectives as things to minimise, along a new last axis."""
        return np.stack([sign * values[name] for name, sign in self.signs.items()], axis=-1)


def log_improvement(z: NDArray[np.float64]) -> NDArray[np.float64]:
    """log E max(z − N, 0) = log(φ(z) + z Φ(z)) for a standard normal N, accurate for any z."""
    result, near = np.empty(z.shape), z > -5
    x, t = z[near], -z[~near]
    result[near] = np.log(np.exp(-0.5 * np.minimum(x, 40) ** 2) / np.sqrt(2 * np.pi) + x * ndtr(x))
    mills = t * erfcx(t / np.sqrt(2)) * np.sqrt(np.pi / 2)
    result[~near] = -0.5 * (t * t + np.log(2 * np.pi)) + np.log(np.where(t < 1e4, 1 - mills, 1 / (t * t)))
    return result


def values_at_runs(model: "Emulator", runs: Candidates) -> Vector:
    """An output at finished runs: as it was found, or by the posterior if it is noisy or a run lacks it."""
    distance, index = nearest(runs.points, model.scaling_.encode(model.X_))
    values, unsure = model.y_[index], (distance > SAME) | model.noisy_
    if unsure.any():
        values[unsure] = model.predict(runs.rows[unsure])
    return values


def expected_improvement(
    programme: Programme,
    models: Mapping[str, "Emulator"],
    done: Candidates,
    pending: Candidates,
    failed: Matrix,
    rng: np.random.Generator,
    *,
    components: int = COMPONENTS,
    doubt: float = 1.0,
    far: bool = False,
) -> Criterion:
    """The log of the improvement that a run is expected to make, counting none where it would be infeasible.

    doubt: a factor on the objectives' sds. Below 1, it favours the best basin over those that might be better.
    far: count a front's volume from beyond the worst runs, which favours its ends.
    """
    values = {name: values_at_runs(models[name], done) for name in programme.outputs}
    feasible = programme.constraints.met(values, done.rows)
    noisy = any(models[name].noisy_ for name in values)
    unsure = _contenders(programme.costs(values), feasible, done.points) if noisy else np.empty(0, np.intp)
    settled = np.flatnonzero(nearest(done.points, done.points[unsure])[0] > SAME)
    open_runs = done.take(unsure).join(pending)
    scenarios = {
        name: Scenarios(
            models[name], open_runs.points, failed, rng, components=components, sharp=name in programme.signs
        )
        for name in values
    }

    outcomes = {}  # of all runs, in each scenario
    for name, each in scenarios.items():
        drawn = each.in_units(each.drawn) if len(open_runs.rows) else np.empty((1, 0))
        if not models[name].noisy_:
            drawn[:, : len(unsure)] = values[name][unsure]
        outcomes[name] = np.hstack([np.tile(values[name][settled], (len(drawn), 1)), drawn])
    runs = done.take(settled).join(open_runs)
    costs = programme.costs(outcomes)
    allowed = np.broadcast_to(programme.constraints.met(outcomes, runs.rows), costs.shape[:2])
    if len(programme.signs) == 1:
        gain = _gain_on_best(programme, scenarios, costs[..., 0], allowed, runs.points)
    else:
        reference = reference_for(programme.costs(values), feasible, far=far)
        gain = _gain_on_front(programme, scenarios, costs, allowed, reference)

    def score(candidates: Candidates) -> Vector:
        moments = {name: each.at(candidates.points) for name, each in scenarios.items()}
        objectives = {name: (moments[name][0], doubt * moments[name][1]) for name in programme.signs}
        terms = [gain(objectives), *programme.constraints.log_chances(scenarios, moments, candidates.rows)]
        if len(open_runs.rows):
            return _log_mean(sum(terms[1:], terms[0]))
        return np.sum([_log_mean(term) for term in terms], axis=0)  # nothing ties the outputs' scenarios together

    return score


def _log_mean(logs: Matrix) -> Vector:
    top = logs.max(axis=0)
    return top + np.log(np.mean(np.exp(logs - top), axis=0))


def _contenders(costs: Matrix, feasible: Rows, points: Matrix) -> Indices:
    """Distinct runs, those that the fewest feasible ones beat first."""
    distinct = np.unique(points, axis=0, return_index=True)[1]
    beaten = [np.sum((costs[feasible] < costs[run]).all(axis=1)) for run in distinct]
    return distinct[np.argsort(beaten + ~feasible[distinct] * (_CONTENDERS // 4), kind="stable")[:_CONTENDERS]]


def _gain_on_best(
    programme: Programme, scenarios: Mapping[str, Scenarios], costs: Matrix, allowed: Rows, points: Matrix
) -> Gain:
    """The improvement is on the model's own scale, where it has a closed form."""
    ((name, sign),) = programme.signs.items()
    scaled = sign * scenarios[name].on_scale(sign * costs)
    # While no run is feasible, any that is would be a gain, and the chance of that decides.
    best = np.where(allowed, scaled, scaled.max() + 3).min(axis=1, keepdims=True)
    if allowed.any(axis=1).all():
        # With a nugget the mean misses the best run by a little, which is no gain.
        leaders, which = np.unique(np.where(allowed, scaled, np.inf).argmin(axis=1), return_inverse=True)
        fitted = sign * scenarios[name].at(points[leaders])[0]
        best = np.minimum(best, fitted[np.arange(len(fitted)), which][:, None])

    def gain(moments: Moments) -> Matrix:
        mean, sd = moments[name]
        return np.log(sd) + log_improvement((best - RESOLUTION - sign * mean) / sd)

    return gain


def _gain_on_front(
    programme: Programme, scenarios: Mapping[str, Scenarios], costs: Matrix, allowed: Rows, reference: Vector
) -> Gain:
    """A new point y adds Π [(high − y)₊ − (low − y)₊] in each box that is still open, and its outputs are independent.

    Volumes are in the user's units, where each output is taken to be a Gaussian with its own better tail.
    """
    grids = [_grid(each[mask], reference) for each, mask in zip(costs, allowed, strict=True)]

    def gain(moments: Moments) -> Matrix:
        tails = []
        for name, sign in programme.signs.items():
            (mean, sd), in_units = moments[name], scenarios[name].in_units
            middle = sign * in_units(mean)
            tails.append((middle, np.maximum((middle - sign * in_units(mean - 1.5 * sign * sd)) / 1.5, 1e-100)))
        volumes = []
        for scenario, grid in enumerate(grids):
            own, volume = slice(scenario, scenario + 1) if len(grids) > 1 else slice(None), np.ones(1)
            for (edges, low, high), (mean, sd) in zip(grid, tails, strict=True):
                z = ((edges[:, None, None] - mean[own]) / sd[own]).clip(min=-37)
                density = np.exp(-0.5 * np.minimum(z, 40) ** 2) / np.sqrt(2 * np.pi)
                below = np.mean(sd[own] * (density + z * ndtr(z)), axis=1)
                volume = volume * np.maximum(below[high] - below[low], 0)
            volumes.append(volume.sum(axis=0))
        return np.log(np.array(volumes) + 1e-300)

    return gain


def _grid(costs: Matrix, reference: Vector) -> list[tuple[Vector, Indices, Indices]]:
    """For each objective, the edges of the open boxes, and which of them are each box's low and high one."""
    low, high = open_boxes(costs, reference)
    if len(low) > _MOST_BOXES:
        ideal = costs.min(axis=0) - 0.2 * np.ptp(costs, axis=0)
        largest = np.argsort(-np.prod(high - np.maximum(low, ideal), axis=1))[:_MOST_BOXES]
        low, high = low[largest], high[largest]
    found = [np.unique(np.concatenate(ends), return_inverse=True) for ends in zip(low.T, high.T, strict=True)]
    return [(edges, index[: len(low)], index[len(low) :]) for edges, index in found]
