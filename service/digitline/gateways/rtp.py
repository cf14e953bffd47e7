"""RTP: a UDP port for each call, opened through the API and closed by the first final."""

import asyncio
import errno
import random
import socket
from contextlib import suppress
from uuid import uuid4

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from digitline.calls.manager import CallManager
from digitline.calls.records import canonical_id
from digitline.calls.refusals import OverloadedError
from digitline.calls.settings import Settings
from digitline.calls.wall_clock import Gateway
from digitline.errors import DigitlineError, OptionError
from digitline.gateways import schema
from digitline.gateways.connections import PHONE_DEFAULTS, checked_options, request_values
from digitline.gateways.rtp_call import RtpCall
from digitline.gateways.rtp_wire import KEY_PAYLOAD_TYPE
from digitline.gateways.wire import parse_number
from digitline.options import Options

_GATEWAY = Gateway(name="rtp", once=True, starts_with_input=True)
PATH = "/v1/rtp"

_RECEIVE_BUFFER = 1 << 20  # bytes, for a sender that is faster than real time


class OpenPort(BaseModel):
    """Where to send a call's RTP, and the id that its result will have."""

    call_id: str
    host: str
    port: int


def routes(manager: CallManager) -> APIRouter:
    calls: set[asyncio.Task[None]] = set()  # the event loop holds tasks only weakly
    router = APIRouter(tags=["gateways"], responses=schema.errors(408, 413, 503))

    @router.post(PATH, status_code=201, openapi_extra=schema.KEYED)
    async def open_port(request: Request) -> OpenPort:
        """Opens a UDP port for one call in PCMU or PCMA. The query, a form or JSON gives the
        recognition options, and may give `call_id` and `key_payload_type`."""
        manager.access.check_key(request)
        values = await request_values(manager, request)
        call_id = values.pop("call_id", None) or str(uuid4())
        if not isinstance(call_id, str):
            raise OptionError("call_id must be a string")
        call_id = canonical_id(call_id)
        key_type = values.pop("key_payload_type", KEY_PAYLOAD_TYPE)
        key_type = parse_number(key_type, "key_payload_type", 96, 127)
        options = await checked_options(manager, PHONE_DEFAULTS | values)

        opened: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        task = asyncio.create_task(_serve(manager, call_id, options, key_type, opened))
        calls.add(task)
        task.add_done_callback(calls.discard)
        port = await asyncio.shield(opened)
        # This machine's own address, where a load balancer's would lose the packets.
        return OpenPort(call_id=call_id, host=request.scope["server"][0], port=port)

    @router.delete(
        PATH + "/{call_id:path}",
        status_code=202,
        response_class=Response,
        openapi_extra=schema.KEYED,
    )
    async def hang_up(request: Request, call_id: str) -> None:
        """Says that the call has ended, which RTP cannot. The result is stored within a second."""
        manager.access.check_key(request)
        await manager.store.put(_hang_up_key(canonical_id(call_id)), {}, 10.0)

    return router


def _hang_up_key(call_id: str) -> str:
    """The port may be another worker's, so the word goes through the store."""
    return f"hang-up:{call_id}"


async def _serve(
    manager: CallManager, call_id: str, options: Options, key_type: int, opened: asyncio.Future[int]
) -> None:
    async def has_hung_up() -> bool:
        with suppress(DigitlineError):
            return await manager.store.get(_hang_up_key(call_id)) is not None
        return False

    try:
        async with manager.call(_GATEWAY, options, call_id=call_id, encoding="pcm_f32le") as call:
            with suppress(DigitlineError):  # left by an earlier call under this id
                await manager.store.delete(_hang_up_key(call_id))
            receiver = RtpCall(manager, call, key_type, has_hung_up)
            port = _bind(manager.settings)
            loop = asyncio.get_running_loop()
            transport, _ = await loop.create_datagram_endpoint(lambda: receiver, sock=port)
            try:
                opened.set_result(port.getsockname()[1])
                await receiver.run()
            finally:
                transport.close()
    except DigitlineError as error:  # stored under the call's id
        if not opened.done():
            opened.set_exception(error)
    finally:
        opened.cancel()


def _bind(settings: Settings) -> socket.socket:
    """A free port, picked at random so that the last call's stragglers miss the next call.

    It is even, where the range allows: senders put their RTCP on the odd port above.
    """
    first, last = settings.rtp_ports
    ports = range(first + first % 2, last + 1, 2) or [first]
    start = random.randrange(len(ports))
    port = socket.socket(
        socket.AF_INET6 if ":" in settings.host else socket.AF_INET, socket.SOCK_DGRAM
    )
    with suppress(OSError):
        port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
    for step in range(len(ports)):
        try:
            port.bind((settings.host, ports[(start + step) % len(ports)]))
        except OSError as error:
            reason = "all are in use" if error.errno == errno.EADDRINUSE else error.strerror
        else:
            return port
    port.close()
    raise OverloadedError(f"no RTP port from {first} to {last} can be opened: {reason}")
