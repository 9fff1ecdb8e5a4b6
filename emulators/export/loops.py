"""A formula as loops over arrays, in the syntax that C and JavaScript have in common."""

from collections import Counter

from emulators.export.listing import Frame, Listing, literal, packed, run_of
from emulators.formulas.expression import ELEMENTWISE, Expression

_FORMS = {
    "add": "({} + {})",
    "subtract": "({} - {})",
    "multiply": "({} * {})",
    "divide": "({} / {})",
    "greater": "({} > {} ? 1.0 : 0.0)",
    "equal": "({} == {} ? 1.0 : 0.0)",
    "where": "({} != 0.0 ? {} : {})",
    "power": "pow({}, {})",
    "minimum": "{prefix}min({}, {})",
    "maximum": "{prefix}max({}, {})",
    "arctan": "atan({})",
    "absolute": "fabs({})",
}


class Loops(Listing):
    """Functions `part(x, d, y)`, which write their results to y. A language fills in the words below."""

    integer: str  # declares a whole number
    real: str
    whole: str  # rounds {} down to an index
    rest: str  # `d` from position {} on

    def _function(self, frame: Frame) -> str:
        body = _Body(self, frame)
        return self._wrapped(body.arrays, body.lines)

    def _wrapped(self, arrays: dict[str, int], lines: list[str]) -> str:
        """A function of these lines, with arrays of these sizes."""
        raise NotImplementedError


class _Body:
    """The statements of one function. A vector that is read only once is not stored, but computed where it is read."""

    def __init__(self, language: Loops, frame: Frame) -> None:
        self._language, self._frame, result = language, frame, frame.formula.result
        self.arrays: dict[str, int] = {}
        self.lines: list[str] = []
        steps = frame.formula.steps
        reads = Counter([result])
        for step in steps:
            for operand in step.operands:
                once = step.operation in ("sum", "join") or (
                    step.operation in ELEMENTWISE and step.size == operand.size
                )
                reads[operand] += 1 if once else 2
        self._passed = {step.operands[0] for step in steps if step.operation == "call"}
        self._stored = {frame.formula.argument}
        for step in steps[1:]:
            free = step.operation == "constant" or run_of(step) is not None
            if step in self._passed or not (free or (step.operation in ELEMENTWISE and reads[step] == 1)):
                self.arrays[frame.names[step]] = step.size
                self.lines += self._statements(step, frame.names[step])
                self._stored.add(step)
        self.lines.append(self._each(result.size, f"y[i] = {self._element(result, 'i')};"))

    def _each(self, count: int | str, statement: str, index: str = "i") -> str:
        if count == 1 and index == "i":
            return statement.replace("[i]", "[0]").replace(" + i]", "]")
        return f"for ({self._language.integer} {index} = 0; {index} < {count}; {index}++) {statement}"

    def _element(self, step: Expression, index: str) -> str:
        index = "0" if step.size == 1 else index
        if step in self._stored:
            return f"{self._frame.names[step]}[{index}]"
        if step.operation == "constant":
            return literal(step) or f"d[{_plus(self._frame.place(step.data), index)}]"
        if (start := run_of(step)) is not None:
            return self._element(step.operands[0], _plus(start, index))
        form = _FORMS.get(step.operation, step.operation + "({})")
        return form.format(*(self._element(each, index) for each in step.operands), prefix=self._language.prefix)

    def _statements(self, step: Expression, v: str) -> list[str]:
        each, element, place, words = self._each, self._element, self._frame.place, self._language
        n, first = step.size, step.operands[0] if step.operands else step
        match step.operation:
            case "sum":
                return [f"{v}[0] = 0.0;", each(first.size, f"{v}[0] += {element(first, 'i')};")]
            case "average":
                at = place(step.data)
                terms = [f"{v}[0] += d[{at + k}] * {element(part, '0')};" for k, part in enumerate(step.operands)]
                return [f"{v}[0] = 0.0;", *terms]
            case "argmin":
                lower = f"{element(first, 'k')} < {element(first, words.whole.format(f'{v}[0]'))}"
                return [f"{v}[0] = 0.0;", each(first.size, f"if ({lower}) {v}[0] = k;", "k")]
            case "join":
                lines, start = [], 0
                for part in step.operands:
                    lines.append(each(part.size, f"{v}[{_plus(start, 'i')}] = {element(part, 'i')};"))
                    start += part.size
                return lines
            case "take" if run_of(step) is None:
                inside = f"{words.prefix}min({words.prefix}max({element(step.operands[1], 'i')}, 0), {first.size - 1})"
                return [each(n, f"{v}[i] = {element(first, words.whole.format(inside))};")]
            case "product" | "distances":
                at = place(step.data.T if step.operation == "product" else step.data)
                own, other = element(first, "k"), f"d[{at} + {n} * k + i]"
                term = f"{own} * {other}" if step.operation == "product" else f"({own} - {other}) * ({own} - {other})"
                return [each(n, f"{v}[i] = 0.0;"), each(first.size, each(n, f"{v}[i] += {term};"), "k")]
            case "solve":
                return [
                    f"for ({words.integer} i = 0, at = {place(packed(step.data))}; i < {n}; at += ++i) {{",
                    f"    {words.real} rest = {element(first, 'i')};",
                    "    " + each("i", f"rest -= d[at + k] * {v}[k];", "k"),
                    f"    {v}[i] = rest / d[at + i];",
                    "}",
                ]
            case "rank":
                return [
                    f"for ({words.integer} i = 0; i < {n}; i++) {{",
                    f"    {words.integer} low = 0, high = {len(step.data)};",
                    "    while (low < high) {",
                    f"        {words.integer} middle = (low + high) >> 1;",
                    f"        if (d[{place(step.data)} + middle] <= {element(first, 'i')}) low = middle + 1;",
                    "        else high = middle;",
                    "    }",
                    f"    {v}[i] = low;",
                    "}",
                ]
            case "call":
                name, at = self._frame.callee(step)
                call = f"{name}({self._frame.names[first]}, {words.rest.format(at)}, {v});"
                if (when := element(step.operands[1], "0")) == "1.0":
                    return [call]
                return [f"if ({when} != 0.0) {call}", "else " + each(n, f"{v}[i] = 0.0;")]
        return [each(n, f"{v}[i] = {element(step, 'i')};")]


def _plus(start: int, index: str) -> str:
    return str(start + int(index)) if index.isdecimal() else f"{start} + {index}" if start else index
