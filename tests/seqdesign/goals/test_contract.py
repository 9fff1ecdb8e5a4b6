"""What every goal does, whatever it asks: each works with all that a campaign offers."""

import csv
import io
import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import seqdesign as sd
from seqdesign import goals
from seqdesign.cli import main

SPACE = {"x": (0, 1), "z": (0, 1)}
MODEL = "def model(x, z, **others):\n    return {'cost': (x - 0.3) ** 2 + (z - 0.6) ** 2 + 0.1, 'load': x + 0.5 * z}\n"
FIRST, BUDGET = 8, 12


def model(x, z, **others):
    return {"cost": (x - 0.3) ** 2 + (z - 0.6) ** 2 + 0.1, "load": x + 0.5 * z}


class Case(NamedTuple):
    """A goal on `model`. It names the output "cost", and makes sense whatever further inputs the space has."""

    make: Callable  # from the name to use for "cost", and any keywords such as tolerance
    table: str  # the same under [goal], a key on each line
    figure: Callable  # from the answer, one (value, low, high)
    truth: float  # of that figure
    error: float  # allowed in it after BUDGET runs
    loose: float  # a tolerance that is soon met
    sampled: float = 1e-6  # the share by which the history may differ, if it has fewer samples than the answer


CASES = {
    "calibrate": Case(
        lambda cost, **options: sd.Calibrate({cost: 0.4125, "load": 0.6}, noise=0.01, **options),
        "calibrate = { cost = 0.4125, load = 0.6 }\nnoise = 0.01",
        lambda answer: answer.inputs["x"], truth=0.55, error=0.02, loose=0.5, sampled=0.02,
    ),
    "threshold": Case(  # that two normals lie more than two sds from their centre
        lambda cost, **more: sd.Threshold(
            cost, above=0.14, distributions={"x": stats.norm(0.3, 0.1), "z": stats.norm(0.6, 0.1)}, **more
        ),
        'threshold = "cost"\nabove = 0.14\ndistributions = { x = { distribution = "normal", mean = 0.3, sd = 0.1 }, '
        'z = { distribution = "norm", loc = 0.6, scale = 0.1 } }',
        lambda answer: answer.probability, truth=np.exp(-2), error=0.01, loose=0.3,
    ),
    "minimize": Case(
        lambda cost, **more: sd.Minimize(cost, subject_to=["load >= 0.7"], **more),
        'minimize = "cost"\nsubject_to = ["load >= 0.7"]',
        lambda answer: answer.value, truth=0.108, error=0.01, loose=0.05,
    ),
    "maximize": Case(
        lambda cost, **more: sd.Maximize("load", subject_to=[f"{cost} <= 0.2"], **more),
        'maximize = "load"\nsubject_to = "cost <= 0.2"',
        lambda answer: answer.value, truth=0.6 + 0.125**0.5, error=0.05, loose=0.1,
    ),
    "pareto": Case(
        lambda cost, **more: sd.Pareto(minimize=[cost, "load"], **more),
        'minimize = ["cost", "load"]',
        lambda answer: answer.share, truth=0.85, error=0.15, loose=0.4,
    ),
}  # fmt: skip


# Maximize is Minimize with another sign, so the quick suite leaves it to its own tests.
@pytest.fixture(params=[pytest.param(name, marks=[pytest.mark.slow] * (name == "maximize")) for name in CASES])
def case(request):
    return CASES[request.param]


def long_test(quick):
    """The quick suite runs such a test for one goal."""
    cases = [pytest.param(name, marks=[pytest.mark.slow] * (name != quick)) for name in CASES]
    return pytest.mark.parametrize("case", cases, indirect=True)


def make(case, simulator=model, space=SPACE, **options):
    defaults = {"goal": case.make("cost"), "emulator": "stationary", "initial": FIRST, "seed": 0}
    return sd.Campaign(space, simulator, **defaults | options)


def figure(case, campaign):
    value, low, high = case.figure(campaign.answer)
    assert low <= value <= high
    return value


def distinct(campaign):
    return len({tuple(run.inputs.values()) for run in campaign.runs}) == len(campaign.runs)


def command(capsys, *words):
    capsys.readouterr()
    with pytest.raises(SystemExit) as ended:
        main([str(word) for word in words])
    return ended.value.code or 0, *capsys.readouterr()


def test_every_goal_has_a_case():
    assert {case.make("cost").name for case in CASES.values()} == set(goals._KINDS) - {"surface"}


def test_a_goal_comes_back_from_its_json(case):
    stored = json.loads(json.dumps(case.make("cost", tolerance=case.loose).to_json(), allow_nan=False))
    assert json.loads(json.dumps(goals.from_json(stored).to_json())) == stored


@long_test("minimize")
def test_a_resume_keeps_the_goal_and_makes_the_same_runs_and_another_goal_keeps_them(case, tmp_path, capsys):
    whole = make(case).run(BUDGET)
    assert whole.stop_reason == "budget" and distinct(whole)
    assert figure(case, whole) == pytest.approx(case.truth, abs=case.error)
    line = whole.goal.progress(whole._journal.state.fits[-1])
    assert line and line in capsys.readouterr().err
    assert any(column[-1] == pytest.approx(figure(case, whole), case.sampled) for column in whole.history.values())

    make(case, directory=tmp_path).run(BUDGET - 2, progress=False)
    resumed = make(case, directory=tmp_path, goal=None).run(BUDGET, progress=False)
    assert resumed.goal.to_json() == whole.goal.to_json() and np.allclose(resumed.X, whole.X)
    assert figure(case, sd.Campaign.open(tmp_path)) == pytest.approx(figure(case, whole))

    surface = make(case, directory=tmp_path, goal="surface").run(BUDGET + 1, progress=False)
    assert surface.runs[:BUDGET] == resumed.runs[:BUDGET] and np.isfinite(surface.history["cost_rmse_estimate"][-1])
    back = make(case, directory=tmp_path)
    assert figure(case, back) == pytest.approx(case.truth, abs=case.error) and len(back.runs) == BUDGET + 1
    assert all(back.summary().goal_texts.values())


@long_test("calibrate")
def test_workers_and_batches_make_distinct_runs(case):
    exec(MODEL, alone := {})  # so that the workers need not import this file
    campaign = make(case, alone["model"]).run(BUDGET + 3, workers=2, batch=4, progress=False)
    assert len(campaign.X) == BUDGET + 3 and distinct(campaign)
    assert figure(case, campaign) == pytest.approx(case.truth, abs=2 * case.error)


def test_ask_and_tell_work_with_runs_still_pending(case):
    campaign = make(case, None, outputs=["cost", "load"])
    for run in campaign.ask(FIRST):
        campaign.tell(run, model(**run.inputs))
    for run in reversed(campaign.ask(2) + campaign.ask(2)):
        campaign.tell(run, model(**run.inputs))
    assert distinct(campaign) and figure(case, campaign) == pytest.approx(case.truth, abs=3 * case.error)


@pytest.mark.filterwarnings("ignore:.*constraint")
def test_integers_choices_and_a_constraint_are_respected(case):
    inputs = SPACE | {"n": sd.Integer(1, 4), "kind": sd.Choice(["a", "b"])}
    space = sd.Space(inputs, constraint=lambda x, z, n, kind: x + n / 10 < 1.2)
    campaign = make(case, space=space).run(FIRST + 3, batch=3, progress=False)
    assert distinct(campaign) and space.feasible(campaign.X).all() and np.isfinite(figure(case, campaign))
    assert all(type(run.inputs["n"]) is int for run in campaign.runs)


def test_only_candidates_are_run(case):
    candidates = np.random.default_rng(0).random((60, 2))
    campaign = make(case, candidates=candidates).run(FIRST + 2, batch=2, progress=False)
    assert distinct(campaign) and {*map(tuple, campaign.X)} <= {*map(tuple, candidates)}
    assert np.isfinite(figure(case, campaign))


@pytest.mark.filterwarnings("ignore:.*fail")
@long_test("threshold")
def test_a_failing_region_is_not_probed_over_and_over(case):
    def fragile(x, z):
        return model(x, z) if x < 0.75 else 1 / 0

    campaign = make(case, fragile).run(FIRST + 8, batch=2, progress=False)
    failed = [run.id for run in campaign.runs if run.status == "failed"]
    assert failed and sum(id >= FIRST for id in failed) <= 4 and np.isfinite(figure(case, campaign))


@long_test("pareto")
def test_noise_gives_an_interval_with_some_width(case):
    rng = np.random.default_rng(0)

    def noisy(x, z):
        return {name: value + 0.01 * rng.normal() for name, value in model(x, z).items()}

    campaign = make(case, noisy, noisy=True, initial=16).run(20, batch=2, progress=False)
    value, low, high = case.figure(campaign.answer)
    assert low < high and value == pytest.approx(case.truth, abs=3 * case.error + high - low)


@pytest.mark.filterwarnings("ignore:No input explains")
def test_outputs_that_never_vary_do_not_stop_the_runs(case):
    campaign = make(case, lambda x, z: {"cost": 1.0, "load": 1.0}, initial=4).run(6, progress=False)
    assert len(campaign.X) == 6 and distinct(campaign) and campaign.answer is not None


def test_only_a_tolerance_stops_the_runs_early(case):
    campaign = make(case, goal=case.make("cost", tolerance=case.loose)).run(40, progress=False)
    assert campaign.stop_reason == "goal" and len(campaign.runs) < 40
    with pytest.raises(ValueError, match="way to stop"):
        make(case).run()
    with pytest.raises(ValueError, match="tolerance"):
        case.make("cost", tolerance=-1)


def test_a_goal_that_names_no_output_is_refused_as_soon_as_the_outputs_are_known(case, tmp_path):
    with pytest.raises(ValueError, match="price"):
        make(case, goal=case.make("price"), outputs=["cost", "load"], directory=tmp_path / "new")
    assert not (tmp_path / "new").exists()

    campaign = make(case, goal=case.make("price"), directory=tmp_path)
    with pytest.raises(ValueError, match="price"):
        campaign.run(BUDGET, progress=False)
    assert [run.status for run in campaign.runs] == ["done"]

    right = make(case, directory=tmp_path)
    with pytest.raises(ValueError, match="price"):
        make(case, goal=case.make("price"), directory=tmp_path)
    assert sd.Campaign.open(tmp_path).goal.to_json() == right.goal.to_json()


def test_a_campaign_file_and_suggest_take_the_goal_and_status_and_the_report_show_its_answer(case, tmp_path, capsys):
    (tmp_path / "model.py").write_text(MODEL)
    (file := tmp_path / "study.toml").write_text(
        f'budget = {FIRST + 1}\ninitial = {FIRST}\nseed = 0\nemulator = "stationary"\n'
        "[inputs]\nx = { low = 0, high = 1 }\nz = { low = 0, high = 1 }\n"
        f'[simulator]\nfunction = "model.py:model"\n[goal]\n{case.table}\n'
    )
    assert command(capsys, "run", file, "--quiet")[0] == 0
    stored = sd.Campaign.open(tmp_path / "study")
    assert json.dumps(stored.goal.to_json()) == json.dumps(goals.from_json(case.make("cost").to_json()).to_json())
    subject, text = next(iter(stored.summary().goal_texts.items()))
    assert f"{subject}: {text}" in command(capsys, "status", file)[1]
    assert json.loads(command(capsys, "status", file, "--json")[1])["goal"]["name"] == stored.goal.name

    with pytest.MonkeyPatch.context() as patch:  # the chapters on the emulators are dear, and have their own tests
        patch.setattr("seqdesign.report.chapters.subject_of", lambda *_, **__: float("not wanted"))
        top = stored.report().read_text(encoding="utf-8").partition("Can I trust")[0]
    assert text in top and "<img" in top

    (table := tmp_path / "runs.csv").write_text(command(capsys, "export", file)[1])
    keys = [word for line in case.table.splitlines() for word in ("--goal", line)]
    options = ["--inputs", "x,z", "--bounds", "x=0:1,z=0:1", "--emulator", "stationary", "-n", 2]
    code, out, err = command(capsys, "suggest", table, *keys, *options)
    assert code == 0, err
    assert len({tuple(row) for row in csv.reader(io.StringIO(out))}) == 3


@pytest.mark.slow
def test_a_goal_is_answered_at_the_finest_level_of_a_fidelity(case, tmp_path):
    def levels(x, z, mesh):
        return {name: value if mesh == "fine" else 0.8 * value - 0.05 * x for name, value in model(x, z).items()}

    space = SPACE | {"mesh": sd.Fidelity(["coarse", "fine"], costs=[1, 20])}
    campaign = make(case, levels, space, initial=None, directory=tmp_path).run(cost=20 * BUDGET, progress=False)
    assert campaign.stop_reason == "cost" and distinct(campaign)
    assert figure(case, campaign) == pytest.approx(case.truth, abs=case.error)
    answer = campaign.answer
    named = [answer.run] if hasattr(answer, "run") else getattr(answer, "runs", [])
    assert all(run.inputs["mesh"] == "fine" for run in named)
    assert "mesh = coarse" in campaign.report().read_text()
