"""Formulas as JavaScript. The script holds only code and numbers, so no user's text can get into it."""

import base64
import textwrap
from collections.abc import Sequence
from importlib import resources

from emulators.export.loops import Loops
from emulators.formulas.expression import Formula


class _JavaScript(Loops):
    """The loops in JavaScript's syntax."""

    integer, real, whole, rest = "let", "let", "({} | 0)", "d.subarray({})"

    def _wrapped(self, arrays: dict[str, int], lines: list[str]) -> str:
        declared = "".join(f"  const {name} = new Float64Array({size});\n" for name, size in arrays.items())
        body = textwrap.indent("\n".join(lines), "    ")
        return f"const $ = (() => {{\n{declared}  return (x, d, y) => {{\n{body}\n  }};\n}})();\n"


def profiler_script(formulas: Sequence[Formula]) -> str:
    """The profiler's whole script, for these models in the order of their `data-model`."""
    models = []
    for formula in formulas:
        listing = _JavaScript(formula)
        table = base64.b64encode(listing.table.astype("<f8").tobytes()).decode()
        model = f'model({listing.main}, "{table}", {formula.result.size})'
        models.append(f"(() => {{\n{''.join(listing.source)}return {model};\n}})()")
    runtime = (resources.files("seqdesign.report") / "templates" / "profiler.js").read_text("utf-8")
    return runtime + "start([" + ",\n".join(models) + "]);\n"
