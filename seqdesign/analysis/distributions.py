"""The distributions that users give their inputs: as quantile functions, and as plain data for journals and files.

    in Python                    as data
    300                          300
    (250, 350)                   [250, 350]
    {"Al": 3, "Cu": 1}           {"values": ["Al", "Cu"], "weights": [3, 1]}
    scipy.stats.norm(300, 5)     {"distribution": "norm", "loc": 300, "scale": 5}
    anything else with a ppf     {"quantiles": [...]}

Data may also say {"distribution": "normal" or "lognormal", "mean": 300, "sd": 5}.
"""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from emulators.arrays import Rows, Vector
from seqdesign.names import find, fold, hint, listed, quoted
from seqdesign.space import Choice, Integer, Real, Space, Variable

Quantiles = Callable[[Vector], Rows]

REACH = 7.5
"""How far a table of quantiles goes, in sds of a normal. A share much nearer to 1 than that rounds to 1."""

_STORED_QUANTILES = 513
_KEYS = ("distribution", "mean", "sd", "loc", "scale", "values", "weights")  # in any letter case, unlike SciPy's shapes
_FAMILIES = (stats.rv_continuous, stats.rv_discrete)


class Tabulated:
    """A distribution known by its quantiles, at even steps of a standard normal from -REACH to REACH."""

    def __init__(self, values: Vector) -> None:
        self.values, self._scores = values, np.linspace(-REACH, REACH, len(values))

    @classmethod
    def of(cls, quantiles: Quantiles, count: int) -> "Tabulated":
        """Where a tail cannot be worked out, the last value that can stands for the rest."""
        scores = np.linspace(-REACH, REACH, count)
        with np.errstate(all="ignore"):
            values = np.asarray(quantiles(ndtr(scores)), dtype=float)
        if values.shape != scores.shape or not (known := np.isfinite(values))[np.abs(scores) < 4].all():
            raise ValueError("its quantiles are not finite numbers. Check its parameters.")
        return cls(np.interp(scores, scores[known], values[known]))

    def at(self, scores: Vector) -> Vector:
        """The values that are as rare as these values of a standard normal."""
        return np.interp(scores, self._scores, self.values)

    def ppf(self, shares: Vector) -> Vector:
        return self.at(ndtri(shares))


def by_input(space: Space, distributions: Mapping[Any, Any] | None) -> dict[str, Quantiles]:
    """Each input's quantile function, in the space's order. One without a distribution is uniform over its range."""
    found: dict[str, Quantiles] = {name: variable.place for name, variable in space.variables.items()}
    for key, given in _checked(distributions).items():
        by_place = isinstance(key, int | np.integer) and 0 <= key < len(space.names)
        name = space.names[key] if by_place else find(str(key), space.names)
        if name is None:
            raise ValueError(f"There is no input {quoted(key)}. {hint(str(key), space.names)}")
        found[name] = _naming(name, _quantiles, space.variables[name], given)
    return found


def to_json(distributions: Mapping[str, Any] | None) -> dict[str, Any]:
    """Plain data for `from_json`, by input. Raises for what is no distribution of any input."""
    if unnamed := [key for key in _checked(distributions) if not isinstance(key, str)]:
        raise TypeError(f"distributions has the key {unnamed[0]!r}. Give the inputs' names, such as 'x1'.")
    return {name: _naming(name, _as_data, given) for name, given in _checked(distributions).items()}


def from_json(stored: Mapping[str, Any] | None) -> dict[str, Any]:
    """Distributions by input, from a journal or a campaign file. No text in them is run as code."""
    return {name: _naming(name, _from_data, data) for name, data in _checked(stored).items()}


def _checked(distributions: Any) -> Mapping[Any, Any]:
    if not isinstance(distributions, Mapping | None):
        raise TypeError("distributions is a dict by input name, such as {'T': scipy.stats.norm(300, 5)}.")
    return distributions or {}


def _naming(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return work(*arguments)
    except (TypeError, ValueError) as error:
        raise type(error)(f"The distribution of {quoted(name)}: {error}") from None


def _quantiles(variable: Variable, given: Any) -> Quantiles:
    if isinstance(variable, Choice):
        weights = (
            given if isinstance(given, Mapping) else dict.fromkeys(given if isinstance(given, list) else [given], 1)
        )
        values = np.array([variable.plain(value) for value in weights], dtype=object)
        mass = np.array(list(weights.values()), dtype=float)
        if not (np.all(mass >= 0) and 0 < mass.sum() < np.inf):
            raise ValueError("the weights of its choices must be positive.")
        return lambda u: values[np.searchsorted(np.cumsum(mass)[:-1] / mass.sum(), u)]
    if isinstance(given, numbers.Real):
        return lambda u: np.full(len(u), float(given))
    if isinstance(given, tuple | list) and len(given) == 2:
        return (Integer(*given) if isinstance(variable, Integer) else Real(*given)).place
    inverse = _inverse(given)
    return (lambda u: np.rint(inverse(u))) if isinstance(variable, Integer) else inverse


def _inverse(given: Any) -> Quantiles:
    inverse: Quantiles | None = getattr(given, "ppf", None) or getattr(given, "icdf", None)
    if inverse is None:
        raise TypeError(f"{given!r} is not a distribution of scipy.stats, a (low, high) or a fixed number.")
    return inverse


def _as_data(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {"values": _as_data(list(given)), "weights": _as_data(list(given.values()))}
    if isinstance(given, tuple | list):
        return [_as_data(value) for value in given]
    if isinstance(given, numbers.Real) and not math.isfinite(given):
        raise ValueError(f"{given} is not a finite number.")
    if isinstance(given, np.generic):
        return given.item()
    if isinstance(given, str | int | float | None):
        return given
    table = given if isinstance(given, Tabulated) else Tabulated.of(_inverse(given), _STORED_QUANTILES)
    family: Any = getattr(given, "dist", None)
    name = getattr(family, "name", "")
    if isinstance(family, _FAMILIES) and type(getattr(stats, name, None)) is type(family):
        parameters = dict(zip(_parameters(family), given.args, strict=False)) | given.kwds
        if all(isinstance(value, numbers.Real) and math.isfinite(value) for value in parameters.values()):
            return {"distribution": name} | {key: float(value) for key, value in parameters.items()}
    return {"quantiles": table.values.tolist()}


def _from_data(data: Any) -> Any:
    if not isinstance(data, Mapping):
        return data
    data = {find(key, _KEYS) or key: value for key, value in data.items()}
    if set(data) == {"values", "weights"}:
        values, weights = data["values"], data["weights"]
        if not (isinstance(values, list) and isinstance(weights, list) and len(values) == len(weights)):
            raise ValueError("values and weights must be lists of one length.")
        return dict(zip(values, weights, strict=True))
    if set(data) == {"quantiles"}:
        return Tabulated(np.array(data["quantiles"], dtype=float))
    if not isinstance(data.get("distribution"), str):
        raise ValueError(
            'it has no name. Write { distribution = "normal", mean = 300, sd = 5 }, or for a choice '
            '{ values = ["a", "b"], weights = [3, 1] }.'
        )
    return _named(fold(data["distribution"]), {key: value for key, value in data.items() if key != "distribution"})


def _named(name: str, parameters: dict[str, Any]) -> Any:
    for key, value in parameters.items():
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(f"{quoted(key)} must be a number, not {value!r}.")
    if name in ("normal", "lognormal"):
        if set(parameters) != {"mean", "sd"}:
            raise ValueError(f'{name} takes "mean" and "sd", but was given {listed(parameters) or "neither"}.')
        mean, sd = parameters["mean"], parameters["sd"]
        if not sd > 0 or (name == "lognormal" and not mean > 0):
            raise ValueError(f"{'sd' if not sd > 0 else 'mean'} must be above zero.")
        if name == "normal":
            return stats.norm(mean, sd)
        spread = math.log1p((sd / mean) ** 2)
        return stats.lognorm(math.sqrt(spread), scale=mean * math.exp(-spread / 2))
    families = {key: value for key, value in vars(stats).items() if isinstance(value, _FAMILIES)}
    if name not in families:
        known = ["normal", "lognormal", *families]
        raise ValueError(f"{quoted(name)} is no distribution of scipy.stats. {hint(name, known)}")
    taken = _parameters(families[name])
    if not set(taken) - {"loc", "scale"} <= set(parameters) <= set(taken):
        raise ValueError(f"{name} takes {listed(taken)}, but was given {listed(parameters) or 'none'}.")
    return families[name](**parameters)


def _parameters(family: Any) -> list[str]:
    """The names of a SciPy family's parameters, in the order in which it takes them."""
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
