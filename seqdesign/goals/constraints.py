"""From the texts of `subject_to` to constraints that can be judged at many points and draws at once.

`seqdesign.expressions` checks each text and finds its structure; nothing is run as code. A comparison becomes the
margin by which it holds, `and` the least of its margins, and `or` the greatest.
"""

import ast
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Rows
from seqdesign.expressions import Constraint, names_in
from seqdesign.names import find, quoted
from seqdesign.space import Choice, Space
from strategies.feasibility import Constraints, Margin, Values

_NOUN = "an output or an input"
_CERTAIN = 2.0**100  # the margin of an equality between inputs
_STRICT = 1e-300  # takes a margin of 0 below 0
_OPERATIONS: dict[Any, Any] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Mod: np.mod},
    **{ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
    **{"min": np.minimum, "max": np.maximum, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}


def checked_rules(subject_to: Any) -> tuple[str, ...]:
    """The user's `subject_to`, checked as far as it can be before the inputs and outputs are known."""
    rules = (subject_to,) if isinstance(subject_to, str) or not isinstance(subject_to, Iterable) else tuple(subject_to)
    if isinstance(subject_to, Mapping) or not all(isinstance(rule, str) for rule in rules):
        raise TypeError(f'subject_to must be a list of texts, such as ["lift >= 0.8"], not {subject_to!r}.')
    for rule in rules:
        plain = re.sub(r"""'[^']*'|"[^"]*"|(`[^`]*`)""", lambda found: found[1] or "0", rule)
        try:
            Constraint([plain], dict.fromkeys(names_in(plain)), _NOUN)
        except ValueError as error:
            raise ValueError(str(error).replace(quoted(plain), quoted(rule))) from None
    return rules


def constraints_of(rules: Sequence[str], space: Space, outputs: Sequence[str]) -> Constraints:
    """The rules over these inputs and outputs. Raises ValueError for one that names anything else."""
    choices = {name: v.values if isinstance(v, Choice) else None for name, v in space.variables.items()}
    parsed = Constraint(rules, choices | dict.fromkeys(outputs), _NOUN)
    ranges: dict[str, tuple[float, float]] = {}
    margins = []
    for rule, (tree, names) in zip(rules, parsed.trees, strict=True):
        reader = _Reader(names, space, outputs)
        if any(_is_equality(node) and reader.outputs_in(node) for node in ast.walk(tree)):
            raise ValueError(
                f"The constraint {quoted(rule)} asks an output to equal something, which no search can hit. "
                "Give it a range, as in 0.79 <= lift <= 0.81."
            )
        for part in _conjuncts(tree):
            if found := reader.range_of(part):
                name, low, high = found
                before = ranges.get(name, (-math.inf, math.inf))
                ranges[name] = low, high = max(low, before[0]), min(high, before[1])
                if not low < high:
                    raise ValueError(f"With {quoted(rule)}, the constraints leave {name} no range. Loosen one.")
            else:
                margins.append(Margin(reader.outputs_in(part), partial(reader.evaluate, part)))
    return Constraints(ranges, tuple(margins))


def _is_equality(node: ast.AST) -> bool:
    return isinstance(node, ast.Compare) and any(
        isinstance(op, ast.Eq | ast.NotEq | ast.In | ast.NotIn) for op in node.ops
    )


def _links(chain: ast.Compare) -> list[ast.Compare]:
    """a < b < c as a < b and b < c."""
    sides = [chain.left, *chain.comparators]
    return [ast.Compare(sides[k], [op], [sides[k + 1]]) for k, op in enumerate(chain.ops)]


def _conjuncts(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        for value in node.values:
            yield from _conjuncts(value)
    else:
        yield from _links(node) if isinstance(node, ast.Compare) else [node]


class _Reader:
    """Walks the tree of one rule that has been checked. names: what each of the tree's names stands for."""

    def __init__(self, names: Mapping[str, str], space: Space, outputs: Sequence[str]) -> None:
        self._names, self._space, self._outputs = names, space, outputs

    def _named_in(self, node: ast.AST) -> list[str]:
        return [
            self._names[each.id] for each in ast.walk(node) if isinstance(each, ast.Name) and each.id in self._names
        ]

    def outputs_in(self, node: ast.AST) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name in self._named_in(node) if name in self._outputs))

    def range_of(self, node: ast.expr) -> tuple[str, float, float] | None:
        """The output and its limits, if this compares one output with a constant."""
        if not isinstance(node, ast.Compare) or len(self._named_in(node)) != 1 or not self.outputs_in(node):
            return None
        less, more = (node.left, *node.comparators)[:: 1 if isinstance(node.ops[0], ast.Lt | ast.LtE) else -1]
        for output, constant, inward in ((less, more, -math.inf), (more, less, math.inf)):
            if isinstance(output, ast.Name):
                with np.errstate(all="ignore"):
                    limit = float(self._number(constant, {}, self._space.check([])))
                limit = math.nextafter(limit, inward) if isinstance(node.ops[0], ast.Lt | ast.Gt) else limit
                return self._names[output.id], *((inward, limit) if inward < 0 else (limit, inward))
        return None

    def evaluate(self, node: ast.expr, values: Values, rows: Rows) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            return np.clip(self._margin(node, values, rows), -_CERTAIN, _CERTAIN)

    def _margin(self, node: ast.expr, values: Values, rows: Rows) -> Any:
        match node:
            case ast.BoolOp(op, parts):
                combine = np.minimum if isinstance(op, ast.And) else np.fmax
                return reduce(combine, [self._margin(part, values, rows) for part in parts])
            case ast.UnaryOp(ast.Not(), operand):
                margin = self._margin(operand, values, rows)
                return np.where(margin == 0, -_STRICT, -margin)
            case ast.Compare(left, [ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE() as op], [right]):
                lead = self._number(left, values, rows) - self._number(right, values, rows)
                return (lead if isinstance(op, ast.Gt | ast.GtE) else -lead) - _STRICT * isinstance(op, ast.Lt | ast.Gt)
            case ast.Compare(left, [op], [right]):
                others = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
                equal = [self._side(left, other, rows) == self._side(other, left, rows) for other in others]
                return np.where(
                    reduce(np.logical_or, equal, False) == isinstance(op, ast.Eq | ast.In), _CERTAIN, -_CERTAIN
                )
        assert isinstance(node, ast.Compare)
        return reduce(np.minimum, [self._margin(link, values, rows) for link in _links(node)])

    def _side(self, node: ast.expr, against: ast.expr, rows: Rows) -> Any:
        """One side of an equality, which may be a choice."""
        match node, against:
            case ast.Name(stand_in), _:
                return rows[:, self._space.names.index(self._names[stand_in])]
            case ast.Constant(str(text)), ast.Name(stand_in):
                allowed = getattr(self._space.variables[self._names[stand_in]], "values", ())
                return find(text, [value for value in allowed if isinstance(value, str)])
        return self._number(node, {}, rows)

    def _number(self, node: ast.expr, values: Values, rows: Rows) -> Any:
        match node:
            case ast.Constant(int() | float() as value):
                return float(str(+value))
            case ast.Name(stand_in):
                name = self._names[stand_in]
                return values[name] if name in self._outputs else rows[:, self._space.names.index(name)].astype(float)
            case ast.UnaryOp(op, operand):
                return _OPERATIONS[type(op)](self._number(operand, values, rows))
            case ast.BinOp(left, op, right):
                return _OPERATIONS[type(op)](self._number(left, values, rows), self._number(right, values, rows))
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        function = _OPERATIONS.get(node.func.id) or getattr(np, node.func.id)
        arguments = [self._number(argument, values, rows) for argument in node.args]
        return function(*arguments) if len(arguments) == 1 else reduce(function, arguments)
