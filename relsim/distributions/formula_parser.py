"""From a formula's text to a SymPy expression, through a whitelist. The text is never run."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from relsim.base.errors import KeyedError
from relsim.base.text import match, quote

MAX_LENGTH = 500
MAX_DEPTH = 20
MAX_CONSTANT = 1e12
MAX_EXPONENT = 100

Expression = Any


class Phi(sympy.Function):  # type: ignore[misc]
    """The standard normal CDF."""

    is_positive = True

    def fdiff(self, argindex: int = 1) -> Expression:
        return sympy.exp(-(self.args[0] ** 2) / 2) / math.sqrt(2 * math.pi)


FUNCTIONS: dict[str, Callable[[Expression], Expression]] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "ln": sympy.log,
    "sqrt": sympy.sqrt,
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tan": sympy.tan,
    "asin": sympy.asin,
    "acos": sympy.acos,
    "atan": sympy.atan,
    "sinh": sympy.sinh,
    "cosh": sympy.cosh,
    "tanh": sympy.tanh,
    "erf": lambda x: 1 - 2 * Phi(-math.sqrt(2) * x),
    "erfc": lambda x: 2 * Phi(-math.sqrt(2) * x),
    "Phi": Phi,
}
_CONSTANTS = {"pi": sympy.pi, "e": sympy.E}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})
NAME = re.compile(r"[^\W\d_]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")


def parse_formula(text: str, symbols: Mapping[str, Expression]) -> Expression:
    if len(text) > MAX_LENGTH:
        raise KeyedError(f"a formula may have at most {MAX_LENGTH} characters; shorten it")
    parser = _Parser(text.translate(_TYPESET), symbols)
    expression = parser.sum(0)
    parser.expect("", "an operator; write products with *")
    return expression


class _Parser:
    """Recursive descent, with the usual precedence: -a^b is -(a^b), and a^b^c is a^(b^c)."""

    def __init__(self, text: str, symbols: Mapping[str, Expression]) -> None:
        self.tokens = [(token[0], token.start() + 1) for token in _TOKEN.finditer(text)]
        self.tokens.append(("", len(text) + 1))
        self.symbols = {**_CONSTANTS, **symbols}

    @property
    def next(self) -> str:
        return self.tokens[0][0]

    def take(self) -> str:
        return self.tokens.pop(0)[0]

    def surprise(self, wanted: str) -> KeyedError:
        token, place = self.tokens[0]
        found = f"{quote(token)} at character {place}" if token else "the end of the formula"
        return KeyedError(f"found {found}, but expected {wanted}")

    def expect(self, token: str, wanted: str) -> None:
        if self.next != token:
            raise self.surprise(wanted)
        self.take()

    def sum(self, depth: int) -> Expression:
        result = self.product(depth)
        while self.next in ("+", "-"):
            result = _tame(_OPERATORS[self.take()](result, self.product(depth)))
        return result

    def product(self, depth: int) -> Expression:
        result = self.power(depth)
        while self.next in ("*", "/"):
            operation, right = _OPERATORS[self.take()], self.power(depth)
            if operation is operator.truediv and right == 0:
                raise KeyedError("the formula divides by zero; mend the denominator")
            result = _tame(operation(result, right))
        return result

    def power(self, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise KeyedError(f"the formula nests deeper than {MAX_DEPTH} levels; simplify it")
        if self.next in ("+", "-"):
            return _OPERATORS[self.take()](0, self.power(depth + 1))
        base = self.atom(depth)
        if self.next not in ("^", "**"):
            return base
        self.take()
        exponent = self.power(depth + 1)
        if exponent.is_number and abs(exponent) > MAX_EXPONENT:
            raise KeyedError(f"a constant exponent may be at most {MAX_EXPONENT}")
        # SymPy would multiply out a whole power of a sum, which can take for ever.
        if exponent.is_Integer and abs(exponent) > 1 and base.has(sympy.Add):
            exponent = sympy.Float(exponent)
        return _tame(base**exponent)

    def atom(self, depth: int) -> Expression:
        if self.next in ("(", "["):
            closing = ")" if self.take() == "(" else "]"
            inside = self.sum(depth + 1)
            self.expect(closing, f"an operator or '{closing}'")
            return inside
        if _NUMBER.fullmatch(self.next):
            number = float(self.take())
            if number > MAX_CONSTANT:
                raise KeyedError(f"a constant may be at most {MAX_CONSTANT:g}")
            return _tame(sympy.Integer(int(number)) if number % 1 == 0 else sympy.Float(number))
        if not NAME.fullmatch(self.next):
            raise self.surprise("a number, a name or '('")
        name = self.take()
        if self.next == "(" and name not in self.symbols:
            return _tame(FUNCTIONS[match(name, FUNCTIONS, "function")](self.atom(depth)))
        if name.lower() == "x" and name not in self.symbols:
            raise KeyedError("unknown name 'x'; write the formula in t")
        return self.symbols[match(name, self.symbols, "name")]


def _tame(expression: Expression) -> Expression:
    """Keep constants small and real, so that SymPy's exact arithmetic stays instant."""
    if expression.has(sympy.I, sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise KeyedError("part of the formula is infinite or not real; check its constants")
    if expression.is_number and not expression.is_Number:
        if expression.has(Phi):
            raise KeyedError("Phi and erf of a constant are constants; write the number")
        return _tame(expression.evalf())
    numbers = expression.atoms(sympy.Number)
    if any(number != 0 and not 1e-100 < abs(number) < 1e100 for number in numbers):
        raise KeyedError("the constants of the formula multiply out beyond 1e±100; rescale them")
    long = (n for n in numbers if n.is_Rational and max(abs(n.p), n.q) > MAX_EXPONENT)
    return expression.xreplace({number: sympy.Float(number) for number in long})
