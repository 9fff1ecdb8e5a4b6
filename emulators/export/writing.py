"""Exporting a model, in the language that its file's name asks for."""

from pathlib import Path
from typing import Any

from emulators.export.c_file import c_source, function_name, signature
from emulators.export.header import header
from emulators.export.portable import Portable, from_units, portable
from emulators.export.python_file import python_source
from emulators.files import replacing


def check_name(path: Path) -> None:
    """Refuse a file name before the work, not after it."""
    if path.suffix.lower() not in (".py", ".c"):
        raise ValueError(f"{path} ends in neither .py nor .c. Name a Python file or a C file; Fortran can call the C.")
    if path.suffix.lower() == ".c":
        function_name(path)


def export(model: Any, path: Path) -> Portable:
    """Write the file, and return what it holds. A failed write leaves an old file whole."""
    check_name(path)
    found = portable(model)
    formula, curve = from_units(found.formula, model.scaling_), model.y_.ndim > 1
    if path.suffix.lower() == ".c":
        name = function_name(path)
        usage = [f"  {signature(name, curve)};", "", "It is C99, and needs only libm. An invalid input gives NaN."]
        text = c_source(formula, model.inputs_, name, header(model, found, usage, coded=True), curve)
    else:
        usage = ["  predict(X)", "", "X has a row x for each point. It needs only NumPy."]
        text = python_source(formula, model.inputs_, header(model, found, usage, coded=False), curve)
    with replacing(path) as file:
        file.write(text.encode())
    return found
