"""What the gateways do alike with a request or a WebSocket."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl

from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.websockets import WebSocket, WebSocketDisconnect

from digitline.arrays import Floats
from digitline.calls.call import Call
from digitline.calls.forms import FORM_ALLOWANCE
from digitline.calls.manager import CallManager
from digitline.calls.refusals import IdleError, RequestError, close_code, describe
from digitline.errors import DigitlineError, LimitError
from digitline.gateways.query import read_query
from digitline.gateways.wire import Key, Loss, Silence, parse_object
from digitline.options import Options
from digitline.stream import Stream

# A phone call must end even if its caller never speaks, or never stops. Seconds.
PHONE_DEFAULTS: dict[str, Any] = {"no_input_timeout": 15.0, "max_duration": 60.0}

SHORTCUT = "digitline.shortcut"  # in the extensions of a scope that our own transport made
PING = "digitline.ping"  # the same

_GREETING_SECONDS = 10.0
_LONGEST_REASON = 123  # bytes in a close frame
_MOST_FIELDS = 200


def greeting_timeout(manager: CallManager) -> float:
    """How long a peer may take to say which call it is: until then no limit counts it."""
    return min(_GREETING_SECONDS, manager.settings.idle_timeout)


def query_values(connection: HTTPConnection) -> dict[str, Any]:
    """The query, less the API key."""
    return _values(connection.query_params.multi_items())


def _values(pairs: list[tuple[str, str]]) -> dict[str, Any]:
    query = read_query(pairs)
    audio_format = {"rate": query.rate, "encoding": query.encoding}
    return query.options | {name: str(value) for name, value in audio_format.items() if value}


async def request_values(manager: CallManager, request: Request) -> dict[str, Any]:
    """The query, and over it a body of JSON or a form, as a dialplan's CURL() posts."""
    body = await read_body(manager, request)
    is_json = body.lstrip().startswith((b"{", b"["))
    values = parse_object(body) if is_json else _values(parse_form(body))
    return overlaid(query_values(request), values)


def overlaid(usual: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` over `usual`, except that a string excluded by either stays excluded."""
    values = {**usual, **given}
    if usual.get("exclude"):
        values["exclude"] = _entries(usual["exclude"]) + _entries(given.get("exclude") or [])
    return values


def _entries(strings: Any) -> list[Any]:
    if isinstance(strings, str):
        return [entry.strip() for entry in strings.split(",") if entry.strip()]
    return strings if isinstance(strings, list) else [strings]


async def read_body(manager: CallManager, request: Request) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(greeting_timeout(manager)):
            async for chunk in request.stream():
                body += chunk
                if len(body) > FORM_ALLOWANCE:
                    raise LimitError(f"the body may hold at most {FORM_ALLOWANCE} bytes")
    except TimeoutError:
        raise IdleError("the body took too long to come") from None
    except ClientDisconnect:
        raise RequestError("the connection closed before the body ended") from None
    return bytes(body)


def parse_form(body: bytes) -> list[tuple[str, str]]:
    try:
        return parse_qsl(body.decode(), keep_blank_values=True, max_num_fields=_MOST_FIELDS)
    except ValueError:
        raise RequestError(f"a form must be UTF-8, with at most {_MOST_FIELDS} fields") from None


async def checked_options(manager: CallManager, values: Mapping[str, Any]) -> Options:
    """Options for a call to come, refused now, while there is still a way to say why."""

    def check() -> Options:
        options = Options.parse(values)
        Stream(manager.model_for(options), options)  # not every model takes every option
        return options

    return await asyncio.to_thread(check)


async def relay(call: Call, item: bytes | Floats | Key | Silence | Loss) -> None:
    """Gives a call what a wire format's parser found. Samples need a call in pcm_f32le."""
    if isinstance(item, Key):
        await call.press(item.key)
    elif isinstance(item, Silence):
        await call.idle(item.seconds)
    elif isinstance(item, Loss):
        await call.lose(item.seconds)
    else:
        # As bytes, of which a stream can say whether they are only being gathered.
        await call.feed(item if isinstance(item, bytes) else item.astype("<f4").tobytes())


def take_shortcut(websocket: WebSocket, kind: str, take: Callable[[Any], bool]) -> None:
    """Offers frames of a kind, "bytes" or "text", to `take` first, if the server can."""
    if shortcut := (websocket.scope.get("extensions") or {}).get(SHORTCUT):
        shortcut["set"](kind, take)


def ping_during_stalls(websocket: WebSocket, call: Call) -> None:
    """Lets the call ask whether a quiet peer is still there, where the server can do that."""
    if ping := (websocket.scope.get("extensions") or {}).get(PING):
        call.peer_answers = ping["answered"]


async def receive(websocket: WebSocket) -> str | bytes:
    """The next frame. Raises WebSocketDisconnect when there will be no more."""
    message = await websocket.receive()
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect(message.get("code", 1006))
    text: str | None = message.get("text")
    return message.get("bytes") or b"" if text is None else text


async def close(
    websocket: WebSocket,
    error: DigitlineError | None = None,
    message: Mapping[str, Any] | None = None,
) -> None:
    """Closes, if the peer has not. An error is told by `message`, or else by the close frame."""
    code, reason = (close_code(error), describe(error)["message"]) if error else (1000, "")
    with suppress(RuntimeError, OSError, WebSocketDisconnect):
        if error and message:
            reason = error.code
            await websocket.send_json(message)
        await websocket.close(code, reason.encode()[:_LONGEST_REASON].decode(errors="ignore"))
