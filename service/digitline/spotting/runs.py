"""Joins sighted number words into runs of digits, across pauses and short interruptions."""

from collections.abc import Mapping
from statistics import fmean

from digitline.reading.number_words import guess
from digitline.spotting.hits import Hit, Sighting, pooled
from digitline.vocabulary import DIGIT_WORDS, FILLERS, NOT, NUMBER_WORDS

_NUMBERS = frozenset((*DIGIT_WORDS, *NUMBER_WORDS)) - FILLERS - {NOT}
_INTERRUPTION = 1.0  # seconds of other speech that a run survives: "okay", or a misheard digit
_SHORTEST_WORD = 0.15  # seconds
_LONG_RUN = 12  # digits; from here on, one in eight may go unheard
_READ_AT_ONCE = 64  # words; bounds the cost of reading an endless run


class Runs:
    """One channel's runs of at least `length` digits."""

    def __init__(
        self, length: int, min_score: float, max_pause: float, meanings: Mapping[str, str]
    ) -> None:
        self._length = length - length // 8 if length >= _LONG_RUN else length
        self._min_score, self._max_pause, self._meanings = min_score, max_pause, meanings
        self._run: list[Sighting] = []
        self._unclear = 0  # interruptions in the open run, each of which may hide a digit
        self._other_speech = 0.0  # seconds since its last number word

    def add(self, phrase: list[Sighting]) -> list[Hit]:
        """Take a phrase's sightings, and return the runs that they show to have ended."""
        numbers = pooled(s for s in phrase if self.is_number(s.word))
        numbers = [number for number in numbers if number.score >= self._min_score]
        others = pooled(s for s in phrase if not self.is_number(s.word) and s.word not in FILLERS)
        others = [other for other in others if other.score >= 0.5]
        hits = []
        for number in numbers:
            if self._run:
                self._hear(others, until=number.start)
                paused = number.start - self._run[-1].end > self._max_pause
                if paused or self._other_speech > _INTERRUPTION:
                    hits += self.finish()
                elif self._other_speech >= _SHORTEST_WORD:
                    self._unclear += 1
            self._run.append(number)
            self._other_speech = 0.0
        if self._run:
            self._hear(others, until=float("inf"))
        return hits

    def finish(self) -> list[Hit]:
        """End the open run, and return it if it is long enough."""
        run, unclear = self._run, self._unclear
        self._run, self._unclear = [], 0
        words = tuple(sighting.word for sighting in run)
        parts = (words[at : at + _READ_AT_ONCE] for at in range(0, len(words), _READ_AT_ONCE))
        digits = "".join(guess(part, self._meanings) for part in parts)
        heard = max(len(digits), len(words))
        # Many interruptions mean ordinary talk, with its "to", "for" and "one".
        if heard + (unclear if 3 * unclear <= heard else -unclear) < self._length:
            return []
        return [Hit(run[0].start, run[-1].end, fmean(s.score for s in run), words, digits)]

    def is_number(self, word: str) -> bool:
        """Whether the word stands for digits."""
        return word in _NUMBERS or bool(self._meanings.get(word))

    def _hear(self, others: list[Sighting], until: float) -> None:
        since = self._run[-1].end
        self._other_speech += sum(max(0, min(o.end, until) - max(o.start, since)) for o in others)
