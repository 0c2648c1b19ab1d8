"""The shape of a family's parameter space: its edges, its units and its mirror images."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from relsim.distributions.parameter import Parameter
from relsim.distributions.shortcuts import Theta
from relsim.numerics.arrays import Array, Value

START, END = 0, 1


@dataclass(frozen=True)
class SupportEnd:
    """An end of the support that one parameter moves, so that it can meet an observation."""

    side: int  # START or END
    parameter: str
    #: The parameter's value that puts the end at a time, given the others.
    #: None if the parameter is that time.
    solve: Callable[[Value, Theta], Value] | None = None
    #: The samples whose support it bounds, where a problem has several.
    samples: tuple[int, ...] = (0,)


@dataclass(frozen=True)
class Unit:
    """When all times are multiplied by c, the parameter is multiplied by c^power.

    If it `shifts`, it gains power·ln c. The power depends only on parameters that have no unit.
    """

    power: Callable[[Theta], Value] = lambda _: 1.0
    shifts: bool = False


@dataclass(frozen=True)
class Relabelling:
    """A swap of parameters that gives the same distribution, as of a mixture's components."""

    #: Parameter i takes the value of parameter `sources[i]`.
    sources: tuple[int, ...]
    #: These are then mirrored in their domain, as a weight p is to 1 − p.
    mirrored: tuple[int, ...]
    #: The two parameters that are kept in ascending order.
    ordered: tuple[int, int]

    def applied(self, theta: Array, parameters: Sequence[Parameter]) -> Array:
        """The swapped values, from an array with a row for each parameter."""
        swapped = theta[list(self.sources)]
        for i in self.mirrored:
            swapped[i] = parameters[i].low + parameters[i].high - swapped[i]
        return swapped
