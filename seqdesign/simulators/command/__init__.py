"""An external program as a simulator.

A run's folder is filled by `staging`, from the `templates` that `deck` has checked. `readout` finds the outputs in it.
"""

from seqdesign.simulators.command.command import Command

__all__ = ["Command"]
