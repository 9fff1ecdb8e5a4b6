"""A formula as one C99 file that needs only libm. It keeps no state, so threads may call it at once."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from emulators.export.loops import Loops
from emulators.formulas.expression import Formula
from emulators.formulas.inputs import codes
from emulators.inputs import Input

_KEYWORDS = """
alignas alignof asm auto bool break case char const constexpr continue default do double else enum extern false float
for goto if inline int long nullptr register restrict return short signed sizeof static struct switch true typedef
typeof union unsigned void volatile while main linux unix NAN INFINITY HUGE_VAL NULL errno float_t double_t
"""
_MATHEMATICS = """
acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh drem erf erfc exp exp2 exp10 expm1 fabs fdim finite
floor fma fmax fmin fmod fpclassify frexp gamma hypot ilogb isfinite isinf isnan isnormal j0 j1 jn ldexp lgamma llrint
llround log log10 log1p log2 logb lrint lround modf nan nearbyint nextafter nexttoward pow pow10 remainder remquo rint
round scalb scalbln scalbn signbit signgam significand sin sincos sinh sqrt tan tanh tgamma trunc y0 y1 yn cabs cacos
carg casin catan ccos ccosh cexp cimag clog conj cpow cproj creal csin csinh csqrt ctan ctanh
"""
_LIBRARY = """
abort abs access alloca calloc clock close div exit fork free getc index kill labs link malloc memcpy memset open pipe
printf puts raise rand random read realloc remove rename rindex scanf select signal sleep stat strlen sync system time
times wait write
"""
_TAKEN = {
    *_KEYWORDS.split(),
    *_LIBRARY.split(),
    *(name + end for name in _MATHEMATICS.split() for end in ("", "f", "l")),
}


class _C(Loops):
    """The loops in C's syntax."""

    integer, real, whole, rest = "int", "double", "(int){}", "d + {}"

    def _wrapped(self, arrays: dict[str, int], lines: list[str]) -> str:
        declared = textwrap.wrap(", ".join(f"{name}[{size}]" for name, size in arrays.items()), 110)
        declared = [f"double {line.rstrip(',')};" for line in declared]
        unused = [f"(void){name};" for name in "xd" if not re.search(rf"\b{name}\b", "\n".join(lines))]
        body = textwrap.indent("\n".join([*declared, *unused, *lines]), "    ")
        return f"static void $(const double *x, const double *d, double *y)\n{{\n{body}\n}}\n"


def function_name(path: Path) -> str:
    """The file's name, with _ for whatever C does not allow in a name."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", path.stem)
    if name in _TAKEN or name.startswith("M_") or not name[:1].isalpha():
        fault = f'"{name}" means something else in C' if name[:1].isalpha() else "it must start with a letter, A to Z"
        raise ValueError(f"The function is named after the file, but {fault}. Choose a name such as model_{name}.c.")
    return name


def signature(name: str, curve: bool) -> str:
    return f"void {name}(const double *x, double *y)" if curve else f"double {name}(const double *x)"


def c_source(formula: Formula, inputs: Sequence[Input], name: str, header: list[str], curve: bool) -> str:
    listing = _C(formula, prefix=f"{name}_")
    functions = "\n".join(listing.source)
    helpers = [
        f"static double {name}_{end}(double a, double b) {{ return a {sign} b ? a : b; }}\n"
        for end, sign in (("min", "<"), ("max", ">"))
        if f"{name}_{end}(" in functions
    ]
    numbers = [
        repr(number).replace("inf", "INFINITY").replace("nan", "NAN") for number in listing.table.tolist() or [0]
    ]
    table = ",\n".join("    " + ", ".join(numbers[start : start + 5]) for start in range(0, len(numbers), 5))
    valid = "\n        && ".join(_valid(item, f"x[{j}]") for j, item in enumerate(inputs))
    size, call = formula.result.size, f"{listing.main}(x, {name}_data, y);"
    start = f"for (int i = 0; i < {size}; i++) y[i] = NAN;" if curve else "double y[1] = {NAN};"
    entry = f"{signature(name, curve)}\n{{\n    {start}\n    if ({valid})\n        {call}\n"
    return "\n".join(
        [
            "/*\n" + "".join(f" * {line}".rstrip() + "\n" for line in header) + " */\n",
            "#include <math.h>\n",
            f"{signature(name, curve)};\n",
            f"static const double {name}_data[] = {{\n{table}\n}};\n",
            *helpers,
            functions,
            entry + "    return y[0];\n" * (not curve) + "}\n",
        ]
    )


def _valid(item: Input, x: str) -> str:
    if item.choices:
        return "(" + " || ".join(f"{x} == {code!r}" for code in codes(item).tolist()) + ")"
    return f"isfinite({x})" + f" && {x} > 0.0" * item.log
