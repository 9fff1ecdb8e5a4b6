"""Curves: the error beside scikit-learn's GP on each principal component, and what choosing the runs gains."""

import warnings

import numpy as np
from scipy.stats import gmean, qmc
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import emulators
import seqdesign as sd
from emulators.arrays import Matrix
from experiments.benchmarks.figures import Figure
from experiments.curve_cases import CASES


def run(*, quick: bool = False) -> list[Figure]:
    figures = [beside_components(name) for name in (["cooling"] if quick else CASES)]
    figures.append(Figure("geometric mean of those", float(gmean([figure.value for figure in figures]))))
    return figures if quick else [*figures, *map(campaign_beside_hypercube, ["breakthrough", "titration", "shock"])]


def beside_components(name: str) -> Figure:
    case, inputs, runs = CASES[name]
    X, XX = qmc.LatinHypercube(inputs, rng=0).random(runs), np.random.default_rng(1).random((300, inputs))
    (grid, Y), truth = case(X), case(XX)[1]
    model = emulators.create("curve", grid=grid).fit(X, Y)
    ours, theirs = _error(model.predict(XX), truth), _error(_by_components(X, Y, XX), truth)
    (low, high), slack = model.interval(XX), 1e-4 * np.sqrt(truth.var(axis=0).mean())
    coverage = np.mean((low - slack <= truth) & (truth <= high + slack))
    detail = f"{ours:.3g} and {theirs:.3g} of the sd; 95% bands hold {coverage:.0%}"
    return Figure(f"{name}: RMSE over that of principal components", ours / theirs, detail)


def campaign_beside_hypercube(name: str, runs: int = 30) -> Figure:
    case, inputs, _ = CASES[name]
    grid, truth = case(XX := np.random.default_rng(1).random((500, inputs)))
    campaign = sd.Campaign([(0, 1)] * inputs, lambda x: case(x[None])[1][0], outputs={"y": sd.Curve(grid)}, seed=0)
    ours = _error(campaign.run(runs, progress=False).predict(XX), truth)
    designs = (qmc.LatinHypercube(inputs, rng=seed).random(runs) for seed in range(3))
    theirs = gmean(
        [_error(emulators.create("curve", grid=grid).fit(X, case(X)[1]).predict(XX), truth) for X in designs]
    )
    return Figure(
        f"{name}: a campaign's RMSE over a hypercube's", ours / theirs, f"{ours:.3g} and {theirs:.3g}, {runs} runs"
    )


def _by_components(X: Matrix, Y: Matrix, XX: Matrix) -> Matrix:
    """A Matérn GP on each component, up to 99.9% of the variance or 15 of them."""
    components = PCA(min(int(PCA(0.999).fit(Y).n_components_), 15), svd_solver="full").fit(Y)
    kernel = ConstantKernel() * Matern(np.ones(X.shape[1]), (1e-2, 1e3), nu=2.5) + WhiteKernel(1e-4, (1e-10, 1))
    with warnings.catch_warnings(action="ignore"):
        model = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=1, random_state=0)
        scores = [model.fit(X, column).predict(XX) for column in components.transform(Y).T]
    return np.asarray(components.inverse_transform(np.transpose(scores)))


def _error(predicted: Matrix, truth: Matrix) -> float:
    return float(np.sqrt(np.mean((predicted - truth) ** 2) / truth.var(axis=0).mean()))
