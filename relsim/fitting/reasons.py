"""Why a fit has no estimate, and how a reason travels to the record of that fit."""

from dataclasses import replace

from relsim.base.errors import KeyedError
from relsim.base.notes import Code, Note
from relsim.fitting.records import Fit


class Relayed(Code):
    """Notes whose fact is a message made elsewhere."""

    VERBATIM = "{message}"
    NO_ESTIMATE = "No estimate: {reason}."


def verbatim(message: str) -> Note:
    """A note of what an error said, or of what stored results hold."""
    return Relayed.VERBATIM(message=message)


class Refusal(KeyedError):
    """An error that keeps its reason as a note, in case it ends only one fit of several."""

    def __init__(self, reason: Note, *path: str) -> None:
        super().__init__(str(reason), *path)
        self.reason = reason


def reason_of(error: KeyedError) -> Note:
    return error.reason if isinstance(error, Refusal) else verbatim(error.problem)


def failed(blank: Fit, reason: Note) -> Fit:
    return replace(blank, warnings=[Relayed.NO_ESTIMATE(reason=reason)])
