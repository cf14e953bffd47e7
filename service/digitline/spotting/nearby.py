"""What else to remove once a run of digits is found: a number seldom comes in one piece."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from digitline.spotting.hits import Hit, Sighting, pooled

_FAINTEST = 0.005  # the score at which a word may have been a digit
_PAUSE = 0.5  # s that part one burst of speech from the next
_SHORT = 1.5  # s; a burst no longer than this may be a few misheard digits
_EDGE = 0.6  # s of other speech beside a digit, which may be another one
# From the number so far: long enough for an agent to ask for the security code, and for a pause.
_DIGIT_REACH, _DOUBT_REACH = 15.0, 6.0  # s
_FURTHEST = 90.0  # s from the run, beyond which digits need a run of their own


class _Suspect(NamedTuple):
    start: float
    end: float
    reach: float
    carries_on: bool  # it is surely digits, so the search goes on from it


class Nearby:
    """A recording's digits and doubtful speech, on any channel."""

    def __init__(self) -> None:
        self._suspects: list[_Suspect] = []

    def add(self, phrase: list[Sighting], is_number: Callable[[str], bool]) -> None:
        """Take a phrase's sightings."""
        words = sorted((s for s in phrase if s.score >= _FAINTEST), key=lambda word: word.start)
        for burst in _bursts(words):
            start, end = burst[0].start, max(word.end for word in burst)
            numbers = pooled(word for word in burst if is_number(word.word))
            is_short = end - start <= _SHORT
            if is_short and not numbers:
                self._suspects.append(_Suspect(start, end, _DOUBT_REACH, carries_on=False))
            for group in _bursts(numbers):
                is_sure = sum(word.score for word in group) > (0.5 if is_short else 1.5)
                first, last = max(start, group[0].start - _EDGE), min(end, group[-1].end + _EDGE)
                self._suspects.append(_Suspect(first, last, _DIGIT_REACH, is_sure))

    def widen(self, run: Hit) -> Hit:
        """The run, with all that is within reach of it or of other digits that are."""
        self._suspects.sort()
        middle = bisect_left(self._suspects, run.start, key=lambda suspect: suspect.start)
        start, end, spans = run.start, run.end, []
        for places in range(middle - 1, -1, -1), range(middle, len(self._suspects)):
            for suspect in map(self._suspects.__getitem__, places):
                distance = max(start - suspect.end, suspect.start - end)
                if distance > _DIGIT_REACH:
                    break
                if (
                    distance <= suspect.reach
                    and not run.start <= suspect.start <= suspect.end <= run.end
                ):
                    spans.append((suspect.start, suspect.end))
                if suspect.carries_on and abs(suspect.start - run.start) < _FURTHEST:
                    start, end = min(start, suspect.start), max(end, suspect.end)
        return replace(run, nearby=tuple(sorted(spans)))


def _bursts(words: Iterable[Sighting]) -> list[list[Sighting]]:
    bursts: list[list[Sighting]] = []
    end = float("-inf")
    for word in words:
        if word.start > end + _PAUSE:
            bursts.append([])
        bursts[-1].append(word)
        end = max(end, word.end)
    return bursts
