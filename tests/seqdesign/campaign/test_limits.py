"""An output's limits and scale, as a campaign takes them."""

import warnings

import numpy as np
import pytest

import emulators
import seqdesign as sd

FAR = np.linspace(-1, 2, 61)[:, None]


def hinge(x):
    return max(x - 0.5, 0.0)


def campaign(outputs, simulator=hinge, **options):
    options = {"emulator": "stationary", "seed": 0, "initial": 8} | options
    return sd.Campaign({"x": (0, 1)}, simulator, outputs=outputs, **options)


def limit_warnings(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        action()
    return [str(each.message) for each in caught if each.category is sd.LimitWarning]


class Line:
    def fit(self, X, y):
        self.line = np.polyfit(X[:, 0], y, 1)

    def predict(self, X, return_std=False):
        return np.polyval(self.line, X[:, 0]), np.ones(len(X))


class Broken(Line):
    def fit(self, X, y):
        raise ArithmeticError("no")


@pytest.mark.filterwarnings("ignore::seqdesign.FitWarning")
@pytest.mark.parametrize("emulator", ["stationary", Line(), Broken()], ids=["ours", "foreign", "stand-in"])
def test_limits_hold_for_every_emulator(emulator):
    model = campaign({"y": sd.Output(0, 0.5, transform=None)}, emulator=emulator).run(9, progress=False).emulator
    low, high = model.interval(FAR)
    assert low.min() == 0
    assert 0.4999 < high.max() <= 0.5


def test_a_stand_in_keeps_the_limits_that_the_emulator_was_given():
    with pytest.warns(sd.FitWarning):
        done = campaign(None, emulator=emulators.wrap(Broken()).clone(limits=(0, None))).run(8, progress=False)
    assert done.emulator.interval(FAR)[0].min() == 0


def test_names_alone_leave_the_papers_models_on_the_output_s_own_scale():
    def scale(outputs, **options):
        done = campaign(outputs, lambda x: np.exp(9 * x + np.sin(9 * x)), initial=14, **options)
        return done.run(14, progress=False).emulator.scale_

    assert scale(["v"]) == "v"
    assert scale({"v": sd.Output()}) == "log(v)"
    assert scale({"v": sd.Output(low=-5)}, emulator=emulators.create("stationary", transform="log")) == "log(v + 5)"


def test_a_run_outside_the_limits_is_kept_and_named_once_by_its_id(tmp_path):
    def make():
        return campaign({"y": sd.Output(low=0, transform=None)}, directory=tmp_path)

    def work():
        asked = make().ask(8)
        make().tell(asked[0], error="crashed")  # so that rows and ids differ
        for run in asked[1:]:
            make().tell(run, -0.25 if run.id == 5 else hinge(**run.inputs))
        running = make()
        running.predict([[0.5]])
        running.run(10, progress=False)
        make().run(11, progress=False).exclude(3)
        emulators.diagnose(make().run(12, progress=False).emulator, folds=2)

    (message,) = limit_warnings(work)
    assert message.startswith("Run 5 has y = -0.25, outside its limits, 0 to inf.")
    assert -0.25 in make().emulator.y_


def test_other_limits_on_a_resume_refit_and_are_stored(tmp_path):
    campaign(["y"], directory=tmp_path).run(8, progress=False)
    assert sd.Campaign.open(tmp_path).emulator.interval(FAR)[0].min() < 0
    narrower = campaign({"y": sd.Output(0, 0.3, transform=None)}, directory=tmp_path)
    assert len(limit_warnings(lambda: narrower.run(8, progress=False))) == 1
    assert np.ptp(sd.Campaign.open(tmp_path).emulator.interval(FAR)) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"low": 1, "high": 0}, "limits"),
        ({"low": "0"}, "limits"),
        ({"transform": "logit"}, "two limits"),
        ({"transform": "sqrt"}, "transform"),
    ],
)
def test_a_senseless_output_is_refused_at_once(options, words):
    with pytest.raises(ValueError, match=words):
        sd.Output(**options)


def test_bare_limits_are_not_dropped_without_a_word():
    with pytest.warns(UserWarning, match=r"sd.Output\(low, high\)"):
        campaign({"y": (0, 1)})
