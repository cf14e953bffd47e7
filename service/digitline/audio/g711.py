"""G.711, the phone network's 8-bit codes: a sign, a 3-bit segment and a 4-bit step in it."""

import numpy as np
from numpy.typing import NDArray

from digitline.arrays import Floats

_FULL_SCALE = 32768
_MULAW_BIAS = 132  # makes every segment start on a power of two
_ALAW_TOGGLE = 0x55  # even bits are inverted on the line


def _mulaw_levels() -> Floats:
    codes = np.arange(256) ^ 0xFF
    size = (((codes & 15) << 3) + _MULAW_BIAS << (codes >> 4 & 7)) - _MULAW_BIAS
    return np.asarray(np.where(codes & 0x80, -size, size) / _FULL_SCALE, np.float32)


def _alaw_levels() -> Floats:
    codes = np.arange(256) ^ _ALAW_TOGGLE
    segment = codes >> 4 & 7
    size = ((codes & 15) << 4) + np.where(segment, 264, 8) << np.maximum(segment - 1, 0)
    return np.asarray(np.where(codes & 0x80, size, -size) / _FULL_SCALE, np.float32)


_MULAW = _mulaw_levels()
_ALAW = _alaw_levels()


def mulaw_decode(data: bytes) -> Floats:
    """Mu-law (PCMU) bytes -> samples from -1 to 1."""
    return _MULAW.take(np.frombuffer(data, np.uint8))


def alaw_decode(data: bytes) -> Floats:
    """A-law (PCMA) bytes -> samples from -1 to 1."""
    return _ALAW.take(np.frombuffer(data, np.uint8))


def mulaw_encode(samples: Floats) -> bytes:
    """Samples from -1 to 1 -> mu-law bytes. Louder samples are clipped."""
    size = _magnitudes(samples, _MULAW_BIAS)
    segment = np.frexp(size)[1] - 8
    codes = (np.asarray(samples) < 0) << 7 | segment << 4 | size >> (segment + 3) & 15
    return bytes((codes ^ 0xFF).astype(np.uint8))


def alaw_encode(samples: Floats) -> bytes:
    """Samples from -1 to 1 -> A-law bytes. Louder samples are clipped."""
    size = _magnitudes(samples, 0)
    segment = np.maximum(np.frexp(size)[1] - 8, 0)
    step = size >> (np.maximum(segment, 1) + 3) & 15
    codes = (np.asarray(samples) >= 0) << 7 | segment << 4 | step
    return bytes((codes ^ _ALAW_TOGGLE).astype(np.uint8))


def _magnitudes(samples: Floats, bias: int) -> NDArray[np.int32]:
    scaled = np.abs(np.asarray(samples, np.float32)) * _FULL_SCALE + bias
    size: NDArray[np.int32] = np.minimum(scaled, _FULL_SCALE - 1).astype(np.int32)
    return size
