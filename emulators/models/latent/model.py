"""`LatentGP`: its options, and the way from particles to predictions."""

from statistics import NormalDist
from typing import Any, Self

import numpy as np

from emulators.arrays import FitState, Matrix, Vector
from emulators.emulator import Bounds, Emulator
from emulators.formulas.expression import Expression, join, solve
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import NAMES, Family
from emulators.kriging.covariance import Embedded
from emulators.kriging.likelihood import Marginal
from emulators.kriging.linalg import forward
from emulators.kriging.mixture import Mixture
from emulators.kriging.trends import Trend, constant, data_rows, estimable, named_trend
from emulators.models.latent.nested import Model, inner_factor, latent_at, noise_of, outer_features
from emulators.models.latent.particles import Particles, from_outputs, from_prior, learn, move
from emulators.options import check_choice, check_count, check_number
from emulators.threads import serial_blas
from emulators.training import TrainingData
from emulators.transforms import Limits

_NOISE_PRIOR = (-4.0, 6.25)
_LEAPS = 10
_HOT, _COOLING_SWEEPS, _SETTLING_SWEEPS = 0.1, 48, 12


class LatentGP(Emulator):
    """A process of the inputs and of a learned latent input, with its trend and σ² integrated out.

    particles:           how many samples carry the posterior.
    sweeps:              rejuvenation sweeps of each particle for each new run.
    algorithm:           "annealed" starts independent chains from the outputs while the nugget falls, and adds a
                         Hamiltonian move to each sweep. "plain" is the paper's: particles from the prior, runs one at
                         a time, and slice moves alone. It needs hundreds of particles.
    latent:              False switches the latent input off, which leaves the paper's stationary baseline.
    correlation, latent_correlation:  of the outer and the inner process: "matern52", "matern32" or
                         "squared-exponential".
    trend:               "constant", "linear" or "quadratic".
    input_prior:         (mean, variance) of the normal prior on each input's log φ, where φ = 1 / length².
    stretch_prior:       the same for the latent input's φ.
    latent_prior:        the same for each φ̃ of the inner process.
    variance_prior:      (shape, scale) of the inverse-gamma prior on σ².
    prior_units:         "scaled" reads the priors on the unit cube and standardised outputs; "own" in your units.
    nugget:              added to the outer correlation's diagonal.
    noisy:               also sample the variance of a run.
    """

    name = "latent"
    _most_sites = 2_000

    def __init__(
        self,
        *,
        particles: int = 12,
        sweeps: int = 2,
        algorithm: str = "annealed",
        latent: bool = True,
        correlation: str = "matern52",
        latent_correlation: str = "matern52",
        trend: str = "linear",
        input_prior: tuple[float, float] = (0.0, 1.0),
        stretch_prior: tuple[float, float] = (0.5, 0.5),
        latent_prior: tuple[float, float] = (1.0, 0.5),
        variance_prior: tuple[float, float] = (2.0, 1.0),
        prior_units: str = "scaled",
        nugget: float = 1e-6,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.particles, self.sweeps, self.algorithm, self.latent = particles, sweeps, algorithm, latent
        self.correlation, self.latent_correlation, self.trend = correlation, latent_correlation, trend
        self.input_prior, self.stretch_prior, self.latent_prior = input_prior, stretch_prior, latent_prior
        self.variance_prior, self.prior_units, self.nugget = variance_prior, prior_units, nugget

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """The model and plain algorithm as published, with the settings of its section 4.1, but for `changes`."""
        prior, correlation = (0.5, 0.25), "squared-exponential"
        return cls(
            particles=1000,
            sweeps=1,
            algorithm="plain",
            correlation=correlation,
            latent_correlation=correlation,
            input_prior=prior,
            stretch_prior=prior,
            latent_prior=prior,
            variance_prior=(2.0, 1.0),
            prior_units="own",
        ).clone(**changes)

    def _check_options(self) -> None:
        super()._check_options()
        check_count("particles", self.particles)
        check_count("sweeps", self.sweeps, 0)
        check_choice("algorithm", self.algorithm, ("annealed", "plain"))
        check_choice("prior_units", self.prior_units, ("scaled", "own"))
        check_number("nugget", self.nugget, 0, 1)
        named_trend(self.trend)
        for option in ("correlation", "latent_correlation"):
            check_choice(option, getattr(self, option), NAMES[:3])
        for option in ("input_prior", "stretch_prior", "latent_prior", "variance_prior"):
            pair, gamma = getattr(self, option), option == "variance_prior"
            first, second = ("shape", "scale") if gamma else ("mean", "variance")
            if np.shape(pair) != (2,):
                raise ValueError(f"{option} is {pair!r}. Pass a pair: ({first}, {second}).")
            check_number(f"The {first} in {option}", pair[0], 0 if gamma else -np.inf)
            check_number(f"The {second} in {option}", pair[1], 0)

    def _trend(self, runs: TrainingData) -> Trend:
        """A trend with as many terms as there are sites would leave the process nothing to explain."""
        trend = estimable(named_trend(self.trend), runs.sites)
        return trend if trend(runs.sites[:1]).shape[1] < len(runs.sites) else constant

    def _model(self, runs: TrainingData) -> Model:
        width, own = runs.sites.shape[1], self.prior_units == "own"
        outer = np.array([self.input_prior] * width + [self.stretch_prior] + [_NOISE_PRIOR] * bool(runs.noisy), float)
        inner = np.array([self.latent_prior] * width, float)
        shift = 2 * np.log(self.scaling_.spans) if own else 0.0
        outer[:width, 0] += shift
        inner[:, 0] += shift
        inner = inner if self.latent else inner[:0]
        shape, scale = self.variance_prior
        return Model(
            np.ascontiguousarray(runs.sites.T),
            data_rows(self._trend(runs), runs.sites, runs.outputs),
            np.ascontiguousarray(runs.counts),
            runs.repeats,
            float(runs.scatter.sum()),
            Family.named(self.correlation),
            Family.named(self.latent_correlation),
            Marginal(2.0 * shape, 2.0 * scale / (self._link.spread**2 if own else 1.0), True),
            outer[:, 0].copy(),
            np.sqrt(outer[:, 1]),
            inner[:, 0].copy(),
            np.sqrt(inner[:, 1]),
        )

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        if self.algorithm == "plain":
            return self._fit_plainly(runs, rng)
        model = self._model(runs)
        cooling = np.geomspace(max(_HOT, self.nugget), self.nugget, _COOLING_SWEEPS)
        cooling = np.append(cooling, np.full(_SETTLING_SWEEPS, self.nugget))
        particles = move(model, from_outputs(model, self.particles, rng), cooling, _LEAPS, rng, adapt=True)
        return particles._asdict() | {"effective": np.array(float(self.particles))}

    def _fit_plainly(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        """Particles from the prior at t₀ = p + 3 runs, then the other runs one at a time, in a random order."""
        order = rng.permutation(len(runs.sites))
        shuffled, first = runs.subset(order), min(runs.sites.shape[1] + 3, len(order) - 1)
        state = from_prior(self._model(shuffled.subset(slice(first))), self.particles, rng)._asdict()
        for known in range(first, len(order)):
            state = self._update(state, shuffled.subset(slice(known + 1)), known, rng)
        return state | {"latent": np.ascontiguousarray(state["latent"][:, np.argsort(order)])}

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        model, plain = self._model(runs), self.algorithm == "plain"
        particles, effective = learn(model, _particles(state), self.particles, float(self.nugget), rng)
        nuggets = np.full(self.sweeps * max(1, len(runs.sites) - known), float(self.nugget))
        particles = move(model, particles, nuggets[: 20 * self.sweeps], 0 if plain else _LEAPS, rng)
        return particles._asdict() | {"effective": np.array(effective)}

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        model, trend, particles = self._model(runs), self._trend(runs), _particles(state)
        count = len(particles.steps)

        def component(k: int) -> Kriging:
            outer, latent = particles.outer[k], particles.latent[k]
            surface = _Surface(model, particles.inner[k], latent)
            # Each particle reads Z off its own quantile: a draw that depends on the point alone. Copies of one
            # particle stand side by side, so neighbours take opposite quantiles.
            deviate = NormalDist().inv_cdf((k // 2 + 0.5) / count) * (-1) ** k

            def embed(points: Matrix) -> Matrix:
                columns = np.ascontiguousarray(points.T)
                mean, variance = surface.at(columns)
                return outer_features(columns, outer, mean + deviate * np.sqrt(variance))

            def embed_formula(point: Expression) -> Expression:
                return join([point, surface.formula(point, deviate)]) * np.exp(0.5 * outer[: point.size + 1])

            return Kriging(
                Embedded(model.family, embed, embed_formula),
                trend,
                runs,
                nugget=self.nugget,
                noise=noise_of(model, outer),
                prior=model.marginal[:2],
                features=outer_features(model.columns, outer, latent),
            )

        return Mixture([component(k) for k in range(count)], runs)

    @property
    def effective_sample_size_(self) -> float:
        """Of the weights at the last resampling. After an annealed `fit` the particles are independent chains."""
        return float(self._fitted()["effective"])

    def latent_surface(self, X: Any) -> Vector:
        """The posterior mean of the latent input Z.

        The model cannot tell Z from −Z or Z + c, so each particle's is first centred and turned to agree with the rest.
        """
        particles, model = _particles(self._fitted()), self._model(self._runs)
        columns, centres = np.ascontiguousarray(self._encode(X).T), particles.latent.mean(axis=1)
        total, size = np.zeros(columns.shape[1]), 4096
        with serial_blas:
            leading = np.linalg.svd(particles.latent - centres[:, None], full_matrices=False)[2][0]
            signs = np.sign((particles.latent - centres[:, None]) @ leading * (leading @ self._runs.outputs or 1.0))
            for inner, latent, centre, sign in zip(particles.inner, particles.latent, centres, signs, strict=True):
                surface = _Surface(model, inner, latent)
                for start in range(0, len(total), size):
                    total[start : start + size] += sign * (
                        surface.at(columns[:, start : start + size].copy())[0] - centre
                    )
        return total / len(signs)


def _particles(state: FitState) -> Particles:
    return Particles(*(state[field] for field in Particles._fields))


class _Surface:
    """One particle's latent input away from the sites."""

    def __init__(self, model: Model, inner: Vector, latent: Vector) -> None:
        self.model, self.inner, self.white = model, inner, latent.copy()
        if len(inner):
            self.factor = inner_factor(model.inner_family, model.columns, inner)
            forward(self.factor, self.white)

    def at(self, columns: Matrix) -> tuple[Vector, Vector]:
        if len(self.inner) == 0:
            return np.zeros(columns.shape[1]), np.zeros(columns.shape[1])
        return latent_at(columns, self.model.inner_family, self.model.columns, self.inner, self.factor, self.white)

    def formula(self, point: Expression, deviate: float) -> Expression | float:
        """The latent input at one point, so many sds from its mean."""
        if len(self.inner) == 0:
            return 0.0
        roots = np.exp(0.5 * self.inner)
        white = solve(self.factor, self.model.inner_family.formula(point * roots, roots[:, None] * self.model.columns))
        return white @ self.white + deviate * (1 - white @ white).clip(0.0, np.inf) ** 0.5
