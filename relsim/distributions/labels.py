"""Label switching: the components of a mixture can swap names and leave its law the same."""

import numpy as np

from relsim.distributions.model import Model
from relsim.distributions.shortcuts import Theta
from relsim.numerics.arrays import Array


def relabelled(
    model: Model, values: Array, guide: Array | None = None, like: Theta | None = None
) -> tuple[Array, Array]:
    """Free values with a mixture's components in ascending order, or in the order of θ `like`.

    `guide` has the same parameters with none missing, and decides the order. Also returns the
    row that each value came from.
    """
    free = model.free_places
    thetas = (model.with_values(v).theta for v in (values, values if guide is None else guide))
    both = np.stack([np.broadcast_arrays(*theta) for theta in thetas], axis=1)
    rows = np.broadcast_to(np.arange(len(both))[:, None], both[:, 0].shape)
    # Passes of swaps between pairs sort any number of components.
    for swap in model.relabellings * max(len(family.relabellings) for family in model.families):
        swapped = swap.applied(both, model.parameters)
        first, second = swap.ordered
        descends = like is not None and like[first] > like[second]
        wanted = (both[first, 1] > both[second, 1]) != descends
        for name, value in model.known.items():
            wanted &= np.isclose(swapped[model.names.index(name), 1], value)
        both = np.where(wanted, swapped, both)
        rows = np.where(wanted, rows[list(swap.sources)], rows)
    return both[free, 0], np.searchsorted(free, rows[free]).clip(max=len(free) - 1)
