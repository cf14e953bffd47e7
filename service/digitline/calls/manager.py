"""What every gateway of one worker shares, and the two ways in: a live call and an upload."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext, suppress
from functools import partial
from typing import Any

import numpy as np
from starlette.requests import Request
from starlette.websockets import WebSocketDisconnect

from digitline.calls.access import Access
from digitline.calls.admission import Admission, Kind
from digitline.calls.call import Call, EventHandler, Terms
from digitline.calls.decoder_pool import DecoderPool
from digitline.calls.logs import log_crash, muted
from digitline.calls.metrics import Metrics
from digitline.calls.outcomes import Outcomes
from digitline.calls.records import UPKEEP_PERIOD, CallRecords, canonical_id
from digitline.calls.refusals import InternalError, ShuttingDownError
from digitline.calls.settings import Settings
from digitline.calls.store import Record, open_store
from digitline.calls.uploads import Upload, UploadPool
from digitline.calls.wall_clock import TICK, Gateway
from digitline.correction.second_pass import uses_second_pass
from digitline.errors import DigitlineError
from digitline.features import encoder
from digitline.model.catalog import model_for
from digitline.model.model import Model
from digitline.options import Options
from digitline.stream import Stream, UnhurriedStream

_SAMPLE_BYTES = {"mulaw": 1, "alaw": 1, "pcm_f32le": 4}  # the rest take 2
# TimeoutError is how the block is interrupted; the others are a peer going away.
_ENDINGS = (TimeoutError, ConnectionError, asyncio.IncompleteReadError, WebSocketDisconnect)
_SLOW_TO_OPEN = frozenset(("model", "decoder", "format", "allowed", "exclude"))
_STOPPED = "the service stopped before the call ended"
_TIME_TO_COLLECT = 2.0  # seconds for a dialplan to fetch the result of a call that just ended


class CallManager:
    """Settings, access checks, the store, metrics and admission. Use inside `running()`."""

    def __init__(self, settings: Settings, *, owns_port: bool = True) -> None:
        self.settings = settings
        self.access = Access(settings, owns_port=owns_port)
        self.metrics = Metrics()
        self.store = open_store(settings.store)
        self.records = CallRecords(self.store, settings, self.metrics)
        self.draining = False  # told to stop: open calls go on, new ones are refused
        self._has_stopped_calls = False
        self._webhook = None
        if settings.webhook_url and settings.webhook_secret:
            from digitline.calls.webhook import Webhook  # its HTTP client takes 5 MB

            secret = settings.webhook_secret.get_secret_value()
            self._webhook = Webhook(settings.webhook_url, secret, self.metrics)
        self._calls: set[Call] = set()
        self._admission = Admission(settings)
        self._fast_lane = asyncio.Lock()
        self._openers = ThreadPoolExecutor(2, "open")
        self._decoders = DecoderPool()
        self._upload_pool = UploadPool(settings, lambda: self._admission.load)

    @asynccontextmanager
    async def call(
        self,
        gateway: Gateway,
        options: Options | Mapping[str, Any],
        *,
        rate: int = 8000,
        encoding: str = "pcm_s16le",
        call_id: str | None = None,
        webhook: bool = True,
        on_event: EventHandler | None = None,
        idle_timeout: float | None = None,
    ) -> AsyncIterator[Call]:
        """A live call, for as long as the block runs.

        Leaving the block without `Call.finish` means that the audio broke off. With a `call_id`,
        finals are stored and sent to the webhook, and so is any DigitlineError on the way in or
        out of the block. `on_event` sees every event, the wall clock's too.

        The block ends quietly when the peer hangs up (WebSocketDisconnect, ConnectionError) and,
        with `once`, at its next await after the first final: say goodbye after the block. The idle
        timeout, the longest duration and shutdown end it the same way, but raise a DigitlineError.
        """
        call_id = None if call_id is None else canonical_id(call_id)
        outcomes = self._outcomes(gateway.name, call_id, webhook)
        async with self._admitted(outcomes, "streams"), AsyncExitStack() as room:
            opening = partial(self._open_stream, options, rate, encoding, on_event is not None)
            if self._opens_at_once(options):
                stream, parsed, is_slow = opening()
            else:
                stream, parsed, is_slow = await asyncio.wrap_future(self._openers.submit(opening))
            if self._has_stopped_calls:  # while this one was being opened
                raise ShuttingDownError(_STOPPED)
            if stream.uses_encoder:
                room.enter_context(self._admission.second_pass())
            terms = Terms(
                gateway=gateway,
                options=parsed,
                idle_timeout=idle_timeout or self.settings.idle_timeout,
                longest=self.settings.max_stream_seconds,
                rate=rate,
                sample_bytes=_SAMPLE_BYTES.get(encoding, 2),
                pool=self._decoders if is_slow else None,
                fast_lane=self._fast_lane,
            )
            block = asyncio.timeout(None)  # as a cancel scope

            def interrupt() -> None:
                with suppress(RuntimeError):  # the block has already been left
                    block.reschedule(0)

            call = Call(stream, terms, outcomes.add, on_event, interrupt)
            self._calls.add(call)
            try:
                with suppress(*_ENDINGS):
                    async with block:
                        yield call
                await call.break_off()
                if call.error is not None:
                    raise call.error
            finally:
                call.done = True
                self._calls.discard(call)
                outcomes.close(call.audio_seconds)

    @asynccontextmanager
    async def upload(self, gateway: str, request: Request) -> AsyncIterator[Upload]:
        """The request's file, received within the limits and forgotten when the block ends."""
        outcomes = self._outcomes(gateway, None)
        async with self._admitted(outcomes, "uploads"):
            upload = Upload(self._upload_pool, self.model_for, outcomes.add)
            try:
                await upload.receive(request)
                yield upload
            finally:
                upload.discard()
                outcomes.close(upload.audio_seconds)

    async def refuse(
        self,
        gateway: str,
        error: DigitlineError,
        call_id: str | None = None,
        *,
        webhook: bool = True,
    ) -> None:
        """Counts, logs and, given an id, stores a refusal made outside `call` and `upload`."""
        await self._outcomes(gateway, call_id and canonical_id(call_id), webhook).fail(error)

    async def register_options(self, call_id: str, options: Record, ttl: float) -> None:
        """Keeps the options of a call to come, for whichever worker takes it. Raises StoreError."""
        await self.store.put(f"options:{call_id}", options, ttl)

    async def registered_options(self, call_id: str) -> Record:
        return await self.store.get(f"options:{call_id}") or {}

    async def publish(self, call_id: str, outcome: Record) -> None:
        """Stores and posts the outcome of a call that took several streams to reach it."""
        await self._outcomes("", call_id).publish(outcome)

    def model_for(self, options: Options) -> Model:
        """The model that a peer asks for: by name, never by path. May read the disk."""
        return model_for(options, self.settings.model, paths=False)

    def warm_up(self, *, advise: bool = True) -> None:
        """Loads the model and its encoder, so that a bad one fails now and no caller waits.

        A first stream logs that the encoder is missing. Without `advise`, that is left unsaid.
        """
        model, second = self.model_for(Options()), np.zeros(8000, np.float32)
        with nullcontext() if advise else muted():
            stream = Stream(model, Options())
        if stream.uses_encoder:
            encoder.load_encoder().encode(second)
        stream.feed(second)
        stream.finish()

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
            self._decoders.close()
            for threads in (self._openers, self._upload_pool.threads):
                threads.shutdown(wait=False, cancel_futures=True)

    @property
    def open_calls(self) -> int:
        return len(self._calls)

    @property
    def has_work(self) -> bool:
        """Whether stopping now would cut a call short or lose an outcome."""
        undelivered = self._webhook is not None and self._webhook.pending > 0
        uncollected = time.monotonic() - self.records.last_saved < _TIME_TO_COLLECT
        return self._admission.is_busy or undelivered or uncollected or self.records.unstored > 0

    def stop_calls(self) -> None:
        """Ends what is still open with an error: half a number must not pass for a whole one."""
        self._has_stopped_calls = True
        self._upload_pool.close()
        for call in self._calls:
            call.stop(ShuttingDownError(_STOPPED))

    def _outcomes(self, gateway: str, call_id: str | None, webhook: bool = True) -> Outcomes:
        hook = self._webhook if webhook else None
        return Outcomes(gateway, call_id, self.records, hook, self.metrics)

    @asynccontextmanager
    async def _admitted(self, outcomes: Outcomes, kind: Kind) -> AsyncIterator[None]:
        gateway, call_id = outcomes.gateway, outcomes.call_id
        try:
            if self.draining:
                raise ShuttingDownError("the service is stopping and takes no new calls")
            self._admission.check(kind)
        except DigitlineError as error:
            await outcomes.fail(error)
            raise
        self.metrics.calls.labels(gateway).inc()
        with (
            self._admission.holding(kind),
            self.metrics.open_calls.labels(gateway).track_inprogress(),
        ):
            try:
                await outcomes.begin()
                yield
            except DigitlineError as error:
                await outcomes.fail(error)
                raise
            except asyncio.CancelledError:
                await outcomes.fail(ShuttingDownError(_STOPPED))
                raise
            except Exception as bug:
                log_crash("call-crashed", door=gateway, call_id=call_id)
                await outcomes.fail(InternalError())
                raise InternalError from bug
            finally:
                outcomes.end()

    def _opens_at_once(self, options: Options | Mapping[str, Any]) -> bool:
        """Whether there is nothing to load or compile, so that a thread would cost the more."""
        is_plain = not isinstance(options, Options) and _SLOW_TO_OPEN.isdisjoint(options)
        return is_plain and self.settings.model == "default"

    def _open_stream(
        self, options: Options | Mapping[str, Any], rate: int, encoding: str, is_watched: bool
    ) -> tuple[Stream, Options, bool]:
        """A stream, its options, and whether its steps may be too long for the event loop."""
        parsed = options if isinstance(options, Options) else Options.parse(options)
        model = self.model_for(parsed)
        is_slow = uses_second_pass(model, parsed)
        is_slow |= (parsed.decoder or model.decoder) != "level-building"
        kind = Stream if is_watched or is_slow else UnhurriedStream
        return kind(model, parsed, rate=rate, encoding=encoding), parsed, is_slow

    async def _watch(self) -> None:
        """One timer for all the calls, where one each would cost more than their audio does."""
        while True:
            due = time.monotonic() + TICK
            await asyncio.sleep(TICK)
            lag = max(self._decoders.lag, time.monotonic() - due)
            self.metrics.lag.observe(lag)
            self._admission.note_lag(lag)
            for call in self._calls:
                call.tick()

    async def _keep_store(self) -> None:
        while True:
            await asyncio.sleep(UPKEEP_PERIOD)
            await self.records.upkeep()
