"""The WebSocket of Twilio Media Streams, SignalWire and Telnyx.

Nothing is ever sent on it. Once the result is stored it closes, and the call's next verb runs.
"""

import asyncio
from collections.abc import Iterable

from fastapi import APIRouter
from starlette.requests import HTTPConnection
from starlette.websockets import WebSocket, WebSocketDisconnect

from digitline.calls.access import KEY_PARAMETER, keys_in
from digitline.calls.call import Call
from digitline.calls.manager import CallManager
from digitline.calls.records import canonical_id
from digitline.calls.refusals import ForbiddenError, IdleError, RequestError
from digitline.errors import DigitlineError
from digitline.gateways.connections import (
    PHONE_DEFAULTS,
    close,
    greeting_timeout,
    query_values,
    receive,
)
from digitline.gateways.twilio_signature import is_signed
from digitline.gateways.twilio_wire import TELNYX_TOKEN, Item, Parser, Start, Stop
from digitline.gateways.wire import Key
from digitline.options import OPTION_NAMES

DOOR = "twilio"
PATH = "/v1/twilio"

_REORDER_SECONDS = 0.3  # the longest wait for a late message, when no others are coming


def routes(manager: CallManager) -> APIRouter:
    router = APIRouter()

    @router.websocket(PATH)
    @router.websocket(PATH + "/{call_id:path}")
    async def media_stream(websocket: WebSocket) -> None:
        is_known = check_signature(manager, websocket)
        if not is_known and (keys_in(websocket) or not manager.settings.api_keys):
            manager.access.check_key(websocket)
            is_known = True
        await websocket.accept()
        try:
            await _serve(manager, websocket, is_known)
        except DigitlineError as error:
            await close(websocket, error)
        else:
            await close(websocket)

    return router


def public_url(manager: CallManager, connection: HTTPConnection, path: str, *, socket: bool) -> str:
    """Where the carrier finds a path. It takes only TLS, whatever the proxy passes on to us."""
    base = manager.settings.public_url or f"https://{connection.headers.get('host', '')}"
    return (base.replace("http", "ws", 1) if socket else base) + path


def check_signature(
    manager: CallManager, connection: HTTPConnection, form: Iterable[tuple[str, str]] = ()
) -> bool:
    """Whether Twilio signed this. Raises ForbiddenError if not, unless a key may stand in."""
    token, scope = manager.settings.twilio_auth_token, connection.scope
    if token is None:
        return False
    signature = connection.headers.get("x-twilio-signature")
    if signature is None:
        if manager.settings.api_keys:
            return False
        raise ForbiddenError("X-Twilio-Signature is missing")
    target = b"?".join(filter(None, (scope["raw_path"], scope["query_string"]))).decode("latin-1")
    url = public_url(manager, connection, target, socket=scope["type"] == "websocket")
    if not is_signed(signature, token.get_secret_value(), url, form):
        raise ForbiddenError(
            "X-Twilio-Signature is wrong: see DIGITLINE_TWILIO_AUTH_TOKEN and DIGITLINE_PUBLIC_URL"
        )
    return True


async def _serve(manager: CallManager, websocket: WebSocket, is_known: bool) -> None:
    parser = Parser()
    call_id = None  # until the peer is known, it may not touch a call's record
    try:
        start = await _wait_for_start(manager, websocket, parser)
        if start is None:
            return
        if not is_known:
            key = start.parameters.get(KEY_PARAMETER) or start.token
            manager.access.check_key(websocket, str(key or websocket.headers.get(TELNYX_TOKEN, "")))
        # A signature covers only the URL, so one that names the call cannot be used for another.
        if websocket.path_params.get("call_id", "").rstrip("/") not in ("", start.call_id):
            raise ForbiddenError("the stream's URL is for another call")
        call_id = canonical_id(start.call_id)
        rate, encoding = start.audio_format()
        given = query_values(websocket) | start.parameters
    except DigitlineError as error:
        await manager.refuse(DOOR, error, call_id)
        raise

    # Other parameters are the application's own, such as the caller's number.
    options = PHONE_DEFAULTS | {
        name: given[name] for name in OPTION_NAMES if given.get(name, "") != ""
    }
    async with manager.call(
        DOOR, options, call_id=call_id, rate=rate, encoding=encoding, once=True
    ) as call:
        await _relay(websocket, parser, call)


async def _wait_for_start(
    manager: CallManager, websocket: WebSocket, parser: Parser
) -> Start | None:
    try:
        async with asyncio.timeout(greeting_timeout(manager)):
            while not (items := await _next_items(websocket, parser)):
                pass
    except TimeoutError:
        raise IdleError("no start message came") from None
    return items[0] if isinstance(items[0], Start) else None


async def _relay(websocket: WebSocket, parser: Parser, call: Call) -> None:
    while not call.done:
        for item in await _next_items(websocket, parser):
            if isinstance(item, bytes):
                await call.feed(item)
            elif isinstance(item, Key):
                await call.press(item.key)
            else:
                return


async def _next_items(websocket: WebSocket, parser: Parser) -> list[Item]:
    try:
        if parser.is_holding:
            async with asyncio.timeout(_REORDER_SECONDS):
                frame = await receive(websocket)
        else:
            frame = await receive(websocket)
    except TimeoutError:
        return parser.flush()
    except WebSocketDisconnect:
        return [*parser.flush(), Stop()]
    if isinstance(frame, bytes):
        raise RequestError("a media stream has only text frames")
    return parser.feed(frame)
