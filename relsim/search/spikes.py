"""Telling a density that describes a sample from one that has closed in on a few of its values."""

import numpy as np

from relsim.designs.samples import Samples
from relsim.distributions.distribution import Distribution
from relsim.numerics.arrays import Array

#: A peak that covers this many neighbouring values is a feature of the data.
NEIGHBOURS = 5
# With fewer, a run of neighbours is most of the sample, and any peak would look like a spike.
_LEAST_FAILURES = 8
#: An optimum with a taller spike is used only if there is no other. A lower one gets a warning.
MAX_SPIKE, NOTABLE_SPIKE = 5.0, 2.5


def peak_density(fitted: Distribution, ordered: Samples) -> Array:
    """The highest density of ln T at the data, times the span of the data in ln t."""
    log_t = ordered.log_times
    heights = np.fmax.reduce(fitted.at(log_t).log_density + log_t, axis=0)
    span = log_t[-1] - log_t[0]
    return np.nan_to_num(np.exp(heights)) * np.where(span > 0, span, 1.0)


def spike_heights(fitted: Distribution, ordered: Samples) -> Array:
    """For each row, its density of ln T over the mean density in a run of neighbours.

    The run is the densest one that holds the row, so the rim of a real cluster is no spike.
    """
    log_t, last = ordered.log_times, NEIGHBOURS - 1
    size = np.broadcast_shapes(log_t.shape, *map(np.shape, fitted.theta))
    if ordered.rows < _LEAST_FAILURES:
        return np.zeros(size)
    # Neighbours are failures, so those come first and the other rows are blanked.
    is_failure = np.broadcast_to(ordered.events > 0, log_t.shape)
    order = np.argsort(~is_failure, axis=0, kind="stable")
    log_t = np.take_along_axis(np.where(is_failure, log_t, np.nan), order, axis=0)
    curve = fitted.at(log_t)
    cdf = curve.cdf
    means = (cdf[last:] - cdf[:-last]) / (log_t[last:] - log_t[:-last])
    densest = np.zeros(cdf.shape)
    for first in range(NEIGHBOURS):
        rows = slice(first, first + len(means))
        densest[rows] = np.fmax(densest[rows], means)
    heights = np.where(densest > 0, np.exp(curve.log_density + log_t) / densest, 0.0)
    heights = np.nan_to_num(heights) * (is_failure.sum(axis=0) >= _LEAST_FAILURES)
    return np.take_along_axis(
        heights, np.broadcast_to(order.argsort(axis=0), heights.shape), axis=0
    )
