"""Fill in the templates, which escape everything that they are given."""

import os
import time
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from emulators.diagnostics import Diagnostics
from seqdesign.space import Choice, Integer, Variable

MOST_RUNS_LISTED = 2_000
MOST_REASONS_LISTED = 50


def write_report(
    campaign: Any, path: str | os.PathLike[str] | None = None, *, refits: Diagnostics | None = None
) -> Path:
    """Write the report and return its path: by default report.html, in the campaign's folder or the current one.

    refits: the cross-validation of a campaign's only output, if that has been made.
    """
    from seqdesign.report.chapters import answer_pictures, chapter_of
    from seqdesign.report.profiler import profiler_of

    target = Path(campaign.directory or "") if path is None else Path(path).expanduser()
    target = target / "report.html" if path is None or target.is_dir() else target
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Make it, or name another.")
    if target.is_file() and target.suffix.lower() not in (".html", ".htm") and target.stat().st_size:
        with target.open("rb") as file:
            if file.read(14) != b"<!DOCTYPE html":
                raise FileExistsError(f"{target} is not a web page, and would be lost. Name another file.")
    runs, space = campaign.runs, campaign.space
    page = (
        _templates()
        .get_template("report.html")
        .render(
            summary=campaign.summary(),
            answer=answer_pictures(campaign),
            chapters=[chapter_of(campaign, name, refits) for name in campaign.output_names or ("y",)],
            inputs={name: _range(variable) for name, variable in space.variables.items()},
            constrained=space.constraint is not None or space.lacks_constraint,
            profiler=profiler_of(campaign),
            outputs=campaign.output_names,
            runs=runs[:MOST_RUNS_LISTED],
            total=len(runs),
            most_reasons=MOST_REASONS_LISTED,
            date=time.strftime("%Y-%m-%d %H:%M"),
        )
    )
    target.write_text(page, encoding="utf-8", errors="replace")
    return target


def summary_html(campaign: Any) -> str:
    """A few lines for a notebook."""
    try:
        inputs = {name: _range(variable) for name, variable in campaign.space.variables.items()}
    except ValueError:  # an empty folder
        inputs = {}
    template = _templates().get_template("summary.html")
    return template.render(
        summary=campaign.summary(), inputs=inputs, outputs=campaign.output_names, folder=campaign.directory
    )


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("seqdesign.report", "templates")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["figure"] = _figure
    return templates


def _figure(value: Any) -> str:
    if isinstance(value, list):
        return f"{min(value):.4g} to {max(value):.4g}"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _range(variable: Variable) -> str:
    if isinstance(variable, Choice):
        return ", ".join(map(str, variable.values))
    kind = ", whole numbers" if isinstance(variable, Integer) else ", log scale" * variable.log
    return f"{variable.low:g} to {variable.high:g}{kind}"
