import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulators
from emulators import Input

SAMPLES = Path(__file__).parents[1] / "samples" / "emulators-1"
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


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in emulators.names()]
)
def test_a_file_of_format_1_opens_and_predicts_as_it_did(name):
    expected = json.loads((SAMPLES / "predictions.json").read_text())
    model = emulators.load(SAMPLES / f"{name}.npz")
    assert_allclose(model.predict(expected["points"], return_std=True), expected[name], rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_of_format_1_with_updates_noise_or_choices_predicts_as_it_did(name):
    model, expected = emulators.load(SAMPLES / f"{name}.npz"), VARIANTS[name]
    assert_allclose(model.predict(expected["points"], True, noise=True), expected["predictions"], rtol=1e-3, atol=1e-5)
    assert model.rmse_estimate() == pytest.approx(expected["rmse_estimate"], rel=1e-3)
