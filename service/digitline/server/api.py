"""The routes that carry no audio: stored results, models, health and metrics."""

import asyncio
import time
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from digitline.calls.manager import CallManager
from digitline.calls.records import canonical_id
from digitline.calls.refusals import error_response, refuse_in_plain
from digitline.calls.store import Record
from digitline.gateways import schema
from digitline.model.catalog import model_names

_LONGEST_WAIT = 60.0  # seconds
_POLL_PERIOD = 0.1  # seconds
_TEXT: dict[str, Any] = {"content": {"text/plain": {}}}


def routes(manager: CallManager) -> APIRouter:
    router = APIRouter()

    @router.get(
        "/v1/calls/{call_id:path}",
        response_model=schema.CallResult,
        responses={
            status: {**reply, **_TEXT}
            for status, reply in {200: {}, **schema.errors(404, 410, 503)}.items()
        },
        openapi_extra=schema.KEYED,
    )
    async def call_result(
        request: Request,
        call_id: str,
        format: Annotated[
            Literal["json", "text"] | None,
            Query(description="`text` is the digits alone, and empty unless there is a match."),
        ] = None,
        wait: Annotated[
            float, Query(ge=0, le=_LONGEST_WAIT, description="Seconds to wait for a result.")
        ] = 0,
    ) -> Response:
        """The result of a phone call. 404 until it has one; 410 if it ended in an error."""
        prefers_text = request.headers.get("accept", "").startswith("text/plain")
        is_plain = format == "text" or (format is None and prefers_text)
        if is_plain:
            refuse_in_plain(request.scope)
        manager.access.check_key(request)
        record = await _outcome(manager, canonical_id(call_id), wait)
        if record is None:
            message = "no call has this id, or its result has expired"
            return error_response(request.scope, 404, "not-found", message)
        if "worker" in record:
            return error_response(request.scope, 404, "pending", "the call has no result yet")
        if "error" in record:
            return error_response(request.scope, 410, **record["error"])
        if is_plain:
            headers = {"X-Digitline-Status": record["status"]}
            return PlainTextResponse(record["digits"], headers=headers)
        return JSONResponse(record)

    @router.delete(
        "/v1/calls/{call_id:path}",
        status_code=204,
        response_class=Response,
        responses=schema.errors(),
        openapi_extra=schema.KEYED,
    )
    async def forget_result(request: Request, call_id: str) -> None:
        """Erases a call's result, so that it cannot pass for the answer to the next prompt."""
        manager.access.check_key(request)
        await manager.records.expect(canonical_id(call_id))

    @router.get("/v1/models", responses=schema.errors(), openapi_extra=schema.KEYED)
    async def models(request: Request) -> schema.Models:
        """The names that the option `model` takes."""
        manager.access.check_key(request)
        names = await asyncio.to_thread(model_names)
        return schema.Models(names, [schema.ModelEntry(name) for name in names])

    @router.get("/healthz", responses={503: {"model": schema.Health}, **schema.errors()})
    async def health(
        response: Response,
        store: Annotated[bool, Query(description="Whether the result store counts.")] = True,
    ) -> schema.Health:
        """Whether this worker should be sent calls. Needs no key."""
        if not manager.draining and not (store and manager.records.fault):
            return schema.Health("ok")
        response.status_code = 503
        return schema.Health("shutting-down" if manager.draining else "store-unavailable")

    @router.head("/healthz", include_in_schema=False)
    async def health_without_body(response: Response, store: bool = True) -> schema.Health:
        return await health(response, store)

    @router.get(
        "/metrics",
        response_class=Response,
        responses={200: _TEXT, **schema.errors()},
        openapi_extra=schema.KEYED,
    )
    async def metrics(request: Request) -> Response:
        """Prometheus metrics, summed over this machine's workers."""
        manager.access.check_key(request)
        text = await asyncio.to_thread(manager.metrics.render)
        return Response(text, media_type="text/plain; version=0.0.4")

    return router


async def _outcome(manager: CallManager, call_id: str, wait: float) -> Record | None:
    deadline = time.monotonic() + wait
    while True:
        record = await manager.records.read(call_id)
        if (record is not None and "worker" not in record) or time.monotonic() >= deadline:
            return record
        await asyncio.sleep(_POLL_PERIOD)
