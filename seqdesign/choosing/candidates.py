"""Where candidates come from: a finite pool, or a search of the whole space. All are rounded and feasible."""

import itertools
from functools import cached_property

import numpy as np

from emulators.arrays import Matrix, Rows
from seqdesign import designs
from seqdesign.space import Choice, Space
from strategies.base import Candidates
from strategies.distances import SAME, gaps

_REFERENCE = 1000
_LISTED = 4096  # a finite space up to this size is a pool of all its points
_LISTED_AT_NEED = 1_000_000


class Pool:
    """A finite set of points."""

    def __init__(self, space: Space, rows: Rows) -> None:
        points = space.encode(rows)
        first = np.sort(np.unique(points, axis=0, return_index=True)[1])
        self.all = Candidates(rows[first], points[first])

    def fill(self, n: int, taken: Matrix, rng: np.random.Generator) -> Candidates:
        """Every point that is not taken, whatever `n`."""
        return untaken(self.all, taken)

    def repeats(self, runs: Candidates) -> Candidates:
        """The points that could be run again."""
        return self.all.take(gaps(self.all.points, runs.points) <= SAME)

    def reference(self, rng: np.random.Generator) -> Matrix:
        points = self.all.points
        return points if len(points) <= _REFERENCE else points[rng.choice(len(points), _REFERENCE, replace=False)]


class Search:
    """The whole of a space that is too large to list."""

    def __init__(self, space: Space, *, reaches_faces: bool = False) -> None:
        self.space, self._reaches_faces = space, reaches_faces
        widths = [len(v.values) if isinstance(v, Choice) else 1 for v in space.variables.values()]
        self._is_choice = np.repeat([isinstance(v, Choice) for v in space.variables.values()], widths)

    @cached_property
    def _sobol(self) -> Matrix:
        return designs.sobol(1024, len(self.space.names), seed=0)

    @cached_property
    def _known(self) -> Candidates:
        """Feasible points found once, with more patience than each pick can afford."""
        if self.space.size <= _LISTED_AT_NEED:
            return every_point(self.space).all
        rows = _rounded(self.space, self.space.reference(_REFERENCE))
        return Candidates(rows, self.space.encode(rows))

    def fill(self, n: int, taken: Matrix, rng: np.random.Generator) -> Candidates:
        """About `n` fresh points that fill the space; none only if it is used up."""
        found = self._fresh(n, rng)
        for _ in range(3):
            if len(found.rows) < n // 2:
                found = found.join(self._fresh(n, rng))
        found = untaken(found, taken)
        if len(found.rows) < n // 8:
            # The constraint is tight, or a finite space is nearly used up.
            known = untaken(self._known, taken)
            found = found.join(known.take(rng.permutation(len(known.rows))[:n]))
            seeds = self._known.points[rng.integers(len(self._known.rows), size=n)]
            strides = np.ptp(self._known.points, axis=0).clip(min=1e-3) * 10 ** rng.uniform(-2, 0, (n, 1))
            found = found.join(untaken(self.around(seeds, strides, rng), taken))
        return found

    def repeats(self, runs: Candidates) -> Candidates:
        """The points that could be run again. Runs made elsewhere may lie outside the space."""
        runs = runs.take(np.unique(runs.points, axis=0, return_index=True)[1])
        return runs.take(self.space.feasible(runs.rows) & (self.space.round(runs.rows) == runs.rows).all(axis=1))

    def around(self, centres: Matrix, radii: Matrix, rng: np.random.Generator) -> Candidates:
        """A random step from each centre, of about its radius. Choices stay as they are."""
        steps = rng.normal(size=centres.shape) * ~self._is_choice / np.sqrt(max(np.sum(~self._is_choice), 1))
        return self.snap(centres + radii * steps)

    def reference(self, rng: np.random.Generator) -> Matrix:
        return self.fill(_REFERENCE // 2, self._sobol[:0], rng).points

    def _fresh(self, n: int, rng: np.random.Generator) -> Candidates:
        # A random shift, wrapped round, gives new points that are as even, for much less than a new scramble.
        blocks = [(self._sobol + rng.random(self._sobol.shape[1])) % 1 for _ in range(0, n, len(self._sobol))]
        return self._feasible(self.space.place(np.vstack(blocks)[:n]))

    def snap(self, points: Matrix) -> Candidates:
        """The nearest points that can be run, to points in or around the unit cube."""
        if self._reaches_faces:
            return self._feasible(self.space.decode(points.clip(0, 1)))
        # Reflected, not clipped: clipping would pile candidates on the faces, where a run informs half as much.
        return self._feasible(self.space.decode(1 - np.abs(1 - np.abs(points))))

    def _feasible(self, rows: Rows) -> Candidates:
        rows = self.space.round(rows)
        if self.space.constraint is not None or self.space.lacks_constraint:
            rows = rows[self.space.feasible(rows)]
        return Candidates(rows, self.space.encode(rows))


def source_of(space: Space, candidates: Rows | None, *, reaches_faces: bool = False) -> Pool | Search:
    if candidates is None:
        # A pool weighs its points alike, but a format's values may crowd at one end of the input's own scale.
        is_listed = not space.grids and space.size <= _LISTED
        return every_point(space) if is_listed else Search(space, reaches_faces=reaches_faces)
    feasible = space.feasible(candidates)
    if not feasible.any():
        raise ValueError(
            f"None of the {len(candidates)} candidates is inside the bounds and feasible. "
            f"Give them in the inputs' own units, with columns {', '.join(space.names)}."
        )
    return Pool(space, _rounded(space, candidates[feasible]))


def _rounded(space: Space, rows: Rows) -> Rows:
    """Feasible rows as a deck says them, without those that then break the constraint."""
    if not space.grids:
        return rows
    rows = space.round(rows)
    if not (feasible := space.feasible(rows)).any():
        raise ValueError(
            f"No point meets the constraint once the deck has rounded {', '.join(space.grids)}. "
            "Give the placeholders more digits."
        )
    return rows[feasible]


def every_point(space: Space) -> Pool:
    """Of a finite space."""
    values = (levels or () for levels in space.levels)
    rows = np.array(list(itertools.product(*values)), dtype=space.check([]).dtype)
    feasible = space.feasible(rows)
    if not feasible.any():
        raise ValueError(f"The constraint is false at all {len(rows):,} points. Make it true where a run is feasible.")
    return Pool(space, rows[feasible])


def untaken(candidates: Candidates, taken: Matrix) -> Candidates:
    return candidates.take(gaps(candidates.points, taken) > SAME)
