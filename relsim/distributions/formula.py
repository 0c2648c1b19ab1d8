"""A family that the user declares by its CDF or its reliability function."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import sympy
from pydantic import BeforeValidator, Field

from relsim.base.errors import KeyedError, under
from relsim.base.spec import Label, Real, Spec
from relsim.base.text import match, quote
from relsim.distributions.curve import Curve
from relsim.distributions.family import Family
from relsim.distributions.formula_parser import NAME, parse_formula
from relsim.distributions.formula_program import Program, Step
from relsim.distributions.general import LOG_TIME_RANGE
from relsim.distributions.parameter import Parameter
from relsim.distributions.shortcuts import Theta
from relsim.numerics.arrays import Array, Value
from relsim.numerics.jet import plain, where

MAX_PARAMETERS = 6
_DOMAINS = {"positive": (0.0, math.inf), "real": (-math.inf, math.inf)}
# A formula may miss 0, 1 or monotonicity by this much, through rounding.
_SLACK = 1e-7


def _domain(given: Any) -> tuple[float, float]:
    if isinstance(given, str):
        return _DOMAINS[match(given, _DOMAINS, "domain")]
    try:
        low, high = map(float, given)
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not low < high:
        raise KeyedError("a domain is positive, real, or [low, high] with low below high")
    return low, high


def _support(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise KeyedError("must be [start, end], such as [0, 1] or [location, inf]")
    return ["inf" if end == math.inf else end for end in given]


_DOMAIN_SCHEMA: Any = {
    "anyOf": [{"enum": list(_DOMAINS)}, {"type": "array", "minItems": 2, "maxItems": 2}]
}


class FormulaSpec(Spec):
    """A distribution given as a formula in t."""

    name: Label = "formula"
    cdf: str | None = Field(None, description="F(t). Give this or reliability.")
    reliability: str | None = Field(None, description="R(t) = 1 - F(t).")
    support: Annotated[tuple[Real | str, Real | str], BeforeValidator(_support)] | None = Field(
        None, description="[start, end] of the lifetimes: numbers, inf or names of parameters."
    )
    parameters: dict[str, Annotated[Any, BeforeValidator(_domain)]] = Field(
        min_length=1,
        max_length=MAX_PARAMETERS,
        description="Each parameter's domain: positive, real or [low, high].",
        json_schema_extra={"additionalProperties": _DOMAIN_SCHEMA},
    )


class FormulaFamily(Family):
    def __init__(self, spec: FormulaSpec) -> None:
        if (spec.cdf is None) == (spec.reliability is None):
            raise KeyedError("give either cdf or reliability, as a formula in t")
        self.name = self.title = spec.name
        self._key = "reliability" if spec.cdf is None else "cdf"
        self._text = spec.cdf or spec.reliability or ""
        self.formula = self._text if spec.cdf is None else f"1 - ({self._text})"
        self.parameters = tuple(Parameter(n, "unstated", *d) for n, d in spec.parameters.items())
        with under("parameters"):
            symbols = _symbols(self.parameters)
        with under("support"):
            self._support = spec.support and [self._end(end) for end in spec.support]
        self.support_ends = tuple(e if e in self.names else None for e in self._support or ())
        time = sympy.Symbol("t", positive=True)
        with under(self._key):
            given = parse_formula(self._text, {"t": time, **symbols})
            for name, symbol in {"t": time, **symbols}.items():
                if not given.has(symbol) and name not in (self._support or ()):
                    raise KeyedError(f"the formula does not depend on {name}; use it or remove it")
            cdf = 1 - given if spec.cdf is None else given
            self._program = program = Program(time, list(symbols.values()))
            self._cdf = program.value(cdf)
            self._log_cdf, self._log_reliability = program.log(cdf), program.log(1 - cdf)
            self._log_density = program.log(_common_factors_out(cdf.diff(time)))

    def declaration(self) -> dict[str, Any]:
        # Strict JSON has no infinity, so an open end is stored as text.
        def storable(domain: str | list[float]) -> Any:
            if isinstance(domain, str):
                return domain
            return [end if math.isfinite(end) else str(end) for end in domain]

        domains = {p.name: storable(p.domain) for p in self.parameters}
        return {"name": self.name, self._key: self._text, "parameters": domains} | (
            {"support": self._support} if self._support else {}
        )

    def curve(self, log_t: Value, theta: Theta) -> Curve:
        if not self._support:
            return self._unbounded(log_t, theta)
        inner, (early, late) = self._unbounded(log_t, theta), self._outside(plain(log_t), theta)
        return Curve(
            log_density=lambda: where(~early & ~late, inner.log_density, -np.inf),
            log_reliability=lambda: where(
                ~late, where(~early, inner.log_reliability, 0.0), -np.inf
            ),
            log_cdf=lambda: where(~early, where(~late, inner.log_cdf, 0.0), -np.inf),
        )

    def _end(self, given: float | str) -> float | str:
        if isinstance(given, str):
            return match(given, ["inf", *self.names], "end of the support", {"infinity": "inf"})
        if given < 0:
            raise KeyedError("lifetimes cannot be negative; start it at 0")
        return given

    def _ends(self, theta: Theta) -> list[Value]:
        named = {"inf": math.inf} | dict(zip(self.names, map(plain, theta), strict=True))
        return [named[end] if isinstance(end, str) else end for end in self._support or (0, "inf")]

    def _outside(self, log_t: Array, theta: Theta) -> tuple[Array, Array]:
        """Which times come before the declared support, and which after it."""
        start, end = (np.log(np.maximum(t, 0)) for t in self._ends(theta))
        return np.asarray(log_t <= start), np.asarray(log_t >= end)

    def _unbounded(self, log_t: Value, theta: Theta) -> Curve:
        results = self._inputs(log_t, theta)
        return Curve(
            log_density=lambda: self._log_density.run(results),
            log_reliability=lambda: self._log_reliability.run(results),
            log_cdf=lambda: self._log_cdf.run(results),
        )

    def check(self, theta: Theta) -> None:
        log_t = np.linspace(-LOG_TIME_RANGE, LOG_TIME_RANGE, 2801)
        for _ in range(2):  # all of (0, ∞), then closely where the mass lies
            early, late = self._outside(log_t, theta)
            cdf = np.where(early | late, late, self._cdf.run(self._inputs(log_t, theta)))
            if flaw := _flaw(log_t, cdf) or self._jump(theta):
                values = ", ".join(f"{n}={v:g}" for n, v in zip(self.names, theta, strict=True))
                raise KeyedError(
                    f"the formula is no distribution at {values}: {flaw}. "
                    "F(t) must rise from 0 to 1; check it and these values, "
                    "or give support: [start, end] if it holds on part of t > 0 only"
                )
            first, last = _rise(cdf)
            log_t = np.linspace(log_t[first], log_t[last], 2001)

    def _jump(self, theta: Theta) -> str | None:
        """Whether the formula misses 0 or 1 at a declared end of the support."""
        for t, level, inward in zip(self._ends(theta), (0, 1), (1e-13, -1e-13), strict=True):
            if 0 < t < math.inf:
                cdf = self._cdf.run(self._inputs(np.log(t) + inward * np.array([1, 1e4]), theta))
                # A steep formula is still short of its level this close in, but it is closing.
                if not abs(cdf[0] - level) < max(_SLACK, 0.9 * abs(cdf[1] - level)):
                    return f"F(t) is {cdf[0]:.4g}, not {level}, where the support ends at t = {t:g}"
        return None

    def _inputs(self, log_t: Value, theta: Theta) -> dict[Step, Value]:
        values = (np.float64(v) if isinstance(v, float | int) else v for v in (log_t, *theta))
        return dict(zip(self._program.inputs, values, strict=True))


def _symbols(parameters: tuple[Parameter, ...]) -> Mapping[str, Any]:
    for p in parameters:
        if not NAME.fullmatch(p.name) or p.name == "t" or len(p.name) > 30:
            raise KeyedError(
                f"{quote(p.name)} cannot name a parameter; use a short word other than t", p.name
            )
    # SymPy is given numbered symbols, so it never sees a user's text.
    return {
        p.name: sympy.Symbol(f"p{i}", real=True, positive=p.low >= 0 or None)
        for i, p in enumerate(parameters)
    }


def _common_factors_out(density: Any) -> Any:
    """Turn a·exp(x) + b·exp(x) into (a + b)·exp(x), whose log does not underflow."""
    terms = [set(sympy.Mul.make_args(term)) for term in sympy.Add.make_args(density)]
    common = sympy.Mul(*(f for f in set.intersection(*terms) if not f.is_number))
    return common * sympy.Add(*(term / common for term in sympy.Add.make_args(density)))


def _rise(cdf: Array) -> tuple[int, int]:
    """The last point at which F is still 0, and the first at which it has reached 1."""
    last = int(np.argmax(cdf > 1 - _SLACK))
    return int(np.flatnonzero(cdf[: last + 1] < _SLACK).max(initial=0)), last


def _flaw(log_t: Array, cdf: Array) -> str | None:
    """How values of F on a grid fail to be a CDF. Overflow far out in a tail is no flaw."""
    real = np.isfinite(cdf)
    if not real.any():
        return "it has no real value"
    t, values = np.exp(log_t[real]), cdf[real]
    if values[0] > 1 - _SLACK and abs(values[-1]) < _SLACK:
        return "F(t) falls from 1 to 0, so cdf and reliability seem to be swapped"
    for wrong, flaw in (
        (values < -_SLACK, "is negative"),
        (values > 1 + _SLACK, "exceeds 1"),
        (np.diff(values, prepend=values[0]) < -_SLACK, "decreases"),
    ):
        if wrong.any():
            return f"F(t) {flaw} at t = {t[wrong][np.argmin(np.abs(np.log(t[wrong])))]:.4g}"
    if len(values) > 1 and (_SLACK <= values[0] < min(values[1], 0.01) and real[0]):
        return "its lifetimes are too spread out for double precision"
    if values[0] >= _SLACK:
        return f"F(t) starts at {values[0]:.4g}"
    if values[-1] <= 1 - _SLACK:
        return f"F(t) rises only to {values[-1]:.4g}"
    first, last = _rise(cdf)
    if (holes := np.flatnonzero(~real[first:last])).size:
        return f"it has no real value at t = {np.exp(log_t[first + holes[0]]):.4g}"
    return None
