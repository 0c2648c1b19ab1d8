"""The data of a problem: a list of samples, in each of many replications."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from relsim.designs.samples import Samples
from relsim.numerics.arrays import EVERY, Array, Index, pick


@dataclass(frozen=True)
class Block:
    """Column j of every one of `samples` belongs to replication j."""

    samples: tuple[Samples, ...]
    #: Values, (batch,), that a criterion needs beside the data.
    attached: Mapping[str, Array] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Samples]:
        return iter(self.samples)

    def __getitem__(self, sample: int) -> Samples:
        return self.samples[sample]

    @property
    def single(self) -> Samples:
        """The only sample."""
        (samples,) = self.samples
        return samples

    @property
    def count(self) -> int:
        """The replications."""
        return self.samples[0].count

    @property
    def rows(self) -> int:
        """Of all the samples."""
        return sum(samples.rows for samples in self)

    @property
    def most_rows(self) -> int:
        return max(samples.rows for samples in self)

    @property
    def fewest_rows(self) -> int:
        return min(samples.rows for samples in self)

    @cached_property
    def failures(self) -> Array:
        """(batch,), in all the samples."""
        return np.sum([samples.failures for samples in self], axis=0)

    @cached_property
    def derived(self) -> dict[Hashable, Array]:
        """What one method has worked out from these samples, for others to use."""
        return {}

    def members(self, index: Index) -> Block:
        """Some of the replications."""
        if index is EVERY:
            return self
        attached = {name: pick(values, index) for name, values in self.attached.items()}
        return Block(tuple(samples.members(index) for samples in self), attached)

    @staticmethod
    def joined(blocks: Sequence[Block]) -> Block:
        """The replications of blocks from one plan, in turn."""
        if len(blocks) == 1:
            return blocks[0]
        return Block(tuple(map(Samples.joined, zip(*blocks, strict=True))))
