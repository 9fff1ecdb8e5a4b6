"""A step of an optimising campaign beside BoTorch's, and the regret of each after the same budget from the same start.

Our step is all that lies between two runs: the update, the interval of the answer, and the pick. The first fit is
counted in. BoTorch's is a `SingleTaskGP` for each output and its log expected improvement,
with 10 restarts from 512 samples.
"""

import time
from importlib.util import find_spec

import numpy as np

from emulators.arrays import Matrix, Vector
from experiments.benchmarks.figures import Figure
from experiments.optima import PROGRAMMES, Programme
from experiments.rivals import quietly


def run(*, quick: bool = False) -> list[Figure]:
    if not find_spec("botorch"):
        return [Figure("BoTorch is not installed", np.nan)]
    _both(PROGRAMMES["wavy limit"], 11)  # compiles, and loads
    figures = []
    for name, programme in PROGRAMMES.items():
        if not programme.reference:
            ours, theirs, detail = _both(programme, 14 if quick else programme.budget)
            figures.append(Figure(f"{name}: time of a step over BoTorch's", ours / theirs, detail))
    return figures


def _both(programme: Programme, budget: int) -> tuple[float, float, str]:
    campaign = programme.campaign(seed=0)
    for each in campaign.ask(first := campaign.goal.first_size(campaign.space)):
        programme.finish(campaign, each)
    X, y, start = campaign.X, campaign.y.reshape(first, -1), time.process_time()
    for _ in range(first, budget):
        programme.finish(campaign, campaign.ask()[0])
    middle = time.process_time()
    for _ in range(first, budget):
        x = _botorch_pick(X, y, np.transpose(programme.bounds))
        X, y = np.vstack([X, x]), np.vstack([y, programme.function(x)])
    ours, theirs = (middle - start) / (budget - first), (time.process_time() - middle) / (budget - first)
    regrets = f"regret {programme.regret(campaign.y):.1g} and {programme.regret(y):.1g}"
    return ours, theirs, f"{ours:.2f} s and {theirs:.2f} s; {regrets}"


def _botorch_pick(X: Matrix, y: Matrix, bounds: Matrix) -> Vector:
    import torch
    from botorch import acquisition, fit_gpytorch_mll, models, optim
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(len(X))
    feasible, width = (y[:, 1:] <= 0).all(axis=1), X.shape[1]
    best = -(y[feasible, 0].min() if feasible.any() else y[:, 0].max())
    with quietly():
        model = models.SingleTaskGP(torch.tensor((X - bounds[0]) / (bounds[1] - bounds[0])), torch.tensor(-y))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if limits := dict.fromkeys(range(1, y.shape[1]), (0.0, None)):
            score = acquisition.analytic.LogConstrainedExpectedImprovement(model, best, 0, limits)
        else:
            score = acquisition.LogExpectedImprovement(model, best)
        cube = torch.tensor([[0.0] * width, [1.0] * width], dtype=torch.float64)
        found, _ = optim.optimize_acqf(score, cube, q=1, num_restarts=10, raw_samples=512)
    return bounds[0] + (bounds[1] - bounds[0]) * found[0].numpy()
