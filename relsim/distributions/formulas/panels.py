"""Integrals up to every time of a sample, as running sums of panels between neighbouring times.

Each panel has the three-point Gauss–Legendre rule in ln t, checked against Simpson's rule. Only the
outermost times, and those beside a panel that fails, need an integral to an end of the support.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relsim.distributions.shortcuts import Theta
from relsim.numerics.arrays import Array, Value
from relsim.numerics.jet import Jet, either, plain, stacked_total, where

#: ln of the density or the hazard, from ln t and the parameters.
LogRate = Callable[[Value, Theta], Value]

#: With fewer times than this, panels save too little.
LEAST_TIMES = 6
# The Gauss–Legendre rule on (0, 1).
_NODES, _WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
# The relative error of Simpson's rule that passes. Gauss's is about its power 3/2, so under 1e-8.
_SIMPSON_ERROR = 2e-5
# The pieces that a failed panel is cut into, and the widest piece in ln t, which may hide no peak.
_PIECES, _WIDEST = 8, 0.5
# Sums are not kept in logarithms, so a panel must be within this factor of 1.
_RANGE = 1e100


@dataclass(frozen=True)
class Panels:
    #: (times − 1, batch): the integral from each time to the next, and 0 where it is not sound.
    areas: Value
    is_sound: Array

    @classmethod
    def between(cls, log_rate: LogRate, log_t: Array, theta: Theta, is_inside: Array) -> "Panels":
        """`log_t` is (times, batch) and ascends. `is_inside` marks the times within the support."""
        low, high, is_inside = log_t[:-1], log_t[1:], is_inside[:-1] & is_inside[1:]
        areas, is_sound = _gauss(log_rate, log_t, theta)
        is_sound &= is_inside
        areas = where(is_sound, areas, 0.0)
        if (again := ~is_sound & is_inside & (high - low < _PIECES * _WIDEST)).any():
            cuts = np.linspace(low[again], high[again], _PIECES + 1)
            pieces, passed = _gauss(log_rate, cuts, tuple(gathered(p, again) for p in theta))
            is_sound[again] = passed.all(axis=0)
            areas = areas + scattered(where(is_sound[again], stacked_total(pieces), 0.0), again)
        return cls(areas, is_sound)

    def breaks(self, upward: bool) -> Array:
        """(times, batch): where a running sum starts afresh, as no sound panel leads there."""
        return ~_at_times(self.is_sound, upward)

    def log_sums(self, log_seeds: Value, upward: bool) -> Value:
        """ln of the running sums, given ln of the integral at each of the `breaks`."""
        breaks, way = self.breaks(upward), 1 if upward else -1
        is_summed = breaks & (plain(log_seeds) > -np.inf)
        terms = _mapped(self.areas, lambda part: _at_times(part, upward))
        terms = terms + where(is_summed, np.exp(log_seeds), 0.0)
        joins = ~breaks[::way]

        def running(part: Array) -> Array:
            sums = part[::way].copy()
            for i in range(1, len(sums)):
                np.add(sums[i], sums[i - 1], out=sums[i], where=joins[i])
            return sums[::way]

        return either(breaks, log_seeds, np.log(_mapped(terms, running)))


def _gauss(log_rate: LogRate, cuts: Array, theta: Theta) -> tuple[Value, Array]:
    """The integral over t between neighbouring rows of ln t, and whether it passed its check."""
    width = np.diff(cuts, axis=0)
    nodes = cuts[:-1] + width * _NODES[:, None, None]
    heights = np.exp(log_rate(nodes, theta) + nodes)
    mean = _mapped(heights, lambda part: np.einsum("i,ijk->jk", _WEIGHTS, part))
    at_cuts = np.exp(log_rate(cuts, tuple(map(plain, theta))) + cuts)
    simpson, gauss = (at_cuts[:-1] + 4 * plain(heights)[1] + at_cuts[1:]) / 6, plain(mean)
    is_sound = (np.abs(simpson - gauss) < _SIMPSON_ERROR * gauss) & (width < _WIDEST)
    return mean * width, is_sound & (gauss < _RANGE) & (gauss > 1 / _RANGE)


def _at_times(of_panels: Array, upward: bool) -> Array:
    """For each time, the value of the panel that leads there, and zero if none does."""
    none = np.zeros_like(of_panels[:1])
    return np.concatenate([none, of_panels] if upward else [of_panels, none])


def reordered(value: Value, order: Array) -> Value:
    """An array or jet with the rows of each column taken in this order."""
    return _mapped(value, lambda p: np.take_along_axis(np.broadcast_to(p, order.shape), order, 0))


def gathered(value: Value, wanted: Array) -> Value:
    """The wanted entries of an array or jet that broadcasts against the mask, in one row."""
    return _mapped(value, lambda part: np.broadcast_to(part, wanted.shape)[wanted])


def scattered(value: Value, wanted: Array) -> Value:
    """The inverse of `gathered`, with zero for the other entries."""

    def placed(part: Value) -> Array:
        result = np.zeros(wanted.shape)
        result[wanted] = part
        return result

    return _mapped(value, placed)


def _mapped(value: Value, linear: Callable[[Array], Array]) -> Value:
    return value.map(linear) if isinstance(value, Jet) else linear(value)
