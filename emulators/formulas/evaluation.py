"""A formula's values at many points, and its exact derivatives by reverse accumulation."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import solve_triangular

from emulators.arrays import Indices, Matrix
from emulators.formulas import operations
from emulators.formulas.expression import ELEMENTWISE, Expression, Formula

Values: TypeAlias = dict[Expression, Matrix]
"""Each step's values, (points, size); or (1, size) if they are the same at every point."""

BLOCK = 2**15
"""Points × size of the longest vector. So much is computed at a time, which keeps it in the processor's cache."""

_FUNCTIONS: dict[str, Callable[..., Matrix]] = {
    name: getattr(operations, name, None) or getattr(np, name) for name in (*ELEMENTWISE, "argmin", "join", "take")
} | {"sum": operations.total}

# The derivative by each operand, from the result and the operands. Operations that are not here are flat.
_PARTIALS: dict[str, tuple[Callable[..., Any] | None, ...]] = {
    "add": (lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    "subtract": (lambda r, a, b: 1.0, lambda r, a, b: -1.0),
    "multiply": (lambda r, a, b: b, lambda r, a, b: a),
    "divide": (lambda r, a, b: 1 / b, lambda r, a, b: -r / b),
    "power": (lambda r, a, b: np.where((a == 0) & (b < 1), 0.0, b * a ** (b - 1)), lambda r, a, b: r * np.log(a)),
    "minimum": (lambda r, a, b: a <= b, lambda r, a, b: a > b),
    "maximum": (lambda r, a, b: a >= b, lambda r, a, b: a < b),
    "where": (None, lambda r, c, a, b: c != 0, lambda r, c, a, b: c == 0),
    "exp": (lambda r, a: r,),
    "log": (lambda r, a: 1 / a,),
    "sqrt": (lambda r, a: np.where(r > 0, 0.5 / r, 0.0),),  # a distance has no slope where it is 0
    "sin": (lambda r, a: np.cos(a),),
    "cos": (lambda r, a: -np.sin(a),),
    "tanh": (lambda r, a: 1 - r * r,),
    "arctan": (lambda r, a: 1 / (1 + a * a),),
    "absolute": (lambda r, a: np.sign(a),),
}


def evaluate(formula: Formula, points: Matrix) -> Matrix:
    """The results, (points, size)."""
    result = np.empty((len(points), formula.result.size))
    for rows in _blocks(len(points), formula.widest):
        result[rows] = fill(formula, {formula.argument: points[rows]})
    return result


def fill(formula: Formula, values: Values) -> Matrix:
    """Add the steps that `values` lacks, and return the result."""
    with np.errstate(all="ignore"):
        for step in formula.steps:
            if step not in values:
                values[step] = _compute(step, [values[operand] for operand in step.operands])
    return values[formula.result]


def linearise(formula: Formula, points: Matrix) -> tuple[Matrix, Matrix]:
    """The results, (points, size), and their derivatives, (size, points, inputs)."""
    size = formula.result.size
    result, slopes = np.empty((len(points), size)), np.empty((size, *points.shape))
    with np.errstate(all="ignore"):
        for rows in _blocks(len(points), size * formula.widest):
            result[rows], slopes[:, rows] = _linearise_block(formula, points[rows])
    return result, slopes


def _blocks(count: int, width: int) -> Iterator[slice]:
    size = max(BLOCK // width, 4)
    return (slice(start, start + size) for start in range(0, count, size))


def _compute(step: Expression, operands: list[Matrix]) -> Matrix:
    match step.operation:
        case "constant":
            return step.data[None]
        case "product":
            return operands[0] @ step.data.T
        case "distances" | "rank":
            return getattr(operations, step.operation)(operands[0], step.data)
        case "solve":
            return solve_triangular(step.data, operands[0].T, lower=True, check_finite=False).T
        case "average":
            return operations.join(*operands) @ step.data[:, None]
        case "call":
            result, rows = _called(step, *operands)
            result[rows] = evaluate(step.data, operands[0][rows])
            return result
    return _FUNCTIONS[step.operation](*operands)


def _called(step: Expression, points: Matrix, when: Matrix) -> tuple[Matrix, Indices | slice]:
    """Zeros for a call's results, and the points at which it is made."""
    return np.zeros((len(points), step.size)), slice(None) if when.all() else np.flatnonzero(when)


def _linearise_block(formula: Formula, points: Matrix) -> tuple[Matrix, Matrix]:
    values, jacobians = {formula.argument: points}, {}
    for step in formula.steps[1:]:
        operands = [values[operand] for operand in step.operands]
        if step.operation == "call":
            values[step], rows = _called(step, *operands)
            jacobians[step] = np.zeros((step.size, *operands[0].shape))
            values[step][rows], jacobians[step][:, rows] = linearise(step.data, operands[0][rows])
        else:
            values[step] = _compute(step, operands)

    # The derivatives of the formula's results by each step's values, (results, points, size).
    pulls = {formula.result: np.eye(formula.result.size)[:, None].repeat(len(points), axis=1)}
    for step in reversed(formula.steps[1:]):
        if (pull := pulls.pop(step, None)) is None:
            continue
        for k, operand in enumerate(step.operands):
            if operand.operation != "constant" and (part := _pull_back(step, k, pull, values, jacobians)) is not None:
                pulls[operand] = pulls[operand] + part if operand in pulls else part
    return values[formula.result], pulls.get(formula.argument, np.zeros(1))


def _pull_back(step: Expression, k: int, pull: Matrix, values: Values, jacobians: Values) -> Matrix | None:
    """The derivatives by a step's operand number `k`, from those by the step. None if they are all 0."""
    operand = step.operands[k]
    if step.operation in _PARTIALS:
        if (partial := _PARTIALS[step.operation][k]) is None:
            return None
        part = pull * partial(values[step], *(values[each] for each in step.operands))
        return part if operand.size == step.size else part.sum(axis=2, keepdims=True)
    match step.operation, k:
        case "sum", _:
            return pull.repeat(operand.size, axis=2)
        case "product", _:
            return pull @ step.data
        case "distances", _:
            return 2 * (values[operand] * pull.sum(axis=2, keepdims=True) - pull @ step.data.T)
        case "solve", _:
            columns = pull.reshape(-1, step.size).T
            return solve_triangular(step.data, columns, trans="T", lower=True, check_finite=False).T.reshape(pull.shape)
        case "average", _:
            return pull * step.data[k]
        case "join", _:
            start = sum(each.size for each in step.operands[:k])
            return pull[:, :, start : start + operand.size]
        case "take", 0:
            positions = values[step.operands[1]].astype(np.intp).clip(0, operand.size - 1)
            part = np.zeros((*pull.shape[:2], operand.size))
            where: Any = slice(None), np.arange(pull.shape[1])[:, None], positions
            np.add.at(part, where, pull)
            return part
        case "call", 0:
            return np.einsum("rps,spi->rpi", pull, jacobians[step])
    return None
