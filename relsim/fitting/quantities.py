"""What a fit reports, each on the unbounded scale where its interval is made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relsim.distributions.model import Model
from relsim.numerics.arrays import Array, Value

PERCENTILES = (0.1, 0.5)


@dataclass(frozen=True)
class Quantities:
    """In order: the parameters' coordinates, ln H and ln hazard at each time, the log
    percentiles, and the log mean."""

    model: Model
    log_times: Array

    def __len__(self) -> int:
        return self.mean + 1

    @property
    def reliability(self) -> slice:
        return slice(first := len(self.model.free), first + len(self.log_times))

    @property
    def hazard(self) -> slice:
        return slice(first := self.reliability.stop, first + len(self.log_times))

    @property
    def percentiles(self) -> slice:
        return slice(first := self.hazard.stop, first + len(PERCENTILES))

    @property
    def mean(self) -> int:
        return int(self.percentiles.stop)

    def one(self, i: int, x: Sequence[Value]) -> Value:
        """Quantity `i` at the coordinates `x`, which are (batch,) arrays or jets."""
        if i < len(x):
            return x[i]
        fitted = self.model.with_coordinates(x)
        if i < self.hazard.start:
            return fitted.at(self.log_times[i - len(x)]).log_cumulative_hazard
        if i < self.percentiles.start:
            return fitted.at(self.log_times[i - self.hazard.start]).log_hazard
        if i < self.mean:
            return fitted.log_percentile(PERCENTILES[i - self.percentiles.start])
        return self.model.family.log_moment(1, fitted.theta)

    def at(self, values: Array) -> Array:
        """All of them, (quantities, batch), from the free parameters."""
        x = list(self.model.coordinates(values))
        return np.array(np.broadcast_arrays(*(self.one(i, x) for i in range(len(self)))))

    def natural(self, unbounded: Array) -> Array:
        """Back to parameters, R, hazards and times. R falls as ln H rises."""
        result = np.exp(unbounded)
        result[: len(self.model.free)] = self.model.values(unbounded[: len(self.model.free)])
        result[self.reliability] = np.exp(-result[self.reliability])
        return result
