"""Nodes for parameters that are gamma, given the others.

If r is gamma(a, b), then y = ln(b·r) has the density exp(a·y − eʸ)/Γ(a). The nodes that are passed
in end in a coordinate −ln b for each such parameter, and one more. Adding y makes the first ln r.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relsim.estimators.bayesian.nodes import GOLDEN, Nodes, kronecker
from relsim.numerics.arrays import Array, Value
from relsim.numerics.special import log_sum_exp, scipy_special

# The trapezoid rule in s, where y lies 3·sinh(s/3) standard deviations from its mode.
_SPACING, _STRETCH = 0.8, 3.0


def gamma_rule(
    a: Array, depth: float, fineness: float, offsets: Value = 0.5
) -> tuple[Array, Array]:
    """y and its log weights, both (shapes, nodes). It leaves out about e^−depth of the mass."""
    a = np.where(a > 0, a, 1.0)[:, None]
    centre, scale = np.log(np.maximum(a, 1)), _STRETCH / np.sqrt(np.maximum(a, 1))
    least = np.log(a) - depth / a - np.minimum(np.sqrt(2 * depth / a), 1)
    most = np.log(a + np.sqrt(2 * depth * a) + depth)
    first, last = (np.arcsinh((end - centre) / scale) for end in (least, most))
    spacing = _SPACING / _STRETCH / fineness
    s = first + spacing * (np.arange(math.ceil((last - first).max() / spacing)) + offsets)
    y = np.minimum(centre + scale * np.sinh(s), most + 1)
    logs = np.where(s < last, a * (y - centre) - np.exp(y) + np.log(np.cosh(s)), -np.inf)
    return y, logs - log_sum_exp(logs.T)[:, None]


def _at_typical(outer: Nodes, shapes: Array, varied: Sequence[int]) -> tuple[Array, int]:
    """The points with y = ln a for those that are not varied, and the row of the first."""
    points, first = outer.points[:-1].copy(), len(outer.points) - 1 - len(shapes)
    for i in set(range(len(shapes))) - set(varied):
        points[first + i] += np.log(shapes[i, outer.owners])
    return points, first


def with_gamma_rule(
    outer: Nodes,
    shapes: Array,
    varied: Sequence[int],
    depth: float,
    fineness: float,
    is_staggered: bool,
) -> Nodes:
    """Each node times the rule of the one that is varied, if any. `shapes` is (gammas, batch)."""
    points, first = _at_typical(outer, shapes, varied)
    if not varied:
        return replace(outer, points=points)
    (i,), owners = varied, outer.owners
    if is_staggered:
        offsets = ((np.arange(len(owners)) - outer.firsts[owners]) * GOLDEN + 0.5) % 1
        y, logs = gamma_rule(shapes[i, owners], depth, fineness, offsets[:, None])
    else:
        distinct, which = np.unique(shapes[i], return_inverse=True)
        y, logs = (part[which[owners]] for part in gamma_rule(distinct, depth, fineness))
    is_kept = outer.depths[:, None] - logs < depth
    is_kept[outer.heaviest, 0] = True
    parents = np.repeat(np.arange(len(owners)), is_kept.sum(axis=1))
    points = points.take(parents, axis=1)
    points[first + i] += y[is_kept]
    return Nodes(owners[parents], points, outer.log_weights[parents] + logs[is_kept])


def with_gamma_draws(outer: Nodes, shapes: Array, varied: Sequence[int], size: int) -> Nodes:
    """`size` quasi-random draws for each replication, as a product of rules would be too large."""
    drawn = outer.taken(outer.at_levels((np.arange(size) + 0.5) / size, outer.weights))
    points, first = _at_typical(drawn, shapes, varied)
    for i, levels in zip(varied, kronecker(len(varied), size), strict=True):
        distinct, which = np.unique(shapes[i], return_inverse=True)
        y = np.log(scipy_special().gammaincinv(distinct[:, None], levels))
        points[first + i] += y[which].ravel()
    return Nodes(drawn.owners, points, np.full(len(drawn.owners), -np.log(size)))
