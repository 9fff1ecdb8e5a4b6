"""Finding the scale on which an output is easiest to model.

A chain of the structured process samples the two poles of the transform together with its other parameters. Its poles
then compete, by likelihood, with those that nature favours: 0, 1 and the output's limits. The winner must still
predict left-out runs about as well as the output's own scale does, in the output's own units. Likelihood alone would
stretch any plateau, and gain nothing that a user counts.
"""

import math
from typing import NamedTuple

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.kriging.correlation import MATERN52
from emulators.kriging.lengths import fit_lengths
from emulators.kriging.transformed import Link
from emulators.kriging.trends import constant
from emulators.structured.chains import Chain, problem
from emulators.structured.features import GAPS
from emulators.structured.process import conditioned
from emulators.threads import parallel_map
from emulators.training import TrainingData, output_scaling
from emulators.transforms import Transform, clearance, cleared, named_poles

_GROWTH = 1.2  # of the runs, between one choice of scale and the next
_SEARCH_STEPS, _TRIAL_STEPS = 250, 120
_GAP_PRIOR = (1.0, 3.0)  # of the log of a pole's distance from the outputs, over that of their mean from that end
_FAR = 20.0  # a pole this many ranges away bends too little to matter
_ESTIMATED = 15.0  # the log likelihood by which estimated poles must lead: one peak is enough to suggest some
_STAYING = 8.0  # and by which any must lead the present ones
_STATIONARY_SAY = 0.3  # a flexible model can make up for a poor scale, so a stationary one's likelihood counts too
_QUANTILES = np.array([-1.534, -0.887, -0.489, -0.157, 0.157, 0.489, 0.887, 1.534])  # of a normal, in eighths


class _Trial(NamedTuple):
    """How the structured process did on one scale."""

    transform: Transform
    likelihood: float  # of the outputs, so with the Jacobian
    score: float  # the mean CRPS of left-out runs, in the output's units

    def is_sound(self, own: "_Trial", count: int) -> bool:
        """Whether it predicts about as well as the output's own scale.

        A few large outputs decide the score, so it is given more room the more clearly the likelihood has spoken.
        """
        return self.score < 1.1 * own.score * math.exp(min((self.likelihood - own.likelihood) / (2 * count), 5))


def next_scale(option: str | None, last: Transform, points: Matrix, y: Vector, known: int, entropy: int) -> Transform:
    """The scale that a `transform=` option gives these runs. `last`, of the first `known`, has the limits."""
    if option is None or np.ptp(y) <= 1e-15 * np.abs(y).max():
        return last.with_poles(-math.inf, math.inf, y)
    if option != "auto":
        return last.with_poles(*cleared(*named_poles(option, last, y), y), y)
    if known and last.covers(y) and int(math.log(len(y), _GROWTH)) == int(math.log(known, _GROWTH)):
        return last.with_poles(last.low, last.high, y)
    return choose_scale(points, y, last, np.random.default_rng([entropy, len(y), 1]), staying=known > 0)


def choose_scale(
    points: Matrix, y: Vector, present: Transform, rng: np.random.Generator, *, staying: bool
) -> Transform:
    """The scale for these runs. It has the `present` one's limits; if `staying`, its poles have a head start."""
    plain = present.with_poles(-math.inf, math.inf, y)
    if len(y) < 10 or len(np.unique(y)) < 5:
        return plain
    some = _subset(points, y)
    runs = TrainingData.exact(points[some], y[some])
    search, trial_seed = rng.spawn(1)[0], rng.integers(2**63)
    chain, found = _sample_poles(runs, search)
    handicaps = dict.fromkeys(
        (_without_far_poles(*poles, y) for poles in [plain[:2], *_natural_poles(present, y)]), 0.0
    )
    handicaps.setdefault(_without_far_poles(*found, y), _ESTIMATED)
    if staying and present.covers(y):
        handicaps[present[:2]] = handicaps.get(present[:2], _ESTIMATED) - _STAYING
    transforms = [present.with_poles(*poles, y) for poles in handicaps]
    trials = parallel_map(lambda each: _try(each, runs, chain, np.random.default_rng(trial_seed)), transforms)
    own = trials[0]
    sound = [trial for trial in trials if trial is own or trial.is_sound(own, len(some))]
    return max(sound, key=lambda trial: trial.likelihood - handicaps[trial.transform[:2]]).transform


def _subset(points: Matrix, y: Vector) -> Indices:
    """Enough runs to judge by, at even steps through their order, and the least and the greatest."""
    count = min(len(y), max(120, 8 * points.shape[1]), 300)
    return np.union1d(np.linspace(0, len(y) - 1, count).astype(np.intp), [y.argmin(), y.argmax()])


def _natural_poles(limited: Transform, y: Vector) -> list[tuple[float, float]]:
    """A logarithm where the outputs keep to one side of 0 or of a limit, and a logit where they lie between two."""
    low = limited.floor if math.isfinite(limited.floor) else 0.0 if y.min() >= 0 else -math.inf
    high = limited.ceiling if math.isfinite(limited.ceiling) else 0.0 if y.max() <= 0 else math.inf
    if math.isinf(high) and low == 0 and 0.8 < y.max() <= 1:
        return [cleared(low, high, y), cleared(low, 1.0, y)]
    return [cleared(*poles, y) for poles in ((low, math.inf), (-math.inf, high), (low, high))]


def _without_far_poles(low: float, high: float, y: Vector) -> tuple[float, float]:
    far = _FAR * np.ptp(y)
    return low if y.min() - low < far else -math.inf, high if high - y.max() < far else math.inf


def _sample_poles(runs: TrainingData, rng: np.random.Generator) -> tuple[Chain, tuple[float, float]]:
    """A chain that samples the poles too, and their median."""
    y, size = runs.outputs, np.ptp(runs.outputs)
    distances = np.array([y - y.min(), y.max() - y]) / size
    margins = np.array([clearance(row, row == 0) if np.sum(row == 0) > 1 else 0.0 for row in distances])
    distances = (distances + margins[:, None]).astype(np.float32).astype(float)  # so that units change nothing
    given = problem(runs._replace(outputs=distances[0]).rounded())._replace(outputs=distances)
    gaps = slice(GAPS, GAPS + 2)
    given.mean[gaps], given.sd[gaps] = np.log(distances.mean(axis=1)) + _GAP_PRIOR[0], _GAP_PRIOR[1]
    chain = Chain.start(len(given.mean), rng).walk(given, _SEARCH_STEPS, 30, rng)
    below, above = margins + np.exp(given.mean[gaps] + given.sd[gaps] * np.median(chain.samples[:20, gaps], axis=0))
    return chain, cleared(float(y.min() - size * below), float(y.max() + size * above), y)


def _try(transform: Transform, runs: TrainingData, chain: Chain, rng: np.random.Generator) -> _Trial:
    y, z = runs.outputs, transform.forward(runs.outputs)
    link = Link(transform, *output_scaling(z))
    modelled = runs._replace(outputs=(z - link.centre) / link.spread, noisy=True).rounded()
    given = problem(modelled)
    chain = chain.walk(given, _TRIAL_STEPS, 3, rng)
    jacobian = (len(y) - 1) * np.mean(np.log(transform.slope(y) / link.spread))
    left_out = [conditioned(given.mean + given.sd * white, modelled).loo() for white in chain.samples]
    outcomes = np.vstack([link(mean + _QUANTILES[:, None] * np.sqrt(variance)) for mean, variance in left_out])
    score = np.abs(outcomes - y).mean() - 0.5 * np.abs(outcomes - outcomes[:, None]).mean()
    stationary = fit_lengths(MATERN52, constant, modelled, rng, starts=1).log_likelihood
    likelihood = chain.height + jacobian + _STATIONARY_SAY * (stationary + jacobian)
    return _Trial(transform, float(likelihood), float(score))
