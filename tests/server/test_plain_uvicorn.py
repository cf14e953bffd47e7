"""The app under uvicorn as it comes, with none of our transport."""

import asyncio
import threading

import httpx
import pytest
import uvicorn

from digitline.server.app import create_app
from digitline.server.run import bind
from tests.clips import SEVEN
from tests.server.clients import converse, finals, phone
from tests.server.service import PATIENCE, Service, eventually


@pytest.fixture
def service():
    config = uvicorn.Config("digitline.server.app:create_app", factory=True, log_config=None)
    server = uvicorn.Server(config)
    with bind("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        eventually(lambda: server.started or not thread.is_alive())
        assert server.started
        yield Service(listener.getsockname()[1])
        server.should_exit = True
        thread.join(PATIENCE)


def test_streams_uploads_phone_calls_and_their_clocks_work(service):
    events, code = converse(service, SEVEN.pcm, chunk=320)
    assert (finals(events), code) == ([SEVEN.digits], 1000)
    assert converse(service, b"", "length=99")[0][0]["code"] == "bad-option"
    upload = service.http.post("/v1/recognize", content=SEVEN.path.read_bytes())
    assert upload.json()["digits"] == SEVEN.digits
    phone(service, "CA1", SEVEN)
    assert service.http.get("/v1/calls/CA1?format=text").text == SEVEN.digits
    with service.connect("/v1/stream?length=1") as websocket:
        websocket.send('{"type": "key", "key": "5"}')
        while '"final"' not in (event := websocket.recv(PATIENCE)):
            pass
    assert '"digits":"5"' in event


@pytest.mark.parametrize(("client", "status"), [("127.0.0.1", 200), ("192.0.2.7", 403)])
def test_with_no_key_only_this_machine_gets_in_wherever_uvicorn_listens(client, status):
    async def ask():
        in_process = httpx.ASGITransport(create_app(), client=(client, 1))
        async with httpx.AsyncClient(transport=in_process, base_url="http://localhost") as http:
            return await http.get("/v1/models")

    assert asyncio.run(ask()).status_code == status
