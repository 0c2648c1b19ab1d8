"""The minimum of a loss that has kinks and local minima, from the fit of a smooth one nearby."""

import numpy as np

from relsim.designs.block import Block
from relsim.distributions.model import Model
from relsim.numerics.arrays import EVERY, Array, chunks, spread_points
from relsim.numerics.jet import variables
from relsim.numerics.simplex import simplex_search
from relsim.search.criterion import Criterion
from relsim.search.optimum import Fate, Optimum, Outcome
from relsim.search.transform import Transform

# Distances are in units that move the fitted F by 1/√n, which is about three standard errors.
_REACH, _FIRST_SIDE, _LAST_SIDE = 1.3, 0.12, 0.01
_ROUGH, _FINE = 2e-3, 1e-7
_POINTS_PER_VARIABLE, _CANDIDATES, _RESTARTS = 100, 6, 6
# No unit is longer than this in the unconstrained variables, even along a ridge.
_LONGEST_UNIT = 4.0
# A variable beyond this has gone to an edge.
_FAR = 14.0
# A variable that moves F by less than this no longer matters.
_NO_SHIFT = 1e-3


def sharpen(criterion: Criterion, model: Model, block: Block, found: Optimum) -> None:
    """Move each optimum of `criterion.loss` to that of `criterion.exact`."""
    kept = np.flatnonzero(found.exists)
    for part in chunks(kept.size, block.rows * _CANDIDATES):
        members = kept[part]
        search = _Search(criterion, model, block.members(members), found.members(members))
        found.put(members, search.run())


class _Search:
    def __init__(self, criterion: Criterion, model: Model, block: Block, smooth: Optimum) -> None:
        assert criterion.exact
        self._transform, self._loss = (
            Transform(model, block, criterion.walls),
            criterion.exact(block),
        )
        self._block, self._smooth = block, smooth
        home = self._transform.point(smooth.inner, EVERY)
        size, self._count = home.shape
        # From an end of a domain no step in z leads back inside. So a variable that
        # starts there is searched as its distance from that end, exp(−|z|).
        self._sides = np.where(smooth.fates == Fate.AT_END, np.sign(home), 0.0)
        at_end = self._sides != 0
        self._nearest = np.exp(-np.maximum(np.abs(home), 2 * _FAR))
        self._home = np.where(at_end, 0.0, home)
        fitted = self._transform.populations(
            variables(np.where(at_end, _FAR * self._sides, home)), EVERY
        )
        pairs = zip(fitted, block, strict=True)
        slopes = np.hstack([own.at(part.log_times).cdf.gradient(size) for own, part in pairs])
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
        slopes *= np.where(at_end, -self._sides * np.exp(_FAR), 1.0)[:, None]
        curvature, axes = np.linalg.eigh(np.einsum("irb,jrb->bij", slopes, slopes))
        #: (batch, transform, units)
        self._units = axes / np.sqrt(np.maximum(curvature, _LONGEST_UNIT**-2))[:, None]

    def _point(self, u: Array, members: Array) -> Array:
        place = self._home[:, members] + np.einsum("bij,jb->ib", self._units[members], u)
        if not self._sides.any():
            return place
        sides, distance = self._sides[:, members], np.maximum(place, self._nearest[:, members])
        return np.where(sides == 0, place, -sides * np.log(distance))

    def _value(self, u: Array, members: Array) -> Array:
        fitted = self._transform.populations(self._point(u, members), members)
        return np.fmin(self._loss(fitted, members), np.inf)

    def run(self) -> Optimum:
        size, members = len(self._home), np.arange(self._count)
        # Cubing crowds the points towards the smooth fit, near which most minima lie.
        spread = spread_points(size, _POINTS_PER_VARIABLE * size)
        points = np.hstack([np.zeros((size, 1)), _REACH * (spread + spread**3) / 2])
        values = np.array([self._value(u[:, None] + 0 * self._home, members) for u in points.T])
        starts = points[:, np.argsort(values, axis=0)[:_CANDIDATES].ravel()]
        owners = np.tile(members, _CANDIDATES)
        ends, least = simplex_search(
            lambda u, index: self._value(u, owners[index]), starts, _FIRST_SIDE, _ROUGH
        )
        best = least.reshape(_CANDIDATES, -1).argmin(axis=0) * self._count + members
        return self._described(*self._settled(ends[:, best], least[best]))

    def _settled(self, u: Array, least: Array) -> tuple[Array, Array]:
        """A simplex can collapse along a kink, so it starts afresh for as long as that gains."""
        going = np.arange(self._count)
        for _ in range(_RESTARTS):
            ends, values = simplex_search(
                lambda x, index, going=going: self._value(x, going[index]),  # type: ignore[misc]
                u[:, going],
                _LAST_SIDE,
                _FINE,
            )
            has_moved = np.abs(ends - u[:, going]).max(axis=0) > _ROUGH
            u[:, going], least[going] = ends, values
            if not (going := going[has_moved]).size:
                break
        return self._point(u, np.arange(self._count)), least

    def _is_alone(self, z: Array, i: int) -> Array:
        """Whether a variable far down is at its own end. On a ridge, the others move with it."""

        def cdf(place: Array) -> Array:
            pairs = zip(self._transform.populations(place, EVERY), self._block, strict=True)
            return np.vstack([own.at(part.log_times).cdf for own, part in pairs])

        nearer = z + (np.arange(len(z)) == i)[:, None]
        return np.abs(cdf(nearer) - cdf(z)).max(axis=0) < _NO_SHIFT

    def _described(self, z: Array, least: Array) -> Optimum:
        result = Optimum.regular(np.array(self._transform.values(z, EVERY)))
        result.loss[:] = least
        for i, row in enumerate(z):
            low, high = self._transform.ends(i, EVERY)
            end, is_far = np.where(row > 0, high, low), np.abs(row) > _FAR
            is_reached = is_far & np.isfinite(end)
            if self._transform.model.free[i].domain == "positive" and is_reached.any():
                is_reached &= np.not_equal(end, 0) | self._is_alone(z, i)
            fate = np.where(is_reached, Fate.AT_END, np.where(row > 0, Fate.RISES, Fate.FALLS))
            if i in self._transform.walls:
                fate = np.where(end == self._transform.walls[i], Fate.AT_DATA, fate)
            is_unidentified = self._smooth.fates[i] == Fate.NOT_IDENTIFIED
            result.fates[i] = np.select(
                [is_far, is_unidentified], [fate, Fate.NOT_IDENTIFIED], Fate.SETTLED
            )
            if not (i in self._transform.walls and self._transform.model.moving_ends[i].solve):
                result.values[i] = np.where(result.fates[i] == Fate.AT_END, end, result.values[i])
        result.values[result.fates >= Fate.RISES] = np.nan
        result.outcome[result.on_edge] = Outcome.EDGE
        result.outcome[~np.isfinite(least)] = Outcome.NOT_FOUND
        return result
