"""Reading a system's life, or an event that orders several lives.

    event  = life < life < …, or the same with >
    life   = [factor [*]] unit [* factor] [/ factor]
    unit   = a sample's name | (life) | min(life, …) | max(life, …)
           | out_of(s, life, …) | out_of(s, k) | out_of(s, k, life)

The last two are s out of k like units. The text is only ever parsed.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relsim.base.errors import KeyedError
from relsim.base.text import counted, match, quote
from relsim.distributions.systems import Component, Life, OutOf
from relsim.expressions.parser import MAX_DEPTH, MAX_LENGTH

MAX_UNITS = 100
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_FUNCTION = re.compile(r"([^\W\d]\w*)\s*\(")
_COPIES = re.compile(r"([0-9]{1,9})\s*(?=[,)])")
_WORD = re.compile(r"\w+")
_PROBABILITY_OF = re.compile(r"\s*(?:P|Pr)\s*\((.*)\)\s*", re.DOTALL)
_TIMES, _BELOW, _ABOVE = ("*", "×", "·"), ("<=", "≤", "<"), (">=", "≥", ">")


def parse_life(text: str, samples: Sequence[str]) -> Life:
    """`samples` are the names of the model's samples. A lone one has the empty name."""
    reader = _Reader(text, samples)
    life = reader.life(0)
    reader.finish("the end of the life; a comparison belongs under probability")
    return life


def parse_event(text: str, samples: Sequence[str]) -> tuple[Life, ...]:
    """The lives in the order that the event puts them, the shortest first."""
    wrapped = _PROBABILITY_OF.fullmatch(text)
    reader = _Reader(wrapped[1] if wrapped else text, samples)
    lives, ways = [reader.life(0)], set()
    while way := next((signs for signs in (_BELOW, _ABOVE) if reader.takes(*signs)), None):
        ways.add(way)
        lives.append(reader.life(0))
    reader.finish("< or >")
    if not ways:
        raise KeyedError("it compares nothing; write an event such as x > y, or use life")
    if len(ways) > 1:
        raise KeyedError("a chain must run one way, as z < y < x does; write x > max(y, z)")
    return tuple(lives if _BELOW in ways else reversed(lives))


def _scaled(life: Life, factor: float) -> Life:
    if isinstance(life, OutOf):
        return replace(life, members=tuple(_scaled(member, factor) for member in life.members))
    assert isinstance(life, Component)
    if not 0 < life.factor * factor < np.inf:
        raise KeyedError("a factor must be positive and finite")
    return replace(life, factor=life.factor * factor)


class _Reader:
    """Recursive descent. Names are matched whole, so they may hold any character."""

    def __init__(self, text: str, samples: Sequence[str]) -> None:
        if len(text) > 4 * MAX_LENGTH:
            raise KeyedError(f"it may have at most {4 * MAX_LENGTH:,} characters; shorten it")
        self._text, self._rest, self._samples = text, text.strip(), list(samples)
        self._used: set[int] = set()

    def takes(self, *signs: str) -> bool:
        sign = next((sign for sign in signs if self._rest.startswith(sign)), "")
        self._skip(len(sign))
        return bool(sign)

    def finish(self, wanted: str) -> None:
        if self._rest:
            raise self._surprise(wanted)

    def life(self, depth: int) -> Life:
        if depth > MAX_DEPTH:
            raise KeyedError(f"it nests deeper than {MAX_DEPTH} levels; simplify it")
        factor = 1.0
        if _NUMBER.match(self._rest) and not self._name():
            factor = self._number()
            factor /= self._number() if self.takes("/") else 1
            self.takes(*_TIMES)
            if not self._rest or self._rest.startswith((",", ")", *_BELOW, *_ABOVE)):
                raise KeyedError(
                    "numbers are only factors, as in 2*x; for the chance of outliving a time, "
                    "write life: x and list it under times"
                )
        life = self._unit(depth)
        while (divides := self.takes("/")) or self.takes(*_TIMES):
            factor = factor / self._number() if divides else factor * self._number()
        return _scaled(life, factor)

    def _skip(self, length: int) -> None:
        self._rest = self._rest[length:].lstrip()

    def _surprise(self, wanted: str) -> KeyedError:
        if not self._rest:
            return KeyedError(f"the text ends early; expected {wanted}")
        place = len(self._text.rstrip()) - len(self._rest) + 1
        found = (_WORD.match(self._rest) or self._rest)[0]
        return KeyedError(f"found {quote(found)} at character {place}, but expected {wanted}")

    def _number(self) -> float:
        if not (found := _NUMBER.match(self._rest)) or not float(found[0]):
            raise self._surprise("a positive number")
        self._skip(found.end())
        return float(found[0])

    def _name(self) -> str | None:
        """The longest name of a sample that stands next. A number that multiplies is none."""
        for name in sorted(filter(None, self._samples), key=len, reverse=True):
            after = self._rest.removeprefix(name)
            is_factor = _NUMBER.fullmatch(name) and after.lstrip().startswith(_TIMES)
            if after != self._rest and not re.match(r"[\w.]|\s*\(", after) and not is_factor:
                return name
        return None

    def _unit(self, depth: int) -> Life:
        if name := self._name():
            return self._component(name, len(name))
        if self.takes("("):
            (life,) = self._members(depth, most=1)
            return life
        if called := _FUNCTION.match(self._rest):
            function = match(called[1], ("min", "max", "out_of"), "function")
            self._skip(called.end())
            if function == "out_of":
                return self._out_of(depth)
            members = self._members(depth)
            return OutOf(len(members) if function == "min" else 1, members)
        if not (word := _WORD.match(self._rest)):
            raise self._surprise("a sample's name, min, max or out_of")
        if self._samples == [""]:
            raise KeyedError(
                f"{quote(word[0])} names no sample, as this study has just one; write "
                "out_of(2, 3) for like units, or declare samples"
            )
        return self._component(match(word[0], self._samples, "sample"), word.end())

    def _component(self, name: str, length: int) -> Component:
        if (sample := self._samples.index(name)) in self._used:
            raise KeyedError(
                f"{quote(name)} appears twice, but a name is one independent life and may appear "
                f"once; for like units write out_of(2, 3, {name})"
            )
        self._used.add(sample)
        self._skip(length)
        return Component(sample)

    def _members(self, depth: int, most: int = MAX_UNITS) -> tuple[Life, ...]:
        members = [self.life(depth + 1)]
        while len(members) < most and self.takes(","):
            members.append(self.life(depth + 1))
        if not self.takes(")"):
            raise self._surprise("')'" if most == 1 else "a comma or ')'")
        return tuple(members)

    def _out_of(self, depth: int) -> Life:
        needed = self._number()
        if not self.takes(","):
            raise self._surprise("a comma, as in out_of(2, x, y, z)")
        if (copies := _COPIES.match(self._rest)) and not self._name():
            self._skip(copies.end())
            members = self._like_unit(depth) * min(int(copies[1]), MAX_UNITS + 1)
        else:
            members = self._members(depth)
        if sum(len(member.components()) for member in members) > MAX_UNITS:
            raise KeyedError(f"a system may have at most {MAX_UNITS} units")
        if needed % 1 or needed > len(members):
            raise KeyedError(
                f"out_of cannot need {needed:g} of {counted(len(members), 'unit')}; "
                "put first a whole number, of the units that must work"
            )
        return OutOf(int(needed), members)

    def _like_unit(self, depth: int) -> tuple[Life, ...]:
        if self.takes(","):
            return self._members(depth, most=1)
        self.takes(")")
        if len(self._samples) > 1:
            raise KeyedError(f"say whose units they are, as in out_of(2, 3, {self._samples[0]})")
        return (Component(),)
