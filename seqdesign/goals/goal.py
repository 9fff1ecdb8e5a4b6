"""What a goal is: where it wants the next run, what it makes of each fit, and when it has had enough.

A campaign calls a goal in this order, and nothing outside this package knows one by name.

    before any run    check_space, check or check_undeclared, stopping_at, first_size, first_points
    for each fit      emulator_options
    for each pick     steering, proposals, criterion
    after each fit    assess, whose record goes into the journal; then reached and progress, from those records
    when looked at    answer and pictures; history, status and describe, from those records
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Matrix, Rows
from emulators.posterior import Posterior
from seqdesign.journal.file import Record
from seqdesign.journal.state import Run
from seqdesign.names import find, hint, listed, quoted
from seqdesign.outputs import Output
from seqdesign.space import Space
from strategies.base import Criterion, Situation, Strategy
from strategies.distances import neighbours

if TYPE_CHECKING:
    from emulators import Emulator
    from seqdesign.plots.panels import Panel

RUNS_PER_INPUT = 10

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


class SpaceUnits:
    """A space's scaling, for points in any form that users give: the `units` of every situation that a goal sees."""

    def __init__(self, space: Space) -> None:
        self.space, self.decode = space, space.decode

    def encode(self, X: Any) -> Matrix:
        return self.space.encode(self.space.check(X))


def space_of(situation: Situation) -> Space:
    """The space in which a pick is being made."""
    return cast(SpaceUnits, situation.units).space


class Ending(NamedTuple):
    """How to word one `stop_reason`: as `run` ends, and when the campaign is looked at later."""

    now: str
    later: str


class Goal(ABC):
    """The question that a campaign's runs are to answer. It keeps no state, as all that it learns is in the fits.

    `fits` and `fit` below are the journal's records, each with what `assess` returned. Those from before the goal was
    set have no key "goal". `outputs` are the campaign's outputs' names.
    """

    name: ClassVar[str]
    endings: ClassVar[Mapping[str, Ending]] = {}
    """By the reasons that `reached` gives."""

    table_keys: ClassVar[tuple[str, ...]] = ()
    """Its keys under [goal] in a campaign file, and after `--goal`. The first is the one that asks for this goal."""

    logarithmic: ClassVar[bool] = False
    """Whether its criterion gives the logarithms of scores, which may be any numbers or -inf, and cannot underflow."""

    reaches_faces: ClassVar[bool] = False
    """Whether a search that steps beyond a bound lands on it. Otherwise the step is reflected."""

    refining_rounds: ClassVar[int] = 0
    """How long a search climbs from its best candidates, if a rough polish is not enough: see `strategies.refining`."""

    @property
    def question(self) -> str:
        """What the goal asks, as the report's first heading. The default goal has none."""
        return ""

    def check_space(self, space: Space) -> None:  # noqa: B027
        """Raise if the goal does not suit this space. Called before any run, even if the outputs are not yet known."""

    def check(self, space: Space, outputs: Mapping[str, Output]) -> None:  # noqa: B027
        """Raise if the goal does not suit this space and these outputs. Called as soon as the outputs are known."""

    def check_undeclared(self) -> None:  # noqa: B027
        """Raise if the goal needs an output that is not a number. Called before any run, if no outputs are declared."""

    def stopping_at(self, **limits: Any) -> Self:
        """This goal, with the limits on accuracy that one call of `run` was given; None where it was not."""
        if given := [rule for rule, limit in limits.items() if limit is not None]:
            raise ValueError(f"{given[0]} does not apply to the goal {self.name}. Leave it out.")
        return self

    @property
    def can_be_reached(self) -> bool:
        """Whether `reached` may ever end a `run`, which then needs no budget."""
        return False

    def first_size(self, space: Space) -> int:
        """The size of the first design, unless the user gives one. It is then cut to half of the budget."""
        return RUNS_PER_INPUT * len(space.names)

    def first_points(self, space: Space, n: int, rng: np.random.Generator) -> Rows | None:
        """Up to `n` points for the first design, or None to fill the space.

        Each becomes the nearest point that can be run. Those that are infeasible or taken are replaced.
        """
        return None

    def emulator_options(self, output: str) -> Mapping[str, Any]:
        """Options for one output's emulator, if the user has only named the model. Those that it lacks are left out."""
        return {}

    def emulator_for(self, output: str, named: "Emulator") -> "Emulator":
        """The unfitted model of one output, from the one that the user has named or left to the default."""
        known = named.get_params()
        return named.clone(**{key: value for key, value in self.emulator_options(output).items() if key in known})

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
        """The goal's part of a fit's record, as JSON with finite numbers: under "goal", or by name under "outputs".

        If it is made by `figures`, then `progress`, `history`, `status` and `describe` need not be written.
        """

    @abstractmethod
    def answer(self, findings: Findings) -> Any:
        """What the user wanted to know."""

    def reached(self, fits: Sequence[Record], outputs: Sequence[str]) -> str | None:
        """The `stop_reason`, if the fits under today's set-up show that no more runs are needed."""
        return None

    def progress(self, fit: Record) -> str:
        """A few words for the progress line, or none."""
        texts = [f"{label} {in_words(found)}" for label, found in _estimates(fit).items()]
        remarks = (fit.get("goal") or {}).get("remarks", [])
        return ", ".join(texts[:2]) or "".join(
            remark[0].lower() + remark[1:].partition(".")[0] for remark in remarks[:1]
        )

    def history(self, fits: Sequence[Record], outputs: Sequence[str]) -> dict[str, NDArray[Any]]:
        """The goal's columns of `campaign.history`, with a row for each fit."""
        return {
            label + suffix: np.array([_estimates(fit).get(label, {}).get(end) for fit in fits], dtype=float)
            for label in dict.fromkeys(label for fit in fits for label in _estimates(fit))
            for end, suffix in (("value", ""), ("low", "_low"), ("high", "_high"))
        }

    def status(self, fit: Record, outputs: Sequence[str]) -> Record:
        """The goal's keys of `seqdesign status --json`. `fit` is empty if there has been none."""
        return {"goal": {"name": self.name} | fit.get("goal", {})}

    def describe(self, fit: Record, outputs: Sequence[str]) -> dict[str, str]:
        """The same in words, for `seqdesign status`, the report and notebooks: a text for each subject, or ""."""
        texts = {label: in_words(found) for label, found in _estimates(fit).items()}
        if remarks := fit.get("goal", {}).get("remarks"):
            texts["note"] = " ".join(remarks)
        return texts or {self.name: self.progress(fit) if fit else ""}

    def pictures(self, findings: Findings, history: Mapping[str, NDArray[Any]]) -> list[tuple["Panel", str]]:
        """Plots that lack only their `ax=`, each with its caption: the top of the report, and `campaign.plot()`.

        history: the campaign's. Import what draws them in here, as matplotlib is slow to load.
        """
        return []

    @abstractmethod
    def to_json(self) -> Record | None:
        """Plain data for the journal, with the goal's "name" among it. None for the default, which needs none."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The goal again. By default, the keys beside "name" are its keyword arguments."""
        return cls(**{key: value for key, value in stored.items() if key != "name"})

    @classmethod
    def is_meant_by(cls, table: Mapping[str, Any]) -> bool:
        """Whether these keys of [goal] ask for this kind of goal."""
        return any(key in table for key in cls.table_keys[:1])

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        """The goal from some of its `table_keys`. By default the first gives its first argument, and the rest keywords.

        folder: where paths start. Raises ValueError or TypeError, to which the caller adds the file and the line.
        """
        first = cls.table_keys[0]
        return cls(*[table[first]], **{key: value for key, value in table.items() if key != first})

    def outputs_among(self, columns: Sequence[str]) -> list[str]:
        """The columns of a table of runs that the goal names, for `seqdesign suggest` to take as outputs."""
        return []

    def __repr__(self) -> str:
        options = (self.to_json() or {}).items()
        given = ", ".join(f"{key}={value!r}" for key, value in options if key != "name" and value not in (None, []))
        return f"{type(self).__name__}({given})"


def output_meant(name: str | None, outputs: Sequence[str]) -> str:
    """The output that a goal names, as the campaign spells it. It need not be named if there is only one."""
    if name is None and len(outputs) != 1:
        raise ValueError(f"The campaign has the outputs {listed(outputs)}. Say which of them the goal is about.")
    own = outputs[0] if name is None else find(name, outputs)
    if own is None:
        raise ValueError(f"The goal names {quoted(name)}, which is not an output. {hint(str(name), outputs)}")
    return own


def figures(estimates: Mapping[str, Sequence[float]], remarks: Sequence[str] = (), **more: Any) -> Record:
    """What `assess` returns, from each label's (value, low, high), sentences of warning, and any further JSON."""
    stored = {
        label: {
            end: float(x) if math.isfinite(x) else None for end, x in zip(("value", "low", "high"), found, strict=True)
        }
        for label, found in estimates.items()
    }
    return {"goal": {"estimates": stored, "remarks": list(remarks)} | more}


def in_words(found: Mapping[str, float | None]) -> str:
    """A stored estimate and its interval, with enough digits to tell the ends apart."""
    value, low, high = found["value"], found["low"], found["high"]
    if value is None:
        return "not known yet"
    if low is None or high is None or low == high:
        return f"{value:.6g}"
    digits = int(np.clip(2 + np.log10(max(abs(value), high - low) / (high - low)), 3, 8))
    return f"{value:.{digits}g} ({low:.{digits}g} to {high:.{digits}g})"


def _estimates(fit: Record) -> Record:
    return fit.get("goal", {}).get("estimates", {})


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
