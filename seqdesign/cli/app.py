"""The commands, their options and their help."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from seqdesign.cli.repeats import Commands

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
MOST = 1_000_000


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  seqdesign {line}" for line in lines)


def _text(argument: str) -> str:
    """Under an ASCII locale, Python leaves the letters of a name undecoded."""
    return argument if argument.isprintable() else os.fsencode(argument).decode("utf-8", "replace")


def _text_option(metavar: str, help: str, *names: str) -> typer.models.OptionInfo:
    return Option(*names, metavar=metavar, help=help, parser=_text)


CampaignFile = Annotated[Path, Argument(metavar="CAMPAIGN.toml", help="The campaign file.")]
RunsFile = Annotated[str, Argument(metavar="RUNS.csv", help="A table of runs: text, JSON lines or xlsx; - is stdin.")]
Ids = Annotated[list[int], Argument(metavar="ID", help="The runs' ids.")]
Count = Annotated[int, Option("-n", min=1, max=MOST, metavar="N", help="How many runs.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="The seed of all random choices.")]
Output = Annotated[str, _text_option("NAME", "The output's column.")]
Inputs = Annotated[
    list[str] | None, _text_option("A,B", "The inputs' columns. By default, the other columns that vary.")
]
Logs = Annotated[list[str] | None, _text_option("A,B", "Inputs to treat on a log scale.")]
Emulator = Annotated[str, Option(metavar="NAME", help="Such as auto, stationary, latent, composite or treed.")]
Noisy = Annotated[bool, Option("--noisy", help="The simulator is stochastic.")]
Transform = Annotated[
    str | None, Option(metavar="NAME", help="The output's scale: auto, log, logit or none. By default, the emulator's.")
]
Limits = Annotated[
    str | None, Option(metavar="LOW:HIGH", help="What the output cannot leave, such as 0:1, or 0: alone.")
]
Levels = Annotated[
    str | None, _text_option("NAME=A,B", "A column of levels, such as mesh=coarse,fine: the finest comes last.")
]
Decimal = Annotated[str | None, Option(metavar="MARK", help="The table's decimal mark, . or , where that is unclear.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The table's encoding, such as cp1251, if misjudged.")]
Names = Annotated[list[str] | None, _text_option("A,B", "The names of all columns, for a table without a header.")]
Sheet = Annotated[str | None, _text_option("NAME", "The sheet of a workbook.")]


def _reading(decimal: str | None, encoding: str | None, sheet: str | None, names: list[str] | None) -> dict[str, Any]:
    """The options for `read_table`."""
    from seqdesign.cli.study import split_names

    return {"decimal": decimal, "encoding": encoding, "sheet": sheet, "names": split_names(names) or None}


def _show_version(wanted: bool) -> None:
    if wanted:
        import seqdesign

        print(f"seqdesign {seqdesign.__version__}")
        raise typer.Exit


@app.callback(
    epilog=_examples(
        "init wing && seqdesign run wing/campaign.toml && seqdesign report wing/campaign.toml",
        "fit runs.xlsx --output drag --report drag.html",
        "suggest runs.csv --output drag -n 4",
    )
    + "\n\nExit codes: 0 done; 1 the simulator or the machine failed; 2 a mistake in the arguments or a file; "
    "3 another process is running the campaign; 130 interrupted."
)
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Learn a costly simulator's response from few runs."""


@app.command(epilog=_examples("demo", "demo --budget 60 --out co2.pdf"))
def demo(
    out: Annotated[Path, Option(metavar="FILE", help="Where to save the figure.")] = Path("seqdesign-demo.png"),
    budget: Annotated[int, Option(min=21, max=1000, metavar="N", help="Runs in all; the first design has 20.")] = 100,
    seed: Seed = 0,
) -> None:
    """Watch a campaign learn CO2's density across its boiling line."""
    from seqdesign.cli.demo import run_demo

    run_demo(out, budget, seed)


@app.command(epilog=_examples("init wing", "init wing --for optimum"))
def init(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="It is made if need be.")],
    kind: Annotated[
        str, Option("--for", metavar="WHAT", help="surface, optimum, probability, calibration, curve or fidelities.")
    ] = "surface",
) -> None:
    """Write a commented campaign that runs as it stands."""
    from seqdesign.cli.starter import write_starter

    write_starter(folder, kind)


@app.command(epilog=_examples("run campaign.toml", "run campaign.toml --budget 200 --workers 8"))
def run(
    file: CampaignFile,
    budget: Annotated[int | None, Option(min=1, max=MOST, metavar="N", help="The campaign's total of runs.")] = None,
    cost: Annotated[float | None, Option(metavar="C", help="Its total cost: a fidelity's, or seconds.")] = None,
    workers: Annotated[int | None, Option(min=1, max=4096, metavar="N", help="Runs to keep going at once.")] = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Show no progress.")] = False,
) -> None:
    """Run the simulator where each run teaches most. Run it again to resume."""
    from seqdesign.cli import running

    running.run(file, budget, workers, quiet, cost)


@app.command(epilog=_examples("ask campaign.toml -n 8 > jobs.csv", "ask campaign.toml --pending"))
def ask(
    file: CampaignFile,
    n: Count = 1,
    pending: Annotated[bool, Option("--pending", help="List the pending runs again, and make no new ones.")] = False,
) -> None:
    """Get new runs to make yourself, as CSV: id, then the inputs."""
    from seqdesign.cli import running

    running.ask(file, n, pending)


@app.command(epilog=_examples("tell campaign.toml results.csv"))
def tell(
    file: CampaignFile,
    results: Annotated[str, Argument(metavar="RESULTS.csv", help="id, the outputs, and optionally error and seconds.")],
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    names: Names = None,
) -> None:
    """Record the results of runs from ask. A row without an output is a failed run."""
    from seqdesign.cli import results as work

    work.tell(file, results, _reading(decimal, encoding, sheet, names))


@app.command(epilog=_examples("add campaign.toml last-year.xlsx"))
def add(
    file: CampaignFile,
    runs: RunsFile,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    names: Names = None,
) -> None:
    """Import runs that were made elsewhere."""
    from seqdesign.cli import results

    results.add(file, runs, _reading(decimal, encoding, sheet, names))


@app.command(epilog=_examples("retry campaign.toml", "retry campaign.toml 7 12"))
def retry(
    file: CampaignFile,
    ids: Annotated[list[int] | None, Argument(metavar="ID", help="By default, every failed run.")] = None,
) -> None:
    """Make failed runs pending again."""
    from seqdesign.cli import running

    running.retry(file, ids or None)


@app.command(epilog=_examples("reread campaign.toml", "reread campaign.toml 7 12"))
def reread(
    file: CampaignFile,
    ids: Annotated[list[int] | None, Argument(metavar="ID", help="By default, every finished run.")] = None,
) -> None:
    """Read the outputs again from the runs' folders, after correcting a pattern or adding an output."""
    from seqdesign.cli import running

    running.reread(file, ids or None)


@app.command(epilog=_examples('exclude campaign.toml 17 --reason "mesh too coarse"'))
def exclude(file: CampaignFile, ids: Ids, reason: Annotated[str, _text_option("TEXT", "Why.")] = "") -> None:
    """Take bad results out of the fit, but keep them on record."""
    from seqdesign.cli import running

    running.exclude(file, ids, reason)


@app.command(epilog=_examples("cancel campaign.toml 30 31"))
def cancel(file: CampaignFile, ids: Ids) -> None:
    """Withdraw pending runs, which then cost no budget."""
    from seqdesign.cli import running

    running.cancel(file, ids)


@app.command(epilog=_examples("status campaign.toml", "status campaign.toml --json"))
def status(file: CampaignFile, json: Annotated[bool, Option("--json", help="For scripts.")] = False) -> None:
    """Show how a campaign stands, even while it runs."""
    from seqdesign.cli import looking

    looking.status(file, json)


@app.command(epilog=_examples("export campaign.toml > runs.csv"))
def export(
    file: CampaignFile,
    details: Annotated[bool, Option("--details", help="Add the columns seconds and error.")] = False,
) -> None:
    """Write every run as CSV: id, status, inputs, outputs."""
    from seqdesign.cli import looking

    looking.export(file, details)


@app.command(epilog=_examples("report campaign.toml", "report campaign.toml --out wing.html"))
def report(
    file: CampaignFile,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="By default, report.html in the campaign's folder.")
    ] = None,
) -> None:
    """Write one HTML file that says how far to trust the emulator."""
    from seqdesign.cli import looking

    looking.report(file, out)


@app.command(
    epilog=_examples(
        "fit runs.csv --output drag --save drag.npz", "fit runs.xlsx --output CD --inputs mach,alpha --report cd.html"
    )
)
def fit(
    runs: RunsFile,
    output: Output,
    inputs: Inputs = None,
    log: Logs = None,
    fidelity: Levels = None,
    emulator: Emulator = "auto",
    transform: Transform = None,
    limits: Limits = None,
    noisy: Noisy = False,
    seed: Seed = 0,
    folds: Annotated[int, Option(min=0, metavar="K", help="Refits for cross-validation; 0 skips it.")] = 5,
    save: Annotated[Path | None, Option(metavar="MODEL.npz", help="Save the emulator, for predict.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report.")] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    names: Names = None,
) -> None:
    """Fit an emulator to a table of runs, and say how accurate it is."""
    from seqdesign.cli import fitting, study

    reading = _reading(decimal, encoding, sheet, names)
    found = study.read_study(runs, output, reading, inputs=inputs, log=log, fidelity=fidelity)
    scale = fitting.scale_options(transform, limits)
    fitting.fit(found, emulator, scale=scale, noisy=noisy, seed=seed, folds=folds, save=save, report=report)


@app.command(
    epilog=_examples(
        "suggest runs.csv --output drag -n 4",
        "suggest runs.csv --output drag --bounds mach=0.3:0.9 --bounds alpha=-2:8",
        'suggest runs.csv --goal minimize=drag --goal "subject_to=lift >= 0.8"',
    )
)
def suggest(
    runs: RunsFile,
    output: Annotated[str | None, _text_option("NAME", "The output's column, unless the goal names it.")] = None,
    goal: Annotated[
        list[str] | None,
        _text_option("KEY=VALUE", "What the runs are for: each key of [goal] in turn, or a campaign file that has it."),
    ] = None,
    inputs: Inputs = None,
    bounds: Annotated[
        list[str] | None, _text_option("A=LOW:HIGH", "An input's range; by default, the table's.")
    ] = None,
    n: Count = 1,
    log: Logs = None,
    integer: Annotated[list[str] | None, _text_option("A,B", "Inputs that must be whole numbers.")] = None,
    fidelity: Levels = None,
    emulator: Emulator = "auto",
    transform: Transform = None,
    limits: Limits = None,
    strategy: Annotated[str, Option(metavar="NAME", help="Such as auto, alm, alc, vigf or spacefill.")] = "auto",
    noisy: Noisy = False,
    seed: Seed = 0,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    names: Names = None,
) -> None:
    """Say which runs to add to a table, as CSV."""
    from seqdesign.campaign_file.goal import goal_of_options
    from seqdesign.cli import fitting, study

    reading = _reading(decimal, encoding, sheet, names)
    aim = goal_of_options(goal or [])
    found = study.read_study(
        runs, output, reading, inputs=inputs, log=log, integer=integer, bounds=bounds or [], goal=aim, fidelity=fidelity
    )
    fitting.suggest(
        found, aim, emulator, strategy, n, scale=fitting.scale_options(transform, limits), noisy=noisy, seed=seed
    )


@app.command(epilog=_examples("predict drag.npz points.csv", "predict campaign.toml points.csv > predicted.csv"))
def predict(
    model: Annotated[Path, Argument(metavar="MODEL.npz|CAMPAIGN.toml", help="What fit saved, or a campaign file.")],
    points: Annotated[str, Argument(metavar="POINTS.csv", help="The inputs by name; other columns are ignored.")],
    noise: Annotated[bool, Option("--noise", help="Give the sd of one new run, not that of the mean.")] = False,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    names: Names = None,
) -> None:
    """Predict at each row of a table, as CSV: the inputs, mean, sd."""
    from seqdesign.cli import looking

    looking.predict(model, points, noise, _reading(decimal, encoding, sheet, names))


@app.command(epilog=_examples("compile drag.npz --out drag.c", "compile campaign.toml --output cl --out lift.py"))
def compile(
    model: Annotated[Path, Argument(metavar="MODEL.npz|CAMPAIGN.toml", help="What fit saved, or a campaign file.")],
    out: Annotated[Path, Option(metavar="FILE", help="NAME.py, which needs only NumPy, or NAME.c, only libm.")],
    output: Annotated[str | None, _text_option("NAME", "Which output, unless the file is named after it.")] = None,
) -> None:
    """Write the emulator's mean as one file of Python or C."""
    from seqdesign.cli import compiling

    compiling.compile_model(model, out, output)
