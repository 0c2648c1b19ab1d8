"""Posterior distributions of a block, as weighted nodes."""

import itertools
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property, partial

import numpy as np

from relsim.designs.block import Block
from relsim.distributions.model import Model
from relsim.distributions.shortcuts import Line
from relsim.distributions.space import START
from relsim.estimators.bayesian.nodes import GRIDS, Nodes, Weights, draws, grid, scatter
from relsim.estimators.bayesian.power_grid import PowerGrid
from relsim.estimators.bayesian.priors import Prior
from relsim.estimators.likelihood import is_right_censored, joint_log_likelihood
from relsim.numerics.arrays import EVERY, Array, Index, Value, chunks, pick
from relsim.numerics.jet import variables
from relsim.numerics.linear import cholesky, solve_lower, solve_upper
from relsim.numerics.optimize import minimize, minimize_from, minimize_holding, restricted
from relsim.numerics.special import softplus
from relsim.search.chart import wall_of
from relsim.search.starts import starts_for
from relsim.targets.curves import RELIABILITY
from relsim.targets.parameters import OfParameter
from relsim.targets.target import Quantity

MAX_UNKNOWNS = 6
_STARTS = 6
_ROWS_AT_ONCE, _KEPT_VALUES = 16, 6_000_000
#: How many scattered nodes quantiles are taken from. A lone sample can afford more.
_SCATTERED, _MORE_FOR_ONE = {1: 500, 2: 1_600, 3: 4_000}, 16
# Importance sampling: the draws of each round that adapts it, and of the last.
_ADAPTING, _DRAWS = (1_000, 1_000, 1_000), 4_000
# It has failed if the effective number of draws is below this share of them.
_LEAST_EFFECTIVE = 0.03
# A density that is still within e^-15 of its peak, and hardly falls from 6 to 12 along the
# logarithm of a parameter, has no finite integral.
_PROBES, _LOW_PLATEAU, _LEVEL = (2.0, 4.0, 6.0, 9.0, 12.0), 15.0, 2.0

#: Maps the nodes' variables to the model's coordinates, with the log of the Jacobian.
Chart = Callable[[Sequence[Value], Index], tuple[Sequence[Value], Value]]
#: The least and greatest coordinate of each parameter that a prior or the data confine.
Ranges = dict[int, tuple[Array, Array]]
#: f(values, weights, row of the quantity, members). The arrays are (nodes, members).
Summary = Callable[[Array, Weights, int, slice], Array]


def _within(ranges: Ranges, x: Sequence[Value], index: Index) -> tuple[Sequence[Value], Value]:
    """A chart that keeps to the ranges."""
    own, log_jacobian = list(x), 0.0
    for i, ends in ranges.items():
        low, high = (pick(end, index) for end in ends)
        if np.isinf(low).all() or np.isinf(high).all():
            own[i] = high - np.exp(x[i]) if np.isinf(low).all() else np.exp(x[i]) + low
            log_jacobian = log_jacobian + x[i]
        else:
            own[i] = np.exp(-softplus(-x[i])) * (high - low) + low
            log_jacobian = log_jacobian + np.log(high - low) - softplus(x[i]) - softplus(-x[i])
    return own, log_jacobian


def _beyond(ranges: Ranges, point: Array) -> Array:
    """The inverse of `_within`. A point outside a range is moved into it."""
    moved = point.copy()
    for i, (low, high) in ranges.items():
        above, below = np.log(point[i] - low), np.log(high - point[i])
        inside = below if np.isinf(low).all() else above if np.isinf(high).all() else above - below
        moved[i] = np.where(np.isfinite(inside), inside, 0.0)
    return moved


class Posterior:
    """Nodes centred on each sample's mode, and shaped by the curvature there.

    Up to three unknowns they are a grid. Beyond that they are the draws of importance sampling.
    """

    nodes: Nodes
    #: The samples in runs, and (nodes, members) for each run.
    _parts: list[slice]
    _weights: list[Weights]
    _thetas: list[Array]  # (free, nodes, members)
    _kept: dict[Hashable, Array]
    _power_grid: PowerGrid | None
    #: ln t at which a straightened chart takes the line's height, (batch,).
    _pivot: Array | None = None
    _mode: Array  # (free, batch)
    #: The Cholesky factor of the curvature, (free, free, batch).
    _root: Array

    def __init__(
        self, model: Model, block: Block, priors: Mapping[str, Prior], rng: np.random.Generator
    ) -> None:
        self._model, self._block, self._priors = model, block, priors
        self._chart: Chart = lambda x, _: (x, 0.0)
        size, starts = len(model.free), starts_for(model, block).coordinates(_STARTS)
        if ranges := self._ranges():
            self._chart = partial(_within, ranges)
            starts = (_beyond(ranges, start) for start in starts)
        # The origin serves a sample without failures, from which no start can be read.
        found = self._centre(itertools.chain(starts, [np.zeros((size, block.count))]))
        if size > max(GRIDS) or model.relabellings:
            found = self._climb_higher(ranges)
        if model.line and size == 2 and not ranges:
            found &= self._centre([self._straighten(model.line)])
            # That chart leaves them uncorrelated, so each variable can follow one axis of a grid.
            self._root[1, 1] = np.hypot(self._root[1, 0], self._root[1, 1])
            self._root[1, 0] = 0
        self._signs = np.ones((size, block.count))
        if size in GRIDS:
            self._weigh(grid(size))
        else:
            found &= self._sample(rng)
        self.captured = found & np.hstack([self.nodes.holds(each) for each in self._weights])

    @cached_property
    def scattered(self) -> "Posterior":
        """The same on nodes that share no coordinate, as quantiles need: a grid has few values."""
        if (size := len(self._mode)) not in GRIDS:
            return self
        other = copy(self)
        other._weigh(scatter(size, _SCATTERED[size] * self._more))
        return other

    @property
    def _more(self) -> int:
        return _MORE_FOR_ONE if self._block.count == 1 else 1

    def _sample(self, rng: np.random.Generator) -> Array:
        """Move the proposal to the weighted mean and covariance, and draw again.

        Returns where enough of the last draws count.
        """
        size, count = self._mode.shape
        for number in (*_ADAPTING, _DRAWS):
            # Each sample mirrors the draws in its own way, so that their errors do not add up.
            self._signs = rng.choice([-1.0, 1.0], (size, count))
            self._weigh(draws(size, number * self._more, rng))
            weights = np.hstack([each.plain for each in self._weights])
            effective = 1 / (weights**2).sum(axis=0)
            if number != _DRAWS:
                self._adapt(weights, effective)
        return effective > _LEAST_EFFECTIVE * len(self.nodes)

    def _adapt(self, weights: Array, effective: Array) -> None:
        z, size = self.nodes.points, len(self._mode)
        mean = z @ weights
        spread = ((z[:, None] * z).reshape(size**2, -1) @ weights).reshape(size, size, -1)
        # Few effective draws say little of the covariance, so the old one keeps some weight.
        trust = effective / (effective + 2 * size)
        spread = trust * (spread - mean[:, None] * mean) + (1 - trust) * np.eye(size)[..., None]
        axes = self._offsets(np.eye(size)[..., None], EVERY)
        covariance = np.einsum("ikb,klb,jlb->bij", axes, spread, axes)
        covariance[~np.isfinite(covariance).all(axis=(1, 2))] = np.eye(size)
        self._mode = self._mode + np.einsum("ikb,kb->ib", axes, mean)
        self._root = cholesky(np.linalg.pinv(covariance, hermitian=True).transpose(1, 2, 0))

    def _offsets(self, points: Array, members: Index) -> Array:
        """From (free, nodes, 1) to (free, nodes, members)."""
        return solve_upper(self._root[..., members], points * self._signs[:, None, members])

    def _weigh(self, nodes: Nodes) -> None:
        self.nodes, self._parts = nodes, chunks(self._block.count, 3 * len(nodes))
        self._weights, self._thetas, self._kept = [], [], {}
        quick = self._power_grid = self._as_power_grid()
        for part in self._parts:
            own, log_jacobian = quick.chart(part) if quick else self._charted(part)
            values = np.array([p.value(row) for p, row in zip(self._model.free, own, strict=True)])
            heights = quick.log_likelihood(part) if quick else self._likelihood(values, part)
            heights += self._log_prior(own) + nodes.log_volumes[:, None]
            heights += log_jacobian
            self._weights.append(Weights.in_proportion_to(heights))
            self._thetas.append(values)

    def _charted(self, part: slice) -> tuple[Sequence[Value], Value]:
        x = self._mode[:, None, part] + self._offsets(self.nodes.points[..., None], part)
        return self._chart(list(x), part)

    def _as_power_grid(self) -> PowerGrid | None:
        is_plain = all(is_right_censored(s) and not s.is_truncated for s in self._block)
        if self._pivot is None or not is_plain or not self._model.family.has_power_hazard:
            return None
        spread = self._signs / np.einsum("iib->ib", self._root)
        found = PowerGrid(self._block.single, self._pivot, self.nodes.points, self._mode, spread)
        return found if found.is_in_range else None

    def _likelihood(self, values: Array, part: slice) -> Array:
        """Its logarithm, at parameters of (free, nodes, members)."""
        flat = values.reshape(len(values), -1)
        members = np.tile(np.arange(part.start, part.stop), values.shape[1])
        found = [
            joint_log_likelihood(
                self._model.with_values(flat[:, run]), self._block.members(members[run])
            )
            for run in chunks(members.size, 2 * self._block.rows)
        ]
        return np.hstack(found).reshape(values.shape[1:])

    def summarise(self, quantity: Quantity, summary: Summary, is_bounded: bool = False) -> Array:
        """A summary of each row of a quantity, as (rows, ..., batch).

        What `is_bounded` needs no node whose weight is negligible.
        """
        results = []
        for number, (part, whole) in enumerate(zip(self._parts, self._weights, strict=True)):
            kept = whole.notable if is_bounded else EVERY
            weights = whole.of_nodes(whole.notable) if is_bounded else whole
            rows = enumerate(self._rows(quantity, number, kept))
            results.append([summary(row, weights, i, part) for i, row in rows])
        return np.concatenate(results, axis=-1)

    def _rows(self, quantity: Quantity, number: int, kept: Index) -> Iterator[Array]:
        """(nodes, members) for each row of a quantity, in one run of samples."""
        if self._power_grid and quantity.target == RELIABILITY:
            yield from self._power_grid.reliability(quantity.points, kept, self._parts[number])
        elif isinstance(quantity.target, OfParameter):
            yield self._model.with_values(self._thetas[number][:, kept]).parameter(
                quantity.target.name
            )
        else:
            for first in range(0, len(quantity), _ROWS_AT_ONCE):
                run = quantity.rows(slice(first, first + _ROWS_AT_ONCE))
                yield from self._values(run, number, kept)

    def _values(self, quantity: Quantity, number: int, kept: Index) -> Array:
        """(rows, nodes, members). Some are kept, for the next loss that asks."""
        key = (quantity.target, quantity.points.tobytes(), kept is EVERY)
        if (key, number) in self._kept:
            return self._kept[key, number]
        part = self._parts[number]
        values = self._thetas[number][:, kept]
        flat, shape = values.reshape(len(values), -1), (len(quantity), *values.shape[1:])
        members = np.tile(np.arange(part.start, part.stop), shape[1])
        found = np.empty((shape[0], members.size))
        for run in chunks(members.size, 4 * len(quantity) * quantity.target.cost):
            found[:, run] = quantity.members(members[run]).value(
                self._model.with_values(flat[:, run])
            )
        if quantity.target.cost > 1 or quantity.target.is_timed:
            self._keep((key, number), found.reshape(shape))
        return found.reshape(shape)

    def _keep(self, key: Hashable, values: Array) -> None:
        held = sum(each.size for each in (*self._kept.values(), *self._thetas))
        if held + values.size < _KEPT_VALUES:
            self._kept[key] = values

    def rule_out_plateaus(self, loose: Collection[str]) -> None:
        """Follow the ridge of each positive parameter whose prior is improper, both ways."""

        def depth(x: Sequence[Value], index: Index) -> Value:
            return -self._log_density(x, index)

        least = depth(list(self._mode), EVERY)
        for (i, p), way in itertools.product(enumerate(self._model.free), (1, -1)):
            if p.name not in loose or p.domain == "real":
                continue
            going, point = np.flatnonzero(self.captured), self._mode.copy()
            depths = np.full((len(_PROBES), len(least)), np.inf)
            for row, distance in zip(depths, _PROBES, strict=True):
                if not going.size:
                    break
                point[i] = self._mode[i] + way * distance
                found = minimize_holding(restricted(depth, going), point[:, going], i)
                point[:, going], row[going] = found.x, found.value - least[going]
                going = going[row[going] < _LOW_PLATEAU]
            self.captured[going] &= depths[-1, going] - depths[2, going] > _LEVEL

    def _ranges(self) -> Ranges:
        ranges, free = {}, self._model.free
        for i, p in enumerate(free):
            own = self._priors[p.name].support(p) if p.name in self._priors else (p.low, p.high)
            low = np.array([p.coordinate(own[0]) if own[0] > p.low else -math.inf])
            high = np.array([p.coordinate(own[1]) if own[1] < p.high else math.inf])
            if (end := self._model.moving_ends.get(i)) and not end.solve:
                limit = p.coordinate(np.exp(wall_of(self._block, end)))
                # If the domain itself keeps the support beyond the data, there is no wall.
                if np.isfinite(limit).any() and end.side == START:
                    high = np.minimum(high, limit)
                elif np.isfinite(limit).any():
                    low = np.maximum(low, limit)
            if np.isfinite(low).any() or np.isfinite(high).any():
                ranges[i] = low, high
        return ranges

    def _centre(self, starts: Iterable[Array]) -> Array:
        """Find the mode and the curvature there. Returns where that worked."""
        mode = minimize_from(lambda x, index: -self._log_density(x, index), starts)
        self._mode = mode.x
        self._root = cholesky(-self._log_density(variables(mode.x), EVERY).hessian(len(mode.x)))
        return mode.converged

    def _climb_higher(self, ranges: Ranges) -> Array:
        """The highest of the modes that other starts reach, and a mixture's other labellings."""
        model = self._model

        def depth(x: Sequence[Value], index: Index) -> Value:
            return -self._log_density(x, index)

        def try_from(start: Array) -> None:
            other = minimize(depth, _beyond(ranges, start))
            best.adopt(
                other, other.converged & ~(best.converged & (best.value < other.value + 1e-6))
            )

        best = minimize(depth, self._mode)
        if not model.has_one_likelihood_peak:
            for start in starts_for(model, self._block).coordinates(_STARTS):
                try_from(start)
        for swap in model.relabellings * 2:
            theta = model.with_coordinates(self._chart(list(best.x), EVERY)[0]).theta
            swapped = [theta[i] for i in swap.sources]
            for i in swap.mirrored:
                parameter = model.parameters[i]
                swapped[i] = parameter.low + parameter.high - swapped[i]
            try_from(model.coordinates(model.free_values(tuple(swapped))))
        return self._centre([best.x])

    def _straighten(self, line: Line) -> Array:
        """Change to the line's height at the time where the data pin it down, and return the mode.

        The location alone makes a funnel: the shallower the line, the less certain it is.
        """
        model = self._model
        at = [p.role for p in model.free].index("scale")

        def slope(x: Sequence[Value]) -> Value:
            return line.from_theta(model.with_coordinates(x).theta)[1]

        x = variables(self._mode)
        place, tilt = (solve_lower(self._root, q.gradient(2)) for q in (x[at], np.log(slope(x))))
        lever = (place * tilt).sum(axis=0) / (tilt * tilt).sum(axis=0)
        pivot = self._pivot = self._mode[at] + lever

        def chart(x: Sequence[Value], index: Index) -> tuple[Sequence[Value], Value]:
            steepness = slope([0.0 if i == at else row for i, row in enumerate(x)])
            location = x[at] / steepness + pick(pivot, index)
            return [location if i == at else row for i, row in enumerate(x)], -np.log(steepness)

        self._chart, mode = chart, self._mode.copy()
        mode[at] = -lever * slope(list(self._mode))
        return mode

    def _log_density(self, x: Sequence[Value], index: Index) -> Value:
        own, log_jacobian = self._chart(x, index)
        fit = joint_log_likelihood(self._model.with_coordinates(own), self._block.members(index))
        return fit + self._log_prior(own) + log_jacobian

    def _log_prior(self, coordinates: Sequence[Value]) -> Value:
        """In the model's coordinates, where an unbounded parameter's default prior is flat."""
        result: Value = 0.0
        for p, x in zip(self._model.free, coordinates, strict=True):
            if prior := self._priors.get(p.name):
                result = result + prior.log_density(p.value(x), p)
            if prior or math.isfinite(p.high - p.low):
                result = result + p.log_stretch(x)
        return result
