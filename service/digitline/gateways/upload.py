"""POST /v1/recognize: a recording in, its digits out."""

import asyncio

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from digitline.calls.manager import CallManager
from digitline.gateways import schema
from digitline.gateways.query import read_query
from digitline.options import Options
from digitline.result import Result


def routes(manager: CallManager) -> APIRouter:
    router = APIRouter()

    @router.post(
        "/v1/recognize",
        response_model=Result,
        responses=schema.errors(408, 413, 503),
        openapi_extra=schema.UPLOAD,
    )
    async def recognize(request: Request) -> Response:
        """All the digits in a recording, sent as the form field `file` or as the whole body."""
        manager.access.check_key(request)
        async with manager.upload("upload", request) as upload:
            query = read_query([*request.query_params.multi_items(), *upload.fields])
            options = await asyncio.to_thread(Options.parse, query.options)
            result = await upload.recognize(options, rate=query.rate, encoding=query.encoding)
        return JSONResponse(result.to_dict())

    return router
