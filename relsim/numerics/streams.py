"""Random numbers that depend on what they are for, and not on the order of the work."""

import numpy as np

from relsim.base.spec import stable_hash


def stream(*entropy: int) -> np.random.Generator:
    """The random numbers that belong to these non-negative integers, and to no others."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(stable_hash(entropy))))
