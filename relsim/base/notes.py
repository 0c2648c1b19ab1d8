"""Warnings and reasons: a code with its facts, which gets its words only when it is shown."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from string import Formatter
from typing import Any

from relsim.base.text import counted, join, quote


class Code(Enum):
    """The base of each list of warnings or reasons. A member's value is its wording.

    The wording is a format string of the facts. Beside Python's own formats there are
    `{names:and}` and `{names:or}` for lists, `{name:quoted}` for a user's text, and
    `{count:#failure}` for a number with its noun.
    """

    def __call__(self, **facts: Any) -> "Note":
        return Note(self, facts)


@dataclass(frozen=True)
class Note:
    """Logic reads `code` and `facts`. Only `str` makes words of them."""

    code: Code
    facts: Mapping[str, Any]

    def __hash__(self) -> int:
        return hash((self.code, *sorted(self.facts)))

    def __str__(self) -> str:
        return _Wording().vformat(self.code.value, (), self.facts)

    @property
    def sentence(self) -> str:
        """The words with a capital, for a note that may also stand inside a sentence."""
        words = str(self)
        return words[0].upper() + words[1:]


class _Wording(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec in ("and", "or"):
            return join(map(str, value), format_spec)
        if format_spec == "quoted":
            return quote(value)
        if format_spec.startswith("#"):
            return counted(value, format_spec[1:])
        return format(value, format_spec)
