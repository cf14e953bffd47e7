"""Finds the number, or the answer, in all that a caller said."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from digitline.formats.rules import NO, YES
from digitline.options import Options
from digitline.reading import number_words
from digitline.reading.number_words import Reading
from digitline.vocabulary import (
    ANSWERS,
    CLOSERS,
    CORRECTIONS,
    END_WORDS,
    FAREWELLS,
    FILLERS,
    HESITATIONS,
    INTRODUCERS,
    LEAD_INS,
    LETTER,
    NO_WORDS,
    NOT,
    OTHER_SPEECH,
    POINT,
    RESTARTS,
    TALK,
)

NOT_A_NUMBER = "not a number"
NOT_AN_ANSWER = "not yes or no"
CORRECTED = "the caller corrected the number"
_INTERJECTIONS = (["oh"], ["oh", "oh"], ["nought"])
_ARTICLES = frozenset(("my", "the", "it"))
_NO_DIGITS = frozenset(TALK | FILLERS)
_COURTESIES = LEAD_INS | CLOSERS | {"it", "sorry", *HESITATIONS}  # these may go with an answer


class Understood(NamedTuple):
    """What words come to: their readings, or the reason why they have none."""

    readings: list[Reading]
    places: Sequence[int] = ()  # of the words that carry the digits
    has_talk: bool = False
    reason: str = NOT_A_NUMBER
    is_guess: bool = False  # the readings are no more than best guesses, for that reason


class Reader:
    """Reads words under one set of options. `meanings` gives the digits of a user's own words.

    Only a model that `knows_talk` can tell an "oh" from a zero, or talk from a garbled digit.
    """

    def __init__(
        self, options: Options, meanings: Mapping[str, str], knows_talk: bool = True
    ) -> None:
        self._options, self._meanings, self._knows_talk = options, meanings, knows_talk
        self._talk = TALK.difference(meanings) if meanings else TALK
        self._no_digits = _NO_DIGITS
        if meanings:
            blank = [word for word, digits in meanings.items() if not digits]
            self._no_digits = _NO_DIGITS.difference(meanings).union(blank)
        self._wants_answer = options.wants_answer

    def is_number(self, word: str) -> bool:
        """Whether the word carries digits."""
        return word in ANSWERS if self._wants_answer else word not in self._no_digits

    def read(self, words: Sequence[str], pauses: Sequence[float]) -> Understood:
        """`pauses[i]` is the silence in seconds before word i."""
        if self._wants_answer:
            return _answer(words, [place for place, word in enumerate(words) if word in ANSWERS])
        no_digits = self._no_digits
        places = [place for place, word in enumerate(words) if word not in no_digits]
        if not places:
            return Understood([])
        # These are digits only where the options leave no choice: "not", and an "oh" by itself.
        is_doubtful = NOT in words or (
            len(places) < 3 and [words[place] for place in places] in _INTERJECTIONS
        )
        is_doubtful = is_doubtful and self._knows_talk and self._meanings.keys().isdisjoint(words)
        if self._talk.isdisjoint(words) and not is_doubtful:
            return Understood(number_words.read(words, pauses, self._meanings), places)
        first, stop = places[0], places[-1] + 1
        before = [word for word in words[:first] if word in self._talk][::-1]  # nearest first
        after = [word for word in words[stop:] if word in self._talk]
        inside = [place for place in range(first, stop) if words[place] in self._talk]
        if not CORRECTIONS.isdisjoint(after):
            return Understood([], reason=CORRECTED)
        if POINT in (*before[:1], *after[:1], *(words[place] for place in inside)):
            return Understood([], reason="a decimal point")
        if _is_letter(before) or _is_letter(after):
            return Understood([], reason="a letter beside the number")
        if any(words[place] in CORRECTIONS for place in inside):
            readings = self._corrected(words[first:stop], [place - first for place in inside])
            if not readings:
                return Understood([], reason=CORRECTED)
        elif inside:
            return Understood([])
        else:
            readings = number_words.read(words[first:stop], pauses[first:stop], self._meanings)
        # Many a sentence ends in something like "is two", so a lone word needs all of it known.
        is_doubtful |= len(places) == 1 and not LEAD_INS.issuperset(set(before) - _ARTICLES)
        if readings and (is_doubtful or not (_is_lead_in(before) and _is_closing(after))):
            if not self._knows_talk:
                return Understood([])
            # Unknown words may be a garbled digit, unless there is no room for one.
            whole = [one for one in readings if self._options.proves_whole(one[0])]
            return Understood(whole or readings, places, bool(before or after), is_guess=not whole)
        return Understood(readings, places, True)

    def guess(self, words: Sequence[str]) -> str:
        """The digits so far, since the latest correction, of words that may be unfinished."""
        if self._wants_answer:
            found = self.read(words, ()).readings
            return found[0][0] if found else ""
        if not CORRECTIONS.isdisjoint(words):
            marks = [
                i for i, word in enumerate(words) if word in CORRECTIONS and word in self._talk
            ]
            words = words[max(marks, default=-1) + 1 :]
        if "number" in words[1:3] and "number" in self._talk:  # "my number" may sound like "nine"
            rest = words[words.index("number") :]
            words = rest if any(map(self.is_number, rest)) else words
        return number_words.guess(words, self._meanings)

    def is_complete(self, words: Sequence[str]) -> bool:
        """Whether to stop waiting for more."""
        digits = self.guess(words)
        is_ended = bool(digits) and words[-1] in END_WORDS and words[-1] in self._talk
        return is_ended or self._options.is_complete(digits)

    def _corrected(self, words: Sequence[str], talk: list[int]) -> list[Reading]:
        """The number, if its length leaves no doubt: said again whole, or from its last digit."""
        length, longest = self._options.lengths
        last = max(place for place in talk if words[place] in CORRECTIONS)
        between = words[talk[0] : talk[-1] + 1]
        is_split = any(map(self.is_number, words[last : talk[-1]]))
        if length != longest or is_split:
            return []
        slip, again = (
            number_words.read(part, [0.0] * len(part), self._meanings)
            for part in (words[: talk[0]], words[talk[-1] + 1 :])
        )
        if len(again) != 1:
            return []
        if len(again[0][0]) == length:
            return again
        is_plain = all(word in CORRECTIONS - RESTARTS or word in HESITATIONS for word in between)
        if is_plain and len(slip) == 1 and len(digits := slip[0][0][:-1] + again[0][0]) == length:
            return [(digits, 0.0)] if slip[0][0][-1] != again[0][0][0] else []
        return []


def _is_letter(talk: list[str]) -> bool:
    """Whether the nearest word is a letter, rather than a syllable of something unknown."""
    return talk[:1] == [LETTER] and talk[1:2] != [OTHER_SPEECH]


def _is_lead_in(talk: list[str]) -> bool:
    """Whether what came before the number, nearest first, is known to be no part of it."""
    for word in talk:
        if word in INTRODUCERS:
            return True
        if word not in LEAD_INS:
            return False
    return True


def _is_closing(talk: list[str]) -> bool:
    """The same, for what came after it."""
    for word in talk:
        if word in FAREWELLS:
            return True
        if word not in CLOSERS:
            return False
    return True


def _answer(words: Sequence[str], places: list[int]) -> Understood:
    """Yes or no. A caller who opens with no may go on to explain; a yes must stand alone."""
    said = {NO if words[place] in NO_WORDS else YES for place in places}
    others = [i for i, word in enumerate(words) if word not in ANSWERS and word not in _COURTESIES]
    explains = bool(others) and said == {NO} and places[0] < others[0]
    if len(said) != 1 or (others and not explains):
        return Understood([], reason=NOT_AN_ANSWER)
    return Understood([(said.pop(), 0.0)], places, explains)
