"""Keypad tones in spotting: keys are digits, and their sound is no word."""

import math

from digitline.arrays import Floats
from digitline.audio.keypad import Keypad, NearMiss, is_tone
from digitline.spotting.finders import Finder
from digitline.spotting.hits import Sighting

KEY_MEANINGS = {digit: digit for digit in "0123456789"}  # a key's word is its numeral

_NEAR_MISS_SCORE = 0.5
_COMPANY = 1.5  # s: a near miss counts as a key if another tone is this near
_WAIT = 2 * _COMPANY  # s after a phrase, by when every tone that bears on it is known


class KeyFinder:
    """Another finder's phrases, with the keys in place of whatever it made of their tones."""

    def __init__(self, speech: Finder, rate: int) -> None:
        self._speech, self._keypad, self._rate = speech, Keypad(rate), rate
        self._samples = 0
        self._phrases: list[list[Sighting]] = []
        self._tones: list[Sighting] = []  # the end is infinite while one sounds
        self._passed = 0  # how many of them have been handed on

    def push(self, samples: Floats) -> list[list[Sighting]]:
        self._samples += len(samples)
        for found in self._keypad.scan(samples):
            if isinstance(found, NearMiss):
                self._add_near_miss(found)
            elif found.down:
                self._tones.append(Sighting(found.key, found.position / self._rate, math.inf, 1.0))
            else:
                self._tones[-1] = self._tones[-1]._replace(end=found.position / self._rate)
        self._phrases += filter(None, self._speech.push(samples))
        if self._tones and self._tones[-1].end == math.inf:
            return self._release(self._tones[-1].start - _WAIT)
        return self._release(self._samples / self._rate - _WAIT)

    def finish(self) -> list[list[Sighting]]:
        if self._tones and self._tones[-1].end == math.inf:
            self._tones[-1] = self._tones[-1]._replace(end=self._samples / self._rate)
        for near_miss in self._keypad.finish():
            self._add_near_miss(near_miss)
        self._phrases += filter(None, self._speech.finish())
        return [*self._release(math.inf), self._with_keys([], math.inf)]

    def _add_near_miss(self, miss: NearMiss) -> None:
        start, end = miss.start / self._rate, miss.end / self._rate
        self._tones.append(Sighting(miss.key, start, end, _NEAR_MISS_SCORE))

    def _release(self, until: float) -> list[list[Sighting]]:
        phrases = []
        while self._phrases and (end := max(s.end for s in self._phrases[0])) < until:
            phrases.append(self._with_keys(self._phrases.pop(0), end))
        return phrases

    def _with_keys(self, phrase: list[Sighting], end: float) -> list[Sighting]:
        """The phrase's real words, and the digits keyed up to its end."""
        tones = self._tones
        due = sum(tone.start < end for tone in tones)
        real = [index for index in range(len(tones)) if self._is_key(index)]
        spans = [(tones[index].start, tones[index].end) for index in real]
        words = [word for word in phrase if not is_tone(word.start, word.end, spans)]
        keys = [tones[index] for index in real if self._passed <= index < due]
        old = max(0, due - 2)  # the last may reach into the next phrase, and needs its company
        self._tones, self._passed = tones[old:], max(due, self._passed) - old
        return words + [key for key in keys if key.word in KEY_MEANINGS]

    def _is_key(self, index: int) -> bool:
        tone = self._tones[index]
        return tone.score > _NEAR_MISS_SCORE or any(
            max(other.start - tone.end, tone.start - other.end) < _COMPANY
            for other in self._tones[max(0, index - 1) : index + 2]
            if other is not tone
        )
