"""Streaming band limit and rate change.

Not soxr, whose stream gives its output in bursts of 50 to 100 ms: that would come straight off
the time allowed for a final. This filter delays by 2 ms.
"""

import math
from functools import lru_cache

import numpy as np

from digitline._native.resample import interpolate
from digitline.arrays import Floats

_CUTOFF = 0.48  # of the lower rate: 3200 Hz at 6667 Hz, 4800 Hz at 10 kHz
_SPAN = 26  # samples of the lower rate under the filter, at least
_KAISER_BETA = 5.0  # stop band about 54 dB down
_PHASES = 256  # filters for each sample of the lower rate; timing errors are 50 dB down


@lru_cache(maxsize=16)
def _filters(source: int, target: int) -> Floats:
    """Windowed sinc filters, one for each fraction of a sample from 0 to 1."""
    shrink = min(1.0, target / source)
    taps = 16 * math.ceil(_SPAN / shrink / 16)
    fractions = np.linspace(0, 1, math.ceil(_PHASES * shrink) + 1)
    offsets = np.arange(taps) - (taps // 2 - 1) - fractions[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(0, 1 - (2 * offsets / taps) ** 2)))
    filters = np.sinc(2 * _CUTOFF * shrink * offsets) * window
    return np.asarray(filters / filters.sum(axis=1, keepdims=True), np.float32)


class Resampler:
    """Output sample i lies at exactly i / target seconds, however the input was cut."""

    def __init__(self, source: int, target: int) -> None:
        self._source, self._target = source, target
        self._filters = _filters(source, target)
        self._half = self._filters.shape[1] // 2
        self._held: Floats | None = None
        self._position = 0  # of the next output in the held samples, in 1 / target of a sample

    def push(self, samples: Floats) -> Floats:
        """The output that these samples complete."""
        if not len(samples):
            return np.empty(0, np.float32)
        if self._held is None:  # repeating the end samples keeps a DC offset from clicking
            self._held = np.full(self._half - 1, samples[0], np.float32)
        held = np.concatenate((self._held, samples), dtype=np.float32)
        output = interpolate(held, self._filters, self._position, self._source, self._target)
        used, self._position = divmod(self._position + len(output) * self._source, self._target)
        self._held = held[used:].copy()
        return output

    def finish(self) -> Floats:
        """The output up to the end of the input."""
        if self._held is None:
            return np.empty(0, np.float32)
        return self.push(np.full(self._half, self._held[-1], np.float32))


def resample(samples: Floats, source: int, target: int) -> Floats:
    """A whole recording at another rate."""
    resampler = Resampler(source, target)
    return np.concatenate((resampler.push(samples), resampler.finish()))
