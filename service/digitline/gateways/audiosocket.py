"""Asterisk's AudioSocket: a TCP connection for each number, named by a UUID.

The result is stored before the hang-up message goes out, so the dialplan can fetch it at once.
"""

import asyncio
import socket
import struct
import sys
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any
from uuid import UUID, uuid4

import soxr
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from digitline.arrays import Floats
from digitline.audio.raw import RawDecoder
from digitline.calls.call import Call
from digitline.calls.manager import CallManager
from digitline.calls.refusals import IdleError, RequestError
from digitline.calls.wall_clock import Gateway
from digitline.errors import DigitlineError, OptionError
from digitline.gateways import schema
from digitline.gateways.audiosocket_wire import HANG_UP, QUIET_FRAME, Audio, End, Message, Parser
from digitline.gateways.connections import (
    PHONE_DEFAULTS,
    checked_options,
    greeting_timeout,
    request_values,
)
from digitline.gateways.wire import Key

# Asterisk sends nothing while its caller does, and hangs up by closing the socket.
_GATEWAY = Gateway(name="audiosocket", once=True, may_pause=True)
PATH = "/v1/audiosocket"

_TEXT: dict[int | str, dict[str, Any]] = {200: {"content": {"text/plain": {}}}}
_READ_BYTES = 16384
_RATE_WAIT = 1.0  # seconds for the first audio to show the call's rate
_KEEP_ALIVE = 0.7  # seconds; twice this is inside the 2 s of quiet at which Asterisk hangs up
_GOODBYE_WAIT = 5.0  # seconds for the peer to close first
_UNACKNOWLEDGED = struct.Struct("24xI")  # tcpi_unacked, in Linux's struct tcp_info


def routes(manager: CallManager) -> APIRouter:
    router = APIRouter(tags=["gateways"], responses=schema.errors(408, 413, 503))

    @router.post(PATH, response_class=Response, responses=_TEXT, openapi_extra=schema.KEYED)
    async def register_new_call(request: Request) -> Response:
        """Sets the options (query, form or JSON) of a call to come, and gives a UUID for it."""
        return await register_call(request, str(uuid4()))

    @router.post(
        PATH + "/{uuid}", response_class=Response, responses=_TEXT, openapi_extra=schema.KEYED
    )
    async def register_call(request: Request, uuid: str) -> Response:
        """Sets the options (query, form or JSON) of the call that will come under this UUID."""
        manager.access.check_key(request)
        try:
            call_id = str(UUID(uuid))
        except ValueError:
            raise RequestError("an AudioSocket call's id must be a UUID") from None
        options = await checked_options(manager, await request_values(manager, request))
        # As long as a call may last: were they to expire, a retry would take any string at all.
        ttl = manager.settings.max_stream_seconds
        await manager.register_options(call_id, options.to_dict(), ttl)
        await manager.records.expect(call_id)
        return PlainTextResponse(call_id)

    return router


@asynccontextmanager
async def listening(manager: CallManager) -> AsyncIterator[None]:
    settings = manager.settings
    if settings.audiosocket_port is None:
        yield
        return
    if settings.workers > 1 and not hasattr(socket, "SO_REUSEPORT"):
        raise OptionError("workers cannot share an AudioSocket port on this system: use one worker")
    connections: set[asyncio.Task[None]] = set()

    def accept() -> asyncio.Protocol:
        reader = _Reader()

        def connected(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            task = asyncio.create_task(_Connection(manager, reader, writer).run())
            connections.add(task)
            task.add_done_callback(connections.discard)

        return asyncio.StreamReaderProtocol(reader, connected)

    try:
        server = await asyncio.get_running_loop().create_server(
            accept,
            settings.host,
            settings.audiosocket_port,
            reuse_port=settings.workers > 1,
            backlog=1024,
        )
    except OSError as error:
        raise OptionError(
            f"cannot listen for AudioSocket on port {settings.audiosocket_port}: {error.strerror}"
        ) from None
    try:
        yield
    finally:
        server.close()
        for task in connections:
            task.cancel()
        await asyncio.gather(*connections, return_exceptions=True)


class _Reader(asyncio.StreamReader):
    """Waking a call's task costs more than the rest of a frame's way in, so it has a shortcut."""

    def __init__(self) -> None:
        super().__init__()
        self.was_heard = True
        self._unread = 0  # bytes
        self._shortcut: Callable[[bytes], bool] | None = None
        self._error: Exception | None = None  # that the shortcut raised

    def feed_data(self, data: Any) -> None:
        self.was_heard = True
        try:
            if self._shortcut and not self._unread and self._shortcut(data):
                return
        except Exception as error:  # the call's to handle
            self._shortcut, self._error = None, error
        self._unread += len(data)
        super().feed_data(data)

    async def read_past(self, shortcut: Callable[[bytes], bool] | None) -> bytes:
        """The next bytes that the shortcut does not take."""
        self._shortcut = shortcut
        try:
            data = await self.read(_READ_BYTES)
        finally:
            self._shortcut = None
        if self._error:
            raise self._error
        self._unread -= len(data)
        return data


class _Connection:
    def __init__(self, manager: CallManager, reader: _Reader, writer: asyncio.StreamWriter) -> None:
        self._manager = manager
        self._reader = reader
        self._writer = writer
        self._parser = Parser()
        self._messages: deque[Message | RequestError] = deque()
        self._timer: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        try:
            try:
                with suppress(DigitlineError):  # stored, as the protocol has no way to tell it
                    await self._serve()
            finally:
                if self._timer:
                    self._timer.cancel()
            await self._hang_up()
        finally:
            self._writer.close()

    async def _serve(self) -> None:
        manager, call_id = self._manager, None
        try:
            manager.access.check_address((self._writer.get_extra_info("peername") or [""])[0])
            if not await self._wait(greeting_timeout(manager)):
                raise IdleError("no UUID came")
            if not isinstance(uuid := self._pop(), UUID):
                return  # a health check
            call_id = str(uuid)
            self._keep_alive()
            options = PHONE_DEFAULTS | await manager.registered_options(call_id)
        except DigitlineError as error:
            await manager.refuse(_GATEWAY.name, error, call_id)
            raise
        await self._wait(_RATE_WAIT)
        rate = next((each.rate for each in self._messages if isinstance(each, Audio)), 8000)
        async with manager.call(_GATEWAY, options, call_id=call_id, rate=rate) as call:
            call.peer_answers = self._is_acknowledging
            await self._relay(call, rate)

    async def _relay(self, call: Call, rate: int) -> None:
        converter: _Converter | None = None
        shortcut = partial(self._parser.offer_audio, rate=rate, take=call.feed_now)
        while not call.done:
            await self._read(shortcut)
            message = self._pop()
            if isinstance(message, Audio) and message.rate == rate:
                await call.feed(message.data)
            elif isinstance(message, Key):
                await call.press(message.key)
            elif message == End("said"):
                await call.finish()
            elif not isinstance(message, Audio):
                await call.break_off(orderly=message == End("closed"))
            else:
                if converter is None or converter.rate != message.rate:
                    converter = _Converter(message.rate, rate)
                await call.feed(converter.convert(message.data))

    async def _wait(self, seconds: float) -> bool:
        """Whether a message came in time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._read()
        return bool(self._messages)

    async def _read(self, shortcut: Callable[[bytes], bool] | None = None) -> None:
        """Reads until there is a message. A hang-up is an end of file or a reset."""
        while not self._messages:
            try:
                data = await self._reader.read_past(shortcut)
                self._messages.extend(self._parser.feed(data) if data else [self._parser.end()])
            except OSError:
                self._messages.append(End("failed"))
            except RequestError as error:  # it waits its turn behind the good messages
                self._messages.append(error)

    def _pop(self) -> Message:
        if isinstance(message := self._messages.popleft(), RequestError):
            raise message
        return message

    def _keep_alive(self) -> None:
        """Sends a little silence while a caller on hold, or a quiet line, sends nothing."""
        if not self._reader.was_heard:
            self._send(QUIET_FRAME)
        self._reader.was_heard = False
        self._timer = asyncio.get_running_loop().call_later(_KEEP_ALIVE, self._keep_alive)

    def _is_acknowledging(self) -> bool:
        """Whether the peer's TCP has taken all that silence. Only Linux is asked."""
        if sys.platform == "linux":
            with suppress(OSError):  # a closed socket is for the reader to find
                state = self._writer.get_extra_info("socket").getsockopt(
                    socket.IPPROTO_TCP, socket.TCP_INFO, _UNACKNOWLEDGED.size
                )
                return not _UNACKNOWLEDGED.unpack(state)[0]
        return True

    async def _hang_up(self) -> None:
        """Closing with audio unread would send a reset, which Asterisk takes for a failure."""
        self._send(HANG_UP)
        with suppress(TimeoutError, OSError):
            async with asyncio.timeout(_GOODBYE_WAIT):
                if not self._writer.is_closing():
                    self._writer.write_eof()
                while await self._reader.read(_READ_BYTES):
                    pass

    def _send(self, message: bytes) -> None:
        """One write for each message, and none to a peer that has stopped reading."""
        transport = self._writer.transport
        if not transport.is_closing() and not transport.get_write_buffer_size():
            self._writer.write(message)


class _Converter:
    """For audio at another rate than the call began with."""

    def __init__(self, rate: int, target: int) -> None:
        self.rate = rate
        self._decoder = RawDecoder(rate, "pcm_s16le")
        self._resampler = soxr.ResampleStream(rate, target, 1, quality="LQ")

    def convert(self, data: bytes) -> Floats:
        samples: Floats = self._resampler.resample_chunk(self._decoder.feed(data))
        return samples
