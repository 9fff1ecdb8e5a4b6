"""Analyses, plots and the report of an output that is a curve."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import seqdesign as sd

T = np.linspace(0, 1, 6)


@pytest.fixture(scope="module")
def campaign():
    """v = a (1 − t) + 2 b t, whose indices have a closed form. Run 0 has failed, so that ids and rows differ."""
    X = sd.designs.latin_hypercube(14, 2, seed=0)
    Y = X[:, [0]] * (1 - T) + 2 * X[:, [1]] * T
    Y[0] = np.nan
    made = sd.Campaign({"a": (0, 1), "b": (0, 1)}, outputs={"v": sd.Curve(T, transform=None, along="time")}, seed=0)
    with pytest.warns(UserWarning, match="failed runs"):
        made.add(X, Y)
    return made


pytestmark = pytest.mark.filterwarnings("ignore:.*where runs failed")


def test_sensitivity_along_the_curve_matches_its_closed_form(campaign):
    found, of_a, of_b = sd.curve_sensitivity(campaign), (1 - T) ** 2 / 12, 4 * T**2 / 12
    assert_allclose(found.sd, np.sqrt(of_a + of_b), rtol=0.02)
    for along in (found.first_along, found.total_along):
        assert_allclose(along["a"], of_a / (of_a + of_b), atol=0.02)
    for value, low, high in (found.first_order["b"], found.total_order["b"]):
        assert value == pytest.approx(0.8, abs=0.01)
        assert 0.7 < low <= value <= high < 0.9


def test_a_main_effect_is_a_curve_for_each_value(campaign):
    effect = sd.main_effects(campaign, points=3, n=64)["a"]
    assert_allclose(effect.mean, effect.values[:, None] * (1 - T) + T, atol=0.02)
    assert (effect.low <= effect.high).all()
    assert len(sd.plots.main_effect(effect).lines) == 3
    plt.close("all")


def test_one_point_of_a_curve_is_an_output_like_any_other(campaign):
    assert sd.propagate(campaign, output="v@0.6", n=256, draws=20).mean.value == pytest.approx(0.8, abs=0.01)
    assert sd.sobol_indices(campaign.emulator, output="v@1", n=256, draws=20).total_order["b"].value > 0.97
    assert sd.plots.loo(campaign, output="v@0.4").get_xlabel() == "v@0.4, simulated"
    plt.close("all")
    with pytest.raises(ValueError, match="no value at 3"):
        sd.propagate(campaign, output="v@3")
    with pytest.raises(ValueError, match=r'is a curve.*output="v@0.6"'):
        sd.propagate(campaign)


def test_the_plots_draw_the_band_and_the_worst_run_by_its_id(campaign):
    ax, model = sd.plots.bands(campaign, at={"a": 0.2}), campaign.emulator
    assert_allclose(ax.lines[-1].get_ydata(), model.predict([[0.2, 0.5]])[0], atol=1e-6)
    assert ax.get_xlabel() == "time"
    worst = np.sum((model.loo()[0] - model.y_) ** 2, axis=1).argmax()
    line = sd.plots.worst_runs(campaign, 1).lines[0]
    assert line.get_label().startswith(f"run {worst + 1}:")
    assert_allclose(line.get_ydata(), campaign.runs[worst + 1].outputs["v"])
    assert len(campaign.plot()) == 4
    plt.close("all")


def test_the_report_judges_the_whole_curve(campaign, tmp_path):
    page = campaign.report(tmp_path).read_text(encoding="utf-8")
    for words in ("about its mean curve", "The worst runs", "along the curve", "The curve as b changes"):
        assert words in page
