"""Uvicorn's HTTP protocol, with limits on peers that never finish a request or never read."""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

LARGEST_HEAD = 1 << 18  # bytes of request line and headers: room for a long `allowed` list


def http_protocol(idle_timeout: float) -> type[HttpToolsProtocol]:
    """The protocol class, dropping peers that hold a connection for nothing this many seconds."""

    class HttpProtocol(HttpToolsProtocol):
        _deadline: asyncio.TimerHandle | None = None
        _head_size: int | None = 0  # None while a body is arriving

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._start_clock()

        def connection_lost(self, exc: Exception | None) -> None:
            self._stop_clock()
            self._unset_keepalive_if_required()
            super().connection_lost(exc)

        def data_received(self, data: bytes) -> None:
            if self._head_size is not None:
                self._head_size += len(data)
            super().data_received(data)
            if (self._head_size or 0) > LARGEST_HEAD and not self.transport.is_closing():
                self.send_400_response(f"A request's head may hold at most {LARGEST_HEAD} bytes.")

        def on_headers_complete(self) -> None:
            self._head_size = None
            if not self.flow.write_paused:
                self._stop_clock()
            super().on_headers_complete()

        def on_message_complete(self) -> None:
            self._head_size = 0
            super().on_message_complete()

        def on_response_complete(self) -> None:
            if not self.pipeline:
                self._start_clock()
            super().on_response_complete()

        def handle_websocket_upgrade(self) -> None:
            super().handle_websocket_upgrade()
            del self.parser  # which refers back to this, and would leave each call a cycle

        def pause_writing(self) -> None:
            self._start_clock()
            super().pause_writing()

        def _start_clock(self) -> None:
            self._stop_clock()
            self._deadline = self.loop.call_later(idle_timeout, self.transport.abort)

        def _stop_clock(self) -> None:
            if self._deadline is not None:
                self._deadline.cancel()
                self._deadline = None

    return HttpProtocol
