import numpy as np
import pytest
from scipy import stats

import emulators
import seqdesign as sd

# Ishigami and Homma's function with a = 7 and b = 0.1, and its variances in closed form.
V1, V2, V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
VARIANCE = V1 + V2 + V13
FIRST, TOTAL = np.array([V1, V2, 0]) / VARIANCE, np.array([V1 + V13, V2, V13]) / VARIANCE


def ishigami_model(runs):
    x1, x2, x3 = (X := np.pi * (2 * sd.designs.sobol(runs, 3, seed=1) - 1)).T
    y = np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)
    return emulators.create("stationary", bounds=[(-np.pi, np.pi)] * 3).fit(X, y)


@pytest.fixture(scope="module")
def good():
    return ishigami_model(256)


@pytest.fixture(scope="module")
def rough():
    return ishigami_model(64)


def linear_campaign(**options):
    inputs = {"a": (-5, 5), "n": sd.Integer(0, 2), "flap": sd.Choice(["up", "down"])}
    campaign = sd.Campaign(sd.Space(inputs, **options), emulator="stationary", seed=0)
    X = sd.Space(inputs).reference(40)
    campaign.add(X, {"lift": [2 * a + n + 3 * (flap == "down") for a, n, flap in X]})
    return campaign


@pytest.fixture(scope="module")
def linear():
    return linear_campaign()


def table(indices):
    return np.array([*indices.first_order.values(), *indices.total_order.values()]).T


def test_sobol_indices_match_ishigami_and_their_intervals_shrink_with_runs(good, rough):
    truth = np.concatenate([FIRST, TOTAL])
    (value, low, high), (_, rough_low, rough_high) = table(sd.sobol_indices(good)), table(sd.sobol_indices(rough))
    np.testing.assert_allclose(value, truth, atol=0.015)
    assert np.all((low <= truth) & (truth <= high))
    assert np.sum((rough_low <= truth) & (truth <= rough_high)) >= 5
    assert np.mean(rough_high - rough_low) > 2 * np.mean(high - low)


def test_the_intervals_match_an_exact_analysis_of_each_drawn_surface():
    X = sd.designs.sobol(12, 2, seed=0)
    model = emulators.create("stationary", bounds=[(0, 1)] * 2).fit(X, np.sin(7 * X[:, 0]) + np.cos(5 * X.prod(axis=1)))
    ticks = (np.arange(24) + 0.5) / 24
    surfaces = model.sample([[a, b] for a in ticks for b in ticks], 1000, seed=0).reshape(-1, 24, 24)
    first = np.array([surfaces.mean(axis=axis).var(axis=1) for axis in (2, 1)]) / surfaces.var(axis=(1, 2))
    exact = np.quantile(np.vstack([first, 1 - first[::-1]]), [0.025, 0.975], axis=1)
    assert np.min(exact[1] - exact[0]) > 0.06
    np.testing.assert_allclose(table(sd.sobol_indices(model, draws=1000))[1:], exact, atol=0.015)
    means = np.quantile(surfaces.mean(axis=(1, 2)), [0.025, 0.975])
    np.testing.assert_allclose(sd.propagate(model, draws=1000).mean[1:], means, atol=0.1 * np.ptp(means))


def test_main_effects_match_ishigami(good, rough):
    shapes = {"x1": lambda x: 3.5 + (1 + 0.1 * np.pi**4 / 5) * np.sin(x), "x2": lambda x: 7 * np.sin(x) ** 2}
    sharp, blunt = sd.main_effects(good), sd.main_effects(rough)
    for name, shape in (shapes | {"x3": lambda x: 3.5 + 0 * x}).items():
        truth = shape(sharp[name].values)
        assert np.sqrt(np.mean((sharp[name].mean - truth) ** 2)) < 0.15
        assert np.mean((blunt[name].low <= truth) & (truth <= blunt[name].high)) > 0.7
        assert np.all(blunt[name].high - blunt[name].low > sharp[name].high - sharp[name].low)


def test_the_outputs_moments_match_ishigami(good):
    found = sd.propagate(good)
    assert (found.mean.value, found.std.value) == pytest.approx((3.5, np.sqrt(VARIANCE)), rel=0.02)
    assert found.mean.low < 3.5 < found.mean.high


def test_a_normal_input_gives_a_linear_simulator_a_normal_output(linear):
    exact = stats.norm(2 * 1 + 2 + 3, 2 * 0.5)
    for normal in (stats.norm(1, 0.5), stats.Normal(mu=1, sigma=0.5)):
        found = sd.propagate(linear, {"a": normal, "n": 2, "flap": "down"}, n=1024, draws=20)
        assert found.quantile(0.9).value == pytest.approx(exact.ppf(0.9), abs=0.03)
        assert found.probability(above=8).value == pytest.approx(exact.sf(8), abs=0.01)
    never = found.probability(above=100)
    assert never.value == 0 and never.high > 0


def test_indices_follow_the_users_distributions_integers_and_choices(linear):
    found = sd.sobol_indices(linear, {"a": (0, 1), "flap": {"up": 9, "down": 1}}, draws=20)
    variances = np.array([4 / 12, 2 / 3, 9 * 0.09])
    np.testing.assert_allclose(table(found)[0], np.tile(variances / variances.sum(), 2), atol=0.01)
    assert str(found).splitlines()[1].startswith("flap")


def test_a_constraint_limits_propagation_and_is_ignored_aloud_by_the_indices():
    campaign = linear_campaign(constraint=lambda a, n, flap: a > 0)
    assert sd.propagate(campaign, n=512, draws=20).mean.value == pytest.approx(5 + 1 + 1.5, abs=0.1)
    with pytest.warns(UserWarning, match="ignore the space's constraint"):
        sd.sobol_indices(campaign, n=64, draws=2)


def test_a_constant_output_owes_nothing_to_any_input():
    model = emulators.create("stationary").fit(sd.designs.sobol(8, 2, seed=0), np.full(8, 3.0))
    assert not table(sd.sobol_indices(model, n=64, draws=5))[0].any()


def test_mistakes_are_named(linear):
    with pytest.raises(ValueError, match='Did you mean "flap"'):
        sd.propagate(linear, {"flaps": "up"})
    with pytest.raises(TypeError, match='distribution of "a"'):
        sd.propagate(linear, {"a": "normal"})
    with pytest.warns(UserWarning, match='50% of the distribution of "a" lies outside -5 to 5'):
        sd.propagate(linear, {"a": stats.norm(5, 1)}, n=64, draws=2)


def failing_campaign(fails):
    campaign = sd.Campaign({"a": (0, 1), "b": (0, 1)}, emulator="stationary", seed=0)
    X = sd.designs.sobol(64, 2, seed=0)
    with pytest.warns(UserWarning, match="failed runs"):
        campaign.add(X, np.where(fails(X), np.nan, X.sum(axis=1)))
    return campaign


@pytest.mark.filterwarnings("error")
def test_analyses_say_how_much_of_them_rests_on_a_failing_region():
    campaign = failing_campaign(lambda X: X[:, 0] > 0.6)
    for analysis in (sd.propagate, sd.sobol_indices, sd.main_effects):
        with pytest.warns(UserWarning, match=r"(3[5-9]|4[0-5])% of the sampled inputs lie where runs failed"):
            analysis(campaign, n=256)
    with pytest.warns(UserWarning, match="100% of"):
        assert sd.propagate(campaign, {"a": (0.7, 1)}, n=256).failing_share == 1
    assert sd.propagate(campaign, {"a": (0, 0.5)}, n=256).failing_share == 0


@pytest.mark.filterwarnings("error")
def test_one_failure_among_good_runs_is_no_failing_region():
    assert sd.propagate(failing_campaign(lambda X: np.arange(64) == 9), n=1024).failing_share < 0.01


def test_small_shares_outside_the_bounds_add_up(rough):
    with pytest.warns(UserWarning, match="2% of the sampled inputs lie outside the bounds"):
        sd.propagate(rough, dict.fromkeys(["x1", "x2", "x3"], (-np.pi, 1.014 * np.pi)), n=2048)


def test_a_single_input_explains_all_the_variance():
    x = np.linspace(0, 1, 9)[:, None]
    indices = sd.sobol_indices(emulators.create("stationary").fit(x, x[:, 0] ** 2))
    assert [indices.first_order["x1"].value, indices.total_order["x1"].value] == pytest.approx([1, 1], abs=0.01)
