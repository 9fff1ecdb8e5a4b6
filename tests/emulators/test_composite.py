import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

import emulators
from emulators.models.composite.fitting import Search
from emulators.training import collapse

REFERENCES = {
    "xiong": "reference/cases/xiong.0.csv",
    "wavy": "reference/cases/wavy.0.csv",
    "heat": "data/heat_exchanger_train.csv",
}


def read(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, :-1], table[:, -1]


def wavy(X):
    return np.sin(1 / np.prod(0.3 + 0.7 * X, axis=1))


def gaussian(rates, A, B):
    return np.exp(-cdist(A * np.sqrt(rates), B * np.sqrt(rates), "sqeuclidean"))


def by_the_paper(X, y, XX, variance_ratio, theta, alpha, bandwidth):
    """Equations 13, 15, 18, 19, 23 and 27, with dense inverses."""
    G, L, B = (gaussian(rates, X, X) for rates in (theta, alpha, bandwidth * theta))
    v, v_new, B_new = np.ones(len(y)), None, gaussian(bandwidth * theta, XX, X)
    for round_ in range(5):
        Q = G + variance_ratio * np.sqrt(np.outer(v, v)) * L
        inverse = np.linalg.inv(Q)
        mu = inverse.sum(axis=0) @ y / inverse.sum()
        w = inverse @ (y - mu)
        if round_ < 4:
            squares = (y - mu - G @ w) ** 2
            v = B @ squares / B.sum(axis=1)
            v, v_new = v / v.mean(), B_new @ squares / B_new.sum(axis=1) / v.mean()
    tau2 = (y - mu) @ w / len(y)
    q = gaussian(theta, XX, X) + variance_ratio * np.sqrt(np.outer(v_new, v)) * gaussian(alpha, XX, X)
    left = 1 + variance_ratio * v_new - ((q @ inverse) * q).sum(axis=1)
    sd = np.sqrt(tau2 * (left + (1 - q @ inverse.sum(axis=1)) ** 2 / inverse.sum()))
    return mu + q @ w, sd, mu + gaussian(theta, XX, X) @ w, v_new, np.linalg.slogdet(Q)[1] + len(y) * np.log(tau2)


@given(seed=st.integers(0, 1000), ratio=st.floats(0.01, 1), bandwidth=st.floats(0, 1))
def test_fixed_parameters_give_the_papers_formulas(seed, ratio, bandwidth):
    rng = np.random.default_rng(seed)
    units = np.array([1e3, 0.1])
    U, UU = qmc.LatinHypercube(2, rng=rng).random(20), rng.random((7, 2))
    X, y, XX = U * units, 5 + 30 * wavy(U), UU * units
    theta, alpha = rng.uniform(1, 9, 2) / units**2, rng.uniform(50, 200, 2) / units**2
    options = {"variance_ratio": ratio, "theta": theta, "alpha": alpha, "bandwidth": bandwidth}
    model = emulators.create("cgp", **options).fit(X, y)
    parts = model.parts(XX)
    ours = *model.predict(XX, return_std=True), parts.trend, parts.volatility, model.objective_
    for found, expected in zip(ours, by_the_paper(X, y, XX, **options), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(parts.trend + parts.local, ours[0])


@pytest.mark.parametrize("case", REFERENCES)
def test_it_reproduces_the_r_package_and_fits_as_well(outside, case):
    theirs = json.loads((outside / "reference" / "cgp" / f"{case}.json").read_text())
    X, y = read(outside / REFERENCES[case])
    given = {key: theirs[key] for key in ("theta", "alpha", "bandwidth")}
    model = emulators.create("composite", variance_ratio=theirs["lambda"], **given).fit(X, y)
    (mean, sd), parts = model.predict(theirs["x"], return_std=True), model.parts(theirs["x"])
    for key, ours in {"mean": mean, "sd": sd, "global": parts.trend, "volatility": parts.volatility}.items():
        np.testing.assert_allclose(ours, theirs[key], rtol=0, atol=1e-6, err_msg=key)
    assert emulators.create("composite").fit(X, y).objective_ <= theirs["objective"] + 0.01


def test_the_heat_exchanger_is_predicted_as_in_the_paper(outside):
    model = emulators.create("composite").fit(*read(outside / REFERENCES["heat"]))
    XX, truth = read(outside / "data" / "heat_exchanger_test.csv")
    assert np.sqrt(np.mean((model.predict(XX) - truth) ** 2)) <= 2.35


def test_draws_from_a_stationary_process_get_no_local_part():
    rng, ratios = np.random.default_rng(0), []
    X = max(
        (qmc.LatinHypercube(2, scramble=False, rng=rng).random(24) for _ in range(300)), key=lambda X: pdist(X).min()
    )
    for _ in range(50):
        y = np.linalg.cholesky(gaussian(rng.uniform(1, 5, 2), X, X) + 1e-13 * np.eye(24)) @ rng.standard_normal(24)
        ratios.append(emulators.create("composite").fit(X, y).parameters_["variance_ratio"])
    assert np.sum(np.array(ratios) < 0.005) >= 45
    assert min(ratios) == 0


@pytest.mark.parametrize("free_alpha", [False, True])
@pytest.mark.parametrize("noise", ["none", "estimated", "known"])
def test_the_gradient_equals_finite_differences(free_alpha, noise):
    rng = np.random.default_rng(1)
    X = rng.random((25, 2))[np.arange(25 if noise == "none" else 35) % 25]
    y = wavy(X) + (noise != "none") * rng.normal(0, 0.1, len(X))
    runs, _ = collapse(X, y, noise != "none", rng.uniform(0.005, 0.02, len(X)) if noise == "known" else None)
    search = Search(runs, np.full(7, np.nan), free_alpha=free_alpha)
    for point in search.screen(3, 3, rng):
        steps = 1e-5 * np.eye(len(point))
        slopes = [(search.objective(point + step)[0] - search.objective(point - step)[0]) / 2e-5 for step in steps]
        np.testing.assert_allclose(search.objective(point)[1], slopes, rtol=1e-4, atol=1e-4)


def test_alpha_is_theta_plus_one_number_unless_it_is_freed():
    X = qmc.LatinHypercube(2, rng=0).random(40)
    y = np.sin(3 * X[:, 0]) + X[:, 1] + 0.2 * np.sin(30 * X[:, 0] ** 3)
    tied, free = (emulators.create("composite", free_alpha=on, bounds=[(0, 1)] * 2).fit(X, y) for on in (False, True))
    assert np.ptp(tied.parameters_["alpha"] - tied.parameters_["theta"]) < 1e-9
    assert np.ptp(free.parameters_["alpha"] - free.parameters_["theta"]) > 1
    np.testing.assert_allclose(tied.clone(**tied.parameters_).fit(X, y).predict(X / 2), tied.predict(X / 2), atol=1e-7)


@pytest.mark.parametrize("given", [{"variance_ratio": 0}, {"bandwidth": 0.0}, {"theta": [2, 3]}, {"alpha": 90}])
def test_a_given_parameter_stays_while_the_others_are_fitted(given):
    X = qmc.LatinHypercube(2, rng=0).random(30)
    model = emulators.create("composite", **given).fit(X[:25], wavy(X[:25])).update(X[25:], wavy(X[25:]))
    ((option, value),) = given.items()
    np.testing.assert_allclose(model.parameters_[option], value)


def test_known_variances_decide_which_runs_are_trusted():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 60)
    variances = np.where(x < 0.5, 1e-6, 0.09)
    model = emulators.create("composite").fit(
        x, np.sin(8 * x) + rng.normal(0, variances**0.5), noise_variance=variances
    )
    (mean, sd), total = model.predict(x, return_std=True), model.predict(x, return_std=True, noise=True)[1]
    error = np.abs(mean - np.sin(8 * x))
    assert error[x < 0.5].max() < 0.003 and error.mean() < 0.05
    assert (error < 3.5 * sd).all()
    np.testing.assert_allclose(total**2 - sd**2, variances, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance_ratio": 2}, "from 0 to 1"),
        ({"bandwidth": "wide"}, "from 0 to 1"),
        ({"theta": [1, -1]}, "above 0"),
        ({"alpha": [1, 2, 3]}, "each of the 2 inputs"),
        ({"free_alpha": "yes"}, "True or False"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=f"{next(iter(options))}.*{message}"):
        emulators.create("composite", **options).fit([[0, 0], [1, 0], [0, 1]], [1, 2, 4])
