"""A stream's recent audio, kept so that it can be heard again."""

from collections import deque

import numpy as np

from digitline.arrays import Floats


class Tape:
    """Times are seconds from the start of the stream."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self._blocks: deque[Floats] = deque()
        self._first = self._stop = 0  # samples

    @property
    def end(self) -> float:
        """The time of the next sample."""
        return self._stop / self.rate

    def record(self, samples: Floats) -> None:
        """Keep a copy of the next samples."""
        self._blocks.append(samples.copy())
        self._stop += len(samples)

    def forget(self, before: float) -> None:
        """Let go of audio that will not be played again."""
        while self._blocks and self._first + len(self._blocks[0]) < int(before * self.rate):
            self._first += len(self._blocks.popleft())

    def play(self, start: float, end: float) -> Floats:
        """The samples between two times."""
        first, stop = (max(0, round(time * self.rate) - self._first) for time in (start, end))
        return np.concatenate([np.empty(0, np.float32), *self._blocks])[first:stop]
