"""A whole call flow in TwiML, so that a phone number needs nothing but this service's URL."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode, urlsplit
from xml.etree.ElementTree import Element, SubElement, tostring

from fastapi import APIRouter, Request, Response

from digitline.calls.access import KEY_PARAMETER, keys_in
from digitline.calls.manager import CallManager
from digitline.calls.records import canonical_id
from digitline.calls.refusals import RequestError, StoreError
from digitline.errors import OptionError
from digitline.gateways import schema
from digitline.gateways.connections import checked_options, parse_form, query_values, read_body
from digitline.gateways.twilio import PATH, check_signature, public_url
from digitline.gateways.wire import parse_number

VOICE_PATH = "/v1/twiml"

_PROMPT = "Please say or key in your number."
_TRIES = 3
_NO_INPUT_TIMEOUT = "7"  # seconds; short, since the prompt is over before the stream begins
_LONGEST_PARAMETER = 499  # characters in a <Parameter>'s name and value together


@dataclass(frozen=True)
class Flow:
    """Where one call stands. It all travels in the URL, so any worker can take the next step."""

    prompt: str
    action: str | None  # the application's own TwiML, for when the number is in
    tries: int
    tried: int
    options: dict[str, str]

    @classmethod
    def parse(cls, query: dict[str, str]) -> "Flow":
        options = {"no_input_timeout": _NO_INPUT_TIMEOUT} | query
        prompt, action = options.pop("prompt", _PROMPT), options.pop("action", None)
        tries = parse_number(options.pop("tries", _TRIES), "tries", 1, 10)
        tried = parse_number(options.pop("tried", 0), "tried", 0, 10)
        for name, value in query.items():
            if not value.isprintable():  # XML cannot hold control characters
                raise OptionError(f"{name!r} must be printable text")
            if name in options and len(name + value) > _LONGEST_PARAMETER:
                raise OptionError(f"{name!r} is longer than a stream's parameter may be")
        if action is not None and not _is_web_url(action):
            raise OptionError("action must be a URL that starts with http:// or https://")
        return cls(prompt, action, tries, tried, options)


def routes(manager: CallManager) -> APIRouter:
    router = APIRouter(tags=["gateways"])

    @router.post(
        VOICE_PATH,
        response_class=Response,
        responses={200: {"content": {"text/xml": {}}}, **schema.errors(408, 413)},
        openapi_extra=schema.KEYED,
    )
    async def answer_call(request: Request) -> Response:
        """TwiML that asks a caller for a number. The query takes the recognition options, and
        `prompt`, `tries` and `action`. Make this URL a phone number's voice webhook."""
        form = parse_form(await read_body(manager, request))
        is_signed = check_signature(manager, request, form)
        if not is_signed:
            manager.access.check_key(request)
        if not (call_sid := dict(form).get("CallSid")):
            raise RequestError("the form must have a CallSid")
        call_id = canonical_id(call_sid)
        flow = Flow.parse(query_values(request))
        await checked_options(manager, flow.options)

        response = Element("Response")
        record = await _outcome(manager, call_id) if flow.tried else {}
        digits = record.get("digits")
        if digits or flow.tried >= flow.tries:
            _conclude(response, flow, digits)
        else:
            if flow.tried:
                _add(response, "Say", "Sorry, I didn't get that.")
            # What let this request in must let the next two in.
            keys = [key for key in keys_in(request) if manager.access.is_key(key)]
            key = {KEY_PARAMETER: keys[0]} if keys and not is_signed else {}
            stream = f"{PATH}/{quote(call_sid, safe=':=')}"
            again = urlencode(query_values(request) | key | {"tried": flow.tried + 1})
            _ask(response, flow, public_url(manager, request, stream, socket=True), key)
            url = public_url(manager, request, f"{VOICE_PATH}?{again}", socket=False)
            _add(response, "Redirect", url)
        xml = tostring(response, "utf-8", xml_declaration=True)
        return Response(xml, media_type="text/xml", headers={"Cache-Control": "no-store"})

    return router


def _ask(response: Element, flow: Flow, stream_url: str, key: dict[str, str]) -> None:
    if flow.prompt:
        _add(response, "Say", flow.prompt)
    stream = SubElement(SubElement(response, "Connect"), "Stream", url=stream_url)
    for name, value in (flow.options | key).items():
        SubElement(stream, "Parameter", name=name, value=value)


def _conclude(response: Element, flow: Flow, digits: str | None) -> None:
    """Digits go into no URL: the application reads them at /v1/calls/{CallSid}."""
    if flow.action:
        _add(response, "Redirect", flow.action)
    elif digits:
        _add(response, "Say", f"I heard {', '.join(digits)}. Goodbye.")
    else:
        _add(response, "Say", "Sorry, I couldn't get your number. Goodbye.")


async def _outcome(manager: CallManager, call_id: str) -> dict[str, Any]:
    try:
        return await manager.records.read(call_id) or {}
    except StoreError:  # an HTTP error would drop the call
        return {}


def _add(response: Element, verb: str, text: str) -> None:
    SubElement(response, verb).text = text


def _is_web_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.netloc)
