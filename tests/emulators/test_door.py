"""The checks and conversions that stand before every model."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import LinearRegression

import emulators
from emulators import Input, StationaryGP
from emulators.inputs import Scaling

X = np.random.default_rng(0).permutation(np.indices((6, 6)).reshape(2, -1).T)[:15].astype(float)
y = X[:, 0] ** 2 - np.abs(X[:, 1] - 2)
XX = np.random.default_rng(1).random((20, 2)) * 5


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


@pytest.mark.parametrize(
    "form",
    [
        lambda values: values.astype(int),
        lambda values: values.astype(np.float32),
        lambda values: values.astype(object),
        lambda values: values.tolist(),
        lambda values: np.repeat(values, 2, axis=0)[::2],
        lambda values: np.asfortranarray(values.reshape(15, -1)),
        pd.DataFrame,
        read_only,
    ],
)
def test_every_form_of_array_gives_the_same_fit(form):
    assert_array_equal(StationaryGP().fit(form(X), form(y)).predict(XX), StationaryGP().fit(X, y).predict(XX))


def test_the_callers_arrays_are_neither_changed_nor_kept():
    mine, outputs = X.copy(), y.copy()
    model = StationaryGP().fit(mine, outputs)
    assert_array_equal(np.c_[mine, outputs], np.c_[X, y])
    mine[:], outputs[:] = 0, 0
    assert_array_equal(np.c_[model.X_, model.y_], np.c_[X, y])


@pytest.mark.parametrize(("factor", "shift"), [(1e200, 0), (1e-200, 0), (1, 1e6)])
def test_extreme_outputs_give_the_same_fit(factor, shift):
    mean, std = StationaryGP().fit(X, y * factor + shift).predict(XX, return_std=True)
    assert_allclose([(mean - shift) / factor, std / factor], StationaryGP().fit(X, y).predict(XX, True), atol=1e-6)


def spoiled(values, index, value):
    values = values.astype(object if isinstance(value, str) else float)
    values[index] = value
    return values


@pytest.mark.parametrize(
    ("inputs", "outputs", "message"),
    [
        (spoiled(X, (4, 1), np.nan), y, r"Row 4 of X, column 1 .* NaN"),
        (spoiled(X, (2, 0), "n/a"), y, r"Row 2 of X, column 0 .* 'n/a'"),
        (X, spoiled(y, 7, np.inf), r"Row 7 of y is inf"),
        (X, y + 1j, r"Row 0 of y"),
        (X, y[:-1], r"15 rows, but y has shape \(14,\)"),
        (X, np.c_[y, y], r"one emulator to each output"),
        ([[1, 2], [3]], [1, 2], r"differ in length"),
        (X[:0], y[:0], r"no runs"),
        (X[:1], y[:1], r"at least 2"),
    ],
)
def test_bad_data_is_named_and_leaves_the_last_fit(inputs, outputs, message):
    model = StationaryGP().fit(X, y)
    before = model.predict(XX)
    with pytest.raises(ValueError, match=message):
        model.fit(inputs, outputs)
    assert_array_equal(model.predict(XX), before)


def test_a_refused_update_loses_nothing():
    model = StationaryGP().fit(X, y)
    with pytest.raises(ValueError, match="noisy=True"):
        model.update(X[:1], y[:1] + 1)
    assert_array_equal(model.y_, y)


def test_the_wrong_columns_are_named():
    model = StationaryGP().fit(pd.DataFrame(X, columns=["mach", "alpha"]), y)
    with pytest.raises(ValueError, match="3 columns, but needs 2: one for each of mach, alpha"):
        model.predict(np.zeros((4, 3)))
    with pytest.raises(ValueError, match='no column "alpha"'):
        model.predict(pd.DataFrame(X, columns=["mach", "beta"]))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("latnet", {}, 'Did you mean "latent"'),
        ("latent", {"particle": 3}, 'Did you mean "particles"'),
        ("latent", {"particles": 0}, "at least 1"),
        ("latent", {"input_prior": (0, -1)}, "variance in input_prior"),
        ("stationary", {"correlation": "matern"}, "matern52"),
        ("stationary", {"seed": -1}, "seed"),
    ],
)
def test_a_bad_option_is_refused_at_once(name, options, message):
    with pytest.raises(ValueError, match=message):
        emulators.create(name, **options)


def test_an_unfitted_model_says_to_fit_it():
    with pytest.raises(ValueError, match="Call fit"):
        StationaryGP().predict(XX)


@pytest.mark.parametrize(
    "name", ["stationary", "latent", "composite", "treed", "warped", "universal", "limit", "blind"]
)
def test_an_exact_model_refuses_a_large_table_and_names_aglgp(name):
    many = np.random.default_rng(0).random((30_000, 2))
    with pytest.raises(ValueError, match="aglgp"):
        emulators.create(name).fit(many, many[:, 0])


def test_an_update_far_beyond_the_first_runs_rescales():
    model = StationaryGP().fit(np.c_[X[:, 0] + X[:, 1] / 6, np.zeros(15)], y).update([[1.0, 500.0]], [3.0])
    assert model.inputs_[1].high == 500


@given(st.floats(1e-12, 1e12), st.floats(1.001, 1e6), st.floats(0, 1), st.booleans())
def test_decoding_stays_inside_the_bounds_and_encoding_undoes_it(low, ratio, unit, log):
    scaling = Scaling([Input("a", low, low * ratio, log=log)])
    value = scaling.decode(np.array([[unit]]))
    assert low <= value[0, 0] <= low * ratio
    assert scaling.encode(value)[0, 0] == pytest.approx(unit, abs=1e-9)


def test_a_foreign_model_takes_the_users_units_and_is_not_changed():
    theirs = GaussianProcessRegressor()
    model = emulators.wrap(theirs).fit(X * 1e4, y)
    assert not hasattr(theirs, "X_train_")
    assert model.score(X * 1e4, y) > 0.99
    assert_allclose(model.covariance(XX * 1e4).diagonal(), model.predict(XX * 1e4, True)[1] ** 2, atol=1e-8)
    assert model.offers == {"variance", "covariance"}
    assert emulators.wrap(LinearRegression()).offers == set()


def test_the_notebook_summary_escapes_names():
    page = StationaryGP().fit(X, y, name="<b>lift</b>")._repr_html_()
    assert "&lt;b&gt;lift" in page
    assert "<b>" not in page


def test_rows_of_a_frame_are_matched_by_their_labels():
    model = StationaryGP().fit(pd.DataFrame(X, columns=["mach", "alpha"]), y)
    frame = pd.DataFrame({"alpha": XX[:, 1], "note": "text", 7: 0.0, "mach": XX[:, 0]})
    assert_array_equal(model.predict(frame), model.predict(XX))
    assert_array_equal(model.predict(frame.iloc[3]), model.predict(XX[3]))
    assert_array_equal(model.predict([row for _, row in frame.iterrows()]), model.predict(XX))
    assert_array_equal(model.update(frame.iloc[3], 1.0).X_[-1], XX[3])
    with pytest.raises(ValueError, match='no column "mach"'):
        model.predict(pd.Series({"alpha": 1.0, "Mach": 2.0}))
    with pytest.raises(ValueError, match='more than one column "mach"'):
        model.predict(pd.Series([1.0, 2.0, 3.0], ["mach", "alpha", "mach"]))


def test_a_column_of_a_frame_is_still_the_points_of_one_input():
    frame = pd.DataFrame({"mach": [0.1, 0.5, 0.9], "lift": [1.0, 3.0, 2.0]}, index=["a", "b", "c"])
    model = StationaryGP().fit(frame[["mach"]], frame["lift"])
    assert_allclose(model.predict(frame["mach"]), frame["lift"])
    assert_allclose(model.predict(frame.loc["b"]), [3.0])
