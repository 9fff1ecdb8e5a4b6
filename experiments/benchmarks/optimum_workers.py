"""The runs that an optimising campaign needs with one worker and with four.

Workers are played by ask and tell, with every run taking as long, so each pick knows nothing of the last three. The
runs still under way when the aim is met are counted.
"""

from collections import deque

import numpy as np

from experiments.benchmarks.figures import Figure
from experiments.optima import PROGRAMMES, Programme

AIMS = {"camel": 1e-3, "wavy limit": 1e-3, "branin-currin": 0.05}
"""The regret to reach."""


def run(*, quick: bool = False) -> list[Figure]:
    figures = []
    for name, aim in AIMS.items():
        programme, seeds = PROGRAMMES[name], range(1 if quick else 2)
        one, four = ([_runs_needed(programme, 0.5 if quick else aim, n, seed) for seed in seeds] for n in (1, 4))
        figures.append(
            Figure(f"{name}: runs with four workers over one", np.sum(four) / np.sum(one), f"{four} and {one}")
        )
    return figures


def _runs_needed(programme: Programme, aim: float, workers: int, seed: int) -> int:
    campaign = programme.campaign(seed)
    running = deque(campaign.ask(workers))
    while True:
        programme.finish(campaign, running.popleft())
        if programme.regret(campaign.y) <= aim or len(campaign.runs) >= 3 * programme.budget:
            return len(campaign.runs)
        running.extend(campaign.ask())
