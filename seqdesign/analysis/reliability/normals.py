"""Uncertain inputs as functions of independent standard normals, in which a rare event is just far from the origin."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from emulators.arrays import Matrix, Rows
from seqdesign import designs
from seqdesign.analysis.distributions import REACH, Tabulated, by_input
from seqdesign.names import quoted
from seqdesign.space import Choice, Real, Space

_QUANTILES = 2049  # SciPy's own cost more than a prediction, so real inputs are interpolated
_IMPOSSIBLE = 1e-4  # the share of a log-scaled input that may be negative, as a normal's far tail is
_FARTHEST = 3.0  # outside the bounds, in their ranges: a heavy tail goes where no emulator can follow


class NormalInputs:
    """The map from standard normal scores, one for each input, to points of a space.

    The distributions are those of `propagate`, and as there, points that break the constraint are left out.
    """

    def __init__(self, space: Space, distributions: Mapping[str, Any] | None) -> None:
        self.space, self.width = space, len(space.names)
        self._quantiles = by_input(space, distributions)
        self._tables: dict[str, Tabulated] = {}
        for name, variable in space.variables.items():
            if isinstance(variable, Real):
                table = Tabulated.of(self._quantiles[name], _QUANTILES)
                if variable.log and (least := float(table.ppf(np.array(_IMPOSSIBLE)))) <= 0:
                    raise ValueError(
                        f"The distribution of {quoted(name)} gives values such as {least:.3g}, but that input is "
                        "log-scaled. Check its parameters, or truncate it."
                    )
                ends = np.array([-_FARTHEST, 1 + _FARTHEST])
                low, high = variable.low, variable.high
                limits = low * (high / low) ** ends if variable.log else low + (high - low) * ends
                self._tables[name] = Tabulated(np.clip(table.values, *limits))

    def rows(self, scores: Matrix) -> Rows:
        """The points, in the user's units, whose inputs have these scores."""
        has_choices = any(isinstance(variable, Choice) for variable in self.space.variables.values())
        rows = np.empty(scores.shape, dtype=object if has_choices else float)
        for j, (name, column) in enumerate(zip(self.space.names, scores.clip(-REACH, REACH).T, strict=True)):
            rows[:, j] = self._tables[name].at(column) if name in self._tables else self._quantiles[name](ndtr(column))
        return rows

    def possible(self, rows: Rows) -> NDArray[np.bool_]:
        """Whether each point is one that the inputs can take. The constraint has no say outside the bounds."""
        if self.space.constraint is None and not self.space.lacks_constraint:
            return np.ones(len(rows), dtype=bool)
        return np.asarray(self.space.feasible(rows) | ~self.space.contains(rows))

    @cached_property
    def typical(self) -> Rows:
        """Points that are spread as the inputs are."""
        rows = self.rows(ndtri(designs.sobol(1024, self.width, seed=0)))
        return rows[self.possible(rows)]

    @cached_property
    def possible_share(self) -> float:
        """How much of the distributions the constraint leaves."""
        if self.space.constraint is None and not self.space.lacks_constraint:
            return 1.0
        return float(self.possible(self.rows(ndtri(designs.sobol(2**15, self.width, seed=0)))).mean())

    @cached_property
    def outside_share(self) -> float:
        """How much of the distributions lies outside the bounds."""
        scores = np.linspace(-REACH, REACH, _QUANTILES)
        mass, rows = np.exp(-(scores**2) / 2), self.rows(np.tile(scores[:, None], self.width))
        shares = [
            mass[~variable.contains(column).astype(bool)].sum() / mass.sum()
            for variable, column in zip(self.space.variables.values(), rows.T, strict=True)
            if not isinstance(variable, Choice)
        ]
        return float(1 - np.prod(1 - np.array(shares)))
