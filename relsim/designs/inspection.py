"""Units that are looked at from time to time."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from relsim.base.errors import KeyedError
from relsim.base.spec import Many, Positive
from relsim.designs.design import Scheme
from relsim.designs.samples import Samples
from relsim.designs.simple import OnTest
from relsim.distributions.distribution import Source

MAX_INSPECTIONS = 1_000


class Inspection(OnTest):
    """Failures are seen only at the inspections, and the test ends with the last."""

    type: ClassVar[str] = "inspection"

    times: Annotated[Many[Positive], Field(max_length=MAX_INSPECTIONS)] = Field(
        description="The times of the inspections."
    )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if np.any(np.diff(self.times) <= 0):
            raise KeyedError("must ascend, with none repeated", "times")
        return self

    @property
    def scheme(self) -> Scheme:
        return Scheme.INTERVAL

    @property
    def cycle_size(self) -> None:
        return None

    @property
    def stops_in_time(self) -> bool:
        return True

    @property
    def looks(self) -> int:
        return len(self.times)

    def draw(self, source: Source, rng: np.random.Generator, count: int) -> Samples:
        """A row for each inspection, with the failures that it found."""
        ends, places = np.log(self.times), len(self.times) + 1
        lives = source.log_lifetimes(rng.standard_exponential((self.n, count)))
        cells = np.searchsorted(ends, lives) * count + np.arange(count)
        *found, left = np.bincount(cells.ravel(), minlength=places * count).reshape(places, count)
        within = np.array(found, dtype=float)
        survivors = np.zeros_like(within)
        survivors[-1] = left
        return Samples(
            np.repeat(ends[:, None], count, axis=1),
            failed=np.zeros((len(ends), 1)),
            survivors=survivors,
            within=within,
            log_starts=np.append(-np.inf, ends[:-1])[:, None],
        )
