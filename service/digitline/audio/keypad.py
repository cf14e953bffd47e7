"""Keypad tones in the audio, within the North American limits of ITU-T Q.24."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from digitline._native.keypad import KEYS, Detector
from digitline.arrays import Floats

__all__ = ["KEYS", "TONE_SMEAR", "Keypad", "NearMiss", "ToneEdge", "is_tone"]

TONE_SMEAR = 0.1  # s: how far from a tone a front end may still place its sound
_GRAZE = 0.02  # s: the error in the times of words and tones


class ToneEdge(NamedTuple):
    """A key's tone starting or stopping. Positions count samples from the start of the audio."""

    key: str
    down: bool
    position: int
    known_at: int  # 30 ms later, however the audio was chunked


class NearMiss(NamedTuple):
    """A burst much like a key's tone that did not pass as one: a spoilt key, or rarely a vowel."""

    key: str  # the likeliest
    start: int
    end: int
    known_at: int


class Keypad:
    """Finds the tones in one stream."""

    def __init__(self, rate: int) -> None:
        self._detector = Detector(rate)
        self._rate = rate

    def push(self, samples: Floats) -> list[ToneEdge]:
        """The edges that these samples make certain, in order."""
        return [found for found in self.scan(samples) if isinstance(found, ToneEdge)]

    def scan(self, samples: Floats) -> list[ToneEdge | NearMiss]:
        """As `push`, with the near misses too."""
        edges, near_misses = self._detector.push(samples)
        if not edges and not near_misses:
            return []
        found: list[ToneEdge | NearMiss] = [*map(NearMiss._make, near_misses)]
        found += map(ToneEdge._make, edges)
        return sorted(found, key=lambda item: item.known_at)

    def finish(self) -> list[NearMiss]:
        """End the audio, and return a near miss that ran up to its end."""
        silence = np.zeros(self._rate // 20, np.float32)
        return [found for found in self.scan(silence) if isinstance(found, NearMiss)]


def is_tone(start: float, end: float, tones: Iterable[tuple[float, float]]) -> bool:
    """Whether a word heard from `start` to `end` is the sound of one of the tones. In seconds."""
    middle = (start + end) / 2
    return any(
        min(end, up) - max(start, down) > _GRAZE or down - TONE_SMEAR < middle < up + TONE_SMEAR
        for down, up in tones
    )
