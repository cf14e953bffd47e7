"""One live call: a Stream that shares the event loop fairly and has a wall clock watching it."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from digitline.arrays import Floats
from digitline.calls.logs import log_crash
from digitline.calls.refusals import IdleError, InternalError
from digitline.errors import DigitlineError, LimitError
from digitline.result import Event, Final, Result
from digitline.stream import Stream

TICK = 0.25  # seconds between looks at the wall clock
_SLICE_SECONDS = 0.2  # of audio recognised before other calls get a turn
_LARGEST_SLICE = 16384  # bytes, should a WAV header change the rate
_LEAST_PROGRESS = 0.1  # seconds of audio that restart the idle timeout; a trickle does not
_HEAD_START = 1.0  # seconds that a live peer may be ahead of the clock

EventHandler = Callable[[Event], Awaitable[None]]


@dataclass(frozen=True)
class Terms:
    """How a call is run. Times are seconds."""

    once: bool
    stall_after: float | None
    idle_timeout: float
    longest: float
    bytes_per_second: int
    threads: Executor | None  # for a decoder that would hold up the event loop
    fast_lane: asyncio.Lock  # shared by the calls that send faster than real time


class Call:
    """Made by `CallManager.call`. A method returns its events once their finals are saved."""

    def __init__(
        self,
        stream: Stream,
        terms: Terms,
        save: Callable[[Final], Awaitable[None]],
        on_event: EventHandler | None,
        interrupt: Callable[[], None],
    ) -> None:
        self.result: Result | None = None  # the latest final's
        self.error: DigitlineError | None = None  # what stopped the call, if it was stopped
        self.done = False  # input is ignored from here on
        self._stream = stream
        self._terms = terms
        self._save = save
        self._on_event = on_event
        self._interrupt = interrupt
        self._slice = min(round(terms.bytes_per_second * _SLICE_SECONDS), _LARGEST_SLICE)
        self._in_order = asyncio.Lock()
        self._undelivered: list[Event] = []  # from `feed_now`
        self._started = time.monotonic()
        self._since_turn = 0  # bytes
        self._kept_waiting = False  # by us, so the peer is not to blame for a lack of progress
        self._fed = False  # since the last tick
        self._quiet = 0.0  # since any input
        self._filled = 0.0  # how much of that the stream has been told of
        self._all_filled = 0.0
        self._starved = 0.0  # since real progress
        self._progress_mark = 0.0
        self._filling: asyncio.Task[None] | None = None

    @property
    def time(self) -> float:
        """The stream's clock, in seconds."""
        return self._stream.time

    @property
    def audio_seconds(self) -> float:
        return max(0.0, self._stream.time - self._all_filled)

    async def feed(self, chunk: bytes | Floats) -> list[Event]:
        """Takes audio of any length, letting other calls run between slices of it."""
        events = await self._run(self._take_undelivered) if self._undelivered else []
        self._fed = True
        for start in range(0, len(chunk), self._slice):
            piece = chunk[start : start + self._slice]
            events += await self._run(self._stream.feed, piece)
            self._fed = True  # time spent on a long chunk is no silence
            self._since_turn += len(piece)
            if self._since_turn >= self._slice:
                await self._give_way()
        return events

    def feed_now(self, chunk: bytes) -> bytes | None:
        """Takes a small chunk with no await. Returns None, or what to pass to `feed` next.

        That is the chunk itself if it could not be taken, and b"" if it gave events to deliver.
        """
        if self.done or self._terms.threads or len(chunk) > self._slice or self._in_order.locked():
            return chunk
        self._fed = True
        self._undelivered += self._stream.feed(chunk)
        return b"" if self._undelivered else None

    async def press(self, key: str) -> list[Event]:
        """Takes a key that the gateway reported."""
        self.keep_alive()
        return await self._run(self._stream.press, key)

    async def idle(self, seconds: float) -> list[Event]:
        """Takes a gap that the gateway knows of, as silence."""
        return await self._run(self._stream.idle, seconds)

    async def finish(self) -> list[Event]:
        """Ends the audio and flushes the last string."""
        try:
            return await self._run(self._stream.finish)
        finally:
            self.done = True

    def keep_alive(self) -> None:
        """Restarts the idle timeout, for a sign of life that is not audio."""
        self._starved = 0.0

    def stop(self, error: DigitlineError | None = None) -> None:
        """Ends the call's `async with` block at its next await: quietly, or by raising `error`."""
        if not self.done:
            self.done, self.error = True, error
            self._interrupt()

    def tick(self) -> None:
        """Catches a peer that has stopped sending.

        Counting ticks, not reading the clock, keeps a stall of our own from being blamed on it.
        """
        terms = self._terms
        if self.done or self._kept_waiting:
            return
        self._starved += TICK
        if self.audio_seconds - self._progress_mark >= _LEAST_PROGRESS:
            self._progress_mark, self._starved = self.audio_seconds, 0.0
        if self._fed:
            self._fed, self._quiet, self._filled = False, 0.0, 0.0
        else:
            self._quiet += TICK

        if self._in_order.locked() and self._starved < 2 * terms.idle_timeout:
            return
        if self._starved >= terms.idle_timeout:
            self.stop(IdleError(f"next to no audio came for {terms.idle_timeout:g} s"))
        elif max(self.time, time.monotonic() - self._started) > terms.longest:
            self.stop(self._too_long())
        elif terms.stall_after is not None and self._quiet >= terms.stall_after:
            gap = self._quiet - self._filled
            self._filled += gap
            self._filling = asyncio.create_task(self._fill(gap))

    async def _fill(self, gap: float) -> None:
        try:
            before = self.audio_seconds
            await self.idle(gap)
            self._all_filled = self.time - before
        except DigitlineError as error:
            self.stop(error)
        except Exception:
            log_crash("call-crashed")
            self.stop(InternalError())

    async def _run(self, step: Callable[..., list[Event]], *arguments: Any) -> list[Event]:
        async with self._in_order:
            if self.done:
                return []
            if self._terms.threads is None:
                events = step(*arguments)
            else:
                work = self._terms.threads.submit(step, *arguments)
                events = await self._wait(asyncio.wrap_future(work))
            return await self._deliver(events) if events else events

    def _take_undelivered(self) -> list[Event]:
        events, self._undelivered = self._undelivered, []
        return events

    async def _deliver(self, events: list[Event]) -> list[Event]:
        for count, event in enumerate(events, 1):
            if isinstance(event, Final):
                self.result = event.result
                await self._wait(asyncio.shield(self._save(event)))
            if self._on_event is not None:
                await self._on_event(event)
            if self._terms.once and self.result is not None:
                self.stop()
                return events[:count]
        return events

    async def _give_way(self) -> None:
        self._since_turn = 0
        if self.time > self._terms.longest:
            raise self._too_long()
        if self.time < time.monotonic() - self._started + _HEAD_START:
            await asyncio.sleep(0)
        else:
            await self._wait(self._queue_in_fast_lane())

    async def _queue_in_fast_lane(self) -> None:
        """However many peers send at full speed, live calls wait for one slice of one of them."""
        async with self._terms.fast_lane:
            await asyncio.sleep(0)

    async def _wait(self, work: Awaitable[Any]) -> Any:
        self._kept_waiting = True
        try:
            return await work
        finally:
            self._kept_waiting = False

    def _too_long(self) -> LimitError:
        return LimitError(f"a stream may last at most {self._terms.longest:g} s")
