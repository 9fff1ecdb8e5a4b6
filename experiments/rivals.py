"""Other packages, set up as their own documentation suggests. They come with the extra `bench`."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    with (
        warnings.catch_warnings(),
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        warnings.simplefilter("ignore")
        yield


class ScikitLearn:
    """Matérn 5/2 with one length for each input."""

    def __init__(self, starts: int = 10, seed: int = 0) -> None:
        self.starts, self.seed = starts, seed

    def fit(self, X: Array, y: Array) -> Self:
        from sklearn.gaussian_process import GaussianProcessRegressor
        from sklearn.gaussian_process.kernels import ConstantKernel, Matern

        kernel = ConstantKernel(1.0, (1e-3, 1e6)) * Matern(np.full(X.shape[1], 0.5), (1e-2, 1e3), nu=2.5)
        self.model = GaussianProcessRegressor(
            kernel, normalize_y=True, n_restarts_optimizer=self.starts - 1, random_state=self.seed
        )
        with quietly():
            self.model.fit(X, y)
        return self

    def predict(self, X: Array, return_std: bool = False) -> Any:
        with quietly():
            return self.model.predict(X, return_std=return_std)

    def covariance(self, X: Array) -> tuple[Array, float]:
        """The posterior covariance among these rows, and the variance of a run's noise."""
        with quietly():
            matrix = self.model.predict(X, return_cov=True)[1]
        return matrix, 1e-8 * matrix.max()


class BoTorch:
    """`SingleTaskGP` with its defaults, for inputs on the unit cube."""

    def fit(self, X: Array, y: Array) -> Self:
        import torch
        from botorch import fit_gpytorch_mll, models
        from gpytorch.mlls import ExactMarginalLogLikelihood

        torch.manual_seed(len(X))
        with quietly():
            self.model = models.SingleTaskGP(torch.tensor(X), torch.tensor(y[:, None]))
            fit_gpytorch_mll(ExactMarginalLogLikelihood(self.model.likelihood, self.model))
        self.noise = self.model.likelihood.noise.item() * y.var(ddof=1)
        return self

    def _posterior(self, X: Array) -> Any:
        import torch

        with quietly(), torch.no_grad():
            return self.model.posterior(torch.tensor(X))

    def predict(self, X: Array) -> Array:
        return self._posterior(X).mean.detach().numpy().ravel()

    def covariance(self, X: Array) -> tuple[Array, float]:
        """The posterior covariance among these rows, and the variance of a run's noise."""
        return self._posterior(X).distribution.covariance_matrix.detach().numpy(), self.noise


class DeepGP:
    """dgpsi's two-layer deep GP, with one hidden node for each input."""

    def __init__(self, iterations: int = 500, more: int = 50, seed: int = 0) -> None:
        self.iterations, self.more, self.seed = iterations, more, seed

    def fit(self, X: Array, y: Array) -> Self:
        import dgpsi

        np.random.seed(self.seed)  # noqa: NPY002  dgpsi draws from the global state.
        dgpsi.nb_seed(self.seed)
        self.X, self.y, self.centre, self.scale = X, y, y.mean(), y.std()
        width = X.shape[1]
        hidden = [dgpsi.kernel(length=np.ones(1), name="sexp") for _ in range(width)]
        output = [dgpsi.kernel(length=np.ones(1), name="sexp", scale_est=True, connect=np.arange(width))]
        self.model = dgpsi.dgp(X, [self._standard(y)], dgpsi.combine(hidden, output))
        return self._train(self.iterations)

    def update(self, X: Array, y: Array) -> Self:
        self.X, self.y = np.vstack([self.X, X]), np.append(self.y, y)
        self.model.update_xy(self.X, [self._standard(self.y)])
        return self._train(self.more)

    def predict(self, X: Array, return_std: bool = False) -> Any:
        mean, variance = self.emulator.predict(X, method="mean_var")
        mean = self.centre + self.scale * mean.ravel()
        return (mean, self.scale * np.sqrt(np.abs(variance.ravel()))) if return_std else mean

    def steps(self, pool: Array, simulator: Callable[[Array], Any], budget: int) -> Iterator[int]:
        """Add runs from the pool by dgpsi's own VIGF, and yield the number of runs after each."""
        while len(self.y) < budget:
            best = int(np.ravel(self.emulator.metric(pool, method="VIGF", obj=self.model)[0])[0])
            self.update(pool[[best]], simulator(pool[[best]]))
            pool = np.delete(pool, best, axis=0)
            yield len(self.y)

    def _standard(self, y: Array) -> Array:
        return ((y - self.centre) / self.scale)[:, None]

    def _train(self, iterations: int) -> Self:
        import dgpsi

        with quietly():
            self.model.train(N=iterations, disable=True)
            self.emulator = dgpsi.emulator(self.model.estimate(burnin=max(self.model.N - 3 * iterations // 4, 0)))
        return self
