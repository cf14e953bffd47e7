"""One worker: uvicorn around the app, with a shutdown that lets open calls finish."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import time
from collections.abc import Callable
from types import FrameType

import uvicorn

from digitline.calls.logs import log
from digitline.calls.manager import CallManager
from digitline.calls.settings import Settings
from digitline.server.app import create_app, serving
from digitline.server.http_protocol import http_protocol
from digitline.server.websocket_protocol import WebSocketProtocol

_SWITCH_INTERVAL = 0.0002  # seconds that another thread may keep the interpreter from live calls
# A collection walks every open call, for up to 0.2 s in all. Calls leave few cycles, so one is made
# only when more new objects have piled up than the open calls account for.
_SPARE_OBJECTS, _OBJECTS_A_CALL = 20_000, 1000
# A turn of uvloop accepts one connection on each descriptor, and a busy worker makes few turns.
_ACCEPTS_A_TURN = 1 if sys.platform == "win32" else 8
_LAST_WORDS = 3  # seconds for calls that are cut short to store and send their errors


class Worker(uvicorn.Server):
    """Serves until `should_exit` is set, by a signal or by another thread."""

    def __init__(self, settings: Settings, on_ready: Callable[[], None] = lambda: None) -> None:
        self.manager = CallManager(settings)
        self._on_ready = on_ready
        self._interrupts = 0
        self._owns_process = False
        config = uvicorn.Config(
            create_app(self.manager),
            http=http_protocol(settings.idle_timeout),
            ws=WebSocketProtocol,
            ws_max_size=settings.max_frame_bytes,
            lifespan="off",
            workers=1,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=bool(settings.trusted_proxies),
            forwarded_allow_ips=[str(network) for network in settings.trusted_proxies],
            timeout_graceful_shutdown=_LAST_WORDS,
        )
        super().__init__(config)

    def own_the_process(self) -> None:
        """Tunes the interpreter for latency."""
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._owns_process = True
        gc.collect()
        gc.freeze()  # or each full collection would stop every call to walk the imported modules

    def serve_on(self, listener: socket.socket) -> None:
        """Blocks until the worker has stopped. Raises DigitlineError if it cannot start."""

        async def serve() -> None:
            async with serving(self.manager):
                copies = [listener.dup() for _ in range(_ACCEPTS_A_TURN - 1)]
                await self.serve([listener, *copies])

        with asyncio.Runner(loop_factory=self.config.get_loop_factory()) as runner:
            runner.run(serve())

    async def on_tick(self, counter: int) -> bool:
        if self._owns_process:
            allowed = _SPARE_OBJECTS + _OBJECTS_A_CALL * self.manager.open_calls
            gc.set_threshold(allowed, 0, 0)
        return await super().on_tick(counter)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._interrupts += sig == signal.SIGINT  # a second Ctrl-C cuts the drain short
        self.should_exit = self.manager.draining = True

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Drains with the port still open: the calls that finish need their results fetched."""
        manager = self.manager
        manager.draining = True
        log("draining", seconds=manager.settings.shutdown_timeout)
        deadline = time.monotonic() + manager.settings.shutdown_timeout
        while manager.has_work and time.monotonic() < deadline and self._interrupts < 2:
            await asyncio.sleep(0.05)
        if manager.has_work:
            log("drain-cut-short", logging.WARNING)
            manager.stop_calls()
            await asyncio.sleep(0.2)
        await super().shutdown(sockets)
