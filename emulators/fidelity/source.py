"""A coarser level's model as a finer level uses it: to sample on top of it, to judge its help, and to predict."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from scipy.stats import rankdata

from emulators.arrays import FitState, Indices, Matrix, Vector
from emulators.fidelity.chains import FIT_STEPS, Chains, Level
from emulators.fidelity.linked import Linked, View
from emulators.inputs import Scaling
from emulators.kriging.mixture import Component, Mixture
from emulators.kriging.transformed import Link
from emulators.training import TrainingData

_CHAINS, _TRIAL_CHAINS = 12, 3
_TRIAL_STEPS, _UPDATE_STEPS = 250, 60
_ROUNDS = 2  # of a fresh fit after its first: each starts from the shift that the last has found
_MOST_FITTED = 200  # sites that parameters are fitted to
_LEEWAY = 0.04  # the prior sd of the shift, as a share of an input's range
_COMPONENT_SITES, _COMPONENTS = 360, (12, 24)  # components × sites, and the former's range: few runs leave more doubt
_HANDICAP = 0.1  # in log density for each run: help that lowers the error by less than a tenth is not worth having
_WIDENING = 1.5  # of the linked model's variances


class Source(NamedTuple):
    """The model of a coarser level. `link` takes the values of `posterior` to outputs, and `y` are its runs'."""

    level: int
    posterior: Mixture
    link: Link
    y: Vector
    scaling: Scaling

    def correlation(self, points: Matrix, y: Vector) -> float:
        """Of the predictions with a finer level's runs, by rank, as the two may differ in scale."""
        ranks = np.array([rankdata(self.posterior.mean(points)), rankdata(y)])
        return float(np.corrcoef(ranks)[0, 1]) if np.ptp(ranks, axis=1).all() else 0.0

    def trial(self, runs: TrainingData, finer: Link, rng: np.random.Generator) -> float:
        """Roughly the log density of each of a finer level's runs, given this model and the others."""
        level = self._level(runs, finer, np.zeros(self.scaling.width))
        return level.score(level.walk(None, _TRIAL_CHAINS, _TRIAL_STEPS, rng))

    def sample(self, state: FitState, runs: TrainingData, finer: Link, rng: np.random.Generator) -> FitState:
        """Sample a finer level with this model and without, and note the lead that the first has in log density."""
        chains, shifts = Chains.stored(state, "linked"), state.get("shifts", np.zeros((1, self.scaling.width)))
        for steps in [_UPDATE_STEPS] if state else [FIT_STEPS, *[2 * _UPDATE_STEPS] * _ROUNDS]:
            linked = self._level(runs, finer, shifts.mean(axis=0))
            chains = linked.walk(chains, _CHAINS if chains is None or state else len(chains.steps), steps, rng)
            shifts = linked.shifts(chains, rng)
        assert chains is not None
        alone = Level(runs)
        others = alone.walk(Chains.stored(state, "unlinked"), _CHAINS // 3, _UPDATE_STEPS if state else FIT_STEPS, rng)
        lead = linked.score(chains) - alone.score(others)
        lead = (lead + float(state.get("lead", lead))) / 2  # few samples score unsteadily
        found = {"source": np.array(self.level), "lead": np.array(lead), "shifts": shifts}
        return found | chains.to_state("linked") | others.to_state("unlinked")

    def carry(self, samples: Matrix, shifts: Matrix, runs: TrainingData, finer: Link) -> Mixture:
        """A finer level's posterior: samples of its parameters, each on top of one of this model's components."""
        count, view = int(np.clip(_COMPONENT_SITES / len(runs.sites), *_COMPONENTS)), View.of(self.link, self.y, finer)
        parts = zip(np.arange(count) % len(samples), in_proportion(self.posterior, count), strict=True)
        return Mixture(
            [Linked(samples[k], shifts[k], part, self.level, view, runs, _WIDENING) for k, part in parts], runs
        )

    def _level(self, runs: TrainingData, finer: Link, shift: Vector) -> Level:
        items = self.scaling.inputs
        leeway = np.concatenate([[0.0] * len(item.choices) if item.choices else [_LEEWAY] for item in items])
        return Level.on(runs, self.posterior, View.of(self.link, self.y, finer), shift, leeway)


def trial_alone(runs: TrainingData, rng: np.random.Generator) -> float:
    """As `Source.trial`, without a coarser level."""
    level = Level(runs)
    return level.score(level.walk(None, _TRIAL_CHAINS, _TRIAL_STEPS, rng))


def odds_of_help(lead: float, correlation: float, count: int) -> float:
    """The log odds that a coarser level helps, from the `lead` that it gives in the log density of so many runs.

    With a dozen runs the lead is mostly chance, and the correlation says more. With a hundred it is the reverse.
    """
    count = min(count, _MOST_FITTED)
    return 1.5 * (lead - _HANDICAP * count) / math.sqrt(count) + 3 * correlation**2 - 0.4


def share_of_help(odds: float, lead: float, count: int) -> float:
    """The linked model's share of the prediction, beside a model of the finer runs alone.

    However sure its help is, it gets little more than the inverse of its squared error earns it. The other model then
    disagrees where the coarser level misleads, which draws runs there.
    """
    return float(expit(min(odds, 2 * lead / min(count, _MOST_FITTED) + 0.5)))


def in_proportion(mixture: Mixture, count: int) -> list[Component]:
    """So many components, each about as often as its weight asks."""
    steps = (np.arange(count) + 0.5) / count
    return [mixture.components[k] for k in np.searchsorted(np.cumsum(mixture.weights), steps)]


def fitted_sites(runs: TrainingData) -> Indices:
    """The sites that parameters are fitted to, at even steps through their order."""
    count = len(runs.sites)
    return np.linspace(0, count - 1, min(count, _MOST_FITTED)).round().astype(np.intp)
