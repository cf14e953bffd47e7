"""jambonz's custom recogniser protocol: `start`, 16-bit audio and `stop` in; transcripts out."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter
from starlette.websockets import WebSocket, WebSocketDisconnect

from digitline.calls.logs import log_ignored
from digitline.calls.manager import CallManager
from digitline.calls.refusals import IdleError, describe
from digitline.calls.wall_clock import Gateway
from digitline.errors import DigitlineError
from digitline.gateways.connections import (
    close,
    greeting_timeout,
    overlaid,
    query_values,
    receive,
    take_shortcut,
)
from digitline.gateways.jambonz_wire import expect_stop, parse_start, transcription
from digitline.options import OPTION_NAMES
from digitline.result import Event, Final

PATH = "/v1/jambonz"

_GATEWAY = Gateway(name="jambonz")


def routes(manager: CallManager) -> APIRouter:
    router = APIRouter()

    @router.websocket(PATH)
    @router.websocket(PATH + "/")
    async def recognizer(websocket: WebSocket) -> None:
        manager.access.check_key(websocket)
        await websocket.accept()
        try:
            with suppress(WebSocketDisconnect):
                await _serve(manager, websocket)
        except DigitlineError as error:
            await close(websocket, error, {"type": "error", "error": describe(error)["message"]})
        else:
            await close(websocket)

    return router


async def _serve(manager: CallManager, websocket: WebSocket) -> None:
    try:
        start = parse_start(await _first_frame(manager, websocket))
        # jambonz adds settings of its own, such as hints.
        given = {name: value for name, value in start.options.items() if name in OPTION_NAMES}
        log_ignored(_GATEWAY.name, start.options.keys() - given.keys())
        options = overlaid(query_values(websocket), given)
    except DigitlineError as error:
        await manager.refuse(_GATEWAY.name, error)
        raise

    async def send(event: Event) -> None:
        if isinstance(event, Final) or (start.wants_partials and event.digits):
            await websocket.send_json(transcription(event, start.language))

    async with manager.call(_GATEWAY, options, rate=start.rate, on_event=send) as call:
        take_shortcut(websocket, "bytes", call.feed_now)
        while isinstance(frame := await receive(websocket), bytes):
            await call.feed(frame)
        expect_stop(frame)
        await call.finish()


async def _first_frame(manager: CallManager, websocket: WebSocket) -> str | bytes:
    try:
        async with asyncio.timeout(greeting_timeout(manager)):
            return await receive(websocket)
    except TimeoutError:
        raise IdleError("no start message came") from None
