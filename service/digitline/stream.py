"""The one path from audio to results. A file is a stream that ends."""

import reprlib
from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from digitline.arrays import Floats
from digitline.audio.keypad import KEYS
from digitline.audio.raw import RawDecoder
from digitline.audio.samples import CODINGS, ArrayReader
from digitline.endpointing.collector import Collector
from digitline.endpointing.timers import RECORDING, Timers
from digitline.errors import AudioError, OptionError
from digitline.model.model import Model
from digitline.options import MAX_TIMEOUT, Options
from digitline.result import Event, Final, Result

MAX_BLOCK = 1 << 16  # samples or bytes at a time, which bounds the memory that a huge chunk takes

_BYTES = (bytes, bytearray, memoryview)


class Stream:
    """Live recognition for one caller: audio and keys go in, partials and finals come out.

    Timers count audio time, so the events do not depend on the size or the pace of the chunks.
    The stream goes on after a final, with one final for each string. Use it from one thread at
    a time.
    """

    # Most of a short call into the kernels is overhead, so small chunks wait for company.
    _GATHER = 0.18  # s, unless a final could fall due sooner

    def __init__(
        self,
        model: Model,
        options: Options,
        *,
        rate: int = 8000,
        encoding: str = "pcm_s16le",
        partials: bool = True,
    ) -> None:
        if options.channel:
            raise OptionError("a stream has one channel; channel is for recordings")
        self._decoder = RawDecoder(rate, encoding)
        self._reader = ArrayReader()
        self._rate = self._decoder.rate
        self._width = CODINGS[encoding][0]
        self._collector = Collector(
            model, options, self._rate, Timers.of(options), partials=partials
        )
        self._bytes: list[bytes] = []
        self._arrays: list[Floats] = []
        self._gathered = 0  # bytes, counting a sample from an array as one in the encoding
        self._enough = round(self._GATHER * self._rate) * self._width
        self._finished = False

    @property
    def time(self) -> float:
        """Seconds of audio taken so far, idle time included."""
        return self._collector.time + self._gathered // self._width / self._rate

    @property
    def uses_encoder(self) -> bool:
        """Whether a call may run the second pass, and so is too slow for an event loop."""
        return self._collector.uses_encoder

    def would_work(self, byte_count: int) -> bool:
        """Whether feeding this many bytes would do more than keep them for later."""
        return bool(self._arrays) or self._gathered + byte_count >= self._enough

    def feed(self, chunk: bytes | bytearray | memoryview | ArrayLike) -> list[Event]:
        """Take bytes in the stream's encoding, cut anywhere, or an array of samples at its rate.

        Raises AudioError for samples that are not finite, or a bad WAV header at the start.
        """
        self._check_open()
        if isinstance(chunk, _BYTES):
            if self._arrays:
                return self._drain() + self.feed(chunk)
            if data := bytes(chunk):
                self._bytes.append(data)
                self._gathered += len(data)
        else:
            samples = self._reader.read(chunk)
            self._gathered += len(samples) * self._width
            # Audio callbacks reuse their buffers, so what has to wait is copied.
            self._arrays.append(samples.copy() if self._gathered < self._enough else samples)
        return self._drain() if self._gathered >= self._enough else []

    def press(self, key: str) -> list[Event]:
        """Take a key that a gateway reported: 0 to 9, *, # or A to D."""
        self._check_open()
        if not isinstance(key, str) or len(key) != 1 or key.upper() not in KEYS:
            raise OptionError(f"a key must be 0 to 9, *, # or A to D, not {reprlib.repr(key)}")
        return self._drain() + self._collector.press(key.upper())

    def idle(self, seconds: float) -> list[Event]:
        """Let time pass with no audio, as on a line that sends nothing during silence."""
        self._check_open()
        if not (isinstance(seconds, Real) and 0 <= float(seconds) <= MAX_TIMEOUT):
            raise OptionError(f"idle time must be from 0 to {MAX_TIMEOUT:g} s, not {seconds!r}")
        events = self._drain()
        silence = np.broadcast_to(np.float32(0), round(seconds * self._rate))
        return events + _push(self._collector, silence)

    def finish(self) -> list[Event]:
        """End the audio and flush the last string. A stream with no final yet gives no-input."""
        if self._finished:
            return []
        self._finished = True
        return self._drain() + self._collector.finish()

    def _check_open(self) -> None:
        if self._finished:
            raise AudioError("the stream has finished: open a new one for more audio")

    def _drain(self) -> list[Event]:
        data, arrays = b"".join(self._bytes), self._arrays
        self._bytes, self._arrays, self._gathered = [], [], 0
        events = []
        for start in range(0, len(data), MAX_BLOCK):
            samples = self._decoder.feed(data[start : start + MAX_BLOCK])
            if self._decoder.rate != self._rate:
                self._adopt_header_rate()
            events += self._collector.push(samples)
        if arrays:
            joined = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
            events += _push(self._collector, joined)
        wait = min(self._GATHER, self._collector.patience)
        self._enough = max(1, round(wait * self._rate)) * self._width
        return events

    def _adopt_header_rate(self) -> None:
        self._rate = self._decoder.rate
        self._collector.change_rate(self._rate)


class UnhurriedStream(Stream):
    """The same events at less cost, for a call whose partials nobody is shown."""

    _GATHER = 0.4


def recognize_whole(model: Model, options: Options, rate: int, blocks: Iterable[Floats]) -> Result:
    """All the digits in a recording, as one string: the path of a stream with no timers."""
    collector = Collector(model, options, rate, RECORDING, partials=False)
    for block in blocks:
        _push(collector, block)
    [final] = collector.finish()
    assert isinstance(final, Final)
    return final.result


def _push(collector: Collector, samples: Floats) -> list[Event]:
    events = []
    for start in range(0, len(samples), MAX_BLOCK):
        events += collector.push(np.ascontiguousarray(samples[start : start + MAX_BLOCK]))
    return events
