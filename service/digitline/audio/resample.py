"""Streaming band limit and rate change.

Not soxr, whose stream gives its output in bursts of 50 to 100 ms: that would come straight off
the time allowed for a final. This filter delays by 2 ms.
"""

import math
from functools import lru_cache

import numpy as np

from digitline._native.resample import Interpolator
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


class Resampler(Interpolator):
    """Output sample i lies at exactly i / target seconds, however the input was cut."""

    def __init__(self, source: int, target: int) -> None:
        super().__init__(_filters(source, target), source, target)


def resample(samples: Floats, source: int, target: int) -> Floats:
    """A whole recording at another rate."""
    resampler = Resampler(source, target)
    return np.concatenate((resampler.push(samples), resampler.finish()))
