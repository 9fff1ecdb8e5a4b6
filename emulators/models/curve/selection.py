"""Which scale and which alignments a set of curves gets, and with what weights."""

import math

import numpy as np

from emulators.arrays import FitState, Matrix
from emulators.kriging.transformed import Link
from emulators.models.curve import alignment
from emulators.models.curve.alignment import NONE, Alignment
from emulators.models.curve.ensemble import Ensemble
from emulators.models.curve.member import Member, alignment_of, fit_member, part
from emulators.models.curve.shared import evenly
from emulators.training import TrainingData
from emulators.transforms import Transform

JUDGED_POINTS = 128
"""Grid points at which a fit's errors are judged."""

_LEAST_ALIGNED = 8  # runs, and grid points, with which warps can be learnt
_MOST_SEARCHED = 200  # runs; the others' warps are then fitted to these
_MOST_MEMBERS = 3
_BEHIND, _PLAIN_BEHIND = 3.0, 8.0  # an alignment's mean squared error over the best's, beyond which it is dropped
_LEAST_WEIGHT = 0.13
_WIDE = 20.0  # the ratio of the largest value to a small one at which a logarithm is tried


def first_state(
    grid: Matrix, values: Matrix, runs: TrainingData, link: Link, rng: np.random.Generator, *, align: bool
) -> FitState:
    """Search for alignments, and fit a member to each of the best."""
    few = min(len(values), _MOST_SEARCHED)
    found = alignment.search(grid, values[:few], runs.sites[:few], warped=align and min(values.shape) >= _LEAST_ALIGNED)
    least = min(each.score for each in found)
    near = [each for each in found if each.score <= least * (_PLAIN_BEHIND if each.family == NONE else _BEHIND)]
    near.sort(key=lambda each: each.score * (_BEHIND / _PLAIN_BEHIND if each.family == NONE else 1))
    chosen = near[: _MOST_MEMBERS if len(values) <= 2 * _MOST_SEARCHED else 1]
    scores = np.array([each.score for each in chosen])
    if few < len(values):
        chosen = [alignment.extended(each, values, runs.sites) for each in chosen]
    states = [fit_member(each, values, runs, rng, None) for each in chosen]
    return _weighed(states, scores, values, runs, link) | {"searched": np.array(len(values))}


def next_state(last: FitState, values: Matrix, runs: TrainingData, link: Link, rng: np.random.Generator) -> FitState:
    """The same members, with the new runs aligned to the old."""
    states = member_states(last)
    grown: list[Alignment] = [alignment.extended(alignment_of(each, runs.sites), values, runs.sites) for each in states]
    states = [fit_member(each, values, runs, rng, state) for each, state in zip(grown, states, strict=True)]
    return _weighed(states, last["scores"], values, runs, link) | {"searched": last["searched"]}


def member_states(state: FitState) -> list[FitState]:
    return [part(state, f"{k}/") for k in range(len(state["weights"]))]


def _weighed(states: list[FitState], scores: Matrix, values: Matrix, runs: TrainingData, link: Link) -> FitState:
    """The state of the ensemble of these members. scores: their alignments' errors in the search.

    A member's own left-out errors flatter it, and those of the search are of a cruder model, so both have a say.
    """
    judged = evenly(values.shape[1], 4 * JUDGED_POINTS)
    members = [Member(state, runs, values).thinned(judged) for state in states]
    errors = [np.mean((each.loo().moments(link)[0] - link(values[:, judged])) ** 2) for each in members]
    merit = (np.min(errors) + 1e-300) / (np.array(errors) + 1e-300) * (scores.min() + 1e-300) / (scores + 1e-300)
    kept = np.flatnonzero(merit >= _LEAST_WEIGHT * merit.sum())
    ensemble = Ensemble([members[k] for k in kept], merit[kept] / merit[kept].sum(), 1.0, link)
    state = {f"{new}/{key}": value for new, k in enumerate(kept) for key, value in states[k].items()}
    widening = np.array(ensemble.calibrated(values[:, judged]).widening)
    return state | {"weights": ensemble.weights, "widening": widening, "scores": scores[kept]}


def choose_scale(grid: Matrix, points: Matrix, y: Matrix, plain: Transform, *, align: bool) -> Transform:
    """A logarithm, if the curves span decades and are better predicted on it in their own units; else `plain`."""
    bound = plain.floor if math.isfinite(plain.floor) else 0.0
    height = y.max() - bound
    if y.min() < bound or height < _WIDE * (np.quantile(y, 0.1) - bound) or min(y.shape) < _LEAST_ALIGNED:
        return plain
    logarithm = plain.with_poles(min(bound, y.min() - 1e-3 * height), math.inf, y)
    some = evenly(len(y), _MOST_SEARCHED // 2)

    def error(scale: Transform) -> float:
        z = scale.forward(y[some])
        centre, spread = z.mean(), np.sqrt(z.var(axis=0).mean()) + 1e-300
        values = alignment.rounded((z - centre) / spread)
        truth = alignment.shortened(values)
        found = alignment.search(grid, values, points[some], warped=align, quick=True)
        outputs = scale.backward(centre + spread * np.array([truth, *(truth - each.errors for each in found)]))
        return float(np.mean((outputs[1:] - outputs[0]) ** 2, axis=(1, 2)).min())

    return logarithm if error(logarithm) < 0.8 * error(plain) else plain
