"""The Vosk server's WebSocket, for its clients and for Asterisk's and FreeSWITCH's Vosk modules.

Clients count on exactly one reply to each audio frame, so the wall clock never ends a string here.
"""

import time
from collections import deque
from dataclasses import fields
from typing import Any

from fastapi import APIRouter
from starlette.websockets import WebSocket

from digitline.calls.call import Call
from digitline.calls.logs import log_ignored
from digitline.calls.manager import CallManager
from digitline.calls.wall_clock import Gateway
from digitline.errors import DigitlineError
from digitline.gateways.connections import checked_options, close, query_values, receive
from digitline.gateways.vosk_wire import Config, final_reply, parse_control, partial_reply
from digitline.options import Options
from digitline.result import Event, Final, Result

_GATEWAY = Gateway(name="vosk", stall_after=None)
PATH = "/vosk"

# res_speech_vosk offers this subprotocol, and holds its socket open and silent between prompts.
_ASTERISK = "ws"
_ASTERISK_IDLE_TIMEOUTS = 20
_PROMPT_GAP = 2.0  # seconds with no frame, which it sends every 0.2 s during a prompt


def routes(manager: CallManager) -> APIRouter:
    router = APIRouter()

    @router.websocket(PATH)
    @router.websocket(PATH + "/")
    async def vosk(websocket: WebSocket) -> None:
        manager.access.check_key(websocket)
        config, values = _split(query_values(websocket))
        session = _Session(manager, websocket, await checked_options(manager, values), config)
        try:
            await session.run()
        except DigitlineError as error:
            await close(websocket, error)
        else:
            await close(websocket)

    return router


def _split(query: dict[str, Any]) -> tuple[Config, dict[str, Any]]:
    """The protocol's own settings, and the recognition options."""
    if "rate" in query:  # its name at the other gateways
        query["sample_rate"] = query.pop("rate")
    own = {field.name: query.pop(field.name) for field in fields(Config) if field.name in query}
    return Config().updated(own), query


class _Session:
    """One socket. It takes a new stream after a reset, a new rate or a new prompt."""

    def __init__(
        self, manager: CallManager, websocket: WebSocket, options: Options, config: Config
    ) -> None:
        self._manager = manager
        self._websocket = websocket
        self._options = options
        self._config = config
        self._is_asterisk = _ASTERISK in websocket.scope.get("subprotocols", ())
        self._has_audio = self._has_logged = False
        self._offset = 0.0  # seconds of audio in earlier streams
        self._carried: bytes | None = None  # a frame that belongs to the next stream
        self._finals: deque[Result] = deque()  # one long frame may hold several
        self._partial = partial_reply("", config)

    async def run(self) -> None:
        await self._websocket.accept(_ASTERISK if self._is_asterisk else None)
        patience = self._manager.settings.idle_timeout
        goes_on = True
        while goes_on:
            goes_on = False
            async with self._manager.call(
                _GATEWAY,
                self._options,
                rate=self._config.sample_rate,
                on_event=self._note,
                idle_timeout=patience * (_ASTERISK_IDLE_TIMEOUTS if self._is_asterisk else 1),
            ) as call:
                goes_on = await self._relay(call)
            self._offset += call.time
            self._finals.clear()
            self._partial = partial_reply("", self._config)

    async def _relay(self, call: Call) -> bool:
        """Runs one stream. Returns whether another is to follow."""
        if self._carried is not None:
            await self._hear(call, self._carried)
            self._carried = None
        while True:
            asked = time.monotonic()
            frame = await receive(self._websocket)
            if isinstance(frame, bytes):
                if self._is_asterisk and call.time and time.monotonic() - asked > _PROMPT_GAP:
                    # Half a number from a prompt that timed out must not begin the next one's.
                    self._carried = frame
                    call.stop()
                    return True
                await self._hear(call, frame)
                continue
            command, config, ignored = parse_control(frame, self._config)
            if command != "config":
                await call.finish()
                await self._send(final_reply(list(self._finals), self._offset, self._config))
                return command == "reset"
            if self._has_audio and config != self._config:
                ignored = ["config"]
            if ignored and not self._has_logged:  # once, or a peer could fill the log
                self._has_logged = True
                log_ignored(_GATEWAY.name, ignored)
            if not self._has_audio:
                earlier, self._config = self._config, config
                if config.sample_rate != earlier.sample_rate:
                    call.stop()
                    return True

    async def _hear(self, call: Call, frame: bytes) -> None:
        self._has_audio = True
        await call.feed(frame)
        if self._finals:
            await self._send(final_reply([self._finals.popleft()], self._offset, self._config))
        else:
            await self._send(self._partial)

    async def _note(self, event: Event) -> None:
        if isinstance(event, Final):
            self._finals.append(event.result)
        digits = "" if isinstance(event, Final) else event.digits
        self._partial = partial_reply(digits, self._config)

    async def _send(self, reply: str) -> None:
        await self._websocket.send_text(reply)
