"""Blind kriging (Joseph, Hung and Sudjianto 2008): universal kriging whose trend is chosen from the data.

The candidates are each input's linear and quadratic effect, and the products of two inputs' effects. The fitted
process implies a prior for their coefficients. The term with the largest posterior mean joins the trend, and so on,
and leave-one-out cross-validation says how many stay.

    model = emulators.BlindKriging().fit(X, y)
    model.terms_        # ["x1", "x1*x4", "x2^2"]
"""

import numpy as np

from emulators.arrays import FitState, Indices, Matrix, Vector
from emulators.emulator import Bounds
from emulators.kriging.correlation import Family, correlate
from emulators.kriging.lengths import Lengths, fit_lengths
from emulators.kriging.mixture import Mixture
from emulators.kriging.trends import Trend, constant, estimable
from emulators.models.universal import TrendedKriging
from emulators.options import check_count
from emulators.training import TrainingData
from emulators.transforms import Limits

_PATIENCE = 3  # terms in a row that may fail to help before the search ends


def effects(points: Matrix) -> Matrix:
    """A constant, each input's linear effect, then each one's quadratic: orthonormal on the levels 0, ½ and 1."""
    centred = 2 * points - 1
    return np.hstack([constant(points), np.sqrt(1.5) * centred, (3 * centred**2 - 2) / np.sqrt(2)])


def trend_of(terms: Indices) -> Trend:
    """A constant and these terms, each the product of a pair of `effects`."""

    def trend(points: Matrix) -> Matrix:
        each = effects(points)
        return np.hstack([each[:, :1], each[:, terms[:, 0]] * each[:, terms[:, 1]]])

    return trend


def prior_variances(family: Family, lengths: Vector) -> Vector:
    """The variance of each effect's coefficient over the constant's, for the process on three levels."""
    correlations = np.concatenate([0.5 / lengths, 1 / lengths]) ** 2
    correlate(family, correlations)
    half, whole = np.split(correlations, 2)
    total = 3 + 4 * half + 2 * whole
    return np.maximum(np.r_[1.0, (3 - 3 * whole) / total, (3 - 4 * half + whole) / total], 0.0)


def select_terms(family: Family, found: Lengths, runs: TrainingData, most: int) -> Indices:
    """Bayesian forward selection, with the lengths of ordinary kriging held."""
    each, variances = effects(runs.sites), prior_variances(family, found.lengths)
    # An input needs two values to show a slope, and three to show a bend.
    levels = np.array([len(np.unique(column)) for column in runs.sites.T])
    variances *= np.r_[True, levels > 1, levels > 2]
    owner = np.r_[-1, np.tile(np.arange(len(levels)), 2)]
    candidates = np.triu(np.outer(variances, variances) * (owner[:, None] != owner))

    terms, errors = np.empty((0, 2), np.intp), []
    while True:
        process = found.kriging(family, trend_of(terms), runs)
        errors.append(np.sqrt(np.average((process.loo()[0] - runs.outputs) ** 2, weights=runs.counts)))
        best = int(np.argmin(errors))
        if len(terms) >= min(most, best + _PATIENCE) or errors[-1] < 1e-6:
            return terms[:best]
        means = np.abs(candidates * ((each.T * process.weights) @ each))
        while True:
            pair = np.unravel_index(means.argmax(), means.shape)
            if means[pair] == 0:
                return terms[:best]
            means[pair] = candidates[pair] = 0.0
            longer = trend_of(np.vstack([terms, pair]))
            if estimable(longer, runs.sites) is longer:
                break
        terms = np.vstack([terms, pair])


class BlindKriging(TrendedKriging):
    """A trend of selected polynomial terms plus a stationary process.

    max_terms:   the most terms beside the constant. There are never more than a third of the distinct runs.
    correlation: "matern52", "matern32" or "squared-exponential".
    starts:      how many times the likelihood is climbed in `fit`. `update` climbs from the last optimum.
    noisy:       also estimate the variance of a run.
    """

    name = "blind"

    def __init__(
        self,
        *,
        max_terms: int = 30,
        correlation: str = "matern52",
        starts: int = 10,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(
            correlation=correlation,
            starts=starts,
            bounds=bounds,
            noisy=noisy,
            seed=seed,
            transform=transform,
            limits=limits,
        )
        self.max_terms = max_terms

    def _check_options(self) -> None:
        super()._check_options()
        check_count("max_terms", self.max_terms, 0)

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        return self._select(runs, rng, self.starts, None)

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        ordinary = Lengths.of({key.removeprefix("ordinary_"): state[key] for key in state if "ordinary_" in key})
        return self._select(runs, rng, 1, ordinary)

    def _select(self, runs: TrainingData, rng: np.random.Generator, starts: int, last: Lengths | None) -> FitState:
        family = self._family()
        final = ordinary = fit_lengths(family, constant, runs, rng, starts=starts, last=last)
        terms = select_terms(family, ordinary, runs, min(self.max_terms, (len(runs.sites) - 1) // 3))
        if len(terms):
            final = fit_lengths(family, trend_of(terms), runs, rng, starts=starts // 3, last=ordinary)
        return final.state() | {"terms": terms} | {f"ordinary_{key}": value for key, value in ordinary.state().items()}

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        return Mixture([Lengths.of(state).kriging(self._family(), trend_of(state["terms"]), runs)], runs)

    @property
    def terms_(self) -> list[str]:
        """The chosen terms, in the order that they joined. Each effect is centred on the middle of its input."""
        terms, names = self._fitted()["terms"], []
        for item in self.inputs_:
            plain = f"log({item.name})" if item.log else item.name
            names += [f"[{item.name}={choice}]" for choice in item.choices] if item.choices else [plain]
        labels = [(k, name + power) for power in ("", "^2") for k, name in enumerate(names)]
        return ["*".join(name for _, name in sorted(labels[e - 1] for e in pair if e)) for pair in terms]
