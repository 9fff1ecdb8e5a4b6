"""One call of `Campaign.run`: keep the workers busy, record what they return, and stop for a reason."""

import contextlib
import functools
import time
import warnings
from collections import Counter, deque

from seqdesign.campaign.ledger import Ledger
from seqdesign.campaign.pace import Pace
from seqdesign.campaign.planner import Planner
from seqdesign.campaign.progress import ProgressLine
from seqdesign.campaign.results import outcome_records
from seqdesign.campaign.simulation import left_behind
from seqdesign.campaign.state import State
from seqdesign.campaign.stopping import FITS_IN_A_ROW, Rules, hopeless
from seqdesign.campaign.telling import told_records
from seqdesign.exceptions import CampaignLockedError, SimulatorError
from seqdesign.running.functions import unspool
from seqdesign.running.runner import Runner, Task
from seqdesign.simulators.outcome import Outcome, without_paths
from seqdesign.stderr import say

MOST_LOSSES = 5
"""Starts of one run that may come to nothing before the campaign takes the machinery to be broken."""

REASONS = {
    "budget": "The budget is spent.",
    "target": f"The estimated RMSE met the target in {FITS_IN_A_ROW} fits in a row.",
    "max_sd": f"The largest sd was within max_sd in {FITS_IN_A_ROW} fits in a row.",
    "time_limit": "The time limit is reached.",
    "callback": "The callback ended the campaign.",
    "exhausted": "The space is used up: no point is left to run.",
}


class Loop:
    """Starts runs, records their results and those that others tell meanwhile, and fits between them."""

    def __init__(
        self,
        ledger: Ledger,
        planner: Planner,
        runner: Runner,
        rules: Rules,
        unsaved: dict[Task, Outcome],
        *,
        workers: int,
        batch: int,
        progress: bool,
        named: bool,
    ) -> None:
        """`unsaved` outlives the call: it holds results that the journal could not take, as on a full disk.

        `named`: the user has named the outputs, so a simulator that gives further ones is not another simulator.
        """
        self._ledger, self._planner, self._runner = ledger, planner, runner
        self._rules, self._unsaved, self._workers, self._batch = rules, unsaved, workers, batch
        self._line = ProgressLine(rules, self._state, shown=progress)
        self._shown, self._named, self._pace = progress, named, Pace()
        self._waiting = deque(entry.id for entry in self._state.having("pending") if not entry.by_hand)
        self._running: set[Task] = set()
        self._started: dict[int, None] = {}
        self._losses: Counter[int] = Counter()
        self._fits_seen = len(self._state.fits)
        self._outputs_confirmed = False
        self._reason: str | None = None

    @property
    def _state(self) -> State:
        return self._ledger.refresh()

    def run(self) -> None:
        try:
            with self._runner, self._line:
                self._run_or_drain()
            self._ledger.take_in()
            self._planner.steering_models()
            self._call_back()
        except SimulatorError:
            self._record_stop("failures")
            raise
        except BaseException:
            with contextlib.suppress(OSError, ValueError, CampaignLockedError):
                self._unsaved.update(self._runner.wait(0) if self._running else {})
                self._save()
                self._record_stop("interrupted")
            if self._ledger.is_deposed:
                self._hand_over()
            for task, outcome in self._unsaved.items():
                if outcome.values is not None:  # this may be the only copy, if the process now ends
                    say(f"Not yet recorded: run {task.id} gave {outcome.values}.")
            raise
        self._record_stop(reason := self._reason or "budget")
        self._line.finish(self._state, REASONS[reason])
        self._remark(reason)

    def _run_or_drain(self) -> None:
        self._unsaved.update(left_behind(self._ledger))
        self._save()
        if self._state.budget != self._rules.budget or self._waiting:
            self._ledger.record({"event": "start", "budget": self._rules.budget})
        try:
            self._fill()
            while self._running:
                self._collect()
                self._fill()
        except Exception as error:
            # The runs under way are paid for, whatever went wrong here.
            if self._running:
                say(f"Stopping: {error}\nWaiting for {len(self._running)} runs under way; Ctrl-C ends them.")
            while self._running:
                with contextlib.suppress(OSError, ValueError, SimulatorError, CampaignLockedError):
                    self._collect()
            raise

    def _fill(self) -> None:
        while len(self._running) < self._workers and self._reason is None:
            room = self._rules.room(self._state)
            if not self._waiting and room <= 0:
                break
            if self._rules.seconds_left <= 0:
                self._reason = "time_limit"
            elif self._waiting:
                self._start(self._waiting.popleft())
            elif self._state.design is None:
                self._planner.plan_first_design(self._rules.budget)
            elif self._state.planned:
                self._start(self._planner.issue(1, by_hand=False)[0].id)
            else:
                self._plan(self._workers - len(self._running))
        needs_more = self._reason is None and not self._state.planned and self._rules.room(self._state) > 0
        if needs_more and (spare := self._pace.spare_points(self._workers)):
            self._plan(spare)

    def _plan(self, wanted: int) -> None:
        start = time.monotonic()
        self._ledger.take_in()
        self._reason = self._fit_and_choose(int(min(max(self._batch, wanted), self._rules.room(self._state))))
        self._pace.thinking.append(time.monotonic() - start)

    def _fit_and_choose(self, n: int) -> str | None:
        """Plan `n` more points, or say why not."""
        models = self._planner.steering_models()
        if self._state.outputs:
            self._rules.check_names(self._state.outputs)
        if self._call_back():
            return "callback"
        if reached := self._rules.accuracy_reached(self._state):
            return reached
        points = self._planner.choose(models, n)
        self._planner.plan(points)
        return None if points else "exhausted"

    def _call_back(self) -> bool:
        new, self._fits_seen = len(self._state.fits) > self._fits_seen, len(self._state.fits)
        return bool(new and self._reason != "callback" and self._rules.callback and self._rules.callback())

    def _start(self, run: int) -> None:
        entry = self._state.entries[run]
        if entry.status == "pending":
            task = Task(run, entry.attempt)
            self._runner.start(task, dict(entry.inputs))
            self._running.add(task)
            self._started[run] = None

    def _collect(self) -> None:
        self._line.show(self._state, len(self._running))
        finished = self._runner.wait(1.0)
        self._unsaved.update(finished)
        self._running -= finished.keys()
        self._ledger.take_in()
        self._save()
        self._pace.running.extend(outcome.seconds for outcome in finished.values() if outcome.seconds is not None)
        for task, outcome in finished.items():
            if outcome.lost:
                self._start_again(task.id, outcome)
            elif self._state.entries[task.id].status == "failed" and (why := hopeless(self._state, [*self._started])):
                raise SimulatorError(why)

    def _save(self) -> None:
        for task, outcome in list(self._unsaved.items()):
            state = self._state
            entry, ignored = state.entries[task.id], set(state.ignored)
            chosen = self._named and isinstance(outcome.values, dict) and outcome.values.keys() >= set(state.outputs)
            strict = not (self._outputs_confirmed or chosen)
            try:
                if entry.status == "pending" and entry.attempt == task.attempt:
                    self._ledger.record(*outcome_records(state, task.id, self._portable(outcome), strict=strict))
                elif outcome.values is not None and entry.status == "done" and entry.id in self._started:
                    say(f"Run {task.id} had been told meanwhile, and keeps that result. Here it gave {outcome.values}.")
            except ValueError:  # another simulator's outputs: the run stays pending, for the right one
                say(f"Not recorded: run {task.id} gave {outcome.values}.")
                self._forget(task)
                raise
            self._forget(task)
            self._outputs_confirmed |= entry.status == "done"
            if not self._named and (further := state.ignored - ignored):
                names = ", ".join(sorted(further))
                warnings.warn(f"Run {task.id} also gave {names}, which earlier runs lack: not emulated.", stacklevel=2)

    def _portable(self, outcome: Outcome) -> Outcome:
        folder = self._ledger.folder
        return outcome._replace(error=outcome.error and without_paths(outcome.error, folder.path if folder else None))

    def _hand_over(self) -> None:
        """Another writer has taken this one's place, so the results in hand go to it through the inbox."""
        for task, outcome in list(self._unsaved.items()):
            if not outcome.lost:
                with contextlib.suppress(OSError, ValueError):
                    self._ledger.post(
                        task.id, functools.partial(told_records, task.id, self._portable(outcome), strict=False)
                    )
                    del self._unsaved[task]

    def _forget(self, task: Task) -> None:
        del self._unsaved[task]
        if self._ledger.folder:
            unspool(self._ledger.folder.spool, task)

    def _start_again(self, run: int, outcome: Outcome) -> None:
        self._losses[run] += 1
        if self._losses[run] >= MOST_LOSSES:
            raise SimulatorError(
                f"Run {run} came to nothing {MOST_LOSSES} times, so the campaign stopped. It is still pending, and "
                f"starts again with the campaign. {outcome.error}"
            )
        self._waiting.append(run)

    def _record_stop(self, reason: str) -> None:
        if self._state.stop_reason != reason:
            self._ledger.record({"event": "stop", "reason": reason})

    def _remark(self, reason: str) -> None:
        """What the user should hear even without a progress line."""
        state = self._state
        if reason == "exhausted" and not self._shown:
            say(f"Stopped after {state.spent} runs. {REASONS[reason]}")
        if by_hand := [str(entry.id) for entry in state.having("pending") if entry.by_hand]:
            say(
                f"Runs handed out by ask were left alone, and count towards the budget: {', '.join(by_hand)}. "
                "Use tell or cancel on them, or retry to have the campaign run them."
            )
        if self._started and not state.counts["done"] and (failed := state.having("failed")):
            say(f"No run has succeeded. Run {failed[-1].id}: {failed[-1].error}")
