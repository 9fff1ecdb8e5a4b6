"""`DeepGP`: its priors, and its population of chains."""

from typing import NamedTuple

import numpy as np

from emulators.arrays import FitState, Matrix, Vector
from emulators.emulator import Bounds, Emulator
from emulators.kriging.blend import BlendKriging
from emulators.kriging.conditional import Kriging
from emulators.kriging.mixture import Mixture
from emulators.kriging.resampling import normalised, resample
from emulators.kriging.trends import constant, data_rows
from emulators.models.deep import network
from emulators.models.deep.process import DeepCovariance, Model, advance, whitened_likelihood
from emulators.threads import parallel_map
from emulators.training import TrainingData
from emulators.transforms import Limits

_UNITS = 8
_NUGGET = 1e-9
_ANNEALING = [*((float(nugget), 25) for nugget in np.geomspace(1e-2, 1e-8, 6)), (_NUGGET, 200)]  # nuggets and steps
_STEPS = 30  # for each new run
_RESTART = 4  # runs between fresh chains


class Chain(NamedTuple):
    """Where a chain is, in prior sds from the priors' means, and how it is tuned."""

    white: Vector
    curvature: Vector
    steps: float  # their size


class DeepGP(Emulator):
    """A Gaussian process on the features of a small network, sampled by Langevin chains.

    chains: how many samples carry the posterior. amplitude: whether the variance may change over the space.
    """

    name = "deep"
    _most_sites = 2_000

    def __init__(
        self,
        *,
        chains: int = 8,
        amplitude: bool = True,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.chains, self.amplitude = chains, amplitude

    def _prior(self, width: int) -> Matrix:
        """(mean, sd) of each parameter. Saved fits hold positions relative to these, so they are part of the format."""
        reach = np.sqrt(width / 2)  # how distances grow with the number of inputs
        scalars = np.empty((network.SCALARS, 2))
        scalars[network.RATE] = -np.log(reach), 1.0
        scalars[network.WARP] = -1.5, 1.0
        scalars[network.STRETCH] = -0.5, 1.0
        scalars[network.SWELL] = (-1.0, 1.0) if self.amplitude else (-30.0, 0.0)
        scalars[network.GAIN] = 1.0 - np.log(reach), 0.5
        scalars[network.ROUGH] = -5.0, 3.5
        scalars[network.FINE] = 1.25, 1.75
        scalars[network.NOISE] = -7.0, 4.0
        sds = [1.2, 0.7, 0.7, 0.4 * reach, 1.0, np.sqrt(2 / _UNITS)]  # of the blocks of `network.split`
        blocks = np.repeat(sds, [width, width, _UNITS, _UNITS, _UNITS * width, (width + 2) * _UNITS])
        return np.vstack([scalars, np.column_stack([0 * blocks, blocks])])

    def _model(self, runs: TrainingData) -> Model:
        mean, sd = self._prior(runs.sites.shape[1]).T.copy()
        columns, rows = np.ascontiguousarray(runs.sites.T - 0.5), data_rows(constant, runs.sites, runs.outputs)
        counts = np.ascontiguousarray(runs.counts)
        return Model(columns, rows, counts, runs.repeats, float(runs.scatter.sum()), bool(runs.noisy), mean, sd)

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        """Each chain settles in a mode of its own, and some are poor. The likelihood itself would leave one chain with
        all the weight, so a small power of it is used, and a smaller one as the runs sharpen it.
        """
        model = self._model(runs)
        state = _move(model, [(_start(model, rng), _ANNEALING) for _ in range(self.chains)], rng)
        return state | {"log_weights": _likelihoods(model, state) * 1.8 / max(len(runs.sites), 60)}

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        """Resample and move the chains, as particle learning does, and now and then start one afresh.

        The posterior has many modes, and a chain stays in its own. Full weights would soon leave a single mode, sure of
        itself and wrong, so they are tempered; and a fresh chain can find a mode that only the later runs reveal.
        """
        model, new = self._model(runs), len(runs.sites) - known
        gains = _likelihoods(model, state) - _likelihoods(self._model(runs.subset(slice(known))), state)
        chosen = resample(state["log_weights"] + 0.5 * gains, self.chains, rng)[0]
        chains = [Chain(*(state[key][k] for key in Chain._fields)) for k in chosen]
        tasks = [(chain, [(_NUGGET, _STEPS * min(max(new, 1), 10))]) for chain in chains]
        period = _RESTART if self.chains > 2 else 4 * _RESTART
        if self.chains > 1 and len(runs.sites) // period > known // period:
            tasks.insert(0, (_start(model, rng), _ANNEALING))  # first, as it takes as long as all the others
        state = _move(model, tasks, rng)
        if len(tasks) > self.chains:
            worst = 1 + _likelihoods(model, state)[1:].argmin()
            state = {key: np.delete(values, worst, axis=0) for key, values in state.items()}
        return state | {"log_weights": np.zeros(self.chains)}

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        model = self._model(runs)

        def component(white: Vector) -> Kriging:
            values = model.mean + model.sd * white
            covariance = DeepCovariance(values, model.columns)
            features, noise = covariance.features(runs.sites), np.exp(values[network.NOISE]) * model.noisy
            diagonal = _NUGGET * covariance.diagonal(features) + noise / runs.counts
            return BlendKriging(
                covariance, constant, runs, nugget=0, noise=noise, site_noise=diagonal, prior=(0, 0), features=features
            )

        weights = normalised(state["log_weights"])
        return Mixture(parallel_map(component, state["white"]), runs, weights)


def _start(model: Model, rng: np.random.Generator) -> Chain:
    """A chain near the priors' middle. It is annealed: it feels the runs more as the nugget falls."""
    return Chain(0.5 * rng.standard_normal(len(model.mean)), np.ones(len(model.mean)), 0.1)


def _likelihoods(model: Model, state: FitState) -> Vector:
    return np.array(parallel_map(lambda white: whitened_likelihood(white, (model, _NUGGET))[0], state["white"]))


def _move(model: Model, tasks: list[tuple[Chain, list[tuple[float, int]]]], rng: np.random.Generator) -> FitState:
    """Take each chain through its stages, which are a nugget and a number of steps."""
    streams = rng.spawn(len(tasks))

    def one(k: int) -> Chain:
        (white, curvature, step), stages = tasks[k]
        curvature = curvature.copy()
        for nugget, count in stages:
            path, _, step = advance(model, nugget, white, curvature, float(step), count, streams[k])
            white = path[-1]
        return Chain(white, curvature, step)

    fields = zip(*parallel_map(one, range(len(tasks))), strict=True)
    return {key: np.array(values) for key, values in zip(Chain._fields, fields, strict=True)}
