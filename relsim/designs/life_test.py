"""The general life test: removals at the failures, and a rule for when to stop."""

from dataclasses import dataclass

import numpy as np

from relsim.designs.samples import Samples
from relsim.distributions.distribution import Source
from relsim.numerics.arrays import Array


@dataclass(frozen=True)
class LifeTest:
    """With m planned failures, it stops at max(X₍least₎, min(X₍ₘ₎, time))."""

    #: (m,): the survivors that are withdrawn at each failure. The last takes all that are left.
    removals: Array
    time: float = np.inf
    least: int = 0
    #: Whether `time` ends only the removals, which then wait for the last failure.
    adaptive: bool = False
    #: What is on test and withdrawn is groups of this size. A group leaves at its first failure.
    group_size: int = 1

    def draw(self, source: Source, rng: np.random.Generator, count: int) -> Samples:
        gaps, removals = (
            rng.standard_exponential((len(self.removals), count)),
            self.removals[:, None],
        )
        log_times = source.log_lifetimes(failure_hazards(gaps, self._units(removals)))
        if self.adaptive:
            # Up to the first failure after the time, the planned test and this one are the same.
            removals = removals * (log_times <= np.log(self.time))
            removals[-1] += self.removals.sum() - removals.sum(axis=0)
            log_times = source.log_lifetimes(failure_hazards(gaps, self._units(removals)))
        survivors = self._units(removals)
        ends_together = not survivors[:-1].any()
        if self.adaptive or self.time == np.inf:
            failed = np.ones((len(gaps), 1))
            return Samples(log_times, failed, survivors, ends_together=ends_together)
        stop = np.log(self.time)
        if self.least:
            stop = np.maximum(stop, log_times[self.least - 1])
        failed = (log_times <= stop).astype(float)
        return Samples(
            np.minimum(log_times, stop), failed, 1 + survivors - failed, ends_together=ends_together
        )

    def _units(self, removals: Array) -> Array:
        """The units that leave unfailed at each failure."""
        return self.group_size * (removals + 1.0) - 1


def failure_hazards(gaps: Array, survivors: Array) -> Array:
    """In cumulative hazard, gaps between failures are exponential at the rate of units on test.

    `gaps` are standard exponential, (failures, batch), and `survivors` leave at each failure.
    """
    on_test = np.cumsum(survivors[::-1] + 1, axis=0)[::-1]
    return np.cumsum(gaps / on_test, axis=0)
