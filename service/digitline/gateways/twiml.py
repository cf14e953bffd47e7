"""A whole call flow in TwiML, so that a phone number needs nothing but this service's URL."""

from contextlib import suppress
from urllib.parse import quote

from fastapi import APIRouter, Request, Response

from digitline.calls.access import KEY_PARAMETER, keys_in
from digitline.calls.manager import CallManager
from digitline.calls.records import canonical_id
from digitline.calls.refusals import RequestError, StoreError
from digitline.gateways import schema
from digitline.gateways.connections import checked_options, parse_form, query_values, read_body
from digitline.gateways.twilio import PATH, check_signature, public_url
from digitline.gateways.twiml_confirm import YES_OR_NO, Confirmation
from digitline.gateways.twiml_script import FAILED, NOT_HEARD, Flow, Script, read_back

VOICE_PATH = "/v1/twiml"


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
        `prompt`, `tries`, `confirm` and `action`. Make it a phone number's voice webhook."""
        form = parse_form(await read_body(manager, request))
        is_signed = check_signature(manager, request, form)
        if not is_signed:
            manager.access.check_key(request)
        if not (call_sid := dict(form).get("CallSid")):
            raise RequestError("the form must have a CallSid")
        call_id = canonical_id(call_sid)
        flow = Flow.parse(query_values(request))
        await checked_options(manager, flow.options)
        if flow.confirm and not flow.tried:
            await checked_options(manager, YES_OR_NO)

        # What let this request in must let the next two in.
        keys = [key for key in keys_in(request) if manager.access.is_key(key)]
        script = Script(
            flow,
            public_url(manager, request, f"{PATH}/{quote(call_sid, safe=':=')}", socket=True),
            public_url(manager, request, VOICE_PATH, socket=False),
            query_values(request),
            {KEY_PARAMETER: keys[0]} if keys and not is_signed else {},
        )
        if flow.confirm:
            await Confirmation(manager, call_id, script).next_step()
        else:
            await _next_step(manager, call_id, script)
        return Response(script.to_xml(), media_type="text/xml")

    return router


async def _next_step(manager: CallManager, call_id: str, script: Script) -> None:
    flow, record = script.flow, None
    if flow.tried:
        with suppress(StoreError):  # an HTTP error would drop the call
            record = await manager.records.read(call_id)
    if record and record.get("digits"):
        script.conclude(f"{read_back(record['digits'])} Goodbye.")
    elif flow.tried >= flow.tries:
        script.conclude(FAILED)
    else:
        await manager.records.expect(call_id)
        script.say(NOT_HEARD if flow.tried else "")
        script.say(flow.prompt)
        script.listen(flow.options, tried=flow.tried + 1)
