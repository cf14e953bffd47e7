"""What the papers measure over a whole isolated word, measured on a stream.

A stream has no word boundaries yet, so a frame's peak and background come from a view that
reaches a little ahead of it and further behind.
"""

from typing import NamedTuple

import numpy as np

from digitline._native.extremes import window_extremes
from digitline.arrays import Floats

_MEMORY = 1.5  # seconds behind
_OPENING = 0.6  # seconds that the first frames all see, since speech may begin at sample 0
SILENT_DB = -130.0  # bands at this level are digital silence, which is no background


class View(NamedTuple):
    """Frames, and for each of them what lies around it."""

    values: Floats  # [frame, column]
    peaks: Floats  # [frame, column]
    quietest: Floats  # [frame, 5, column]: whole frames, the quietest first


class RunningLevels:
    """One stream's frames, held back until `look_ahead` seconds after them have been seen."""

    def __init__(self, width: int, period: float, look_ahead: float) -> None:
        self._behind, self._ahead = round(_MEMORY / period), round(look_ahead / period)
        self._opening = round(_OPENING / period)
        self._values = np.empty((0, width), np.float32)
        self._next = 0  # the first held frame that has not been given out

    def push(self, values: Floats, last: bool) -> View:
        """Take frames whose last column is their level in dB, and give those now ready."""
        held = np.concatenate((self._values, values), dtype=np.float32)
        ready = len(held)
        if not last:
            ready = max(ready - self._ahead if ready >= self._opening else 0, self._next)
        frames = np.arange(self._next, ready)
        stops = np.minimum(np.maximum(frames + self._ahead + 1, self._opening), len(held))
        levels = np.where(held[:, -1] > SILENT_DB, held[:, -1], np.float32(np.inf))
        peaks, quietest = window_extremes(held, levels, np.maximum(frames - self._behind, 0), stops)
        spent = max(ready - self._behind, 0)
        self._values, self._next = held[spent:].copy(), ready - spent
        return View(held[frames], peaks, held[quietest])


def decibels(powers: Floats) -> Floats:
    """Powers in dB, finite whatever they are."""
    return np.asarray(10 * np.log10(np.fmin(np.fmax(powers, 1e-14), 1e30)), np.float32)


def subtract_noise(values: Floats, quietest: Floats, least_share: float) -> Floats:
    """Take the quietest frames' mean away. At least a share of each value is left, since the log
    of whatever happens to remain of pure noise would swing wildly."""
    return np.asarray(np.maximum(values - quietest.mean(axis=1), least_share * values), np.float32)
