"""The defaults on problems that played no part in tuning: their error, their intervals and the estimated RMSE.

The rival is scikit-learn's GP with two starts, on the output and on its logarithm, whichever turns out better. Each
problem has one Latin hypercube, and one campaign with as many runs that searches the whole space. Errors are taken at
2,048 Sobol points.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import emulators
import seqdesign as sd
from experiments import assorted, simulators
from experiments.assorted import Array, Response
from experiments.benchmarks.figures import Figure
from experiments.rivals import ScikitLearn


class _Score(NamedTuple):
    """How one model did on one problem."""

    error: float
    interval_score: float
    coverage: float  # of the 95% intervals
    half_coverage: float  # of the 50% intervals
    estimate: float  # over the true RMSE
    estimate_held: bool  # whether its interval holds the true RMSE


def _score(model: Any, test: Array, truth: Array) -> _Score:
    def missed(level: float) -> tuple[Array, Array]:
        low, high = model.interval(test, level)
        return np.maximum(low - truth, 0) + np.maximum(truth - high, 0), high - low

    (miss, width), (half_miss, _), slack = missed(0.95), missed(0.5), 1e-6 * truth.std()
    error, (value, low, high) = np.sqrt(np.mean((model.predict(test) - truth) ** 2)), model.rmse_interval()
    coverages = float(np.mean(miss <= slack)), float(np.mean(half_miss <= slack))
    return _Score(error, float(np.mean(width + 40 * miss)), *coverages, value / error, low <= error <= high)


def _stops_in_time(history: dict[str, Array]) -> list[bool]:
    """For each of ten targets that the campaign met: whether its RMSE was under 1.5 times that, where it would stop."""
    worst = np.lib.stride_tricks.sliding_window_view(history["rmse_estimate"], 5).max(axis=1)
    targets = np.geomspace(worst.min() * 1.001, worst[0], 10)
    return [history["rmse"][4 + np.argmax(worst <= target)] < 1.5 * target for target in targets]


def _trial(response: Response) -> tuple[list[_Score], list[bool]]:
    """The rival's score, ours on its design, and a campaign's."""
    bounds, test = [(0.0, 1.0)] * response.inputs, sd.designs.sobol(2048, response.inputs, seed=99)
    X, truth = sd.designs.latin_hypercube(response.runs, response.inputs, seed=0), response(test)
    y, wrapped = response(X), emulators.wrap(ScikitLearn(2))
    scales = [None, "log"] if y.min() > 0 else [None]
    rival = min(_score(wrapped.clone(bounds=bounds, transform=scale).fit(X, y), test, truth) for scale in scales)
    campaign = sd.Campaign(bounds, lambda x: response(np.array([x]))[0], validation=(test[:512], truth[:512]), seed=0)
    models = emulators.create(bounds=bounds).fit(X, y), campaign.run(response.runs, progress=False).emulator
    return [rival, *(_score(model, test, truth) for model in models)], _stops_in_time(campaign.history)


def _figures(group: str, responses: Sequence[Response]) -> list[Figure]:
    scores, stops = zip(*map(_trial, responses), strict=True)
    rival, fixed, campaigns = (_Score(*each) for each in np.transpose(scores, (1, 2, 0)))

    def ratio(what: str, ratios: Any) -> Figure:
        detail = ", ".join(f"{each.name} {value:.2g}" for each, value in zip(responses, ratios, strict=True))
        return Figure(f"{group}, {what}", float(np.exp(np.log(ratios).mean())), detail)

    figures = [ratio("campaigns: RMSE over the default's on the hypercube", campaigns.error / fixed.error)]
    for kind, ours in (("fixed designs", fixed), ("campaigns", campaigns)):
        off = np.exp(np.abs(np.log(ours.estimate)))
        others = f"least {np.min(ours.coverage):.2f}; 50% intervals {np.mean(ours.half_coverage):.2f}"
        close = f"within 2: {np.mean(off <= 2):.2f}; its interval holds: {np.mean(ours.estimate_held):.2f}"
        figures += [
            ratio(f"{kind}: RMSE over the rival's", ours.error / rival.error),
            ratio(f"{kind}: interval score over the rival's", ours.interval_score / rival.interval_score),
            Figure(f"{group}, {kind}: coverage of 95% intervals", float(np.mean(ours.coverage)), others),
            Figure(
                f"{group}, {kind}: share of `rmse_estimate` within a factor of 1.5", float(np.mean(off <= 1.5)), close
            ),
        ]
    return [
        *figures,
        Figure(f"{group}: share of stops on a target with under 1.5 times its RMSE", float(np.mean(stops))),
    ]


def run(*, quick: bool = False) -> list[Figure]:
    if quick:
        return _figures("formulas", [assorted.TUNING[0]._replace(runs=12)])
    return _figures("simulators", simulators.HELD_OUT) + _figures("formulas", assorted.HELD_OUT)
