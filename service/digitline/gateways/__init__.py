"""Doors for phone systems, and for clients of other recognisers. Each is a thin adapter.

The adapters are imported late, so that the *_wire parsers can be used without the service.
"""

from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastapi import FastAPI

    from digitline.calls.manager import CallManager


def install(app: "FastAPI", manager: "CallManager") -> None:
    """Adds every gateway's routes."""
    from digitline.gateways import audiosocket, openai, rtp, twilio, twiml, vosk

    for gateway in (twilio, twiml, audiosocket, rtp, vosk, openai):
        app.include_router(gateway.routes(manager))


def listeners(manager: "CallManager") -> AbstractAsyncContextManager[None]:
    """Keeps open the ports that are not HTTP. Raises OptionError if one cannot be had."""
    from digitline.gateways.audiosocket import listening

    return listening(manager)
