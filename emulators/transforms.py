"""The scale on which an output is modelled, and the limits that its predictions keep to.

Every scale is z = log(y − a) − log(b − y), for poles a below the outputs and b above them. Without b it is a
logarithm, without a the same for an output with a long lower tail, with both a logit, and with neither y itself.
A pole that lies further off bends the scale less, so the family also holds all that is in between.
"""

import math
import warnings
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Matrix, Vector
from emulators.options import check_choice

Limits: TypeAlias = tuple[float | None, float | None] | None

NAMES = ("auto", "log", "logit")
_GROWTH = 20.0  # how far beyond the runs an exponential goes on growing, before it turns straight


class LimitWarning(UserWarning):
    """A run lies outside its output's limits, or where its transform is not defined."""


class Transform(NamedTuple):
    """A rising map from an output to the scale that a model sees. The defaults change nothing.

    low, high:       the poles.
    start, end:      outputs beyond which the map goes on straight, so that no prediction runs away, and none is held
                     back by a pole that was only estimated.
    floor, ceiling:  the limits, at which predictions are cut off.
    """

    low: float = -math.inf
    high: float = math.inf
    start: float = -math.inf
    end: float = math.inf
    floor: float = -math.inf
    ceiling: float = math.inf

    def with_poles(self, low: float, high: float, y: Vector) -> "Transform":
        """These poles for the outputs `y`. One at 0 or on a limit is taken to be a true bound."""
        least, most, bounds = float(y.min()), float(y.max()), (0.0, self.floor, self.ceiling)
        start = low if low in bounds else low + (least - low) / 4
        end = high if high in bounds else high - (high - most) / 4
        if math.isinf(low):
            start = high - _GROWTH * (high - least) if math.isfinite(high) else low
        if math.isinf(high):
            end = low + _GROWTH * (most - low) if math.isfinite(low) else high
        return self._replace(low=low, high=high, start=start, end=end)

    @property
    def bends(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)

    def covers(self, y: Vector) -> bool:
        """Whether the outputs lie where the map is curved."""
        return bool(self.start < y.min() and y.max() < self.end)

    def is_like(self, other: "Transform", y: Vector) -> bool:
        """Whether a fit on this scale is a good start for one on the other."""
        if self[:2] == other[:2]:
            return True
        if y.min() <= self.start == self.low or y.max() >= self.end == self.high:
            return False
        return bool(np.corrcoef(self.forward(y), other.forward(y))[0, 1] > 0.9)

    def forward(self, y: Vector) -> Vector:
        if not self.bends:
            return y
        inside = np.clip(y, self.start, self.end)
        z = np.log(inside - self.low) if math.isfinite(self.low) else np.zeros(np.shape(y))
        z = z - np.log(self.high - inside) if math.isfinite(self.high) else z
        return z + (y - inside) * self.slope(inside)

    def slope(self, y: Vector) -> Vector:
        """The derivative of `forward`."""
        inside = np.clip(y, self.start, self.end)
        return 1 / (inside - self.low) + 1 / (self.high - inside) if self.bends else np.ones(np.shape(y))

    def backward(self, z: Matrix) -> Matrix:
        """The inverse of `forward`, not yet cut off at the limits."""
        if not self.bends:
            return z
        (first, first_slope), (last, last_slope) = self.tails()
        inside = np.clip(z, first, last)
        if math.isinf(self.high):
            y = self.low + np.exp(inside)
        elif math.isinf(self.low):
            y = self.high - np.exp(-inside)
        else:
            y = self.low + (self.high - self.low) / (1 + np.exp(-inside))
        return y + (z - inside) * np.where(z < inside, first_slope, last_slope)

    @lru_cache(maxsize=64)  # noqa: B019  A transform is six numbers.
    def tails(self) -> list[tuple[float, float]]:
        """Where `backward` turns straight at each end, and its slope from there on."""
        return [
            (float(self.forward(np.array(y))), 1 / float(self.slope(np.array(y)))) if y != pole else (far, 0.0)
            for y, pole, far in ((self.start, self.low, -700.0), (self.end, self.high, 700.0))
        ]

    def clip(self, y: Matrix) -> Matrix:
        return y if math.isinf(self.floor) and math.isinf(self.ceiling) else np.clip(y, self.floor, self.ceiling)

    def describe(self, name: str = "y") -> str:
        """The scale as a formula, such as "log(drag − 0.002)"."""
        above = f"{name} {'−' if self.low > 0 else '+'} {abs(self.low):.4g}" if self.low else name
        below = f"{self.high:.4g} − {name}".replace("-", "−", self.high < 0) if self.high else f"−{name}"
        if math.isinf(self.high):
            return f"log({above})" if self.bends else name
        if math.isinf(self.low):
            return f"−log({below})"
        return f"log({f'({above})' if self.low else above} / ({below}))"


def check_scale(transform: Any, limits: Any) -> Transform:
    """The limits as a transform that does not bend yet, or an error that says what the two options take."""
    if transform is not None:
        check_choice("transform", transform, NAMES)
    try:
        low, high = (None, None) if limits is None else limits
        floor, ceiling = (far if end is None else end + 0.0 for end, far in ((low, -math.inf), (high, math.inf)))
        valid = bool(floor < ceiling)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            f"The limits are {limits!r}. Give a low one and a higher one, with None for no limit: (0, None)."
        )
    if transform == "logit" and math.isinf(ceiling - floor):
        raise ValueError('The transform "logit" lies between two limits. Give both, such as (0, 1).')
    return Transform(floor=float(floor), ceiling=float(ceiling))


def named_poles(name: str, limited: Transform, y: Vector) -> tuple[float, float]:
    """Where "log" or "logit" is infinite. The logarithm is of the distance from the low limit, or else from 0."""
    if name == "logit":
        return limited.floor, limited.ceiling
    if math.isfinite(limited.floor):
        return limited.floor, math.inf
    return (-math.inf, 0.0) if y.min() < 0 and y.max() <= 0 else (0.0, math.inf)


def cleared(low: float, high: float, y: Vector) -> tuple[float, float]:
    """The poles, moved just past any outputs that reach them."""
    if low >= y.min():
        low = float(y.min()) - clearance(y - y.min(), y <= low)
    if high <= y.max():
        high = float(y.max()) + clearance(y.max() - y, y >= high)
    return low, high


def clearance(distances: Vector, reached: NDArray[np.bool_]) -> float:
    """How far a pole keeps from the outputs' end: further the more runs have `reached` it, or they would rule a fit."""
    return float(np.quantile(distances[distances > 0], np.mean(reached), method="lower"))


def warn_of_runs_outside(name: str, transform: str | None, limited: Transform, y: Vector, first: int) -> None:
    """Name the runs, from the `first` on, that contradict the limits or a logarithm."""
    slack = 1e-9 * float(np.abs(y).max())
    outside = (y < limited.floor - slack) | (y > limited.ceiling + slack)
    reason = (
        f"outside its limits, {limited.floor:g} to {limited.ceiling:g}. It is kept, but predictions stay inside "
        "the limits. Check the run, or widen them."
    )
    if transform == "log" and math.isinf(limited.floor) and not outside.any():
        outside = y >= 0 if y.min() < 0 and y.max() <= 0 else y <= 0
        reason = 'which has no logarithm. It is kept, and the scale is shifted past it. "auto" may suit better.'
    if len(runs := first + np.flatnonzero(outside[first:])):
        others = f" So {'is 1 more run' if len(runs) == 2 else f'are {len(runs) - 1} more runs'}." * (len(runs) > 1)
        warnings.warn(f"Run {runs[0]} has {name} = {y[runs[0]]:g}, {reason}{others}", LimitWarning, stacklevel=3)
