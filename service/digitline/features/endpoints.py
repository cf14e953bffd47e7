"""Tells speech from background by level alone, whatever the gain."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from digitline.arrays import Floats
from digitline.frames import Frames

_MEMORY = 1.5  # seconds over which the quietest frame is the background
_OPENING = 0.6  # seconds held back at the start, since speech may begin at sample 0
_PEAK_MEMORY = 0.45  # seconds
_MARGIN = 8.0  # dB above the background that counts as speech
_DIGITAL_SILENCE = -99.0  # dB; such frames say nothing about the background
_SLOPE_FRAMES = 2
_STEEPEST = 12.0  # dB in that many frames; beyond it, a slope tells only how quiet the room is


class Endpointer:
    """One stream's detector. Weak onsets that it misses are kept by the phrase's `lead`.

    A frame more than `depth` dB below the last half second's peak is not speech, so that a breath
    does not hold a phrase open. `with_slope` appends the level's rise in dB to each vector.
    """

    def __init__(self, period: float, with_slope: bool = False, depth: float = math.inf) -> None:
        self._with_slope, self._depth = with_slope, depth
        self._memory = round(_MEMORY / period)
        self._peak_memory = round(_PEAK_MEMORY / period)
        self._opening = round(_OPENING / period)
        self._recent: Floats | None = None  # the latest levels, once the opening has been heard
        self._vectors: list[Floats] = []
        self._levels: list[Floats] = []
        self._last_levels = np.empty(0, np.float32)
        self._width = 1

    def push(self, vectors: Floats, levels: Floats) -> Frames:
        """Take frames with their levels in dB below full scale; return those now judged."""
        self._width = vectors.shape[1] + self._with_slope
        if not len(levels):
            return self._nothing()
        self._vectors.append(vectors)
        self._levels.append(levels)
        if self._recent is None and sum(map(len, self._levels)) < self._opening:
            return self._nothing()
        return self.finish()

    def finish(self) -> Frames:
        """Judge the frames still held."""
        if not self._levels:
            return self._nothing()
        vectors, levels = np.concatenate(self._vectors), np.concatenate(self._levels)
        self._vectors, self._levels = [], []
        if self._recent is None:
            quietest = _audible(levels[: self._opening]).min()
            self._recent = np.full(self._memory - 1, quietest if quietest < math.inf else levels[0])
            self._last_levels = levels[:1].repeat(_SLOPE_FRAMES)
        recent = np.concatenate((self._recent, levels))
        self._recent = recent[len(levels) :].copy()

        background = sliding_window_view(_audible(recent), self._memory).min(axis=1)
        speech = levels > background + _MARGIN
        if self._depth < math.inf and speech.any():
            latest = recent[self._memory - self._peak_memory :]
            speech &= (
                levels > sliding_window_view(latest, self._peak_memory).max(axis=1) - self._depth
            )
        if self._with_slope:
            vectors = np.column_stack((vectors, self._slopes(levels)))
        return Frames(np.ascontiguousarray(vectors, np.float32), speech)

    def _slopes(self, levels: Floats) -> Floats:
        joined = np.concatenate((self._last_levels, levels))
        self._last_levels = joined[len(levels) :].copy()
        return np.asarray(np.clip(levels - joined[: len(levels)], -_STEEPEST, _STEEPEST))

    def _nothing(self) -> Frames:
        return Frames(np.empty((0, self._width), np.float32), np.empty(0, np.bool_))


def _audible(levels: Floats) -> Floats:
    return np.where(levels > _DIGITAL_SILENCE, levels, np.float32(math.inf))
