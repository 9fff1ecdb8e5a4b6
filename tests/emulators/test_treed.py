from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

import emulators
from emulators import Input
from emulators.kriging.correlation import SQUARED_EXPONENTIAL
from emulators.models.treed.leaves import NUGGET, VARIANCE_PRIOR, Leaves, leaf_likelihood
from emulators.models.treed.partitioned import Partitioned
from emulators.models.treed.sampler import advance
from emulators.models.treed.tree import CUT, INPUT, LEAF, PARAMETERS, PRECISION, TreePrior
from emulators.training import TrainingData, collapse


def every_tree(ranks, box, min_leaf, a, b, depth=0):
    """Each tree, as its rules in preorder with None for a leaf, and its prior before the small leaves are ruled out."""
    chance = a * (1 + depth) ** -b
    if len(ranks) < min_leaf:
        return
    yield (None,), 1 - chance
    for along, (first, stop) in enumerate(box):
        for cut in range(first, stop):
            left = ranks[:, along] <= cut
            boxes = [[*box[:along], part, *box[along + 1 :]] for part in ((first, cut), (cut + 1, stop))]
            for one, p in every_tree(ranks[left], boxes[0], min_leaf, a, b, depth + 1):
                for other, q in every_tree(ranks[~left], boxes[1], min_leaf, a, b, depth + 1):
                    yield ((along, cut), *one, *other), chance / len(box) / (stop - first) * p * q


def rules(tree):
    return tuple(None if node[INPUT] == LEAF else (int(node[INPUT]), int(node[CUT])) for node in tree)


def chain(prior, leaves, power, count, apart):
    rng, tree = np.random.default_rng(0), np.r_[LEAF, np.zeros(PARAMETERS - 1), leaves.centre][None]
    return [tree := advance(tree, prior, leaves, apart, power, rng)[0] for _ in range(count)]


@pytest.mark.parametrize(
    ("ranks", "min_leaf"),
    [([[0], [1], [2], [3], [4]], 1), ([[0, 0], [1, 2], [2, 1], [3, 2], [4, 0], [5, 1], [6, 2], [7, 0]], 2)],
    ids=["rotations", "swaps and small leaves"],
)
def test_without_the_likelihood_the_chain_returns_the_prior(ranks, min_leaf):
    ranks = np.array(ranks)
    exact = dict(every_tree(ranks, [(0, top) for top in ranks.max(axis=0)], min_leaf, 0.9, 0.3))
    runs = TrainingData.exact(ranks / 7, np.zeros(len(ranks)))
    leaves = Leaves.of(SQUARED_EXPONENTIAL, runs)
    trees = chain(TreePrior.over(runs.sites, min_leaf, 0.9, 0.3), leaves, 0.0, 4000, 100)
    seen = Counter(map(rules, trees))
    assert seen.keys() <= exact.keys()
    expected = np.array(list(exact.values())) * len(trees) / sum(exact.values())
    counts, rare = np.array([seen[tree] for tree in exact]), expected < 5
    pooled = (np.append(each[~rare], each[rare].sum() + 5) for each in (counts, expected))
    assert stats.chisquare(*pooled).pvalue > 1e-3
    last_leaves = (np.array([tree[-1, PARAMETERS:] for tree in trees]) - leaves.centre) / leaves.spread
    assert stats.kstest(last_leaves.ravel(), "norm").pvalue > 1e-3


def test_with_the_likelihood_the_chain_returns_the_posterior():
    x, rng = np.linspace(0, 1, 6)[:, None], np.random.default_rng(0)
    runs = TrainingData.exact(x, np.array([-0.7, -0.9, -0.2, 0.3, 1.3, 0.8]))._replace(noisy=True)
    leaves = Leaves.of(SQUARED_EXPONENTIAL, runs)
    draws = leaves.centre + leaves.spread * rng.standard_normal((4000, len(leaves.centre)))
    exact = {}
    for tree, chance in every_tree(np.arange(6)[:, None], [(0, 5)], 2, 0.9, 0.3):
        for sites in np.split(np.arange(6), sorted(rule[1] + 1 for rule in tree if rule)):
            chance *= np.mean(np.exp([leaf_likelihood(draw, sites, leaves)[0] for draw in draws]))
        exact[tree] = chance
    seen = Counter(map(rules, chain(TreePrior.over(x, 2, 0.9, 0.3), leaves, 1.0, 3000, 20)))
    for tree, chance in exact.items():
        assert seen[tree] / 3000 == pytest.approx(chance / sum(exact.values()), abs=0.035)


def dense(A, B, parameters):
    lengths, (level, slope) = np.exp(parameters[:2]), np.exp(2 * parameters[2:4])
    return np.exp(-cdist(A / lengths, B / lengths, "sqeuclidean")) + level + slope * (A - 0.5) @ (B - 0.5).T


@given(seed=st.integers(0, 1000))
def test_a_leafs_likelihood_is_the_student_t_of_all_its_runs(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.random((6, 2))[[0, 1, 2, 3, 4, 5, 0, 0, 3]], stats.zscore(rng.random(9))
    runs, parameters, (a, b) = collapse(X, y, True)[0], rng.normal(size=5), VARIANCE_PRIOR
    shape = b / a * (dense(X, X, parameters) + np.exp(parameters[4]) * np.eye(9))
    ours = leaf_likelihood(parameters, np.arange(6), Leaves.of(SQUARED_EXPONENTIAL, runs))[0]
    left_out = -0.5 * (9 * np.log(np.pi) + np.log(runs.counts).sum())
    assert ours + left_out == pytest.approx(stats.multivariate_t(np.zeros(9), shape, a).logpdf(y), abs=1e-4)


def test_a_tree_predicts_as_one_process_whose_leaves_are_independent():
    rng = np.random.default_rng(0)
    X, y, XX = rng.random((30, 2)), rng.normal(size=30), rng.random((20, 2))
    tree = np.zeros((5, PARAMETERS + 4))
    tree[:, INPUT], tree[:, CUT], tree[:, PRECISION] = [0, 1, LEAF, LEAF, LEAF], [0.6, 0.4, 0, 0, 0], [1, 1, 2, 3, 4]
    tree[:, PARAMETERS:] = rng.normal([-2, -2, 0, 0], 0.2, (5, 4))

    def joint(A, B, nugget=0.0):
        a, b = (np.where(P[:, 0] > 0.6, 4, np.where(P[:, 1] > 0.4, 3, 2)) for P in (A, B))
        each = ((dense(A, B, leaf[PARAMETERS:]) + nugget) / leaf[PRECISION] for leaf in tree[2:])
        return sum(np.outer(a == k, b == k) * part for k, part in enumerate(each, 2))

    inverse = np.linalg.inv(joint(X, X, NUGGET * np.eye(30)))
    process, cross = Partitioned(tree, SQUARED_EXPONENTIAL, TrainingData.exact(X, y), X), joint(XX, X)
    covariance = joint(XX, XX) - cross @ inverse @ cross.T
    np.testing.assert_allclose(process.moments(XX), [cross @ inverse @ y, covariance.diagonal()], atol=1e-7)
    np.testing.assert_allclose(process.covariance(XX[:7], XX), covariance[:7], atol=1e-7)
    np.testing.assert_allclose(process.loo(), [y - inverse @ y / inverse.diagonal(), 1 / inverse.diagonal()], atol=1e-7)


def step(X):
    return np.where(X[:, 0] > 330, 5 + X[:, 1], np.sin(3 * X[:, 1]))


BOUNDS = [Input("T", 300, 400), Input("P", 0, 1)]
X = stats.qmc.scale(stats.qmc.LatinHypercube(2, rng=0).random(50), [300, 0], [400, 1])


def test_the_partition_shows_a_jump_in_the_users_units_and_updates_narrow_it():
    model = emulators.create("treed", bounds=BOUNDS).fit(X, step(X))
    cold, hot = model.partition()
    assert cold.bounds == {"T": (300, pytest.approx(330, abs=2)), "P": (0, 1)}
    assert hot.bounds["T"] == (cold.bounds["T"][1], 400)
    assert cold.runs.tolist() == np.flatnonzero(X[:, 0] <= 330).tolist()
    away = np.array([[326, 0.5], [334, 0.5]])
    np.testing.assert_allclose(model.predict(away), step(away), atol=0.02)
    near = np.array([[329.9, 0.3], [330.1, 0.7]])
    assert model.update(near, step(near)).partition()[0].bounds["T"][1] == pytest.approx(330)


def test_the_sampled_trees_differ_so_that_the_place_of_a_jump_is_unsure():
    x = np.r_[np.linspace(0, 0.4, 8), np.linspace(0.6, 1, 8)]
    mean, std = emulators.create("treed").fit(x, x > 0.5).predict([0.2, 0.5], return_std=True)
    assert mean[1] == pytest.approx(0.5, abs=0.2)
    assert std[1] > 0.4 > 0.01 > std[0]


@pytest.mark.parametrize("min_leaf", [20, 26])
def test_no_leaf_is_smaller_than_asked(min_leaf):
    regions = emulators.create("treed", min_leaf=min_leaf, rounds=1500).fit(X, step(X)).partition()
    assert min(len(region.runs) for region in regions) >= min_leaf
    assert sorted(np.concatenate([region.runs for region in regions])) == list(range(50))


def test_a_partition_names_the_choices_in_each_leaf():
    rows = [[x, gas] for x in np.linspace(1, 100, 8) for gas in ("air", "argon", "steam")]
    y = [np.sin(np.log(x)) if gas == "argon" else 4 + 0.1 * np.log(x) for x, gas in rows]
    bounds = [Input("P", 1, 100, log=True), Input("gas", choices=("air", "argon", "steam"))]
    regions = emulators.create("treed", bounds=bounds).fit(rows, y).partition()
    assert [region.bounds for region in regions] == [
        {"P": (1, 100), "gas": ("air", "steam")},
        {"P": (1, 100), "gas": ("argon",)},
    ]


def test_each_leaf_has_its_own_noise():
    x = np.linspace(0, 1, 80)
    y = x + np.random.default_rng(0).normal(0, np.where(x < 0.5, 0.01, 0.3))
    model = emulators.create("treed", noisy=True, rounds=3000).fit(x, y)
    np.testing.assert_allclose(model.predict([0.2, 0.8], return_std=True, noise=True)[1], [0.01, 0.3], rtol=0.5)


@pytest.mark.parametrize("options", [{"min_leaf": 1}, {"split_chance": 1}, {"split_decay": -1}, {"rounds": 2.5}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        emulators.create("treed", **options)
