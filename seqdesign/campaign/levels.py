"""How a campaign shares its budget among the levels of a `Fidelity`, in its first design and in each step after it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from emulators import Emulator
from emulators.arrays import Rows
from seqdesign.campaign.stopping import Allowance
from seqdesign.choosing import Chooser
from seqdesign.choosing.levels import Level, LevelChooser, with_levels
from seqdesign.journal.state import State, Status
from seqdesign.setup import Setup
from seqdesign.space.costs import Costs

Point = dict[str, Any]

_TAKEN: tuple[Status, ...] = ("done", "pending", "failed", "excluded")
_SURVEY = 0.08
"""The share of the cost for a space-filling design at a coarser level, once it has shown that it helps."""

_MOST_ON_TRIAL = 0.15  # the share of the cost beyond which a level that is still in doubt gets no more
_PAIRED = 0.15  # a level that helps, and costs no more than this share of the finest, is run beside each run of that
_MOST_IN_A_STEP, _MOST_IN_A_ROW = 8, 48  # coarser runs between two fits, and between two runs of the finest level
_DEAREST_ROW = 2.0  # the cost of the latter, in runs of the finest level


def first_sizes(setup: Setup, costs: Costs, whole: Allowance, least: int) -> list[int]:
    """How many runs the first design has at each level. `least` is what a fit needs.

    The finest has what it would have alone, and the others just its sites. So a level that is useless costs little.
    """
    top = setup.space.top
    if isinstance(setup.initial, int):  # each level has three times as many as the next finer
        counts = np.cumsum(3 ** np.arange(top + 1))
        return np.diff(-(-counts * setup.initial // counts[-1]), prepend=0)[::-1].tolist()
    usual = setup.chooser.goal.first_size(setup.space.finest)
    finest = max(int(min(usual, whole.cost / costs.each[top] / 2, whole.runs / 6 / top)), least, 3)
    room = max(whole.runs - finest, 0) / top
    return [*(int(min(finest, _MOST_ON_TRIAL * whole.cost / each / top, room)) for each in costs.each[:top]), finest]


def survey_sizes(setup: Setup, state: State, helps: list[bool | None], left: Allowance) -> list[int]:
    """How many runs each level should have before more of the finest are chosen one by one; 0 if it has them."""
    if setup.initial is not None or state.planned:
        return []
    top, costs = setup.space.top, Costs(setup.space, state.runs)
    usual, spare = setup.chooser.goal.first_size(setup.space.finest), left.cost - costs.each[top]
    sizes = [0] * (top + 1)
    for level in filter(helps.__getitem__, range(top)):
        has = len(_rows(setup, state, level, *_TAKEN))
        wanted = min(usual * 2 ** (1 - level / top), _SURVEY * _whole_cost(costs, left) / costs.each[level] / top)
        room = min(has + spare / costs.each[level] / top, has + (left.runs - 1) / top)
        size = int(min(wanted, room, (state.spent + left.runs) / 3 / top))
        sizes[level] = size if size > has else 0
    return sizes


def first_points(
    setup: Setup, state: State, sizes: list[int], chooser_at: Callable[[int], Chooser | None], rng: np.random.Generator
) -> list[Point]:
    """What the runs so far lack of these sizes, coarsest first.

    Each level has the sites of the finer ones where it can, as pairs show soonest whether it helps.
    """
    space, finest, planned = setup.space, setup.space.finest, list[Point]()
    finer = finest.check([])
    for level, size in reversed(list(enumerate(sizes))):
        taken = _rows(setup, state, level, *_TAKEN)
        lacking = max(size - len(taken), 0)
        rows = _level_chooser(setup, state, [], repeats=False).runnable(level, finer).rows[:lacking]
        if len(rows) < lacking and (chooser := chooser_at(level)):
            more = chooser.initial(lacking - len(rows), taken=np.vstack([taken, rows]), rng=rng)
            rows = np.vstack([rows, more[space.feasible(space.at_level(more, level))]])
        planned = [*map(space.as_dict, space.at_level(rows, level)), *planned]
        finer = np.vstack([rows, _rows(setup, state, level, "done", "pending")])
    return planned


def next_points(
    setup: Setup,
    state: State,
    chooser: Chooser,
    models: Mapping[str, Emulator],
    helps: list[bool | None],
    first: list[Point],
    n: int,
    left: Allowance,
    rng: np.random.Generator,
) -> list[Point]:
    """`first` and more, for at least `n` points if the space and the allowance have them.

    Coarser runs come several to a fit.
    """
    space, top, costs = setup.space, setup.space.top, Costs(setup.space, state.runs)
    steering, points = chooser.goal.steering(models), list(first)
    done, failed = _rows(setup, state, top, "done"), _rows(setup, state, top, "failed")
    while len(points) < n:
        runs, cost = left.runs - len(points), left.cost - sum(map(costs.of, points))
        if runs < 1 or cost < costs.each[top] * costs.known:
            break
        # A coarser run that is under way may change what the goal wants there, so it keeps the next pick away too.
        expected = [*(run.inputs for run in state.having("pending")), *state.planned, *points]
        pending = np.vstack([space.finest.rows(expected), _rows(setup, state, top, "excluded")])
        wanted = chooser.choose(models, 1, done=done, pending=pending, failed=failed, rng=rng)
        if not len(wanted):
            break
        levels = _level_chooser(setup, state, points, repeats=setup.noisy and not setup.replays)
        streak, spare = _coarser_since_finest(setup, state, points), cost - costs.each[top] * costs.known
        picks = levels.instead(
            wanted[0],
            with_levels(steering),
            rng,
            most=int(min(_MOST_IN_A_STEP, _MOST_IN_A_ROW - len(streak), runs - 1)),
            cost=min(spare, _DEAREST_ROW * costs.each[top] - sum(costs.each[level] for level in streak)),
            free=spare < costs.each[top],
        )
        if not picks:
            stake = _MOST_ON_TRIAL * _whole_cost(costs, left)
            for level in range(top):
                # Beside a fine run, a coarse one shows the discrepancy itself, unmixed with the coarse model's error.
                is_cheap = costs.each[level] <= _PAIRED * costs.each[top]
                is_wanted = costs.spent[level] <= stake if helps[level] is None else helps[level] and is_cheap
                affordable = len(picks) + 2 <= runs and costs.each[level] * costs.known <= spare
                if affordable and is_wanted and len(partner := levels.partner(level, wanted[0])):
                    picks.append((level, partner[0]))
                    spare -= costs.each[level]
            picks.append((top, wanted[0]))
        points += [space.as_dict(space.at_level(row[None], level)[0]) for level, row in picks]
    return points


def _whole_cost(costs: Costs, left: Allowance) -> float:
    """What the campaign will have cost; without a limit, twice what it has."""
    return costs.total + (left.cost if left.cost < np.inf else costs.total)


def _rows(setup: Setup, state: State, level: int, *statuses: Status) -> Rows:
    space = setup.space
    return space.finest.rows(run.inputs for run in state.having(*statuses) if space.level_of(run.inputs) == level)


def _level_chooser(setup: Setup, state: State, points: list[Point], *, repeats: bool) -> LevelChooser:
    """One that takes `points`, which are about to be planned, for pending."""
    space, finest, levels = setup.space, setup.space.finest, []
    for level, cost in enumerate(Costs(space, state.runs).each):
        planned = finest.rows(point for point in (*state.planned, *points) if space.level_of(point) == level)
        pending = np.vstack([_rows(setup, state, level, "pending", "excluded"), planned])
        done, failed = _rows(setup, state, level, "done"), _rows(setup, state, level, "failed")
        pool = None if setup.candidates is None else finest.round(space.of_level(setup.candidates, level))
        levels.append(Level(cost, finest.encode(done), finest.encode(pending), finest.encode(failed), pool))
    return LevelChooser(space, levels, repeats=repeats)


def _coarser_since_finest(setup: Setup, state: State, points: list[Point]) -> list[int]:
    """The levels of the runs that were chosen after the last at the finest level."""
    chosen = [*(run.inputs for run in state.runs[state.design :] if run.status != "cancelled"), *state.planned, *points]
    levels = [setup.space.level_of(point) for point in reversed(chosen)]
    return levels[: levels.index(setup.space.top)] if setup.space.top in levels else levels
