"""What a goal is: where it wants the next run, what it makes of each fit, and when it has had enough.

A campaign calls a goal in this order, and nothing outside this package knows one by name.

    before any run    check, stopping_at
    for each pick     steering, proposals, criterion
    after each fit    assess, whose record goes into the journal; then reached and progress, from those records
    when looked at    answer; history, status and describe, from those records
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Matrix, Rows
from emulators.posterior import Posterior
from seqdesign.journal.file import Record
from seqdesign.journal.state import Run
from seqdesign.outputs import Output
from seqdesign.space import Space
from strategies.base import Criterion, Situation, Strategy
from strategies.distances import neighbours

if TYPE_CHECKING:
    from emulators import Emulator

PROPOSALS = 256
"""Candidates that a goal adds to each search: more find a narrow feature sooner, and each costs a prediction."""


@dataclass(frozen=True)
class Findings:
    """All that a campaign has found so far, for its goal to judge. Points are in the user's units."""

    space: Space
    outputs: Mapping[str, Output]
    runs: Sequence[Run]
    models: Mapping[str, "Emulator"]  # by output, without those that cannot be fitted yet
    candidates: Rows | None
    validation: tuple[Rows, Mapping[str, NDArray[np.float64]]] | None  # the points, and each output's truth there
    noisy: bool
    seed: int
    memo: dict[Any, Any]  # lasts as long as the set-up, for what is dear to work out and depends on nothing else

    def points(self, status: str) -> Rows:
        """The inputs of the runs that have this status."""
        return self.space.rows(run.inputs for run in self.runs if run.status == status)


class Ending(NamedTuple):
    """How to word one `stop_reason`: as `run` ends, and when the campaign is looked at later."""

    now: str
    later: str


class Goal(ABC):
    """The question that a campaign's runs are to answer. It keeps no state, as all that it learns is in the fits.

    `fits` and `fit` below are the journal's records, each with what `assess` returned. The older ones may have been
    assessed by another goal, so a figure may be missing from them. `outputs` are the campaign's outputs' names.
    """

    name: ClassVar[str]
    endings: ClassVar[Mapping[str, Ending]] = {}
    """By the reasons that `reached` gives."""

    def check(self, space: Space, outputs: Mapping[str, Output]) -> None:  # noqa: B027
        """Raise if the goal does not suit this space and these outputs. Called as soon as the outputs are known."""

    def stopping_at(self, **limits: Any) -> Self:
        """This goal, with the limits on accuracy that one call of `run` was given; None where it was not."""
        if given := [rule for rule, limit in limits.items() if limit is not None]:
            raise ValueError(f"{given[0]} does not apply to the goal {self.name}. Leave it out.")
        return self

    @property
    def can_be_reached(self) -> bool:
        """Whether `reached` may ever end a `run`, which then needs no budget."""
        return False

    def steering(self, models: Mapping[str, "Emulator"]) -> Mapping[str, "Emulator"]:
        """The models that have a say in the next pick. With none, it just fills the space."""
        # While an output has never varied, its variance says nothing of where to look.
        return {name: model for name, model in models.items() if np.ptp(model.posterior_.outputs) > 0}

    def proposals(self, situations: Mapping[str, Situation]) -> list[Matrix]:
        """Points of the unit cube for a search to try, beside those that fill it: where an output changes fastest."""
        return [between_runs(each.posterior, PROPOSALS // len(situations), each.rng) for each in situations.values()]

    @abstractmethod
    def criterion(self, strategy: Strategy, situations: Mapping[str, Situation], searched: Space | None) -> Criterion:
        """The scoring function for one pick, from the situation of each steering output.

        searched: the space, if the pick may be anywhere in it; None if it is among a pool of candidates.
        """

    @abstractmethod
    def assess(self, findings: Findings) -> Record:
        """The goal's part of a fit's record, as JSON with finite numbers: under "goal", or by name under "outputs"."""

    @abstractmethod
    def answer(self, findings: Findings) -> Any:
        """What the user wanted to know."""

    def reached(self, fits: Sequence[Record], outputs: Sequence[str]) -> str | None:
        """The `stop_reason`, if the fits under today's set-up show that no more runs are needed."""
        return None

    @abstractmethod
    def progress(self, fit: Record) -> str:
        """A few words for the progress line, or none."""

    @abstractmethod
    def history(self, fits: Sequence[Record], outputs: Sequence[str]) -> dict[str, NDArray[Any]]:
        """The goal's columns of `campaign.history`, with a row for each fit."""

    def status(self, fit: Record, outputs: Sequence[str]) -> Record:
        """The goal's keys of `seqdesign status --json`. `fit` is empty if there has been none."""
        return {"goal": fit.get("goal")}

    def describe(self, fit: Record, outputs: Sequence[str]) -> dict[str, str]:
        """The same in words, for `seqdesign status` and notebooks: a text for each subject, empty if there is none."""
        return {self.name: self.progress(fit) if fit else ""}

    @abstractmethod
    def to_json(self) -> Record | None:
        """Plain data for the journal, with the goal's "name" among it. None for the default, which needs none."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The goal again. By default, the keys beside "name" are its keyword arguments."""
        return cls(**{key: value for key, value in stored.items() if key != "name"})


def between_runs(posterior: Posterior, n: int, rng: np.random.Generator) -> Matrix:
    """Points near the middles of pairs of neighbouring runs, drawn by how much the output differs across each."""
    # A Latin hypercube has many equal distances. Rounded, they tie in the same way whatever the user's units.
    sites, outputs = posterior.sites.round(10), posterior.outputs
    distance, index = neighbours(sites, sites, 2 * sites.shape[1] + 3)
    chance = (np.abs(outputs[index] - outputs[:, None]) * distance).ravel()
    if not chance.sum() > 0:
        return sites[:0]
    first, slot = np.divmod(rng.choice(len(chance), n, p=chance / chance.sum()), index.shape[1])
    start, end = sites[first], sites[index[first, slot]]
    scatter = rng.normal(size=start.shape) * distance[first, slot, None] / (4 * np.sqrt(sites.shape[1]))
    return start + rng.uniform(0.25, 0.75, (n, 1)) * (end - start) + scatter
