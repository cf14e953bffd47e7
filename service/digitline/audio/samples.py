"""From bytes and arrays of any sample type to what every stage takes: mono float32, -1 to 1."""

from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from digitline.arrays import Floats
from digitline.audio.g711 import alaw_decode, mulaw_decode
from digitline.errors import AudioError, OptionError

# In Hz. Lower rates lose the band that tells digits apart, and give wrong ones.
MIN_RATE, MAX_RATE = 6000, 192_000
MAX_CHANNELS = 32
# Floats on a 16-bit scale are common enough to allow. Far beyond it, frame energies overflow.
_MAX_SAMPLE = 1e6
_LEAST_WIDE = 1 << 16  # one step of 16-bit audio, on a 32-bit scale

NO_SAMPLES: Floats = np.zeros(0, np.float32)


class ChannelError(OptionError):
    """The chosen channel is not in this audio, though it may be in the next."""


class Coding(NamedTuple):
    """How samples are stored as bytes."""

    width: int  # bytes a sample
    decode: Callable[[bytes], Floats]


def _integers(dtype: str) -> Coding:
    kind = np.dtype(dtype)
    scale = np.array(2.0 / 256**kind.itemsize, np.float32)

    def decode(data: bytes) -> Floats:
        samples = np.frombuffer(data, kind).astype(np.float32)
        samples *= scale
        return samples

    return Coding(kind.itemsize, decode)


def _floats(dtype: str) -> Coding:
    kind = np.dtype(dtype)
    return Coding(kind.itemsize, lambda data: finite(np.frombuffer(data, kind)).astype(np.float32))


def _decode_24_bits(data: bytes) -> Floats:
    padded = np.zeros((len(data) // 3, 4), np.uint8)
    padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
    return to_floats(padded.view("<i4")[:, 0])


CODINGS = {
    "pcm_u8": Coding(1, lambda data: to_floats(np.frombuffer(data, np.uint8))),
    "pcm_s16le": _integers("<i2"),
    "pcm_s16be": _integers(">i2"),
    "pcm_s24le": Coding(3, _decode_24_bits),
    "pcm_s32le": _integers("<i4"),
    "pcm_f32le": _floats("<f4"),
    "pcm_f64le": _floats("<f8"),
    "mulaw": Coding(1, mulaw_decode),
    "alaw": Coding(1, alaw_decode),
}


def finite(samples: NDArray[Any]) -> NDArray[Any]:
    """The same floats, or AudioError if one of them is not a usable number."""
    peak = float(np.maximum.reduce(np.abs(samples), None, initial=0))
    if peak <= _MAX_SAMPLE:
        return samples
    if np.isfinite(peak):
        raise AudioError(f"the audio has a sample of {peak:.3g}: floats must run from -1 to 1")
    raise AudioError("the audio has NaN or infinite samples")


def to_floats(samples: NDArray[Any]) -> Floats:
    """Samples of any numeric type as float32. Integers span the range of their type."""
    kind, half = samples.dtype.kind, 2.0 ** (8 * samples.dtype.itemsize - 1)
    if kind == "f":
        return finite(samples).astype(np.float32, copy=False)
    if kind not in "iu":
        raise AudioError(f"samples must be integers or floats, not {samples.dtype.name}")
    floats = samples.astype(np.float32)
    if samples.dtype.itemsize == 8:  # Python's ints, which say nothing of their range
        kind, half = "i", 32768.0
        if np.abs(floats).max(initial=0) > half:
            raise AudioError("64-bit integer samples must be on a 16-bit scale, -32768 to 32767")
    if kind == "u":
        floats -= half
    floats *= 1 / half
    return floats


def as_samples(array: ArrayLike) -> Floats:
    """Mono float32 from an array of shape (frames,), (frames, channels) or (channels, frames)."""
    return ArrayReader().read(array)


class ArrayReader:
    """`as_samples` for the consecutive arrays of one recording.

    An int32 array often holds 16-bit samples, which on its own scale would be silence. It is
    read so until a sample shows otherwise, so that the pauses of 32-bit audio stay quiet.
    """

    def __init__(self, channel: int | None = None) -> None:
        self._channel = channel
        self._is_wide = False

    def read(self, array: ArrayLike) -> Floats:
        """The next array's samples: those of the one channel, or the mix of all."""
        frames = self.read_channels(array)
        if frames.shape[1] == 1 and not self._channel:
            return np.ascontiguousarray(frames[:, 0])
        return Mixer(frames.shape[1], self._channel).push(frames, last=True)

    def read_channels(self, array: ArrayLike) -> Floats:
        """The next array's samples, as [frames, channels]."""
        try:
            samples = np.asarray(array)
        except (TypeError, ValueError) as error:
            raise AudioError(f"not an array of samples: {error}") from None
        if samples.dtype.kind == "i" and samples.dtype.itemsize == 4 and not self._is_wide:
            floats = samples.astype(np.float32)
            self._is_wide = bool(np.abs(floats).max(initial=0) >= _LEAST_WIDE)
            if not self._is_wide:
                samples = floats / 32768
        return to_floats(_by_frame(samples))


def _by_frame(samples: NDArray[Any]) -> NDArray[Any]:
    shape = samples.shape
    if samples.ndim == 1:
        return samples[:, None]
    if samples.ndim == 2 and samples.shape[1] > MAX_CHANNELS:
        samples = samples.T
    if samples.ndim != 2 or not 1 <= samples.shape[1] <= MAX_CHANNELS:
        raise AudioError(f"audio must have the shape (frames,) or (frames, channels), not {shape}")
    return samples


def check_rate(rate: object) -> int:
    """A sample rate that the user gave, as an int, or OptionError."""
    if isinstance(rate, Real) and MIN_RATE <= float(rate) <= MAX_RATE:
        return round(float(rate))
    raise OptionError(f"rate must be from {MIN_RATE} to {MAX_RATE} Hz, not {rate!r}")


def check_layout(rate: int, channels: int) -> None:
    """Refuse a header that describes audio nobody records."""
    if not MIN_RATE <= rate <= MAX_RATE:
        raise AudioError(f"the sample rate is {rate} Hz; it must be {MIN_RATE} to {MAX_RATE}")
    if not 1 <= channels <= MAX_CHANNELS:
        raise AudioError(f"the audio has {channels} channels; it must have 1 to {MAX_CHANNELS}")


def check_channel(channel: int | None, channels: int) -> None:
    """Refuse a channel that the audio does not have."""
    if channel is not None and channel >= channels:
        have = "only channel 0" if channels == 1 else f"channels 0 to {channels - 1}"
        raise ChannelError(f"channel is {channel}, but the audio has {have}")


class Mixer:
    """Averages channels, inverting any that has so far been cancelling the first.

    A miswired lead puts two channels in opposite phase, and their plain mean is silence.
    Phase is judged every STEP frames, so the output does not depend on the chunking.
    Given a `channel`, it passes that one alone.
    """

    STEP = 32

    def __init__(self, channels: int, channel: int | None = None) -> None:
        check_channel(channel, channels)
        self._channels, self._channel = channels, 0 if channels == 1 else channel
        self._held: Floats = np.zeros((0, channels), np.float32)
        self._agreement = np.zeros((1, channels))

    def push(self, frames: Floats, *, last: bool = False) -> Floats:
        """(frames, channels) -> mono. Part of a step is held back, unless these are the `last`."""
        if self._channel is not None:
            return np.ascontiguousarray(frames[:, self._channel])
        frames = np.concatenate([self._held, frames])
        count = len(frames) if last else len(frames) - len(frames) % self.STEP
        self._held = frames[count:].copy()
        if not count:
            return NO_SAMPLES
        padded = np.zeros((self._channels, count + -count % self.STEP), np.float32)
        padded[:, :count] = frames[:count].T
        steps = padded.reshape(self._channels, -1, self.STEP)
        signs = self._signs(steps)
        return np.ascontiguousarray((steps * signs[:, :, None]).mean(axis=0).ravel()[:count])

    def _signs(self, steps: Floats) -> Floats:
        # With a and b the changes in the first channel and another (changes ignore DC), the other
        # is inverted while sum(4ab + a^2 + b^2) < 0: at equal levels, a correlation under -1/2.
        changes = np.diff(steps)
        energy = np.einsum("csn,csn->sc", changes, changes)
        cross = np.einsum("sn,csn->sc", changes[0], changes)
        totals = np.concatenate([self._agreement, 4 * cross + energy[:, :1] + energy]).cumsum(0)
        self._agreement = totals[-1:].copy()
        return np.where(totals[1:].T < 0, np.float32(-1), np.float32(1))
