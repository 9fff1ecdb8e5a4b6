"""The column of a table that says at which level of a fidelity each run was made."""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Indices
from seqdesign.names import quoted
from seqdesign.space import Fidelity
from seqdesign.tables import Columns
from seqdesign.tables.numerals import to_number


class LevelColumn(NamedTuple):
    """A fidelity by its column's name, and each row's level, from 0 for the coarsest."""

    name: str
    fidelity: Fidelity
    level: Indices


def level_column(table: Columns, name: str, texts: list[str]) -> LevelColumn:
    """From `--fidelity NAME=TEXT,TEXT`."""
    if len(texts) < 2:
        raise ValueError("--fidelity takes a column and its levels from the coarsest up, as in mesh=coarse,fine.")
    (name,), numbers = table.match([name]), [to_number(text) for text in texts]
    try:
        fidelity = Fidelity(texts if None in numbers else [int(x) if x and x % 1 == 0 else x for x in numbers])
    except ValueError as error:
        raise ValueError(f"--fidelity {quoted(name)}: {error}") from None
    values = table.choices(name, fidelity.values)
    return LevelColumn(name, fidelity, np.array([fidelity.values.index(value) for value in values], np.intp))
