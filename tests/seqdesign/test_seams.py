"""A goal, a kind of output and a simulator that the package has never heard of, each written as one class."""

import json
from typing import ClassVar

import numpy as np
import pytest

import seqdesign as sd
from seqdesign import goals, outputs
from seqdesign.cli import main
from seqdesign.running.runner import InlineRunner
from seqdesign.simulators.simulator import Simulator

SPACE = {"x": (0, 1)}


def make(directory, simulator, **options):
    return sd.Campaign(SPACE, simulator, emulator="stationary", initial=5, seed=0, directory=directory, **options)


def bowl(x):
    return {"other": np.sin(9 * x), "cost": (x - 0.3) ** 2}


class Lowest(goals.Goal):
    name = "lowest"
    endings: ClassVar = {"goal": goals.Ending("Low enough.", "It got low enough.")}
    can_be_reached = True

    def __init__(self, output):
        self.output = output

    def check(self, space, outputs):
        if self.output not in outputs:
            raise ValueError(f"There is no {self.output}.")

    def criterion(self, strategy, situations, searched):
        return lambda candidates: np.exp(-situations[self.output].moments(candidates.points)[0])

    def answer(self, findings):
        return min((run for run in findings.runs if run.outputs), key=lambda run: run.outputs[self.output])

    def assess(self, findings):
        return {"goal": {"best": self.answer(findings).outputs[self.output]}}

    def reached(self, fits, outputs):
        return "goal" if fits and fits[-1]["goal"]["best"] < 1e-5 else None

    def progress(self, fit):
        return f"best {fit['goal']['best']:.3f}" if "goal" in fit else ""

    def history(self, fits, outputs):
        return {"best": np.array([fit.get("goal", {}).get("best", np.nan) for fit in fits])}

    def to_json(self):
        return {"name": self.name, "output": self.output}


def aimed(monkeypatch, goal, *arguments, **options):
    monkeypatch.setitem(goals._KINDS, goal.name, type(goal))
    return make(*arguments, goal=goal, **options)


def test_a_goal_steers_stops_and_is_shown_without_any_other_file_knowing_it(tmp_path, monkeypatch, capsys):
    before = make(tmp_path, bowl).run(5, progress=False).runs
    campaign = aimed(monkeypatch, Lowest("cost"), tmp_path, bowl).run(20)
    assert "best 0.000" in (said := capsys.readouterr().err) and said.endswith("Low enough.\n")
    assert campaign.stop_reason == "goal" and campaign.runs[:5] == before and len(campaign.runs) < 10

    stored = sd.Campaign.open(tmp_path)
    assert stored.answer.inputs["x"] == pytest.approx(0.3, abs=0.004)
    assert list(stored.history) == ["runs", "best", "seconds"] and np.isnan(stored.history["best"][0])
    assert "It got low enough." in stored.report().read_text(encoding="utf-8")
    for flags in [], ["--json"]:
        with pytest.raises(SystemExit):
            main(["status", str(tmp_path), *flags])
    _, words, figures = capsys.readouterr().out.split("\n", 2)
    assert words == "lowest: best 0.000" and json.loads(figures)["goal"] == {
        "name": "lowest",
        "best": stored.history["best"][-1],
    }

    runs, surface = stored.runs, make(tmp_path, bowl, goal="surface").run(12, progress=False)
    assert surface.runs[: len(runs)] == runs and surface.history["cost_rmse_estimate"][-1] < 0.01


def test_a_goal_refuses_what_does_not_suit_it_before_any_run(monkeypatch):
    with pytest.raises(ValueError, match="no price"):
        aimed(monkeypatch, Lowest("price"), None, bowl, outputs=["cost"])
    with pytest.raises(ValueError, match="target does not apply"):
        aimed(monkeypatch, Lowest("cost"), None, bowl).run(5, target=0.1)


class Pair(outputs.Output):
    kind, shape = "pair", (2,)

    def check(self, value):
        if not isinstance(value, list) or len(value) != 2:
            raise ValueError("not a pair")
        return [outputs.Output().check(item) for item in value]

    def emulators(self, wanted, plain):
        return iter(())


class Capped(outputs.Output):
    kind = "capped"

    def __init__(self, high):
        self.high = high

    def check(self, value):
        return min(super().check(value), self.high)

    def emulators(self, wanted, plain):
        yield sd.emulators.create("limit", **plain)

    def to_json(self):
        return {"kind": self.kind, "high": self.high}


def test_an_output_checks_and_fits_its_own_values_also_in_another_process(tmp_path, monkeypatch):
    monkeypatch.setitem(outputs._KINDS, "capped", Capped)
    kinds = {"plain": outputs.Output(), "capped": Capped(0.5)}
    make(tmp_path, lambda x: [x, x], outputs=kinds).run(7, progress=False)
    stored = sd.Campaign.open(tmp_path)
    stored.tell(stored.ask()[0], {"capped": 9, "plain": 9})
    assert stored.y[:, 1].tolist() == np.minimum(stored.y[:, 0], 0.5).tolist() and stored.y[-1, 0] == 9
    assert {name: model.name for name, model in stored.emulator.items()} == {"plain": "stationary", "capped": "limit"}


def test_an_output_of_several_numbers_passes_through_a_worker_the_inbox_and_the_journal(tmp_path, monkeypatch):
    monkeypatch.setitem(outputs._KINDS, "pair", Pair)
    campaign = make(tmp_path, lambda x: np.array([x, -x]) if x < 0.8 else x, outputs={"v": Pair()})
    campaign.run(5, timeout=60, progress=False)
    campaign.tell(campaign.ask()[0], (1, 2))
    stored = sd.Campaign.open(tmp_path)
    assert stored.y.tolist() == [[x, -x] for x in stored.X[:-1, 0]] + [[1, 2]]
    assert [run.error for run in stored.runs if run.error] == ["The output is not a pair."]


class Ladder(Simulator):
    output_names = ("height",)

    def check(self, space):
        assert space.names == ("x",)

    def candidates(self, space):
        return np.linspace(0, 1, 7)[:, None]

    def runner(self, space, journal, resources):
        return InlineRunner(lambda task, inputs: 6 * inputs["x"])


def test_a_simulator_says_what_it_gives_where_it_can_be_run_and_how():
    campaign = make(None, Ladder()).run(10, progress=False)
    assert (campaign.output_names, campaign.stop_reason) == (("height",), "exhausted")
    assert sorted(campaign.y) == pytest.approx(range(7))
