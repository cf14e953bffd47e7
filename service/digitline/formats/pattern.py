"""Digit patterns: a subset of regular expressions, matched in time linear in the string.

Patterns come from the network, and a backtracking matcher can take exponential time. This is
Glushkov's automaton: a state for each digit position in the pattern, a set of states in an int.
"""

import re
import reprlib
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from digitline.errors import OptionError

MAX_CHARACTERS = 200
MAX_POSITIONS = 256  # once repeats are written out

_DIGITS = "0123456789"
_ANY_DIGIT = ("x", "X", "#", ".", r"\d")
_TOKEN = re.compile(r"\\d|\(\?:|\[[^\]]*\]|\{[^}]*\}|[^ -]", re.DOTALL)
_CLASS = re.compile(r"\[\^?([0-9](-[0-9])?|\\d)+\]")
_COUNT = re.compile(r"\{([0-9]{1,3})(,([0-9]{1,3})?)?\}")
_REPEATS: dict[str, tuple[int, int | None]] = {"?": (0, 1), "*": (0, None), "+": (1, None)}
_START = 1  # the state before any digit


class _Part(NamedTuple):
    """A piece of a pattern: where it can begin and end, and whether it can match nothing."""

    first: int
    last: int
    optional: bool


_NOTHING = _Part(0, 0, True)


class Pattern:
    """The strings that a pattern matches from end to end."""

    def __init__(self, text: str) -> None:
        self._text = text
        if len(text) > MAX_CHARACTERS:
            self._refuse(f"it is longer than {MAX_CHARACTERS} characters")
        self._tokens = [*_TOKEN.findall(text.removeprefix("^").removesuffix("$")), ""]
        self._cursor = 0
        self._follow = [0]  # for each state, those that may come next
        self._takes = dict.fromkeys(_DIGITS, 0)  # for each digit, the states that match it
        self._final = self._join(_Part(_START, _START, False), self._choice()).last
        if self._tokens[self._cursor]:
            self._refuse("a ) has no (")
        self.lengths = self._measure()

    def accepts(self, digits: str) -> bool:
        return bool(self._run(digits) & self._final)

    def can_grow(self, digits: str) -> bool:
        return bool(self._successors(self._run(digits)))

    def _run(self, digits: str) -> int:
        states = _START
        for digit in digits:
            states = self._successors(states) & self._takes.get(digit, 0)
        return states

    def _successors(self, states: int) -> int:
        reached = 0
        for state in _members(states):
            reached |= self._follow[state]
        return reached

    def _measure(self) -> tuple[int, int | None]:
        states, sizes = _START, []
        # A path with as many steps as there are states has gone round a loop.
        for size in range(1, len(self._follow) + 1):
            states = self._successors(states)
            if states & self._final:
                sizes.append(size)
        return sizes[0], None if states else sizes[-1]

    def _choice(self) -> _Part:
        part = self._sequence()
        while self._tokens[self._cursor] == "|":
            self._cursor += 1
            other = self._sequence()
            part = _Part(
                part.first | other.first, part.last | other.last, part.optional or other.optional
            )
        return part

    def _sequence(self) -> _Part:
        part = self._repeat()
        while self._tokens[self._cursor] not in ("|", ")", ""):
            part = self._join(part, self._repeat())
        return part

    def _repeat(self) -> _Part:
        start = self._cursor
        copies = [self._atom()]
        end = self._cursor
        bounds = self._bounds(self._tokens[end])
        if bounds is None:
            return copies[0]
        fewest, most = bounds
        while len(copies) < (most or fewest):
            self._cursor = start
            copies.append(self._atom())
        self._cursor = end + 1
        if most is None:
            self._join(copies[-1], copies[-1])
        part = _NOTHING
        for index, copy in enumerate(copies):
            part = self._join(part, copy if index < fewest else copy._replace(optional=True))
        return part

    def _bounds(self, token: str) -> tuple[int, int | None] | None:
        count = _COUNT.fullmatch(token)
        if count is None:
            return _REPEATS.get(token)
        fewest = int(count[1])
        most = int(count[3]) if count[3] else None if count[2] else fewest
        if most is not None and most < max(fewest, 1):
            self._refuse(f"{token} allows no repeat")
        return fewest, most

    def _atom(self) -> _Part:
        token = self._tokens[self._cursor]
        self._cursor += 1
        if token in ("(", "(?:"):
            part = self._choice()
            if self._tokens[self._cursor] != ")":
                self._refuse("a ( has no )")
            self._cursor += 1
            return part
        if len(self._follow) > MAX_POSITIONS:
            self._refuse(f"it has more than {MAX_POSITIONS} digit positions")
        state = 1 << len(self._follow)
        self._follow.append(0)
        for digit in self._digits_of(token):
            self._takes[digit] |= state
        return _Part(state, state, False)

    def _digits_of(self, token: str) -> list[str]:
        if token in _ANY_DIGIT:
            return list(_DIGITS)
        if token in self._takes:
            return [token]
        if not _CLASS.fullmatch(token):
            self._refuse(
                f"expected a digit, x, [...] or (, not {repr(token) if token else 'the end'}"
            )
        try:
            digits = re.findall(token, _DIGITS)
        except re.error:
            self._refuse(f"{token} has a range that runs backwards")
        if not digits:
            self._refuse(f"{token} matches no digit")
        return digits

    def _join(self, left: _Part, right: _Part) -> _Part:
        for state in _members(left.last):
            self._follow[state] |= right.first
        return _Part(
            left.first | (right.first if left.optional else 0),
            right.last | (left.last if right.optional else 0),
            left.optional and right.optional,
        )

    def _refuse(self, reason: str) -> NoReturn:
        raise OptionError(f"format has a bad pattern {reprlib.repr(self._text)}: {reason}")


def _members(states: int) -> Iterator[int]:
    while states:
        state = states.bit_length() - 1
        yield state
        states ^= 1 << state
