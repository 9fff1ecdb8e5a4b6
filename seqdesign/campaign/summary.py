"""How a campaign stands, in figures and in words: what `status`, the report and a notebook all start from."""

from seqdesign.campaign.stopping import ENDINGS
from seqdesign.goals import Goal
from seqdesign.journal.file import Record
from seqdesign.journal.state import State, Status

STATUSES: tuple[Status, ...] = ("done", "failed", "pending", "excluded", "cancelled")


class Summary:
    """The runs' counts and failures, what ended the latest `run`, and what the goal makes of the latest `fit`."""

    def __init__(self, state: State, goal: Goal, fit: Record, writer: str | None) -> None:
        self.budget, self.stop_reason, self.writer = state.budget, state.stop_reason, writer
        self.counts: dict[str, int] = {status: state.counts[status] for status in STATUSES}
        self.tally = ", ".join(f"{count:,} {status}" for status, count in self.counts.items() if count) or "No runs"
        ending = {**ENDINGS, **goal.endings}.get(state.stop_reason or "")
        self.activity = f"It is being run by {writer}." if writer else ending.later if ending else ""
        self.question = goal.question
        self.goal_figures, self.goal_texts = goal.status(fit, state.outputs), goal.describe(fit, state.outputs)
        failures: dict[str, list[int]] = {}
        for run in state.having("failed"):
            failures.setdefault(run.error or "No reason was given.", []).append(run.id)
        self.failures = dict(sorted(failures.items(), key=lambda item: -len(item[1])))
        """The runs for each reason, commonest first."""
