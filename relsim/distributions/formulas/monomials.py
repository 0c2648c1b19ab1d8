"""A normal form for products, in which what cancels is seen to cancel.

A product has each base once and one exponential, whose exponent is multiplied out. SymPy's own
`simplify` and `expand` have no bound on their time, and are not used.
"""

import itertools
import math
from collections import defaultdict

import sympy

from relsim.expressions.functions import Expression

# The most terms that a product of sums is multiplied out into.
_MOST_TERMS = 24
#: The highest whole power that is multiplied out, or integrated by parts.
MOST_DEGREE = 4


def normal(e: Expression) -> Expression:
    """The same function, with every product within it in normal form."""
    if e.is_Float:
        is_short = abs(e) <= 100 and float(e) == round(float(e), 2)
        return sympy.Rational(round(100 * float(e)), 100) if is_short else e
    if e.is_Atom:
        return e
    if e.is_Mul or e.is_Pow or e.func is sympy.exp:
        return product(powers(e))
    return e.func(*map(normal, e.args))


def powers(e: Expression) -> dict[Expression, Expression]:
    """The exponent of each base of a product. That of the exponential is under `sympy.E`."""
    found: dict[Expression, Expression] = defaultdict(lambda: sympy.S.Zero)

    def add(factor: Expression, exponent: Expression) -> None:
        if factor.func is sympy.exp:
            found[sympy.E] += exponent * normal(factor.args[0])
        elif factor.is_Pow and (exponent.is_Integer or not normal(factor.exp).is_even):
            add(factor.base, exponent * normal(factor.exp))
        elif factor.is_Mul and (exponent.is_Integer or _has_one_sign(factor)):
            for part in factor.args:
                add(part, exponent)
        else:
            base = sympy.Pow(normal(factor.base), factor.exp) if factor.is_Pow else factor
            found[base if factor.is_Mul or factor.is_Pow else normal(base)] += exponent

    add(e, sympy.S.One)
    exponents = {base: sympy.Add(*terms(exponent)) for base, exponent in found.items()}
    return {base: exponent for base, exponent in exponents.items() if exponent != 0}


def product(exponents: dict[Expression, Expression]) -> Expression:
    return sympy.Mul(*(base**exponent for base, exponent in exponents.items()))


def terms(e: Expression) -> list[Expression]:
    """The terms of an expression, with products of sums multiplied out if that gives few."""
    if e.is_Add:
        return list(sympy.Add.make_args(sympy.Add(*(t for part in e.args for t in terms(part)))))
    factors = [terms(factor) if factor.is_Add else [factor] for factor in sympy.Mul.make_args(e)]
    if not 1 < math.prod(map(len, factors)) <= _MOST_TERMS:
        return [e]
    return _collected(factors)


def expanded(e: Expression) -> list[Expression]:
    """As `terms`, in normal form, and with low powers of sums multiplied out too."""
    factors = []
    for factor in sympy.Mul.make_args(e):
        base, power = factor.as_base_exp()
        is_low = base.is_Add and power.is_Integer and 0 < power <= MOST_DEGREE
        factors += [terms(base)] * int(power) if is_low else [[factor]]
    return _collected(factors) if math.prod(map(len, factors)) <= _MOST_TERMS else [e]


def factored(total: Expression) -> Expression:
    """A sum as the lowest power of each base in it, times the rest multiplied out."""
    each = [powers(term) for term in total.args]
    common = {}
    for base, exponent in each[0].items():
        gaps = [term.get(base, 0) - exponent for term in each]
        if not base.is_Number and all(gap.is_Integer for gap in gaps):
            common[base] = exponent + min(gaps)
    shared = product(common)
    rest = (part for term in total.args for part in expanded(normal(term / shared)))
    return shared * sympy.Add(*rest)


def common_factors_out(total: Expression) -> Expression:
    """Turn a·exp(x) + b·exp(x) into (a + b)·exp(x), whose log does not underflow."""
    terms = [set(sympy.Mul.make_args(term)) for term in sympy.Add.make_args(total)]
    common = sympy.Mul(*(f for f in set.intersection(*terms) if not f.is_number))
    return common * sympy.Add(*(term / common for term in sympy.Add.make_args(total)))


def _collected(factors: list[list[Expression]]) -> list[Expression]:
    products = (normal(sympy.Mul(*each)) for each in itertools.product(*factors))
    return list(sympy.Add.make_args(sympy.Add(*products)))


def _has_one_sign(e: Expression) -> bool:
    """Whether (ab)ᵖ = aᵖbᵖ: a sum is taken as positive only if all else in the product is."""
    doubtful = [factor for factor in e.args if not factor.is_positive]
    return not doubtful or (len(doubtful) == 1 and not doubtful[0].is_Number)
