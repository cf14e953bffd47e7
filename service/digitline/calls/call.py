"""One live call: a Stream that shares the event loop fairly and has a wall clock watching it.

Input goes in through a Call's methods, and events come out one way: through `on_event`.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from starlette.websockets import WebSocketDisconnect

from digitline.arrays import Floats
from digitline.calls.decoder_pool import DecoderPool
from digitline.calls.logs import log_crash
from digitline.calls.lost_audio import LostAudio
from digitline.calls.refusals import IdleError, InternalError
from digitline.calls.wall_clock import LONGEST_STALL, Gateway, WallClock
from digitline.errors import DigitlineError, LimitError
from digitline.options import Options
from digitline.result import Event, Final, Result
from digitline.stream import Stream

_SLICE_SECONDS = 0.2  # of audio recognised before other calls get a turn
_LARGEST_SLICE = 16384  # bytes, should a WAV header change the rate
_HEAD_START = 1.0  # seconds that a live peer may be ahead of the clock

EventHandler = Callable[[Event], Awaitable[None]]


@dataclass(frozen=True, kw_only=True)
class Terms:
    """How a call is run. Times are seconds."""

    gateway: Gateway
    options: Options
    idle_timeout: float
    longest: float
    rate: int
    sample_bytes: int
    pool: DecoderPool | None  # for a stream that would hold up the event loop
    fast_lane: asyncio.Lock  # shared by the calls that send faster than real time


class Call:
    """Made by `CallManager.call`. A method returns once its events are saved and handled."""

    def __init__(
        self,
        stream: Stream,
        terms: Terms,
        save: Callable[[Result], Awaitable[None]],
        on_event: EventHandler | None,
        interrupt: Callable[[], None],
    ) -> None:
        self.result: Result | None = None  # the latest final's
        self.error: DigitlineError | None = None  # what stopped the call, if it was stopped
        self.done = False  # input is ignored from here on
        # Asked at each tick of a stall, to tell a peer that has paused from one that has vanished.
        self.peer_answers: Callable[[], bool] = lambda: True
        self._stream = stream
        self._terms = terms
        self._save = save
        self._on_event = on_event
        self._interrupt = interrupt
        self._lost = LostAudio(terms.options)
        self._clock = WallClock(terms.gateway, terms.options)
        self._slice = min(round(terms.rate * terms.sample_bytes * _SLICE_SECONDS), _LARGEST_SLICE)
        self._in_order = asyncio.Lock()
        self._chore: asyncio.Task[None] | None = None  # work that no gateway awaits
        self._guess = ""  # the open string's digits so far
        self._started = time.monotonic()
        self._since_turn = 0  # bytes
        self._waits = 0  # on us, so the peer is not to blame for a lack of progress

    @property
    def time(self) -> float:
        """The stream's clock, in seconds."""
        return self._stream.time

    @property
    def audio_seconds(self) -> float:
        return max(0.0, self._stream.time - self._clock.all_filled)

    async def feed(self, chunk: bytes | Floats) -> None:
        """Takes audio of any length, letting other calls run between slices of it."""
        for start in range(0, len(chunk), self._slice):
            piece = chunk[start : start + self._slice]
            async with self._in_order:
                self._note_audio()
                await self._run(self._stream.feed, piece, is_quick=self._is_quick(piece))
            self._note_input()  # time spent on a long chunk is no silence
            self._since_turn += len(piece)
            if self._since_turn >= self._slice:
                await self._give_way()

    def feed_now(self, chunk: bytes) -> bool:
        """Takes a small chunk with no await, if it can. If not, the chunk is for `feed`."""
        if self.done or self._in_order.locked() or not 0 < len(chunk) <= self._slice:
            # After its one final, a call only waits for the store.
            return self._terms.gateway.once and self.result is not None
        if self._stream.would_work(len(chunk)) and (
            self._chore or self._terms.pool or self._is_ahead()
        ):
            return False
        self._note_audio()
        if events := self._stream.feed(chunk):
            if self._on_event or any(isinstance(event, Final) for event in events):
                self._start_chore(lambda: self._deliver(events))
            else:
                self._guess = events[-1].digits
        return True

    async def press(self, key: str) -> None:
        """Takes a key that the gateway reported."""
        async with self._in_order:
            self._note_input()
            self._clock.note_key(key)
            await self._run(self._stream.press, key)

    def pause(self) -> None:
        """Takes the peer's word that it sends no audio because there is only silence."""
        self._clock.note_pause()

    async def idle(self, seconds: float) -> None:
        """Takes a gap since the last audio that the gateway knows of, as silence."""
        async with self._in_order:
            self._note_input()
            await self._run(self._stream.idle, self._clock.unfilled(seconds))

    async def lose(self, seconds: float) -> None:
        """Takes word that audio is missing here: an infinite amount if nobody knows how much."""
        async with self._in_order:
            start = self.time - self._clock.filled_since_audio
            end = max(self.time, start + seconds) if math.isfinite(seconds) else self.time
            self._lost.lose(start, min(end, self.time + LONGEST_STALL), seconds)

    async def finish(self) -> None:
        """Takes the peer's word that the audio has ended, and flushes the last string."""
        async with self._in_order:
            self._note_input()
            await self._flush()

    async def break_off(self, *, orderly: bool = False) -> None:
        """Flushes the last string when the peer has gone without that word; see `LostAudio`."""
        if self.done:
            return
        if self._chore is not None:
            await asyncio.wait([self._chore])
        async with self._in_order:
            self._lost.break_off(self.time - self._clock.filled, orderly=orderly)
            await self._flush()

    def stop(self, error: DigitlineError | None = None) -> None:
        """Ends the call's `async with` block at its next await: quietly, or by raising `error`."""
        if not self.done:
            self.done, self.error = True, error
            self._interrupt()

    def tick(self) -> None:
        """Catches a peer that has stopped sending."""
        terms, clock = self._terms, self._clock
        if self.done or self._waits:
            return
        clock.tick(self.audio_seconds)
        if (self._chore or self._in_order.locked()) and clock.starved < 2 * terms.idle_timeout:
            return
        if clock.starved >= terms.idle_timeout:
            self.stop(IdleError(f"next to no audio came for {terms.idle_timeout:g} s"))
        elif max(self.time, time.monotonic() - self._started) > terms.longest:
            self.stop(self._too_long())
        elif clock.is_stalled:
            self._start_chore(self._fill)

    def _note_audio(self) -> None:
        if self._clock.filled:
            self._lost.resume(self.time)
        self._clock.note_audio()

    def _note_input(self) -> None:
        if self._clock.filled:
            self._lost.resume(self.time)
        self._clock.note_input()

    async def _fill(self) -> None:
        """Lets the time since the last input pass as silence, unless its audio may yet come."""
        clock = self._clock
        if not clock.is_stalled:  # input got in first
            return
        if not clock.filled:
            await self._run(self._stream.idle, 0)  # brings the guess up to date
        if self._may_be_half() and not self.peer_answers():
            if clock.unanswered < LONGEST_STALL:
                return
            self._lost.break_off(self.time - clock.filled, orderly=False)
            await self._run(self._stream.idle, clock.fill())
            return
        clock.note_answer()
        if not clock.filled:
            if clock.should_wait(self._guess, self.time, self.result is not None):
                return
            if not clock.is_paused:
                self._lost.break_off(self.time, orderly=self._terms.gateway.may_pause)
        await self._run(self._stream.idle, clock.fill())

    def _may_be_half(self) -> bool:
        return bool(self._guess) and not self._terms.options.is_complete(self._guess)

    def _start_chore(self, work: Callable[[], Awaitable[None]]) -> None:
        async def do() -> None:
            try:
                async with self._in_order:
                    await work()
            except DigitlineError as error:
                self.stop(error)
            except Exception:
                log_crash("call-crashed")
                self.stop(InternalError())
            finally:
                self._chore = None

        self._chore = asyncio.create_task(do())

    def _is_quick(self, chunk: bytes | Floats) -> bool:
        if self._terms.pool is None:
            return True
        return isinstance(chunk, bytes) and not self._stream.would_work(len(chunk))

    async def _flush(self) -> None:
        try:
            await self._run(self._stream.finish)
        finally:
            self.done = True

    async def _run(
        self, step: Callable[..., list[Event]], *arguments: Any, is_quick: bool = False
    ) -> None:
        """One step of the stream, for the holder of `_in_order`."""
        if self.done:
            return
        if is_quick or self._terms.pool is None:
            events = step(*arguments)
        else:
            events = await self._wait(self._terms.pool.run(step, *arguments))
        if events:
            await self._deliver(events)

    async def _deliver(self, events: list[Event]) -> None:
        for event in events:
            if self.done:
                return
            self._guess = "" if isinstance(event, Final) else event.digits
            if isinstance(event, Final):
                event = self._lost.judge(event)
                self.result = event.result
                saving = self._save(event.result)
                # A shield takes three turns of a busy loop, and nothing cancels a chore.
                is_chore = asyncio.current_task() is self._chore
                await self._wait(saving if is_chore else asyncio.shield(saving))
            try:
                if self._on_event is not None:
                    await self._on_event(event)
            except (ConnectionError, WebSocketDisconnect):
                self.stop()
            if self._terms.gateway.once and self.result is not None:
                self.stop()

    async def _give_way(self) -> None:
        self._since_turn = 0
        if self.time > self._terms.longest:
            raise self._too_long()
        if self._is_ahead():
            await self._wait(self._queue_in_fast_lane())
        else:
            await asyncio.sleep(0)

    def _is_ahead(self) -> bool:
        """Whether the peer sends faster than real time."""
        return self.time >= time.monotonic() - self._started + _HEAD_START

    async def _queue_in_fast_lane(self) -> None:
        """However many peers send at full speed, live calls wait for one slice of one of them."""
        async with self._terms.fast_lane:
            await asyncio.sleep(0)

    async def _wait(self, work: Awaitable[Any]) -> Any:
        self._waits += 1
        try:
            return await work
        finally:
            self._waits -= 1

    def _too_long(self) -> LimitError:
        return LimitError(f"a stream may last at most {self._terms.longest:g} s")
