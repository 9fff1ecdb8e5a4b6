"""The commands for those who already have a table of runs: fit and suggest."""

import re
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import emulators
import seqdesign as sd
import strategies
from seqdesign.campaign_file.building import emulator_name, known_name
from seqdesign.campaign_file.outputs import transform_name
from seqdesign.choosing import Chooser
from seqdesign.cli.destinations import check_destination
from seqdesign.cli.messages import count
from seqdesign.cli.study import Study
from seqdesign.goals import Goal, default
from seqdesign.names import numbered, quoted
from seqdesign.outputs import Output
from seqdesign.outputs.limits import contradiction, without_limit_warnings
from seqdesign.stderr import say
from seqdesign.tables import write_csv
from seqdesign.tables.numerals import to_number


def scale_options(transform: str | None, limits: str | None) -> dict[str, Any]:
    """An emulator's options for --transform and --limits."""
    options: dict[str, Any] = {} if transform is None else {"transform": transform_name(transform)}
    if limits is not None:
        texts = [text.strip() for text in limits.split(":")]
        ends = [to_number(text) if text else far for text, far in zip(texts, (-np.inf, np.inf), strict=False)]
        if len(texts) != 2 or ends[0] is None or ends[1] is None or not ends[0] < ends[1]:
            raise ValueError(f"--limits {quoted(limits)} is not a range. Write 0:1, or 0: for a low limit alone.")
        options["limits"] = tuple(None if end in (-np.inf, np.inf) else end for end in ends)
    if options.get("transform") == "logit" and None in options.get("limits", [None]):
        raise ValueError("--transform logit lies between two limits. Give both, as in --limits 0:1.")
    return options


def fit(
    study: Study,
    emulator: str,
    *,
    scale: dict[str, Any],
    noisy: bool,
    seed: int,
    folds: int,
    save: Path | None,
    report: Path | None,
) -> None:
    if folds == 1:
        raise ValueError("--folds takes 2 or more refits, or 0 for none.")
    for path in filter(None, (save, report)):
        check_destination(path, keep=Path(study.source))
    if study.levels and not study.finest.any():
        raise ValueError(f"{study.source} has no finished run at the finest level. List it last in --fidelity.")
    model = _fitted(study, _unfitted(study, emulator, noisy, seed).clone(**scale))
    if save:
        model.save(save)
        say(f"Saved {save}.")
    failed = f" ({len(study.failed)} more failed)" * bool(len(study.failed))
    print(f"Output: {study.output}\nInputs: {', '.join(study.space.names)}")
    print(f"Emulator: {model.name}, fitted to {count(len(study.y), 'run')}{failed}")
    if study.levels and isinstance(model, emulators.MultiFidelityGP):
        from emulators.fidelity import VERDICTS

        for level, helps in model.helps_.items():
            runs = count(int(np.sum(study.level == level)), "run")
            print(f"{study.levels.name} = {study.levels.fidelity.values[level]}: {runs}, {VERDICTS[helps]}")
    print(f"Scale: {model.scale_}", flush=True)
    found = _cross_validate(study, model, folds) if folds else None
    if report:
        from seqdesign.report import write_report

        kinds = None if study.grid is None else {study.output: sd.Curve(study.grid)}
        space, X = study.space, study.ended[0]
        if study.levels:
            space = sd.Space(space.variables | {study.levels.name: study.levels.fidelity})
            X = np.column_stack([X, np.array(study.levels.fidelity.values, object)[study.levels.level]])
        campaign = sd.Campaign(space, emulator=model.clone(), outputs=kinds, noisy=noisy or None, seed=seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Rows without a finite output")  # already said, by line
            campaign.add(X, {study.output: study.ended[1]})
        campaign.adopt({study.output: model})
        # A report needs refits to more than half of the runs.
        say(f"Wrote {write_report(campaign, report, refits=found if folds > 2 else None)}.")


def suggest(
    study: Study,
    goal: Goal | None,
    emulator: str,
    strategy: str,
    n: int,
    *,
    scale: dict[str, Any],
    noisy: bool,
    seed: int,
) -> None:
    model, space = _unfitted(study, emulator, noisy, seed), study.space
    goal = goal or default()
    goal.check_space(space)
    goal.check(
        space,
        {
            name: Output() if study.grid is None or y.ndim == 1 else sd.Curve(study.grid)
            for name, y in study.outputs.items()
        },
    )
    strategy = known_name("strategy", strategy, strategies.names())
    distinct = np.unique(space.encode(done := study.X[study.finest]), axis=0)
    if len(distinct) < model.least_runs(distinct.shape[1]):
        say(f"{count(len(distinct), 'run')} cannot be fitted yet, so these only fill the space.")
        models = {}
    else:
        models = {
            name: _fitted(
                study._replace(output=name, y=y),
                goal.emulator_for(name, model).clone(**scale if name == study.output else {}),
            )
            for name, y in study.outputs.items()
        }
    chooser = Chooser(space, strategy, goal=goal, noisy=noisy or any(model.noisy_ for model in models.values()))
    chooser.strategy.check(model)
    rng = np.random.default_rng([seed, len(study.y)])
    rows = chooser.choose(models, n, done=done, pending=study.pending, failed=study.failed, rng=rng)
    finest = {study.levels.name: study.levels.fidelity.values[-1]} if study.levels else {}
    write_csv(sys.stdout, [*space.names, *finest], (list((space.as_dict(row) | finest).values()) for row in rows))
    if len(rows) < n:
        say("The space is used up: no other point is left to run.")


def _unfitted(study: Study, emulator: str, noisy: bool, seed: int) -> "emulators.Emulator":
    options: dict[str, Any] = {"noisy": True} if noisy else {}
    if study.grid is not None:
        if emulator_name(emulator) not in ("auto", "curve"):
            raise ValueError(f"{quoted(study.output)} is a curve, which {emulator} cannot fit. Leave out --emulator.")
        emulator, options["grid"] = "curve", study.grid
    return emulators.create(emulator_name(emulator), bounds=study.space.inputs, seed=seed, **options)


def _fitted(study: Study, model: "emulators.Emulator") -> "emulators.Emulator":
    levels: dict[str, Any] = {}
    if study.levels:
        model, levels = emulators.MultiFidelityGP.over(model), {"level": study.level}

    def by_lines(match: re.Match[str]) -> str:
        """The emulator counts each level's runs from 0; the user knows them by their lines."""
        lines = _lines(study, study.finest if match[1] is None else study.level == int(match[1]))
        return f"Lines {lines[int(match[2])]} and {lines[int(match[3])]}"

    try:
        with without_limit_warnings():
            model.fit(study.X, study.y, name=study.output, **levels)
    except ValueError as error:
        text = re.sub(r"^(?:Among the runs of level (\d+): )*Runs (\d+) and (\d+)", by_lines, str(error))
        raise ValueError(f"{study.source}: {text}") from None
    if message := contradiction(model, study.y, study.lines, "line"):
        say(f"{study.source}: {message}")
    return model


def _lines(study: Study, chosen: NDArray[np.bool_]) -> list[int]:
    return np.array(study.lines)[chosen].tolist()


def _cross_validate(study: Study, model: "emulators.Emulator", folds: int) -> "emulators.Diagnostics | None":
    try:
        found = emulators.diagnose(model, folds=folds)
    except ValueError as error:
        say(str(error))
        return None
    print(
        f"Cross-validation ({found.folds} refits): RMSE {found.cross_validation.rmse:.3g}, Q² {found.q2:.4f}; "
        f"95% intervals hold {found.coverage:.0%} of the {'runs' if study.grid is None else 'points'}"
    )
    lines = _lines(study, study.finest)
    if far := [lines[i] for i in found.flagged if abs(found.residuals[i]) > 3]:
        print(f"Off by more than 3 sd, worst first: {numbered('line', far)}")
    return found
