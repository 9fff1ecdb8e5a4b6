import json
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import seqdesign as sd
from seqdesign.journal.state import Run
from seqdesign.space.costs import Costs

pytestmark = pytest.mark.xdist_group("multi-fidelity")

MESH = sd.Fidelity(["coarse", "fine"], costs=[1, 10])
SPACE = {"x": (0, 1), "mesh": MESH}
XX = np.linspace(0, 1, 101)


def wave(x, mesh="fine"):
    return np.sin(24 * x) * (1 + x) + (0.5 * x - 2 if mesh == "fine" else -9)


def campaign(simulator=wave, space=SPACE, **options):
    return sd.Campaign(space, simulator, **{"emulator": "stationary", "seed": 0} | options)


def levels(made):
    return "".join(run.inputs["mesh"][0] for run in made.runs)


def error(made):
    return np.sqrt(np.mean((made.predict(XX) - wave(XX)) ** 2))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("levels")
    return campaign(directory=folder, validation=(XX, wave(XX))).run(cost=85, progress=False)


def test_two_levels_beat_the_finest_alone_at_equal_cost(finished):
    alone = campaign(space={"x": (0, 1)}).run(8, progress=False)
    assert error(finished) < 0.2 * error(alone)
    assert finished.stop_reason == "cost"
    assert 75 < finished.cost == levels(finished).count("c") + 10 * levels(finished).count("f") <= 85
    assert (finished.history["cost"][-1], finished.history["rmse"][-1]) == pytest.approx(
        (finished.cost, error(finished))
    )
    assert len({tuple(run.inputs.values()) for run in finished.runs}) == len(finished.runs)


def test_predictions_and_analyses_take_points_without_the_level(finished):
    assert_array_equal(finished.predict({"x": [0.2, 0.4]}), finished.predict([[0.2], [0.4]]))
    assert sd.propagate(finished, n=256, draws=20).mean.value == pytest.approx(wave(XX).mean(), abs=0.1)
    assert list(sd.main_effects(finished, points=3, n=16)) == ["x"]
    assert sd.plots.history(finished).get_xlabel() == "cost"
    assert sd.plots.levels(finished).get_legend().get_texts()[0].get_text() == "coarse: helps"
    assert "it helps" in finished._repr_html_()


def test_an_opened_campaign_predicts_the_same_from_its_checkpoint(finished):
    opened = sd.Campaign.open(finished.directory)
    assert opened.space.variables["mesh"] == MESH
    assert_array_equal(opened.predict(XX), finished.predict(XX))


@pytest.mark.slow
def test_a_campaign_that_is_stopped_and_loses_its_checkpoints_makes_the_same_runs(finished, tmp_path):
    first = campaign(directory=tmp_path)
    first.run(cost=85, callback=lambda made: len(made.history["runs"]) == 2, progress=False)
    for file in (tmp_path / "checkpoints").iterdir():
        file.unlink()
    assert campaign(directory=tmp_path).run(cost=85, progress=False).X.tolist() == finished.X.tolist()


@pytest.mark.slow
def test_the_report_shows_each_level(finished):
    page = finished.report().read_text()
    assert "<b>mesh = coarse</b>" in page
    assert "The finest runs against the coarser levels" in page


def test_a_useless_level_is_named_once_and_gets_no_more_runs(capsys):
    made = campaign(lambda x, mesh: np.exp(x) if mesh == "fine" else np.cos(40 * x))
    made.run(cost=140, batch=3, progress=False)
    assert capsys.readouterr().err.count("mesh = 'coarse' do not help") == 1
    assert levels(made).endswith("fff")
    assert levels(made).count("c") <= 10
    assert made.summary().levels[0].helps is False


def test_a_level_is_tried_on_the_runs_that_the_finest_would_have_alone_and_fills_the_space_once_it_helps():
    made = campaign().run(cost=240, callback=lambda made: len(made.history["runs"]) == 2, progress=False)
    alone = campaign(space={"x": (0, 1)}).run(24, callback=lambda made: True, progress=False)
    assert levels(made) == "c" * 10 + "f" * 10 + "c" * 9
    assert made.X[:10, 0].tolist() == made.X[10:20, 0].tolist() == alone.X[:, 0].tolist()


@pytest.mark.parametrize(("price", "least", "most"), [(10, 10, 12), pytest.param(2, 0, 9, marks=pytest.mark.slow)])
def test_ask_hands_out_as_many_as_are_wanted_and_fills_the_space_only_with_a_cheap_level(price, least, most):
    made = campaign(None, {"x": (0, 1), "mesh": sd.Fidelity(MESH.values, costs=[1, price])})
    for run in made.ask(20):
        made.tell(run, wave(**run.inputs))
    assert len({tuple(run.inputs.values()) for run in made.ask(12)}) == 12
    assert least <= len(levels(made)[20:].partition("f")[0]) <= most


def test_a_level_that_costs_next_to_nothing_fills_the_space_with_only_a_third_of_a_budget_of_runs():
    made = campaign(space={"x": (0, 1), "mesh": sd.Fidelity(MESH.values, costs=[1, 1000])})
    made.run(42, callback=lambda made: len(made.history["runs"]) == 2, progress=False)
    assert levels(made) == "c" * 7 + "f" * 7 + "c" * 7


def test_the_first_design_pairs_the_levels_and_ask_hands_it_out_coarsest_first():
    made = campaign(None, {"x": (0, 1), "mesh": sd.Fidelity(["coarse", "middle", "fine"])}, initial=13)
    runs = made.ask(13)
    assert levels(made) == "cccccccccmmmf"
    sites = [{run.inputs["x"] for run in runs if run.inputs["mesh"] == level} for level in ("coarse", "middle", "fine")]
    assert sites[0] > sites[1] > sites[2]


def test_ask_and_tell_go_on_after_imported_runs_of_both_levels():
    made, coarse, fine = campaign(None, initial=0), np.linspace(0, 0.6, 14), np.linspace(0.05, 0.55, 7)
    made.add({"x": coarse, "mesh": "coarse"}, wave(coarse, "coarse"))
    made.add({"x": fine, "mesh": "fine"}, wave(fine))
    (run,) = made.ask()
    assert run.inputs["mesh"] == "coarse"
    assert run.inputs["x"] > 0.6
    made.tell(run, wave(**run.inputs))
    assert made.cost == 85


def test_a_table_with_other_sites_at_each_level_is_replayed():
    x, mesh = np.r_[np.linspace(0.01, 0.99, 40), np.linspace(0, 1, 9)], ["coarse"] * 40 + ["fine"] * 9
    table = sd.Table({"x": x, "mesh": mesh, "y": list(map(wave, x, mesh))}, inputs=["x", "mesh"], outputs=["y"])
    made = campaign(table).run(cost=70, progress=False)
    assert {run.status for run in made.runs} == {"done"}
    assert levels(made).count("c") >= 10


def test_a_constraint_is_asked_at_each_level_and_candidates_serve_for_all():
    space = sd.Space(SPACE, constraint=lambda x, mesh: x < (0.5 if mesh == "coarse" else 0.9))
    runs = campaign(None, space, candidates=XX, initial=12).ask(12)
    assert space.feasible([run.inputs for run in runs]).all()
    assert {run.inputs["x"] for run in runs} <= set(XX)
    assert max(run.inputs["x"] for run in runs) > 0.5


def test_a_level_that_always_fails_does_not_stop_the_finest():
    made = campaign(lambda x, mesh: x if mesh == "fine" else np.nan, initial=5).run(cost=60, progress=False)
    assert levels(made).count("f") == 5
    assert made.predict([0.5]) == pytest.approx(0.5, abs=1e-3)


def test_a_model_of_levels_with_options_for_its_base_is_stored(tmp_path):
    base = {"name": "stationary", "correlation": "matern32"}
    campaign(None, emulator=sd.emulators.MultiFidelityGP(base=base), directory=tmp_path).add(
        {"x": [0.1, 0.5, 0.9], "mesh": "fine"}, [1.0, 3.0, 2.0]
    )
    assert sd.Campaign.open(tmp_path).emulator.base == base


def test_a_stored_campaign_gains_a_fidelity(tmp_path):
    campaign(space={"x": (0, 1)}, directory=tmp_path).run(4, progress=False)
    made = campaign(directory=tmp_path, earlier={"mesh": "fine"})
    assert made.cost == 40
    assert levels(made.run(cost=45, progress=False)) == "ffffccc"
    assert set(made.X[4:, 0]) < set(made.X[:4, 0])


def slow_wave(x, mesh="fine"):
    time.sleep(0.2 if mesh == "fine" else 0.01)
    return wave(x, mesh)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_without_costs_the_runs_seconds_serve(workers):
    made = campaign(slow_wave, {"x": (0, 1), "mesh": sd.Fidelity(["coarse", "fine"])})
    made.run(cost=2.0, workers=workers, progress=False)
    assert made.stop_reason == "cost"
    assert 1.5 < made.cost == pytest.approx(sum(run.seconds for run in made.runs))
    assert made.cost < 2.5
    assert levels(made).count("c") > levels(made).count("f") > 3


def test_cost_also_limits_a_campaign_of_one_level():
    made = campaign(slow_wave, {"x": (0, 1)}).run(cost=0.9, progress=False)
    assert made.stop_reason == "cost"
    assert 2 <= len(made.runs) <= 4


def test_too_little_cost_is_said_and_a_larger_one_goes_on(capsys):
    made = campaign().run(cost=12, progress=False)
    assert "too little for an emulator" in capsys.readouterr().err
    assert made.cost <= 12 < made.run(cost=35, progress=False).cost <= 35


@settings(max_examples=30)
@given(st.lists(st.tuples(st.booleans(), st.sampled_from(["done", "failed", "pending", "cancelled"]), st.floats(1, 9))))
def test_every_run_but_a_cancelled_one_counts_towards_the_cost(listed):
    runs = [Run(0, {"mesh": MESH.values[fine]}, {}, status, None, seconds) for fine, status, seconds in listed]
    kept = [run for run in runs if run.status != "cancelled"]
    assert Costs(sd.Space(SPACE), runs).total == sum(10 if run.inputs["mesh"] == "fine" else 1 for run in kept)
    ended = [run for run in kept if run.status != "pending"]
    timed = sd.Space({"x": (0, 1), "mesh": sd.Fidelity(MESH.values)})
    assert Costs(timed, ended).total == pytest.approx(sum(run.seconds for run in ended))
    assert Costs(timed, kept).total >= Costs(timed, ended).total - 1e-9


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: sd.Fidelity(["fine"]), "at least two levels"),
        (lambda: sd.Fidelity(["a", "b"], costs=[1]), "a list of 2 positive numbers"),
        (lambda: sd.Fidelity(["a", "b"], costs=[0, 1]), "positive numbers"),
        (lambda: sd.Fidelity(["fine", "coarse"], costs=[20, 1]), "from the coarsest to the finest"),
        (lambda: campaign(None, {"mesh": MESH}), "the only input"),
        (lambda: sd.Space(SPACE | {"steps": MESH}), "mesh and steps are each a fidelity"),
        (lambda: campaign().run(cost=-1), "cost must be a number above zero"),
        (lambda: campaign(validation=([[0.5, "coarse"]], [1.0])), "validation has runs of a coarser level"),
        (lambda: campaign(candidates=[[0.5, "coarse"]]), "No candidate is at the finest level"),
        (lambda: campaign(outputs={"v": sd.Curve([0, 1])}), "is a curve"),
        (lambda: campaign(emulator=sd.emulators.UniversalKriging(trend=np.sin)), "of your own"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


def test_the_journal_holds_the_levels_the_limit_and_each_fits_verdict(finished):
    records = {
        each.get("event"): each
        for each in map(json.loads, (finished.directory / "journal.jsonl").read_text().splitlines())
    }
    assert records["setup"]["space"]["inputs"][1] == {
        "name": "mesh",
        "choices": ["coarse", "fine"],
        "fidelity": True,
        "costs": [1, 10],
    }
    assert (records["start"]["cost"], records["fit"]["helps"]) == (85, [True])
