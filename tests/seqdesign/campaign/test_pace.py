import pytest

import seqdesign as sd
from seqdesign.campaign.planning import Pace


@pytest.mark.parametrize(
    ("workers", "thinking", "running", "spare"),
    [(8, 1, 12, 1), (8, 4, 12, 3), (8, 1, 3600, 0), (8, 1, 0.001, 0), (8, 1, 0, 0), (1, 1, 12, 0)],
)
def test_points_are_picked_ahead_only_where_that_saves_workers_time(workers, thinking, running, spare):
    pace = Pace()
    pace.thinking.append(thinking)
    pace.running.append(running)
    assert pace.spare_points(workers) == spare


@pytest.mark.parametrize(("budget", "runs", "reason"), [(9, 9, "budget"), (20, 11, "exhausted")])
def test_picking_ahead_keeps_to_the_budget_and_repeats_no_point(monkeypatch, budget, runs, reason):
    monkeypatch.setattr(Pace, "spare_points", lambda self, workers: 2)
    table = sd.Table(list(range(11)), [x**2 for x in range(11)])
    campaign = sd.Campaign(table.space, table, emulator="stationary", initial=4, seed=0)
    campaign.run(budget, workers=3, progress=False)
    assert (len(campaign.runs), len(set(campaign.y)), campaign.stop_reason) == (runs, runs, reason)
