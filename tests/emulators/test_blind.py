from functools import reduce
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import qmc

import emulators
from emulators import Input
from emulators.kriging.correlation import SQUARED_EXPONENTIAL
from emulators.kriging.lengths import Lengths
from emulators.models.blind import effects, prior_variances, select_terms
from emulators.training import TrainingData

LEVELS = np.array([[0.0], [0.5], [1.0]])
CODING = np.array([[1, -(1.5**0.5), 0.5**0.5], [1, 0, -(2**0.5)], [1, 1.5**0.5, 0.5**0.5]])


def gaussian(A, lengths):
    return np.exp(-cdist(A / lengths, A / lengths, "sqeuclidean"))


def induced(length):
    variances = np.diag(np.linalg.inv(CODING) @ gaussian(LEVELS, length) @ np.linalg.inv(CODING).T)
    return variances / variances[0]


@given(length=st.floats(0.05, 20))
def test_the_prior_is_the_one_that_the_process_induces(length):
    np.testing.assert_allclose(effects(LEVELS), CODING, atol=1e-12)
    np.testing.assert_allclose(prior_variances(SQUARED_EXPONENTIAL, np.array([length])), induced(length), atol=1e-12)


@given(seed=st.integers(0, 1000))
def test_selection_equals_a_plain_version_that_refits_without_each_run(seed):
    rng = np.random.default_rng(seed)
    X, lengths = rng.random((16, 3)), rng.uniform(0.2, 0.8, 3)
    y = X @ rng.normal(size=3) + X[:, 0] * X[:, 2] ** 2 + rng.normal(0, 0.05, 16)
    R, each = gaussian(X, lengths), [effects(X[:, [k]]) for k in range(3)]
    orders = [order for order in product(range(3), repeat=3) if 0 < np.count_nonzero(order) < 3]
    U = np.array([reduce(np.multiply, [each[k][:, d] for k, d in enumerate(order)]) for order in orders]).T
    prior = np.array([np.prod([induced(lengths[k])[d] for k, d in enumerate(order)]) for order in orders])

    def solve(F, keep):
        system = np.block([[R[np.ix_(keep, keep)], F[keep]], [F[keep].T, np.zeros((F.shape[1],) * 2)]])
        return np.linalg.solve(system, np.append(y[keep], np.zeros(F.shape[1])))

    chosen, errors = [], []
    for _ in range(4):
        F, others = np.column_stack([np.ones(16), U[:, chosen]]), [np.delete(np.arange(16), i) for i in range(16)]
        errors.append(sum((np.append(R[i, rest], F[i]) @ solve(F, rest) - y[i]) ** 2 for i, rest in enumerate(others)))
        means = np.abs(prior * (solve(F, np.arange(16))[:16] @ U))
        means[chosen] = 0
        chosen.append(means.argmax())
    terms = select_terms(SQUARED_EXPONENTIAL, Lengths(lengths, 0.0, 0.0), TrainingData.exact(X, y), 3)
    np.testing.assert_allclose(effects(X)[:, terms].prod(axis=2), U[:, chosen[: np.argmin(errors)]], atol=1e-12)


X = qmc.LatinHypercube(4, rng=0).random(40)
TREND = 5 * X[:, 0] + 8 * (X[:, 1] - 0.5) * (X[:, 3] - 0.5) + 9 * (X[:, 2] - 0.5) ** 2
y = TREND + 0.05 * np.sin(40 * X.sum(axis=1))


def test_it_finds_and_names_the_terms_of_a_planted_trend():
    bounds = [Input("T"), Input("P", 1, 100, log=True), Input("mach"), Input("angle")]
    rows = np.column_stack([X[:, 0], 100 ** X[:, 1], X[:, 2:]])
    model = emulators.create("blind", bounds=bounds).fit(rows[:30], y[:30]).update(rows[30:], y[30:])
    assert set(model.terms_[:3]) == {"T", "log(P)*angle", "mach^2"}
    np.testing.assert_allclose(model.predict_trend(rows), TREND, atol=0.1)


@pytest.mark.parametrize("most", [0, 2])
def test_it_keeps_no_more_terms_than_asked(most):
    assert (
        len(emulators.create("blind", max_terms=most).fit(X, y).terms_)
        <= most
        < len(emulators.create("blind").fit(X, y).terms_)
    )


def test_a_choice_enters_by_name_and_is_never_squared():
    rows = [[x, kind] for x in np.linspace(0, 1, 10) for kind in "ab"]
    outputs = [4 * (kind == "b") + 0.1 * np.sin(50 * x + (kind == "a")) for x, kind in rows]
    terms = emulators.create("blind", bounds=[Input("x"), Input("kind", choices="ab")]).fit(rows, outputs).terms_
    assert terms[0] in ("[kind=a]", "[kind=b]")
    assert not any("]^2" in term for term in terms)
