"""The profile likelihood of any quantity, for every row and sample at once.

With L the negative log-likelihood, the root deviance is r = √(2(L − L̂)). Both questions about it
are put as free minimisations with a spring, so no constraint has to be solved for any family or
target. The spring gives a little, and by how much it gives also says how to correct for that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relsim.designs.block import Block
from relsim.distributions.model import Model
from relsim.estimators.estimates import Estimates
from relsim.estimators.likelihood import MLE
from relsim.numerics.arrays import EVERY, Array, Index, Value
from relsim.numerics.jet import Jet, plain, total, variables, where
from relsim.numerics.optimize import Ending, lowest, minimize
from relsim.numerics.steps import Objective
from relsim.search.chart import Chart
from relsim.search.criterion import BOTH_SIDES, Loss
from relsim.search.starts import starts_for
from relsim.targets.target import Quantity

_STIFFNESS = 40.0
# A direction flatter than this is stepped along as if it had this curvature.
_LEAST_CURVATURE = 0.1
# From an edge, a search starts no further out in the chart than this.
_INSIDE = 3.0
# A bound this far out on a log scale, and this many standard errors out, counts as infinite.
_FAR, _FAR_WITH_UNITS = 30.0, 300.0
# A search that is stuck with more than this to gain has met a pole, as of a mean that ceases.
_POLE_GAIN = 0.01
_SHARES_OF_STEP = (1.0, 0.5, 0.2, 0.05)
# A standard error below this is the noise of a quantity that no parameter moves.
_CONSTANT = 1e-11
# A bound needs no more digits than this along a ridge.
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class _Columns:
    """A column for each row of a quantity and each sample."""

    members: Array
    quantity: Objective  # on its unbounded scale
    deviance: Objective  # 2(L − L̂)
    home: Array
    centre: Array
    error: Array
    #: The move from home that raises the quantity by one standard error at the least cost.
    stride: Array

    def starts(self, distance: Array) -> list[Array]:
        return [self.home + self.stride * (share * distance) for share in _SHARES_OF_STEP]


class Profile:
    """Of a block's estimates. An estimate on an edge is searched from inside and along the edge."""

    def __init__(self, model: Model, block: Block, estimates: Estimates) -> None:
        chart, loss = Chart(model, block, BOTH_SIDES), MLE.criterion.loss(block)
        least = estimates.evaluate(model, lambda fitted: loss(fitted, EVERY))
        least, home = (
            np.where(estimates.ok, least, np.nan),
            chart.point(estimates.inner_values, EVERY),
        )
        self._along_edges: list[_Region] = []
        if (on_edge := estimates.on_edge | model.has_usual_edge).any():
            self._along_edges.append(_Region(chart, loss, least, np.where(on_edge, home, np.nan)))
            for simpler, values in estimates.optimum.limits if estimates.optimum else ():
                own = Chart(simpler, block, BOTH_SIDES)
                self._along_edges.append(_Region(own, loss, least, own.point(values, EVERY)))
            # On an edge nothing has any slope that leads back inside.
            first = chart.point(starts_for(model, block).values([0])[:, 0], EVERY)
            starts = [first, np.clip(home, -_INSIDE, _INSIDE)]
            inside = lowest(lambda z, index: loss(chart.populations(z, index), index), starts)
            home = np.where(on_edge, inside, home)
        self._inside = _Region(chart, loss, least, home)

    def extremes(self, quantity: Quantity, roots: Array) -> Array:
        """The least and greatest linked values whose r is within `roots`, (2, rows, batch)."""
        lower, upper = self._inside.extremes(quantity, roots)
        for region in self._along_edges:
            is_own = region.chart.model is self._inside.chart.model
            if np.isfinite(region.home).any() and (is_own or not quantity.target.of_parameters):
                other = region.extremes(quantity, roots)
                lower, upper = np.fmin(lower, other[0]), np.fmax(upper, other[1])
        return np.array([lower, upper])

    def roots(self, quantity: Quantity, values: Array, holding: Array) -> Array:
        """r at the linked `values`, (rows, batch). `holding` has parameters that give them."""
        return self._inside.roots(quantity, values, holding)


class _Region:
    """The likelihood around one point of each sample. A sample whose `home` is NaN is left out."""

    def __init__(self, chart: Chart, loss: Loss, least: Array, home: Array) -> None:
        self.chart, self.home, self._loss, self._least = chart, home, loss, least
        self._count = len(least)
        hessian = self._objective(variables(home), EVERY).hessian(len(home))
        hessian = np.nan_to_num(hessian, posinf=0, neginf=0).transpose(2, 0, 1)
        curvature, axes = np.linalg.eigh(hessian)
        variances = 1 / np.maximum(np.abs(curvature), _LEAST_CURVATURE)
        self._covariance = np.einsum("bik,bk,bjk->ijb", axes, variances, axes)

    def _objective(self, z: Sequence[Value], index: Index) -> Value:
        return self._loss(self.chart.populations(z, index), index)

    def _columns(self, quantity: Quantity, copies: int = 1) -> _Columns:
        members = np.tile(np.arange(self._count), len(quantity) * copies)
        points = np.tile(
            np.broadcast_to(quantity.points, (len(quantity), self._count)).ravel(), copies
        )

        def linked(z: Sequence[Value], index: Index) -> Value:
            fitted = self.chart.populations(z, members[index])
            value = total(replace(quantity, points=points[None, index]).linked(fitted))
            return value if isinstance(value, Jet) else value + 0 * z[0]

        def deviance(z: Sequence[Value], index: Index) -> Value:
            return 2 * (self._objective(z, members[index]) - self._least[members[index]])

        home = self.home[:, members]
        at_home = linked(variables(home), EVERY)
        gradient = at_home.gradient(len(home))
        along = np.einsum("ijb,jb->ib", self._covariance[..., members], gradient)
        error = np.sqrt((along * gradient).sum(axis=0))
        if quantity.target.has_unit_free_link:
            error[error < _CONSTANT] = 0
        return _Columns(members, linked, deviance, home, at_home.value, error, along / error)

    def extremes(self, quantity: Quantity, roots: Array) -> Array:
        shape = (2, len(quantity), self._count)
        columns, roots = self._columns(quantity, 2), np.broadcast_to(roots, shape).ravel()
        step = columns.error * np.repeat([-1.0, 1.0], roots.size // 2)
        far = np.maximum(_FAR / columns.error, _FAR)
        if not quantity.target.has_unit_free_link:
            far = np.full(roots.size, _FAR_WITH_UNITS)

        def parts(z: Sequence[Value], index: Index) -> tuple[Value, Value]:
            """How many standard errors out the quantity is, and how far r is past its goal."""
            out = (columns.quantity(z, index) - columns.centre[index]) * (1 / step[index])
            return out, _root(columns.deviance(z, index)) - roots[index]

        def pulled(z: Sequence[Value], index: Index) -> Value:
            # The pull fades, so that it cannot outrun the spring, and ends where `far` begins.
            out, excess = parts(z, index)
            reward = np.arcsinh(out) - 0.5 * (out * (1 / far[index])) ** 2
            return _STIFFNESS / 2 * excess**2 - reward

        start = lowest(pulled, columns.starts(np.sign(step) * roots))
        found = minimize(pulled, start, negligible=_NEGLIGIBLE)
        out, excess = parts(list(found.x), EVERY)
        is_stuck = (found.ending == Ending.STUCK) & ~(found.gain < _POLE_GAIN)
        is_open = (out > far / 2) | (is_stuck & (excess < 0.1))
        slope = _STIFFNESS * excess * np.hypot(1, out)  # of `out` against r
        out = np.where(
            is_open, np.inf, out - np.where(np.abs(excess) < 0.1, excess * slope, np.nan)
        )
        # What no parameter moves is its own bound.
        return np.where(columns.error == 0, columns.centre, columns.centre + out * step).reshape(
            shape
        )

    def roots(self, quantity: Quantity, values: Array, holding: Array) -> Array:
        columns, goal = self._columns(quantity), values.ravel()

        def stretch(z: Sequence[Value], index: Index) -> Value:
            return (columns.quantity(z, index) - goal[index]) * (1 / columns.error[index])

        def sprung(z: Sequence[Value], index: Index) -> Value:
            return 0.5 * (columns.deviance(z, index) + _STIFFNESS * stretch(z, index) ** 2)

        there = self.chart.point(holding[:, columns.members], columns.members)
        starts = columns.starts((goal - columns.centre) / columns.error)[:2]
        found = minimize(
            sprung, lowest(sprung, [there, *starts]), rough=True, negligible=_NEGLIGIBLE
        )
        root = _root(columns.deviance(list(found.x), EVERY))
        # The spring's force is the slope of r²/2, which carries r the rest of the way.
        rest = _STIFFNESS * stretch(list(found.x), EVERY) ** 2 / np.maximum(root, 0.01)
        return (root + np.minimum(rest, root)).reshape(values.shape)


def _root(deviance: Value) -> Value:
    return np.exp(0.5 * np.log(where(~(plain(deviance) < 1e-12), deviance, 1e-12)))
