"""The WebSocket of Twilio Media Streams, SignalWire and Telnyx.

Nothing is ever sent on it. Once the result is stored it closes, and the call's next verb runs.
"""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import APIRouter
from starlette.requests import HTTPConnection
from starlette.websockets import WebSocket, WebSocketDisconnect

from digitline.calls.access import KEY_PARAMETER, keys_in
from digitline.calls.call import Call
from digitline.calls.logs import log, log_ignored
from digitline.calls.manager import CallManager
from digitline.calls.records import canonical_id
from digitline.calls.refusals import ForbiddenError, IdleError, RequestError, StoreError
from digitline.calls.wall_clock import Gateway
from digitline.errors import DigitlineError
from digitline.gateways.connections import (
    PHONE_DEFAULTS,
    close,
    greeting_timeout,
    overlaid,
    query_values,
    receive,
    relay,
    take_shortcut,
)
from digitline.gateways.twilio_signature import algorithm_in, is_signed
from digitline.gateways.twilio_wire import TELNYX_TOKEN, Item, Parser, Start, Stop
from digitline.options import OPTION_NAMES

PATH = "/v1/twilio"
STEP_PARAMETER = "digitline_step"  # marks a stream as one step of a flow in twiml_confirm.py

_GATEWAY = Gateway(name="twilio", once=True)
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
    algorithm = algorithm_in(connection.headers.get("x-twilio-webhooks-signature-settings", ""))
    if not is_signed(signature, token.get_secret_value(), url, form, algorithm):
        raise ForbiddenError(
            "X-Twilio-Signature is wrong: see DIGITLINE_TWILIO_AUTH_TOKEN and DIGITLINE_PUBLIC_URL"
        )
    return True


async def _serve(manager: CallManager, websocket: WebSocket, is_known: bool) -> None:
    parser = Parser()
    step = None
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
        if await _is_reconnect(manager, start):
            log("reconnect-ignored", door=_GATEWAY.name, call_id=call_id)
            return
        given = overlaid(query_values(websocket), start.parameters)
        if step := given.pop(STEP_PARAMETER, None):
            call_id = step_id(call_id, str(step))
            given = overlaid(given, await manager.registered_options(call_id))
        options = _options(given, call_id)
    except DigitlineError as error:
        await manager.refuse(_GATEWAY.name, error, call_id, webhook=not step)
        raise

    async with manager.call(
        _GATEWAY, options, call_id=call_id, webhook=not step, rate=rate, encoding=encoding
    ) as call:
        if start.resumable_id and not manager.records.fault:
            with suppress(StoreError):
                await manager.store.put(_stream_key(start), {}, manager.settings.max_stream_seconds)
        await _relay(websocket, parser, call)


def step_id(call_id: str, step: str) -> str:
    """The id under which one step of a call's flow has its result."""
    return canonical_id(f"{call_id}/{step}")


def _options(given: dict[str, Any], call_id: str) -> dict[str, Any]:
    """Other parameters are the application's own, such as the caller's number."""
    known = {name: given[name] for name in OPTION_NAMES if name in given}
    if not str(known.get("channel", 0)).isdecimal():  # such as "voice"
        del known["channel"]
    log_ignored(_GATEWAY.name, given.keys() - known.keys() - {KEY_PARAMETER}, call_id)
    return PHONE_DEFAULTS | {name: value for name, value in known.items() if value != ""}


async def _is_reconnect(manager: CallManager, start: Start) -> bool:
    """Telnyx dials again when a socket closes. That stream has had its one outcome."""
    if start.resumable_id and not manager.records.fault:
        with suppress(StoreError):
            return await manager.store.get(_stream_key(start)) is not None
    return False


def _stream_key(start: Start) -> str:
    return f"stream:{start.call_id}:{start.resumable_id}"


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
    take_shortcut(websocket, "text", partial(parser.offer_audio, take=call.feed_now))
    while not call.done:
        for item in await _next_items(websocket, parser):
            if isinstance(item, Stop):
                await (call.finish() if item.said else call.break_off())
            elif not isinstance(item, Start):
                await relay(call, item)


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
        return [*parser.flush(), Stop(said=False)]
    if isinstance(frame, bytes):
        raise RequestError("a media stream has only text frames")
    return parser.feed(frame)
