"""The conditional bootstrap of right-censored data (Davison and Hinkley 1997, section 3.5).

A censored unit keeps its censoring time. A failed one gets a time drawn from the Kaplan–Meier
curve of the censoring, given that it exceeds the failure.
"""

import numpy as np

from relsim.designs.samples import Samples
from relsim.numerics.arrays import Array


def censored_like(
    observed: Samples, lives: Array, rng: np.random.Generator, entries: Array | None = None
) -> Samples:
    """New log `lives`, (units, batch), censored as the units of `observed` were."""
    stops, longest = censoring_times(observed, rng, lives.shape[1]), observed.log_times[-1]
    # A unit that never fails is followed for as long as any in the data was.
    return censor(lives, np.where(np.isposinf(lives), np.minimum(stops, longest), stops), entries)


def censoring_times(observed: Samples, rng: np.random.Generator, count: int) -> Array:
    """Their logarithms, (units, count). The columns of `observed` have the same units in a row."""
    leaving = observed.units - observed.events
    # With late entry the units at risk can run out before the end, where the curve must not.
    staying = np.cumprod(np.maximum(1 - leaving / observed.at_risk, 1e-9), axis=0)
    row = np.repeat(np.arange(observed.rows), observed.units[:, 0].astype(int))
    levels = staying[row] * rng.random((len(row), count))
    if observed.count == 1:
        drawn = np.searchsorted(-staying[:, 0], -levels, "right")
    else:
        # Lifting each column above the one before lets one search serve them all.
        columns = np.arange(count)
        drawn = np.searchsorted((2 * columns - staying).T.ravel(), 2 * columns - levels, "right")
        drawn -= observed.rows * columns
    times = np.vstack([observed.log_times, np.full(observed.count, np.inf)])
    return np.take_along_axis(times, np.where(leaving[row] > 0, row[:, None], drawn), axis=0)


def censor(lives: Array, stops: Array, entries: Array | None = None) -> Samples:
    return in_order(np.minimum(lives, stops), lives > stops, entries)


def in_order(log_times: Array, censored: Array, entries: Array | None = None) -> Samples:
    order = np.lexsort((censored, log_times), axis=0)
    survivors = np.take_along_axis(censored, order, axis=0).astype(float)
    return Samples(
        np.take_along_axis(log_times, order, axis=0),
        1 - survivors,
        survivors,
        log_entries=None if entries is None else np.take_along_axis(entries, order, axis=0),
    )
