"""The WebSocket /v1/stream: binary frames of audio, and keys, in, partials and finals out."""

from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from digitline.calls.access import SUBPROTOCOL
from digitline.calls.manager import CallManager
from digitline.calls.refusals import RequestError, describe
from digitline.calls.wall_clock import Gateway
from digitline.errors import DigitlineError
from digitline.gateways.connections import close, ping_during_stalls, receive, relay, take_shortcut
from digitline.gateways.query import read_query
from digitline.gateways.wire import Key, parse_key, parse_object
from digitline.result import Event

# Browsers' networks stall more than a carrier's, and a client may stop sending when it likes.
_GATEWAY = Gateway(name="stream", stall_after=3.0, may_pause=True)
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
                await close(websocket, error, {"type": "error", **describe(error)})
            else:
                await close(websocket)

    return router


async def _converse(websocket: WebSocket, manager: CallManager) -> None:
    async def send(event: Event) -> None:
        await websocket.send_json(event.to_dict())

    try:
        query = read_query(websocket.query_params.multi_items())
    except DigitlineError as error:
        await manager.refuse(_GATEWAY.name, error)
        raise
    async with manager.call(
        _GATEWAY,
        query.options,
        rate=8000 if query.rate is None else query.rate,
        encoding=query.encoding or "pcm_s16le",
        on_event=send,
    ) as call:
        take_shortcut(websocket, "bytes", call.feed_now)
        ping_during_stalls(websocket, call)
        try:
            while not call.done:
                frame = await receive(websocket)
                item = frame if isinstance(frame, bytes) else parse_control(frame)
                await (call.finish() if item is None else relay(call, item))
        except WebSocketDisconnect:
            call.stop()  # nobody is left to flush for


def parse_control(text: str) -> Key | None:
    """The key in a text frame, or None for the end of the audio."""
    control = parse_object(text) if len(text) <= _LONGEST_CONTROL else {}
    if control.get("type") == "key":
        return parse_key(control.get("key"))
    if control.get("type") != "end":
        raise RequestError(
            'a text frame is {"type": "end"} or {"type": "key", "key": "5"}; '
            "send audio in binary frames"
        )
    return None
