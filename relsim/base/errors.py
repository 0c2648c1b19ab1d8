"""The errors that a user is meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager

KeyPath = tuple[str | int, ...]


class RelsimError(Exception):
    """The work could not be finished. The command exits with status 1."""


class InputError(RelsimError, ValueError):
    """A file, option or argument is wrong. The command exits with status 2."""


class KeyedError(InputError):
    """A mistake at one key of a nested mapping. Whoever read the mapping adds file and line."""

    def __init__(self, problem: str, *path: str | int) -> None:
        super().__init__(problem)
        self.problem = problem
        self.path: KeyPath = path

    def __str__(self) -> str:
        keys = ".".join(key for key in self.path if isinstance(key, str))
        return f"{keys}: {self.problem}" if keys else self.problem


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """Place any `KeyedError` raised inside below these keys."""
    try:
        yield
    except KeyedError as error:
        error.path = (*path, *error.path)
        raise
