"""A caller's audio and keys as turns of a conversation: what the voice-agent plugins share."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import soxr

from digitline.arrays import Floats
from digitline.audio.keypad import KEYS
from digitline.audio.samples import as_samples
from digitline.errors import OptionError
from digitline.options import Options
from digitline.recognizer import Recognizer
from digitline.result import Event, Final, Partial, Result
from digitline.stream import Stream

_TICK = 0.25  # s
# Ticks with no input after which time passes as silence. Counting them, not reading the clock,
# keeps a stall of the event loop from being taken for a pause in the speech.
_STALL_TICKS = 4
_KEYS_ONLY_RATE = 8000  # Hz, for a stream whose first input is a key


class Prompt:
    """What to listen for. As an input, it drops any unfinished string and restarts the timers."""

    def __init__(self, model: Any = None, **options: Any) -> None:
        """Raises OptionError or ModelError now, rather than in the middle of a call."""
        self.recognizer = Recognizer(model or None)
        self.options = Options.parse(options).to_dict()  # a copy, should a list change later
        self._model = model
        self.open(_KEYS_ONLY_RATE)

    @property
    def model_name(self) -> str:
        return self._model if isinstance(self._model, str) else "own" if self._model else "default"

    def updated(self, changes: Mapping[str, Any]) -> "Prompt":
        """The same, with these options changed. None gives an option its default again."""
        return Prompt(**{"model": self._model, **self.options, **changes})

    def open(self, rate: int) -> Stream:
        return self.recognizer.stream(rate, **self.options)


@dataclass(frozen=True)
class Audio:
    """Interleaved 16-bit samples."""

    pcm: bytes
    rate: int
    channels: int = 1

    def samples(self) -> Floats:
        """The mean of the channels."""
        samples = as_samples(np.frombuffer(self.pcm, "<i2"))
        mono: Floats = samples.reshape(-1, self.channels).mean(axis=1)
        return mono


@dataclass(frozen=True)
class Key:
    """A key that the framework reported."""

    key: str

    def __post_init__(self) -> None:
        if str(self.key).upper() not in tuple(KEYS) or not isinstance(self.key, str):
            raise OptionError(f"a key must be 0 to 9, *, # or A to D, not {self.key!r:.40}")


@dataclass(frozen=True)
class Flush:
    """Ends the string as the end of the audio would. With `last`, no more input follows."""

    last: bool = False


class Started:
    """The caller has begun an answer."""


class Stopped:
    """The turn is over: after its final, or with none if what began it was only a noise."""


Input = Audio | Key | Prompt | Flush
TurnEvent = Started | Partial | Final | Stopped


def transcript(result: Result) -> str:
    """The digits, or a refusal in brackets. Both frameworks take an empty text for silence."""
    return result.digits if result.status == "match" else f"[{result.status}: {result.reason}]"


class Turns:
    """Recognises one caller's inputs in the order given, off the event loop."""

    def __init__(self, prompt: Prompt) -> None:
        self.origin = 0.0  # s of audio before the current stream, from which events count time
        self._prompt = prompt
        self._inputs: asyncio.Queue[Input] = asyncio.Queue()
        self._stream: Stream | None = None
        self._rate = self._input_rate = 0
        self._resampler: soxr.ResampleStream | None = None
        self._in_turn = False

    def put(self, item: Input) -> None:
        self._inputs.put_nowait(item)

    async def events(self) -> AsyncIterator[TurnEvent]:
        """Every turn's events, until the last Flush."""
        quiet_ticks = 0
        while True:
            try:
                async with asyncio.timeout(_TICK):
                    item = await self._inputs.get()
            except TimeoutError:
                quiet_ticks += 1
                if self._stream is not None and quiet_ticks >= _STALL_TICKS:
                    gap = _TICK * (_STALL_TICKS if quiet_ticks == _STALL_TICKS else 1)
                    for event in self._as_turns(await asyncio.to_thread(self._stream.idle, gap)):
                        yield event
                continue
            quiet_ticks = 0
            for event in self._as_turns(await self._recognize(item)):
                yield event
            if isinstance(item, Prompt | Flush):
                for event in self._close_stream():
                    yield event
            if isinstance(item, Flush) and item.last:
                return

    async def _recognize(self, item: Input) -> list[Event]:
        if isinstance(item, Prompt):
            self._prompt = item
            return []
        if isinstance(item, Flush):
            return [] if self._stream is None else await asyncio.to_thread(self._stream.finish)
        return await asyncio.to_thread(self._take, item)

    def _take(self, item: Audio | Key) -> list[Event]:
        if self._stream is None:
            rate = item.rate if isinstance(item, Audio) else _KEYS_ONLY_RATE
            self._stream, self._resampler = self._prompt.open(rate), None
            self._rate = self._input_rate = rate
        if isinstance(item, Key):
            return self._stream.press(item.key)
        if item.rate != self._input_rate:  # a new stream would lose the string so far
            self._input_rate = item.rate
            self._resampler = soxr.ResampleStream(item.rate, self._rate, 1)
        samples = item.samples()
        if self._resampler is not None:
            samples = self._resampler.resample_chunk(samples)
        return self._stream.feed(samples)

    def _close_stream(self) -> list[TurnEvent]:
        if self._stream is not None:
            self.origin += self._stream.time
            self._stream = None
        was_in_turn, self._in_turn = self._in_turn, False
        return [Stopped()] if was_in_turn else []

    def _as_turns(self, events: list[Event]) -> list[TurnEvent]:
        turns: list[TurnEvent] = []
        for event in events:
            withdrawn = isinstance(event, Partial) and not event.digits
            if withdrawn and not self._in_turn:
                continue
            if not self._in_turn:
                turns.append(Started())
            turns.append(event)
            self._in_turn = isinstance(event, Partial) and not withdrawn
            if not self._in_turn:
                turns.append(Stopped())
        return turns
