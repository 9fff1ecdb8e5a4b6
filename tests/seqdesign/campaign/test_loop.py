import copy
import sys
import warnings

import numpy as np
import pytest

import seqdesign as sd

SPACE = {"a": (0, 1), "b": (10, 20)}
QUICK = {"emulator": "stationary", "strategy": "alm", "seed": 0}


def smooth(a, b):
    return np.sin(3 * a) + b / 10


def make(simulator=smooth, space=SPACE, **options):
    return sd.Campaign(space, simulator, **QUICK | options)


def statuses(campaign):
    return [run.status for run in campaign.runs]


def test_a_campaign_learns_its_simulator_and_records_the_fall_in_error():
    X = np.random.default_rng(0).uniform([0, 10], [1, 20], (50, 2))
    y = smooth(*X.T)
    campaign = make(validation=(X, y)).run(20, progress=False)
    history = campaign.history
    assert [run.id for run in campaign.runs] == list(range(20))
    assert campaign.y == pytest.approx(smooth(*campaign.X.T))
    assert list(history) == [
        "runs",
        "rmse",
        "rmse_estimate",
        "max_sd",
        "rmse_estimate_low",
        "rmse_estimate_high",
        "seconds",
    ]
    assert history["runs"].tolist() == list(range(10, 21))
    assert history["rmse"][-1] == pytest.approx(np.sqrt(np.mean((campaign.predict(X) - y) ** 2)))
    assert history["rmse"][-1] < 0.02 * y.std()
    assert campaign.stop_reason == "budget"


def test_a_list_of_bounds_gives_the_simulator_one_array():
    campaign = make(lambda x: x[0] - x[1], [(0, 1), (2, 3)]).run(4, progress=False)
    assert list(campaign.runs[0].inputs) == ["x1", "x2"]
    assert campaign.runs[0].outputs == {"y": campaign.X[0, 0] - campaign.X[0, 1]}


def test_run_is_ask_and_tell():
    by_hand = make(None, initial=5)
    for _ in range(9):
        (run,) = by_hand.ask()
        by_hand.tell(run.id, smooth(**run.inputs))
    assert np.array_equal(by_hand.X, make(initial=5).run(9, progress=False).X)
    assert by_hand.history["runs"][-1] == 9


def test_looking_at_the_emulator_changes_neither_the_picks_nor_a_model_in_hand():
    watched, held = make(None, initial=5), []
    for _ in range(9):
        (run,) = watched.ask()
        watched.tell(run, smooth(**run.inputs))
        held += [watched.emulator] if run.id >= 2 else []
    assert np.array_equal(watched.X, make(initial=5).run(9, progress=False).X)
    assert [len(model.y_) for model in held] == list(range(3, 10))


def test_a_batch_is_picked_between_fits():
    assert make(initial=6).run(16, batch=4, progress=False).history["runs"].tolist() == [6, 10, 14, 16]


def test_a_first_design_larger_than_the_budget_leaves_nothing_pending_and_goes_on_later():
    points = [[k / 5, 10 + k] for k in range(6)]
    campaign = make(initial=points).run(4, progress=False)
    assert statuses(campaign) == ["done"] * 4
    assert campaign.run(6, progress=False).X.tolist() == points


def test_imported_runs_count_towards_the_budget_and_are_not_imported_twice():
    X = np.array([[0.1, 11], [0.5, 15], [0.9, 13]])
    campaign = make(lambda a, b: {"lift": smooth(a, b)})
    assert len(campaign.add(X, smooth(*X.T))) == 3
    assert campaign.add(X, smooth(*X.T)) == []
    campaign.run(8, progress=False)
    assert len(campaign.runs) == 8
    assert campaign.runs[0].outputs == {"lift": smooth(0.1, 11)}


def test_an_imported_row_without_an_output_is_a_failed_run():
    campaign = make()
    with pytest.warns(UserWarning, match="row 1"):
        campaign.add([[0.1, 11], [0.5, 15]], [1.0, np.nan])
    assert statuses(campaign) == ["done", "failed"]


def test_several_outputs_each_have_an_emulator_and_columns():
    campaign = make(lambda a, b: {"lift": np.sin(3 * a), "drag": b**2}).run(10, progress=False)
    mean, std = campaign.predict(campaign.X, return_std=True)
    assert list(campaign.emulator) == ["lift", "drag"]
    assert mean == pytest.approx(campaign.y, rel=1e-3, abs=1e-3)
    assert std.shape == (10, 2)
    assert {"runs", "lift_rmse_estimate", "drag_max_sd", "drag_rmse"} <= set(campaign.history)
    with pytest.raises(ValueError, match="lift, drag"):
        campaign.run(12, target={"thrust": 1.0})


@pytest.mark.parametrize(("rule", "column"), [("target", "rmse_estimate"), ("max_sd", "max_sd")])
def test_an_accuracy_rule_must_hold_for_five_fits_in_a_row(rule, column):
    campaign = make(initial=4).run(60, progress=False, **{rule: 0.05})
    met = campaign.history[column] <= 0.05
    assert campaign.stop_reason == rule
    assert met[-5:].all()
    assert not met[-6]


def test_equal_outputs_never_meet_a_target():
    campaign = make(lambda a, b: 7.0, initial=4).run(14, target=1e9, max_sd=1e9, progress=False)
    assert campaign.stop_reason == "budget"
    assert len(np.unique(campaign.X, axis=0)) == 14


def test_a_callback_or_the_clock_stops_it():
    campaign = make(initial=4).run(30, callback=lambda c: c.history["runs"][-1] >= 7, progress=False)
    assert (campaign.stop_reason, len(campaign.runs)) == ("callback", 7)
    campaign.run(30, time_limit=1e-9, progress=False)
    assert (campaign.stop_reason, len(campaign.runs)) == ("time_limit", 7)


def test_a_used_up_space_ends_the_campaign_with_a_message(capsys):
    space = {"n": sd.Integer(1, 3), "metal": sd.Choice(["Al", "Cu"])}
    campaign = make(lambda n, metal: n * (metal == "Cu") + n**2, space, initial=4).run(20, progress=False)
    assert campaign.stop_reason == "exhausted"
    assert len({tuple(row) for row in campaign.X}) == len(campaign.runs) == 6
    assert campaign.ask() == []
    assert "used up" in capsys.readouterr().err


def test_progress_goes_to_stderr(capsys):
    make().run(6)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "6/6 done, 0 failed, estimated RMSE" in printed.err


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: sys.exit(3), "SystemExit"),
        (lambda: None, "None"),
        (lambda: np.nan, "nan"),
        (lambda: "1.5", "1.5"),
        (lambda: {"lift": 1.0, "drag": np.inf}, "drag"),
        (lambda: {"lift": 1.0}, "drag is missing"),
    ],
)
def test_a_bad_result_fails_that_run_alone(result, reason):
    def simulator(a, b):
        return result() if a == 0.5 else {"lift": a, "drag": b}

    campaign = make(simulator, initial=[[0, 10], [0.5, 15], [1, 20]]).run(3, progress=False)
    assert statuses(campaign) == ["done", "failed", "done"]
    assert reason in campaign.runs[1].error
    assert campaign.runs[1].outputs == {}


def test_it_stops_when_the_first_five_or_any_ten_in_a_row_fail_and_goes_on_once_mended():
    broken = True

    def simulator(a, b):
        if broken:
            raise RuntimeError("no licence")
        return smooth(a, b)

    campaign = make(simulator, initial=30)
    with pytest.raises(sd.SimulatorError, match=r"first 5 runs.*no licence"):
        campaign.run(30, progress=False)
    assert (len(campaign.runs), campaign.stop_reason) == (5, "failures")
    broken, inputs = False, [run.inputs for run in campaign.retry()]
    assert [run.inputs for run in campaign.run(5, progress=False).runs] == inputs
    broken = True
    with pytest.raises(sd.SimulatorError, match="10 runs in a row"):
        campaign.run(30, progress=False)
    assert statuses(campaign) == ["done"] * 5 + ["failed"] * 10


def test_under_a_fifth_of_the_adaptive_runs_land_in_a_failing_third():
    campaign = make(lambda a, b: np.nan if a > 2 / 3 else smooth(a, b), initial=15).run(55, progress=False)
    assert statuses(campaign)[15:].count("failed") < 40 / 5


def test_a_failing_region_does_not_keep_a_target_out_of_reach():
    campaign = make(lambda a, b: np.nan if a > 0.6 else np.sin(12 * a) + b / 10, initial=15)
    assert campaign.run(70, max_sd=0.05, progress=False).stop_reason == "max_sd"


def test_exclude_takes_a_run_out_of_the_fit_but_not_off_the_record():
    campaign = make().run(8, progress=False)
    campaign.exclude(2, "bad mesh")
    run = campaign.runs[2]
    assert (run.status, run.error, len(run.outputs)) == ("excluded", "bad mesh", 1)
    assert np.array_equal(campaign.emulator.y_, campaign.y)
    assert len(campaign.run(9, progress=False).y) == 8


def test_run_leaves_runs_that_were_handed_out_until_they_are_cancelled_or_retried(capsys):
    campaign = make(initial=4)
    campaign.ask(2)
    assert statuses(campaign.run(5, progress=False)) == ["pending"] * 2 + ["done"] * 3
    assert "0, 1" in capsys.readouterr().err
    campaign.cancel(0)
    campaign.retry([1])
    assert statuses(campaign.run(5, progress=False)) == ["cancelled"] + ["done"] * 5


def test_mistakes_by_hand_are_refused_and_change_nothing():
    campaign = make(None)
    first, second = campaign.ask(2)
    campaign.tell(first.id, {"lift": 1.0})
    before = campaign.runs
    for mistake, message in [
        (lambda: campaign.tell(first.id, 2.0), "is done"),
        (lambda: campaign.tell(-1, 2.0), "no run -1"),
        (lambda: campaign.tell(second.id, {"drag": 2.0}), "lift, not drag"),
        (lambda: campaign.retry([1, 0]), "exclude it"),
        (lambda: campaign.add([[0, 10]], [1, 2, 3]), "3 columns"),
        (lambda: campaign.run(5), "no simulator"),
        (lambda: campaign.emulator, "needs 2 runs"),
        (lambda: make().run(5, workers=0), "workers"),
        (lambda: make(initial=[[0, 10], [0, 30]]), "row 1"),
        (lambda: make().run(), "way to stop"),
        (lambda: make().run(target={}), "a number for each output"),
        (lambda: make().run(9, max_sd={"y": None}), "a number for each output"),
        (lambda: make(validation=([[0, 10]], [np.nan])), "row 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            mistake()
    assert campaign.runs == before
    with pytest.raises(TypeError, match="keyword arguments a, b"):
        make(lambda x: x)
    with pytest.raises(TypeError, match=r"score\(emulator, candidates\)"):
        make(strategy=lambda candidates: candidates[:, 0])


def test_named_outputs_are_picked_from_those_that_the_simulator_gives(tmp_path, capsys):
    campaign = make(lambda a, b: {"lift": a, "drag": b}, outputs="drag", directory=tmp_path).run(3, progress=False)
    assert campaign.y.tolist() == campaign.X[:, 1].tolist()
    assert (tmp_path / "journal.jsonl").read_text().count('"ignored": {"lift"') == 3
    with pytest.raises(ValueError, match="outputs are drag, not thrust"):
        make(lambda a, b: {"thrust": 7.0}, outputs="drag", directory=tmp_path).run(4, progress=False)
    assert "run 3 gave {'thrust': 7.0}" in capsys.readouterr().err


def test_predict_takes_a_runs_inputs():
    campaign = make().run(4, progress=False)
    assert campaign.predict([run.inputs for run in campaign.runs]) == pytest.approx(campaign.y, abs=1e-3)
    assert campaign.predict({"b": 12, "a": [0.1, 0.2]}).tolist() == campaign.predict([[0.1, 12], [0.2, 12]]).tolist()


def test_a_constraint_gets_the_same_array_as_the_simulator():
    kinds = set()

    def note(x):
        kinds.add(x.dtype)
        return True

    make(note, sd.Space([(0, 1), sd.Choice([1, 2])], constraint=note)).run(2, progress=False)
    assert kinds == {np.dtype(float)}


def test_where_runs_fail_is_learnt_once_a_step(monkeypatch):
    fits, fit = [], sd.emulators.StationaryGP.fit

    def counted(model, X, y, **options):
        fits.extend([len(y)] * bool(model.noisy))
        return fit(model, X, y, **options)

    monkeypatch.setattr(sd.emulators.StationaryGP, "fit", counted)
    make(lambda a, b: np.nan if a > 0.7 else smooth(a, b), initial=7).run(9, progress=False)
    assert fits == [7, 8, 9]


class Fragile:
    def fit(self, X, y):
        if len(y) in (6, 7):
            raise np.linalg.LinAlgError("singular")
        self.X = X

    def predict(self, X, return_std=False):
        gaps = np.linalg.norm(X[:, None] - self.X, axis=2).min(axis=1)
        return (0 * gaps, gaps) if return_std else 0 * gaps


def test_a_failed_fit_warns_once_falls_back_and_recovers():
    kinds = []
    with pytest.warns(sd.FitWarning, match="singular") as caught:
        make(emulator=Fragile(), initial=5).run(9, callback=lambda c: kinds.append(c.emulator.name), progress=False)
    assert kinds == ["foreign", "stationary", "stationary", "foreign", "foreign"]
    assert len(caught) == 1


def test_a_noisy_campaign_fits_replicates():
    rng = np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sd.FitWarning)
        campaign = make(lambda n: n + rng.normal(), {"n": sd.Integer(1, 5)}, noisy=True).run(20, progress=False)
    assert len(campaign.y) == 20
    assert campaign.emulator.noisy_
    assert copy.deepcopy(campaign).runs == campaign.runs


@pytest.mark.parametrize("reach", [1.0, 0.4])
def test_the_error_is_estimated_over_the_space_unless_the_candidates_cover_only_a_part(reach):
    pool = reach * sd.designs.latin_hypercube(40, 2, seed=0)
    options = {"emulator": "stationary", "initial": pool[:8], "candidates": pool, "seed": 0}
    campaign = sd.Campaign([(0.0, 1.0)] * 2, lambda x: np.sin(9 * x[0] * x[1]), **options).run(20, progress=False)
    where = campaign.space.reference(256) if reach == 1 else pool
    assert campaign.history["rmse_estimate"][-1] == pytest.approx(campaign.emulator.rmse_estimate(where))


def test_the_estimate_has_no_interval_until_the_runs_support_one():
    history = make(initial=4).run(14, progress=False).history
    early, low, high = history["runs"] < 10, history["rmse_estimate_low"], history["rmse_estimate_high"]
    assert np.isnan(low[early]).all() and np.isnan(high[early]).all()
    assert ((low < history["rmse_estimate"]) & (history["rmse_estimate"] < high))[~early].all()
