"""How a campaign stands, in figures and in words: what `status`, the report and a notebook all start from."""

from typing import Any, NamedTuple

from seqdesign.campaign.stopping import ENDINGS
from seqdesign.goals import Goal
from seqdesign.journal.file import Record
from seqdesign.journal.state import State, Status
from seqdesign.space import Space
from seqdesign.space.costs import Costs

STATUSES: tuple[Status, ...] = ("done", "failed", "pending", "excluded", "cancelled")

_VERDICTS = {True: "it helps", False: "it does not help, and gets no more runs", None: "too early to tell if it helps"}


class LevelSummary(NamedTuple):
    """How one level of a fidelity stands. `helps` is None for the finest, and while it is too early to tell."""

    level: Any
    done: int
    cost: float
    helps: bool | None


class Summary:
    """The runs' counts and failures, what ended the latest `run`, and what the goal makes of the latest `fit`."""

    def __init__(self, state: State, goal: Goal, fit: Record, writer: str | None, space: Space | None = None) -> None:
        self.budget, self.stop_reason, self.writer = state.budget, state.stop_reason, writer
        self.counts: dict[str, int] = {status: state.counts[status] for status in STATUSES}
        self.tally = ", ".join(f"{count:,} {status}" for status, count in self.counts.items() if count) or "No runs"
        ending = {**ENDINGS, **goal.endings}.get(state.stop_reason or "")
        self.activity = f"It is being run by {writer}." if writer else ending.later if ending else ""
        self.question = goal.question
        self.goal_figures, self.goal_texts = goal.status(fit, state.outputs), goal.describe(fit, state.outputs)
        first, estimated = list(self.goal_texts)[:1], list(fit.get("goal", {}).get("estimates", {}))
        self.headlines = estimated if first == estimated[:1] else first
        """The subjects of `goal_texts` that are the answer itself."""

        failures: dict[str, list[int]] = {}
        for run in state.having("failed"):
            failures.setdefault(run.error or "No reason was given.", []).append(run.id)
        self.failures = dict(sorted(failures.items(), key=lambda item: -len(item[1])))
        """The runs for each reason, commonest first."""

        self.levels: list[LevelSummary] = []
        self.level_texts: dict[str, str] = {}
        self.cost_limit, self.cost = state.cost, None
        if space is not None and (space.fidelity or state.cost):
            costs = Costs(space, state.runs)
            self.cost, unit = costs.total, "" if space.fidelity and space.fidelity.costs else " s"
            done, helps = [space.level_of(run.inputs) for run in state.having("done")], fit.get("helps", [])
            for k, level in enumerate(space.fidelity.values if space.fidelity else ()):
                self.levels.append(
                    own := LevelSummary(level, done.count(k), costs.spent[k], dict(enumerate(helps)).get(k))
                )
                text = f"{own.done:,} done" + f", at a cost of {own.cost:.4g}{unit}" * costs.known
                self.level_texts[f"{space.fidelity_name} = {level}"] = text + f"; {_VERDICTS[own.helps]}" * (
                    k < space.top
                )
