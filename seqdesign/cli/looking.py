"""The commands that change nothing, and so are safe beside a running campaign: status, export, report and predict."""

import json
import math
import sys
import zipfile
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import emulators
import seqdesign as sd
from seqdesign import goals
from seqdesign.campaign.summary import Summary
from seqdesign.campaign_file.building import emulator_of
from seqdesign.campaign_file.plan import Plan, read_plan
from seqdesign.cli.messages import count
from seqdesign.journal.state import State
from seqdesign.names import numbered
from seqdesign.outputs.headers import headers, output_labels
from seqdesign.stderr import say
from seqdesign.tables import read_table, write_csv
from seqdesign.tables.runs import input_rows, output_headers


def status(file: Path, as_json: bool) -> None:
    campaign, plan = _open(file)
    summary = campaign.summary() if campaign else Summary(State(), goals.default(), {}, None)
    # The file's budget may have been raised since the last run, or overridden by --budget in it.
    budget = max(summary.budget or 0, (plan and plan.budget) or 0) or None
    limit = max(summary.cost_limit or 0, (plan and plan.cost) or 0) or None
    if as_json:
        content: dict[str, Any] = {
            "version": 1,
            "runs": sum(summary.counts.values()),
            **summary.counts,
            "budget": budget,
            "running": summary.writer is not None,
            "stop_reason": summary.stop_reason,
            **({} if summary.cost is None else {"cost": summary.cost, "cost_limit": limit}),
            **({"levels": [level._asdict() for level in summary.levels]} if summary.levels else {}),
            **summary.goal_figures,
            "failures": [{"error": error, "ids": ids} for error, ids in summary.failures.items()],
        }
        print(json.dumps(content, indent=2))
        return
    print(f"{summary.tally}{f'; the budget is {budget}' * bool(budget)}. {summary.activity}".strip())
    if limit and summary.cost is not None:
        print(f"cost: {summary.cost:.4g} of {limit:g}")
    if summary.question:
        print("".join(c if c.isprintable() else " " for c in summary.question))
    for subject, text in (summary.level_texts | summary.goal_texts).items():
        if text:
            print(f"{subject}: {text}")
    reasons: dict[str, list[int]] = {}  # by first line, as the rest is each run's own log
    for error, ids in summary.failures.items():
        first = "".join(c if c.isprintable() else " " for c in error.partition("\n")[0][:200])
        reasons.setdefault(first, []).extend(ids)
    for reason, ids in list(reasons.items())[:5]:
        print(f"Failed, {numbered('run', sorted(ids))}: {reason}")
    if len(reasons) > 5:
        print(f"For {len(reasons) - 5} more reasons, use `seqdesign export --details`.")


def export(file: Path, details: bool) -> None:
    campaign, plan = _open(file)
    runs = campaign.runs if campaign else []
    inputs = list(campaign.space.names if campaign and runs else plan.inputs if plan else ())
    outputs = list((campaign and campaign.output_names) or (plan.outputs if plan else ()))
    # An output may well be called error or seconds, and two columns of one name cannot be read back.
    own = [f"run_{name}" if name in (*inputs, *outputs) else name for name in ("id", "status", "seconds", "error")]
    kinds = (campaign and campaign.output_kinds) or (plan.kinds if plan else {})
    labels = {
        name: output_labels(header, kinds.get(name))
        for name, header in zip(outputs, output_headers(outputs, inputs), strict=True)
    }

    def cells(run: "sd.Run", name: str) -> list[Any]:
        return value if isinstance(value := run.outputs.get(name), list) else [value] * len(labels[name])

    rows = (
        [run.id, run.status, *map(run.inputs.get, inputs), *(cell for name in outputs for cell in cells(run, name))]
        + [run.seconds, run.error] * details
        for run in runs
    )
    write_csv(sys.stdout, [*own[:2], *inputs, *chain(*labels.values()), *own[2:] * details], rows)


def report(file: Path, out: Path | None) -> None:
    campaign = open_with_runs(file)
    say("Refitting the emulator without some runs, to test it on them...")
    print(campaign.report(out))


def predict(source: Path, points: str, noise: bool, reading: dict[str, Any]) -> None:
    if is_saved_model(source):
        model = emulators.load(source)
        space, campaign = sd.Space({column.name: _with_range(column) for column in model.inputs_}), None
    else:
        campaign = open_with_runs(source)
        space = campaign.space.finest
    table = read_table(points, expect=space.names, **reading)
    X = input_rows(table, space)
    fitted = campaign.emulator if campaign else model
    if isinstance(fitted, dict):
        models = {f"{name}_": one for name, one in fitted.items()}
    else:
        models = {f"{fitted.output_name_}_" if {"mean", "sd"} & set(space.names) else "": fitted}
    columns = np.column_stack([part for one in models.values() for part in one.predict(X, True, noise=noise)]).T
    inputs = [[*map(variable.plain, X[:, j].tolist())] for j, variable in enumerate(space.variables.values())]
    names = list(space.names)
    for prefix, one in models.items():
        for name in (f"{prefix}mean", f"{prefix}sd"):
            names += headers(name, one.grid_) if one.name == "curve" else [name]
    write_csv(sys.stdout, names, zip(*inputs, *(column.tolist() for column in columns), strict=True))
    if len(outside := np.array(table.lines)[~space.contains(X)].tolist()):
        lie = f"{count(len(outside), 'point')} outside the emulator's range"
        say(f"{table.source}, {numbered('line', outside)}: {lie}, where it can only guess.")


def _with_range(column: "emulators.Input") -> "emulators.Input":
    """A model may have been fitted to a constant column, but a space's inputs must vary."""
    return column if column.low < column.high else replace(column, high=math.nextafter(column.low, math.inf))


def is_saved_model(source: Path) -> bool:
    return source.suffix.lower() == ".npz" or zipfile.is_zipfile(source)


def _open(file: Path) -> tuple["sd.Campaign | None", Plan | None]:
    """The stored campaign, if it has been started, and its file: a script's campaign has none."""
    if (file / "journal.jsonl").is_file() and not (file.parent / f"{file.name}.toml").is_file():
        return sd.Campaign.open(file), None
    plan = read_plan(file)
    emulator = emulator_of(plan)
    if not plan.directory.is_dir():
        return None, plan
    return sd.Campaign.open(plan.directory, emulator=emulator, constraint=plan.constraint), plan


def open_with_runs(file: Path) -> "sd.Campaign":
    campaign = _open(file)[0]
    if campaign is None or not campaign.runs:
        raise ValueError(f"The campaign {file} has no runs yet. Start it with run, ask or add.")
    return campaign
