"""What a fitted emulator says of a threshold, on the scale on which its predictions are Gaussian or Student-t."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, stdtr

import emulators
from emulators.arrays import Matrix, Vector
from emulators.kriging.mixture import Mixture
from emulators.kriging.transformed import TransformedMixture
from emulators.models.structured import StructuredGP
from strategies.contour import Event

_BLOCK = 4096


@dataclass(frozen=True)
class Exceedance:
    """A posterior, and the event on its scale. `offers` is the emulator's."""

    posterior: Mixture
    event: Event
    offers: frozenset[str]

    @classmethod
    def of(cls, model: emulators.Emulator, event: Event) -> Self:
        """event: in the output's own units."""
        if _hides(model, event):
            model = _on_own_scale(model)
        posterior, ends = model.posterior_, np.array([event.low, event.high])
        finite = np.isfinite(ends)
        # With noise the response is a mean over it, which the transform alone does not give.
        if isinstance(posterior, TransformedMixture) and not model.noisy_:
            link, posterior = posterior.link, posterior.latent
            ends[finite] = (link.transform.forward(ends[finite]) - link.centre) / link.spread
        else:
            ends = (ends - model.output_mean_) / model.output_scale_
        return cls(posterior, replace(event, low=float(ends[0]), high=float(ends[1])), model.offers)

    def chance(self, points: Matrix) -> Vector:
        """The probability of the event at each point of the unit cube."""
        blocks = [self._chance(points[start : start + _BLOCK]) for start in range(0, len(points), _BLOCK)]
        return np.concatenate([np.empty(0), *blocks])

    def draws(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        """Joint draws. Without covariances all points err together, which gives the widest interval."""
        if "covariance" in self.offers:
            return self.posterior.draws(points, count, rng)
        mean, variance = self.posterior.moments(points)
        return mean + rng.standard_normal((count, 1)) * np.sqrt(np.nan_to_num(variance))

    def _chance(self, points: Matrix) -> Vector:
        event, total = self.event, np.zeros(len(points))
        for weight, part in zip(self.posterior.weights, self.posterior.components, strict=True):
            mean, variance = part.moments(points)
            scale = np.sqrt(np.fmax(variance * (1 - 2 / part.dof), 1e-40))
            low, high = (event.low - mean) / scale, (event.high - mean) / scale
            if event.inside:  # from the nearer tail, so that a small chance keeps its digits
                low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
                total += weight * (_cdf(high, part.dof) - _cdf(low, part.dof))
            else:
                total += weight * (_cdf(low, part.dof) + _cdf(-high, part.dof))
        mean, variance = self.posterior.moments(points)
        return np.where(variance > 0, total.clip(0, 1), event.holds(mean))


def _cdf(z: Vector, dof: float) -> Vector:
    return np.asarray(ndtr(z) if math.isinf(dof) else stdtr(dof, z))


def _hides(model: emulators.Emulator, event: Event) -> bool:
    """Whether a threshold lies where the model's scale cannot reach.

    A safety margin that has been positive in every run is modelled by its logarithm, and could then never fall below 0.
    """
    posterior = model.posterior_
    if not isinstance(posterior, TransformedMixture):
        return False
    scale = posterior.link.transform
    return any(
        (math.isfinite(scale.low) and end <= scale.start) or (math.isfinite(scale.high) and end >= scale.end)
        for end in (event.low, event.high)
        if math.isfinite(end)
    )


def _on_own_scale(model: emulators.Emulator) -> emulators.Emulator:
    """The same runs without a transform. It is fitted anew at each step, so a quick member stands in for `auto`."""
    if model.name == "auto" and len(model.y_) <= 300:
        plain: emulators.Emulator = StructuredGP(bounds=model.inputs_, noisy=model.noisy_, seed=model.seed)
    else:
        plain = model.clone(transform=None, limits=None)
    return plain.fit(model.X_, model.y_)
