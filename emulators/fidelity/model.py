"""`MultiFidelityGP`: keeps a model for each level, and weighs the coarser ones' help against the fine runs alone."""

import copy
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emulators.archive import Snapshot
from emulators.arrays import FitState, Matrix, Rows, Vector
from emulators.catalogue import create
from emulators.emulator import Bounds, Emulator
from emulators.fidelity.chains import Chains
from emulators.fidelity.levels import Runs, as_levels
from emulators.fidelity.linked import Linked
from emulators.fidelity.source import Source, fitted_sites, in_proportion, odds_of_help, share_of_help, trial_alone
from emulators.inputs import Scaling, describe
from emulators.kriging.calibrated import Calibrated
from emulators.kriging.mixture import Mixture
from emulators.kriging.transformed import Link
from emulators.models.auto.members import member_state, with_prefix
from emulators.threads import serial_blas
from emulators.training import TrainingData, collapse, group, output_scaling
from emulators.transforms import Limits, Transform, cleared

_MOST_LINKED = 2_000  # sites that a linked level can hold
_GROWTH = 1.2  # of the runs, between one choice of source and scale and the next
_LEAST_WEIGHT = 0.1
_HELPFUL = 1.0  # the log odds from which a level is said to help
_ASKED = 6  # components that say what a run would be worth
_FAVOUR = 2.0  # in log density, for the present scale and for the source's, which many more runs have chosen

VERDICTS = {True: "helps", False: "does not help", None: "too early to tell if it helps"}


class _Choice(NamedTuple):
    """A coarser model to rest on, and a scale for the finer level."""

    source: "MultiFidelityGP"
    transform: Transform


class MultiFidelityGP(Emulator):
    """An emulator of the finest of several levels of a simulator. `emulators.fidelity` describes the method.

    base: the model of a level that rests on no other: a name, or a dict of a "name" and its options.

    `X_` and `y_` are the finest level's runs, and `coarser_` is the model of the next level down, or None.
    """

    name = "multi-fidelity"
    _most_sites = None

    level_: int
    coarser_: "MultiFidelityGP | None"
    _coarse: Runs  # those of every level below this one
    _source_level: int | None

    def __init__(
        self,
        *,
        base: str | Mapping[str, Any] = "auto",
        bounds: Bounds = None,
        noisy: bool | None = None,
        seed: int | None = 0,
        transform: str | None = "auto",
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.base = base

    @classmethod
    def over(cls, model: Emulator) -> "MultiFidelityGP":
        """Internal: an unfitted one that has this model as its base, and takes over the options that all share."""
        if isinstance(model, cls):
            return model
        options = model.get_params()
        shared = {key: options.pop(key) for key in ("bounds", "noisy", "seed", "transform", "limits")}
        return cls(base={"name": model.name} | options, **shared)

    def _check_options(self) -> None:
        super()._check_options()
        if not isinstance(self.base, str | Mapping) or self.base == self.name:
            raise ValueError(f'base is {self.base!r}. Name another emulator, as in "auto" or {{"name": "latent"}}.')
        self._unfitted_base()

    def _unfitted_base(self) -> Emulator:
        return create(self.base) if isinstance(self.base, str) else create(**self.base)

    def _base(self) -> Emulator:
        """The base model on this one's scales, whose hooks are called in place of its `fit`."""
        member = self._unfitted_base()
        member.scaling_, member._link, member._runs = self.scaling_, self._link, self._runs
        return member

    def least_runs(self, width: int) -> int:
        return self._unfitted_base().least_runs(width)

    def _check_size(self) -> None:
        self._base()._check_size()

    # Sorting the runs into levels

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        level: ArrayLike | None = None,
        name: str | None = None,
        noise_variance: ArrayLike | None = None,
    ) -> Self:
        """Fit to runs. level: each run's, from 0 for the coarsest; by default they are all of one level."""
        self._check_options()
        draft, label = self._draft(), getattr(y, "name", None)
        draft.scaling_ = Scaling(describe(X, self.bounds))
        X, y, _ = draft._checked(X, y, noise_variance)
        runs = Runs(X, y, as_levels(level, len(y), 0))
        draft.level_, draft.output_name_ = (
            int(runs.level.max(initial=0)),
            name or (label if isinstance(label, str) else "y"),
        )
        draft._coarse = runs.take(runs.level < draft.level_)
        draft.coarser_, draft._source_level = draft._fitted_below(None), None
        return self._become(draft, runs.take(runs.level == draft.level_))

    def update(
        self, X: Any, y: Any, *, level: ArrayLike | None = None, noise_variance: ArrayLike | None = None
    ) -> Self:
        """Add runs of any levels; by default of the finest. If this raises, the model stays as it was."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y, level=level, noise_variance=noise_variance)
        X, y, _ = self._checked(X, y, noise_variance)
        new = Runs(X, y, as_levels(level, len(y), self.level_))
        every = self._coarse.join(Runs(self.X_, self.y_, np.full(len(self.y_), self.level_))).join(new)
        if new.level.max(initial=0) > self.level_ or (self.bounds is None and self._outgrown(every.X)):
            return self.fit(every.X, every.y, level=every.level, name=self.output_name_)
        draft, fine = self._draft(), new.take(new.level == self.level_)
        if len(fine.y) < len(y):
            draft._coarse = self._coarse.join(new.take(new.level < self.level_))
            draft.coarser_ = draft._fitted_below(self.coarser_)
        if len(fine.y):
            Emulator.update(draft, fine.X, fine.y)
        elif len(y):
            draft._source_level = max(draft._sources(), default=None) if self._source is None else self._source_level
            draft._built = draft._formula = draft._file = None
            draft._adopt(draft, self._state, len(self._runs.sites))
        self.__dict__.update(draft.__dict__)
        return self

    def _become(self, draft: Self, fine: Runs) -> Self:
        """Fit the draft to its finest runs, on the scaling that all levels share."""
        sites, least = len(group(draft.scaling_.encode(fine.X))[0]), self.least_runs(draft.scaling_.width)
        if len(draft._coarse.y) and sites < least:
            raise ValueError(
                f"The finest level, {draft.level_}, needs at least {least} distinct runs, but got {sites}. Add runs."
            )
        draft.bounds = draft.scaling_.inputs
        Emulator.fit(draft, fine.X, fine.y, name=draft.output_name_)
        self.__dict__.update(draft.__dict__ | {"bounds": self.bounds})
        return self

    def _fitted_below(self, last: "MultiFidelityGP | None") -> "MultiFidelityGP | None":
        """The model of the finest coarser level that has runs enough, from the `last` one if that is of this level."""
        runs, least = self._coarse, self.least_runs(self.scaling_.width)
        for level in np.unique(runs.level)[::-1].tolist():
            if len(group(self.scaling_.encode(runs.X[runs.level == level]))[0]) < least:
                continue
            runs = runs.take(runs.level <= level)
            if last is not None and last.level_ == level:
                runs = runs.take(slice(len(last.y_) + len(last._coarse.y), None))
                return copy.copy(last).update(runs.X, runs.y, level=runs.level)
            name = f"{self.output_name_.partition(' at level ')[0]} at level {level}"
            try:
                return self.clone(bounds=self.scaling_.inputs).fit(runs.X, runs.y, level=runs.level, name=name)
            except ValueError as error:
                raise ValueError(f"Among the runs of level {level}: {error}") from None
        return None

    def refitted(self, kept: NDArray[np.bool_]) -> Self:
        """A new fit to some of the finest runs, and to all of the coarser ones."""
        draft = self._draft()
        return self.clone()._become(draft, Runs(self.X_, self.y_, np.full(len(self.y_), self.level_)).take(kept))

    # Choosing what to rest on, and on which scale

    def _below(self) -> Iterator["MultiFidelityGP"]:
        if self.coarser_ is not None:
            yield self.coarser_
            yield from self.coarser_._below()

    def _sources(self) -> dict[int, "MultiFidelityGP"]:
        """The coarser models whose outputs vary, by level."""
        return {model.level_: model for model in self._below() if model._state}

    @property
    def _source(self) -> "MultiFidelityGP | None":
        return None if self._source_level is None else self._sources().get(self._source_level)

    def _scale_for(self, X: Rows, y: Vector, last: Transform, known: int) -> Transform:
        """The scale on which left-out runs are best predicted. The source is chosen with it."""
        own, sources = super()._scale_for(X, y, last, known), self._sources()
        if not sources or np.ptp(y) <= 1e-14 * np.abs(y).max():
            return own
        settled = known and last.covers(y) and int(math.log(len(y), _GROWTH)) == int(math.log(known, _GROWTH))
        if settled and self._source is not None:
            return own
        choices = {
            _Choice(source, own.with_poles(*poles, y)): favour
            for source in sources.values()
            for poles, favour in self._poles(own, source, y, last if known else None).items()
        }
        best = next(iter(choices))
        if len(choices) > 1:
            with serial_blas:
                scores = {each: self._try(each.source, each.transform, X, y) for each in choices}
                best = max(choices, key=lambda each: scores[each] + choices[each])
                lead = scores[best] - self._try(None, own, X, y)
                if odds_of_help(lead, best.source._correlation(X, y), len(y)) < -_HELPFUL:
                    best = best._replace(transform=own)
        self._source_level = best.source.level_
        return best.transform

    def _poles(
        self, own: Transform, source: "MultiFidelityGP", y: Vector, last: Transform | None
    ) -> dict[tuple[float, float], float]:
        """The scales to try on top of a source, each with its head start."""
        poles = {own[:2]: 0.0}
        if self.transform_option == "auto":
            poles[-math.inf, math.inf] = 0.0
            if min(y.min(), source.y_.min()) > 0:
                poles[0.0, math.inf] = 0.0
            theirs = cleared(*source._link.transform[:2], y)
            poles[theirs] = _FAVOUR if theirs in poles else 0.0  # poles that were estimated may be the source's alone
            if last is not None and last.covers(y):
                poles[last[:2]] = poles.get(last[:2], 0.0) + _FAVOUR
        return poles

    def _try(self, source: "MultiFidelityGP | None", transform: Transform, X: Rows, y: Vector) -> float:
        """The log density of left-out runs in the output's units: on top of a source, or alone."""
        z, rng = transform.forward(y), np.random.default_rng([self._entropy, len(y)])
        link = Link(transform, *output_scaling(z))
        runs, site = collapse(self.scaling_.encode(X), z, self.noisy)
        runs = runs.subset(some := fitted_sites(runs)).rounded()
        score = trial_alone(runs, rng) if source is None else source._as_source().trial(runs, link, rng)
        stretch = np.bincount(site, np.log(transform.slope(y) / link.spread)) / np.bincount(site)
        return score + float(stretch[some].sum())

    def _as_source(self) -> Source:
        return Source(self.level_, self._build(), self._link, self.y_, self.scaling_)

    def _correlation(self, X: Rows, y: Vector) -> float:
        return self._as_source().correlation(self.scaling_.encode(X), y)

    # The finest level

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        return self._update({}, runs, 0, rng)

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        source, found = self._source, {"runs": np.array(len(self.y_))}
        unchanged = bool(state) and state["runs"] == len(self.y_)
        alone = member_state("alone", state)
        if source is not None and len(runs.sites) <= _MOST_LINKED:
            runs = runs._replace(noisy=source.noisy_ if runs.noisy is None else runs.noisy)
            same = state if state.get("source") == source.level_ and len(runs.sites) <= 1.5 * known + 4 else {}
            found |= source._as_source().sample(same, runs.subset(fitted_sites(runs)), self._link, rng)
            correlation = source._correlation(self.X_, self.y_)
            odds = odds_of_help(lead := float(found["lead"]), correlation, len(runs.sites))
            found |= {"odds": np.array(odds), "weight": np.array(share_of_help(odds, lead, len(runs.sites)))}
        if found.get("weight", 0.0) < 1 - _LEAST_WEIGHT:
            base = self._base()
            runs = runs._replace(noisy=base.noisy if runs.noisy is None else runs.noisy)
            if not (alone and unchanged):
                alone = base._update(alone, runs, known, rng) if alone else base._fit(runs, rng)
            found |= with_prefix("alone", alone)
        return found | {"noisy": np.array(bool(alone.get("noisy", False) if runs.noisy is None else runs.noisy))}

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        runs, parts = runs._replace(noisy=bool(state["noisy"])), []
        alone, chains = member_state("alone", state), Chains.stored(state, "linked")
        weight = float(state.get("weight", 0.0)) if alone else 1.0
        if chains is not None and weight > _LEAST_WEIGHT:
            source = self._sources()[int(state["source"])]._as_source()
            parts.append((weight, source.carry(chains.values, state["shifts"], runs, self._link)))
        if alone:
            parts.append((1 - weight, self._base()._posterior(alone, runs)))
        if len(parts) == 1:
            return parts[0][1]
        components = [one for _, mixture in parts for one in mixture.components]
        whole = Mixture(components, runs, np.concatenate([share * mixture.weights for share, mixture in parts]))
        return Calibrated(whole, sum(share * getattr(mixture, "factor", 1.0) for share, mixture in parts))

    # The fitted model

    @property
    def _helped(self) -> bool:
        return bool(self._state.get("odds", 0.0) > _HELPFUL)

    @property
    def correlations_(self) -> dict[int, float]:
        """For each coarser level that has a model, how its predictions correlate with the finest level's runs."""
        self._require_fit()
        return {model.level_: model._correlation(self.X_, self.y_) for model in self._below()}

    @property
    def helps_(self) -> dict[int, bool | None]:
        """For each coarser level, whether its runs make the finest better predicted; None if it is too early to tell.

        A level that correlates well gets longer to prove itself.
        """
        self._require_fit()
        helping, model = set(), self
        while model._source is not None and model._helped:
            model = model._source
            helping.add(model.level_)
        count, width = self._runs.sites.shape
        trial, correlations = max(8, 2 * width + 2), self.correlations_ if len(helping) < len(self._sources()) else {}

        def verdict(level: int) -> bool | None:
            patience = 2.5 if abs(correlations.get(level, 0.0)) > 0.7 else 1.0
            early = count < patience * trial or np.sum(self._coarse.level == level) < trial
            return level in helping or (None if early else False)

        return {level: verdict(level) for level in np.unique(self._coarse.level).tolist()}

    def variance_removed(self, level: int, points: Matrix, reference: Matrix) -> Matrix:
        """Internal: how far the finest level's variance at each of `reference` would fall, if this level were run at
        one of `points`: (reference, points). Both are on the unit cube, and the variance is that of `posterior_`."""
        mixture, falls = self._build(), np.zeros((len(reference), len(points)))
        for part in in_proportion(mixture, _ASKED):
            if level == self.level_:
                cross, variance = part.covariance(reference, points), part.moments(points)[1] + part.noise(points)
            elif isinstance(part, Linked):
                cross, variance = part.with_run_at(level, reference, points)
            else:
                continue
            mean, before = part.moments(reference)
            stretch = self._link.squared_distance(mean, before) / (before + 1e-300)
            falls += stretch[:, None] * np.minimum(cross**2 / (variance + 1e-12), before[:, None])
        return falls / (_ASKED * self.output_scale_**2)

    def snapshot(self) -> Snapshot:
        fit = super().snapshot()
        levels = {"own": np.array(self.level_)} | self._coarse.to_state(self.inputs_)
        if self.coarser_ is not None:
            below = self.coarser_.snapshot()
            levels |= {"forecasts": below.forecasts, "transform": np.array(below.transform)}
            levels |= {"entropy": np.array(below.entropy)} | with_prefix("coarser", below.state)
        return fit._replace(state=fit.state | with_prefix("levels", levels))

    def restore(self, fit: Snapshot, file: Path | None = None) -> Self:
        levels, self.coarser_ = member_state("levels", fit.state), None
        state = {key: value for key, value in fit.state.items() if not key.startswith("levels/")}
        try:
            self.level_, self._coarse = int(levels["own"]), Runs.from_state(levels, fit.inputs)
            self._source_level = int(state["source"]) if "source" in state else None
            if below := member_state("coarser", levels):
                X, y, level = self._coarse.take(self._coarse.level == below["levels/own"])
                name, transform = (
                    f"{fit.output.partition(' at level ')[0]} at level {level[0]}",
                    Transform(*levels["transform"].tolist()),
                )
                coarser = Snapshot(
                    fit.inputs, name, X, y, None, levels["forecasts"], int(levels["entropy"]), below, transform
                )
                self.coarser_ = self.clone(bounds=fit.inputs).restore(coarser, file)
        except LookupError as error:
            raise ValueError("The coarser levels are not whole. Fit the model again.") from error
        return super().restore(fit._replace(state=state), file)

    def _summary(self) -> dict[str, str]:
        facts = super()._summary()
        for level, helps in self.helps_.items() if self.__sklearn_is_fitted__() else ():
            facts[f"level {level}"] = f"{np.sum(self._coarse.level == level)} runs, {VERDICTS[helps]}"
        return facts
