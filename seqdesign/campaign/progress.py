"""The line on stderr that says how a campaign is going."""

import math
import time
from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from seqdesign.campaign.stopping import Rules
from seqdesign.journal.state import State
from seqdesign.space.costs import Costs
from seqdesign.stderr import say

LOG_INTERVAL = 10.0
"""The least seconds between lines, where they cannot be redrawn: a log file or a notebook."""


class ProgressLine:
    """The runs' counts, the goal's progress and the time left: redrawn on a terminal, and else logged now and then."""

    def __init__(self, rules: Rules, state: State, *, shown: bool) -> None:
        self._rules, self._shown = rules, shown
        self._began, self._finished_before = time.monotonic(), _finished(state)
        self._pace = math.inf  # seconds for each run, taken when the last one finished
        self._counted, self._counted_at = self._finished_before, self._began
        self._logged, self._last_line = -math.inf, ""
        console = Console(stderr=True, force_jupyter=False)
        self._bar = None
        if shown and console.is_terminal and not console.is_dumb_terminal:
            columns = BarColumn(bar_width=16), TextColumn("{task.description}", markup=False)
            self._bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4)
            self._task = self._bar.add_task("", total=rules.cost or rules.budget)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def show(self, state: State, running: int) -> None:
        if not self._shown:
            return
        counts = self._describe(state, running)
        if self._bar:
            completed = self._paid(state) if self._rules.cost else _finished(state)
            self._bar.update(self._task, completed=completed, description=counts + self._time_left(state))
        elif counts != self._last_line and time.monotonic() - self._logged >= LOG_INTERVAL:
            self._logged, self._last_line = time.monotonic(), counts
            say(counts + self._time_left(state))

    def finish(self, state: State, why: str) -> None:
        if self._shown:
            say(f"{self._describe(state, 0)}, in {_clock(time.monotonic() - self._began)}. {why}")

    def _describe(self, state: State, running: int) -> str:
        total = "" if self._rules.budget is None else f"/{self._rules.budget}"
        parts = [f"{state.counts['done']}{total} done"]
        space, limit = self._rules.space, self._rules.cost
        if space.fidelity:
            done = [space.level_of(run.inputs) for run in state.having("done")]
            parts[0] += f" ({', '.join(f'{done.count(k)} {level}' for k, level in enumerate(space.fidelity.values))})"
        parts += [f"cost {self._paid(state):.4g}/{limit:g}"] if limit else []
        parts += [f"{running} running"] if running else []
        parts += [f"{state.counts['failed']} failed"]
        parts += [self._rules.goal.progress(state.fits[-1])] if state.fits else []
        return ", ".join(filter(None, parts))

    def _paid(self, state: State) -> float:
        return Costs(self._rules.space, state.having("done", "failed", "excluded")).total

    def _time_left(self, state: State) -> str:
        now, finished = time.monotonic(), _finished(state)
        if finished > self._counted:
            self._counted, self._counted_at = finished, now
            self._pace = (now - self._began) / (finished - self._finished_before)
        runs_left = math.inf if self._rules.budget is None else max(self._rules.budget - finished, 1)
        seconds = min(runs_left * self._pace - (now - self._counted_at), self._rules.seconds_left)
        return f", {_clock(seconds)} left" if 0 <= seconds < math.inf else ""


def _finished(state: State) -> int:
    return state.spent - state.counts["pending"]


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
