"""A WebSocket protocol for uvicorn that is cheap per message, since 500 calls send 25,000 a second.

Data frames are unwrapped by `messages`. The handshake's checks, control frames and all that is
sent go through the sans-I/O core of the `websockets` library.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from http import HTTPStatus
from typing import Any, cast
from urllib.parse import unquote

from starlette.types import Message, Scope
from uvicorn.config import Config
from uvicorn.server import ServerState
from websockets.datastructures import Headers
from websockets.exceptions import InvalidHeaderValue, ProtocolError
from websockets.frames import CloseCode, Frame, Opcode
from websockets.http11 import Request, Response
from websockets.protocol import Protocol, Side, State
from websockets.server import ServerProtocol

from digitline.calls.logs import log_crash
from digitline.errors import LimitError
from digitline.gateways.connections import PING, SHORTCUT
from digitline.server.messages import MessageReader

Shortcut = Callable[[Any], bool]

_FRAMES_AT_ONCE = 32  # unwrapped before other connections get a turn
_MOST_UNSENT = 1 << 17  # bytes that the kernel would not take: the peer is not reading
_CLOSE_TIMEOUT = 5.0  # seconds


class WebSocketProtocol(asyncio.Protocol):
    """ASGI over one WebSocket. Takes no extensions and pings only if asked: phones mishandle both.

    `send` never waits: a peer that stops reading is dropped. A message over the size limit makes
    `receive` raise LimitError, so that the gateway can say so in its own words before it closes.
    """

    def __init__(
        self, config: Config, server_state: ServerState, app_state: dict[str, Any]
    ) -> None:
        self._app = config.loaded_app
        self._server = server_state
        self._app_state = app_state
        self._loop = asyncio.get_running_loop()
        self._reader = MessageReader(config.ws_max_size)
        self._control = Protocol(Side.SERVER)
        self._response: Response | None = None  # to the handshake
        self._is_accepted = False
        self._is_behind = False  # reading is paused until the inbox is empty
        self._inbox: deque[Message | Exception] = deque([{"type": "websocket.connect"}])
        self._ending: Message | None = None  # what `receive` gives once the inbox is empty
        self._wakeup: asyncio.Future[None] | None = None
        self._close_timer: asyncio.TimerHandle | None = None
        self._shortcut: Shortcut | None = None
        self._shortcut_takes_text = False
        self._awaits_pong = False
        self._has_pong = False  # and nothing has come after it

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._server.connections.add(cast(Any, self))

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.connections.discard(cast(Any, self))
        if self._close_timer is not None:
            self._close_timer.cancel()
        if not (self._is_behind and self._is_accepted):  # else what did arrive is still to be read
            self._end(CloseCode.ABNORMAL_CLOSURE)

    def shutdown(self) -> None:
        """Called by uvicorn as it stops."""
        self._close(CloseCode.SERVICE_RESTART)
        self._transport.close()

    def data_received(self, data: bytes) -> None:
        if self._response is None:
            self._start(data)
            return
        self._has_pong = False
        wakeup = self._wakeup
        if self._shortcut and wakeup and not wakeup.done() and not self._is_behind:
            try:
                data = self._reader.offer(data, self._shortcut_takes_text, self._shortcut)
            except Exception as error:  # the app's to handle
                self._inbox.append(error)
                self._wake()
            if not data:
                return
        self._reader.unread += data
        if self._inbox or self._is_behind or not self._is_accepted:
            self._hold_back()
        else:
            self._unwrap()

    def set_shortcut(self, kind: str, shortcut: Shortcut) -> None:
        """Offers it messages of a kind, "bytes" or "text", that come while the app awaits one.

        Waking the app's task costs more than the rest of a message's way in. The shortcut returns
        whether it took the message; if not, `receive` gives it. Binary messages may be joined.
        """
        self._shortcut_takes_text, self._shortcut = kind == "text", shortcut

    def ping_answered(self) -> bool:
        """Whether a pong has come since the last call. Sends a ping unless one is under way."""
        has_pong, self._has_pong = self._has_pong, False
        if not self._awaits_pong and self._control.state is State.OPEN:
            self._awaits_pong = True
            self._control.send_ping(b"")
            self._flush()
        return has_pong

    async def receive(self) -> Message:
        while not self._inbox:
            if self._ending is not None:
                return self._ending
            self._wakeup = self._loop.create_future()
            await self._wakeup
        message = self._inbox.popleft()
        if self._is_behind and self._is_accepted and not self._inbox:
            self._loop.call_soon(self._unwrap)
        if isinstance(message, Exception):
            raise message
        return message

    async def send(self, message: Message) -> None:
        kind = message["type"]
        if kind == "websocket.close":
            self._close(message.get("code", 1000), message.get("reason") or "")
        elif self._transport.is_closing() or self._control.state is not State.OPEN:
            raise ConnectionResetError("the WebSocket is closed")
        elif kind == "websocket.send":
            if message.get("text") is None:
                self._control.send_binary(message["bytes"])
            else:
                self._control.send_text(message["text"].encode())
            self._flush()
        else:
            self._answer_handshake(message)

    def _unwrap(self) -> None:
        """Moves a few frames' messages to the inbox."""
        for _ in range(_FRAMES_AT_ONCE):
            if not (self._reader.unread and self._unwrap_one()):
                if self._is_behind:
                    self._catch_up()
                break
        else:
            self._hold_back()
        if self._is_behind and not self._inbox:
            self._loop.call_soon(self._unwrap)
        if self._inbox:
            self._wake()

    def _unwrap_one(self) -> bool:
        item: Message | LimitError | bytes | None
        try:
            item = self._reader.next()
        except LimitError as error:
            item = error
        except (ProtocolError, UnicodeDecodeError) as error:
            self._fail(error)
            return False
        if isinstance(item, bytes):
            self._control.receive_data(item)
            for event in self._control.events_received():
                if isinstance(event, Frame) and event.opcode is Opcode.PONG:
                    self._awaits_pong, self._has_pong = False, True
            self._flush()
        elif item and self._ending is None:
            self._inbox.append(item)
        return item is not None

    def _wake(self) -> None:
        if self._wakeup is not None and not self._wakeup.done():
            self._wakeup.set_result(None)

    def _hold_back(self) -> None:
        """Lets TCP slow the peer down, so that its audio does not pile up here."""
        if not self._is_behind and not self._transport.is_closing():
            self._transport.pause_reading()
        self._is_behind = True

    def _catch_up(self) -> None:
        self._is_behind = False
        if self._transport.is_closing():
            self._end(CloseCode.ABNORMAL_CLOSURE)
        else:
            self._transport.resume_reading()

    def _flush(self) -> None:
        for data in self._control.data_to_send():
            if not data:  # the library's sign that the connection is over
                close = self._control.close_rcvd or self._control.close_sent
                self._end(close.code if close else CloseCode.ABNORMAL_CLOSURE)
                self._hang_up()
            elif not self._transport.is_closing():
                self._transport.write(data)
        if self._transport.get_write_buffer_size() > _MOST_UNSENT:
            self._transport.abort()

    def _fail(self, error: Exception) -> None:
        self._reader.unread.clear()
        if self._control.eof_sent:
            return
        if isinstance(error, UnicodeDecodeError):
            self._control.fail(CloseCode.INVALID_DATA, "a text message is not UTF-8")
        else:
            self._control.fail(CloseCode.PROTOCOL_ERROR, str(error))
        self._flush()

    def _close(self, code: int, reason: str = "") -> None:
        """Starts closing. Input is read and dropped meanwhile: a reset could eat our last words."""
        if not self._is_accepted:
            self._deny(HTTPStatus.FORBIDDEN if code != 1011 else HTTPStatus.INTERNAL_SERVER_ERROR)
        elif self._control.state is State.OPEN and not self._transport.is_closing():
            self._control.send_close(code, reason.encode()[:123].decode(errors="ignore"))
            self._flush()
            self._inbox.clear()
            self._loop.call_soon(self._unwrap)
        self._end(code)
        self._start_close_timer()

    def _hang_up(self) -> None:
        self._start_close_timer()
        self._transport.close()

    def _start_close_timer(self) -> None:
        if self._close_timer is None and self in self._server.connections:  # type: ignore[comparison-overlap]
            self._close_timer = self._loop.call_later(_CLOSE_TIMEOUT, self._transport.abort)

    def _end(self, code: int) -> None:
        self._ending = self._ending or {"type": "websocket.disconnect", "code": int(code)}
        self._wake()

    def _start(self, head: bytes) -> None:
        """Takes the request, which uvicorn's HTTP parser has already checked and rewritten."""
        request_line, *lines = head.decode("latin-1").removesuffix("\r\n\r\n").split("\r\n")
        method, target, _ = request_line.split(" ", 2)
        fields = [(name, value) for name, _, value in (line.partition(": ") for line in lines)]
        try:
            self._response = ServerProtocol().accept(Request(target, Headers(fields)))
        except InvalidHeaderValue:
            self._response = Response(400, "Bad Request", Headers(Connection="close"))
        if self._response.status_code != HTTPStatus.SWITCHING_PROTOCOLS:
            self._respond(self._response)
        elif method != "GET":
            self._deny(HTTPStatus.METHOD_NOT_ALLOWED)
        else:
            task = self._loop.create_task(self._run_app(self._scope(target, fields)))
            self._server.tasks.add(task)
            task.add_done_callback(self._server.tasks.discard)

    def _scope(self, target: str, fields: list[tuple[str, str]]) -> Scope:
        path, _, query = target.partition("?")
        offers = ",".join(value for name, value in fields if name == "sec-websocket-protocol")
        client, server = map(self._transport.get_extra_info, ("peername", "sockname"))
        return {
            "type": "websocket",
            "asgi": {"version": "3.0", "spec_version": "2.4"},
            "http_version": "1.1",
            "scheme": "ws",
            "client": client and client[:2],
            "server": server and server[:2],
            "root_path": "",
            "path": unquote(path),
            "raw_path": path.encode("latin-1"),
            "query_string": query.encode("latin-1"),
            "headers": [(name.encode(), value.encode("latin-1")) for name, value in fields],
            "subprotocols": [offer.strip() for offer in offers.split(",") if offer.strip()],
            "state": self._app_state.copy(),
            "extensions": {
                "websocket.http.response": {},
                SHORTCUT: {"set": self.set_shortcut},
                PING: {"answered": self.ping_answered},
            },
        }

    async def _run_app(self, scope: Scope) -> None:
        code = CloseCode.INTERNAL_ERROR
        try:
            await self._app(scope, self.receive, self.send)
            code = CloseCode.NORMAL_CLOSURE
        except LimitError:
            code = CloseCode.MESSAGE_TOO_BIG
        except Exception:
            if not self._transport.is_closing():
                log_crash("websocket-crashed")
        finally:
            self._shortcut = None
            self._close(code)

    def _answer_handshake(self, message: Message) -> None:
        response = cast(Response, self._response)
        fields = [(name.decode(), value.decode()) for name, value in message.get("headers", ())]
        if message["type"] == "websocket.accept":
            response.headers.update(fields)
            if message.get("subprotocol"):
                response.headers["Sec-WebSocket-Protocol"] = message["subprotocol"]
            self._transport.write(response.serialize())
            self._is_accepted = True
            if self._is_behind:
                self._loop.call_soon(self._unwrap)
        elif message["type"] == "websocket.http.response.start":
            status = HTTPStatus(message["status"])
            headers = Headers([*fields, ("Connection", "close")])
            self._transport.write(Response(status, status.phrase, headers).serialize())
        else:
            self._transport.write(message["body"])
            if not message.get("more_body"):
                self._hang_up()

    def _deny(self, status: HTTPStatus) -> None:
        self._respond(ServerProtocol().reject(status, f"{status.phrase}\n"))

    def _respond(self, response: Response) -> None:
        if not self._transport.is_closing():
            self._transport.write(response.serialize())
            self._hang_up()
