"""The server's WebSocket transport, with no socket: a byte that says how to cut, then the frames.

After a first byte of 0, the rest is the handshake's target and headers instead.
"""

import asyncio
from types import SimpleNamespace

import httptools
from uvicorn.server import ServerState
from websockets.frames import Frame, Opcode
from websockets.protocol import Protocol, Side

from digitline.errors import LimitError
from digitline.server.websocket_protocol import WebSocketProtocol

_LARGEST = 300  # bytes in a message
_HEAD = (
    b"/v1/stream?length=4 HTTP/1.1\r\nhost: x\r\nupgrade: websocket\r\nconnection: upgrade\r\n"
    b"sec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\nsec-websocket-version: 13\r\n"
    b"sec-websocket-protocol: digitline\r\n\r\n"
)
_TOO_LARGE = object()
_loop = asyncio.new_event_loop()


def seeds() -> list[bytes]:
    def run(cut: int, *frames: Frame) -> bytes:
        return bytes([cut]) + b"".join(frame.serialize(mask=True) for frame in frames)

    text, ping = Frame(Opcode.TEXT, "é".encode()), Frame(Opcode.PING, b"hi")
    halves = Frame(Opcode.BINARY, bytes(130), fin=False), ping, Frame(Opcode.CONT, b"end")
    return [
        run(3, text, *halves, Frame(Opcode.CLOSE, b"\x03\xe8"), text),
        run(255, *[Frame(Opcode.BINARY, b"a")] * 40, Frame(Opcode.BINARY, bytes(400)), text),
        b"\0" + _HEAD,
    ]


def check(data: bytes) -> None:
    if data[:1] in (b"", b"\0"):
        if head := _as_uvicorn_passes_it(b"GET " + data[1:]):
            _loop.run_until_complete(_receive(head, []))
        return
    size, frames = data[0], data[1:]
    pieces = [frames[start : start + size] for start in range(0, len(frames), size)]
    whole = _loop.run_until_complete(_receive(b"GET " + _HEAD, [frames]))
    assert _loop.run_until_complete(_receive(b"GET " + _HEAD, pieces)) == whole
    # The library gives up at a message over the limit, where we read on.
    comparable = whole[: whole.index(_TOO_LARGE)] if _TOO_LARGE in whole else whole
    assert comparable == _read_by_the_library(frames)


class _Transport(asyncio.Transport):
    is_paused = is_closed = False

    def write(self, data: bytes) -> None:
        assert not self.is_closed

    def get_write_buffer_size(self) -> int:
        return 0

    def pause_reading(self) -> None:
        self.is_paused = True

    def resume_reading(self) -> None:
        self.is_paused = False

    def is_closing(self) -> bool:
        return self.is_closed

    def close(self) -> None:
        self.is_closed = True

    abort = close


async def _receive(head: bytes, pieces: list[bytes]) -> list[object]:
    """The messages that an app is given."""
    messages: list[object] = []
    faults: list[object] = []

    async def app(scope, receive, send) -> None:
        await receive()
        await send({"type": "websocket.accept"})
        while True:
            try:
                message = await receive()
            except LimitError:
                messages.append(_TOO_LARGE)
                continue
            if message["type"] == "websocket.disconnect":
                return
            messages.append(message.get("bytes", message.get("text")))

    _loop.set_exception_handler(lambda _, fault: faults.append(fault))
    state, transport = ServerState(), _Transport()
    protocol = WebSocketProtocol(SimpleNamespace(loaded_app=app, ws_max_size=_LARGEST), state, {})
    protocol.connection_made(transport)
    for piece in (head, *pieces):
        if not transport.is_closed:
            protocol.data_received(piece)
        await asyncio.sleep(0)
        while transport.is_paused and not transport.is_closed and not faults:
            await asyncio.sleep(0)
    transport.close()
    protocol.connection_lost(None)
    await asyncio.gather(*state.tasks)
    assert not faults, faults
    return messages


def _read_by_the_library(frames: bytes) -> list[object]:
    reference = Protocol(Side.SERVER, max_size=_LARGEST)
    reference.receive_data(frames)
    messages: list[object] = []
    for frame in reference.events_received():
        if frame.opcode in (Opcode.TEXT, Opcode.BINARY):
            opcode, payload = frame.opcode, b""
        if frame.opcode in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT):
            payload += frame.data
            try:
                if frame.fin:
                    messages.append(payload.decode() if opcode is Opcode.TEXT else payload)
            except UnicodeDecodeError:
                break
    return messages


def _as_uvicorn_passes_it(request: bytes) -> bytes | None:
    """A request's head, if uvicorn's HTTP parser would hand it over."""
    target, fields = [], []
    parser = httptools.HttpRequestParser(
        SimpleNamespace(
            on_url=target.append,
            on_header=lambda name, value: fields.append(name.lower() + b": " + value + b"\r\n"),
        )
    )
    try:
        parser.feed_data(request)
    except httptools.HttpParserUpgrade:
        return b"GET " + b"".join(target) + b" HTTP/1.1\r\n" + b"".join(fields) + b"\r\n"
    except httptools.HttpParserError:
        pass
    return None
