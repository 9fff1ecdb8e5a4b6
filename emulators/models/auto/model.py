"""`AutoGP`: gathers the evidence, shares out the time, and mixes the members' posteriors."""

import logging

import numpy as np

from emulators.arrays import FitState, Matrix
from emulators.emulator import Bounds, Emulator
from emulators.kriging.mixture import Mixture
from emulators.models.auto.evidence import Evidence
from emulators.models.auto.members import LEARNED_SITES, MEMBERS, available, build, learned_from, nest, part
from emulators.models.auto.noise import looks_noisy
from emulators.models.auto.widened import Widened
from emulators.options import check_number
from emulators.runs import Runs
from emulators.threads import parallel_map

_EXACT_SITES = 2_000
_FOLDS = 5
_FIT_CHAINS, _UPDATE_CHAINS = 24, 12  # shared among the members by weight
_IDLE_RUNS = 8  # between new fits of an optimised member that has no weight


class AutoGP(Emulator):
    """A weighted mixture of a stationary, a composite, a latent-input and two deep Gaussian processes.

    effort: multiplies the number of chains, and so the time that fitting and predicting take.
    noisy:  by default decided from the runs.

    With replicates it becomes "stochastic", and beyond 2,000 distinct runs "aglgp".
    """

    name = "auto"
    _most_sites = None
    _takes_noise_variance = True

    def __init__(
        self, *, effort: float = 1.0, bounds: Bounds = None, noisy: bool | None = None, seed: int | None = 0
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed)
        self.effort = effort

    def _check_options(self) -> None:
        super()._check_options()
        check_number("effort", self.effort, 0, 1000)

    def _member(self, name: str, chains: float = 0.0) -> Emulator:
        member = build(name, max(2 if self.effort > 0.5 else 1, round(self.effort * chains)))
        member.scaling_, member.output_scale_ = self.scaling_, self.output_scale_
        return member

    def _fit(self, runs: Runs, rng: np.random.Generator) -> FitState:
        if successor := _successor(runs):
            name, reason = successor
            logging.getLogger("emulators").warning('seqdesign: "auto" uses "%s", as %s.', name, reason)
            return _alone(name, self._member(name)._fit(runs, rng))
        runs = runs._replace(noisy=looks_noisy(runs, rng) if runs.noisy is None else runs.noisy)
        names = available(runs)
        evidence = self._cross_validate(names, runs, rng)
        state = _weigh(names, evidence, runs)
        for name, weight in zip(names, state["weights"], strict=True):
            state |= nest(
                name, self._member(name, _FIT_CHAINS * _plenty(runs, 4) * weight)._fit(learned_from(runs), rng)
            )
        return state

    def _cross_validate(self, names: list[str], runs: Runs, rng: np.random.Generator) -> Evidence:
        """True refits, with few chains. Leave-one-out would flatter flexible members, whose parameters saw the run."""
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
            member, training = self._member(name, 2 * _plenty(runs, 2)), runs.subset(kept)
            return _forecast(
                member._posterior(member._fit(learned_from(training), streams[task]), training), runs.subset(held)
            )

        found = np.hstack([np.empty((2, 0)), *parallel_map(refit, range(len(tasks)))]).reshape(2, len(names), -1)
        return Evidence(found[0], found[1], np.ones(found.shape[2]))

    def _update(self, state: FitState, runs: Runs, known: int, rng: np.random.Generator) -> FitState:
        names, count = state["members"].tolist(), len(runs.sites)
        if names[0] not in MEMBERS:
            if names[0] != "aglgp" and count > _EXACT_SITES:
                return self._fit(runs, rng)
            return _alone(names[0], self._member(names[0])._update(part(names[0], state), runs, known, rng))
        doubled = runs.noisy is None and count.bit_length() > known.bit_length()
        if _successor(runs) or names != available(runs) or count > 1.5 * known + 4:
            return self._fit(runs, rng)
        if doubled and looks_noisy(runs, rng) != state["noisy"]:
            return self._fit(runs._replace(noisy=not state["noisy"]), rng)

        runs = runs._replace(noisy=bool(state["noisy"]))
        old, new = runs.subset(slice(known)), runs.subset(slice(known, None))
        evidence = Evidence(*(state[field] for field in Evidence._fields))
        evidence = evidence.rescaled(np.std(old.outputs) / state["spread"] if state["spread"] else 1.0)
        if count > known:
            ahead = np.array([_forecast(self._member(name)._posterior(part(name, state), old), new) for name in names])
            evidence = evidence.join(Evidence(ahead[:, 0], ahead[:, 1], np.ones(count - known)), count)
        updated, learned = _weigh(names, evidence, runs), learned_from(runs)
        seen = known if count <= LEARNED_SITES else max(LEARNED_SITES - (count - known), LEARNED_SITES // 2)
        for name, weight in zip(names, updated["weights"], strict=True):
            own = part(name, state)
            if MEMBERS[name].sampled or weight > 0 or count // _IDLE_RUNS > known // _IDLE_RUNS:
                own = self._member(name, _UPDATE_CHAINS * _plenty(runs, 2) * weight)._update(own, learned, seen, rng)
            updated |= nest(name, own)
        return updated

    def _posterior(self, state: FitState, runs: Runs) -> Mixture:
        weights = {
            name: weight for name, weight in zip(state["members"].tolist(), state["weights"], strict=True) if weight
        }
        if not weights.keys() & MEMBERS:
            (name,) = weights
            return self._member(name)._posterior(part(name, state), runs)
        runs = runs._replace(noisy=bool(state["noisy"]))
        mixtures = {name: self._member(name)._posterior(part(name, state), runs) for name in weights}
        components = [Widened(one, float(state["widening"])) for each in mixtures.values() for one in each.components]
        return Mixture(
            components, runs, np.concatenate([weights[name] * each.weights for name, each in mixtures.items()])
        )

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
                bounds=self.bounds, noisy=self.noisy_, seed=self.seed
            )
            members[name] = member.restore(fit._replace(state=part(name, fit.state), forecasts=fit.forecasts[:0]))
            member._runs = self._runs._replace(noisy=self.noisy_)  # merged as they were for its fit
        return members

    def _summary(self) -> dict[str, str]:
        weights = self.weights_ if self.__sklearn_is_fitted__() else {}
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items() if weight)
        return super()._summary() | ({"members": shares} if shares else {})


def _successor(runs: Runs) -> tuple[str, str] | None:
    """The model that takes over from the members, and why. A few replicates among many sites do not call for one."""
    if len(runs.sites) > _EXACT_SITES:
        return "aglgp", f"there are more than {_EXACT_SITES:,} distinct runs"
    if runs.known_noise is not None:
        return "stochastic", "the runs' noise is given"
    if 4 * runs.repeats >= len(runs.sites):
        return "stochastic", "the runs have replicates"
    return None


def _plenty(runs: Runs, most: float) -> float:
    """A factor on the chains. Few runs leave a wide posterior that takes many to cover, and make each one cheap."""
    return float(np.clip(80 / len(runs.sites), 1, most))


def _alone(name: str, state: FitState) -> FitState:
    return {"members": np.array([name]), "weights": np.ones(1), "noisy": state["noisy"]} | nest(name, state)


def _weigh(names: list[str], evidence: Evidence, runs: Runs) -> FitState:
    weights = evidence.weights(np.array([MEMBERS[name].prior for name in names]))
    found = {"members": names, "weights": weights, "widening": evidence.widening(weights), "noisy": runs.noisy}
    # The outputs are standardised anew at each update, and their spread here tells by how much.
    return {
        key: np.asarray(value) for key, value in (found | evidence._asdict() | {"spread": np.std(runs.outputs)}).items()
    }


def _forecast(posterior: Mixture, unseen: Runs) -> Matrix:
    """The errors at these sites, and the variances that were predicted for them."""
    mean, variance = posterior.moments(unseen.sites)
    return np.array([mean - unseen.outputs, variance + posterior.noise(unseen.sites) / unseen.counts])
