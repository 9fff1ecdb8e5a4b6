"""How large the error is, and whether the error bars hold."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from emulators.diagnostics import Diagnostics, diagnose
from seqdesign.analysis.subject import Subject, history_of, output_of, subject_of
from seqdesign.plots import style
from seqdesign.plots.curves import worst_runs


def history(campaign: Any, *, output: str | None = None, label: str | None = None, ax: Axes | None = None) -> Axes:
    """RMSE against runs: estimated from the runs, with its 95% band, and on the validation set if there is one.

    A campaign with a fidelity has its cost in place of its runs.
    With a `label`, only the better of the two is drawn, in a new colour, so that campaigns can share the axes.
    """
    name, ax = output_of(campaign, output), style.axes(ax)
    columns = history_of(campaign, name)
    along = "cost" if "cost" in columns else "runs"
    kinds = {"rmse": ("on the validation set", "-"), "rmse_estimate": ("estimated from the runs", "--")}
    shown = [key for key in kinds if np.isfinite(columns[key]).any()][: 1 if label else 2]
    for key in shown:
        known, turn = np.isfinite(columns[key]), len(ax.lines)
        ax.plot(
            columns[along][known],
            columns[key][known],
            color=style.SERIES[turn % len(style.SERIES)],
            linestyle=("-", "--", "-.", ":")[turn % 4] if label else kinds[key][1],
            marker="o" if known.sum() < 15 else "",
            markersize=4,
            label=style.label(label) if label else kinds[key][0],
        )
        if key == "rmse_estimate" and not label:
            ends = columns["rmse_estimate_low"], columns["rmse_estimate_high"]
            ax.fill_between(columns[along], *ends, color=ax.lines[-1].get_color(), alpha=0.12, linewidth=0)
    errors = np.concatenate([[], *(np.asarray(line.get_ydata(), dtype=float) for line in ax.lines)])
    if len(errors) and errors.min() > 0 and errors.max() > 8 * errors.min():
        ax.set(yscale="log", ylim=(errors.min() / 1.3, errors.max() * 1.3))
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if errors.max() < 200 * errors.min() else (1,)))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif len(errors) and errors.max() > 0:
        ax.set(yscale="linear", ylim=(0, 1.08 * errors.max()))
    if not shown:
        ax.text(0.5, 0.5, "no fit yet", ha="center", transform=ax.transAxes, color=style.GREY)
    ax.locator_params(axis="x", integer=True, nbins=8)
    ax.set(xlabel=along, ylabel=f"RMSE of {style.label(name)}")
    return style.finish(ax, legend=bool(shown))


def loo(
    source: Any, *, output: str | None = None, folds: int | Literal["loo"] | Diagnostics = "loo", ax: Axes | None = None
) -> Axes:
    """Each run's output against its prediction from the other runs, with ±2 sd.

    folds: "loo" holds the fitted parameters, which is quick but can flatter; a number refits that many times. What
        `diagnose` returned is drawn as it is.
    """
    subject, ax = subject_of(source, output, curves=True), style.axes(ax)
    if subject.is_curve:
        return worst_runs(subject, folds=folds, ax=ax)
    found, y = _diagnostics(subject, folds), subject.model.y_
    ax.axline((y[0], y[0]), slope=1, color=style.GREY, linewidth=0.8)
    ax.vlines(y, found.predicted - 2 * found.std, found.predicted + 2 * found.std, color=style.SKY, linewidth=1)
    _scatter(ax, y, found.predicted, found)
    name = style.label(subject.output)
    ax.set(xlabel=f"{name}, simulated", ylabel=f"{name}, predicted without the run")
    ax.locator_params(nbins=6)
    ax.set_title(f"{_method(found)}: Q² = {found.q2:.3f}", fontsize="medium")
    style.finish(ax).legend(fontsize="small", loc="upper left")
    return ax


def residuals(
    source: Any, *, output: str | None = None, folds: int | Literal["loo"] | Diagnostics = "loo", ax: Axes | None = None
) -> Axes:
    """Each run's held-out error in units of its predicted sd. About one in twenty belongs outside the band."""
    subject, ax = subject_of(source, output, curves=True), style.axes(ax)
    found = _diagnostics(subject, folds)
    ax.axhspan(0 if subject.is_curve else -2, 2, color=style.SKY, alpha=0.25, linewidth=0)
    _scatter(ax, subject.order, found.residuals, found)
    for index in found.flagged[:4]:
        place = subject.order[index], found.residuals[index]
        ax.annotate(str(place[0]), place, xytext=(5, -3), textcoords="offset points", fontsize="x-small")
    if np.any(np.abs(found.residuals) > 12):
        ax.set_yscale("symlog", linthresh=2)
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.locator_params(axis="x", integer=True, nbins=8)
    ax.set(xlabel="run", ylabel="error / predicted sd")
    ax.set_title(
        f"{found.level:.0%} intervals hold {found.coverage:.0%} of {'points' if subject.is_curve else 'runs'}",
        fontsize="medium",
    )
    return style.finish(ax)


def _diagnostics(subject: Subject, folds: int | Literal["loo"] | Diagnostics) -> Diagnostics:
    if isinstance(folds, Diagnostics):
        return folds
    return diagnose(subject.model, folds=5 if folds == "loo" and "loo" not in subject.model.offers else folds)


def _method(found: Diagnostics) -> str:
    return "Leave-one-out" if found.folds == "loo" else f"{found.folds}-fold refits"


def _scatter(ax: Axes, x: Any, y: Any, found: Diagnostics) -> None:
    flagged, many = np.isin(np.arange(len(x)), found.flagged), len(x) > 500
    ax.scatter(x[~flagged], y[~flagged], s=4 if many else 14, color=style.BLUE, zorder=3, rasterized=many, label="runs")
    if flagged.any():
        size = 10 if many else 30
        ax.scatter(
            x[flagged], y[flagged], s=size, marker="^", color=style.VERMILION, zorder=3, label="off by over 2 sd"
        )
