"""Arithmetic that users write as text: formulas such as "2*r", and constraints such as "w * n <= 4 or side == 'top'".

Python's parser finds the structure, and the tree is then walked here. Nothing is compiled or evaluated as Python, and
the only things that an expression can reach are the named values and the functions in `_FUNCTIONS`.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from seqdesign.names import find, hint, quoted

MAX_LENGTH = 2_000

_Term = Callable[[Mapping[str, Any]], Any]
_ARITHMETIC: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,  # floats only, so 9^9^9 overflows at once
}
_ORDERS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    name: getattr(math, name)
    for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "tanh", "floor", "ceil")
}
_FUNCTIONS.update(abs=abs, min=min, max=max)
_CONSTANTS = {"pi": math.pi, "true": True, "false": False}
_WORDS = ("and", "or", "not", "in")
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*", "&&": " and ", "||": " or ", "\n": " "}
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|[\d.]+(?:[eE][+-]?\d+)?|[^\W\d]\w*|&&|\|\||[\^≤≥≠−×\n#]""")


class Constraint:
    """True where all of the rules hold. A point at which a rule has no value, as in sqrt(-1), is infeasible.

    choices: each name that a rule may use, with its allowed values if it is a choice.
    noun: what messages call such a name.
    """

    def __init__(
        self, rules: Sequence[str], choices: Mapping[str, Sequence[Any] | None], noun: str = "an input"
    ) -> None:
        self.rules, self._choices = list(rules), dict(choices)
        parsers = [_Parser("constraint", rule, choices, noun) for rule in rules]
        self._tests = [parser.parse(parser.truth) for parser in parsers]
        self.trees = [(parser.tree, parser.inputs) for parser in parsers]
        """Each rule's checked syntax tree, and what each name in that stands for."""

    def __call__(self, /, **inputs: Any) -> bool:
        try:
            return all(test(inputs) for test in self._tests)
        except (ArithmeticError, ValueError):
            return False

    def __repr__(self) -> str:
        return f"Constraint({self.rules})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Constraint, (self.rules, self._choices)


class Formula:
    """A number calculated from named values. `names` holds those that it uses."""

    def __init__(self, text: str, names: Iterable[str]) -> None:
        parser = _Parser("formula", text, dict.fromkeys(names), "an input")
        self._term = parser.parse(parser.number)
        self._tree, self._inputs = parser.tree, parser.inputs
        self.names = set(parser.inputs.values())

    def __call__(self, values: Mapping[str, Any]) -> float:
        """An int where the arithmetic is on whole numbers, as in 2*n. Raises ValueError if there is no finite value."""
        try:
            value: float = self._term(values)
        except (ArithmeticError, TypeError):
            value = math.nan
        if not math.isfinite(value):
            raise ValueError("The formula has no finite value.")
        return int(value) if value.is_integer() and self._is_whole(self._tree, values) else value

    def _is_whole(self, node: ast.AST, values: Mapping[str, Any]) -> bool:
        match node:
            case ast.Constant(value):
                return isinstance(value, int)
            case ast.Name(stand_in):
                return isinstance(values[self._inputs[stand_in]], int)
            case ast.Call(ast.Name("abs" | "min" | "max"), arguments):
                return all(self._is_whole(argument, values) for argument in arguments)
            case ast.Call(ast.Name(function)):
                return function in ("floor", "ceil")
            case ast.Div():
                return False
        return all(self._is_whole(child, values) for child in ast.iter_child_nodes(node))


def names_in(rule: str) -> list[str]:
    """What an expression would take for names, whatever they turn out to mean."""
    names = []
    for match in _TOKEN.finditer(rule[:MAX_LENGTH]):
        token, called = match[0], rule[match.end() :].lstrip().startswith("(")
        is_word = token[0] == "`" or token.isidentifier()
        if is_word and not called and token.lower() not in (*_WORDS, *_CONSTANTS):
            names.append(token.strip("`"))
    return list(dict.fromkeys(names))


class _Parser:
    """Turns an expression's syntax tree into a function of the inputs, and refuses all but arithmetic and logic."""

    def __init__(self, kind: str, rule: str, choices: Mapping[str, Sequence[Any] | None], noun: str) -> None:
        self.kind, self.rule, self.choices, self.noun = kind, rule, choices, noun
        self.inputs: dict[str, str] = {}  # by stand-in, since an input may be called "lambda" or "t+"
        self.find = cache(lambda token: find(token, choices))

    def parse(self, read: Callable[[ast.expr], _Term]) -> _Term:
        if len(self.rule) > MAX_LENGTH:
            raise self.fault(f"is longer than {MAX_LENGTH:,} characters. Split it into several")
        text = _TOKEN.sub(self.respell, self.rule).strip()
        try:
            self.tree = ast.parse(text, mode="eval").body
            if _depth(self.tree) > 150:
                raise RecursionError
            return read(self.tree)
        except (RecursionError, MemoryError):
            raise self.fault("is nested too deeply. Split it into several") from None
        except SyntaxError:
            advice = (
                "Compare with ==, <= or >=" if re.search(r"(?<![<>=!])=(?!=)", text) else "Write it as in 2*a + b <= 1"
            )
            advice = advice if self.kind == "constraint" else "Write it as in 2*a + b"
            raise self.fault(f"is not arithmetic. {advice}") from None

    def fault(self, problem: str) -> ValueError:
        return ValueError(f"The {self.kind} {quoted(self.rule)} {problem}{'' if problem[-1] in '.?' else '.'}")

    def respell(self, match: re.Match[str]) -> str:
        token = match[0]
        if token == "#":
            raise self.fault("holds a #. Put remarks outside the quotes")
        if token[0] in "'\".0123456789" or token in _SPELLINGS:
            return _SPELLINGS.get(token, token)
        called = match.string[match.end() :].lstrip().startswith("(")
        name = self.find(token.strip("`"))
        if token.lower() in _WORDS or (called and token.lower() in _FUNCTIONS):
            return token.lower()
        if name is not None:
            self.inputs[stand_in := f"input{len(self.inputs)}"] = name
            return f" {stand_in} "
        if token.lower() in _CONSTANTS:
            return repr(_CONSTANTS[token.lower()])
        if called:
            raise self.fault(f"calls {quoted(token)}, which is not a known function. {hint(token, _FUNCTIONS)}")
        if any(token in (values or ()) for values in self.choices.values()):
            raise self.fault(f"uses the choice {token} without quotes. Write '{token}'")
        raise self.fault(f"uses {quoted(token)}, which is not {self.noun}. {hint(token.strip('`'), self.choices)}")

    def truth(self, node: ast.expr) -> _Term:
        match node:
            case ast.BoolOp(op, values):
                parts, combine = [self.truth(value) for value in values], all if isinstance(op, ast.And) else any
                return lambda x: combine(part(x) for part in parts)
            case ast.UnaryOp(ast.Not(), operand):
                inner = self.truth(operand)
                return lambda x: not inner(x)
            case ast.Compare(left, ops, rights):
                links = [self.link(*link) for link in zip([left, *rights], ops, rights, strict=False)]
                return lambda x: all(link(x) for link in links)
        self.number(node)
        raise self.fault("compares nothing. Write it as in a + b <= 1")

    def link(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> _Term:
        if type(op) in _ORDERS:
            order, a, b = _ORDERS[type(op)], self.number(left), self.number(right)
            return lambda x: order(a(x), b(x))
        if isinstance(op, ast.Eq | ast.NotEq):
            others = [right]
        elif isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple):
            others = right.elts
        else:
            raise self.fault("needs a list after in, as in corner in ['slow', 'fast']")
        pairs = [(self.value(left, other), self.value(other, left)) for other in others]
        wanted = isinstance(op, ast.Eq | ast.In)
        return lambda x: any(a(x) == b(x) for a, b in pairs) == wanted

    def value(self, node: ast.expr, against: ast.expr) -> _Term:
        """One side of an equality, which may be a choice."""
        match node:
            case ast.Name(stand_in) if stand_in in self.inputs:
                return operator.itemgetter(self.inputs[stand_in])
            case ast.Constant(bool(flag)):
                return lambda x: flag
            case ast.Constant(str(text)):
                name = self.inputs.get(getattr(against, "id", ""), "")
                allowed = [value for value in self.choices.get(name) or () if isinstance(value, str)]
                if not allowed:
                    raise self.fault(f"compares the text {quoted(text)} with something that is not a choice of texts")
                if (choice := find(text, allowed)) is None:
                    raise self.fault(f"uses {quoted(text)}, which is not a choice of {name}. {hint(text, allowed)}")
                return lambda x: choice
        return self.number(node)

    def number(self, node: ast.expr) -> _Term:
        match node:
            case ast.Constant(int() | float() as value):
                constant = float(str(+value))  # through text, so that a huge integer becomes infinity
                return lambda x: constant
            case ast.Name(stand_in) if stand_in in self.inputs:
                name = self.inputs[stand_in]
                if any(isinstance(choice, str) for choice in self.choices[name] or ()):
                    raise self.fault(f"calculates with {name}, which is a text. Compare it with == or !=")
                return lambda x: float(x[name])
            case ast.UnaryOp(ast.USub() | ast.UAdd() as op, operand):
                inner, sign = self.number(operand), -1 if isinstance(op, ast.USub) else 1
                return lambda x: sign * inner(x)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                apply, a, b = _ARITHMETIC[type(op)], self.number(left), self.number(right)
                return lambda x: apply(a(x), b(x))
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                several = name in ("min", "max")
                if len(arguments) < 2 if several else len(arguments) != 1:
                    raise self.fault(f"must give {name} {'two or more arguments' if several else 'one argument'}")
                function, terms = _FUNCTIONS[name], [self.number(argument) for argument in arguments]
                return lambda x: float(function(*(term(x) for term in terms)))
            case ast.Tuple():
                joining = ", and join rules with and" if self.kind == "constraint" else ""
                raise self.fault(f"holds a comma. Write decimals with a point{joining}")
        logic = ", comparisons, and, or, not" if self.kind == "constraint" else ""
        raise self.fault(f"is not arithmetic. Use + - * / ^ %{logic}")


def _depth(node: ast.AST) -> int:
    return 1 + max(map(_depth, ast.iter_child_nodes(node)), default=0)
