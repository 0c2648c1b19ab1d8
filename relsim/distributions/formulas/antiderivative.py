"""Antiderivatives by a short table, substitution and linearity, in a bounded number of steps.

Substitution is the derivative-divides method: ∫ f dx = ∫ (f/u′) du, for a part u of f such that
f/u′ is a function of u alone. It undoes the chain rule, which is where a paper's density comes
from. The rules assume signs that they cannot prove, so a result must be checked numerically.
"""

import itertools
import math
from collections.abc import Iterator

import sympy

from relsim.distributions.formulas.monomials import (
    MOST_DEGREE,
    expanded,
    factored,
    normal,
    powers,
    product,
    terms,
)
from relsim.expressions.functions import Expression, Gamma, LowerBeta, LowerGamma, Phi, beta

# The most substitutions and sums that are tried for one formula, and the most within one another.
_MOST_STEPS, _MOST_DEPTH = 30, 8
# The most nodes in an integrand, which bounds the time of one step.
_MOST_NODES = 300
# The largest product of a formula's constant exponents, which bounds its exact numbers.
_MOST_POWER = 1e4


def antiderivative(f: Expression, x: Expression) -> Expression | None:
    """G such that dG/dx = f, or None if the rules find none."""
    exponents = (p.exp for p in sympy.preorder_traversal(f) if p.is_Pow and p.exp.is_Number)
    if _size(f) > _MOST_NODES or math.prod(max(abs(float(p)), 1) for p in exponents) > _MOST_POWER:
        return None
    return _Rules().integral(normal(f), x, _MOST_DEPTH)


class _Rules:
    def __init__(self) -> None:
        self._steps = _MOST_STEPS

    def integral(self, f: Expression, x: Expression, depth: int) -> Expression | None:
        constant, f = f.as_independent(x, as_Add=False)
        found = _from_table(f, x)
        if found is None and depth and _size(f) <= _MOST_NODES:
            found = next((g for g in self._attempts(f, x, depth - 1) if g is not None), None)
        if found is None:
            return None
        return sympy.Add(*(normal(constant * term) for term in sympy.Add.make_args(found)))

    def _attempts(self, f: Expression, x: Expression, depth: int) -> Iterator[Expression | None]:
        """A linear u always goes through and seldom simplifies, so it is tried last."""
        parts = [] if f.is_Add else _inner_parts(f, x)
        yield from (self._by_substitution(f, x, u, depth) for u in parts if not _line(u, x, x))
        yield self._by_terms(f, x, depth)
        yield from (self._by_substitution(f, x, u, depth) for u in parts if _line(u, x, x))

    def _may_step(self) -> bool:
        self._steps -= 1
        return self._steps >= 0

    def _by_terms(self, f: Expression, x: Expression, depth: int) -> Expression | None:
        parts, found = f.args if f.is_Add else expanded(f), []
        if parts == [f] or not self._may_step():
            return None
        for part in parts:
            found.append(self.integral(part, x, depth))
            if found[-1] is None:
                return None
        return sympy.Add(*found)

    def _by_substitution(
        self, f: Expression, x: Expression, u: Expression, depth: int
    ) -> Expression | None:
        if not self._may_step() or (slope := _derivative(u, x)) == 0:
            return None
        is_base = any(p.base == u and not p.exp.is_Integer for p in f.atoms(sympy.Pow))
        v = sympy.Symbol(f"u{depth}", real=True, positive=is_base or _is_positive(u) or None)
        g = _sums_merged(normal(_in_terms_of(_sums_merged(f / slope, x), u, v, x)), v)
        found = None if g.has(x) else self.integral(g, v, depth)
        return None if found is None else found.xreplace({v: u})


def _from_table(f: Expression, x: Expression) -> Expression | None:
    """The integrals of xᵖ, xᵖe^(a + bx), e^(a − bx²), xᵖ(a + bx)^q, sin x and cos x."""
    if f in (sympy.sin(x), sympy.cos(x)):
        return -f.diff(x)
    factors = {base: p for base, p in powers(f).items() if base != 1}
    p, exponent = factors.pop(x, sympy.S.Zero), factors.pop(sympy.E, sympy.S.Zero)
    for base in [base for base in factors if not base.has(x)]:
        exponent += sympy.Add(*terms(factors.pop(base) * sympy.log(base)))
    if p.has(x) or len(factors) + (exponent != 0) > 1:
        return None
    if factors:
        ((base, q),) = factors.items()
        line = _line(base, x, x)
        return _binomial(x, p, *line, q) if line and line[0] != 0 and not q.has(x) else None
    if exponent == 0:
        return sympy.log(x) if p == -1 else x ** (p + 1) / (p + 1)
    if line := _line(exponent, x, x):
        return _exponential(x, p, *line)
    if p == 0 and (line := _line(exponent, x**2, x)) and line[1].is_negative:
        a, b = line
        return sympy.exp(a) * math.sqrt(math.pi) / sympy.sqrt(-b) * Phi(sympy.sqrt(-2 * b) * x)
    return None


def _exponential(x: Expression, p: Expression, a: Expression, b: Expression) -> Expression | None:
    """∫ xᵖe^(a + bx) dx: by parts for a whole p, and else an incomplete gamma function."""
    if p.is_Integer and 0 <= p <= MOST_DEGREE:
        parts = ((-1) ** j * math.perm(p, j) * x ** (p - j) / b ** (j + 1) for j in range(p + 1))
        return sympy.Add(*(part * sympy.exp(a + b * x) for part in parts))
    if not b.is_negative or (p + 1).is_nonpositive:
        return None
    return sympy.exp(a) * Gamma(p + 1) * (-b) ** (-p - 1) * LowerGamma(p + 1, -b * x)


def _binomial(
    x: Expression, p: Expression, a: Expression, b: Expression, q: Expression
) -> Expression | None:
    """∫ xᵖ(a + bx)^q dx: elementary in Chebyshev's cases, and else an incomplete beta function."""
    base = a + b * x
    if p + q == -2 and p != -1:
        if x.is_positive and a.is_positive and b.is_positive:
            return (a / x + b) ** (q + 1) / (a * (p + 1))  # this form has a limit as x grows
        return x ** (p + 1) * base ** (q + 1) / (a * (p + 1))
    if q.is_Integer and 0 < q <= MOST_DEGREE:
        return None  # it is multiplied out
    if p == 0:
        return sympy.log(base) / b if q == -1 else base ** (q + 1) / (b * (q + 1))
    if p.is_Integer and 0 < p <= MOST_DEGREE:
        shares = ((math.comb(p, j) * (-a) ** (p - j), q + j + 1) for j in range(p + 1))
        parts = (c * (base**k / k if k != 0 else sympy.log(base)) for c, k in shares)
        return sympy.Add(*(part / b ** (p + 1) for part in parts))
    if not a.is_positive or not (b.is_positive or b.is_negative):
        return None
    other, z = (-p - q - 1, b * x / base) if b.is_positive else (q + 1, -b * x / a)
    if (p + 1).is_nonpositive or other.is_nonpositive:
        return None
    size = a ** (p + q + 1) * (b if b.is_positive else -b) ** (-p - 1)
    return size * beta(p + 1, other) * LowerBeta(p + 1, other, z)


def _line(e: Expression, u: Expression, x: Expression) -> tuple[Expression, Expression] | None:
    """a and b, if e = a + b·u."""
    a, rest = sympy.Add(*terms(e)).as_independent(x, as_Add=True)
    b = sympy.Add(*(normal(term / u) for term in sympy.Add.make_args(rest)))
    return None if b.has(x) or b == 0 else (a, b)


def _inner_parts(f: Expression, x: Expression) -> list[Expression]:
    """The parts to try as u, without constant factors: sums last, and else the largest first."""
    found = set()
    for factor in sympy.Mul.make_args(f):
        for inner in factor.args:
            for part in sympy.preorder_traversal(inner):
                found.add(part.as_independent(x, as_Add=False)[1])
        if factor.is_Add or factor.is_Function:
            found.add(factor)
    parts = (u for u in found if u.has(x) and u != x and u != f)
    inner = sorted(parts, key=lambda u: (u.is_Add, -_size(u), sympy.default_sort_key(u)))
    return [*inner, *_undone_products(f, x)]


def _undone_products(f: Expression, x: Expression) -> Iterator[Expression]:
    """What f may be the derivative of: the product rule leaves a sum, and the quotient rule S⁻²."""
    for factor in sympy.Mul.make_args(f):
        base, power = factor.as_base_exp()
        if base.is_Add and power == 1 and f.has(sympy.exp):
            yield normal(f / factor * x)
        if base.is_Add and power == -2 and all(term.has(x) for term in base.args):
            yield normal(base.args[0] / base.args[-1]).as_independent(x, as_Add=False)[1]


def _derivative(u: Expression, x: Expression) -> Expression:
    """u′, with each sum in it cleared of common factors."""
    factors = sympy.Mul.make_args(normal(u.diff(x)))
    return normal(sympy.Mul(*(factored(f) if f.is_Add else f for f in factors)))


def _sums_merged(e: Expression, x: Expression) -> Expression:
    """A product in which no sum is a multiple of another: (mS)ᵖ·S^q becomes mᵖ·S^(p + q)."""
    factors = powers(e)
    sums = sorted((b for b in factors if b.is_Add and b.has(x)), key=lambda b: not b.is_positive)
    for kept, other in itertools.permutations(sums, 2):
        ratio = _ratio(other, kept) if kept in factors and other in factors else None
        if ratio is not None and (factors[other].is_Integer or ratio.is_positive):
            power = factors.pop(other)
            factors[kept] += power
            factors[ratio] = factors.get(ratio, 0) + power
    return normal(product(factors))


def _ratio(above: Expression, below: Expression) -> Expression | None:
    """The product m, if there is one, for which one sum is m times the other."""
    upper, lower = expanded(above), expanded(below)
    for term in lower if len(upper) == len(lower) else ():
        ratio = normal(upper[0] / term)
        if {normal(ratio * each) for each in lower} == set(upper):
            return ratio
    return None


def _in_terms_of(e: Expression, u: Expression, v: Expression, x: Expression) -> Expression:
    """Write v for u, and powers of v for the other powers of the same base."""
    if e == u:
        return v
    if not e.has(x):
        return e
    if u.func is sympy.exp and e.func is sympy.exp:
        first = next(term for term in sympy.Add.make_args(u.exp) if term.has(x))
        ratios = (normal(term / first) for term in sympy.Add.make_args(e.exp))
        power = sympy.Add(*(ratio for ratio in ratios if not ratio.has(x)))
        rest = sympy.Add(*terms(e.exp - power * u.exp))
        if power != 0 and set(rest.atoms(sympy.exp)) <= set(e.exp.atoms(sympy.exp)):
            return v**power * sympy.exp(_in_terms_of(rest, u, v, x))
    base, power = (e.base, e.exp) if e.is_Pow else (e, 1)
    if u.is_Pow and base == u.base and not (ratio := power / u.exp).has(x):
        is_root_unique = base.is_positive or not u.exp.is_Integer
        if ratio.is_Integer or is_root_unique:
            return v**ratio
    if u.is_Mul and e.is_Mul and not (ratio := normal(e / u)).has(x):
        return ratio * v
    if u.is_Mul and e.is_Add and len(e.args) == 2 and all(term.has(x) for term in e.args):
        for term, other in itertools.permutations(e.args):
            if not (ratio := normal(term / other / u)).has(x):
                return other * (1 + ratio * v)
    if e == x:
        line = _line(u, x, x)
        return (v - line[0]) / line[1] if line else x
    return e.func(*(_in_terms_of(part, u, v, x) for part in e.args))


def _is_positive(e: Expression) -> bool:
    """Whether a product is positive wherever it is real."""
    return all(f.is_positive or (f.is_Pow and not f.exp.is_Integer) for f in sympy.Mul.make_args(e))


def _size(e: Expression) -> int:
    return sum(1 for _ in sympy.preorder_traversal(e))
