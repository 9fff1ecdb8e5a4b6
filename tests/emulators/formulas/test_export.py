"""An exported file stands alone, compiles without a warning, and predicts what the model does."""

import ctypes
import json
import re
import runpy
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor

import emulators
from emulators import Input
from emulators.export import portable
from emulators.export.header import quoted
from emulators.formulas.inputs import coded

SAVED = sorted((Path(__file__).parents[2] / "samples" / "emulators-1").glob("*.npz"))
QUICK = {"auto", "blind", "fsa", "limit", "stationary-constant", "treed"}
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wmissing-prototypes", "-Werror"]
NAMES = ['*/ int main; /* """ \\', "??/\n#error\r coding: utf-7 \u202e é"]
INPUTS = [
    Input(NAMES[0], 0.1, 10, log=True),
    Input(NAMES[1], choices=("air", "*/'\"\n", None)),
    Input("blades", choices=(2, 4, 8)),
    Input("angle", -30, 50),
]


@pytest.fixture(autouse=True)
def fewer_points(monkeypatch):
    monkeypatch.setattr(portable, "_POINTS", 1024)


@pytest.fixture
def built(require, tmp_path):
    """built(model): its C file as a function of rows, and the file's text."""
    gcc = require(shutil.which("gcc"), "gcc")

    def build(model, level="-O0"):
        model.export(source := tmp_path / "drag.c")
        subprocess.run([gcc, *STRICT, level, "-shared", "-fPIC", source, "-o", tmp_path / "drag.so", "-lm"], check=True)
        function = ctypes.CDLL(str(tmp_path / "drag.so")).drag
        function.restype = ctypes.c_double if model.y_.ndim == 1 else None

        def one(row):
            x, y = np.array(row, dtype=float), np.empty(model.y_.shape[1:])
            return function(x.ctypes) if model.y_.ndim == 1 else (function(x.ctypes, y.ctypes), y)[1]

        return (lambda rows: np.array([one(row) for row in rows])), source.read_text("utf-8")

    return build


def in_python(model, folder):
    model.export(folder / "drag.py")
    return runpy.run_path(folder / "drag.py")["predict"]


def rows_for(model, count=60, beyond=0.2):
    scaling = model.scaling_
    return scaling.decode(np.random.default_rng(5).uniform(-beyond, 1 + beyond, (count, scaling.width)))


def stated_distance(text):
    return float(re.search(r"RMS difference from the emulator's predict: (\S+)", text)[1])


def check_both(model, built, folder, level="-O0"):
    rows, (in_c, text) = rows_for(model), built(model, level)
    mean, slack = model.predict(rows), 1e-6 * model.y_.std() + 1e-12
    assert_allclose(in_c(coded(model.scaling_, rows)), mean, atol=slack)
    assert_allclose(in_python(model, folder)(rows), mean, atol=slack)
    assert stated_distance(text) < slack
    return in_c, text


@cache
def mixed():
    rng = np.random.default_rng(0)
    X = [[10 ** rng.uniform(-1, 1), INPUTS[1].choices[k % 3], 2 << k // 3 % 3, rng.uniform(-30, 50)] for k in range(30)]
    y = [np.exp(np.sin(angle / 20) + np.log(speed) / blades + (fluid is None)) for speed, fluid, blades, angle in X]
    return emulators.create("auto", bounds=INPUTS, effort=0.25, limits=(0, None)).fit(X, y, name=NAMES[1] + NAMES[0])


@pytest.mark.parametrize(
    "path", [pytest.param(path, id=path.stem, marks=() if path.stem in QUICK else pytest.mark.slow) for path in SAVED]
)
def test_a_model_saved_by_the_first_release_predicts_the_same_in_c_and_python(path, built, tmp_path):
    check_both(emulators.load(path), built, tmp_path)


def test_the_default_does_through_logs_choices_and_limits_whatever_the_names(built, tmp_path):
    in_c, text = check_both(mixed(), built, tmp_path, "-O2")
    header = text[: text.index("*/")]
    assert all(quoted(name) in header for name in NAMES) and "-30.0 to 50.0" in header and '0 for "air"' in header
    assert np.isfinite(in_c([[1, 2, 8, 0]]))
    assert np.isnan(in_c([[0, 0, 2, 0], [1, 3, 2, 0], [1, 0, 3, 0], [1, 0, 2, np.inf], [1, 0, 2, np.nan]])).all()


@pytest.mark.parametrize("name", [pytest.param("pic", marks=pytest.mark.slow), "aglgp"])
def test_regions_are_found_in_the_file_as_they_are_in_the_model(name, built, tmp_path):
    X = np.random.default_rng(0).random((80, 2))
    check_both(emulators.create(name, regions=4).fit(X, np.sin(9 * X[:, 0] * X[:, 1])), built, tmp_path)


def test_a_model_of_curves_gives_whole_curves_and_their_gradients(built, tmp_path):
    X, times = np.random.default_rng(0).random((14, 2)), np.linspace(0, 1, 30)
    fronts = (1 + X[:, 1:]) * (1.1 + np.tanh(20 * (times - 0.3 - 0.4 * X[:, :1])))
    model = emulators.create("curve", grid=times, transform="log").fit(X, fronts)
    assert set(model.alignments_) - {"none"}
    assert "void drag(const double *x, double *y)" in check_both(model, built, tmp_path)[1]
    rougher = portable.within(model, model.formula().numbers - 1)
    assert rougher.kind == "thinned" and 0 < rougher.distance < model.rmse_estimate()
    slopes = model.gradient([[0.5, 0.5], [0.4, 0.6]])
    assert slopes.shape == (2, 30, 2)
    assert_allclose(slopes[0, -5:], [[0, 2.1]] * 5, atol=0.2)


def test_a_large_mixture_is_thinned_and_the_header_says_by_how_much(built, tmp_path, monkeypatch):
    monkeypatch.setattr(portable, "_SHORT", 0)
    X = np.random.default_rng(0).random((30, 2))
    model = emulators.create("latent", particles=24).fit(X, y := np.tanh(9 * (X[:, 0] - X[:, 1])))
    assert portable.portable(model).formula.numbers < 0.7 * model.formula().numbers
    rows, (in_c, text) = rows_for(model, 2000, beyond=0), built(model)
    distance = np.sqrt(np.mean((in_c(rows) - model.predict(rows)) ** 2))
    assert distance < model.rmse_estimate() / 4 and stated_distance(text) == pytest.approx(distance, rel=0.3)
    assert_allclose(in_c(X), y, atol=1e-3)


def test_a_users_trend_is_written_out_and_another_packages_model_is_imitated(built, tmp_path):
    X = np.random.default_rng(0).uniform(1, 2, (15, 2))
    y = 1 / X[:, 0] + np.sin(3 * X[:, 1])
    trended = emulators.UniversalKriging(trend=lambda X: np.column_stack([X[:, 0] ** -1.0, np.arctan(abs(X[:, 1]))]))
    check_both(trended.fit(X, y), built, tmp_path)
    foreign = emulators.wrap(GaussianProcessRegressor(optimizer=None, alpha=1e-4)).fit(X, y)
    rows = rows_for(foreign, beyond=0)
    assert np.std(in_python(foreign, tmp_path)(rows) - foreign.predict(rows)) < foreign.rmse_estimate() / 4


def test_a_model_that_cannot_be_imitated_is_refused_and_the_old_file_stays(tmp_path, monkeypatch):
    monkeypatch.setattr("emulators.export.stand_in._SIZES", (40,))
    X = np.random.default_rng(0).random((15, 2))
    (path := tmp_path / "drag.py").write_text("old")
    with pytest.raises(ValueError, match="cannot be written as a formula"):
        emulators.wrap(RandomForestRegressor(2, random_state=0)).fit(X, X[:, 0]).export(path)
    assert path.read_text() == "old"


def test_the_python_file_reads_rows_and_frames_and_names_a_bad_value(tmp_path):
    model = mixed()
    predict, rows = in_python(model, tmp_path), rows_for(model, 3)
    frame = pd.DataFrame(rows, columns=model.scaling_.names).iloc[:, ::-1]
    assert_allclose([predict(frame), predict(rows.tolist())], [model.predict(rows)] * 2, rtol=1e-6)
    assert predict(rows[0]).shape == predict(frame.iloc[0]).shape == (1,) and predict([]).shape == (0,)
    for row, message in (([0, "air", 2, 1], "above zero"), ([1, "oil", 2, 1], "one of"), ([1, 2], "a column for each")):
        with pytest.raises(ValueError, match=message):
            predict([row])


def test_the_python_file_imports_nothing_but_numpy(tmp_path):
    mixed().export(tmp_path / "drag.py")
    code = "import sys, drag; drag.predict([1, 'air', 2, 0]); print({'scipy', 'numba', 'emulators'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-W", "error", "-c", code], cwd=tmp_path).strip() == b"set()"


def test_fortran_calls_the_c_file_as_the_manual_shows(require, tmp_path):
    gfortran = require(shutil.which("gfortran"), "gfortran")
    manual = (Path(__file__).parents[3] / "docs" / "using-a-model.md").read_text("utf-8")
    (tmp_path / "main.f90").write_text(re.search(r"```fortran\n(.*?)```", manual, re.DOTALL)[1])
    X = np.random.default_rng(0).random((12, 2)) * [1, 8]
    (model := emulators.create("stationary").fit(X, X[:, 0] ** 2 + X[:, 1])).export(tmp_path / "drag.c")
    subprocess.run([gfortran, "drag.c", "main.f90", "-o", "main"], cwd=tmp_path, check=True)
    assert float(subprocess.check_output([tmp_path / "main"])) == pytest.approx(model.predict([[0.6, 2.0]])[0])


@pytest.mark.parametrize(
    "name, message",
    [("drag.f90", "neither .py nor .c"), ("exp.c", "model_exp.c"), ("double.c", "else in C"), ("2d.c", "a letter")],
)
def test_a_file_name_that_cannot_work_is_refused(name, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        mixed().export(tmp_path / name)


@given(st.text(st.sampled_from('*/?\\"\n\r\0\x7f\u2028\ud800aé😀\U000e0001'), max_size=8))
def test_any_name_stays_inside_its_comment_and_can_be_read_back(name):
    text = quoted(name)
    assert json.loads(text) == name and text.isprintable() and not re.search(r"/\*|\*/|\?\?", text)
