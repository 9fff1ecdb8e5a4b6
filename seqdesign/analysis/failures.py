"""How much of an analysis rests on a region where the simulator fails."""

import warnings

import numpy as np

from emulators.arrays import Rows
from seqdesign.analysis.subject import Subject
from strategies.failures import Hazard

# Below this share of the inputs, a failing region is not worth a warning.
NOTABLE_SHARE = 0.01
_MOST_POINTS = 4096


def failing_share(subject: Subject, rows: Rows) -> float:
    """The share of the points at which a run would more likely fail than finish, with a warning if it is notable.

    The emulator predicts there as anywhere else, from the runs that finished elsewhere.
    """
    if not len(subject.failed):
        return 0.0
    space = subject.space
    if len(rows) > _MOST_POINTS:
        rows = rows[np.random.default_rng(0).choice(len(rows), _MOST_POINTS, replace=False)]
    hazard = Hazard(space.encode(subject.model.X_), space.encode(subject.failed))
    # Far from all runs the classifier knows nothing, so a point outside the bounds counts as the nearest inside.
    share = float(np.mean(hazard.risk(np.clip(space.encode(rows), 0, 1)) > 0.5))
    if share > NOTABLE_SHARE:
        warnings.warn(
            f"{share:.0%} of the sampled inputs lie where runs failed, so there {subject.output} is extrapolated and "
            "the intervals may not hold. Narrow the distributions, or mend and retry the failed runs.",
            stacklevel=3,
        )
    return share
