"""What a strategy is: a rule that turns the situation before a pick into a score for each candidate."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np

from emulators.arrays import Matrix, Rows, Vector
from emulators.posterior import Posterior
from strategies.distances import clearance, gaps
from strategies.pending import PendingProcess

if TYPE_CHECKING:
    from emulators import Emulator


class Units(Protocol):
    """The way between the user's units and the unit cube."""

    def encode(self, rows: Rows, /) -> Matrix: ...

    def decode(self, points: Matrix, /) -> Rows: ...


class Candidates(NamedTuple):
    """The same points twice: as they would be run, and on the unit cube."""

    rows: Rows
    points: Matrix

    def take(self, which: Any) -> "Candidates":
        return Candidates(self.rows[which], self.points[which])

    def join(self, other: "Candidates") -> "Candidates":
        return Candidates(np.vstack([self.rows, other.rows]), np.vstack([self.points, other.points]))


@dataclass(frozen=True)
class Situation:
    """What is known of one output before one pick. Points are on the unit cube."""

    emulator: "Emulator | None"  # None only for a strategy that is not adaptive
    done: Matrix
    pending: Matrix  # chosen, running, or finished but not yet fitted
    failed: Matrix
    reference: Callable[[], Matrix]  # points that fill the space; drawn only if asked for
    units: Units
    noisy: bool
    rng: np.random.Generator

    @property
    def model(self) -> "Emulator":
        if self.emulator is None:
            raise ValueError("This strategy needs a fitted emulator.")
        return self.emulator

    @property
    def posterior(self) -> Posterior:
        return self.model.posterior_

    @property
    def taken(self) -> Matrix:
        return np.vstack([self.done, self.pending, self.failed])

    @cached_property
    def expected(self) -> Matrix:
        """Where no run is needed: at pending ones, and at failed ones, as nothing more can be learnt there."""
        return np.vstack([self.pending, self.failed])

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        """The mean, and the variance that one more run could remove once the expected runs are in."""
        mean, variance = self._given_expected.moments(points)
        variance = variance * self.room(points)
        if self.noisy:
            # Of a variance s², a run with noise τ² removes s⁴ / (s² + τ²): noise itself attracts nothing.
            variance = variance**2 / (variance + self.posterior.noise(points) + 1e-300)
        return mean, variance

    def room(self, points: Matrix) -> Vector:
        """The factor for nearness to expected runs, beyond what Gaussian conditioning takes off.

        A nugget, or rounding, leaves variance right beside a pending run; a short reach keeps picks off that spot.
        For a model without covariances, variance is taken to grow with the square of the distance to the nearest run.
        """
        gaussian = "covariance" in self.model.offers
        if not len(self.expected) or (gaussian and self.noisy):
            return np.ones(len(points))
        return clearance(points, self.expected, gaps(points, self.posterior.sites) * (0.5 if gaussian else 1.0))

    @cached_property
    def _given_expected(self) -> PendingProcess:
        return PendingProcess(self.posterior, self.expected if "covariance" in self.model.offers else self.expected[:0])


Criterion: TypeAlias = Callable[[Candidates], Vector]
"""Scores that are never negative; the highest wins. Those of several outputs are added."""


class Strategy(ABC):
    """A rule for placing the next run. Like a user's own, it can be called as `score(emulator, candidates)`."""

    name: ClassVar[str]
    needs: ClassVar[frozenset[str]] = frozenset()
    """What the emulator must offer, out of "variance", "covariance" and "loo"."""
    adaptive: ClassVar[bool] = True
    """Whether it looks at the emulator at all."""
    degree: ClassVar[int] = 1
    """Scores are variances to this power. Their roots are what is added over outputs, and weighted."""
    pointwise: ClassVar[bool] = True
    """Whether a score measures the error at the point alone, blind to how much of the space a run there informs."""

    spaced: ClassVar[bool] = False
    """Whether a search of the whole space marks down points that crowd a run."""

    @abstractmethod
    def criterion(self, situation: Situation) -> Criterion:
        """The scoring function for one pick, which a search may call several times."""

    def check(self, emulator: "Emulator") -> None:
        """Raise if the emulator offers less than this strategy needs."""
        if missing := self.needs - emulator.offers:
            words = {"variance": "a predictive sd", "covariance": "covariances", "loo": "leave-one-out predictions"}
            others = "alm, vigf" if "variance" in emulator.offers else "random"
            raise TypeError(
                f'The strategy "{self.name}" needs {" and ".join(words[need] for need in sorted(missing))}, which '
                f"this emulator does not offer. Use {others} or spacefill, or one of the built-in emulators."
            )

    def check_units(self, units: Units) -> None:  # noqa: B027
        """Raise if the strategy's own options do not fit the space."""

    def __call__(self, emulator: "Emulator", candidates: Any, *, seed: int | None = None) -> Vector:
        """Score candidates, given in the user's units, for a fitted emulator. They also stand for the space."""
        self.check(emulator)
        points = emulator.scaling_.encode(candidates)
        situation = Situation(
            emulator=emulator,
            done=emulator.posterior_.sites,
            pending=points[:0],
            failed=points[:0],
            reference=lambda: points,
            units=emulator.scaling_,
            noisy=bool(emulator.noisy_),
            rng=np.random.default_rng(seed),
        )
        return self.criterion(situation)(Candidates(emulator.scaling_.decode(points), points))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"
