"""Fit one output, and fall back to simpler models when that fails: a bad fit must not end a campaign of days."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import emulators
from emulators.arrays import Rows, Vector
from emulators.inputs import Scaling
from seqdesign.campaign.setup import Setup
from seqdesign.exceptions import FitWarning


class Fit(NamedTuple):
    model: "emulators.Emulator | None"
    trouble: str | None = None
    """Why this is not the model that was asked for."""


def fit_output(setup: Setup, name: str, X: Rows, y: Vector) -> Fit:
    """The first model that fits and predicts, of the campaign's own and then plainer ones."""
    width, trouble = Scaling(setup.space.inputs).width, None
    for model in _models(setup):
        if len(y) < model.least_runs(width):
            trouble = trouble or f"it needs {model.least_runs(width)} runs"
            continue
        try:
            return Fit(_checked(model.fit(X, y, name=name), X), trouble)
        except Exception as error:
            trouble = trouble or f"{type(error).__name__}: {error}"
    return Fit(None, trouble)


def update_output(fit: Fit, X: Rows, y: Vector) -> Fit | None:
    """Add runs to the model, in place. None if it takes a new fit; a stand-in gives way as soon as it can."""
    if fit.model is None or fit.trouble:
        return None
    if not len(y):
        return fit
    try:
        fit.model.update(X, y)
        return Fit(_checked(fit.model, X))
    except Exception:
        return None


def _models(setup: Setup) -> Iterator["emulators.Emulator"]:
    yield setup.emulator.clone()
    options = {"bounds": setup.space.inputs, "seed": setup.seed}
    if not setup.record["noisy"]:
        yield emulators.create("stationary", **options)
    yield emulators.create("stationary", noisy=True, **options)
    yield emulators.create("aglgp", **options)  # for more runs than an exact model holds


def _checked(model: "emulators.Emulator", X: Rows) -> "emulators.Emulator":
    if not np.isfinite(model.predict(X[-1:], return_std="variance" in model.offers)).all():
        raise FloatingPointError("its predictions are not finite")
    return model


def warn_of(fit: Fit, name: str, runs: int) -> None:
    instead = "New runs just fill the space" if fit.model is None else f"A {type(fit.model).__name__} stands in"
    message = f'The emulator could not be fitted to {runs} runs of "{name}" ({fit.trouble}). {instead} until it can.'
    warnings.warn(message, FitWarning, stacklevel=2)
