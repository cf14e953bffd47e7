"""What every door of one worker shares, and the two ways in: a live call and an upload."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

from starlette.requests import Request
from starlette.websockets import WebSocketDisconnect

from digitline.calls.access import Access
from digitline.calls.call import TICK, Call, EventHandler, Terms
from digitline.calls.logs import log_crash
from digitline.calls.metrics import Metrics
from digitline.calls.outcomes import Outcomes
from digitline.calls.records import UPKEEP_PERIOD, CallRecords, canonical_id
from digitline.calls.refusals import InternalError, OverloadedError, ShuttingDownError
from digitline.calls.settings import Settings
from digitline.calls.store import open_store
from digitline.calls.uploads import Upload, UploadPool
from digitline.errors import DigitlineError
from digitline.model.catalog import model_for
from digitline.model.model import Model
from digitline.options import Options
from digitline.stream import Stream

_SAMPLE_BYTES = {"mulaw": 1, "alaw": 1, "pcm_f32le": 4}  # the rest take 2
# TimeoutError is how the block is interrupted; the others are a peer going away.
_ENDINGS = (TimeoutError, ConnectionError, asyncio.IncompleteReadError, WebSocketDisconnect)
_LATE_FOR = 1.0  # seconds of lag without a break, after which the worker counts as overloaded
_TIME_TO_COLLECT = 2.0  # seconds for a dialplan to fetch the result of a call that just ended
_FEW_CALLS = 16  # with no more than this, lag comes from outside and refusing would not help


class CallManager:
    """Settings, access checks, the store, metrics and admission. Use inside `running()`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.access = Access(settings)
        self.metrics = Metrics()
        self.store = open_store(settings.store)
        self.records = CallRecords(self.store, settings, self.metrics)
        self.draining = False  # told to stop: open calls go on, new ones are refused
        self._webhook = None
        if settings.webhook_url and settings.webhook_secret:
            from digitline.calls.webhook import Webhook  # its HTTP client takes 5 MB

            secret = settings.webhook_secret.get_secret_value()
            self._webhook = Webhook(settings.webhook_url, secret, self.metrics)
        self._calls: set[Call] = set()
        self._open = {"streams": 0, "uploads": 0}
        self._late_for = 0.0
        self._fast_lane = asyncio.Lock()
        self._openers = ThreadPoolExecutor(2, "open")
        self._decoders = ThreadPoolExecutor(4, "decode")
        self._upload_pool = UploadPool(settings, lambda: len(self._calls))

    @asynccontextmanager
    async def call(
        self,
        door: str,
        options: Options | Mapping[str, Any],
        *,
        rate: int = 8000,
        encoding: str = "pcm_s16le",
        call_id: str | None = None,
        partials: bool = False,
        once: bool = False,
        on_event: EventHandler | None = None,
        stall_after: float | None = 1.0,
        idle_timeout: float | None = None,
    ) -> AsyncIterator[Call]:
        """A live call, for as long as the block runs. Leaving the block flushes the last string.

        With a `call_id`, finals are stored and sent to the webhook, and so is any DigitlineError
        on the way in or out of the block. `on_event` sees every event, the wall clock's too: after
        `stall_after` seconds with no input, time passes as silence.

        The block ends quietly when the peer hangs up (WebSocketDisconnect, ConnectionError) and,
        with `once`, at its next await after the first final: say goodbye after the block. The idle
        timeout, the longest duration and shutdown end it the same way, but raise a DigitlineError.
        """
        call_id = None if call_id is None else canonical_id(call_id)
        async with self._admitted(door, "streams", call_id) as outcomes:
            if call_id is not None:
                await self.records.begin(call_id)
            opening = self._openers.submit(self._open_stream, options, rate, encoding, partials)
            stream, is_quick = await asyncio.wrap_future(opening)
            terms = Terms(
                once=once,
                stall_after=stall_after,
                idle_timeout=idle_timeout or self.settings.idle_timeout,
                longest=self.settings.max_stream_seconds,
                bytes_per_second=rate * _SAMPLE_BYTES.get(encoding, 2),
                threads=None if is_quick else self._decoders,
                fast_lane=self._fast_lane,
            )
            block = asyncio.timeout(None)  # as a cancel scope

            def interrupt() -> None:
                with suppress(RuntimeError):  # the block has already been left
                    block.reschedule(0)

            call = Call(
                stream, terms, lambda final: outcomes.add(final.result), on_event, interrupt
            )
            self._calls.add(call)
            try:
                with suppress(*_ENDINGS):
                    async with block:
                        yield call
                if call.error is not None:
                    raise call.error
                with suppress(*_ENDINGS):
                    await call.finish()
            finally:
                call.done = True
                self._calls.discard(call)
                outcomes.close(call.audio_seconds)

    @asynccontextmanager
    async def upload(self, door: str, request: Request) -> AsyncIterator[Upload]:
        """The request's file, received within the limits and forgotten when the block ends."""
        async with self._admitted(door, "uploads", None) as outcomes:
            upload = Upload(self._upload_pool, self.model_for, outcomes.add)
            try:
                await upload.receive(request)
                yield upload
            finally:
                upload.discard()
                outcomes.close(upload.audio_seconds)

    async def refuse(self, door: str, error: DigitlineError, call_id: str | None = None) -> None:
        """Counts, logs and, given an id, stores a refusal made outside `call` and `upload`."""
        await self._outcomes(door, call_id and canonical_id(call_id)).fail(error)

    def model_for(self, options: Options) -> Model:
        """The model that a peer asks for: by name, never by path. May read the disk."""
        return model_for(options, self.settings.model, paths=False)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Keeps the clocks and the store going."""
        await self.records.upkeep()
        chores = [asyncio.create_task(self._watch()), asyncio.create_task(self._keep_store())]
        try:
            yield
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.gather(*chores, return_exceptions=True)
            await self.records.close()
            if self._webhook is not None:
                await self._webhook.close()
            await self.store.close()
            for threads in (self._openers, self._decoders, self._upload_pool.threads):
                threads.shutdown(wait=False, cancel_futures=True)

    @property
    def has_work(self) -> bool:
        """Whether stopping now would cut a call short or lose an outcome."""
        undelivered = self._webhook is not None and self._webhook.pending > 0
        uncollected = time.monotonic() - self.records.last_saved < _TIME_TO_COLLECT
        return any(self._open.values()) or undelivered or uncollected or self.records.unstored > 0

    def stop_calls(self) -> None:
        """Ends what is still open with an error: half a number must not pass for a whole one."""
        self._upload_pool.close()
        for call in self._calls:
            call.stop(ShuttingDownError("the service stopped before the call ended"))

    def _outcomes(self, door: str, call_id: str | None) -> Outcomes:
        return Outcomes(door, call_id, self.records, self._webhook, self.metrics)

    @asynccontextmanager
    async def _admitted(self, door: str, kind: str, call_id: str | None) -> AsyncIterator[Outcomes]:
        outcomes = self._outcomes(door, call_id)
        try:
            self._check_room(kind)
        except DigitlineError as error:
            await outcomes.fail(error)
            raise
        with self._counted(door, kind):
            try:
                yield outcomes
            except DigitlineError as error:
                await outcomes.fail(error)
                raise
            except asyncio.CancelledError:
                await outcomes.fail(ShuttingDownError("the service stopped before the call ended"))
                raise
            except Exception as bug:
                log_crash("call-crashed", door=door, call_id=call_id)
                await outcomes.fail(InternalError())
                raise InternalError from bug

    @contextmanager
    def _counted(self, door: str, kind: str) -> Iterator[None]:
        self.metrics.calls.labels(door).inc()
        self._open[kind] += 1
        try:
            with self.metrics.open_calls.labels(door).track_inprogress():
                yield
        finally:
            self._open[kind] -= 1

    def _check_room(self, kind: str) -> None:
        if self.draining:
            raise ShuttingDownError("the service is stopping and takes no new calls")
        most = self.settings.max_streams if kind == "streams" else self.settings.max_uploads
        if self._open[kind] >= most:
            raise OverloadedError(
                f"this worker is at its limit of {most} {kind}: try again shortly"
            )
        if self._late_for >= _LATE_FOR and len(self._calls) > _FEW_CALLS:
            raise OverloadedError(
                "this worker is barely keeping up with its calls: try again shortly"
            )

    def _open_stream(
        self, options: Options | Mapping[str, Any], rate: int, encoding: str, partials: bool
    ) -> tuple[Stream, bool]:
        """A stream, and whether it works in steps short enough for the event loop."""
        parsed = options if isinstance(options, Options) else Options.parse(options)
        model = self.model_for(parsed)
        stream = Stream(model, parsed, rate=rate, encoding=encoding, partials=partials)
        return stream, (parsed.decoder or model.decoder) == "level-building"

    async def _watch(self) -> None:
        """One timer for all the calls, where one each would cost more than their audio does."""
        while True:
            due = time.monotonic() + TICK
            await asyncio.sleep(TICK)
            lag = max(0.0, time.monotonic() - due)
            self.metrics.lag.observe(lag)
            late = TICK + min(lag, TICK)  # capped, so that one long pause is not an overload
            self._late_for = self._late_for + late if 0 < self.settings.max_lag < lag else 0.0
            for call in self._calls:
                call.tick()

    async def _keep_store(self) -> None:
        while True:
            await asyncio.sleep(UPKEEP_PERIOD)
            await self.records.upkeep()
