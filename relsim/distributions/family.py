"""What a family of lifetime distributions must state, and what it may add."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from types import MappingProxyType
from typing import Any

from relsim.distributions import general
from relsim.distributions.curve import Curve
from relsim.distributions.parameter import Parameter
from relsim.distributions.shortcuts import (
    Known,
    Limit,
    Line,
    ProportionalHazard,
    Reliability,
    Theta,
)
from relsim.numerics.arrays import Array, Value


class Family(ABC):
    """A family states its parameters and its `curve`. Everything else has a general default.

    Formulas use NumPy and `numerics.special`, so they take jets and need no derivatives.
    """

    name: str
    title: str
    formula: str  # R(t), for people to read
    parameters: tuple[Parameter, ...]
    aliases: tuple[str, ...] = ()
    #: Parameters that a study may leave out, which are then known at these values.
    defaults: Known = MappingProxyType({})
    #: The parameter at which the support begins, if one does.
    threshold: str | None = None
    #: For a formula, the parameters (or None) at which its support starts and ends. They only
    #: guide the starting points: without `threshold`, an optimum at the edge is a failure.
    support_ends: tuple[Any, ...] = ()

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def declaration(self) -> str | dict[str, Any]:
        """The value of a study file's `distribution` key."""
        return self.name

    @abstractmethod
    def curve(self, log_t: Value, theta: Theta) -> Curve:
        """The density and tails at ln t, which broadcasts against the parameters."""

    def log_quantile(self, hazard: Array, theta: Theta) -> Value:
        """ln t at which the cumulative hazard reaches `hazard`."""
        return general.log_quantile(self.curve, hazard, theta)

    def tail_index(self, theta: Theta) -> Value:
        """Moments of this order and above are infinite."""
        return general.tail_index(self.curve, theta)

    def log_moment(self, order: int, theta: Theta) -> Value:
        """ln E[T^order]; infinity where it does not exist."""
        return general.log_moment(self.log_quantile, order, theta, self.tail_index(theta))

    def bare_reliability(self, log_t: Array, theta: Theta) -> Array:
        """The formula for R(t) applied outside the support too (`clip: false`)."""
        return self.curve(log_t, theta).reliability

    def check(self, theta: Theta) -> None:  # noqa: B027 - built-in families hold everywhere
        """Raise `KeyedError` if this is no distribution at parameters within their domains."""

    # Shortcuts. Each gives None where the known parameters leave no such structure.

    def line(self, known: Known) -> Line | None:
        return None

    def proportional_hazard(self, known: Known) -> ProportionalHazard | None:
        return None

    def maximum_likelihood(
        self, log_t: Array, failed: Array | None, survivors: Array | None, known: Known
    ) -> Theta | None:
        """The MLE from a complete or right-censored block. NaN defers to the general route."""
        return None

    def rule(self, method: str, known: Known) -> Callable[[Array], Theta] | None:
        """A published estimator of this family alone, on sorted, complete log times."""
        return None

    def unbiased_reliability(self, known: Known) -> Callable[[Array], Reliability] | None:
        """The UMVUE of R(t) from complete log times, beyond that of `proportional_hazard`."""
        return None

    def limits(self, known: Known) -> list[Limit]:
        return []
