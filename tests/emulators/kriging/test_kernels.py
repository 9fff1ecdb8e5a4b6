import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from emulators.kriging import correlation, linalg
from emulators.kriging.correlation import NAMES, Family
from emulators.kriging.likelihood import Marginal, likelihood_gradient, log_likelihood
from tests.emulators.kriging import plain

seeds = st.integers(0, 2**32)


def test_the_polynomial_exponential_is_right_to_the_last_digits():
    distances = np.r_[0.0, np.geomspace(1e-12, 99, 5000)]
    values = distances.copy()
    correlation.correlate(correlation.SQUARED_EXPONENTIAL, values)
    assert_allclose(values, np.exp(-distances), rtol=6e-16)
    assert values[0] == 1


@given(seeds, st.sampled_from(NAMES), st.integers(1, 30), st.integers(1, 5))
def test_correlations_match_their_formulas(seed, name, count, width):
    A, B = np.random.default_rng(seed).normal(size=(2, width, count))
    family = Family.named(name, 1.5)
    assert_allclose(correlation.cross_correlation(family, A, B), plain.correlation(name, A.T, B.T), atol=1e-14)
    expected = np.tril(plain.correlation(name, A.T, A.T) + 0.1 * np.eye(count))
    assert_allclose(correlation.correlation_matrix(family, A, np.full(count, 0.1)), expected, atol=1e-14)


@pytest.mark.parametrize(("deficit", "jitter"), [(-1e-3, 0.0), (3e-9, 1e-8), (3e-4, 1e-3), (np.nan, np.inf)])
def test_the_jitter_grows_only_as_far_as_needed(deficit, jitter):
    assert linalg.cholesky(np.ones((5, 5)) - deficit * np.eye(5))[1] == pytest.approx(jitter)


@pytest.mark.parametrize("count", [*range(1, 18), 63, 64, 65, 131, 320, 321])
def test_factors_and_inverses_match_numpys_and_ignore_the_upper_triangle(count):
    points = np.random.default_rng(count).random((count, 3))
    K = plain.correlation("matern52", points, points) + 1e-3 * np.eye(count)
    matrix = np.where(np.tri(count, dtype=bool), K, np.nan)
    assert linalg.factorise(matrix)
    assert_allclose(np.tril(matrix), np.linalg.cholesky(K), atol=1e-11)
    linalg.invert(matrix)
    assert_allclose(np.tril(matrix), np.tril(np.linalg.inv(K)), atol=1e-6)
    K[-1, -1] = -1e-3
    assert not linalg.factorise(K)


@given(seeds, st.integers(2, 40))
def test_adding_a_row_equals_factorising_again(seed, count):
    points = np.random.default_rng(seed).random((count, 3))
    K = plain.correlation("matern32", points, points) + 1e-6 * np.eye(count)
    grown = linalg.extend(linalg.cholesky(K[:-1, :-1].copy())[0], K[-1], K[-1, -1])
    assert_allclose(grown, np.linalg.cholesky(K), atol=1e-8)


@given(seeds, st.sampled_from(NAMES), st.booleans())
def test_the_likelihood_and_its_gradient_match_the_dense_formula(seed, name, restricted):
    rng = np.random.default_rng(seed)
    features, rows, diagonal = rng.random((2, 9)) * 3, rng.normal(size=(3, 9)), rng.uniform(0.01, 0.1, 9)

    def dense(features=features, diagonal=diagonal, logs=0 * diagonal):
        K = (plain.correlation(name, features.T, features.T) + np.diag(diagonal)) * np.exp(logs + logs[:, None])
        return plain.log_likelihood(K, rows[:2].T, rows[2], 4.0, 2.0, restricted)

    arguments = Family.named(name, 1.5), features, diagonal, rows, Marginal(4.0, 2.0, restricted)
    found = likelihood_gradient(*arguments)
    assert_allclose([found.value, log_likelihood(*arguments)], dense(), rtol=1e-10)
    assert_allclose(found.features, plain.slopes(dense, features), atol=1e-4)
    assert_allclose(found.diagonal, plain.slopes(lambda value: dense(diagonal=value), diagonal), atol=1e-4)
    assert_allclose(found.amplitudes, plain.slopes(lambda value: dense(logs=value), 0 * diagonal), atol=1e-4)


def test_the_cache_serves_a_new_process_and_notices_an_edit_to_a_callee(tmp_path):
    header = "from emulators.kriging.native import compiled, fortran\n"
    callee = header + "norm = fortran('blas', 'dscal')\n@compiled\ndef scale(x):\n    norm((len(x), {}, x, 1))\n"
    (tmp_path / "caller.py").write_text(header + "from callee import scale\n@compiled\ndef go(x):\n    scale(x)\n")
    script = "import numpy, caller; x = numpy.ones(1); caller.go(x); print(x[0])"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONDONTWRITEBYTECODE": "1"}

    def run():
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.stdout.strip(), "compiling" in done.stderr

    (tmp_path / "callee.py").write_text(callee.format(2.0))
    assert [run(), run()] == [("2.0", True), ("2.0", False)]
    (tmp_path / "callee.py").write_text(callee.format(30.0))
    assert run() == ("30.0", True)


@given(seeds, st.integers(0, 70), st.integers(0, 3))
def test_the_inner_product_matches_numpys_at_any_length_and_offset(seed, count, offset):
    a, b = np.random.default_rng(seed).normal(size=(2, 80))
    assert linalg.dot(a[offset : offset + count], b) == pytest.approx(a[offset : offset + count] @ b[:count], abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stationary", "auto", "treed"])
def test_the_process_that_compiles_gets_the_same_numbers_as_later_ones(name, tmp_path):
    script = f"""
import numpy, emulators
X = numpy.random.default_rng(0).random((50, 2))
model = emulators.create("{name}").fit(X[:44], numpy.sin(3 * X[:44, 1]) + (X[:44, 0] > 0.6))
print(numpy.array(model.predict(X[44:], return_std=True)).tolist())
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, later = (
        subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert ("compiling" in first.stderr, "compiling" in later.stderr) == (True, False)
    assert first.stdout == later.stdout
