"""What a user asks of a fit, checked."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from relsim.base.spec import NUMERIC, Many, Positive, Probability, Real, Spec
from relsim.base.text import match
from relsim.fitting.resamples import MAX_RESAMPLES
from relsim.study.schema import MAX_TIMES, Seed


def _interval_kind(given: object) -> str:
    aliases = dict.fromkeys(["lr", "likelihood-ratio", "profile"], "likelihood")
    return match(given, ["wald", "likelihood", "bootstrap"], "kind of interval", aliases)


class FitRequest(Spec):
    """Each field is a flag of `relsim fit`."""

    known: dict[str, Real] = Field(default_factory=dict)
    times: Annotated[Many[Positive], Field(max_length=MAX_TIMES)] | None = None
    level: Probability = 0.95
    intervals: Annotated[
        Literal["wald", "likelihood", "bootstrap"], BeforeValidator(_interval_kind)
    ] = "wald"
    bootstrap: Annotated[int, Field(ge=0, le=MAX_RESAMPLES), NUMERIC] | None = None
    seed: Seed = 1
    recommend: bool = False
