"""All the placeholders of a program, checked against the inputs before the first run."""

import re
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from seqdesign.names import nearest, quoted
from seqdesign.simulators.command.templates import (
    Placeholder,
    badly_braced,
    braced,
    looks_formatted,
    mentions,
    read_placeholder,
)
from seqdesign.space import Choice
from seqdesign.space.rounding import Rounding

if TYPE_CHECKING:
    from seqdesign.space import Space

INPUTS = "inputs.json"
_BUILT_IN = {"here": "", "id": 0}
_TRIALS = 64  # points at which the placeholders are tried
_MOST_WARNINGS = 10


class Deck:
    """texts: each text that is filled in, by the name that messages give it."""

    def __init__(self, texts: Mapping[str, str], space: "Space") -> None:
        self._texts, self._space = texts, space
        self._known = tuple(dict.fromkeys([*_BUILT_IN, *space.names]))
        self.placeholders: dict[Placeholder, str] = {}  # each with where it is
        self._unfilled: list[tuple[str, str, str]] = []
        for where, text in texts.items():
            for inner in dict.fromkeys(braced(text)):
                try:
                    self.placeholders.setdefault(read_placeholder(inner, self._known), where)
                except ValueError as reason:
                    self._unfilled.append((inner, where, str(reason)))

    def roundings(self) -> dict[str, list[Rounding]]:
        """By input, the formats that round it or a linear function of it, such as a change of units."""
        found: dict[str, list[Rounding]] = {}
        for placeholder in self.placeholders:
            if rounding := self._rounding(placeholder):
                found.setdefault(min(placeholder.names), []).append(rounding)
        return found

    def check(self, *, has_templates: bool) -> None:
        """Refuse what is misspelt or cannot be written, and warn of what may not do as the user meant."""
        names = self._space.names
        for text, where, _ in self._unfilled:
            if text.isidentifier():
                near = nearest(text, self._known)
                hint = f"Did you mean {{{{{near}}}}}?" if near else f"The inputs are {', '.join(names)}."
                raise ValueError(f"{{{{{text}}}}} in {where} is not an input. {hint}")
        doubts = [*self._left_as_text(), *self._try_formats()]
        used = {name for placeholder in self.placeholders for name in placeholder.names}
        unused = [name for name in names if name not in used]
        reads_inputs = any(INPUTS in text for text in self._texts.values())
        if unused and (has_templates or len(unused) < len(names)) and not reads_inputs and not doubts:
            doubts.append(
                f"{{{{{unused[0]}}}}} is in no template and not in the command, so that input changes nothing "
                f"unless the program reads {INPUTS}."
            )
        for doubt in doubts[:_MOST_WARNINGS]:
            warnings.warn(doubt, stacklevel=5)

    def _left_as_text(self) -> Iterator[str]:
        names = self._space.names
        suspects = [
            (f"{{{{{text}}}}}", where, reason)
            for text, where, reason in self._unfilled
            if mentions(text, names) or looks_formatted(text) or self._is_misspelt_formula(text)
        ]
        for where, whole in self._texts.items():
            reason = "Close it with two braces, on the same line."
            suspects += [(text, where, reason) for text in dict.fromkeys(badly_braced(whole)) if mentions(text, names)]
        for text, where, reason in suspects:
            yield (
                f"{quoted(text)} in {where} cannot be filled in, so the program gets it as it is. {reason} "
                'If the braces are meant, write {{"{{"}} for the opening two.'
            )

    def _is_misspelt_formula(self, text: str) -> bool:
        words = re.findall(r"\b[^\W\d]\w*", text[:200])
        return bool(re.search(r"[-+*/^(]", text)) and any(nearest(word, self._space.names) for word in words)

    def _try_formats(self) -> Iterator[str]:
        """Write each formula and format all over the space. Raises if one fails, and yields lesser doubts."""
        tried = {each: where for each, where in self.placeholders.items() if each.text not in self._known}
        points = self._trial_points() if tried else []
        exact = {
            name for each in self.placeholders if not each.precision or self._rounding(each) for name in each.names
        }
        for placeholder, where in tried.items():
            try:
                written = self._written(placeholder, points)
            except ValueError as error:
                raise ValueError(f"In {where}, {error}") from None
            blurred = sorted(placeholder.names & set(self._space.names) - exact)
            if not blurred or len(set(written.values())) == len(written):
                continue
            if isinstance(placeholder.value, str) and isinstance(self._space.variables[placeholder.value], Choice):
                raise ValueError(f"In {where}, {placeholder} writes two choices alike. Give it more digits.")
            if len(set(written.values())) < 0.9 * len(written):
                yield (
                    f"{placeholder} in {where} rounds so much that runs at different {', '.join(blurred)} may get the "
                    "same deck. They are recorded as they were chosen, not as rounded. Give it more digits."
                )

    def _written(self, placeholder: Placeholder, points: list[dict[str, Any]]) -> dict[Any, str]:
        """The text for each value that the placeholder takes."""
        variable = self._space.variables.get(placeholder.value) if isinstance(placeholder.value, str) else None
        if isinstance(variable, Choice) and self._space.constraint is None:
            points = [{str(placeholder.value): value} for value in variable.values]
        written = {}
        for point in points:
            try:
                value = placeholder.evaluate(point)
            except ValueError:
                continue  # as 1/x on a bound of 0: only a run at that very point fails
            written[value] = placeholder.write(point)
        if points and not written:
            raise ValueError(f"{placeholder} has no value anywhere. A formula takes only numbers.")
        return written

    def _trial_points(self) -> list[dict[str, Any]]:
        """Feasible points inside the space and at its corners, where values are widest."""
        space = self._space
        inside = np.random.default_rng(0).random((_TRIALS, len(space.names)))
        ends = np.repeat([[0.0], [1.0]], len(space.names), axis=1)
        rows = space.round(space.place(np.vstack([ends, inside.round(), inside])))
        rows = rows if space.lacks_constraint else rows[space.feasible(rows)]
        return [_BUILT_IN | space.as_dict(row) for row in rows]

    def _rounding(self, placeholder: Placeholder) -> Rounding | None:
        name = min(placeholder.names)
        variable = self._space.variables.get(name)
        if not placeholder.precision or len(placeholder.names) > 1 or variable is None or isinstance(variable, Choice):
            return None
        if isinstance(placeholder.value, str):
            return Rounding(placeholder.precision)
        x = variable.low + (variable.high - variable.low) * np.r_[0, np.random.default_rng(0).random(_TRIALS), 1]
        try:
            y = np.array([placeholder.evaluate({name: value}) for value in x.tolist()], dtype=float)
        except ValueError:
            return None
        # Twelve digits drop the noise of the subtraction, so that 1000*x has the scale 1000 exactly.
        scale, noise = float(f"{(y[-1] - y[0]) / (x[-1] - x[0]):.12g}"), 1e-11 * np.abs(y).max()
        offset = float(f"{y[0] - scale * x[0]:.12g}") if abs(y[0] - scale * x[0]) > noise else 0.0
        is_linear = scale != 0 and np.abs(scale * x + offset - y).max() <= 10 * noise
        return Rounding(placeholder.precision, scale, offset) if is_linear else None
