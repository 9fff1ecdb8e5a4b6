import importlib.util
import sys

import numpy as np
import pytest
from matplotlib.image import imread


def errors(result):
    assert result.code == 0, result.err
    return {line[:32].strip(): float(line[32:]) for line in result.out.splitlines()[1:]}


def test_without_coolprop_the_demo_says_so_and_still_saves_its_figure(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "CoolProp", None)
    result = cli("demo", "--budget", 22)
    assert "CoolProp is not installed" in result.err
    assert len(errors(result)) == 3 and all(0 < error < 2 for error in errors(result).values())
    assert imread("seqdesign-demo.png").std() > 0.1


def test_a_bad_name_for_the_figure_is_refused_before_the_work(cli):
    result = cli("demo", "--out", "figure.docx")
    assert (result.code, result.out) == (2, "") and "End the name with .png" in result.err


@pytest.mark.slow
def test_on_co2_the_default_beats_both_stationary_campaigns_and_the_estimates_rank_them_alike(cli, require):
    require(importlib.util.find_spec("CoolProp"), "CoolProp")
    result = cli("demo")
    default, *stationary = truths = list(errors(result).values())
    assert default < 0.7 * min(stationary)
    estimates = [float(line[32:40]) for line in result.err.partition("95% interval\n")[2].splitlines()[:3]]
    assert np.argsort(estimates).tolist() == np.argsort(truths).tolist()
