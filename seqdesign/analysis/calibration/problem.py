"""An inverse problem: measurements and priors, which give a posterior once there are emulators to go with them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from emulators.arrays import Rows
from seqdesign.analysis import distributions as priors
from seqdesign.analysis.calibration.answer import Calibration, calibration
from seqdesign.analysis.calibration.likelihood import Likelihood
from seqdesign.analysis.calibration.measurements import Measurement, measurements
from seqdesign.analysis.calibration.posterior import FINE, ROUGH, Posterior, Prior
from seqdesign.names import find, hint, quoted
from seqdesign.outputs import Output
from seqdesign.space import Space

if TYPE_CHECKING:
    from emulators import Emulator


class InverseProblem:
    """The user's `observed`, `noise` and `distributions`, checked."""

    def __init__(self, observed: Any, noise: Any, distributions: Mapping[str, Any] | None) -> None:
        self.measurements = measurements(observed, noise)
        self._stored = priors.to_json(distributions)
        self.distributions = priors.from_json(self._stored)  # as a resumed campaign will have them
        # The latest rough and fine posteriors. A step asks for one several times; made again, it would be the same.
        self._latest: dict[bool, tuple[Any, Posterior]] = {}

    def prior(self, space: Space) -> Prior:
        return Prior(space, self.distributions)

    def matched(self, outputs: Mapping[str, "Output | Emulator"]) -> list[Measurement]:
        """The measurements under these outputs' own names, and on the grids of those that are curves."""
        found: dict[str, Measurement] = {}
        for each in self.measurements:
            if (name := find(each.output, outputs)) is None:
                raise ValueError(f"The observed {quoted(each.output)} is not an output. {hint(each.output, outputs)}")
            if name in found:
                raise ValueError(f"The output {quoted(name)} is observed twice. Remove one.")
            found[name] = each.matched(name, getattr(outputs[name], "grid", None))
        return list(found.values())

    def measured(self, models: Mapping[str, "Emulator"]) -> dict[str, "Emulator"]:
        """The models of the measured outputs; none until all of them can be fitted."""
        names = [find(each.output, models) for each in self.measurements]
        return {name: models[name] for name in names if name} if all(names) else {}

    def posterior(self, space: Space, models: Mapping[str, "Emulator"], *, fine: bool = False) -> Posterior:
        models = self.measured(models)
        # Models are updated in place, so their runs are counted. The posterior holds them, so no id is used again.
        counts = [_runs_in(model) for model in models.values()]
        key, latest = (id(space), [*map(id, models.values())], counts), self._latest.get(fine)
        if latest is None or latest[0] != key:
            likelihood, rng = Likelihood(self.matched(models), models), np.random.default_rng(counts)
            self._latest[fine] = latest = key, Posterior(self.prior(space), likelihood, FINE if fine else ROUGH, rng)
        return latest[1]

    def solve(
        self, space: Space, models: Mapping[str, "Emulator"], done: Rows, failed: Rows, *, fine: bool
    ) -> Calibration:
        """The answer. done, failed: the runs' inputs."""
        return calibration(self.posterior(space, models, fine=fine), done, failed)

    def to_json(self) -> dict[str, Any]:
        return {
            "observed": {each.output: each.observed_json() for each in self.measurements},
            "noise": {each.output: each.noise.tolist() for each in self.measurements if each.noise is not None},
            "distributions": self._stored,
        }

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": {}}


def _runs_in(model: "Emulator | None") -> int:
    """Of every fidelity."""
    return 0 if model is None else len(model.y_) + _runs_in(getattr(model, "coarser_", None))
