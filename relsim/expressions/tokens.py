"""Cutting a formula into numbers, names, functions and signs, however a paper sets them."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from relsim.base.errors import KeyedError
from relsim.base.text import GREEK, fold, match, quote
from relsim.expressions.tree import CONSTANTS, FUNCTIONS, REDUCTIONS

NAME = re.compile(r"[^\W\d_]\w*")
BRACKETS = {"(": ")", "[": "]", "{": "}"}

_DOTTED = re.compile(rf"{NAME.pattern}(?:\.{NAME.pattern})+")
_GOES_ON = re.compile(r"[\w.]")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SIGNS = {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "⁄": "/"}
#: Other ways to write functions. The parser tells `Γ`, `γ` and `B` by their arguments.
FUNCTION_SPELLINGS = {
    **{"arcsin": "asin", "arccos": "acos", "arctan": "atan", "Φ": "Phi", "√": "sqrt"},
    **{"Γ": "gamma", "Gamma": "gamma", "γ": "gamma", "B": "beta", "φ": "normpdf", "ϕ": "normpdf"},
}
_LETTER_NAMES = {ord(letter): name for name, letter in GREEK.items()}
# Cutting a longer word into names could take very long, and no product is written so.
_LONGEST_PRODUCT = 40


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "name", "function", "sign", "end"]
    #: What it stands for, and how it was typed.
    text: str
    typed: str
    place: int  # from 1
    after_space: bool = False


def tokenise(text: str, names: Sequence[str], reduces: bool = False) -> list[Token]:
    """`names` are the variables and parameters that the formula may use."""
    tokens = list(_Scanner(text, names, reduces=reduces).tokens())
    return [*tokens, Token("end", "", "", len(text) + 1)]


def is_superscript(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<super>")


def function_named(word: str) -> str | None:
    return word if word in FUNCTIONS else FUNCTION_SPELLINGS.get(word)


def _spelt(name: str) -> str:
    """`λ₁` and `Lambda_1` both give `lambda1`."""
    return fold(name).translate(_LETTER_NAMES)


class _Scanner:
    def __init__(
        self, text: str, names: Sequence[str], offset: int = 0, reduces: bool = False
    ) -> None:
        self.reductions = REDUCTIONS if reduces else ()
        self.text, self.given, self.offset = text, names, offset
        self.names = [*CONSTANTS, *names]
        # The name of a sample may hold any character, so these are looked for whole.
        self.dotted = sorted((name for name in names if "." in name), key=len, reverse=True)

    def tokens(self) -> Iterator[Token]:
        at = 0
        while at < len(self.text):
            if self.text[at].isspace():
                at += 1
            elif is_superscript(self.text[at]):
                end = at
                while end < len(self.text) and is_superscript(self.text[end]):
                    end += 1
                yield from self._exponent(at, end)
                at = end
            else:
                for kind, meaning, typed in self._pieces(at):
                    spaced = self.text[at - 1 : at].isspace()
                    yield Token(kind, meaning, typed, self.offset + at + 1, spaced)
                    at += len(typed)

    def _exponent(self, start: int, end: int) -> Iterator[Token]:
        typed, place = self.text[start:end], self.offset + start + 1
        if self.text[end:].lstrip().startswith(("^", "**")):
            raise KeyedError(f"{quote(typed)} is followed by another power; add brackets")
        yield Token("sign", "^", typed, place)
        yield Token("sign", "(", typed, place)
        yield from _Scanner(unicodedata.normalize("NFKC", typed), self.given, place - 1).tokens()
        yield Token("sign", ")", typed, place)

    def _pieces(self, at: int) -> list["_Piece"]:
        for name in self.dotted:
            if self.text.startswith(name, at) and not _GOES_ON.match(self.text, at + len(name)):
                return [("name", name, name)]
        if number := _NUMBER.match(self.text, at):
            return [("number", number[0], number[0])]
        if (self.reductions or self.dotted) and (dotted := _DOTTED.match(self.text, at)):
            return [
                ("name", self._name(dotted[0]) or match(dotted[0], self.given, "name"), dotted[0])
            ]
        if word := NAME.match(self.text, at):
            return self._word(word[0], at)
        if self.text.startswith("**", at):
            return [("sign", "^", "**")]
        sign = self.text[at]
        return [
            ("function", "sqrt", sign) if sign == "√" else ("sign", _SIGNS.get(sign, sign), sign)
        ]

    def _word(self, word: str, at: int) -> list["_Piece"]:
        rest = self.text[at + len(word) :].lstrip()
        opens = rest[:1] in BRACKETS
        if opens and (reduction := "sum" if word == "Σ" else fold(word)) in self.reductions:
            return [("function", reduction, word)]
        if word in self.names:
            return [("name", word, word)]
        function = function_named(word) or {fold(f): f for f in FUNCTIONS}.get(fold(word))
        name = self._name(word)
        # `B` and `γ` are likelier to be parameters; the parser looks for a comma to tell.
        is_call = opens and not (name and word in ("B", "γ", "φ", "ϕ"))
        if function and (is_call or not (name or function in ("gamma", "beta"))):
            return [("function", function, word)]
        if name:
            return [("name", name, word)]
        if raised := [i for i, character in enumerate(word) if is_superscript(character)]:
            return self._word(word[: raised[0]], at)
        return self._product(word, rest)

    def _name(self, word: str) -> str | None:
        """The name that a word spells, in any case, or with Greek letters for their names."""
        for spelling in (fold, _spelt):
            if found := [name for name in self.names if spelling(name) == spelling(word)]:
                return found[-1]
        return None

    def _product(self, word: str, rest: str) -> list["_Piece"]:
        """A word such as `λt`, as the names that it runs together."""
        is_raised = rest.startswith(("^", "**")) or (rest != "" and is_superscript(rest[0]))
        readings = []
        # `beta` is a misplaced name, never b*e*t*a.
        if len(word) <= _LONGEST_PRODUCT and fold(word) not in GREEK:
            readings = self._cuts(word, is_raised, frozenset())
        if len(readings) > 1:
            first, second = ("*".join(piece[1] for piece in cut) for cut in readings[:2])
            raise KeyedError(
                f"{quote(word)} can be read as {first} or as {second}; write the one you mean"
            )
        if readings:
            return readings[0]
        if rest[:1] in BRACKETS:
            match(word, [*FUNCTIONS, *self.reductions], "function")
        return [("name", match(word, self.names, "name"), word)]

    def _cuts(self, word: str, is_raised: bool, used: frozenset[str]) -> list[list["_Piece"]]:
        """The ways to cut a word into different names, perhaps with a function among them."""
        if not word:
            return [[]]
        cuts = []
        for length in range(len(word), 0, -1):
            head, tail = word[:length], word[length:]
            name = head if head in self.names else None
            if not name and not head.isascii() and head not in ("Γ", "Φ"):
                name = self._name(head)
            # Inside a word, e is the constant only where it has a power.
            if name == "e" and "e" not in self.given and (tail or not is_raised):
                continue
            piece: _Piece | None = None
            if name and name not in used:
                piece = ("name", name, head)
            elif not name and (function := function_named(head)) and function not in used:
                piece = ("function", function, head)
            if piece:
                cuts += [[piece, *cut] for cut in self._cuts(tail, is_raised, used | {piece[1]})]
            if len(cuts) > 1:
                break
        return cuts


#: The kind of a token, its meaning and its characters.
_Piece = tuple[Literal["number", "name", "function", "sign"], str, str]
