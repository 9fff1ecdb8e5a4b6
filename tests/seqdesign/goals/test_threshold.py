"""Campaigns for a failure probability, against closed forms."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import seqdesign as sd
from seqdesign import goals
from seqdesign.cli import main

NORMALS = {"x1": stats.norm(), "x2": stats.norm()}
tail = stats.norm.sf


def make(margin, goal=None, space=((-6, 6), (-6, 6)), **options):
    goal = goal or sd.Threshold(below=0, distributions=NORMALS)
    return sd.Campaign(space, margin, goal=goal, **{"emulator": "stationary", "seed": 0} | options)


def fitted(margin, goal=None, runs=16, **options):
    """With a first design only."""
    return make(margin, goal, initial=runs, **options).run(runs, progress=False)


def holds(campaign, truth, error):
    value, low, high = campaign.answer.probability
    return low <= truth <= high and value == pytest.approx(truth, rel=error)


def test_both_of_two_rare_regions_are_found_and_the_runs_go_to_their_likeliest_points():
    campaign = make(lambda x: 27 - (x[0] + x[1]) ** 2 / 2, initial=12).run(18, batch=2, progress=False)
    assert holds(campaign, 2 * tail(27**0.5), 0.05) and not campaign.answer.remarks
    picks = campaign.X[12:]
    assert set(np.sign(picks.sum(axis=1))) == {-1, 1}
    assert np.median(np.linalg.norm(picks, axis=1)) == pytest.approx(27**0.5, abs=0.6)
    assert campaign.answer.chance([[0, 0], [5, 5], [-5, -5]]) == pytest.approx([0, 1, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("ends", "truth"),
    [
        ({"above": 3}, tail(3)),
        ({"below": -2.5, "above": 3}, tail(2.5) + tail(3)),
        ({"above": 2, "below": 2.5}, tail(2) - tail(2.5)),
    ],
)
def test_one_end_is_a_tail_and_two_are_outside_or_inside_a_range(ends, truth):
    campaign = fitted(lambda x: 0.6 * x[0] + 0.8 * x[1], sd.Threshold(**ends, distributions=NORMALS), runs=24)
    assert holds(campaign, truth, 0.05)


def test_a_yield_near_one_keeps_the_digits_of_its_complement():
    value, low, high = (answer := fitted(lambda x: x[0] - 4.5).answer).probability
    assert f"{value:.9f}".rstrip("0") in str(answer)
    assert 1 - value == pytest.approx(tail(4.5), rel=0.05) and 1 - high <= tail(4.5) <= 1 - low


def test_integers_choices_and_log_scales_take_their_distributions():
    space = {"k": sd.Real(0.01, 100, log=True), "n": sd.Integer(0, 4), "metal": sd.Choice(["Al", "Cu"])}
    given = {"k": stats.lognorm(0.8), "n": stats.binom(4, 0.3), "metal": {"Al": 9, "Cu": 1}}
    goal = sd.Threshold(above=3, distributions=given)
    campaign = fitted(lambda k, n, metal: np.log(k) + 0.3 * n + (metal == "Cu"), goal, runs=30, space=space)
    n = np.arange(5)
    assert holds(
        campaign, given["n"].pmf(n) @ (0.9 * tail((3 - 0.3 * n) / 0.8) + 0.1 * tail((2 - 0.3 * n) / 0.8)), 0.05
    )


def test_inputs_that_break_the_constraint_are_left_out_so_the_answer_needs_it_again(tmp_path):
    space = sd.Space([(0, 1), (0, 1)], constraint=lambda x: x[0] + x[1] <= 1)
    campaign = fitted(lambda x: x[0], sd.Threshold(above=0.7), space=space, directory=tmp_path)
    assert holds(campaign, 0.3**2, 0.05)
    campaign.add([[0.1, 0.1]], [0.1])
    stored = sd.Campaign.open(tmp_path)
    assert stored.history["probability"][0] == pytest.approx(0.3**2, rel=0.05)
    with pytest.raises(ValueError, match="constraint="):
        _ = stored.answer


@pytest.mark.parametrize("margin", [lambda x: 20 + x[0], lambda x: 1.0], ids=["sloping", "flat"])
def test_with_no_run_beyond_the_threshold_the_interval_stays_wide_and_says_why(margin, capsys):
    campaign = make(margin, sd.Threshold(below=0, distributions=NORMALS, tolerance=0.5), initial=6).run(9)
    value, low, high = campaign.answer.probability
    assert low == 0 and value < 1e-6 and high == pytest.approx(1 - 0.05 ** (1 / 9))
    assert campaign.stop_reason == "budget" and len(np.unique(campaign.X, axis=0)) == 9
    assert "no run has been beyond the threshold yet" in capsys.readouterr().err


def test_with_every_run_beyond_the_threshold_the_interval_stays_wide_too():
    answer = fitted(lambda x: x[0] - 20).answer
    assert answer.probability.high == 1 and answer.probability.low < 0.9 and "short of" in answer.remarks[0]


def test_before_any_fit_the_answer_is_unknown():
    answer = make(None, outputs=["y"]).answer
    assert np.isnan(answer.probability.value) and answer.probability[1:] == (0, 1)
    with pytest.raises(ValueError, match="no emulator yet"):
        answer.chance([0, 0])


def test_a_logarithmic_scale_does_not_hide_a_threshold_at_zero():
    first = np.random.default_rng(0).uniform(-2.5, 2.5, (10, 2))
    campaign = make(lambda x: 3.5 - x[0], initial=first, emulator=sd.emulators.create("stationary", transform="log"))
    campaign.run(10, progress=False)
    assert campaign.emulator.scale_ == "log(y)" and campaign.answer.chance([5, 0]) > 0.9
    assert campaign.answer.probability.value == pytest.approx(tail(3.5), rel=0.5)


def test_inputs_outside_the_bounds_are_remarked_on():
    answer = fitted(lambda x: 2.5 - x[0], space=[(-3, 3), (-6, 6)]).answer
    assert f"outside the bounds with probability {2 * tail(3):.2g}" in answer.remarks[0]


def test_inputs_where_runs_fail_are_remarked_on():
    campaign = fitted(lambda x: 3 - x[0] if x[1] > -2 else np.nan, runs=24)
    assert "where runs fail" in campaign.answer.remarks[0]


def test_a_model_without_covariances_still_picks_runs_and_gives_an_interval():
    class Plain:
        def fit(self, X, y):
            self.model = sd.emulators.create("stationary").fit(X, y)

        def predict(self, X, return_std=False):
            return self.model.predict(X, return_std) if len(X) else (np.empty(0), np.empty(0))

    campaign = make(lambda x: 3 - x[0] - 0.1 * x[1], emulator=Plain(), initial=10).run(12, progress=False)
    assert holds(campaign, tail(3 / 1.01**0.5), 0.05)


def test_a_tolerance_finer_than_the_first_sample_is_met_by_more_sampling():
    goal = sd.Threshold(below=0, distributions=NORMALS, tolerance=0.005)
    value, low, high = fitted(lambda x: 2 - x[0], goal).answer.probability
    assert low <= tail(2) <= high and high - low <= 0.01 * value


@pytest.mark.parametrize("inputs", [1, 3])
def test_the_boundary_is_drawn_over_the_inputs_that_drive_it(inputs):
    goal = sd.Threshold(below=0, distributions={f"x{k + 1}": stats.norm() for k in range(inputs)})
    panels = fitted(lambda x: 4 - x[0] - x[-1], goal, space=[(-6, 6)] * inputs).answer_panels()
    boundary, convergence = (panel(ax=Figure().add_subplot()) for panel, _ in panels)
    assert (boundary.get_xlabel(), boundary.get_ylabel()) == ("x1", "x3" if inputs > 1 else "chance that y < 0")
    assert convergence.get_ylabel() == "P(y < 0)"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "has no value"),
        ({"above": 1, "below": 1}, "both 1"),
        ({"above": np.nan}, "above must be a finite number"),
        ({"below": "0"}, "below must be a finite number"),
        ({"output": 3.0}, "output's name"),
        ({"below": 0, "distributions": [stats.norm()]}, "dict by input name"),
        ({"below": 0, "distributions": {"x3": stats.norm()}}, 'no input "x3"'),
        ({"below": 0, "distributions": {"x1": "normal"}}, "not a distribution"),
        ({"below": 0, "distributions": {"x1": stats.norm(300, 5)}}, "outside the inputs' bounds"),
        ({"below": -1}, "can never pass"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused_before_any_run(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make(None, sd.Threshold(**options), outputs={"y": sd.Output(low=-1)})


def test_a_file_need_not_name_the_only_output_but_may_not_put_the_value_there(tmp_path):
    assert goals.from_table({"below": 2}, tmp_path).to_json() == sd.Threshold(below=2).to_json()
    with pytest.raises(ValueError, match="names the output"):
        goals.from_table({"threshold": 2}, tmp_path)


def test_the_goal_as_version_2_of_the_journal_stores_it_keeps_its_meaning():
    scatter = {
        "x1": {"distribution": "lognorm", "s": 0.5, "scale": 2.0},
        "x2": {"quantiles": [0.0, 1.0, 4.0]},
        "x3": {"values": ["a", 2], "weights": [3, 1]},
        "x4": [1, 2],
    }
    stored = {"name": "threshold", "output": "y", "above": 1.0, "below": 2.0, "tolerance": 0.1}
    goal = goals.from_json(stored | {"distributions": scatter})
    assert goal.question == "How likely is 1 ≤ y ≤ 2?" and goal.to_json() == stored | {"distributions": scatter}
    x1, x2, *others = goal.distributions.values()
    assert (x1.median(), x2.ppf(stats.norm.cdf(3.75))) == pytest.approx((2, 2.5)) and others == [{"a": 3, 2: 1}, [1, 2]]


@pytest.mark.slow
def test_the_amplifiers_yield_is_that_of_quadrature_on_ngspice_itself(require, tmp_path):
    require(shutil.which("ngspice"), "ngspice")
    shutil.copytree(Path(__file__).parents[3] / "examples" / "amplifier", folder := tmp_path / "amplifier")
    with pytest.raises(SystemExit):
        main(["run", str(folder / "yield.toml"), "--quiet"])
    campaign = sd.Campaign.open(folder / "yield")

    # The bandwidth falls as the capacitor grows. So find the largest that passes, at each node of the other inputs.
    file, scatter = tomllib.loads((folder / "yield.toml").read_text("utf-8")), campaign.goal.distributions
    rules = [np.polynomial.hermite_e.hermegauss(count) for count in (5, 3, 2)]
    nodes, weights = (np.reshape(np.meshgrid(*each), (3, -1)) for each in zip(*rules, strict=True))
    others = [scatter[name].ppf(stats.norm.cdf(u)) for name, u in zip(("bias", "pair", "ratio"), nodes, strict=True)]
    pattern = file["outputs"]["bandwidth"]["pattern"]
    spice = sd.Command(file["simulator"]["command"], templates=[folder / "amplifier.cir"], outputs={"mhz": pattern})
    largest = np.full(len(nodes[0]), 1.6e-12)
    for _ in range(3):  # bandwidth times capacitance is nearly constant
        X = np.column_stack([*others, largest])
        wide = {name: (column.min() / 2, column.max() * 2) for name, column in zip(scatter, X.T, strict=True)}
        largest = (
            largest * sd.Campaign(wide, spice, initial=X, emulator="stationary").run(len(X), progress=False).y / 10
        )
    truth = np.average(scatter["miller"].cdf(largest), weights=weights.prod(axis=0))
    print(f"yield by quadrature: {truth:.6f}, by the campaign: {campaign.answer}")
    assert campaign.stop_reason == "goal" and holds(campaign, truth, 1e-4)
