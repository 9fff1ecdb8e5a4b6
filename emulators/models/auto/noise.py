"""Whether runs without replicates come from a stochastic simulator."""

import numpy as np

from emulators.kriging.correlation import MATERN52
from emulators.kriging.lengths import fit_lengths
from emulators.kriging.trends import constant
from emulators.models.auto.members import subset_for_fitting
from emulators.models.deep import DeepGP
from emulators.models.stochastic.noise import noise_is_evident
from emulators.training import TrainingData


def looks_noisy(runs: TrainingData, rng: np.random.Generator) -> bool:
    """True only on strong evidence: taking a feature for noise hides it, while the reverse costs little.

    A stationary model takes any jump for noise, so it can only rule noise out. The verdict is the deep model's, which
    can explain a jump: nearly all of its chains must still need a nugget.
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
    deep = DeepGP(chains=4, amplitude=False)
    chains = deep._posterior(deep._fit(noisy, rng), noisy).components
    shares = [chain.noise(noisy.sites[:1])[0] / np.median(chain.loo()[1]) for chain in chains]
    return bool(min(shares) > 0.3)
