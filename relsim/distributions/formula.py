"""A family that the user declares by its CDF or its reliability function."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import sympy
from pydantic import BeforeValidator, Field

from relsim.base.errors import KeyedError, under
from relsim.base.spec import Label, Spec
from relsim.base.text import match, quote
from relsim.distributions.curve import Curve
from relsim.distributions.family import Family
from relsim.distributions.formula_parser import NAME, parse_formula
from relsim.distributions.formula_program import Program, Step
from relsim.distributions.general import LOG_TIME_RANGE
from relsim.distributions.parameter import Parameter
from relsim.distributions.shortcuts import Theta
from relsim.numerics.arrays import Array, Value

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


_DOMAIN_SCHEMA: Any = {
    "anyOf": [{"enum": list(_DOMAINS)}, {"type": "array", "minItems": 2, "maxItems": 2}]
}


class FormulaSpec(Spec):
    """A distribution on (0, ∞), given as a formula in t."""

    name: Label = "formula"
    cdf: str | None = Field(None, description="F(t). Give this or reliability.")
    reliability: str | None = Field(None, description="R(t) = 1 - F(t).")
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
        time = sympy.Symbol("t", positive=True)
        with under(self._key):
            given = parse_formula(self._text, {"t": time, **symbols})
            for name, symbol in {"t": time, **symbols}.items():
                if not given.has(symbol):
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
        return {"name": self.name, self._key: self._text, "parameters": domains}

    def curve(self, log_t: Value, theta: Theta) -> Curve:
        results = self._inputs(log_t, theta)
        return Curve(
            log_density=lambda: self._log_density.run(results),
            log_reliability=lambda: self._log_reliability.run(results),
            log_cdf=lambda: self._log_cdf.run(results),
        )

    def check(self, theta: Theta) -> None:
        log_t = np.linspace(-LOG_TIME_RANGE, LOG_TIME_RANGE, 2801)
        for _ in range(2):  # all of (0, ∞), then closely where the mass lies
            cdf = self._cdf.run(self._inputs(log_t, theta))
            if flaw := _flaw(log_t, cdf):
                values = ", ".join(f"{n}={v:g}" for n, v in zip(self.names, theta, strict=True))
                raise KeyedError(
                    f"the formula is no distribution at {values}: {flaw}. "
                    f"It must take F(t) from 0 to 1 over all t > 0; check it and these values"
                )
            first, last = _rise(cdf)
            log_t = np.linspace(log_t[first], log_t[last], 2001)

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
    real = ~np.isnan(cdf)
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
    if values[0] >= _SLACK:
        return f"F(t) starts at {values[0]:.4g}"
    if values[-1] <= 1 - _SLACK:
        return f"F(t) rises only to {values[-1]:.4g}"
    first, last = _rise(cdf)
    if (holes := np.flatnonzero(~real[first:last])).size:
        return f"it has no real value at t = {np.exp(log_t[first + holes[0]]):.4g}"
    return None
