"""What becomes of a campaign's curves when it is resumed with another grid."""

import numpy as np

from seqdesign.campaign.results import ELSEWHERE
from seqdesign.journal.state import State
from seqdesign.outputs import Curve, outputs_of
from seqdesign.setup import Setup


def changed_grids(setup: Setup, state: State, *, rereadable: bool) -> list[str]:
    """The curves that the new set-up adds, or moves to another grid. Raises if stored values would lose their meaning.

    rereadable: whether the runs' folders may hold more of each curve than the journal does.
    """
    held = {name for run in state.runs for name in (*run.outputs, *state.aside.get(run.id, ()))}
    changed = []
    for name, old in outputs_of(state.setup, [*sorted(held), *setup.record.get("outputs", ())]).items():
        new = setup.output(name)
        if name not in held:
            changed += [name] * (isinstance(new, Curve) and bool(state.runs) and old.to_json() != new.to_json())
        elif isinstance(old, Curve) != isinstance(new, Curve):
            was, wanted = ("curve", "number") if isinstance(old, Curve) else ("number", "curve")
            raise ValueError(
                f'This campaign\'s runs have "{name}" as a {was}. Give the {wanted} another name, {ELSEWHERE}'
            )
        elif isinstance(old, Curve) and isinstance(new, Curve) and not np.array_equal(old.grid, new.grid):
            grids = [state.curve_as_recorded(run.id, name)[0] for run in state.having("done") if name in run.outputs]
            short = next((grid for grid in grids if not new.is_spanned_by(np.array([grid[0], grid[-1]]))), None)
            if short and not rereadable:
                raise ValueError(
                    f'This campaign\'s runs have "{name}" from {short[0]:g} to {short[-1]:g}, but its grid now goes '
                    f"from {new.grid[0]:g} to {new.grid[-1]:g}. Keep within the old ends, {ELSEWHERE}"
                )
            changed.append(name)
    return changed
