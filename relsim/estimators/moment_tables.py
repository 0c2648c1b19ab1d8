"""Moment equations that come down to one equation in a shape, which is tabulated.

Let T = location + c·Z, where Z has the shape alone. The relative spread of Z does not depend on c,
and its skewness depends on neither c nor the location. So the last statistic gives the shape, the
spread then gives the mean of c·Z, and the location is what is left of the mean of T.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from relsim.distributions.model import Model, Populations
from relsim.distributions.space import START
from relsim.distributions.trials import trial_values
from relsim.numerics.arrays import Array, Value
from relsim.numerics.roots import Inverse
from relsim.numerics.tabulated import Tabulated

#: ln of the mean, then the log ratios, of some distributions: that many statistics in all.
Expected = Callable[[Populations, int], list[Value]]
#: The relative spread and the skewness, from the two log ratios.
Standardise = Callable[[Array, Array], tuple[Array, Array]]

# The coordinates of the shape that a table may cover, without and with a location, and its step.
_SHAPES, _SHIFTED_SHAPES, _STEP = (-2.5, 5.0), (-6.0, 11.0), 1 / 16
# The error allowed in a tabulated logarithm, and in a tabulated skewness.
_ERROR, _SKEWNESS_ERROR = 1e-9, 1e-7
# Below this relative spread, rounding in the third moment exceeds `_SKEWNESS_ERROR`.
_LEAST_SPREAD = 5e-3
# The largest skewness, which is under √n in a sample, and the largest |ln E[Z]| in a table.
_MOST_SKEW, _MOST_LOG_MEAN = 1e3, 30.0
# The times past a location at which it is tried, and the error in ln R that it may leave.
_TRIAL_TIMES, _SHIFT_ERROR = np.array([[0.3], [1.0], [2.5]]), 1e-6


class ShapeTable:
    """For a formula whose unknowns are a shape, a parameter with a unit, and perhaps a location."""

    def __init__(
        self,
        model: Model,
        expected: Expected,
        standardise: Standardise,
        scale: int,
        location: int | None,
    ) -> None:
        self._model, self._expected, self._standardise = model, expected, standardise
        self._scale, self._location = scale, location
        self._ends = _SHAPES if location is None else self._precise_shapes()
        # The tables have the same knots, so the moments there are worked out once.
        moments = lru_cache(maxsize=1)(lambda shapes: self._of_shape(np.frombuffer(shapes)))

        def table(row: int, error: float) -> Tabulated:
            return Tabulated(lambda s: moments(s.tobytes())[row], *self._ends, _STEP, error)

        self._log_mean, self._log_spread = table(0, _ERROR), table(1, _ERROR)
        self._last = self._log_spread if location is None else table(2, _SKEWNESS_ERROR)
        self._shape = Inverse(self._last, *self._ends)

    @classmethod
    def of(cls, model: Model, expected: Expected, standardise: Standardise) -> "ShapeTable | None":
        """None unless the model has that form, and the last statistic is monotone in the shape."""
        units, location = model.family.units or {}, _location(model)
        scales = [i for i, p in enumerate(model.free) if p.name in units and i != location]
        if len(scales) != 1 or not len(model.free) - 1 == len(units) == 1 + (location is not None):
            return None
        scale = model.free[scales[0]]
        domain = "real" if units[scale.name].shifts else "positive"
        if scale.domain != domain or scale.role != "unstated":
            return None
        table = cls(model, expected, standardise, scales[0], location)
        return table if table._shape.exists else None

    def solve(self, observed: Array) -> tuple[Array, Array]:
        """The coordinates or NaN, and which samples may have a solution beyond the table."""
        log_mean, *ratios = observed
        if self._location is None:
            shape = self._shape(ratios[0])
            return self._coordinates(shape, log_mean, 0.0), np.isnan(shape)
        spread, skewness = self._standardise(*ratios)
        last = np.arcsinh(skewness)
        shape, parameter = self._shape(last), self._model.free[self._location]
        # Past the narrow end of the table the location only falls, so that end gives a bound.
        ends = np.array(self._ends) + np.array([1, -1]) * _ERROR
        narrow, wide = ends[np.argsort(self._log_spread(ends))]
        at_narrow, at_wide = self._last(np.array([narrow, wide]))
        is_narrower = (last - at_narrow) * (at_wide - at_narrow) < 0
        log_share = np.log(spread) - _at(self._log_spread, np.where(is_narrower, narrow, shape))
        location = -np.exp(log_mean) * np.expm1(log_share)
        x = self._coordinates(shape, log_mean + log_share, parameter.coordinate(location))
        is_open = np.isnan(shape) & np.isfinite(skewness) & ~(location < parameter.low)
        return np.where(parameter.contains(location), x, np.nan), is_open

    def _coordinates(self, shape: Array, log_mean: Array, location: Value) -> Array:
        """`log_mean` is that of c·Z."""
        unit = (self._model.family.units or {})[self._model.free[self._scale].name]
        shift = (log_mean - _at(self._log_mean, shape)) * unit.power(self._standard(shape).theta)
        given = {self._scale: shift, self._location: location}
        return np.array([given.get(i, shape) for i in range(len(self._model.free))]) + 0 * shift

    def _standard(self, shape: Array) -> Populations:
        """The distribution of Z."""
        return self._model.with_values(
            0.0 if i == self._location else p.value(0.0 if i == self._scale else shape)
            for i, p in enumerate(self._model.free)
        )

    def _of_shape(self, shape: Array) -> Array:
        """ln of the mean of Z, ln of its relative spread and, with a location, arsinh skewness."""
        log_mean, *ratios = self._expected(self._standard(shape), len(self._model.free))
        if self._location is None:
            return np.array([log_mean, *ratios])
        spread, skewness = self._standardise(*ratios)
        return np.array([log_mean, np.log(spread), np.arcsinh(skewness)])

    def _precise_shapes(self) -> tuple[float, float]:
        """The unbroken range nearest to 0 in which the skewness exists and keeps its digits."""
        shapes = np.arange(*_SHIFTED_SHAPES, 4 * _STEP)
        log_mean, log_spread, last = self._of_shape(shapes)
        is_usable = (log_spread > np.log(_LEAST_SPREAD)) & (np.abs(last) < np.arcsinh(_MOST_SKEW))
        is_usable &= np.abs(log_mean) < _MOST_LOG_MEAN
        runs = np.cumsum(~is_usable)
        nearest = np.argmin(np.where(is_usable, np.abs(shapes), np.inf))
        usable = shapes[is_usable & (runs == runs[nearest])]
        return (usable[0], usable[-1]) if usable.size > 1 else _SHAPES


def _at(table: Tabulated, shape: Array) -> Array:
    """NaN where there is no shape, at no cost."""
    result, found = np.full(shape.shape, np.nan), np.isfinite(shape)
    result[found] = table(shape[found])
    return result


def _location(model: Model) -> int | None:
    """The unknown m, if the support starts at m and R(t; m) = R(t − m; 0), by trial."""
    for i, end in model.moving_ends.items():
        if end.side == START and end.solve is None:
            values = list(trial_values(model.free))
            shifted = model.with_values(values).single.at(np.log(_TRIAL_TIMES + np.abs(values[i])))
            gap, values[i] = np.abs(values[i]) - values[i], 0.0
            at_zero = model.with_values(values).single.at(np.log(_TRIAL_TIMES + gap))
            if np.allclose(shifted.log_reliability, at_zero.log_reliability, rtol=_SHIFT_ERROR):
                return i
    return None
