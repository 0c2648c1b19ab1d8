"""A family with all of its parameters set, or with some known and the rest to estimate."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relsim.distributions.curve import Curve
from relsim.distributions.family import Family
from relsim.distributions.parameter import Parameter
from relsim.distributions.shortcuts import Known, Line, ProportionalHazard, Theta
from relsim.numerics.arrays import Array, Value


@dataclass(frozen=True)
class Distribution:
    """One member of a family, or one for each sample of a block."""

    family: Family
    theta: Theta

    def at(self, log_t: Value) -> Curve:
        return self.family.curve(log_t, self.theta)

    def log_quantile(self, hazard: Array) -> Value:
        return self.family.log_quantile(hazard, self.theta)

    def log_percentile(self, p: Value) -> Value:
        """ln t at which F(t) = p."""
        return self.log_quantile(-np.log1p(-np.asarray(p)))

    def __getitem__(self, name: str) -> Value:
        return self.theta[self.family.names.index(name)]


@dataclass(frozen=True)
class Model:
    """All that an estimator is told about the distribution."""

    family: Family
    known: Known

    def __hash__(self) -> int:
        return hash((self.family, *sorted(self.known.items())))

    @cached_property
    def free(self) -> list[Parameter]:
        return [p for p in self.family.parameters if p.name not in self.known]

    @cached_property
    def line(self) -> Line | None:
        return self.family.line(self.known)

    @cached_property
    def proportional_hazard(self) -> ProportionalHazard | None:
        return self.family.proportional_hazard(self.known)

    @property
    def threshold(self) -> int | None:
        """Where among the free parameters the start of the support is, if it is unknown."""
        return next((i for i, p in enumerate(self.free) if p.name == self.family.threshold), None)

    def with_values(self, values: Iterable[Value]) -> Distribution:
        """The distribution with these values of the free parameters."""
        given = dict(zip((p.name for p in self.free), values, strict=True)) | dict(self.known)
        return Distribution(self.family, tuple(given[name] for name in self.family.names))

    def with_coordinates(self, x: Array | Sequence[Value]) -> Distribution:
        return self.with_values(p.value(row) for p, row in zip(self.free, x, strict=True))

    def free_values(self, theta: Theta) -> Array:
        """Shape (free, batch), from values of all the parameters."""
        pairs = zip(self.family.names, theta, strict=True)
        return np.array(np.broadcast_arrays(*(v for name, v in pairs if name not in self.known)))

    def coordinates(self, values: Array) -> Array:
        return np.array([p.coordinate(row) for p, row in zip(self.free, values, strict=True)])

    def values(self, x: Array) -> Array:
        return np.array([p.value(row) for p, row in zip(self.free, x, strict=True)])

    def contains(self, values: Array) -> Array:
        """Which columns of (free, batch) lie in the parameter space."""
        return np.all([p.contains(row) for p, row in zip(self.free, values, strict=True)], axis=0)
