"""One call of `Campaign.run`: keep the workers busy, record what they return, and stop for a reason.

Two steps alternate. `_fill` starts runs until every worker has one, and when it has no planned point left it fits and
chooses more. `_collect` waits for runs to end, and records them.
"""

import contextlib
import functools
import time
import warnings
from collections import Counter, deque

import emulators
from emulators.inputs import Scaling
from emulators.warming import compiling_ahead
from seqdesign.campaign import planning
from seqdesign.campaign.amendments import told_records
from seqdesign.campaign.progress import ProgressLine
from seqdesign.campaign.results import outcome_records
from seqdesign.campaign.stopping import ENDINGS, Rules, hopeless
from seqdesign.exceptions import CampaignLockedError, SimulatorError
from seqdesign.fitting import Fitter
from seqdesign.journal.journal import Journal
from seqdesign.journal.state import State
from seqdesign.running.functions import spooled, unspool
from seqdesign.running.outcome import Outcome, without_paths
from seqdesign.running.runner import Runner, Task
from seqdesign.space.costs import Costs
from seqdesign.stderr import say

MOST_LOSSES = 5
"""Starts of one run that may come to nothing before the campaign takes the machinery to be broken."""


class Loop:
    """Starts runs, records their results and those that others tell meanwhile, and fits between them."""

    def __init__(
        self,
        journal: Journal,
        fitter: Fitter,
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
        self._journal, self._fitter, self._runner = journal, fitter, runner
        self._rules, self._unsaved, self._workers, self._batch = rules, unsaved, workers, batch
        self._line = ProgressLine(rules, self._state, shown=progress)
        self._shown, self._named, self._pace = progress, named, planning.Pace()
        self._waiting = deque(run.id for run in self._state.having("pending") if run.id not in self._state.by_hand)
        self._running: set[Task] = set()
        self._started: dict[int, None] = {}
        self._losses: Counter[int] = Counter()
        self._fits_seen = len(self._state.fits)
        self._outputs_confirmed = False
        self._reason: str | None = None

    @property
    def _state(self) -> State:
        return self._journal.refresh()

    def run(self) -> None:
        # While other runs go on here, a fit gets the cores of the one worker that waits for it.
        threads = self._runner.threads
        try:
            with self._compiling(), emulators.limit_threads(threads) if threads else contextlib.nullcontext():
                with self._runner, self._line:
                    self._run_or_drain()
                self._journal.take_in()
                self._fitter.advance()
                self._call_back()
        except SimulatorError:
            self._record_stop("failures")
            raise
        except BaseException:
            with contextlib.suppress(OSError, ValueError, CampaignLockedError):
                self._unsaved.update(self._runner.wait(0) if self._running else {})
                self._save()
                self._record_stop("interrupted")
            if self._journal.is_deposed:
                self._hand_over()
            for task, outcome in self._unsaved.items():
                if outcome.values is not None:  # this may be the only copy, if the process now ends
                    say(f"Not yet recorded: run {task.id} gave {outcome.values}.")
            raise
        self._record_stop(reason := self._reason or self._rules.used_up(self._state))
        self._line.finish(self._state, {**ENDINGS, **self._rules.goal.endings}[reason].now)
        self._remark(reason)

    def _compiling(self) -> contextlib.AbstractContextManager[None]:
        """After a fresh install, the emulator's kernels are compiled while the first runs go on."""
        setup = self._fitter.setup
        return compiling_ahead(setup.emulator, Scaling(setup.space.inputs).width)

    def _run_or_drain(self) -> None:
        self._gather_left_behind()
        self._save()
        budget, cost = self._rules.budget, self._rules.cost
        if (self._state.budget, self._state.cost) != (budget, cost) or self._waiting:
            self._journal.record({"event": "start", "budget": budget} | ({"cost": cost} if cost else {}))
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

    def _gather_left_behind(self) -> None:
        """Take the results that Python workers had in hand when the campaign was killed."""
        for run in self._state.having("pending"):
            task = Task(run.id, self._state.attempts[run.id])
            if self._journal.folder and (left := spooled(self._journal.folder.spool, task, run.inputs)):
                self._unsaved[task] = left

    def _fill(self) -> None:
        while len(self._running) < self._workers and self._reason is None:
            room = self._rules.room(self._state)
            if not self._waiting and room <= 0:
                break
            if self._rules.seconds_left <= 0:
                self._reason = "time_limit"
            elif self._waiting:
                self._start(self._waiting.popleft())
            elif self._state.planned:
                self._journal.record(*planning.new_runs(self._state, 1, by_hand=False))
                self._start(self._state.runs[-1].id)
            elif self._running and planning.awaits_costs(self._fitter.setup, self._state, self._rules.whole):
                break
            elif self._state.design is None:
                self._journal.record(planning.plan_first_design(self._fitter.setup, self._state, self._rules.whole))
            else:
                self._plan(self._workers - len(self._running))
        needs_more = self._reason is None and not self._state.planned and self._rules.room(self._state) > 0
        if needs_more and self._state.design is not None and (spare := self._pace.spare_points(self._workers)):
            self._plan(spare)

    def _plan(self, wanted: int) -> None:
        start = time.monotonic()
        self._journal.take_in()
        self._reason = self._fit_and_choose(int(min(max(self._batch, wanted), self._rules.room(self._state))))
        self._pace.thinking.append(time.monotonic() - start)

    def _fit_and_choose(self, n: int) -> str | None:
        """Plan `n` more points, or say why not."""
        models = self._fitter.advance()
        self._fitter.check_goal()
        if self._call_back():
            return "callback"
        if reached := self._rules.goal_reached(self._state):
            return reached
        plan = planning.plan_next(self._fitter.setup, self._state, models, n, self._rules.left(self._state))
        self._journal.record(*plan)
        return None if plan or self._rules.room(self._state) <= 0 else "exhausted"

    def _call_back(self) -> bool:
        new, self._fits_seen = len(self._state.fits) > self._fits_seen, len(self._state.fits)
        return bool(new and self._reason != "callback" and self._rules.callback and self._rules.callback())

    def _start(self, id: int) -> None:
        run = self._state.runs[id]
        if run.status == "pending":
            task = Task(id, self._state.attempts[id])
            self._runner.start(task, dict(run.inputs))
            self._running.add(task)
            self._started[id] = None

    def _collect(self) -> None:
        self._line.show(self._state, len(self._running))
        finished = self._runner.wait(1.0)
        self._unsaved.update(finished)
        self._running -= finished.keys()
        self._journal.take_in()
        were_named = self._outputs_confirmed
        self._save()
        if self._outputs_confirmed and not were_named:  # a function names its outputs with its first result
            self._fitter.check_goal()
        self._pace.running.extend(outcome.seconds for outcome in finished.values() if outcome.seconds is not None)
        for task, outcome in finished.items():
            if outcome.lost:
                self._start_again(task.id, outcome)
            elif self._state.runs[task.id].status == "failed" and (why := hopeless(self._state, [*self._started])):
                raise SimulatorError(why)

    def _save(self) -> None:
        for task, outcome in list(self._unsaved.items()):
            state = self._state
            status, ignored = state.runs[task.id].status, set(state.ignored)
            chosen = self._named and isinstance(outcome.values, dict) and outcome.values.keys() >= set(state.outputs)
            strict = not (self._outputs_confirmed or chosen)
            try:
                if status == "pending" and state.attempts[task.id] == task.attempt:
                    self._journal.record(*outcome_records(state, task.id, self._portable(outcome), strict=strict))
                elif outcome.values is not None and status == "done" and task.id in self._started:
                    say(f"Run {task.id} had been told meanwhile, and keeps that result. Here it gave {outcome.values}.")
            except ValueError:  # another simulator's outputs: the run stays pending, for the right one
                say(f"Not recorded: run {task.id} gave {outcome.values}.")
                self._forget(task)
                raise
            self._forget(task)
            self._outputs_confirmed |= self._state.runs[task.id].status == "done"
            if not self._named and (further := state.ignored - ignored):
                names = ", ".join(sorted(further))
                warnings.warn(f"Run {task.id} also gave {names}, which earlier runs lack: not emulated.", stacklevel=2)

    def _portable(self, outcome: Outcome) -> Outcome:
        folder = self._journal.folder
        return outcome._replace(error=outcome.error and without_paths(outcome.error, folder.path if folder else None))

    def _hand_over(self) -> None:
        """Another writer has taken this one's place, so the results in hand go to it through the inbox."""
        for task, outcome in list(self._unsaved.items()):
            if not outcome.lost:
                with contextlib.suppress(OSError, ValueError):
                    self._journal.post(
                        task.id, functools.partial(told_records, task.id, self._portable(outcome), strict=False)
                    )
                    del self._unsaved[task]

    def _forget(self, task: Task) -> None:
        del self._unsaved[task]
        if self._journal.folder:
            unspool(self._journal.folder.spool, task)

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
            self._journal.record({"event": "stop", "reason": reason})

    def _remark(self, reason: str) -> None:
        """What the user should hear even without a progress line."""
        state = self._state
        if reason == "exhausted" and not self._shown:
            say(f"Stopped after {state.spent} runs. {ENDINGS[reason].now}")
        if reason == "cost" and not state.chain and not state.counts["pending"]:
            dearest = Costs(self._rules.space, state.runs).each[-1]
            say(f"That is too little for an emulator, as one run costs up to {dearest:.3g}. Raise the cost.")
        if by_hand := [str(run.id) for run in state.having("pending") if run.id in state.by_hand]:
            say(
                f"Runs handed out by ask were left alone, and count towards the budget: {', '.join(by_hand)}. "
                "Use tell or cancel on them, or retry to have the campaign run them."
            )
        if self._started and not state.counts["done"] and (failed := state.having("failed")):
            say(f"No run has succeeded. Run {failed[-1].id}: {failed[-1].error}")
