"""Cancelling the terms of a sum by algebra, so that floating point need not.

The derivative of a ratio, and 1 less a ratio, are sums whose terms mostly cancel. As SymPy leaves
them they cost several times as much to evaluate, and lose their digits towards an edge.
"""

import sympy

from relsim.expressions.functions import Expression
from relsim.expressions.program import is_positive

# The most operations in a sum that is tried, which bounds the size of its expansion.
_LARGEST, _HIGHEST_POWER = 250, 4


def cancelled(product: Expression, time: Expression) -> Expression:
    """Each sum among the factors as one fraction, if its terms then all have one sign."""
    return sympy.Mul(*(_as_fraction(factor, time) for factor in sympy.Mul.make_args(product)))


def _as_fraction(total: Expression, time: Expression) -> Expression:
    if not total.is_Add or not total.has(time) or sympy.count_ops(total) > _LARGEST:
        return total
    atoms: dict[Expression, Expression] = {}
    numerator, denominator = sympy.fraction(sympy.together(_rational(total, atoms)))
    back = {symbol: atom for atom, symbol in atoms.items()}
    tidy = sympy.factor_terms(sympy.expand(numerator)).xreplace(back)
    result = tidy / denominator.xreplace(back)
    has_one_sign = is_positive(tidy) or is_positive(-tidy)
    return result if has_one_sign and sympy.count_ops(result) < sympy.count_ops(total) else total


def _rational(e: Expression, atoms: dict[Expression, Expression]) -> Expression:
    """A rational function of symbols that stand for all the other functions."""
    if e.is_Atom:
        return sympy.Integer(int(e)) if e.is_Float and float(e).is_integer() else e
    if e.is_Add or e.is_Mul:
        return e.func(*(_rational(part, atoms) for part in e.args))
    if e.is_Pow and e.exp.is_Number and float(e.exp).is_integer() and abs(e.exp) <= _HIGHEST_POWER:
        return _rational(e.base, atoms) ** int(e.exp)
    return atoms.setdefault(e, sympy.Dummy())
