"""What a campaign asks of a simulator, of whichever kind."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path
from typing import Any

from emulators.arrays import Rows
from seqdesign.journal.journal import Journal
from seqdesign.running.pool import Resources
from seqdesign.running.runner import Runner, Task
from seqdesign.space import Space


class Simulator(ABC):
    """Makes runs. Each kind subclasses this, and overrides the answers that are not true of it."""

    output_names: tuple[str, ...] = ()
    """Empty if they are known only once a run returns."""

    @abstractmethod
    def check(self, space: Space) -> None:
        """Raise if it cannot take these inputs, before that fails a run."""

    @abstractmethod
    def runner(self, space: Space, journal: Journal, resources: Resources) -> Runner:
        """What carries out its runs during one call of `run`."""

    def rounded(self, space: Space) -> Space:
        """The space with only the values that it can be given."""
        return space

    def candidates(self, space: Space) -> Rows | None:
        """The only points at which it can be run, each once; None if it can be run anywhere."""
        return None

    def fingerprint(self, space: Space) -> dict[str, Any] | None:
        """The parts that decide its results, by name, to notice a change on a resume; None if that cannot be seen."""
        return None

    @property
    def keeps_folders(self) -> bool:
        """Whether each run leaves a folder to `reread`."""
        return False

    def reread(
        self, root: Path, task: Task, inputs: dict[str, Any], names: Collection[str], *, failed: bool
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """Those of these outputs that the run's folder under `root` gives, and why each of the others is missing.

        Raises ValueError if it holds no result of this run, or if the run `failed` for more than its outputs.
        """
        raise ValueError("It has no folder.")
