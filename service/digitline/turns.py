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
from digitline.calls.lost_audio import LostAudio
from digitline.calls.wall_clock import TICK, Gateway, WallClock
from digitline.errors import OptionError
from digitline.options import Options
from digitline.recognizer import Recognizer
from digitline.result import Event, Final, Partial, Result
from digitline.stream import Stream

_GATEWAY = Gateway(name="agent")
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


class _PromptStream:
    """One prompt's stream, under the gateways' rule for lost audio."""

    def __init__(self, prompt: Prompt, rate: int) -> None:
        self.stream = prompt.open(rate)
        options = Options.parse(prompt.options)
        self._clock, self._lost = WallClock(_GATEWAY, options), LostAudio(options)
        self._rate = self._input_rate = rate
        self._resampler: soxr.ResampleStream | None = None
        self._guess, self._has_final = "", False

    def take(self, item: Audio | Key) -> list[Event]:
        if self._clock.filled:
            self._lost.resume(self.stream.time)
        if isinstance(item, Key):
            self._clock.note_input()
            self._clock.note_key(item.key)
            return self._judged(self.stream.press(item.key))
        self._clock.note_audio()
        if item.rate != self._input_rate:  # a new stream would lose the string so far
            self._input_rate = item.rate
            self._resampler = soxr.ResampleStream(item.rate, self._rate, 1)
        samples = item.samples()
        if self._resampler is not None:
            samples = self._resampler.resample_chunk(samples)
        return self._judged(self.stream.feed(samples))

    def tick(self) -> list[Event]:
        """Lets a tick with no input pass as silence, unless its audio may yet come."""
        clock, events = self._clock, []
        clock.tick(self.stream.time)
        if not clock.is_stalled:
            return []
        if not clock.filled:
            events = self._judged(self.stream.idle(0))  # brings the guess up to date
            if clock.should_wait(self._guess, self.stream.time, self._has_final):
                return events
            if not clock.is_paused:
                self._lost.break_off(self.stream.time, orderly=False)
        return events + self._judged(self.stream.idle(clock.fill()))

    def finish(self) -> list[Event]:
        return self._judged(self.stream.finish())

    def _judged(self, events: list[Event]) -> list[Event]:
        for event in events:
            self._guess = "" if isinstance(event, Final) else event.digits
            self._has_final |= isinstance(event, Final)
        return [self._lost.judge(each) if isinstance(each, Final) else each for each in events]


class Turns:
    """Recognises one caller's inputs in the order given, off the event loop."""

    def __init__(self, prompt: Prompt) -> None:
        self.origin = 0.0  # s of audio before the current stream, from which events count time
        self._prompt = prompt
        self._inputs: asyncio.Queue[Input] = asyncio.Queue()
        self._current: _PromptStream | None = None
        self._in_turn = False

    def put(self, item: Input) -> None:
        self._inputs.put_nowait(item)

    async def events(self) -> AsyncIterator[TurnEvent]:
        """Every turn's events, until the last Flush."""
        while True:
            try:
                async with asyncio.timeout(TICK):
                    item = await self._inputs.get()
            except TimeoutError:
                if self._current is not None:
                    for event in self._as_turns(await asyncio.to_thread(self._current.tick)):
                        yield event
                continue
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
            return [] if self._current is None else await asyncio.to_thread(self._current.finish)
        return await asyncio.to_thread(self._take, item)

    def _take(self, item: Audio | Key) -> list[Event]:
        if self._current is None:
            rate = item.rate if isinstance(item, Audio) else _KEYS_ONLY_RATE
            self._current = _PromptStream(self._prompt, rate)
        return self._current.take(item)

    def _close_stream(self) -> list[TurnEvent]:
        if self._current is not None:
            self.origin += self._current.stream.time
            self._current = None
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
