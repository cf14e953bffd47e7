"""Stored results: reading them, their expiry, and losing the store."""

import asyncio
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from digitline.calls.refusals import StoreError
from digitline.calls.store import open_store
from tests.clips import SEVEN, TEN
from tests.server.clients import PhoneCall, converse, error_code, finals, phone
from tests.server.service import eventually, serve


@pytest.fixture(params=["sqlite", "redis"])
def store_url(request):
    return "sqlite" if request.param == "sqlite" else request.getfixturevalue("redis").url


def test_a_store_keeps_replaces_expires_and_deletes(store_url):
    async def use():
        writer, reader = open_store(store_url), open_store(store_url)
        await writer.put("a'; --", {"digits": "1"}, 60)
        await writer.put("a'; --", {"digits": "007"}, 60)
        await writer.put("brief", {}, 0.01)
        await asyncio.sleep(0.03)
        assert [await reader.get(key) for key in ("a'; --", "brief")] == [{"digits": "007"}, None]
        await writer.delete("a'; --")
        assert await reader.get("a'; --") is None
        await asyncio.gather(writer.close(), reader.close())

    asyncio.run(use())


def test_sqlite_is_private_and_keeps_no_trace_of_expired_digits(digitline_home):
    def on_disk():
        return b"".join(path.read_bytes() for path in digitline_home.iterdir())

    async def use():
        store = open_store("sqlite")
        await store.put("call", {"digits": "4111111111111111"}, 0.01)
        assert b"4111111111111111" in on_disk()
        assert {path.stat().st_mode & 0o777 for path in digitline_home.iterdir()} == {0o600}
        await asyncio.sleep(0.03)
        await store.tidy()
        assert b"4111111111111111" not in on_disk()
        await store.close()

    asyncio.run(use())


def test_a_damaged_sqlite_file_is_a_clear_error(tmp_path):
    (tmp_path / "db").write_bytes(b"junk" * 999)
    with pytest.raises(StoreError, match="not a database"):
        asyncio.run(open_store(f"sqlite://{tmp_path}/db").get("call"))


def test_a_result_is_json_or_plain_digits(service):
    phone(service, "v3:a/b==", SEVEN)
    result = service.http.get("/v1/calls/v3:a/b==").json()
    assert (result["call_id"], result["digits"]) == ("v3:a/b==", SEVEN.digits)
    assert service.http.get("/v1/calls/v3:a/b==?format=text").text == SEVEN.digits
    plain = service.http.get("/v1/calls/v3:a/b==", headers={"Accept": "text/plain"})
    assert (plain.text, plain.headers["X-Digitline-Status"]) == (SEVEN.digits, "match")


def test_a_uuid_matches_in_either_case(service):
    call_id = str(uuid.uuid4())
    phone(service, call_id, SEVEN)
    assert service.http.get(f"/v1/calls/{call_id.upper()}?format=text").text == SEVEN.digits


def test_a_dialplan_never_gets_an_error_where_digits_go(service):
    phone(service, "CAbad", SEVEN, length="99")
    assert error_code(service.http.get("/v1/calls/CAbad")) == "bad-option"
    for call_id, status, code in (("CAbad", 410, "bad-option"), ("CAnone", 404, "not-found")):
        response = service.http.get(f"/v1/calls/{call_id}?format=text")
        assert (response.status_code, response.text) == (status, "")
        assert response.headers["X-Digitline-Status"] == code


def test_a_reused_id_is_pending_until_it_has_its_own_result(service):
    phone(service, "CAtwice", SEVEN)
    with service.connect("/v1/twilio") as websocket, ThreadPoolExecutor() as threads:
        call = PhoneCall(websocket, "CAtwice")
        eventually(lambda: error_code(service.http.get("/v1/calls/CAtwice")) == "pending")
        waiting = threads.submit(service.http.get, "/v1/calls/CAtwice?wait=50")
        call.say(TEN.samples)
        call.hang_up()
        assert waiting.result().json()["digits"] == TEN.digits


def test_results_expire():
    with serve(result_ttl=0.2) as service:
        phone(service, "CA1", SEVEN)
        assert service.metric("digitline_results_total", status="match") == 1
        time.sleep(0.25)
        assert error_code(service.http.get("/v1/calls/CA1")) == "not-found"


def test_redis_gone_and_back_loses_nothing(redis):
    with serve(store=redis.url) as one, serve(store=redis.url) as other:
        phone(one, "CAbefore", SEVEN)
        redis.stop()

        unreadable = other.http.get("/v1/calls/CAbefore")
        assert (unreadable.status_code, error_code(unreadable)) == (503, "store-unavailable")
        phone(one, "CAduring", TEN)
        assert one.http.get("/v1/calls/CAduring").json()["digits"] == TEN.digits
        assert one.http.get("/healthz").json() == {"status": "store-unavailable"}
        assert one.http.get("/healthz?store=false").status_code == 200
        assert finals(converse(one, SEVEN.pcm)[0]) == [SEVEN.digits]

        redis.start()
        eventually(lambda: one.http.get("/healthz").status_code == 200)
        assert other.http.get("/v1/calls/CAduring?wait=50").json()["digits"] == TEN.digits
        assert other.http.get("/v1/calls/CAbefore").json()["digits"] == SEVEN.digits


def test_an_earlier_prompts_stream_cannot_answer_a_later_one(service):
    with service.connect("/v1/twilio") as websocket:
        earlier = PhoneCall(websocket, "CAlate", incomplete_timeout="900")
        eventually(lambda: error_code(service.http.get("/v1/calls/CAlate")) == "pending")
        phone(service, "CAlate", TEN)
        earlier.say(SEVEN.samples)
        earlier.hang_up()
    assert service.http.get("/v1/calls/CAlate").json()["digits"] == TEN.digits


@pytest.mark.parametrize(
    ("method", "path"),
    [("POST", "/v1/twiml"), ("POST", "/v1/audiosocket/{}"), ("DELETE", "/v1/calls/{}")],
)
def test_a_new_prompt_is_pending_before_its_audio_comes(service, method, path):
    call_id = str(uuid.uuid4())
    phone(service, call_id, SEVEN)
    form = {"CallSid": call_id} if "twiml" in path else None
    assert service.http.request(method, path.format(call_id), data=form).is_success
    assert error_code(service.http.get(f"/v1/calls/{call_id}")) == "pending"
