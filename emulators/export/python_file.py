"""A formula as one Python file that needs only NumPy."""

import base64
import inspect
from collections.abc import Sequence

from emulators.arrays import Matrix
from emulators.export import python_entry
from emulators.export.header import plain
from emulators.export.listing import Frame, Listing, literal, packed, run_of
from emulators.formulas import operations
from emulators.formulas.evaluation import BLOCK
from emulators.formulas.expression import ELEMENTWISE, Expression, Formula
from emulators.formulas.inputs import codes
from emulators.inputs import Input

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}


class _NumPy(Listing):
    """Functions `part(x, d)`, from rows of values to rows of results."""

    def _function(self, frame: Frame) -> str:
        steps = [step for step in frame.formula.steps[1:] if step.operation != "constant"]
        lines = [f"    {frame.names[step]} = {_value(frame, step)}\n" for step in steps]
        return f"def $(x, d):\n{''.join(lines)}    return {_name(frame, frame.formula.result)}\n"


def _name(frame: Frame, step: Expression) -> str:
    return f"{_numbers(frame, step.data)}[None]" if step.operation == "constant" else frame.names[step]


def _numbers(frame: Frame, numbers: Matrix) -> str:
    start = frame.place(numbers)
    return f"d[{start}:{start + numbers.size}]" + f".reshape{numbers.shape}" * (numbers.ndim > 1)


def _value(frame: Frame, step: Expression) -> str:
    operation = step.operation
    if (start := run_of(step)) is not None:
        return f"{_name(frame, step.operands[0])}[:, {start}:{start + step.size}]"
    # A bare number may stand beside an array, but a result must be an array.
    bare = operation in ELEMENTWISE and any(each.operation != "constant" for each in step.operands)
    names = [(literal(each) if bare else None) or _name(frame, each) for each in step.operands]
    match operation:
        case _ if operation in _SIGNS:
            return f" {_SIGNS[operation]} ".join(names)
        case "product":
            return f"{names[0]} @ {_numbers(frame, step.data.T)}"
        case "average":
            return f"join({', '.join(names)}) @ {_numbers(frame, step.data[:, None])}"
        case "distances" | "rank":
            names.append(_numbers(frame, step.data))
        case "solve":
            names.append(_numbers(frame, packed(step.data)))
        case "call":
            name, start = frame.callee(step)
            names += [name, f"d[{start}:]", str(step.size), str(_rows(step.data))]
        case "sum":
            operation = "total"
        case _ if not hasattr(operations, operation):
            operation = f"np.{operation}"
    return f"{operation}({', '.join(names)})"


def _rows(formula: Formula) -> int:
    return max(4 * BLOCK // formula.widest, 16)


def python_source(formula: Formula, inputs: Sequence[Input], header: list[str], curve: bool) -> str:
    listing = _NumPy(formula)
    described = [
        (item.name, item.log, dict(zip(map(plain, item.choices), codes(item).tolist(), strict=True)))
        if item.choices
        else (item.name, item.log, None)
        for item in inputs
    ]
    table = base64.encodebytes(listing.table.astype("<f8").tobytes()).decode()
    call = f"call(numbers_of(X, INPUTS), np.ones(1), {listing.main}, DATA, {formula.result.size}, {_rows(formula)})"
    shape = "a row of values along the grid" if curve else "a value"
    return "\n\n".join(
        [
            "".join(f"# {line}".rstrip() + "\n" for line in header)
            + "\nimport base64\nfrom typing import Any\n\nimport numpy as np\n\n"
            '__all__ = ["predict"]\n\n'
            "# Each input's name, whether it is on a log scale, and the codes of its choices.\n"
            "INPUTS = [\n"
            + "".join(f"    ({str(name)!a}, {bool(log)}, {own!a}),\n" for name, log, own in described)
            + "]\n",
            f'def predict(X):\n    """The mean response: {shape} for each row of X."""\n'
            f'    with np.errstate(all="ignore"):\n        return {call}{"" if curve else "[:, 0]"}\n',
            *(
                inspect.getsource(module).partition("import numpy as np\n")[2].lstrip()
                for module in (python_entry, operations)
            ),
            *listing.source,
            'DATA = np.frombuffer(base64.b64decode("""\n' + table + '"""), "<f8")\n',
        ]
    )
