"""Tells speech from background by level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from digitline.arrays import Floats
from digitline.features.frames import Frames

_MEMORY = 1.5  # seconds over which the quietest frame is the background
_OPENING = 0.6  # seconds held back at the start, since speech may begin at sample 0
_MARGIN = 8.0  # dB above the background that counts as speech
_DIGITAL_SILENCE = -99.0  # dB; such frames say nothing about the background


class Endpointer:
    """One stream's detector. `with_height` appends dB above the background to each vector."""

    def __init__(self, period: float, with_height: bool = False) -> None:
        self._with_height = with_height
        self._memory = round(_MEMORY / period)
        self._opening = round(_OPENING / period)
        self._recent: Floats | None = None  # None until the opening has been heard
        self._vectors: list[Floats] = []
        self._levels: list[Floats] = []

    def push(self, vectors: Floats, levels: Floats) -> Frames:
        """Take frames with their levels in dB below full scale; return those now judged."""
        self._vectors.append(vectors)
        self._levels.append(levels)
        if self._recent is None and sum(map(len, self._levels)) < self._opening:
            return self._nothing()
        return self.finish()

    def finish(self) -> Frames:
        """Judge the frames still held."""
        vectors, levels = np.concatenate(self._vectors), np.concatenate(self._levels)
        self._vectors, self._levels = [vectors[:0].copy()], [levels[:0].copy()]
        if not len(levels):
            return self._nothing()
        audible = np.where(levels > _DIGITAL_SILENCE, levels, np.float32(0))
        if self._recent is None:
            self._recent = np.full(self._memory - 1, audible[: self._opening].min())
        recent = np.concatenate((self._recent, audible))
        self._recent = recent[len(levels) :]
        height = np.maximum(levels - sliding_window_view(recent, self._memory).min(axis=1), 0)
        if self._with_height:
            vectors = np.column_stack((vectors, height))
        return Frames(np.ascontiguousarray(vectors, np.float32), height > _MARGIN)

    def _nothing(self) -> Frames:
        width = self._vectors[0].shape[1] + self._with_height
        return Frames(np.empty((0, width), np.float32), np.empty(0, np.bool_))
