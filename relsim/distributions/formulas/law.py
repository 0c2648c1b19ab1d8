"""A formula's density and tails, before they are cut to its support."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
import sympy

from relsim.distributions.curve import Curve
from relsim.distributions.formulas import quadrature
from relsim.distributions.formulas.quadrature import Axis, Integrand
from relsim.distributions.shortcuts import Theta
from relsim.expressions.cancelling import cancelled
from relsim.expressions.functions import Expression
from relsim.expressions.program import Program
from relsim.numerics.arrays import Array, Value
from relsim.numerics.jet import either, plain, where
from relsim.numerics.row_jet import RowJet, by_rows
from relsim.numerics.special import log1mexp

TIME = sympy.Symbol("t", positive=True)
_ANY_TIME = sympy.Symbol("s", real=True)


class Law(ABC):
    """`rate` is the density or the hazard, which must be positive within the support."""

    def __init__(self, rate: Expression, symbols: list[Expression]) -> None:
        self.rate, self._symbols = rate, symbols
        self._program = Program([TIME, *symbols], logged=TIME)
        self._signed = Program([_ANY_TIME, *symbols])
        self._log_rate = self._program.log(rate)

    def log_rate(self, log_t: Value, theta: Theta) -> Value:
        return self._log_rate.run(self._program.given(log_t, *theta))

    def evaluate(self, expression: Expression, log_t: Value, theta: Theta) -> Value:
        """As typed, with no logarithms to hide a wrong sign."""
        value = self._program.value(expression).run(self._program.given(log_t, *theta))
        return value + np.zeros(np.shape(log_t))

    @abstractmethod
    def curve(self, log_t: Value, theta: Theta, axis: Callable[[Theta], Axis]) -> Curve: ...

    @abstractmethod
    def mirrored(self, log_depth: Value, theta: Theta, axis: Callable[[Theta], Axis]) -> Curve:
        """The curve of −T, which describes any mass below zero."""


class Differentiated(Law):
    """From a CDF, which SymPy differentiates."""

    def __init__(self, cdf: Expression, symbols: list[Expression]) -> None:
        super().__init__(cancelled(_common_factors_out(cdf.diff(TIME)), TIME), symbols)
        self.cdf = cdf
        self._log_cdf = self._program.log(cdf)
        self._log_reliability = self._program.log(cancelled(1 - cdf, TIME))

    def curve(self, log_t: Value, theta: Theta, axis: Callable[[Theta], Axis]) -> Curve:
        results = self._program.given(by_rows(log_t, theta), *theta)
        return Curve(
            log_density=lambda: _at_each(self._log_rate.run(results), log_t),
            log_reliability=lambda: self._log_reliability.run(results),
            log_cdf=lambda: self._log_cdf.run(results),
        )

    @cached_property
    def _signed_logs(self) -> list[Expression]:
        return [self._signed.log(e.xreplace({TIME: _ANY_TIME})) for e in (self.rate, self.cdf)]

    def mirrored(self, log_depth: Value, theta: Theta, axis: Callable[[Theta], Axis]) -> Curve:
        results, (density, cdf) = self._signed.given(-np.exp(log_depth), *theta), self._signed_logs
        return Curve(
            log_density=lambda: density.run(results), log_reliability=lambda: cdf.run(results)
        )


class Integrated(Law):
    """From a density or a hazard, which is integrated numerically."""

    def __init__(self, rate: Expression, symbols: list[Expression], is_hazard: bool) -> None:
        super().__init__(rate, symbols)
        self.is_hazard = is_hazard
        self._log_signed = self._signed.log(rate.xreplace({TIME: _ANY_TIME}))
        self._spacing = quadrature.FINE if is_hazard or _is_mixture(rate) else quadrature.COARSE

    def integrand(self, theta: Theta, axis: Axis) -> Integrand:
        return Integrand(
            lambda t: _at_each(self._log_signed.run(self._signed.given(t, *theta)), t), axis
        )

    def curve(self, log_t: Value, theta: Theta, axis: Callable[[Theta], Axis]) -> Curve:
        tails = self._tails(np.exp(log_t), theta, axis)

        def log_density() -> Value:
            rate = _at_each(self.log_rate(log_t, theta), log_t)
            return rate + tails()[1] if self.is_hazard else rate

        return Curve(
            log_density=log_density, log_cdf=lambda: tails()[0], log_reliability=lambda: tails()[1]
        )

    def mirrored(self, log_depth: Value, theta: Theta, axis: Callable[[Theta], Axis]) -> Curve:
        t = -np.exp(log_depth)
        tails, rate = self._tails(t, theta, axis), self.integrand(theta, Axis(None))
        return Curve(
            log_density=lambda: rate(t) + (tails()[1] if self.is_hazard else 0.0),
            log_reliability=lambda: tails()[0],
        )

    def _tails(
        self, t: Value, theta: Theta, axis_at: Callable[[Theta], Axis]
    ) -> Callable[[], tuple[Value, Value]]:
        """ln F and ln R, worked out once and only if they are asked for."""

        @cache
        def tails() -> tuple[Value, Value]:
            axis = axis_at(theta)
            guide = self.integrand(tuple(map(plain, theta)), axis.plain())
            outward, is_lower = quadrature.log_outward(
                self.integrand(theta, axis), guide, t, self._spacing, downward=self.is_hazard
            )
            if self.is_hazard:
                return self._from_hazard(outward, guide(guide.axis.place(plain(t))))
            # A density that integrates to more than 1 is refused, but must get that far.
            outward = where(plain(outward) < 0, outward, -1e-12)
            rest = log1mexp(outward)
            return either(is_lower, outward, rest), either(is_lower, rest, outward)

        return tails

    @staticmethod
    def _from_hazard(log_hazard: Value, log_height: Array) -> tuple[Value, Value]:
        log_reliability = where(log_height < np.inf, -np.exp(log_hazard), -np.inf)
        return log1mexp(log_reliability), log_reliability


def _at_each(value: Value, times: Value) -> Value:
    """A constant density or hazard still needs a value at each time."""
    if isinstance(value, RowJet):
        return value
    shape = np.broadcast_shapes(np.shape(value), np.shape(times))
    return value if shape == np.shape(value) else value + np.zeros(shape)


def _is_mixture(density: Expression) -> bool:
    """Whether a factor of the density adds up several functions of time."""
    sums = (factor for factor in sympy.Mul.make_args(density) if factor.is_Add)
    return any(sum(term.has(TIME) for term in factor.args) > 1 for factor in sums)


def _common_factors_out(density: Expression) -> Expression:
    """Turn a·exp(x) + b·exp(x) into (a + b)·exp(x), whose log does not underflow."""
    terms = [set(sympy.Mul.make_args(term)) for term in sympy.Add.make_args(density)]
    common = sympy.Mul(*(f for f in set.intersection(*terms) if not f.is_number))
    return common * sympy.Add(*(term / common for term in sympy.Add.make_args(density)))
