import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.svm import SVC

import emulators
from emulators.models.additive.inducing import contour_centres
from emulators.models.additive.regions import Regions, divide, widest_margin
from emulators.training import TrainingData
from experiments.studies import meng_ng
from seqdesign import problems

RNG = np.random.default_rng(0)
X, XX = RNG.random((300, 2)), RNG.random((200, 2))


def response(X):
    return np.sin(6 * X[:, 0]) + np.cos(9 * X[:, 0] * X[:, 1])


@cache
def fitted(name):
    options = {"regions": 4, "inducing": 20, "taper": 0.3, "correlation": "matern52"}
    model = emulators.create(name)
    return model.clone(**{key: options[key] for key in options.keys() & model.get_params()}).fit(X, response(X))


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name != "aglgp")) for name in ["aglgp", "local", "pic", "fsa"]],
)
def test_with_several_regions_it_predicts_saves_and_updates(name, tmp_path):
    model = fitted(name)
    mean, std = model.predict(XX, return_std=True)
    assert np.sqrt(np.mean((mean - response(XX)) ** 2)) < 0.05
    assert np.mean(np.abs(mean - response(XX)) < 1.96 * std) > 0.85
    np.testing.assert_allclose(model.predict(XX[7:8], return_std=True), [mean[7:8], std[7:8]], rtol=1e-7)
    model.save(tmp_path / "model.npz")
    loaded = emulators.load(tmp_path / "model.npz")
    np.testing.assert_array_equal(loaded.predict(XX), mean)
    loaded.update(XX[:20], response(XX[:20]))
    np.testing.assert_allclose(loaded.predict(XX[:20] + 1e-8), response(XX[:20]), atol=0.01)


def test_the_number_of_threads_does_not_change_a_fit_with_several_regions():
    with emulators.limit_threads(3):
        np.testing.assert_array_equal(
            fitted("aglgp").clone().fit(X, response(X)).predict(XX), fitted("aglgp").predict(XX)
        )


def test_what_a_fit_shows_is_in_the_units_of_the_inputs():
    model, stretch = fitted("aglgp"), np.array([1e3, 1e-2])
    other = model.clone().fit(X * stretch, response(X))
    assert (model.regions_, model.inducing_points_.shape) == (4, (20, 2))
    assert (model.local_lengths_ <= model.lengths_).all()
    np.testing.assert_array_equal(other.region(XX * stretch), model.region(XX))
    for view in ("lengths_", "local_lengths_", "inducing_points_"):
        np.testing.assert_allclose(getattr(other, view), getattr(model, view) * stretch, rtol=1e-6)


def test_an_offset_is_the_same_for_every_input():
    model = fitted("aglgp").clone(local_lengths="offset", bounds=[(0, 1)] * 2).fit(X, response(X))
    offsets = model.local_lengths_**-2 - model.lengths_**-2
    np.testing.assert_allclose(offsets[:, 0], offsets[:, 1])
    assert len(set(offsets[:, 0])) == 4


def test_the_parts_are_the_slow_wave_and_the_ripple():
    x, grid = np.repeat(np.linspace(0, 1, 200), 2)[:, None], np.linspace(0.05, 0.95, 300)[:, None]
    y = problems.meng_ng(x) + 0.3 * np.random.default_rng(0).standard_normal(400)
    model = emulators.AGLGP(regions=5, inducing=15).fit(x, y)
    wave, ripple = model.parts(grid)
    np.testing.assert_allclose(wave + ripple, model.predict(grid), atol=1e-9)
    slow = 7 * np.sin(10 * grid[:, 0])
    assert np.corrcoef(wave, slow)[0, 1] > 0.97
    assert np.corrcoef(ripple, problems.meng_ng(grid) - slow)[0, 1] > 0.85


def test_equal_outputs_have_no_local_part():
    np.testing.assert_allclose(emulators.AGLGP().fit(X, np.full(300, 2.0)).parts(XX[:1]), [[2.0], [0.0]])


def test_each_region_has_its_own_lengths():
    x = np.linspace(0, 1, 120)[:, None]
    model = emulators.LocalGP(regions=2).fit(x, np.sin(np.where(x < 0.5, 10, 80) * (x - 0.5)))
    slow, fast = model.local_lengths_[model.region([[0.2], [0.8]]), 0]
    assert slow > 3 * fast


@pytest.mark.parametrize("count", [150, 600])
def test_noise_without_replicates_is_not_taken_for_local_detail(count):
    rng = np.random.default_rng(count)
    points = rng.random((count, 3))
    std = 0.05 * np.exp(2 * points[:, 2])
    model = emulators.AGLGP(inducing=40).fit(points, np.sin(5 * points[:, 0]) + std * rng.standard_normal(count))
    assert model.noisy_
    assert np.abs(np.log(model.noise_std(points) / std)).mean() < 0.3


def test_fine_detail_is_not_taken_for_noise():
    x = np.linspace(0, 1, 900)[:, None]
    model = emulators.AGLGP(inducing=20).fit(x, np.sin(5 * x) + 0.1 * np.sin(900 * x))
    assert not model.noisy_


def test_more_regions_and_inducing_points_than_runs_are_cut_to_fit():
    model = emulators.AGLGP(regions=50, inducing=50).fit(X[:8], response(X[:8]))
    assert (model.regions_, len(model.inducing_points_)) == (8, 8)
    assert np.isfinite(model.predict(XX, return_std=True)).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("aglgp", {"regions": 0}, "regions is 0"),
        ("pic", {"inducing": 2.5}, "inducing is 2.5"),
        ("aglgp", {"local_lengths": "ofset"}, 'Did you mean "offset"'),
        ("local", {"correlation": "cubic"}, "no correlation 'cubic'"),
        ("fsa", {"taper": [0.1, -1]}, "taper is -1"),
        ("fsa", {"taper": [0.1] * 3}, "one for each of 2 inputs"),
    ],
)
def test_a_bad_option_is_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        emulators.create(name, **options).fit(X[:10], response(X[:10]))


@pytest.mark.parametrize("width", [1, 2, 5])
def test_boundaries_are_those_of_a_support_vector_machine(width):
    points = np.random.default_rng(width).random((80, width))
    side = points.sum(axis=1) > width / 2
    points[side] += 0.03
    plane = widest_margin(points[~side], points[side], points[~side].mean(axis=0), points[side].mean(axis=0))
    machine = SVC(kernel="linear", C=1e9, tol=1e-8).fit(points, side)
    expected = np.append(machine.coef_, machine.intercept_) / np.linalg.norm(machine.coef_)
    np.testing.assert_allclose(plane / np.linalg.norm(plane[:-1]), expected, atol=1e-3)


@given(st.integers(1, 3), st.integers(1, 8), st.integers(0, 100))
def test_boundaries_leave_every_site_with_its_nearest_centre(width, number, seed):
    points, scale = np.random.default_rng(seed).random((60, width)) ** 3, np.arange(1.0, width + 1)
    regions = divide(points, scale, number, 25)
    nearest = np.linalg.norm(points[:, None] * scale - regions.centres, axis=2).argmin(axis=1)
    np.testing.assert_array_equal(regions.locate(points), nearest)
    assert 0 < np.bincount(nearest).min() <= np.bincount(nearest).max() <= 25


def test_inducing_points_crowd_where_the_contours_do():
    x = np.linspace(0, 1, 1000)[:, None]
    centres = contour_centres(TrainingData.exact(x, np.tanh(40 * (x[:, 0] - 0.5))), Regions.whole(1), np.ones(1), 20)
    assert len(centres) == 20
    assert np.sum(np.abs(centres - 0.5) < 0.05) >= 8


@pytest.mark.slow
def test_a_small_version_of_the_papers_studies_holds():
    ours, local = (meng_ng.ripple_fit(name, "5.5 + 4.5 sin 10x", 0, 200) for name in ("aglgp", "local"))
    assert ours["error"] < 5 * 1.1 * 0.1542  # a fifth of the sites
    assert ours["jump"] < local["jump"]
    assert meng_ng.camel_fit(0, 150)["error"] < 1.3897


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "printed"), list(zip(meng_ng.NOISES, meng_ng.PRINTED["aglgp"], strict=True)))
def test_table_2_holds_over_twenty_repeats(noise, printed):
    ours, local = ([meng_ng.ripple_fit(name, noise, s) for s in range(20)] for name in ("aglgp", "local"))
    assert np.mean([fit["error"] for fit in ours]) <= 1.1 * printed
    assert sum(fit["jump"] for fit in ours) < sum(fit["jump"] for fit in local)


@pytest.mark.slow
def test_a_large_table_needs_no_matrix_of_all_its_runs_and_takes_a_few_more_as_it_is():
    points = np.random.default_rng(0).random((8000, 2))
    fitted("aglgp").predict(XX, return_std=True)  # The compiler's memory is not the model's.
    tracemalloc.start()
    model = emulators.AGLGP().fit(points, response(points))
    lengths = model.lengths_
    model.update(XX[:5], response(XX[:5])).loo()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8000**2 / 2
    assert model.score(XX, response(XX)) > 0.9999
    np.testing.assert_array_equal(model.lengths_, lengths)
