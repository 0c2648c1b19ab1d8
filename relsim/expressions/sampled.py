"""Working out a formula in a block of samples. A sample runs down the first axis."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from relsim.base.errors import KeyedError
from relsim.expressions.tree import INDEX, REDUCTIONS, Node
from relsim.numerics.arrays import Array, Value
from relsim.numerics.special import scipy_special

_CONSTANTS = {"pi": math.pi, "e": math.e}
_OPERATORS: dict[str, Callable[..., Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negative": operator.neg,
}
_IN_NUMPY = {"ln": "log", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_IN_SCIPY = ("erf", "erfc", "gamma", "beta", "gammainc", "betainc", "Phi")
_OF_PAIRS = {"min": np.minimum, "max": np.maximum}


class Length(NamedTuple):
    """A list has `extra` more values than that sample has failures."""

    sample: int
    extra: int


def length_of(node: Node, lengths: Mapping[str, Length]) -> Length | None:
    """None for a single number. `lengths` has those of the names that are lists."""
    if node.kind == "name":
        return lengths.get(node.text)
    own = [length_of(operand, lengths) for operand in node.operands]
    if node.text == INDEX:
        if own[0] is None or own[1] is not None:
            raise KeyedError(f"{node} needs a list and one place in it, as x[1] or x[d] has")
        if re.fullmatch(r"0|-[\d.]+|\d*\.\d*[1-9]", str(node.operands[1])):
            raise KeyedError(f"{node} is no place in the list; the first is 1, and the last is d")
        return None
    if node.text in REDUCTIONS and len(own) == 1:
        if own[0] is None:
            raise KeyedError(f"{node} runs over the sample, so it needs x or i inside")
        return None
    listed = {length for length in own if length}
    if len({length.sample for length in listed}) > 1:
        raise KeyedError(f"{node} mixes the lists of two samples; sum each by itself")
    if len(listed) > 1:
        raise KeyedError(f"{node} mixes D with a list that has one value fewer; sum them apart")
    return listed.pop() if listed else None


class Evaluator:
    """A number is (batch,) or a float. A list is (rows, batch), padded where it is shorter."""

    def __init__(
        self, lookup: Callable[[str], Value], lengths: Mapping[str, Length], counts: Sequence[Array]
    ) -> None:
        """`counts` has each sample's failures: (batch,), or (1,) if they never vary."""
        self._lookup, self._lengths, self._counts = lookup, lengths, counts
        self._reduced: dict[Node, Value] = {}

    def __call__(self, node: Node) -> Value:
        if node.kind == "number":
            return np.float64(node.text)
        if node.kind == "name":
            value = self._lookup(node.text)
            return np.float64(_CONSTANTS[node.text]) if value is None else value
        if node.text in REDUCTIONS and len(node.operands) == 1:
            if node not in self._reduced:
                (terms,) = node.operands
                self._reduced[node] = self._reduce(node.text, self(terms), self._failures(terms))
            return self._reduced[node]
        operands = [self(operand) for operand in node.operands]
        if node.text == INDEX:
            return self._at(operands[0], operands[1], self._failures(node.operands[0]))
        return (_function(node.text) if node.kind == "call" else _OPERATORS[node.kind])(*operands)

    def _failures(self, listed: Node) -> Array:
        """Those of the sample that a list runs over."""
        length = length_of(listed, self._lengths) if len(self._counts) > 1 else None
        return self._counts[length.sample if length else 0]

    def _sizes(self, values: Array, failures: Array) -> Array:
        return failures + (len(values) - max(failures.max(), 1))

    def _at(self, values: Array, place: Value, failures: Array) -> Array:
        """Places count from 1. One that is not whole, or lies outside the list, gives NaN."""
        values, place = np.broadcast_arrays(values, place + np.zeros(failures.shape))
        place = place[0]
        is_valid = (place >= 1) & (place <= self._sizes(values, failures)) & (place % 1 == 0)
        rows = np.where(is_valid, place - 1, 0).astype(int)
        return np.where(is_valid, np.take_along_axis(values, rows[None], axis=0)[0], np.nan)

    def _reduce(self, name: str, values: Array, failures: Array) -> Array:
        sizes = self._sizes(values, failures)

        def padded(terms: Array, blank: float) -> Array:
            if sizes.min() == len(terms):
                return terms
            return np.where(np.arange(len(terms))[:, None] < sizes, terms, blank)

        if name in ("min", "max"):
            least = name == "min"
            found = (
                padded(values, np.inf).min(axis=0) if least else padded(values, -np.inf).max(axis=0)
            )
            return np.where(sizes > 0, found, np.nan)
        if name == "median":
            ordered = np.sort(padded(values, np.inf), axis=0)
            places = (sizes + 1) // 2, sizes // 2 + 1
            middle = sum(self._at(ordered, place, failures) for place in places) / 2
            return np.where(np.isnan(ordered[-1]), np.nan, middle)
        if name == "prod":
            return padded(values, 1).prod(axis=0)
        total = padded(values, 0).sum(axis=0)
        if name in ("sum", "mean"):
            return total if name == "sum" else total / sizes
        variance = padded((values - total / sizes) ** 2, 0).sum(axis=0) / (sizes - 1)
        return variance if name == "var" else np.sqrt(variance)


def _function(name: str) -> Any:
    if name in _OF_PAIRS:
        return _OF_PAIRS[name]
    if name == "normpdf":
        return lambda z: np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    if name in _IN_SCIPY:
        return getattr(scipy_special(), "ndtr" if name == "Phi" else name)
    return getattr(np, _IN_NUMPY.get(name, name))
