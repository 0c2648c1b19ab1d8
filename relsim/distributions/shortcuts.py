"""Structure that a family may declare, from which estimators get closed forms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from relsim.numerics.arrays import Array, Value

#: One value for each parameter, in the family's order: floats, (batch,) arrays or jets.
Theta: TypeAlias = tuple[Value, ...]
Known: TypeAlias = Mapping[str, float]
#: R̂ at log times of shape (times, 1) or (times, batch).
Reliability: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class Line:
    """Probability paper: ordinate(H) = slope·(ln t − location), H being the cumulative hazard."""

    ordinate: Callable[[Value], Value]
    to_theta: Callable[[Value, Value], Theta]  # from (location, slope)
    from_theta: Callable[[Theta], tuple[Value, Value]]
    location: float | None = None  # where the known parameters fix it
    slope: float | None = None


@dataclass(frozen=True)
class ProportionalHazard:
    """H(t) = rate·baseline(ln t), with the rate the only unknown. If reversed, −ln F(t) is that."""

    baseline: Callable[[Array], Array]
    to_theta: Callable[[Value], Theta]
    rate: Callable[[Theta], Value]
    #: Whether the unknown parameter is the rate itself, and not a power of it.
    is_rate: bool = True
    is_reversed: bool = False
