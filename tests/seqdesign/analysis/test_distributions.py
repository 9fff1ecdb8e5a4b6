import json

import numpy as np
import pytest
from scipy import stats

import seqdesign as sd
from seqdesign.analysis import distributions

SPACE = sd.Space({"x": (0, 10), "n": sd.Integer(0, 20), "metal": sd.Choice(["Al", 2, None])})
SHARES = np.array([1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9])


@pytest.mark.parametrize(
    "given",
    [
        {"x": stats.norm(5, scale=0.5), "n": stats.binom(20, 0.3), "metal": {"Al": 3, None: 1}},
        {"x": stats.lognorm(0.3, 1, 2), "n": (2, 5), "metal": 2},
        {"x": np.float32(2.5), "n": 3, "metal": ["Al", 2]},
        {"x": stats.truncnorm(-1, np.inf, 3)},
        {"x": stats.Normal(mu=4, sigma=0.3)},
    ],
)
def test_distributions_come_back_from_json_with_the_same_quantiles_and_the_same_json(given):
    stored = json.loads(json.dumps(distributions.to_json(given), allow_nan=False))
    again = distributions.from_json(stored)
    assert distributions.to_json(again) == stored
    before, after = (distributions.by_input(SPACE, each) for each in (given, again))
    assert after["x"](SHARES) == pytest.approx(before["x"](SHARES), rel=1e-4)
    assert all(after[name](SHARES).tolist() == before[name](SHARES).tolist() for name in ("n", "metal"))


@pytest.mark.parametrize("name", ["normal", "lognormal"])
def test_a_distribution_given_by_its_mean_and_sd_has_them(name):
    found = distributions.from_json({"x": {"distribution": name, "mean": 3, "sd": 2}})["x"]
    assert (found.mean(), found.std()) == pytest.approx((3, 2))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"distribution": "weibul_min", "c": 2}, 'Did you mean "weibull_min"'),
        ({"distribution": "describe"}, "no distribution of scipy.stats"),
        ({"distribution": "norm", "mean": 1, "sd": 2}, 'takes "loc", "scale"'),
        ({"distribution": "beta", "a": 1}, 'takes "a", "b"'),
        ({"distribution": "normal", "mean": 1, "sd": 0}, "sd must be above zero"),
        ({"distribution": "normal", "mean": "1", "sd": 1}, '"mean" must be a number'),
        ({"mean": 1, "sd": 1}, "has no name"),
        ({"values": ["a"], "weights": [1, 2]}, "one length"),
    ],
)
def test_data_that_is_no_distribution_is_refused_by_its_input(data, words):
    with pytest.raises(ValueError, match=f'The distribution of "x": .*{words}'):
        distributions.from_json({"x": data})


def test_a_distribution_with_impossible_parameters_is_not_stored():
    with pytest.raises(ValueError, match="Check its parameters"):
        distributions.to_json({"x": stats.norm(0, -1)})


def test_letter_case_counts_only_in_the_shapes_that_it_tells_apart():
    typed = {"Distribution": "Hypergeom", "M": 20, "n": 7, "N": 12, "Loc": 1}
    assert distributions.from_json({"n": typed})["n"].mean() == pytest.approx(1 + 7 * 12 / 20)
