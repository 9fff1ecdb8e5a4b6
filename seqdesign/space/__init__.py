"""Where a simulator may be run: its inputs, their ranges, a constraint, and the values that a deck can say."""

from seqdesign.space.space import Space
from seqdesign.space.variables import Choice, Fidelity, Integer, Real, Variable

__all__ = ["Choice", "Fidelity", "Integer", "Real", "Space", "Variable"]
