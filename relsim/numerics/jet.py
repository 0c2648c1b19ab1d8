"""Forward differentiation to second order, so that no formula needs hand-written derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from relsim.numerics.arrays import Array, Index, Value, chunks, pick

Key = TypeVar("Key")


@dataclass(slots=True)
class Jet:
    """A value with its derivatives in a few variables. It works in arithmetic and in ufuncs.

    `first[i]` is ∂/∂xᵢ and `second[i, j]`, for i ≤ j, is ∂²/∂xᵢ∂xⱼ. A missing entry is zero, and
    entries broadcast against the value, so what depends on parameters alone stays small.
    """

    value: Value
    first: dict[int, Value]
    second: dict[tuple[int, int], Value]

    @property
    def shape(self) -> tuple[int, ...]:
        return getattr(self.value, "shape", ())

    def map(self, linear: Callable[[Value], Value]) -> Jet:
        """Apply a linear operation to the value and to each derivative."""
        done: dict[int, Value] = {}

        def once(part: Value) -> Value:
            if id(part) not in done:
                done[id(part)] = linear(part)
            return done[id(part)]

        first = {i: once(d) for i, d in self.first.items()}
        return Jet(once(self.value), first, {ij: once(d) for ij, d in self.second.items()})

    def chain(self, value: Value, slope: Value, curvature: Value) -> Jet:
        """f(self), given f, f′ and f″ at `self.value`."""
        return self._chained(value, slope, curvature, is_steep=False)

    def steep_chain(self, value: Value, slope: Value, bend: Value) -> Jet:
        """As `chain`, given f″/f′ where f″ itself may be out of range, as a logarithm's is."""
        return self._chained(value, slope, bend, is_steep=True)

    def _chained(self, value: Value, slope: Value, bend: Value, is_steep: bool) -> Jet:
        times = Products()
        first = times.each(self.first, slope)
        second = times.each(self.second, slope)
        for i, bent in times.each(first if is_steep else self.first, bend).items():
            for j, derivative in self.first.items():
                if i <= j:
                    _add_to(second, (i, j), times(derivative, bent))
        return Jet(value, first, second)

    def summed(self, weights: Array | None) -> Jet:
        """For `total`."""
        return self.map(Totals(weights, self.shape[0]))

    def gradient(self, variables: int) -> Array:
        """Shape (variables, *value's shape)."""
        result = np.zeros((variables, *np.shape(self.value)))
        for i, derivative in self.first.items():
            result[i] = derivative
        return result

    def hessian(self, variables: int) -> Array:
        """Shape (variables, variables, *value's shape)."""
        result = np.zeros((variables, variables, *np.shape(self.value)))
        for (i, j), derivative in self.second.items():
            result[i, j] = result[j, i] = derivative
        return result

    def __add__(self, other: Value) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        first, second = _sum(self.first, other.first), _sum(self.second, other.second)
        return Jet(self.value + other.value, first, second)

    def __mul__(self, other: Value) -> Jet:
        if _is_one(other):
            return self
        times = Products()
        if not isinstance(other, Jet):
            first, second = times.each(self.first, other), times.each(self.second, other)
            return Jet(times(self.value, other), first, second)
        first = _sum(times.each(self.first, other.value), times.each(other.first, self.value))
        second = _sum(times.each(self.second, other.value), times.each(other.second, self.value))
        for i, mine in self.first.items():
            for j, theirs in other.first.items():
                cross = times(mine, theirs)
                _add_to(second, (i, j) if i < j else (j, i), 2 * cross if i == j else cross)
        return Jet(times(self.value, other.value), first, second)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Jet:
        return self.map(np.negative)

    def __sub__(self, other: Value) -> Jet:
        return self + -other

    def __rsub__(self, other: Value) -> Jet:
        return -self + other

    def __truediv__(self, other: Value) -> Jet:
        return self * np.divide(1.0, other)

    def __rtruediv__(self, other: Value) -> Jet:
        inverse = 1 / self.value
        # The square of the inverse may be out of range, so the derivatives are divided first.
        times = Products()
        shares = Jet(1.0, times.each(self.first, inverse), times.each(self.second, inverse))
        return shares.chain(inverse, -inverse, 2 * inverse) * other

    def __pow__(self, power: int) -> Jet:
        x = self.value
        if power == 2:
            return self.chain(x * x, 2 * x, 2.0)
        if power < 0:
            return 1 / self if power == -1 else (1 / self) ** -power
        if power < 2:
            return self if power else Jet(np.ones_like(x), {}, {})
        return self.chain(
            x**power, power * x ** (power - 1), power * (power - 1) * x ** (power - 2)
        )

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Value) -> Jet:
        name = ufunc.__name__
        if name in _OPERATORS:
            forward, reflected = _OPERATORS[name]
            left, right = inputs
            is_left = isinstance(left, Jet)
            result: Jet = (
                getattr(left, forward)(right) if is_left else getattr(right, reflected)(left)
            )
            return result
        value = ufunc(self.value)
        if name in ("log", "log1p"):
            slope = 1 / (self.value if name == "log" else 1 + self.value)
            return self.steep_chain(value, slope, -slope)
        return self.chain(value, *_DERIVATIVES[name](self.value, value))


_OPERATORS = {
    "add": ("__add__", "__add__"),
    "subtract": ("__sub__", "__rsub__"),
    "multiply": ("__mul__", "__mul__"),
    "divide": ("__truediv__", "__rtruediv__"),
}

# f′ and f″ from x and f(x).
_DERIVATIVES: dict[str, Callable[[Value, Value], tuple[Value, Value]]] = {
    "exp": lambda x, f: (f, f),
    "expm1": lambda x, f: (d := np.exp(x), d),
    "sin": lambda x, f: (np.cos(x), -f),
    "cos": lambda x, f: (-np.sin(x), -f),
    "tan": lambda x, f: (d := 1 + f * f, 2 * f * d),
    "arcsin": lambda x, f: (d := (1 - x * x) ** -0.5, x * d**3),
    "arccos": lambda x, f: (d := -((1 - x * x) ** -0.5), x * d**3),
    "arctan": lambda x, f: (d := 1 / (1 + x * x), -2 * x * d * d),
    "arcsinh": lambda x, f: (d := 1 / np.hypot(1, x), -x * d**3),
    "sinh": lambda x, f: (np.cosh(x), f),
    "cosh": lambda x, f: (np.sinh(x), f),
    "tanh": lambda x, f: (d := 1 - f * f, -2 * f * d),
}


def _is_one(factor: Value) -> bool:
    """A variable's own derivative is the number 1, which need not be multiplied in."""
    return type(factor) is float and factor == 1


class Products(dict[tuple[int, int], tuple[Value, Value, Value]]):
    """Multiplies no two arrays twice. An exponential and its derivatives are often one array."""

    def __call__(self, left: Value, right: Value) -> Value:
        if type(left) is float and left == 1:
            return right
        if type(right) is float and right == 1:
            return left
        one, other = id(left), id(right)
        if (known := self.get(key := (one, other) if one < other else (other, one))) is None:
            known = self[key] = left * right, left, right  # the factors must outlive their ids
        return known[0]

    def each(self, parts: dict[Key, Value], factor: Value) -> dict[Key, Value]:
        if not parts or _is_one(factor):
            return dict(parts)
        return {key: self(part, factor) for key, part in parts.items()}


def _add_to(parts: dict[Key, Value], key: Key, part: Value) -> None:
    parts[key] = parts[key] + part if key in parts else part


def _sum(left: dict[Key, Value], right: dict[Key, Value]) -> dict[Key, Value]:
    whole = dict(left)
    for key, part in right.items():
        whole[key] = whole[key] + part if key in whole else part
    return whole


def variables(point: Array | Sequence[Value]) -> list[Jet]:
    """One independent variable for each row of `point`."""
    return [Jet(row, {i: 1.0}, {}) for i, row in enumerate(point)]


def row_runs(rows: int, batch: int, variables: int) -> list[slice]:
    """Cut rows into runs small enough for jets, which hold an array for each derivative."""
    return chunks(rows, batch * max((variables + 1) * (variables + 2) // 4, 1) or 1)


def plain(x: Value) -> Value:
    """The value without its derivatives."""
    return x.value if isinstance(x, Jet) else x


def picked(x: Value, index: Index) -> Value:
    """`pick`, of an array or a jet."""
    return x.map(lambda part: pick(part, index)) if isinstance(x, Jet) else pick(x, index)


def concatenated(parts: Sequence[Value]) -> Value:
    """(batch,) arrays, or jets of them, end to end."""
    if not isinstance(parts[0], Jet):
        return np.concatenate(parts)

    def joined(derivatives: list[dict[Key, Value]]) -> dict[Key, Value]:
        return {
            key: np.concatenate(
                [
                    np.broadcast_to(own.get(key, 0.0), part.shape)
                    for own, part in zip(derivatives, parts, strict=True)
                ]
            )
            for key in set().union(*derivatives)
        }

    first, second = joined([p.first for p in parts]), joined([p.second for p in parts])
    return Jet(np.concatenate([part.value for part in parts]), first, second)


def where(condition: Value, x: Value, otherwise: float) -> Value:
    """`x` where the condition holds, and a constant elsewhere."""
    if not isinstance(x, Jet):
        return np.where(condition, x, otherwise)
    result = x.map(lambda part: np.where(condition, part, 0.0))
    result.value = np.where(condition, x.value, otherwise)
    return result


def either(condition: Value, x: Value, y: Value) -> Value:
    """`x` where the condition holds, and `y` elsewhere."""
    return where(condition, x, 0.0) + where(np.logical_not(condition), y, 0.0)


def total(terms: Value, weights: Array | None = None) -> Value:
    """Σ weights·terms down the rows of a (rows, batch) array or jet.

    A term of weight zero counts for nothing, even if it is infinite.
    """
    if isinstance(terms, Jet):
        return terms.summed(weights)
    return Totals(weights, len(terms))(terms)


class Totals:
    """Takes `total` of arrays with the same weights, and of no array twice."""

    def __init__(self, weights: Array | None, rows: int) -> None:
        self._weights = np.ones((rows, 1)) if weights is None else weights
        self._may_be_zero = weights is not None
        self._done: dict[int, tuple[Array, Value]] = {}
        self._weight: Value = float(rows) if weights is None else None

    @property
    def weight(self) -> Value:
        """Of all the rows."""
        if self._weight is None:
            self._weight = self._weights.sum(axis=0)
        return self._weight

    def __call__(self, part: Value) -> Array:
        if id(part) not in self._done:
            self._done[id(part)] = self._add_up(part), part
        return self._done[id(part)][0]

    def _add_up(self, part: Value) -> Array:
        weights = self._weights
        if getattr(part, "ndim", 0) < 2:  # the same in every row
            return part * self.weight
        # A matrix product is twice as fast as `sum` or `einsum`.
        is_shared = weights.shape[1] == 1
        result = weights[:, 0] @ part if is_shared else np.einsum("ij,ij->j", part, weights)
        if self._may_be_zero and math.isnan(result.max(initial=0)):
            return np.where(weights == 0, 0.0, part * weights).sum(axis=0)
        return result


def stacked_total(terms: Value) -> Value:
    """The sum along a first axis that the value and every derivative have in full."""

    def add_up(part: Array) -> Array:
        return part.sum(axis=0)

    return terms.map(add_up) if isinstance(terms, Jet) else add_up(terms)
