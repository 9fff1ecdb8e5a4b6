"""Where the inputs fall in practice: independent distributions, uniform over the space unless the user says more."""

import numbers
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import qmc

from emulators.arrays import Matrix, Rows
from seqdesign.analysis.distributions import by_input
from seqdesign.analysis.failures import NOTABLE_SHARE
from seqdesign.analysis.subject import Subject
from seqdesign.space import Choice, Real


class Population:
    """The distribution of each input, from which points are drawn."""

    def __init__(self, subject: Subject, distributions: Mapping[str, Any] | None) -> None:
        self.space = subject.space
        self._quantiles = list(by_input(self.space, distributions).values())

    def rows(self, shares: Matrix) -> Rows:
        """The points whose inputs lie at the given quantiles."""
        has_choices = any(isinstance(variable, Choice) for variable in self.space.variables.values())
        rows = np.empty(shares.shape, dtype=object if has_choices else float)
        beyond, said = np.zeros(len(rows), dtype=bool), False
        for j, (name, variable) in enumerate(self.space.variables.items()):
            rows[:, j] = values = self._quantiles[j](np.clip(shares[:, j], 1e-12, 1 - 1e-12))
            if isinstance(variable, Choice):
                continue
            if not np.isfinite(values).all() or (isinstance(variable, Real) and variable.log and values.min() <= 0):
                raise ValueError(
                    f'The distribution of "{name}" gives values such as {np.min(values):.3g}, which that input cannot '
                    "take. Check its parameters, or truncate it."
                )
            beyond |= ~(inside := variable.contains(values))
            if (outside := 1 - np.mean(inside)) > NOTABLE_SHARE:
                said = True
                warnings.warn(
                    f'{outside:.0%} of the distribution of "{name}" lies outside {variable.low:g} to {variable.high:g},'
                    " where the emulator has no runs. Truncate it, or widen the campaign.",
                    stacklevel=3,
                )
        if beyond.mean() > NOTABLE_SHARE and not said:
            warnings.warn(
                f"{beyond.mean():.0%} of the sampled inputs lie outside the bounds, where the emulator has no runs. "
                "Truncate the distributions, or widen the campaign.",
                stacklevel=3,
            )
        return rows

    def warn_if_constrained(self, what: str) -> None:
        if self.space.constraint is not None or self.space.lacks_constraint:
            warnings.warn(f"{what} need independent inputs, so they ignore the space's constraint.", stacklevel=3)


def shares(n: int, width: int, rng: np.random.Generator) -> Matrix:
    """At least `n` scrambled Sobol points: the next power of two."""
    if not isinstance(n, numbers.Integral) or n < 16:
        raise ValueError(f"n is a number of points, and must be a whole number from 16 up, not {n!r}.")
    return qmc.Sobol(width, rng=rng).random_base2((int(n) - 1).bit_length())
