"""What the names in an estimator's formula stand for."""

from functools import cached_property

import numpy as np

from relsim.designs.samples import Samples
from relsim.distributions.distribution import Distribution
from relsim.numerics.arrays import EVERY, Array, Index, Value, pick

#: The lists, with how many more values each has than there are failures.
OF_SAMPLE, OF_FIT = {"x": 0, "i": 0, "removed": 0}, {"F": 0, "R": 0, "f": 0, "D": 1}
NUMBERS = ("n", "d", "stop")


class Observed:
    """The failures of each sample in order, at the top of (rows, batch) arrays."""

    def __init__(self, samples: Samples) -> None:
        self._ordered = ordered = samples.ordered
        self.counts = ordered.events.sum(axis=0).astype(int)
        self._rows: Array | None = None
        if ordered.failed is not None and not ordered.failed.all():
            failed = np.broadcast_to(ordered.failed, ordered.log_times.shape)
            self._rows = np.argsort(failed == 0, axis=0, kind="stable")[: max(self.counts.max(), 1)]

    def _of_failures(self, values: Array) -> Array:
        if self._rows is None:
            return values
        return np.take_along_axis(values + 0 * self._ordered.log_times[:1], self._rows, axis=0)

    @cached_property
    def log_x(self) -> Array:
        return self._of_failures(self._ordered.log_times)

    @cached_property
    def _values(self) -> dict[str, Value]:
        ordered, removed = self._ordered, np.zeros((len(self.log_x), 1))
        if ordered.survivors is not None:
            removed = self._of_failures(_at_failures(ordered))
        return {
            "x": np.exp(self.log_x),
            "i": np.arange(1.0, len(self.log_x) + 1)[:, None],
            "removed": removed,
            "n": ordered.units.sum(axis=0),
            "d": self.counts.astype(float),
            "stop": np.exp(ordered.log_times[-1]),
        }

    def value(self, name: str, index: Index = EVERY) -> Value:
        """None for any other name."""
        return pick(self._values.get(name), index)

    def of_fit(self, name: str, fitted: Distribution, index: Index) -> Array:
        curve = fitted.at(pick(self.log_x, index))
        if name == "D":
            is_seen = self.value("i") <= pick(self.counts, index)
            return np.diff(np.where(is_seen, curve.cdf, 1.0), axis=0, prepend=0.0, append=1.0)
        if name == "f":
            return np.exp(curve.log_density)
        return curve.cdf if name == "F" else curve.reliability


def _at_failures(ordered: Samples) -> Array:
    """The survivors that leave at each row's failure. In real data they have rows of their own."""
    log_times, shape = ordered.log_times, ordered.log_times.shape
    rows, columns = np.indices(shape)
    latest = np.maximum.accumulate(np.where(ordered.events > 0, rows, 0), axis=0)
    leaving = (ordered.units - ordered.events) * (log_times[latest, columns] == log_times)
    places = (latest * shape[1] + columns).ravel()
    return np.bincount(places, leaving.ravel(), log_times.size).reshape(shape)
