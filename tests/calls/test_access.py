import base64

import pytest
from websockets.exceptions import InvalidStatus

from digitline.calls.access import Access
from digitline.calls.settings import Settings
from tests.clips import SEVEN
from tests.server.clients import converse, error_code, finals
from tests.server.service import serve

KEY = "s3cret/+key"
GUARDED = ["POST /v1/recognize", "GET /v1/calls/x", "GET /v1/models", "GET /metrics"]


@pytest.fixture(scope="module")
def locked():
    with serve(api_keys=f"old,{KEY}", allow_origins="https://app.example") as running:
        yield running


def handshake_status(service, **arguments):
    try:
        with service.connect(**arguments):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


@pytest.mark.parametrize("route", GUARDED)
@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer no"}, {"X-API-Key": b"\xff"}])
def test_a_route_needs_the_key(locked, route, headers):
    response = locked.http.request(*route.split(), headers=headers)
    assert (response.status_code, error_code(response)) == (401, "unauthorized")


@pytest.mark.parametrize(
    "way",
    [
        {"headers": {"Authorization": f"bearer {KEY}"}},
        {"headers": {"X-API-Key": "old"}},
        {"auth": ("anyone", KEY)},
        {"params": {"api_key": KEY}},
    ],
)
def test_a_key_comes_several_ways(locked, way):
    response = locked.http.post("/v1/recognize", content=SEVEN.path.read_bytes(), **way)
    assert response.json()["digits"] == SEVEN.digits


@pytest.mark.parametrize("path", ["/healthz", "/docs", "/openapi.json"])
def test_some_routes_need_no_key(locked, path):
    assert locked.http.get(path).status_code == 200


def test_a_browser_gives_its_key_as_a_subprotocol(locked):
    offer = "digitline.key." + base64.urlsafe_b64encode(KEY.encode()).decode().rstrip("=")
    assert handshake_status(locked) == 401
    assert handshake_status(locked, subprotocols=["digitline", "digitline.key.bm8"]) == 401
    with locked.connect(subprotocols=["digitline", offer]) as websocket:
        assert websocket.subprotocol == "digitline"
    assert finals(converse(locked, SEVEN.pcm, "api_key=old")[0]) == [SEVEN.digits]


def test_other_origins_are_refused(service):
    for origin in ("https://elsewhere.example", "null", f"http://127.0.0.1:{service.port + 1}"):
        response = service.http.post("/v1/recognize", headers={"Origin": origin})
        assert (response.status_code, error_code(response)) == (403, "forbidden")
        for path in ("/v1/stream", "/v1/twilio", "/vosk"):
            assert handshake_status(service, path=path, origin=origin) == 403
    assert handshake_status(service, origin=service.url) == 101


def test_a_name_rebound_to_loopback_is_another_origin(service):
    def status(host):
        headers = {"Host": host, "Origin": f"http://{host}"}
        return service.http.get("/v1/models", headers=headers).status_code

    assert [status(h) for h in ("rebound.example:80", "localhost:80", "[::1]:80")] == [
        403,
        200,
        200,
    ]


def test_an_allowed_origin_gets_cors_headers(locked):
    origin = {"Origin": "https://app.example"}
    asks = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "x-api-key"}
    assert locked.http.options("/v1/recognize", headers=origin | asks).status_code == 200
    refusal = locked.http.get("/v1/models", headers=origin)
    assert refusal.status_code == 401
    assert refusal.headers["Access-Control-Allow-Origin"] == "https://app.example"


@pytest.mark.parametrize(("proxies", "status"), [(None, 403), ("127.0.0.1", 200)])
def test_only_a_trusted_proxy_may_name_the_client(proxies, status):
    with serve(allow="192.0.2.0/24", trusted_proxies=proxies) as service:
        assert service.http.get("/v1/models").status_code == 403
        assert handshake_status(service) == 403
        forwarded = service.http.get("/v1/models", headers={"X-Forwarded-For": "192.0.2.7"})
        assert forwarded.status_code == status


@pytest.mark.parametrize(
    ("settings", "admitted"),
    [
        ({"api_keys": "k"}, ["127.0.0.1"]),
        ({"allow": "192.0.2.0/24"}, ["192.0.2.7", "::ffff:192.0.2.7"]),
        ({"insecure": True}, ["127.0.0.1", "192.0.2.7", "::ffff:192.0.2.7", "198.51.100.1", "?"]),
    ],
)
def test_who_may_use_a_keyless_door_on_a_public_address(settings, admitted):
    access = Access(Settings.load(host="0.0.0.0", **settings))
    peers = ["127.0.0.1", "192.0.2.7", "::ffff:192.0.2.7", "198.51.100.1", "?"]
    assert [peer for peer in peers if access.allows(peer)] == admitted
