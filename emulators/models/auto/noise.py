"""Whether runs without replicates come from a stochastic simulator."""

import numpy as np

from emulators.emulator import Emulator
from emulators.kriging.correlation import MATERN52
from emulators.kriging.lengths import fit_lengths
from emulators.kriging.mixture import Component
from emulators.kriging.trends import constant
from emulators.models.auto.members import subset_for_fitting
from emulators.models.deep import DeepGP
from emulators.models.stochastic.noise import noise_is_evident
from emulators.models.structured import StructuredGP
from emulators.training import TrainingData


def looks_noisy(runs: TrainingData, rng: np.random.Generator) -> bool:
    """True only on strong evidence: taking a feature for noise hides it, while the reverse costs little.

    A stationary model takes any jump for noise, so it can only rule noise out. The verdict is the deep model's, which
    can explain a jump: nearly all of its chains must still need a nugget, and the structured model must not do far
    better than that nugget allows.
    """
    exact = subset_for_fitting(runs)._replace(noisy=False)
    noisy, (count, width) = exact._replace(noisy=True), exact.sites.shape
    if count < max(30, 10 * width):
        return False
    without, with_noise = (
        fit_lengths(MATERN52, constant, kind, rng, starts=3).log_likelihood for kind in (exact, noisy)
    )
    if not noise_is_evident(with_noise - without, count):
        return False
    chains = _chains(DeepGP(chains=4, amplitude=False), noisy, rng)
    noises = np.array([chain.noise(noisy.sites[:1])[0] for chain in chains])
    if min(noises / [np.median(chain.loo()[1]) for chain in chains]) <= 0.3:
        return False
    errors = [chain.loo()[0] - noisy.outputs for chain in _chains(StructuredGP(samples=3), noisy, rng)]
    return bool(np.mean(np.square(errors)) > 0.3 * noises.min())


def _chains(model: Emulator, runs: TrainingData, rng: np.random.Generator) -> list[Component]:
    return model._posterior(model._fit(runs, rng), runs).components
