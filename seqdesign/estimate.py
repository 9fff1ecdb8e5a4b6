"""The form of every answer: a figure with its interval."""

from typing import NamedTuple


class Estimate(NamedTuple):
    """A figure, and an interval that allows for what the emulator does not know."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"
