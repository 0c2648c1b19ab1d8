"""From a SymPy expression to NumPy operations, in log space wherever signs allow.

`1 - exp(-x)` becomes `expm1`, `log(1 + x)` becomes `log1p` and a product becomes a sum of logs,
so a formula typed as a paper prints it keeps its digits in the tails.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy

from relsim.base.errors import KeyedError
from relsim.distributions.formula_parser import Expression, Phi
from relsim.numerics.arrays import Value
from relsim.numerics.special import log1mexp, log_normal_cdf, softplus

_UFUNCS: dict[Expression, Callable[[Value], Value]] = {
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tan: np.tan,
    sympy.cot: lambda x: 1 / np.tan(x),
    sympy.asin: np.arcsin,
    sympy.acos: np.arccos,
    sympy.atan: np.arctan,
    sympy.sinh: np.sinh,
    sympy.cosh: np.cosh,
    sympy.tanh: np.tanh,
    sympy.Abs: lambda x: np.exp(0.5 * np.log(x * x)),
}


@dataclass(frozen=True, eq=False)
class Step:
    """One operation on the results of earlier steps."""

    operation: Callable[..., Value]
    inputs: tuple["Step", ...] = ()

    def run(self, results: dict["Step", Value]) -> Value:
        """`results` starts with the program's inputs, and saves shared steps from running twice."""
        if self not in results:
            results[self] = self.operation(*(step.run(results) for step in self.inputs))
        return results[self]


class Program:
    """Compiles expressions in one time and some parameters, sharing their common parts."""

    def __init__(self, time: Expression, parameters: Sequence[Expression]) -> None:
        #: ln t, then each parameter.
        self.inputs = [Step(float) for _ in range(1 + len(parameters))]
        self._logs = {time: self.inputs[0]}
        self._values = dict(zip(parameters, self.inputs[1:], strict=True))
        self._values[time] = Step(np.exp, (self.inputs[0],))

    def value(self, expression: Expression) -> Step:
        if expression not in self._values:
            self._values[expression] = self._value(expression)
        return self._values[expression]

    def log(self, expression: Expression) -> Step:
        if expression not in self._logs:
            self._logs[expression] = self._log(expression)
        return self._logs[expression]

    def _value(self, e: Expression) -> Step:
        if e.is_number and e.is_real:
            constant = np.float64(e)
            return Step(lambda: constant)
        if e.is_Add:
            constant, rest = e.as_coeff_Add()
            if constant != 0 and _positive(ratio := -rest / constant) and not ratio.is_Symbol:
                factor = -float(constant)
                return Step(lambda x: np.expm1(x) * factor, (self.log(ratio),))
            return _fold(operator.add, [self.value(term) for term in e.args])
        if e.is_Mul:
            return _fold(operator.mul, [self.value(factor) for factor in e.args])
        if e.is_Pow and _whole(e.exp):
            power = int(e.exp)
            return Step(lambda x: x**power, (self.value(e.base),))
        if e.is_Pow or e.func in (sympy.exp, Phi):
            return Step(np.exp, (self.log(e),))
        if e.func is sympy.log:
            return self.log(e.args[0])
        if e.func not in _UFUNCS:
            raise KeyedError("the formula is not a real function of t; check its signs")
        return Step(_UFUNCS[e.func], (self.value(e.args[0]),))

    def _log(self, e: Expression) -> Step:
        if e.func is sympy.exp:
            return self.value(e.args[0])
        if e.func is Phi:
            return Step(log_normal_cdf, (self.value(e.args[0]),))
        if e.is_Pow and (not _whole(e.exp) or _positive(e.base)):
            return Step(operator.mul, (self.log(e.base), self.value(e.exp)))
        if e.is_Mul and (positive := [factor for factor in e.args if _positive(factor)]):
            others = [factor for factor in e.args if factor not in positive]
            factors = [*positive, sympy.Mul(*others)] if others else positive
            # Terms in the parameters alone are small arrays, so they are added first.
            factors.sort(key=lambda factor: factor.has(next(iter(self._logs))))
            return _fold(operator.add, [self.log(factor) for factor in factors])
        if e.is_Add:
            constant, rest = e.as_coeff_Add()
            if constant == 1 and rest.func is sympy.Mul and (-rest).func is Phi:
                return self.log(Phi(-(-rest).args[0]))
            if constant == 1 and _positive(rest):
                return Step(softplus, (self.log(rest),))
            if constant == 1 and _positive(-rest):
                return Step(log1mexp, (self.log(-rest),))
            if constant == 1:
                return Step(np.log1p, (self.value(rest),))
        return Step(np.log, (self.value(e),))


def _whole(e: Expression) -> bool:
    return bool(e.is_Number) and float(e).is_integer()


def _positive(e: Expression) -> bool:
    """Whether the expression is positive wherever it is real."""
    if e.is_Mul or e.is_Add:
        return all(map(_positive, e.args))
    if e.is_Pow:
        return not _whole(e.exp) or _positive(e.base)
    return e.func in (sympy.exp, Phi) or bool(e.is_Atom and e.is_positive)


def _fold(operation: Callable[[Value, Value], Value], steps: list[Step]) -> Step:
    return Step(lambda *values: reduce(operation, values), tuple(steps))
