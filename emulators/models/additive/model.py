"""AGLGP and its four baselines: their options, and what a fit lets users read."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from emulators.arrays import FitState, Indices, Matrix, Rows, Vector
from emulators.emulator import Bounds
from emulators.models.additive.base import Woodbury
from emulators.models.additive.conditional import Conditional
from emulators.models.additive.covariance import Form
from emulators.models.additive.regions import Regions
from emulators.options import check_number
from emulators.threads import serial_blas
from emulators.transforms import Limits

_TAPERED_NEIGHBOURS = 250


class _Regional(Woodbury):
    """The views of a model that has regions."""

    def region(self, X: Any) -> Indices:
        """The region of each point, from 0."""
        return Regions.of(self._fitted()).locate(self._encode(X))

    @property
    def regions_(self) -> int:
        """The number of regions."""
        return Regions.of(self._fitted()).number


class _Local(_Regional):
    """The views of a model that has a process in each region."""

    @property
    def local_lengths_(self) -> Matrix:
        """Each region's correlation lengths, (regions, inputs), in the inputs' own units."""
        return self._estimate(self._fitted()).kernel().parameters.local_rates ** -0.5 * self.scaling_.spans


class _Global(Woodbury):
    """The views of a model that has a global process on inducing points."""

    @property
    def inducing_points_(self) -> Rows:
        """The inducing points, in the inputs' own units."""
        return self.scaling_.decode(self._fitted()["inducing"])

    @property
    def lengths_(self) -> Vector:
        """The global process's correlation lengths, in the inputs' own units."""
        return self._estimate(self._fitted()).kernel().parameters.rates ** -0.5 * self.scaling_.spans


class AGLGP(_Global, _Local):
    """A global process on inducing points, plus a local process with its own parameters in each region.

    regions:       how many; by default enough for a few hundred distinct runs in each.
    inducing:      how many inducing points; by default 100 to 200, by the number of distinct runs.
    correlation:   "matern52", "matern32" or "squared-exponential"; by default the likelier of the first and the last.
    local_lengths: "free", any up to the global ones (θ ≤ α); or "offset", α = θ + κ with one κ for each region.
    noisy:         None decides from the data: by repeats that differ, or else by the likelihood.
    """

    name = "aglgp"
    _form = Form(inducing=True, local=True)

    def __init__(
        self,
        *,
        regions: int | None = None,
        inducing: int | None = None,
        correlation: str | None = None,
        local_lengths: str = "free",
        bounds: Bounds = None,
        noisy: bool | None = None,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.regions, self.inducing, self.correlation = regions, inducing, correlation
        self.local_lengths = local_lengths

    def parts(self, X: Any) -> tuple[Vector, Vector]:
        """The global and the local part of the prediction, which add up to it. The global one holds the mean."""
        points, fitted = self._encode(X), self._build().components[0]
        with serial_blas:
            local = fitted.local_mean(points) if isinstance(fitted, Conditional) else np.zeros(len(points))
        overall = self._link(self._build().mean(points) - local)
        return overall, self.predict(X) - overall


class LocalGP(_Local):
    """Local kriging: a process with its own level and parameters in each region. The options are `AGLGP`'s."""

    name = "local"
    _form = Form(inducing=False, local=True)

    def __init__(
        self,
        *,
        regions: int | None = None,
        correlation: str | None = None,
        bounds: Bounds = None,
        noisy: bool | None = None,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.regions, self.correlation = regions, correlation


class ReducedRankGP(_Global):
    """The predictive process (Banerjee and others 2008), with the variance that it misses put back at each point.

    The options are `AGLGP`'s.
    """

    name = "reduced-rank"
    _form = Form(inducing=True, local=False)

    def __init__(
        self,
        *,
        inducing: int | None = None,
        correlation: str | None = None,
        bounds: Bounds = None,
        noisy: bool | None = None,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.inducing, self.correlation = inducing, correlation

    def _region_size(self, width: int) -> int:
        """Its remainder is diagonal, so regions only portion out the work."""
        return 128


class PIC(_Global, _Regional):
    """The partially independent conditional (Snelson and Ghahramani 2007): exact within a region, of low rank between.

    The options are `AGLGP`'s.
    """

    name = "pic"
    _form = Form(inducing=True, local=False, blocks=True)

    def __init__(
        self,
        *,
        regions: int | None = None,
        inducing: int | None = None,
        correlation: str | None = None,
        bounds: Bounds = None,
        noisy: bool | None = None,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.regions, self.inducing, self.correlation = regions, inducing, correlation


class FSA(_Global):
    """The full-scale approximation (Sang and Huang 2012): low rank, plus what that misses, tapered with distance.

    taper: the distance at which the taper reaches zero, in the inputs' own units: one for all, or one for each.
           By default it acts along the three inputs that matter most, and reaches about 250 runs.

    The other options are `AGLGP`'s. The lengths and the noise come from `PIC`'s likelihood, and σ² from its own.
    """

    name = "fsa"
    _form = Form(inducing=True, local=False, blocks=True)
    _most_sites = 10_000

    def __init__(
        self,
        *,
        inducing: int | None = None,
        taper: float | Sequence[float] | None = None,
        correlation: str | None = None,
        bounds: Bounds = None,
        noisy: bool | None = None,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.inducing, self.taper, self.correlation = inducing, taper, correlation

    def _check_options(self) -> None:
        super()._check_options()
        if self.taper is not None:
            for distance in np.array(self.taper, dtype=object).ravel():
                check_number("taper", distance, 0)

    def _calibrate(self, fitted: Conditional) -> FitState:
        taper, runs = self._inverse_ranges(fitted.runs.sites, fitted.kernel.parameters.rates), fitted.runs
        tapered = Conditional(replace(fitted.kernel, taper=taper), Regions.whole(len(taper)), runs, fitted.shape)
        return super()._calibrate(tapered) | {"taper": taper}

    def _inverse_ranges(self, sites: Matrix, rates: Vector) -> Vector:
        if self.taper is not None:
            ranges, spans = np.ravel(self.taper).astype(float), self.scaling_.spans
            if len(ranges) not in (1, len(spans)):
                raise ValueError(
                    f"taper has {len(ranges)} distances. Pass one, or one for each of {len(spans)} inputs."
                )
            return spans / ranges
        if len(sites) <= _TAPERED_NEIGHBOURS:
            return np.zeros(len(rates))
        scale = np.sqrt(rates)
        scale[np.argsort(-scale * sites.std(axis=0), kind="stable")[3:]] = 0.0
        points = sites * scale
        reach = KDTree(points).query(points[:: len(points) // 200], [_TAPERED_NEIGHBOURS])[0]
        return scale / max(float(np.median(reach)), 1e-3 * float(np.ptp(points, axis=0).max()))
