"""Tells ordinary stereo from a call with one party on each channel.

Channels that hold the same speech rise and fall together in every band, whatever their gains,
phases and small delays. A call's channels do not.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.audio.crosstalk import without_echo
from digitline.audio.recording import Audio, mixed
from digitline.audio.samples import check_channel
from digitline.errors import LimitError

_RATE = 8000  # Hz: audio is thinned to about this, which is all that the bands need
_FRAME = 256  # thinned samples
_TAPER = np.hanning(_FRAME).astype(np.float32)
_WINDOW = 16  # frames compared at a time
_BAND_EDGES = np.array([250, 450, 700, 1000, 1400, 1900, 2400, 3000])  # Hz
_SILENT = 1e-6  # of the loudest channel's energy
_FAINT = 0.02  # of the loudest window's energy: below it, channels may differ by their noise
# Squared distance over the sum of energies: 0 for equal channels, 1 for unrelated ones.
_APART_OVERALL = 0.2
_APART_IN_A_WINDOW = 0.5

Heard = TypeVar("Heard")
Pace = Callable[[Iterable[Floats]], Iterable[Floats]]


class _Measures(NamedTuple):
    covariances: NDArray[np.float64]  # [window, channel, channel]
    amplitudes: Floats  # [channel, frame]


class _SeveralPartiesError(Exception):
    """Stops the hearing of a mix."""


def hear_parties(
    audio: Audio, channel: int | None, hear: Callable[[Iterable[Floats]], Heard], pace: Pace = iter
) -> list[Heard]:
    """What `hear` makes of the mono blocks of one `channel`, or else of each party.

    The mix is heard first and given up if the channels part, so ordinary stereo is read once.
    Every block that is read passes through `pace`.
    """
    check_channel(channel, audio.channels)
    if audio.channels == 1:
        return [hear(mixed(pace(audio.frames()), 1))]
    likeness, frames = Likeness(audio.rate, audio.channels), iter(pace(audio.frames()))
    if channel is None:
        with suppress(_SeveralPartiesError):
            return [hear(mixed(_while_alike(frames, likeness), audio.channels))]
    for block in frames:
        likeness.push(block)
    parties = likeness.parties()
    wanted = parties if channel is None else [[channel]]
    if audio.max_seconds is not None and audio.seconds * len(wanted) > 2 * audio.max_seconds:
        raise LimitError(
            f"the audio's {len(parties)} different channels together are longer than the limit "
            f"of {2 * audio.max_seconds:g} seconds: choose one with channel"
        )
    return [hear(_alone(own, parties, likeness, pace(audio.frames()))) for own in wanted]


def _alone(
    own: list[int], parties: list[list[int]], likeness: "Likeness", frames: Iterable[Floats]
) -> Iterator[Floats]:
    """The mix of some channels, without the other parties' echo."""
    blocks = mixed((block[:, own] for block in frames), len(own))
    others = [likeness.amplitudes(party) for party in parties if own[0] not in party]
    return without_echo(blocks, likeness.frame, likeness.amplitudes(own), others)


def _while_alike(frames: Iterator[Floats], likeness: "Likeness") -> Iterator[Floats]:
    for count, block in enumerate(frames, start=1):
        likeness.push(block)
        # A verdict looks at all that came before, so they are spaced ever wider.
        if count.bit_count() == 1 and len(likeness.parties()) > 1:
            raise _SeveralPartiesError
        yield block
    if len(likeness.parties()) > 1:
        raise _SeveralPartiesError


class Likeness:
    """Keeps how the channels' band levels vary together, and how loud each is."""

    def __init__(self, rate: int, channels: int) -> None:
        step = round(rate / _RATE)
        self.frame = _FRAME * step  # samples
        self._edges = _BAND_EDGES * self.frame // rate
        self._thinning = np.ones(step, np.float32)
        self._held: Floats = np.zeros((0, channels), np.float32)
        self._measured: list[_Measures] = []

    def push(self, frames: Floats) -> None:
        """Take the next [frames, channels]."""
        held, size = np.concatenate([self._held, frames]), _WINDOW * self.frame
        whole = len(held) - len(held) % size
        if whole:
            self._measured.append(self._measure(held[:whole], _WINDOW))
        self._held = held[whole:].copy()

    def amplitudes(self, channels: list[int]) -> Floats:
        """How loud these channels are together, in each frame so far."""
        return np.concatenate([part.amplitudes[channels].mean(axis=0) for part in self._so_far()])

    def parties(self) -> list[list[int]]:
        """The channels that have sound so far, grouped by the speech that they hold."""
        windows = np.concatenate([part.covariances for part in self._so_far()])
        energy = np.einsum("wcc->c", windows)
        parties: list[list[int]] = []
        for channel in np.flatnonzero(energy > _SILENT * energy.max()).tolist():
            own = next((p for p in parties if _are_alike(windows, p[0], channel)), None)
            if own is None:
                parties.append([channel])
            else:
                own.append(channel)
        return parties

    def _so_far(self) -> list[_Measures]:
        count = max(len(self._held) // self.frame, 1)
        rest = np.pad(self._held, ((0, self.frame), (0, 0)))[: count * self.frame]
        return [*self._measured, self._measure(rest, count)]

    def _measure(self, frames: Floats, per_window: int) -> _Measures:
        channels = frames.shape[1]
        thinned = np.ascontiguousarray(frames.T).reshape(-1, len(self._thinning)) @ self._thinning
        cut = thinned.reshape(channels, -1, per_window, _FRAME)
        power = np.abs(np.fft.rfft(cut * _TAPER)[..., : self._edges[-1]]) ** 2
        levels = np.sqrt(np.add.reduceat(power, self._edges[:-1], axis=-1), dtype=np.float64)
        amplitudes = np.sqrt(power[..., self._edges[0] :].sum(axis=-1)).reshape(channels, -1)
        levels -= levels.mean(axis=2, keepdims=True)  # steady noise and hum drop out
        return _Measures(np.einsum("awfb,cwfb->wac", levels, levels), amplitudes)


def _are_alike(windows: NDArray[np.float64], one: int, other: int) -> bool:
    first, second = windows[:, one, one], windows[:, other, other]
    energy = first / first.sum() + second / second.sum()
    distance = energy - 2 * windows[:, one, other] / np.sqrt(first.sum() * second.sum())
    apart = (distance > _APART_IN_A_WINDOW * energy) & (energy > _FAINT * energy.max())
    return bool(distance.sum() < _APART_OVERALL * energy.sum() and not apart.any())
