"""The WebSocket /v1/stream: binary frames of audio in, partials and finals out."""

import json
from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from digitline.calls.access import SUBPROTOCOL
from digitline.calls.manager import CallManager
from digitline.calls.refusals import RequestError, close_code, describe
from digitline.errors import DigitlineError
from digitline.gateways.query import read_query
from digitline.result import Event

SHORTCUT = "digitline.shortcut"  # in a scope's extensions: see `set_shortcut`
_DOOR = "stream"
_STALL_AFTER = 3.0  # seconds; longer than a phone gateway's, as browsers' networks stall more
_LONGEST_CONTROL = 1024  # characters


def routes(manager: CallManager) -> APIRouter:
    router = APIRouter()

    @router.websocket("/v1/stream")
    async def stream(websocket: WebSocket) -> None:
        manager.access.check_key(websocket)
        with suppress(WebSocketDisconnect, ConnectionError):
            offered = SUBPROTOCOL in websocket.scope["subprotocols"]
            await websocket.accept(SUBPROTOCOL if offered else None)
            try:
                await _converse(websocket, manager)
            except DigitlineError as error:
                await websocket.send_json({"type": "error", **describe(error)})
                await websocket.close(close_code(error), error.code)
            else:
                await websocket.close()

    return router


async def _converse(websocket: WebSocket, manager: CallManager) -> None:
    async def send(event: Event) -> None:
        await websocket.send_json(event.to_dict())

    try:
        query = read_query(websocket.query_params.multi_items())
    except DigitlineError as error:
        await manager.refuse(_DOOR, error)
        raise
    async with manager.call(
        _DOOR,
        query.options,
        rate=8000 if query.rate is None else query.rate,
        encoding=query.encoding or "pcm_s16le",
        partials=True,
        on_event=send,
        stall_after=_STALL_AFTER,
    ) as call:
        websocket.scope["extensions"][SHORTCUT]["set"](call.feed_now)
        while (message := await websocket.receive())["type"] == "websocket.receive":
            if (audio := message.get("bytes")) is None:
                _expect_end(message["text"])
                return
            await call.feed(audio)
        call.stop()  # nobody is left to flush for
    raise WebSocketDisconnect


def _expect_end(text: str) -> None:
    try:
        control = json.loads(text) if len(text) <= _LONGEST_CONTROL else None
    except (ValueError, RecursionError):
        control = None
    if not isinstance(control, dict) or control.get("type") != "end":
        raise RequestError('the only text frame is {"type": "end"}; send audio in binary frames')
