"""The way between the user's units and the unit cube, as formulas. In a vector of numbers a choice has a code."""

import math
from numbers import Real

import numpy as np

from emulators.arrays import Matrix, Rows, Vector
from emulators.formulas.expression import Expression, elementwise, join
from emulators.inputs import Input, Scaling


def codes(item: Input) -> Vector:
    """The number for each of an input's choices: itself if all of them are numbers, and otherwise its position."""
    choices = item.choices or ()
    if all(isinstance(value, Real) and math.isfinite(value) for value in choices):
        numbers = np.array(choices, dtype=float)
        if len(np.unique(numbers)) == len(choices):
            return numbers
    return np.arange(float(len(choices)))


def coded(scaling: Scaling, rows: Rows) -> Matrix:
    """Rows in the user's units, with each choice's code in its place."""
    columns = [
        codes(item)[[item.choices.index(value) for value in column]] if item.choices else column
        for item, column in zip(scaling.inputs, rows.T, strict=True)
    ]
    return np.column_stack(columns).astype(float)


def encoded(scaling: Scaling, row: Expression) -> Expression:
    """`Scaling.encode`, for a row with codes."""
    columns = [
        elementwise("equal", row[j], codes(item)) if item.choices else np.log(row[j]) if item.log else row[j]
        for j, item in enumerate(scaling.inputs)
    ]
    return (join(columns) - _starts(scaling)) / scaling.spans


def decoded(scaling: Scaling, point: Expression) -> Expression:
    """The inverse of `encoded`."""
    plain = point * scaling.spans + _starts(scaling)
    return join(
        point[columns] @ codes(item) if item.choices else np.exp(plain[columns]) if item.log else plain[columns]
        for item, columns in zip(scaling.inputs, scaling.columns, strict=True)
    )


def slopes_in_units(scaling: Scaling, rows: Rows, slopes: Matrix) -> Matrix:
    """Derivatives by the inputs, (…, rows, inputs), from those by the cube's columns. A choice has NaN."""
    result, spans = np.full((*slopes.shape[:-1], len(scaling.inputs)), np.nan), scaling.spans
    for j, (item, columns) in enumerate(zip(scaling.inputs, scaling.columns, strict=True)):
        if not item.choices:
            k = columns.start
            result[..., j] = slopes[..., k] / spans[k] / (rows[:, j].astype(float) if item.log else 1.0)
    return result


def _starts(scaling: Scaling) -> Vector:
    return np.concatenate(
        [
            np.zeros(len(item.choices)) if item.choices else [np.log(item.low) if item.log else item.low]
            for item in scaling.inputs
        ]
    )
