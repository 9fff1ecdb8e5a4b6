"""Find the regions of standard normal space that are, or may be, beyond a threshold.

Two searches are made, as each misses what the other finds. Subset simulation (Au and Beck 2001) climbs from the origin
through ever rarer levels, and copes with any shape; but it follows the early slope, and loses a region that lies behind
a plateau. So scouts also start far out, and each walks in to its nearest design point, as in FORM.

Neither gives a probability here. They only say where to sample, so they need not be exact.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from emulators.arrays import Matrix, Vector
from seqdesign.analysis.distributions import REACH

Margins: TypeAlias = Callable[[Matrix], tuple[Vector, Vector]]
"""From scores to how far the mean is beyond the threshold, and its sd. The margin is -inf at an impossible point."""

PLAUSIBLE = 6.0
"""Within this many sds of the threshold a point is still in doubt. It is generous, as emulators are sometimes wrong."""

_CHAINS, _STEPS = 128, 5  # each level keeps one point in `_STEPS`
_LEVELS = 19  # which reaches 1e-13
_WIDE, _SCOUTS, _STRIDES = 512, 32, 4
_SAME = 0.5  # scouts that end as near as this have found one point
_NUDGE = 0.15  # for slopes: wide enough to step over an emulator's small wiggles


def climb(margins: Margins, width: int, rng: np.random.Generator) -> list[Matrix]:
    """The populations of a subset simulation, from the first that is in doubt to the last, which may be beyond."""

    def height(scores: Matrix) -> Vector:
        # Far from the threshold the margin leads the way, as its ratio to the sd would only lead away from the runs.
        margin, sd = margins(scores)
        reach = margin + PLAUSIBLE * sd
        return np.where(reach < 0, reach, reach / (sd + 1e-12))

    scores = rng.standard_normal((2 * _CHAINS * _STEPS, width))
    heights, strides, kept, last = height(scores), np.full(_CHAINS, 0.6), [], -np.inf
    for _ in range(_LEVELS):
        level = min(float(np.sort(heights)[-len(heights) // _STEPS]), PLAUSIBLE)
        if level <= last:  # a plateau, which only points above it can leave
            if not (heights > last).any():
                break
            level = min(float(heights[heights > last].min()), PLAUSIBLE)
        seeds = np.resize(rng.permutation(np.flatnonzero(heights >= level)), _CHAINS)
        states = [(scores[seeds], heights[seeds])]
        for _ in range(_STEPS):
            here, own = states[-1]
            # This step leaves a standard normal as it is, so only the level can refuse it.
            trial = np.sqrt(1 - strides**2)[:, None] * here + strides[:, None] * rng.standard_normal(here.shape)
            moved = (found := height(trial)) >= level
            states.append((np.where(moved[:, None], trial, here), np.where(moved, found, own)))
            strides = np.minimum(strides * np.exp(moved.mean() - 0.4), 1)
        scores, heights = (np.concatenate(each) for each in zip(*states[1:], strict=True))
        kept += [scores] * (level >= 0)
        if (last := level) >= PLAUSIBLE:
            break
    return kept or [scores]


def scout(margins: Margins, width: int, rng: np.random.Generator) -> Matrix:
    """Points of the boundary that are locally nearest to the origin, by Hasofer and Lind's iteration from far out."""
    wide = (rng.standard_normal((_WIDE, width)) * rng.uniform(1.5, 4, (_WIDE, 1))).clip(-REACH, REACH)
    # Among those that are beyond, the order is random: the deepest would all lie in the steepest region.
    here = wide[np.argsort(-np.minimum(margins(wide)[0], 0), kind="stable")[:_SCOUTS]]
    best = np.full(here.shape, np.inf)
    nudges = _NUDGE * np.vstack([np.zeros(width), np.eye(width)])
    for _ in range(_STRIDES + 1):
        around = margins((here[:, None] + nudges).reshape(-1, width))[0].reshape(len(here), -1)
        around = np.where(np.isfinite(around), around, np.nan)
        margin, slopes = around[:, 0], np.nan_to_num(around[:, 1:] - around[:, :1]) / _NUDGE
        steepness = np.linalg.norm(slopes, axis=1) + 1e-100
        better = (margin > -0.5 * steepness) & (np.linalg.norm(here, axis=1) < np.linalg.norm(best, axis=1))
        best[better] = here[better]
        distance = np.nan_to_num(np.sum(slopes * here, axis=1) - margin) / steepness
        # Deep in a region that is level, the slope says nothing, and the way is straight in.
        lost = (margin > 0) & (distance <= 0)
        here = np.where(lost[:, None], 0.7 * here, slopes * (distance.clip(-REACH, REACH) / steepness)[:, None])
    best = best[np.linalg.norm(best, axis=1) < REACH + 1]
    return best[~np.tril(cdist(best, best) < _SAME, -1).any(axis=1)]
