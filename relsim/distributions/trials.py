"""Spread-out parameter values, at which a formula's structure shows.

They reveal where its support ends and which parameters can be swapped. No formula is ever
refused for what it does at them.
"""

from collections.abc import Sequence

from relsim.distributions.parameter import Parameter
from relsim.distributions.shortcuts import Theta
from relsim.numerics.arrays import spread_points

TRIALS = 24


def trial_values(parameters: Sequence[Parameter]) -> Theta:
    """An array of `TRIALS` values for each parameter."""
    points = 1.2 * spread_points(len(parameters), TRIALS)
    return tuple(p.value(row) for p, row in zip(parameters, points, strict=True))
