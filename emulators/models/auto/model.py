"""`AutoGP`: gathers the evidence, shares out the time, and mixes the members' posteriors."""

import logging

import numpy as np

from emulators.arrays import FitState, Matrix
from emulators.emulator import Bounds, Emulator
from emulators.kriging.calibrated import Calibrated
from emulators.kriging.mixture import Mixture
from emulators.models.auto.evidence import Evidence
from emulators.models.auto.members import (
    MEMBERS,
    MOST_FITTED_SITES,
    build,
    eligible,
    member_state,
    prior_weights,
    subset_for_fitting,
    with_prefix,
)
from emulators.models.auto.noise import looks_noisy
from emulators.models.auto.thinning import thinned
from emulators.models.auto.widened import Widened
from emulators.options import check_number
from emulators.threads import parallel_map
from emulators.training import TrainingData
from emulators.transforms import Limits

_EXACT_SITES = 2_000
_FOLDS = 5
_DEAR_SITES = 150  # with more, a member that is only being scored gets one chain
_FIT_CHAINS, _UPDATE_CHAINS = 24, 12  # shared among the members by weight
_IDLE_RUNS = 8  # between new fits of an optimised member that has no weight

# Limits of the factor on the sd. Only forecasts may narrow it: cross-validation's refits have few chains, and one that
# strays makes their error bars look too wide.
_NARROWEST, _WIDEST = 0.9, 3.0
_FEW_SAMPLES = 0.6  # over the number of components: a few samples miss the tails of their distribution


class AutoGP(Emulator):
    """A weighted mixture of Gaussian processes: stationary, composite, latent-input, treed, deep and structured.

    effort: multiplies the number of chains, and so the time that fitting and predicting take.
    noisy:  by default decided from the runs.

    With replicates it becomes "stochastic", and beyond 2,000 distinct runs "aglgp".
    """

    name = "auto"
    _most_sites = None
    _takes_noise_variance = True

    def __init__(
        self,
        *,
        effort: float = 1.0,
        bounds: Bounds = None,
        noisy: bool | None = None,
        seed: int | None = 0,
        transform: str | None = "auto",
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.effort = effort

    def _check_options(self) -> None:
        super()._check_options()
        check_number("effort", self.effort, 0, 1000)

    def _member(self, name: str, chains: float = 0.0) -> Emulator:
        """An unfitted member on this model's scales, whose hooks `auto` calls in place of its `fit`."""
        least = 2 if self.effort > 0.5 and len(self._runs.sites) <= _DEAR_SITES else 1
        member = build(name, max(least, round(self.effort * chains)))
        member.scaling_, member._link = self.scaling_, self._link
        return member

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        if replacement := _replacement(runs):
            name, reason = replacement
            logging.getLogger("emulators").warning('seqdesign: "auto" uses "%s", as %s.', name, reason)
            return _state_of_one(name, self._member(name)._fit(runs, rng))
        runs = runs._replace(noisy=looks_noisy(runs, rng) if runs.noisy is None else runs.noisy)
        names = eligible(runs)
        evidence = self._cross_validate(names, runs, rng)
        state = _weigh(names, evidence, runs)
        for name, weight in zip(names, state["weights"], strict=True):
            state |= with_prefix(
                name,
                self._member(name, _FIT_CHAINS * _chain_factor(runs, 4) * weight)._fit(subset_for_fitting(runs), rng),
            )
        return self._finished(state, evidence, runs, 1.0)

    def _finished(self, state: FitState, evidence: Evidence, runs: TrainingData, narrowest: float) -> FitState:
        """The state with the components' shares, and the factor on the error bars."""
        shares, lost = thinned(self._mixture(state, runs), self.effort)
        widening = np.clip(evidence.widening(state["weights"]) ** 0.5, narrowest, _WIDEST)
        few = 1 + _FEW_SAMPLES / np.count_nonzero(shares)
        return state | {"shares": shares, "calibration": np.array(widening * lost**0.5 * few)}

    def _cross_validate(self, names: list[str], runs: TrainingData, rng: np.random.Generator) -> Evidence:
        """Score the members by refits with few chains. Leave-one-out would flatter those that are flexible."""
        count = len(runs.sites)
        fold = rng.permutation(count) % _FOLDS
        # Enough folds to score about 150 runs: on a larger design one or two tell the members apart.
        splits = [
            (np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(-(-150 * _FOLDS // count))[:_FOLDS]
        ]
        splits = [(kept, held) for kept, held in splits if len(kept) >= 4 and len(held) and np.ptp(runs.outputs[kept])]
        tasks = [(name, *split) for name in names for split in splits]
        streams = rng.spawn(len(tasks))

        def refit(task: int) -> Matrix:
            name, kept, held = tasks[task]
            member, training = (
                self._member(name, 2 * _chain_factor(runs, 2) * (count <= _DEAR_SITES)),
                runs.subset(kept),
            )
            return _forecast(
                member._posterior(member._fit(subset_for_fitting(training), streams[task]), training), runs.subset(held)
            )

        found = np.hstack([np.empty((2, 0)), *parallel_map(refit, range(len(tasks)))]).reshape(2, len(names), -1)
        return Evidence(found[0], found[1], np.ones(found.shape[2]))

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        names, count = state["members"].tolist(), len(runs.sites)
        if names[0] not in MEMBERS:
            if names[0] != "aglgp" and count > _EXACT_SITES:
                return self._fit(runs, rng)
            return _state_of_one(
                names[0], self._member(names[0])._update(member_state(names[0], state), runs, known, rng)
            )
        doubled = runs.noisy is None and count.bit_length() > known.bit_length()
        if _replacement(runs) or names != eligible(runs) or count > 1.5 * known + 4:
            return self._fit(runs, rng)
        if doubled and looks_noisy(runs, rng) != state["noisy"]:
            return self._fit(runs._replace(noisy=not state["noisy"]), rng)

        runs = runs._replace(noisy=bool(state["noisy"]))
        old, new = runs.subset(slice(known)), runs.subset(slice(known, None))
        evidence = Evidence(*(state[field] for field in Evidence._fields))
        evidence = evidence.rescaled(np.std(old.outputs) / state["spread"] if state["spread"] else 1.0)
        if count > known:
            ahead = np.array(
                [_forecast(self._member(name)._posterior(member_state(name, state), old), new) for name in names]
            )
            evidence = evidence.join(Evidence(ahead[:, 0], ahead[:, 1], np.ones(count - known)), count)
        updated, learned = _weigh(names, evidence, runs), subset_for_fitting(runs)
        seen = known if count <= MOST_FITTED_SITES else max(MOST_FITTED_SITES - (count - known), MOST_FITTED_SITES // 2)
        weights, streams = (
            dict(zip(names, updated["weights"], strict=True)),
            dict(zip(names, rng.spawn(len(names)), strict=True)),
        )

        def moved(name: str) -> FitState:
            own = member_state(name, state)
            if not MEMBERS[name].rests or weights[name] > 0 or count // _IDLE_RUNS > known // _IDLE_RUNS:
                member = self._member(name, _UPDATE_CHAINS * _chain_factor(runs, 2) * weights[name])
                own = member._update(own, learned, seen, streams[name])
            return with_prefix(name, own)

        # The leading member's chains fill the threads. The others have too few each, so they run side by side.
        leader, *others = sorted(names, key=lambda name: -weights[name])
        for own in (moved(leader), *parallel_map(moved, others)):
            updated |= own
        return self._finished(updated, evidence, runs, _NARROWEST)

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        if (name := str(state["members"][0])) not in MEMBERS:
            return self._member(name)._posterior(member_state(name, state), runs)
        runs = runs._replace(noisy=bool(state["noisy"]))
        whole = self._mixture(state, runs)
        if "widening" in state:  # from a file of version 1
            return Mixture([Widened(part, float(state["widening"])) for part in whole.components], runs, whole.weights)
        kept = np.flatnonzero(state["shares"])
        mixture = Mixture([whole.components[k] for k in kept], runs, state["shares"][kept])
        return Calibrated(mixture, float(state["calibration"]))

    def _mixture(self, state: FitState, runs: TrainingData) -> Mixture:
        """Every component of the members that have weight."""
        weighted = [pair for pair in zip(state["members"].tolist(), state["weights"], strict=True) if pair[1]]
        mixtures = [(self._member(name)._posterior(member_state(name, state), runs), share) for name, share in weighted]
        components = [part for each, _ in mixtures for part in each.components]
        return Mixture(components, runs, np.concatenate([share * each.weights for each, share in mixtures]))

    @property
    def weights_(self) -> dict[str, float]:
        """Each member's share of the prediction. It is empty while all outputs are equal."""
        self._require_fit()
        state = self._state
        return dict(zip(state["members"].tolist(), state["weights"].tolist(), strict=True)) if state else {}

    @property
    def members_(self) -> dict[str, Emulator]:
        """The fitted members, for their own predictions and views."""
        members, fit = {}, self.snapshot()
        for name in self.weights_:
            member = self._member(name, _UPDATE_CHAINS).set_params(
                bounds=self.bounds,
                noisy=self.noisy_,
                seed=self.seed,
                transform=self.transform_option,
                limits=self.limits,
            )
            members[name] = member.restore(
                fit._replace(state=member_state(name, fit.state), forecasts=fit.forecasts[:0])
            )
            member._runs = self._runs._replace(noisy=self.noisy_)  # merged as they were for its fit
        return members

    def _summary(self) -> dict[str, str]:
        weights = self.weights_ if self.__sklearn_is_fitted__() else {}
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items() if weight)
        return super()._summary() | ({"members": shares} if shares else {})


def _replacement(runs: TrainingData) -> tuple[str, str] | None:
    """The model that takes over from the members, and why. A few replicates among many sites do not call for one."""
    if len(runs.sites) > _EXACT_SITES:
        return "aglgp", f"there are more than {_EXACT_SITES:,} distinct runs"
    if runs.known_noise is not None:
        return "stochastic", "the runs' noise is given"
    if 4 * runs.repeats >= len(runs.sites):
        return "stochastic", "the runs have replicates"
    return None


def _chain_factor(runs: TrainingData, most: float) -> float:
    """A factor on the chains. Few runs leave a wide posterior that takes many to cover, and make each one cheap."""
    return float(np.clip(80 / len(runs.sites), 1, most))


def _state_of_one(name: str, state: FitState) -> FitState:
    """The state of `auto` once a single model has taken over."""
    return {"members": np.array([name]), "weights": np.ones(1), "noisy": state["noisy"]} | with_prefix(name, state)


def _weigh(names: list[str], evidence: Evidence, runs: TrainingData) -> FitState:
    """The part of the state that is `auto`'s own: the weights and their evidence."""
    weights = evidence.weights(prior_weights(names, runs.sites.shape[1]))
    found = {"members": names, "weights": weights, "noisy": runs.noisy}
    # The outputs are standardised anew at each update, and their spread here tells by how much.
    return {
        key: np.asarray(value) for key, value in (found | evidence._asdict() | {"spread": np.std(runs.outputs)}).items()
    }


def _forecast(posterior: Mixture, unseen: TrainingData) -> Matrix:
    """The errors at these sites, and the variances that were predicted for them."""
    mean, variance = posterior.moments(unseen.sites)
    return np.array([mean - unseen.outputs, variance + posterior.noise(unseen.sites) / unseen.counts])
