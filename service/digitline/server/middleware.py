"""The one middleware: checks origins, turns errors into replies, and logs and counts requests."""

import logging
import time
from contextlib import suppress

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from digitline.calls.logs import log, log_crash
from digitline.calls.manager import CallManager
from digitline.calls.refusals import ForbiddenError, InternalError, UnauthorizedError, refusal
from digitline.errors import DigitlineError

_POLLED = ("/healthz", "/metrics")  # logged only at the level debug


class RequestMiddleware:
    """Leaves `receive` alone, so that it adds nothing to the cost of a frame of audio."""

    def __init__(self, app: ASGIApp, manager: CallManager) -> None:
        self._app = app
        self._manager = manager

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        started = time.monotonic()
        status: int | None = None

        async def send_and_note(message: Message) -> None:
            nonlocal status
            if status is None:
                status = message.get("status", 101 if message["type"].endswith("accept") else 403)
                if message["type"] == "http.response.start":
                    headers = MutableHeaders(scope=message)
                    headers["X-Content-Type-Options"] = "nosniff"
                    if scope["path"].startswith("/v1/"):
                        headers["Cache-Control"] = "no-store"
            await send(message)

        try:
            self._manager.access.check_origin(HTTPConnection(scope))
            await self._app(scope, receive, send_and_note)
        except Exception as error:
            if status is not None:
                raise
            with suppress(ConnectionError):
                await refusal(self._explained(error), scope)(scope, receive, send_and_note)
        finally:
            self._record(scope, status, time.monotonic() - started)

    def _explained(self, error: Exception) -> DigitlineError:
        if isinstance(error, UnauthorizedError | ForbiddenError):
            self._manager.metrics.errors.labels("access", error.code).inc()
        if isinstance(error, DigitlineError):
            return error
        if not isinstance(error, ConnectionError):
            log_crash("request-crashed")
        return InternalError()

    def _record(self, scope: Scope, status: int | None, seconds: float) -> None:
        # The route's pattern, not the path, which may hold a token or whatever a peer made up.
        route = getattr(scope.get("route"), "path_format", "other")
        self._manager.metrics.requests.labels(route, str(status)).inc()
        log(
            "request",
            logging.DEBUG if route in _POLLED else logging.INFO,
            method=scope.get("method", "WEBSOCKET"),
            route=route,
            status=status,
            seconds=round(seconds, 3),
            client=scope["client"][0] if scope.get("client") else None,
        )
