"""Classifying an optimum that is no strict minimum: which parameters are on an edge, which are
not identified, and which are without effect. It goes by the flat axes of the Hessian."""

import numpy as np

from relsim.numerics.arrays import EVERY, Array, pick
from relsim.numerics.optimize import Ending, Minimum
from relsim.numerics.steps import Objective
from relsim.search.optimum import Fate, Optimum
from relsim.search.transform import Transform

#: Curvature below this is flat, and a change in the loss below that is none.
FLAT, NO_CHANGE = 1e-7, 1e-5
#: No kink lies beyond this in the unconstrained variables, and no minimum there is taken on trust.
VERY_FAR = 14.0
# A loose variable beyond this has run off.
_FAR = 4.0
# Curvature that is this share of the greatest is lost in its rounding.
_ROUNDING = 1e-14
# A variable with this share of a flat axis moves along it.
_SHARE = 2e-3
# On a ridge the next step is about 1 long, so it gains about as much as the curvature.
_RIDGE_CURVATURE_OVER_GAIN, _MAX_RIDGE_CURVATURE = 300, 1e-3
# Beyond this, doubles cannot tell a parameter from an end of its domain other than zero.
_PRESSED = 30.0
# A parameter this far down is zero at any time that a double can hold the logarithm of.
_AS_ZERO = -500.0
# Beyond this on even the slowest ridge, whatever has a limit has all but stopped moving.
_OUT_OF_RANGE = 100.0
# The steps back along a ridge that are tried, if one of 2 is no longer level.
_SHORTER_STEPS = (0.3, 0.04)


def is_creeping(found: Minimum) -> Array:
    return (found.ending == Ending.STUCK) & ~(found.gain < NO_CHANGE)


class EndPoint:
    """`found` and `objective` have a column for each of `members`, which the transform numbers."""

    def __init__(
        self, transform: Transform, objective: Objective, found: Minimum, members: Array
    ) -> None:
        self.transform, self.objective, self.found, self.members = (
            transform,
            objective,
            found,
            members,
        )
        curvature, self.axes = np.linalg.eigh(found.hessian.transpose(2, 0, 1))
        fading = np.minimum(_RIDGE_CURVATURE_OVER_GAIN * found.gain, _MAX_RIDGE_CURVATURE)
        least = FLAT + _ROUNDING * np.abs(curvature).max(axis=1) * (np.abs(found.x) > _FAR).any(
            axis=0
        )
        self.is_flat = np.abs(curvature) < np.where(found.converged, FLAT, fading + least)[:, None]
        has_left = (
            ~found.converged & (np.abs(found.x) > VERY_FAR).any(axis=0) & (found.gain > 1e-12)
        )
        flattest = np.arange(len(curvature)), np.abs(curvature).argmin(axis=1)
        self.is_flat[flattest] |= is_creeping(found) | has_left

    def describe(self, result: Optimum) -> None:
        """Fill in the fates, and move each value that is on an edge onto it, or make it NaN."""
        z, fates = self.found.x, result.fates
        loose = np.sqrt(np.einsum("bij,bj->ib", self.axes**2, self.is_flat)) > _SHARE
        fates[loose] = Fate.NOT_IDENTIFIED
        for i in np.flatnonzero(loose.any(axis=1)).tolist():
            self._by_itself(i, loose[i], result)
        together = fates == Fate.NOT_IDENTIFIED
        has_run = together & ((together & (np.abs(z) > _FAR)).any(axis=0) | is_creeping(self.found))
        fates[has_run] = np.where(z > 0, Fate.RISES, Fate.FALLS)[has_run]
        result.values[fates >= Fate.RISES] = np.nan
        self._settle(result)

    def _is_level(self, z: Array) -> Array:
        change = np.abs(self.objective(list(z), EVERY) - self.found.value)
        return change < NO_CHANGE + 3 * self.found.gain

    def _by_itself(self, i: int, is_loose: Array, result: Optimum) -> None:
        """A variable that can go further out alone is at its own end, unless it can go anywhere."""
        z, transform = self.found.x, self.transform

        def is_level_at(place: Array) -> Array:
            return self._is_level(np.where(np.arange(len(z))[:, None] == i, place, z))

        way = np.where(z[i] < 0, -1.0, 1.0)
        end = np.select([way < 0, way > 0], transform.ends(i, self.members))
        is_pressed = np.isfinite(end) & (np.abs(end) > 0) & (np.abs(z[i]) > _PRESSED)
        alone = is_loose & (is_level_at(z[i] + way) | is_pressed)
        idle = alone & is_level_at(z[i] / 2 - way) & is_level_at(-2 * way)
        fate = np.where(np.isfinite(end), Fate.AT_END, np.where(way < 0, Fate.FALLS, Fate.RISES))
        if i in transform.walls:
            fate[end == pick(transform.walls[i], self.members)] = Fate.AT_DATA
        result.fates[i] = np.where(
            idle, Fate.WITHOUT_EFFECT, np.where(alone, fate, result.fates[i])
        )
        if not (i in transform.walls and transform.model.moving_ends[i].solve):
            result.values[i] = np.where(alone & ~idle, end, result.values[i])

    def _settle(self, result: Optimum) -> None:
        """Make the curve that of the edge beyond the data too, and note the way back on a ridge."""
        z = self.found.x
        is_zero = (result.fates == Fate.AT_END) & (result.values == 0)
        if is_zero.any():
            tidy = np.where(
                is_zero, _AS_ZERO, np.where(result.fates == Fate.WITHOUT_EFFECT, 0.0, z)
            )
            z = np.where(self._is_level(tidy), tidy, z)
            result.inner[:] = self.transform.values(z, self.members)
        running = result.fates >= Fate.RISES
        if running.any():
            # The outward direction, projected on the flat axes.
            shares = np.einsum("bij,ib->bj", self.axes, np.sign(z) * running) * self.is_flat
            outward = np.einsum("bij,bj->ib", self.axes, shares)
            outward /= np.abs(outward).max(axis=0)
            back = z - 2 * outward
            # A thin tail levels off so abruptly that only a short step back is still level.
            for length in _SHORTER_STEPS:
                is_off = running.any(axis=0) & ~is_creeping(self.found) & ~self._is_level(back)
                if not is_off.any():
                    break
                back = np.where(is_off, z - length * outward, back)
            is_far_enough = ~is_creeping(self.found) | (np.abs(z).max(axis=0) > _OUT_OF_RANGE)
            is_on_ridge = self._is_level(back) & is_far_enough
            result.behind[:] = np.where(
                is_on_ridge, self.transform.values(back, self.members), np.nan
            )
