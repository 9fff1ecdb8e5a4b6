"""Expressions, which record the arithmetic that is done to one point, and the operations that they know."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector

ELEMENTWISE = frozenset(
    {"add", "subtract", "multiply", "divide", "power", "minimum", "maximum", "greater", "equal", "where"}
    | {"exp", "log", "sqrt", "sin", "cos", "tanh", "arctan", "absolute", "floor"}
)
"""Named as in NumPy. An operand of one value stands for as many as the others have, and a truth is 1 or 0."""


class NoFormula(TypeError):
    """Some code cannot be recorded: another package's model, or a user's function that is not plain arithmetic."""


def _operator(name: str, *, reflected: bool = False) -> Any:
    return lambda self, other: elementwise(name, *((other, self) if reflected else (self, other)))


# To a type checker an expression may stand wherever an array does, as it may to NumPy.
if TYPE_CHECKING:
    _ArrayLike = Any
else:
    _ArrayLike = object


class Expression(_ArrayLike):
    """A vector of `size` values that depend on a point: an `operation` on `operands`, with any fixed `data`.

    To NumPy code it looks like an array with one row, so trends and transforms are recorded as they are written.
    """

    def __init__(self, operation: str, operands: Sequence["Expression"], size: int, data: Any = None) -> None:
        self.operation, self.operands, self.size, self.data = operation, tuple(operands), size, data

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __gt__, __lt__ = _operator("greater"), _operator("greater", reflected=True)
    __rpow__ = _operator("power", reflected=True)

    def __pow__(self, power: Any) -> Any:
        if np.isscalar(power) and power in (2, 0.5):
            return self * self if power == 2 else elementwise("sqrt", self)
        return elementwise("power", self, power)

    def __neg__(self) -> Any:
        return -1.0 * self

    def __abs__(self) -> "Expression":
        return elementwise("absolute", self)

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Expression):
            return (self * other).sum()
        if np.ndim(other) == 1:
            return _weighted_sum(self, np.asarray(other, dtype=float))
        matrix = np.asarray(other, dtype=float).T
        return Expression("product", [self], len(matrix), matrix)

    def __getitem__(self, key: Any) -> Any:
        """Some of the values, as `x[2]` or as `x[:, 2]`. Positions may be an expression too."""
        key = key[-1] if isinstance(key, tuple) else key
        if key is None:
            return self
        positions = key if isinstance(key, Expression) else constant(np.arange(self.size)[key])
        return Expression("take", [self, positions], positions.size) if positions.size else positions

    def __len__(self) -> int:
        return 1

    def __bool__(self) -> bool:
        raise NoFormula("A formula cannot branch on its values.")

    def __iter__(self) -> Any:
        raise NoFormula("A formula cannot loop over its points.")

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self.size

    @property
    def T(self) -> list["Expression"]:
        return [self[k] for k in range(self.size)]

    def sum(self, axis: int = 1) -> Any:
        return Expression("sum", [self], 1) if self.size > 1 else self if self.size else constant(0.0)

    def clip(self, low: float, high: float) -> Any:
        above = self if low == -np.inf else elementwise("maximum", self, low)
        return above if high == np.inf else elementwise("minimum", above, high)

    def argmin(self) -> "Expression":
        return Expression("argmin", [self], 1)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> "Expression":
        name = function.__name__
        if method != "__call__" or options or not (name in ELEMENTWISE or name in _DERIVED):
            raise NoFormula(f"A formula has no {name}.")
        return _DERIVED[name](*map(constant, operands)) if name in _DERIVED else elementwise(name, *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> "Expression":
        if function.__name__ not in _DERIVED:
            raise NoFormula(f"A formula has no {function.__name__}.")
        return _DERIVED[function.__name__](*operands, **options)


@dataclass(frozen=True, eq=False)
class Formula:
    """A function from one vector to another."""

    argument: Expression
    result: Expression

    @functools.cached_property
    def steps(self) -> list[Expression]:
        """All that the result depends on, each after its operands."""
        done: dict[Expression, None] = {self.argument: None}
        waiting = [self.result]
        while waiting:
            if lacking := [operand for operand in waiting[-1].operands if operand not in done]:
                waiting += reversed(lacking)
            else:
                done[waiting.pop()] = None
        return list(done)

    @functools.cached_property
    def widest(self) -> int:
        """The size of the longest vector."""
        return max(step.size for step in self.steps)

    @functools.cached_property
    def numbers(self) -> int:
        """How many numbers it takes to write the formula down."""
        # Those that several steps share are written once.
        shared = {s.data.tobytes() if s.operation == "constant" else id(s.data): numbers_in(s) for s in self.steps}
        return sum(shared.values())

    def replaced(self, old: Expression, new: Expression) -> "Formula":
        """With `new` in the place of `old`. Steps that do not depend on it stay the same objects."""
        changed = {old: new}
        for step in self.steps:
            if any(operand in changed for operand in step.operands):
                operands = [changed.get(operand, operand) for operand in step.operands]
                changed[step] = Expression(step.operation, operands, step.size, step.data)
        return Formula(self.argument, changed.get(self.result, self.result))


def numbers_in(step: Expression) -> int:
    """How many numbers one step holds."""
    if step.operation == "call":
        return int(step.data.numbers)
    if step.operation == "solve":
        return step.size * (step.size + 1) // 2
    return 0 if step.data is None else int(step.data.size)


class Moments(NamedTuple):
    """What one process predicts at a point. Only what a formula's result uses is ever computed or written."""

    mean: Expression
    noise: Expression | None = None  # the variance of a run, where a transform may need it
    variance: Expression | None = None  # where it is not too long to write


def argument(size: int) -> Expression:
    return Expression("argument", [], size)


def trace(function: Callable[[Expression], Expression], size: int) -> Formula:
    """What `function` does to a vector of this size."""
    point = argument(size)
    return Formula(point, function(point))


def constant(values: Any) -> Expression:
    """Fixed values as an expression, unless they are one already."""
    if isinstance(values, Expression):
        return values
    vector = np.array(values, dtype=float).ravel()
    return Expression("constant", [], len(vector), vector)


def elementwise(name: str, *values: Any) -> Expression:
    operands = [constant(value) for value in values]
    (size,) = np.broadcast_shapes(*((operand.size,) for operand in operands))
    return Expression(name, operands, size) if size else constant([])


def join(parts: Iterable[Any]) -> Expression:
    """Vectors end to end."""
    kept = [part for part in map(constant, parts) if part.size]
    return Expression("join", kept, sum(part.size for part in kept)) if kept else constant([])


def distances(point: Expression, others: Matrix, power: float = 2.0) -> Any:
    """Σ |point − other|^power, for each column of `others`."""
    if power == 2:
        return Expression("distances", [point], others.shape[1], others)
    return functools.reduce(Expression.__add__, (abs(point[k] - row) ** power for k, row in enumerate(others)))


def decay(x: Expression) -> Any:
    """exp(−x), which stops falling at x = 100 as the compiled kernels' does."""
    return elementwise("exp", -x.clip(-np.inf, 100.0))


def solve(factor: Matrix, vector: Expression) -> Expression:
    """L⁻¹ vector, where L is the lower triangle of `factor`."""
    return Expression("solve", [vector], vector.size, factor)


def rank(nodes: Vector, positions: Expression) -> Expression:
    """How many of the rising `nodes` lie at or below each position."""
    return Expression("rank", [positions], positions.size, nodes)


def call(formula: Formula, point: Expression, when: Expression | None = None) -> Expression:
    """Another formula's result, or zeros unless `when`. Its own vectors are needed only while it is being computed."""
    return Expression("call", [point, constant(1.0) if when is None else when], formula.result.size, formula)


def average(values: Sequence[Expression], weights: Vector) -> Expression:
    """The weighted mean of a mixture's components. `emulators.export.thinning` may leave some of them out."""
    return Expression("average", values, 1, weights) if len(values) > 1 else values[0]


def piecewise(point: Expression, pieces: Iterable[tuple[Expression, Callable[[Expression], Moments]]]) -> Moments:
    """The moments from whichever piece's condition holds. The other pieces are not computed."""
    columns: list[list[Expression]] = [[], [], []]
    for condition, function in pieces:
        inner = argument(point.size)
        for column, result in zip(columns, function(inner), strict=True):
            if result is not None:
                column.append(call(Formula(inner, result), point, condition))
    mean, *others = map(join, columns)
    return Moments(mean.sum(), *(each.sum() if each.size else None for each in others))


def _weighted_sum(vector: Expression, weights: Vector) -> Any:
    """vector · weights. The weights are carried into any fixed matrix that the vector is linear in, which then need not
    be kept."""
    operation, operands = vector.operation, vector.operands
    if vector.size == 1 or not _is_linear_in_matrix(vector):
        return vector * weights.sum() if vector.size == 1 else (vector * weights).sum()
    if operation == "product":
        return _weighted_sum(operands[0], weights @ vector.data)
    if operation == "call":
        return call(Formula(vector.data.argument, _weighted_sum(vector.data.result, weights)), *operands)
    if operation == "multiply":
        inner, factor = operands if _is_linear_in_matrix(operands[0]) else operands[::-1]
        return (
            _weighted_sum(inner, weights) * factor if factor.size == 1 else _weighted_sum(inner, weights * factor.data)
        )
    return elementwise(operation, *(_weighted_sum(operand, weights) for operand in operands))


def _is_linear_in_matrix(vector: Expression) -> bool:
    if vector.size == 1 or vector.operation not in ("product", "call", "add", "subtract", "multiply"):
        return False
    if vector.operation in ("product", "call"):
        return vector.operation == "product" or _is_linear_in_matrix(vector.data.result)
    fixed = any(operand.size == 1 or operand.operation == "constant" for operand in vector.operands)
    return (fixed or vector.operation != "multiply") and any(map(_is_linear_in_matrix, vector.operands))


# Other functions of NumPy, in terms of the operations above.
_DERIVED: dict[str, Callable[..., Any]] = {
    "negative": lambda x: -x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1.0 / x,
    "less": lambda x, y: x < y,
    "log1p": lambda x: np.log(1.0 + x),
    "log2": lambda x: np.log(x) / np.log(2),
    "log10": lambda x: np.log(x) / np.log(10),
    "tan": lambda x: np.sin(x) / np.cos(x),
    "hypot": lambda x, y: np.sqrt(x * x + y * y),
    "where": lambda *operands: elementwise("where", *operands),
    "clip": lambda x, low, high: x.clip(low, high),
    "sum": lambda x, axis=1: x.sum(),
    "shape": lambda x: x.shape,
    "ones_like": lambda x: constant(np.ones(x.size)),
    **dict.fromkeys(("hstack", "column_stack", "stack", "concatenate"), lambda parts, axis=1: join(parts)),
}
