"""One output's posterior as a few equally likely Gaussian scenarios, for criteria that are not linear in it.

A scenario is one component of the mixture together with one joint draw of the values that are still open: those of
pending runs, and the true values behind noisy ones. Given that draw, the output at any other point is Gaussian on the
scale that it was modelled on, so chances and expected improvements have closed forms. Their average over the
scenarios spreads a batch, and improves on the posterior instead of on the luckiest run (Letham et al. 2019).
"""

from typing import TYPE_CHECKING

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.transformed import Link, TransformedMixture
from emulators.transforms import Transform
from strategies.distances import clearance, gaps
from strategies.pending import whitener

if TYPE_CHECKING:
    from emulators import Emulator

_DRAWS = 4  # of the open values, for each component


class Scenarios:
    """The scenarios of one fitted model. Arrays are (scenarios, points), and on the model's own scale unless said.

    open_points: where values are drawn, which `drawn` then holds. Without any, there is a scenario for each component.
    failed: where runs failed. Nothing is drawn there, but the doubt that a run would remove is taken off.
    components: how many to draw from the mixture, by weight.
    sharp: take off the variance that the nugget leaves at the runs, which would draw picks to a solved optimum.
    """

    def __init__(
        self,
        model: "Emulator",
        open_points: Matrix,
        failed: Matrix,
        rng: np.random.Generator,
        *,
        components: int,
        sharp: bool,
    ) -> None:
        posterior, self._spent, opened = model.posterior_, np.vstack([open_points, failed]), len(open_points)
        self._link = Link(Transform(), model.output_mean_, model.output_scale_)
        if isinstance(posterior, TransformedMixture):
            self._link, posterior = posterior.link._replace(unit=1.0), posterior.latent
        self._sites, self._span = posterior.sites, (float(model.y_.min()), float(model.y_.max()))
        self._flat = np.ptp(posterior.outputs) == 0
        self._joint = len(self._spent) > 0 and "covariance" in model.offers and not self._flat

        count = components if len(posterior.weights) > 1 or len(open_points) else 1
        steps = (np.arange(count) + rng.random()) / count
        chosen = rng.permutation(np.searchsorted(np.cumsum(posterior.weights)[:-1], steps))
        distinct, self._owner = np.unique(np.repeat(chosen, _DRAWS if len(open_points) else 1), return_inverse=True)
        self._components = [posterior.components[k] for k in distinct]

        self._floors = np.zeros(len(distinct))
        if sharp and posterior.exact and not self._flat:
            self._floors = np.array([part.moments(self._sites[-256:])[1].max() for part in self._components])
        self._whiteners: list[Matrix] = []
        self._shocks: list[Matrix] = []  # the inverse covariance times each draw's deviations
        for k, part in enumerate(self._components if self._joint else ()):
            covariance, size = part.covariance(self._spent, self._spent), np.sum(self._owner == k)
            self._whiteners.append(whitener(covariance))
            root = whitener(covariance[:opened, :opened]) if opened else np.empty((0, 0))
            half = rng.standard_normal((-(-size // 2), root.shape[1])) @ root.T
            self._shocks.append(np.vstack([half, -half])[:size])
        self.drawn = self.at(open_points)[0] if len(open_points) else np.empty((len(self._owner), 0))

    def at(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """Each scenario's mean and sd."""
        mean, variance = np.empty((2, len(self._owner), len(points)))
        for k, part in enumerate(self._components):
            own = self._owner == k
            centre, spread = part.moments(points)
            if self._joint:
                cross = part.covariance(points, self._spent)
                centre = centre + self._shocks[k] @ cross[:, : self._shocks[k].shape[1]].T
                spread = spread - np.sum((cross @ self._whiteners[k]) ** 2, axis=1)
            mean[own], variance[own] = centre, np.maximum(spread - self._floors[k], 1e-20)
        if self._flat:  # equal outputs say nothing of how it varies, so doubt grows with distance
            variance[:] = gaps(points, np.vstack([self._sites, self._spent])) ** 2 + 1e-20
        elif len(self._spent) and not self._joint:
            variance = variance * clearance(points, self._spent, gaps(points, self._sites)) + 1e-20
        return mean, np.sqrt(variance)

    def in_units(self, values: Matrix) -> Matrix:
        """The outputs, in the user's units, that these values stand for."""
        return self._link(values)

    def on_scale(self, outputs: Vector | Matrix) -> Matrix:
        """The inverse of `in_units`.

        A logarithm has no value beyond its pole, though the output may get there. Such an output stands for one most of
        the way from the runs to the pole, so that a search heads there until a run makes the scale give way.
        """
        transform, (least, most) = self._link.transform, self._span
        if transform.bends and transform.start == transform.low > -np.inf:
            outputs = np.where(outputs > transform.low, outputs, transform.low + (least - transform.low) / 10)
        if transform.bends and transform.end == transform.high < np.inf:
            outputs = np.where(outputs < transform.high, outputs, transform.high - (transform.high - most) / 10)
        return (transform.forward(np.asarray(outputs, dtype=float)) - self._link.centre) / self._link.spread

    def limit_on_scale(self, limit: float, side: int) -> float:
        """Likewise for a low (-1) or high (1) limit on the output. One that every prediction keeps to is infinite."""
        transform = self._link.transform
        end = transform.floor if side < 0 else transform.ceiling
        pole, straight = (transform.low, transform.start) if side < 0 else (transform.high, transform.end)
        if side * limit >= side * end or (pole == straight and side * limit >= side * pole):
            return side * np.inf
        return float(self.on_scale(np.array(limit)))


def pooled(mean: Matrix, sd: Matrix) -> tuple[Vector, Vector]:
    """The mean and sd over all scenarios."""
    return mean.mean(axis=0), np.sqrt(np.mean(sd**2, axis=0) + mean.var(axis=0))
