"""Puts the routes, the gateways and the middleware together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from digitline.calls.manager import CallManager
from digitline.calls.refusals import error_response, refusal
from digitline.calls.settings import Settings
from digitline.errors import OptionError
from digitline.gateways import (
    audiosocket,
    jambonz,
    openai,
    rtp,
    schema,
    streaming,
    twilio,
    twiml,
    upload,
    vosk,
)
from digitline.server import api, pages
from digitline.server.middleware import RequestMiddleware

_DESCRIPTION = """Hears spoken digit strings.

Live audio goes to the WebSockets `/v1/stream`, `/v1/twilio`, `/v1/jambonz` and `/vosk`, which
OpenAPI cannot describe: see docs/service.md and docs/gateways.md."""


def create_app(manager: CallManager | None = None) -> FastAPI:
    """The service for any ASGI server: `uvicorn --factory digitline.server.app:create_app`.

    With no manager, the settings come from the environment.
    """
    manager = manager or CallManager(Settings.load(), owns_port=False)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await asyncio.to_thread(manager.warm_up)
        async with serving(manager):
            yield

    app = FastAPIOffline(
        title="digitline",
        version=version("digitline"),
        description=_DESCRIPTION,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},  # it would send the URL to another site
        lifespan=lifespan,
        redirect_slashes=False,
        exception_handlers={HTTPException: _no_route, RequestValidationError: _bad_parameter},
    )
    for module in (streaming, upload, api, twilio, twiml, audiosocket, rtp, vosk, jambonz, openai):
        app.include_router(module.routes(manager))
    app.include_router(pages.routes())
    _amend_schema(app)

    app.add_middleware(RequestMiddleware, manager=manager)
    if manager.settings.allow_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=manager.settings.allow_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["X-Digitline-Status"],
        )
    return app


@asynccontextmanager
async def serving(manager: CallManager) -> AsyncIterator[None]:
    """Runs what the routes rely on: the clocks, the store, and the ports that are not HTTP."""
    async with manager.running(), audiosocket.listening(manager):
        yield


def _amend_schema(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        document["components"].setdefault("securitySchemes", {}).update(schema.SECURITY_SCHEMES)
        for path, operations in document["paths"].items():
            for operation in operations.values():
                replies = operation["responses"]
                replies.pop("422", None)  # FastAPI assumes it; ours are 400
                if "{" in path and "400" in replies:  # an odd id may match no route at all
                    replies.setdefault("404", {**replies["400"], "description": "Not Found"})
        return document

    app.openapi = openapi  # type: ignore[method-assign]


async def _no_route(request: Request, error: HTTPException) -> Response:
    code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "-")
    response = error_response(request.scope, error.status_code, code, error.detail)
    response.headers.update(error.headers or {})
    return response


async def _bad_parameter(request: Request, error: RequestValidationError) -> Response:
    fault = error.errors()[0]
    return refusal(OptionError(f"{fault['loc'][-1]}: {fault['msg']}"))
