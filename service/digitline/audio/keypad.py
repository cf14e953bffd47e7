"""Keypad tones in the audio, within the North American limits of ITU-T Q.24."""

from typing import NamedTuple

from digitline._native.keypad import KEYS, Detector
from digitline.arrays import Floats

__all__ = ["KEYS", "Keypad", "ToneEdge"]


class ToneEdge(NamedTuple):
    """A key's tone starting or stopping. Positions count samples from the start of the audio."""

    key: str
    down: bool
    position: int
    known_at: int  # 30 ms later, however the audio was chunked


class Keypad:
    """Finds the tones in one stream."""

    def __init__(self, rate: int) -> None:
        self._detector = Detector(rate)

    def push(self, samples: Floats) -> list[ToneEdge]:
        """The edges that these samples make certain, in order."""
        return list(map(ToneEdge._make, self._detector.push(samples)))
