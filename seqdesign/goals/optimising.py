"""What the search for an optimum and the search for a front share: constraints, picks, and draws of what is left.

Runs go where the expected improvement is greatest. To say how much better than the best run the truth may be, the
emulators are drawn jointly at the points that promise most, and each draw is optimised over those points.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Indices, Matrix, Rows
from seqdesign.arguments import check_positive
from seqdesign.expressions import names_in
from seqdesign.goals.constraints import checked_rules, constraints_of
from seqdesign.goals.goal import PROPOSALS, Findings, Goal, output_meant, space_of
from seqdesign.journal.file import Record
from seqdesign.journal.state import Run, detached
from seqdesign.names import find, listed, quoted
from seqdesign.outputs import Output
from seqdesign.space import Choice, Real, Space
from strategies.base import Candidates, Criterion, Situation, Strategy
from strategies.descent import descend
from strategies.distances import SAME, gaps, neighbours
from strategies.failures import Hazard
from strategies.hypervolume import front
from strategies.improvement import Programme, expected_improvement, values_at_runs
from strategies.refining import refine

if TYPE_CHECKING:
    from emulators import Emulator

FITS_IN_A_ROW = 5
"""An interval can be narrow by luck, most of all before a run has found the best basin."""

# The sds by which a descent favours the objective and the constraints. A pick should turn out feasible.
_HOPE_FOR_PICKS, _HOPE_FOR_DRAWS = (0.5, -0.5), (2.0, 0.0)

# Expected improvement leaves a basin unpolished while any other might be better, and the budget can end at any time.
_GREEDY_DOUBT = 0.2  # the factor on the objectives' sds in a greedy pick

_FAR_EVERY = 4  # picks, of which one looks for a stretch of the front beyond its known ends

DRAWS = 200
_SPREAD = 512  # points that fill the space, from which the promising ones are chosen
_PROMISING = 128  # joint draws cost the cube of their points
_ROUNDS = 3
_COMPONENTS = 3  # of each mixture, for finding those points; the draws then use all


class Standing(NamedTuple):
    """The finished runs as a programme sees them: each with its costs, by the posterior if they are noisy."""

    programme: Programme
    runs: list[Run]
    sites: Candidates
    costs: Matrix  # (runs, objectives)
    feasible: NDArray[np.bool_]
    noisy: bool

    @property
    def leaders(self) -> Indices:
        """The feasible runs that no other beats, in order of the first objective."""
        return np.flatnonzero(self.feasible)[front(self.costs[self.feasible])]

    def leading_runs(self) -> list[Run]:
        return [detached(self.runs[k]) for k in self.leaders]


class Optimising(Goal):
    """A goal that minimises or maximises outputs under constraints."""

    logarithmic = True
    reaches_faces = True
    refining_rounds: ClassVar[int] = 5
    greedy_every: ClassVar[int] = 3
    """One pick in so many takes the emulators' means nearly at their word."""

    def __init__(self, objectives: Sequence[tuple[str | None, int]], subject_to: Any, tolerance: float | None) -> None:
        check_positive("tolerance", tolerance)
        if tolerance == np.inf:
            raise ValueError("tolerance must be finite. Leave it out to spend the whole budget.")
        self._objectives, self.subject_to = list(objectives), checked_rules(subject_to)
        self.tolerance = None if tolerance is None else float(tolerance)

    @abstractmethod
    def _shortfall(self, estimates: Record) -> float | None:
        """What `tolerance` is held against, from a fit's stored estimates, if that is known."""

    def _programme(self, space: Space, outputs: Sequence[str]) -> Programme:
        signs = {output_meant(name, outputs): sign for name, sign in self._objectives}
        if len(signs) < len(self._objectives):
            raise ValueError(f"The goal names an output twice: {listed(name for name, _ in self._objectives)}.")
        return Programme(signs, constraints_of(self.subject_to, space, outputs))

    @property
    def _conditions(self) -> str:
        return f" with {' and '.join(self.subject_to)}" if self.subject_to else ""

    def check_space(self, space: Space) -> None:
        others = [name for rule in self.subject_to for name in names_in(rule) if not find(name, space.names)]
        constraints_of(self.subject_to, space, others)

    def check(self, space: Space, outputs: Mapping[str, Output]) -> None:
        if curves := [name for name in self._programme(space, list(outputs)).outputs if outputs[name].shape]:
            raise ValueError(
                f"The goal names {quoted(curves[0])}, which is not one number. Have the simulator also return what "
                "matters of it, such as its peak."
            )

    def outputs_among(self, columns: Sequence[str]) -> list[str]:
        objectives = [output_meant(name, columns) for name, _ in self._objectives if name is not None]
        constrained = [find(name, columns) for rule in self.subject_to for name in names_in(rule)]
        return list(dict.fromkeys([*objectives, *filter(None, constrained)]))

    @property
    def can_be_reached(self) -> bool:
        return self.tolerance is not None

    def reached(self, fits: Sequence[Record], outputs: Sequence[str]) -> str | None:
        if self.tolerance is None or len(fits) < FITS_IN_A_ROW:
            return None
        shortfalls = [self._shortfall(fit.get("goal", {}).get("estimates", {})) for fit in fits[-FITS_IN_A_ROW:]]
        return "goal" if all(each is not None and each <= self.tolerance for each in shortfalls) else None

    def first_size(self, space: Space) -> int:
        # Runs that the criterion places explore too, and do it where it matters.
        return 2 * len(space.names) + 4

    def emulator_options(self, output: str) -> Mapping[str, Any]:
        return {"effort": 0.5}  # the criterion draws only a few of a mixture's components

    def steering(self, models: Mapping[str, "Emulator"]) -> Mapping[str, "Emulator"]:
        if not models:
            return {}
        inputs = [column.name for column in next(iter(models.values())).inputs_]
        named = [name for rule in self.subject_to for name in names_in(rule) if not find(name, inputs)]
        lacking = any(not find(name, models) for name in [*named, *(name for name, _ in self._objectives)] if name)
        return {} if lacking else models

    def proposals(self, situations: Mapping[str, Situation]) -> list[Matrix]:
        if not situations or not len(next(iter(situations.values())).done):
            return []
        anyone = next(iter(situations.values()))
        programme, done = self._programme(space_of(anyone), list(situations)), _contestants(anyone)
        values = {name: values_at_runs(situations[name].model, done) for name in programme.outputs}
        costs, feasible = programme.costs(values), programme.constraints.met(values, done.rows)
        models = {name: situation.model for name, situation in situations.items()}
        return [
            _around_the_best(done.points, costs, feasible, anyone.rng),
            _downhill(programme, models, space_of(anyone), done.points, costs, feasible, _HOPE_FOR_PICKS, anyone.rng),
        ]

    def criterion(self, strategy: Strategy, situations: Mapping[str, Situation], searched: Space | None) -> Criterion:
        anyone = next(iter(situations.values()))
        if not len(anyone.done):  # there is nothing to beat while only coarser levels have been run
            return lambda candidates: np.zeros(len(candidates.rows))
        return expected_improvement(
            self._programme(space_of(anyone), list(situations)),
            {name: situation.model for name, situation in situations.items()},
            _contestants(anyone),
            _with_rows(anyone, anyone.pending),
            anyone.failed,
            anyone.rng,
            doubt=_GREEDY_DOUBT if len(anyone.taken) % self.greedy_every == 1 and not anyone.noisy else 1.0,
            far=len(anyone.taken) % _FAR_EVERY == 0,
        )

    def _standing(self, findings: Findings) -> Standing | None:
        """None until a run has given all the outputs that the goal names."""
        if not findings.outputs:
            return None
        programme = self._programme(findings.space, list(findings.outputs))
        runs = [run for run in findings.runs if run.status == "done" and run.outputs.keys() >= {*programme.outputs}]
        if not runs:
            return None
        rows = findings.space.rows(run.inputs for run in runs)
        noisy = [name for name in programme.outputs if name in findings.models and findings.models[name].noisy_]
        values = {name: np.array([run.outputs[name] for run in runs], dtype=float) for name in programme.outputs}
        values |= {name: findings.models[name].predict(rows) for name in noisy}
        feasible = programme.constraints.met(values, rows) & _allowed(findings.space, rows)
        sites = Candidates(rows, findings.space.encode(rows))
        return Standing(programme, runs, sites, programme.costs(values), feasible, bool(noisy))

    def _draws(self, findings: Findings, standing: Standing) -> tuple[NDArray[np.float64], NDArray[np.bool_]] | None:
        """Joint draws of the costs, (draws, points, objectives), and of feasibility: at the leaders, then elsewhere.

        None while the runs say nothing of how far the objectives vary.
        """
        programme, models = standing.programme, findings.models
        if not all(name in models and "variance" in models[name].offers for name in programme.outputs):
            return None
        if any(np.ptp(models[name].y_) == 0 for name in programme.signs):
            return None
        rng, leaders = np.random.default_rng([findings.seed, len(standing.runs)]), standing.leaders
        rows = np.vstack([standing.sites.rows[leaders], _promising(findings, standing, rng)])
        values = {name: _sample(models[name], rows, rng) for name in programme.outputs}
        costs = programme.costs(values)
        feasible = np.array(np.broadcast_to(programme.constraints.met(values, rows), costs.shape[:2]))
        if not standing.noisy:
            costs[:, : len(leaders)], feasible[:, : len(leaders)] = standing.costs[leaders], True
        return costs, feasible

    def _remarks(self, findings: Findings, standing: Standing | None) -> list[str]:
        """What qualifies the answer."""
        if standing is None:
            return ["No run has finished yet."]
        if not standing.feasible.any():
            return ["No run is feasible yet. The search goes on where that is likeliest."]
        failed, best = findings.space.encode(findings.points("failed")), standing.sites.points[standing.leaders]
        others = np.unique(standing.sites.points, axis=0)
        # Beside: a failed run is among the nearest few.
        reach = [np.sort(gaps(others, point[None]))[: 2 * len(point) + 2][-1] for point in best[:64]]
        if (gaps(best[:64], failed) <= reach).any():
            return ["Runs fail close to the answer. The interval leaves out whatever lies where they fail."]
        return []


def _with_rows(situation: Situation, points: Matrix) -> Candidates:
    return Candidates(situation.units.decode(points), points)


def _contestants(situation: Situation) -> Candidates:
    """The finished runs that could be the answer, and so are to be beaten; all, if none could."""
    done = _with_rows(situation, situation.done)
    inside = (np.abs(done.points - 0.5) <= 0.5 + SAME).all(axis=1) & _allowed(space_of(situation), done.rows)
    return done.take(inside) if inside.any() else done


def _allowed(space: Space, rows: Rows) -> NDArray[np.bool_]:
    """Runs that were imported, or made before the space was narrowed, may lie outside it."""
    return space.contains(rows) if space.lacks_constraint else space.feasible(rows)


def _around_the_best(points: Matrix, costs: Matrix, feasible: NDArray[np.bool_], rng: np.random.Generator) -> Matrix:
    """Steps of every length from the best runs, and some from any run, in case it lies in a better basin.

    Half are mixtures of the ways to the nearest runs, which line a valley or the edge of a constraint.
    """
    best = np.flatnonzero(feasible)[front(costs[feasible])] if feasible.any() else np.arange(len(points))
    quarter, width = PROPOSALS // 4, points.shape[1]
    starts = points[np.concatenate([rng.choice(len(points), quarter), rng.choice(best, 3 * quarter)])]
    lengths = 10 ** np.concatenate([rng.uniform(-1.5, -0.5, quarter), rng.uniform(-3.5, -0.3, quarter)])
    blind = lengths[:, None] * rng.standard_normal((2 * quarter, width)) / np.sqrt(width)
    near, centres = neighbours(starts[2 * quarter :], points, 2 * width + 4)[1], starts[2 * quarter :]
    first, second = points[np.take_along_axis(near, rng.integers(near.shape[1], size=(len(near), 2)), axis=1).T]
    shares = rng.normal(0.3, 1, (2, len(near), 1)) * 10 ** rng.uniform([[[-1.5]], [[-3.0]]], 0.3, (2, len(near), 1))
    return starts + np.vstack([blind, shares[0] * (first - centres) + shares[1] * (second - centres)])


def _downhill(
    programme: Programme,
    models: Mapping[str, "Emulator"],
    space: Space,
    points: Matrix,
    costs: Matrix,
    feasible: NDArray[np.bool_],
    hope: tuple[float, float],
    rng: np.random.Generator,
) -> Matrix:
    """The way down from the best run, if there is one objective. Only real inputs move."""
    if len(programme.signs) > 1:
        return points[:0]
    variables = space.variables.values()
    is_real = np.repeat(
        [isinstance(v, Real) for v in variables], [len(v.values) if isinstance(v, Choice) else 1 for v in variables]
    )
    start = points[np.argmin(np.where(feasible, costs[:, 0], np.inf)) if feasible.any() else -1]
    return descend(programme, models, start, free=np.flatnonzero(is_real), decode=space.decode, hope=hope, rng=rng)


def _promising(findings: Findings, standing: Standing, rng: np.random.Generator) -> Rows:
    """Points that could be run and are likeliest to beat the leaders, from many hills of the expected improvement."""
    space, sites = findings.space, standing.sites
    hazard = Hazard(sites.points, space.encode(findings.points("failed")))

    def usable(rows: Rows) -> Candidates:
        rows = rows[_allowed(space, rows)]
        found = Candidates(rows, space.encode(rows))
        return found if standing.noisy else found.take(gaps(found.points, sites.points) > SAME)

    def runnable(points: Matrix) -> Candidates:
        found = usable(space.round(space.decode(points)))
        return found.take(hazard.risk(found.points) <= limit)

    if findings.candidates is None:
        offer = usable(space.round(space.place(rng.random((_SPREAD, len(space.names))))))
    else:
        offer = usable(rng.permutation(findings.candidates)[: 8 * _SPREAD])
    safe, limit = hazard.screen(offer.points)
    offer = offer.take(safe)
    if findings.candidates is None:
        offer = offer.join(runnable(_around_the_best(sites.points, standing.costs, standing.feasible, rng)))
        known = sites.points, standing.costs, standing.feasible
        offer = offer.join(
            runnable(_downhill(standing.programme, findings.models, space, *known, _HOPE_FOR_DRAWS, rng))
        )
    if not len(offer.rows):
        return offer.rows
    inside = sites.take(_allowed(space, sites.rows))
    score = expected_improvement(
        standing.programme,
        findings.models,
        inside,
        sites.take(slice(0)),
        hazard.failed,
        rng,
        components=_COMPONENTS,
        far=True,
    )
    scores = score(offer)
    if findings.candidates is None:
        offer, scores = refine(score, offer, scores, runnable=runnable, runs=sites.points, rounds=_ROUNDS, rng=rng)
    return offer.rows[_spread_out(offer.points, scores, gaps(offer.points, sites.points))]


def _spread_out(points: Matrix, scores: NDArray[np.float64], reach: NDArray[np.float64]) -> list[int]:
    """The best points, without those so much nearer to a better one than to any run that they would move with it."""
    chosen, left = list[int](), np.argsort(-scores)
    while len(left) and len(chosen) < _PROMISING:
        chosen.append(int(left[0]))
        left = left[np.linalg.norm(points[left] - points[left[0]], axis=1) > 0.5 * reach[left]]
    return chosen


def _sample(model: "Emulator", rows: Rows, rng: np.random.Generator) -> Matrix:
    if "covariance" in model.offers:
        return model.sample(rows, DRAWS, seed=rng)
    return rng.normal(*model.predict(rows, return_std=True), size=(DRAWS, len(rows)))
