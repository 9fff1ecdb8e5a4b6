import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import emulators
from emulators import Input

SAMPLES = Path(__file__).parents[1] / "samples" / "emulators-1"
RELEASED = [name for name in emulators.names() if (SAMPLES / f"{name}.npz").exists()]
VARIANTS = json.loads((SAMPLES / "variants.json").read_text())


@pytest.fixture
def saved(tmp_path):
    inputs = [Input("width", 1e-6, 1e-3, log=True), Input("corner", choices=("slow", "fast", 3))]
    X = [[width, corner] for width in (1e-6, 2e-5, 1e-3) for corner in ("slow", "fast", 3)]
    model = emulators.StationaryGP(bounds=inputs).fit(X, np.sin(np.arange(9.0)), name="delay")
    model.save(tmp_path / "model")
    return model, tmp_path / "model"


def test_names_logs_and_choices_are_saved(saved):
    model, path = saved
    loaded = emulators.load(path)
    assert (loaded.inputs_, loaded.output_name_) == (model.inputs_, "delay")
    assert_array_equal(loaded.X_, model.X_)
    assert_array_equal(loaded.predict([[1e-4, "fast"]]), model.predict([[1e-4, "fast"]]))


@pytest.mark.parametrize("keep", [0, 10, 0.5, 0.99])
def test_a_cut_file_is_called_damaged(saved, keep):
    data = saved[1].read_bytes()
    saved[1].write_bytes(data[: keep if isinstance(keep, int) else int(keep * len(data))])
    with pytest.raises(ValueError, match="not a saved emulator, or is damaged"):
        emulators.load(saved[1])


def test_a_later_format_asks_for_an_upgrade(saved, tmp_path):
    arrays = dict(np.load(saved[1]))
    arrays["header"] = np.array(json.dumps(json.loads(str(arrays["header"])) | {"version": 99}))
    np.savez(tmp_path / "later.npz", **arrays)
    with pytest.raises(ValueError, match="Upgrade"):
        emulators.load(tmp_path / "later.npz")


def test_a_failed_save_leaves_the_old_file(saved):
    model, path = saved
    before = path.read_bytes()
    with pytest.raises(TypeError, match="cannot be saved"):
        model.set_params(trend=object()).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in RELEASED])
def test_a_file_of_format_1_opens_and_predicts_as_it_did(name):
    expected = json.loads((SAMPLES / "predictions.json").read_text())
    model = emulators.load(SAMPLES / f"{name}.npz")
    assert_allclose(model.predict(expected["points"], return_std=True), expected[name], rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_of_format_1_with_updates_noise_or_choices_predicts_as_it_did(name):
    model, expected = emulators.load(SAMPLES / f"{name}.npz"), VARIANTS[name]
    assert_allclose(model.predict(expected["points"], True, noise=True), expected["predictions"], rtol=1e-3, atol=1e-5)
    assert 1 / 3 < model.rmse_estimate() / expected["rmse_estimate"] < 3  # the same fit, by today's estimator


def rewritten(folder, *, header=None, drop=(), **changes):
    """A copy of the stationary sample with other arrays, or other fields in its header."""
    arrays = dict(np.load(SAMPLES / "stationary.npz"))
    arrays["header"] = np.array(
        header if isinstance(header, str) else json.dumps(json.loads(arrays["header"].item()) | (header or {}))
    )
    np.savez(folder / "changed.npz", **{name: value for name, value in (arrays | changes).items() if name not in drop})
    return folder / "changed.npz"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"header": "[" * 100_000}, "nested too deeply"),
        ({"header": {"options": {"trend": json.loads("[" * 50 + "]" * 50)}}}, "nested too deeply"),
        ({"header": " " * 5_000_000}, "header is too large"),
        ({"header": "[1]"}, "cannot be read"),
        ({"header": {"inputs": [1, 2]}}, "does not describe the inputs"),
        ({"header": {"entropy": "x"}}, "garbled"),
        ({"header": {"model": ["auto"]}}, "garbled"),
        ({"header": {"options": {"colour": 1}}}, "do not suit StationaryGP"),
        ({"drop": ["y"]}, "lacks 'y'"),
        ({"y": np.ones(3)}, "X is not whole"),
        ({"y": np.array([np.nan])}, "y is not whole"),
        ({"y": np.array([{}], dtype=object)}, "neither numbers nor text"),
        ({"forecasts": np.ones(3)}, "forecasts"),
        ({"X": np.random.default_rng(0).uniform(1, 2, (10_001, 2)), "y": np.arange(10_001.0)}, "do not suit"),
        ({"drop": ["state.lengths", "state.noise", "state.log_likelihood"]}, "do not suit"),
        ({"drop": ["state.lengths"]}, "parameters do not fit"),
        ({"state.lengths": np.ones(7)}, "parameters do not fit"),
    ],
)
def test_a_file_with_wrong_content_is_refused_with_its_name_and_the_reason(tmp_path, changes, reason):
    with pytest.raises(ValueError, match=rf"changed\.npz is not a saved emulator, or is damaged: .*{reason}"):
        emulators.load(rewritten(tmp_path, **changes)).predict([[0.5, 1e6]])


@given(st.integers(0, 4611), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_changes_nothing(tmp_path_factory, place, flip):
    data, path = bytearray((SAMPLES / "stationary.npz").read_bytes()), tmp_path_factory.mktemp("flip") / "model.npz"
    data[place] ^= flip
    path.write_bytes(data)
    try:
        found = emulators.load(path).predict([[0.5, 1e6]])
    except ValueError as error:
        assert "model.npz is not a saved emulator" in str(error)
    else:
        assert found == emulators.load(SAMPLES / "stationary.npz").predict([[0.5, 1e6]])


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory with RLIMIT_AS")
def test_small_files_that_claim_to_be_huge_are_refused_within_a_gigabyte(tmp_path):
    def write(name, shape, megabytes):
        start = io.BytesIO()
        np.lib.format.write_array_header_1_0(start, {"descr": "<f8", "fortran_order": False, "shape": shape})
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:
            bundle.writestr("X.npy", start.getvalue() + bytes(megabytes * 10**6))

    write("claims.npz", (10**9, 2), 0)
    write("packed.npz", (140 * 10**6 // 8,), 140)
    wide = [{"$input": {"name": "a", "choices": list(range(100_000))}}]
    rewritten(tmp_path, header={"inputs": wide}, X=np.zeros((9_000, 1)), y=np.zeros(9_000))
    script = """
import resource, emulators
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
for name in "claims.npz", "packed.npz", "changed.npz":
    try:
        emulators.load(folder + "/" + name)
    except ValueError as error:
        print(error)
"""
    command = [sys.executable, "-c", f"folder = {str(tmp_path)!r}{script}"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout.splitlines()
    for line, reason in zip(lines, ["size that it states", "140 MB unpacked", "too many choices"], strict=True):
        assert reason in line


def test_a_file_that_was_compressed_afterwards_still_opens(tmp_path):
    np.savez_compressed(tmp_path / "small.npz", **np.load(SAMPLES / "stationary.npz"))
    assert_array_equal(emulators.load(tmp_path / "small.npz").y_, emulators.load(SAMPLES / "stationary.npz").y_)


@pytest.mark.parametrize("name", ["auto", "stationary-logit", "curve", "multi-fidelity"])
def test_a_file_of_format_2_opens_and_predicts_as_it_did(name):
    folder = SAMPLES.with_name("emulators-2")
    expected = json.loads((folder / "predictions.json").read_text())
    model = emulators.load(folder / f"{name}.npz")
    assert_allclose(model.predict(expected["points"], return_std=True), expected[name], rtol=1e-3, atol=1e-5)
