"""Starting points for the iterative methods, each from its own sample alone."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from relsim.designs.samples import Samples
from relsim.distributions.model import Model
from relsim.distributions.parameter import Parameter
from relsim.distributions.shortcuts import Line
from relsim.estimators.positions import fit_line, plotting_hazards
from relsim.numerics.arrays import Array, Index, Value, pick
from relsim.numerics.jet import total, variables
from relsim.numerics.optimize import Objective, lowest, minimize

_ANCHOR_SHARES = (0.0, 0.2, 0.5, 0.8, 1.0)
# Only a sample this small is likely to have a second optimum, or to mislead the first start.
_FEW_ROWS = 200


def starting_points(model: Model, samples: Samples) -> Iterator[Array]:
    """Coordinates, (free, batch), best first. Later ones are worked out only if asked for."""
    if model.line:
        return _along_line(model, model.line, samples.ordered)
    return _through_anchors(model, samples.ordered)


def other_thresholds(model: Model, ordered: Samples, point: Array) -> Iterator[Array]:
    """`point`, then lines that start the support in the gaps around it and before the data.

    A value that falls outside the support stops pulling on the fit, so a distance between CDFs
    has a local minimum in each of several gaps.
    """
    yield point
    line, y = model.line, ordered.log_times
    assert line
    location, slope = line.from_theta(model.with_coordinates(point).theta)
    gaps = np.vstack([y[0] - 1 / (len(y) * slope), (y[1:] + y[:-1]) / 2])
    outside = (y < location).sum(axis=0)
    for gap in (0 * outside, *(outside + shift for shift in (-2, -1, 1, 2, 3))):
        moved = np.take_along_axis(gaps, np.clip(gap, 0, len(y) - 1)[None], axis=0)[0]
        # Pivot about the median, so that the line still runs through the data.
        middle = y[len(y) // 2]
        turned = slope * np.clip((middle - location) / (middle - moved), 0.5, 2)
        yield model.coordinates(model.free_values(line.to_theta(moved, turned)))


def first_failure(samples: Samples) -> Array:
    """ln of the earliest time by which a unit is known to have failed."""
    return np.where(samples.events > 0, samples.log_times, np.inf).min(axis=0)


def _along_line(model: Model, line: Line, ordered: Samples) -> Iterator[Array]:
    def point(location: Array, slope: Array) -> Array:
        if model.threshold is not None:
            slope = slope if line.slope is None else np.full_like(slope, line.slope)
            location = np.minimum(location, first_failure(ordered) - 1 / (ordered.rows * slope))
        return model.coordinates(model.free_values(line.to_theta(location, slope)))

    yield point(*fit_line(line, ordered))
    # A line so shallow that no observation lies far out in a tail.
    first, last = ordered.log_times[0], ordered.log_times[-1]
    reach = last - first + (0 if line.location is None else np.abs(last - line.location))
    yield point(last, np.where(reach > 0, 1 / reach, 1.0))


def _through_anchors(model: Model, ordered: Samples) -> Iterator[Array]:
    """Bend the cumulative hazard through five of the failures, from the best of a few guesses."""
    passed = np.broadcast_to(np.cumsum(ordered.events, axis=0), ordered.log_times.shape)
    wanted = (np.maximum(share * passed[-1], 0.5) for share in _ANCHOR_SHARES)
    rows = np.minimum([(passed < count).sum(axis=0) for count in wanted], ordered.rows - 1)
    log_t = np.take_along_axis(ordered.log_times, rows, axis=0)
    levels = np.log(np.take_along_axis(plotting_hazards(ordered), rows, axis=0))

    def misfit(x: Sequence[Value], index: Index) -> Value:
        curve = model.with_coordinates(x).at(pick(log_t, index))
        return total((curve.log_cumulative_hazard - pick(levels, index)) ** 2)

    def with_every_say(x: Sequence[Value], index: Index) -> Value:
        """The misfit, unless a parameter is so far out that it no longer moves the curve."""
        slopes = (
            model.with_coordinates(variables(x)).at(log_t).log_cumulative_hazard.gradient(len(x))
        )
        return misfit(x, index) + 1e6 * (np.abs(slopes).max(axis=1) < 0.01).sum(axis=0)

    def best_guess(judge: Objective, powers: Sequence[int]) -> Array:
        each = (_guesses(model, p, log_t, powers) for p in model.free)
        guess = lowest(judge, map(np.array, itertools.product(*each)))
        return minimize(_tethered(misfit, guess, pull), guess, rough=True).x

    pull = np.full(len(model.free), 1e-3)
    first = best_guess(misfit, (1, -1))
    yield first
    if len(model.free) <= 3 and model.free[0].role == "unstated":
        yield best_guess(with_every_say, (1, -1, 2, -2))
    if ordered.rows > _FEW_ROWS:
        return
    shapes = [i for i, parameter in enumerate(model.free) if parameter.role != "scale"]
    for i, shift in itertools.product(shapes, (-1.5, 1.5)):
        moved = first.copy()
        moved[i] += shift
        firm = np.where(np.arange(len(pull)) == i, 10.0, pull)
        yield minimize(_tethered(misfit, moved, firm), moved, rough=True).x


def _guesses(
    model: Model, parameter: Parameter, anchors: Array, powers: Sequence[int]
) -> list[Array]:
    """Coordinates at which the parameter is a pure number, or the median time to these powers."""
    log_median = anchors[len(anchors) // 2]
    zero = np.zeros_like(log_median)
    if parameter.role != "unstated":
        return [log_median if parameter.role == "scale" else zero]
    if parameter.name in model.family.support_ends:
        is_start = parameter.name == model.family.support_ends[0]
        beyond = (anchors[0] - gap if is_start else anchors[-1] + gap for gap in (0.05, 0.7))
        return [parameter.coordinate(np.exp(log_t)) for log_t in beyond]
    if parameter.domain == "real":
        return [zero + 0.1, zero - 0.1, log_median, *(np.exp(k * log_median) for k in powers)]
    if np.isfinite(parameter.high - parameter.low):
        return [zero - 0.7, zero + 0.7]
    return [zero + 0.1, *(k * log_median for k in powers)]


def _tethered(objective: Objective, post: Array, pull: Array) -> Objective:
    """Add a pull towards `post`, so that five points cannot send a start off to infinity."""

    def tethered(x: Sequence[Value], index: Index) -> Value:
        strays = zip(x, pick(post, index), pull, strict=True)
        return objective(x, index) + sum((at - home) ** 2 * force for at, home, force in strays)

    return tethered
