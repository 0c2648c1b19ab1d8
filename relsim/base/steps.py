"""Telling whoever is watching how far a job of a few long steps has come."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
#: f(a line that says what is being done).
Listener = Callable[[str], None]

# The characters of a step's name that are shown, so that the line fits a terminal.
_LONGEST_NAME = 30


@dataclass
class _Audience:
    listener: Listener
    #: The step in hand, such as "Weibull (1 of 10)".
    step: str = ""


_AUDIENCE: ContextVar[_Audience | None] = ContextVar("audience", default=None)


@contextmanager
def heard_by(listener: Listener) -> Iterator[None]:
    token = _AUDIENCE.set(_Audience(listener))
    try:
        yield
    finally:
        _AUDIENCE.reset(token)


def announce(stage: str) -> None:
    """Say what is being done now, within the step in hand if there is one."""
    if audience := _AUDIENCE.get():
        audience.listener(": ".join(filter(None, [audience.step, stage])))


def in_steps(items: Sequence[T], name: Callable[[T], str]) -> Iterator[T]:
    """The items, each announced as the step in hand."""
    if not (audience := _AUDIENCE.get()):
        yield from items
        return
    outer = audience.step
    for number, item in enumerate(items, 1):
        audience.step = f"{name(item)[:_LONGEST_NAME]} ({number} of {len(items)})"
        announce("")
        yield item
    audience.step = outer
