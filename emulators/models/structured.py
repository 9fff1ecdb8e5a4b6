"""The structured process as a member of `auto`. `emulators.structured` describes it; it is not public."""

import numpy as np

from emulators.arrays import FitState
from emulators.emulator import Bounds, Emulator
from emulators.kriging.mixture import Mixture
from emulators.structured.chains import Chain, prior, problem
from emulators.structured.process import conditioned
from emulators.threads import parallel_map
from emulators.training import TrainingData
from emulators.transforms import Limits

_SAMPLES = 3  # from each chain
_FIT_STEPS = 400
_UPDATE_STEPS = 40  # for one new run; it grows with the root of their number
_RESTART = 16  # runs between fresh chains
_FAR_BEHIND = 0.25  # in log likelihood for each run: such a chain is stuck in a poor mode


class StructuredGP(Emulator):
    """A Gaussian process with bent inputs, learned directions and an additive part, sampled by Langevin chains.

    samples: how many carry the posterior. Each chain gives three.
    """

    name = "structured"
    _most_sites = 2_000

    def __init__(
        self,
        *,
        samples: int = 12,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.samples = samples

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        return self._walk([], runs, 0, rng)

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        """The chains go on, the highest first. Now and then the lowest starts afresh, to find a mode that is new."""
        chains = sorted(map(Chain, *(state[field] for field in Chain._fields)), key=lambda chain: -chain.height)
        count = len(runs.sites)
        if count // _RESTART > known // _RESTART and self._chains > 1:
            chains = chains[: self._chains - 1]
        else:
            chains = [chains[k % len(chains)] for k in range(self._chains)]
        return self._walk(chains, runs, min(int(_UPDATE_STEPS * max(count - known, 1) ** 0.5), _FIT_STEPS), rng)

    @property
    def _chains(self) -> int:
        return max(1, round(self.samples / _SAMPLES))

    def _walk(self, chains: list[Chain], runs: TrainingData, steps: int, rng: np.random.Generator) -> FitState:
        """Move these chains by so many steps, and start as many new ones as are lacking."""
        given, streams = problem(runs), rng.spawn(self._chains)

        def one(k: int) -> Chain:
            if k < len(chains):
                return chains[k].walk(given, steps, _SAMPLES, streams[k])
            return Chain.start(len(given.mean), streams[k]).walk(given, _FIT_STEPS, _SAMPLES, streams[k])

        moved = parallel_map(one, range(self._chains))
        least = max(chain.height for chain in moved) - 10 - _FAR_BEHIND * len(runs.sites)
        fields = zip(*(chain for chain in moved if chain.height >= least), strict=True)
        return {field: np.array(values) for field, values in zip(Chain._fields, fields, strict=True)}

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        mean, sd = prior(runs.sites.shape[1])
        return Mixture(
            parallel_map(lambda white: conditioned(mean + sd * white, runs), np.vstack([*state["samples"]])), runs
        )
