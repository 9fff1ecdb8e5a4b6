"""The commands that bring results in from a table: tell and add. Each checks every row before it records any."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import seqdesign as sd
from emulators.arrays import Matrix
from seqdesign.campaign import amendments
from seqdesign.campaign_file.building import build_campaign
from seqdesign.campaign_file.plan import Plan, read_plan
from seqdesign.cli.curves import told_curves
from seqdesign.cli.messages import count
from seqdesign.journal.folder import Folder
from seqdesign.journal.journal import Journal
from seqdesign.names import listed, numbered, quoted
from seqdesign.outputs.headers import curve_columns
from seqdesign.space import Choice, Real, Variable
from seqdesign.stderr import say
from seqdesign.tables import Columns, TableError, read_table
from seqdesign.tables.runs import input_rows, output_headers, output_names, statuses

# A spreadsheet saves what it shows, which may be only a few digits. As a share of the value or of the input's range:
_ROUNDING = 0.006
_UNFINISHED = ("pending", "cancelled", "excluded")


def tell(file: Path, path: str, reading: dict[str, Any]) -> None:
    plan = read_plan(file)
    try:
        campaign = build_campaign(plan)
    except sd.CampaignLockedError:  # the file was edited while the campaign runs, and the edit can wait
        campaign = sd.Campaign.open(plan.directory)
    table = read_table(path, expect=["id", *_headers(campaign)], **reading)
    runs = _runs_told_of(campaign, table)
    y, gaps = _outputs(campaign, table, plan)
    names = list(y)
    blank = np.full(len(runs), np.nan)
    seconds = table.numbers("seconds", missing=True) if "seconds" in table and "seconds" not in names else blank
    reasons, status, news = _reasons(table, _headers(campaign) or names, gaps), statuses(table), []
    fuller = []  # finished runs that gain an output that was added after them
    for row, run in enumerate(runs):
        outputs = None if reasons[row] else {name: column[row].tolist() for name, column in y.items()}
        if seconds[row] < 0:
            raise TableError(f"{table.where(row)}: a run cannot take {seconds[row]:g} seconds. Correct it.")
        if outputs is None and (run.status != "pending" or status[row] in _UNFINISHED):
            continue
        if outputs and run.outputs:
            if all(np.allclose(value, outputs[name], rtol=1e-5, atol=0) for name, value in run.outputs.items()):
                if run.status == "done" and len(run.outputs) < len(names):
                    fuller.append((run.inputs, outputs | run.outputs))
                continue
            raise TableError(
                f"{table.where(row)}: run {run.id} already has another result, {_shown(run)}. To replace it, exclude "
                "the run and retry it. Nothing was recorded."
            )
        news.append((row, run, outputs))

    if fuller:
        campaign.add(*map(list, zip(*fuller, strict=True)))
        say(f"Filled in the outputs that {count(len(fuller), 'run')} lacked.")
    journal = Journal(Folder(Path(plan.directory).expanduser().absolute()))
    for row, run, outputs in news:
        outcome = amendments.told_outcome(outputs, reasons[row], None if np.isnan(seconds[row]) else seconds[row])
        # A result for a run that had been given up is still a result.
        amendments.tell(journal, run.id, outcome, late=run.status != "pending")
    failed = [(row, run) for row, run, outputs in news if outputs is None]
    for row, run in failed[:10]:
        say(f"{table.where(row)}: run {run.id} has failed: {reasons[row]}")
    pending = sum(run.status == "pending" for run in campaign.runs)
    unchanged = f"; {count(idle, 'row')} changed nothing" if (idle := len(runs) - len(news) - len(fuller)) else ""
    say(f"Recorded {len(news) - len(failed)} done and {len(failed)} failed{unchanged}. {pending} still pending.")


def add(file: Path, path: str, reading: dict[str, Any]) -> None:
    campaign = build_campaign(plan := read_plan(file))
    table = read_table(path, expect=[*campaign.space.names, *_headers(campaign)], **reading)
    X, (y, gaps), lines = input_rows(table, campaign.space), _outputs(campaign, table, plan), np.array(table.lines)
    failed = (statuses(table) == "failed") | [gap is not None for gap in gaps]
    for column in y.values():
        column[statuses(table) == "failed"] = np.nan
    kept = ~np.isin(statuses(table), _UNFINISHED)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Rows without a finite output")  # said below, by line
        added = campaign.add(X[kept], {name: column[kept] for name, column in y.items()})
    for chosen, what in (
        (~kept, "pending, cancelled or excluded, so left out"),
        (kept & failed, "no output, so taken as failed"),
        (kept & ~campaign.space.contains(X), "outside the campaign's bounds, but kept"),
    ):
        if chosen.any():
            say(f"{table.source}, {numbered('line', lines[chosen].tolist())}: {what}.")
    known = int(kept.sum()) - len(added)
    say(f"Added {count(len(added), 'run')}" + f"; the campaign already had {known} more" * bool(known) + ".")


def _headers(campaign: "sd.Campaign") -> list[str]:
    return output_headers(campaign.output_names, campaign.space.names)


def _shown(run: "sd.Run") -> dict[str, Any]:
    return {name: "a curve" if isinstance(value, list) else value for name, value in run.outputs.items()}


def _outputs(campaign: "sd.Campaign", table: Columns, plan: Plan) -> tuple[dict[str, Matrix], list[str | None]]:
    """Each output's values, with NaN where there is none; and the first thing that each row lacks."""
    names, headers, kinds, rows = (
        list(campaign.output_names),
        _headers(campaign),
        campaign.output_kinds,
        len(table.lines),
    )
    if not names:
        names = headers = output_names(table, campaign.space.names)
        say(f"Outputs: {listed(names)}.")
    elif (
        "error" in table
        and not any(h in table or curve_columns(table, h) for h in headers)
        and all(table.text("error"))
    ):
        # A list of failures needs no other column.
        return {name: np.full((rows, *kind.shape), np.nan) for name, kind in kinds.items()}, ["it failed"] * rows
    # The inputs' columns are matched first, so that an input T cannot stand in for a missing output t.
    inputs = [name for name in campaign.space.names if name in list(table)]
    numbers = [h for name, h in zip(names, headers, strict=True) if not isinstance(kinds.get(name), sd.Curve)]
    own = dict(zip(numbers, table.match([*inputs, *numbers])[len(inputs) :], strict=True))
    values, gaps = {}, list[str | None]([None] * rows)
    for name, header in zip(names, headers, strict=True):
        if isinstance(curve := kinds.get(name), sd.Curve):
            values[name], lacks = told_curves(table, header, curve, plan.outputs.get(name, {}).get("columns"))
        else:
            values[name] = table.numbers(own[header], missing=True)
            cells = zip(table.text(own[header]), np.isnan(values[name]), strict=True)
            lacks = [f"{header} is {quoted(text) if text else 'empty'}" if gap else None for text, gap in cells]
        gaps = [first or later for first, later in zip(gaps, lacks, strict=True)]
    return values, gaps


def _reasons(table: Columns, names: list[str], gaps: list[str | None]) -> list[str | None]:
    """Why each row is a failed run, or None."""
    given = table.text("error") if "error" in table and "error" not in names else [""] * len(gaps)
    gaps = [
        gap or "its status is failed" * (status == "failed") for gap, status in zip(gaps, statuses(table), strict=True)
    ]
    return [error or f"No result: {gap}." if gap else None for error, gap in zip(given, gaps, strict=True)]


def _runs_told_of(campaign: "sd.Campaign", table: Columns) -> list["sd.Run"]:
    """Each row's run: by its id, checked against any inputs that the row repeats; or else by its inputs."""
    runs, variables = campaign.runs, campaign.space.variables
    given: dict[str, Any] = {
        name: table.choices(name, variable.values) if isinstance(variable, Choice) else table.numbers(name)
        for name, variable in variables.items()
        if name in table and (name in list(table) or table.match([name])[0] not in (*variables, *campaign.output_names))
    }

    def differing(run: "sd.Run", row: int) -> list[str]:
        return [name for name in given if not _same(variables[name], given[name][row], run.inputs[name])]

    found: dict[int, int] = {}
    ids = table.numbers("id") if "id" in table or len(given) < len(variables) else None
    for row in range(len(table.lines)):
        if ids is None:
            alike = [run.id for run in runs if run.status != "cancelled" and not differing(run, row)]
            if len(alike) != 1:
                advice = (
                    "Keep the column id from ask" if alike else "Use `seqdesign add` for runs that were not asked for"
                )
                raise TableError(
                    f"{table.where(row)}: there is no id, and {len(alike)} runs have these inputs. {advice}."
                )
            id = alike[0]
        elif (id := int(ids[row])) != ids[row] or not 0 <= id < len(runs):
            raise TableError(
                f"{table.where(row)}: there is no run {ids[row]:g}; the campaign has {count(len(runs), 'run')}, "
                "numbered from 0. Use `seqdesign add` for runs that were not asked for."
            )
        if wrong := differing(runs[id], row):
            raise TableError(
                f"{table.where(row)}: {wrong[0]} is {given[wrong[0]][row]}, but run {id} asked for "
                f"{runs[id].inputs[wrong[0]]}. Check the id; if the run was made elsewhere, cancel it and use add."
            )
        if found.setdefault(id, row) != row:
            raise TableError(f"{table.where(row)}: run {id} is also on line {table.lines[found[id]]}. Remove one.")
    return [runs[id] for id in found]


def _same(variable: Variable, told: Any, asked: Any) -> bool:
    if not isinstance(variable, Real):
        return bool(told == asked)
    return bool(abs(told - asked) <= _ROUNDING * (asked if variable.log else variable.high - variable.low))
