"""Takes the caller's own echo out of a string's audio, by weighted linear prediction.

An echo is a late, faint copy, so the past predicts it. Each sample is weighted by one over the
power around it, which makes the pauses count most: there the echo is heard alone.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from digitline.arrays import Floats

# In samples at 8 kHz.
_DELAYS = (480, 6400)  # 60 to 800 ms; an earlier echo only colours the word that it follows
_EARLY, _TAPS = 8, 32  # of the echo's filter, and how many come before its peak
_BLOCK = 160  # over which power is measured
_NEIGHBOURS = 400  # delays on each side that a peak must stand out from

_FLOOR = 1e-3  # of the loudest block's power, which keeps digital silence from counting most
_RIDGE = 0.002  # keeps the filter small at frequencies that the line does not carry
_ROUNDS = 3  # each knows better than the last where the caller is silent
_PROMINENCE = 7.0  # standard deviations
_LOUDEST = 0.5  # of the caller; a louder copy is a recording played twice, or a steady tone


def without_echo(samples: Floats) -> Floats:
    """Audio at 8 kHz with one echo cancelled, or the same array if it has none."""
    if len(samples) < 2 * _DELAYS[0] + _NEIGHBOURS:
        return samples
    mixed = _flattened(samples)
    if not mixed.any() or (delay := _delay(mixed, _weights(mixed))) is None:
        return samples
    nearest, caller = delay - _EARLY, samples
    for _ in range(_ROUNDS):
        taps = _taps(mixed, _flattened(caller), nearest)
        if np.linalg.norm(np.convolve(mixed, taps)) > _LOUDEST * np.linalg.norm(mixed):
            return samples
        caller = _subtracted(samples, taps, nearest)
    return caller


def _flattened(samples: Floats) -> Floats:
    """Whole blocks, without most of speech's fall toward high frequencies."""
    whole = samples[: len(samples) // _BLOCK * _BLOCK]
    return np.append(whole[:1] * 0, whole[1:] - np.float32(0.9) * whole[:-1])


def _weights(flat: Floats) -> Floats:
    powers = np.square(flat).reshape(-1, _BLOCK).mean(axis=1)
    return np.repeat(1 / (powers / (powers.max() + 1e-30) + np.float32(_FLOOR)), _BLOCK)


def _delay(flat: Floats, weights: Floats) -> int | None:
    longest = min(_DELAYS[1], len(flat) // 2)
    unit = 1 << (len(flat).bit_length() - 3)
    size = next(n * unit for n in (5, 6, 8) if n * unit >= len(flat))  # quick to transform
    # Without a norm, NumPy transforms in double precision, at a third of the speed.
    weighted, plain = (np.fft.rfft(x, size, norm="ortho") for x in (flat * weights, flat))
    cross = weighted * plain.conj()
    # Whitened, so that a vowel's harmonics make no peaks of their own.
    correlation = np.fft.irfft(cross / (np.abs(cross) + 1e-30))
    delay = _DELAYS[0] + int(np.abs(correlation[_DELAYS[0] : longest]).argmax())
    nearby = np.abs(correlation[delay - _NEIGHBOURS : delay + _NEIGHBOURS])
    deviation = np.median(nearby) / 0.6745
    return delay if abs(correlation[delay]) > _PROMINENCE * deviation else None


def _taps(mixed: Floats, caller: Floats, nearest: int) -> Floats:
    """The filter that best predicts the mixture from the caller, `nearest` samples earlier."""
    late = np.pad(caller, (nearest + _TAPS - 1, 0))
    past = np.ascontiguousarray(sliding_window_view(late, _TAPS)[: len(mixed), ::-1])
    weighted = past * _weights(caller)[:, None]
    normal = (weighted.T @ past).astype(np.float64)
    normal += np.eye(_TAPS) * (_RIDGE * np.trace(normal) / _TAPS + 1e-30)
    return np.linalg.solve(normal, weighted.T @ mixed).astype(np.float32)


def _subtracted(samples: Floats, taps: Floats, nearest: int) -> Floats:
    """caller[n] = samples[n] - sum of taps[k] * caller[n - nearest - k], a block at a time."""
    reach = nearest + _TAPS - 1
    caller = np.pad(samples, (reach, 0))
    for start in range(0, len(samples), nearest):
        block = caller[reach + start :][:nearest]
        block -= np.convolve(caller[start : start + len(block) + _TAPS - 1], taps, "valid")
    return caller[reach:]
