"""The commands that start runs or change their standing: run, ask, retry, exclude and cancel."""

import sys
from collections.abc import Sequence
from pathlib import Path

import seqdesign as sd
from seqdesign.campaign_file.building import build_campaign
from seqdesign.campaign_file.plan import read_plan
from seqdesign.cli.messages import count
from seqdesign.stderr import say
from seqdesign.tables import write_csv


def run(file: Path, budget: int | None, workers: int | None, quiet: bool, cost: float | None = None) -> None:
    plan = read_plan(file)
    budget, cost = budget or plan.budget, plan.cost if cost is None else cost
    tolerance = plan.goal is not None and plan.goal.can_be_reached
    if plan.simulator and not (
        budget or cost is not None or tolerance or plan.target or plan.max_sd or plan.time_limit
    ):
        raise ValueError(f"{plan.file} does not say when to stop. Put budget = 60 at its top, or give --budget.")
    campaign = build_campaign(plan, to_run=True)
    before = campaign.runs
    try:
        campaign.run(
            budget,
            cost=cost,
            workers=workers or plan.workers,
            batch=plan.batch,
            timeout=plan.simulator["timeout"],
            progress=not quiet,
            target=plan.target,
            max_sd=plan.max_sd,
            time_limit=plan.time_limit,
        )
    except KeyboardInterrupt:
        say("Interrupted. The finished runs are safe, and the same command resumes.")
        raise SystemExit(130) from None
    runs = campaign.runs
    if runs and not any(run.status == "done" for run in runs) and (errors := [run.error for run in runs if run.error]):
        raise sd.SimulatorError(f"No run has succeeded. The last said: {errors[-1]}")
    if runs == before and (limit := campaign.stop_reason) in ("budget", "cost") and not quiet:
        say(f"To go on, raise the {limit} in the file or with --{limit}.")


def ask(file: Path, n: int, pending: bool) -> None:
    plan = read_plan(file)
    campaign = build_campaign(plan)
    runs = (
        [run for run in campaign.runs if run.status == "pending"]
        if pending
        else campaign.ask_towards(plan.budget, n, plan.cost)
    )
    names = campaign.space.names
    write_csv(sys.stdout, ["id", *names], ([run.id, *(run.inputs[name] for name in names)] for run in runs))
    spent = sum(run.status != "cancelled" for run in campaign.runs)
    if plan.budget and spent > plan.budget:
        say(f"The campaign now has {spent} runs, which is over its budget of {plan.budget}.")
    if plan.cost and campaign.cost > plan.cost:
        say(f"The campaign's runs now cost {campaign.cost:.4g}, which is over its limit of {plan.cost:g}.")


def retry(file: Path, ids: Sequence[int] | None) -> None:
    plan = read_plan(file)
    runs = build_campaign(plan).retry(ids)
    step = "`seqdesign run` makes them" if plan.simulator else "`seqdesign ask --pending` lists them"
    say(f"{count(len(runs), 'run')} pending again; {step}." if runs else "There is no run to retry.")


def reread(file: Path, ids: Sequence[int] | None) -> None:
    plan = read_plan(file)
    if "command" not in plan.simulator:
        raise ValueError(f"{plan.file} has no command, and only a program's runs have folders to read again.")
    before = sd.Campaign.open(plan.directory).runs
    campaign = build_campaign(plan, to_run=True)
    campaign.reread(ids)
    if campaign.runs == before:
        say("No value has changed.")


def exclude(file: Path, ids: Sequence[int], reason: str) -> None:
    build_campaign(read_plan(file)).exclude(ids, reason)
    say(f"Excluded {count(len(set(ids)), 'run')}.")


def cancel(file: Path, ids: Sequence[int]) -> None:
    build_campaign(read_plan(file)).cancel(ids)
    say(f"Cancelled {count(len(set(ids)), 'run')}.")
