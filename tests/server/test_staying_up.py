"""Bad peers and overload. benchmarks/soak.py runs the same peers for longer."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import psutil
import pytest

from digitline.stream import Stream
from tests.clips import SEVEN
from tests.server import clients
from tests.server.clients import END, converse, dial, dial_websocket, finals, frame, hear_out
from tests.server.service import eventually, serve, spawn

FIRST_PASS = "/v1/stream?correction=none"


@pytest.fixture(scope="module")
def impatient():
    with serve(idle_timeout=1) as running:
        yield running


def test_cut_connections_leave_nothing_behind_and_good_calls_unharmed():
    with spawn() as service, ThreadPoolExecutor() as threads:
        worker = psutil.Process(service.process.pid)

        def after_a_round(count):
            abuse = [
                threads.submit(
                    clients.short_connections, service.port, SEVEN.pcm[:1600], count, FIRST_PASS
                ),
                *(
                    threads.submit(clients.babble, service, path)
                    for path in ("/v1/twilio", "/vosk")
                ),
            ]
            for _ in range(3):
                assert finals(converse(service, SEVEN.pcm, "correction=none")[0]) == [SEVEN.digits]
            for job in abuse:
                job.result()
            eventually(lambda: not service.metric("digitline_open_calls"))
            eventually(lambda: not any(each.raddr for each in worker.net_connections()))
            return worker.memory_info().rss, worker.num_fds()

        memory, descriptors = after_a_round(200)
        later_memory, later_descriptors = after_a_round(800)
        assert later_descriptors <= descriptors
        assert later_memory - memory < 10e6
        assert not [line for line in service.logs() if "exception" in line]


def test_a_websocket_that_never_reads_is_dropped(service):
    clients.never_read(service.port)
    eventually(lambda: not service.metric("digitline_open_calls"))
    assert finals(converse(service, SEVEN.pcm)[0]) == [SEVEN.digits]


def test_an_http_client_that_never_reads_is_dropped(impatient):
    def is_dropped():
        with suppress(ConnectionError):
            peer.sendall(b"GET /docs/static/swagger-ui-bundle.js HTTP/1.1\r\nHost: x\r\n\r\n")
            return False
        return True

    with dial(impatient.port) as peer:
        assert eventually(is_dropped)


def test_silent_and_trickling_peers_are_told_and_dropped(impatient):
    port, head = impatient.port, b"POST /v1/recognize HTTP/1.1\r\nContent-Length: 9999\r\n\r\n"
    slow_head = [b"GET / HTTP/1.1\r\nX: ", *[b"x"] * 999]
    with ThreadPoolExecutor(5) as threads:
        stream = threads.submit(clients.trickle, dial_websocket(port), [frame(b"\0")] * 999, 0.05)
        upload = threads.submit(clients.trickle, dial(port), [head, *[b"\0"] * 999], 0.05)
        request = threads.submit(clients.trickle, dial(port), slow_head, 0.05)
        with dial(port) as mute:
            assert clients.read_to_end(mute) == b""
        with impatient.connect() as websocket:
            (event,), _ = hear_out(websocket)
    assert event["code"] == "idle-timeout"
    assert b"idle-timeout" in stream.result()
    assert upload.result().startswith(b"HTTP/1.1 408")
    assert request.result() == b""


def test_an_endless_request_head_is_cut_off(service):
    with dial(service.port) as peer, pytest.raises(ConnectionError):  # noqa: PT012
        peer.sendall(b"GET / HTTP/1.1\r\nX: ")
        for _ in range(1000):
            peer.sendall(b"x" * 65536)


def test_calls_beyond_the_limit_are_turned_away_and_the_rest_go_on():
    with serve(max_streams=1) as service:
        with service.connect() as accepted:
            eventually(lambda: service.metric("digitline_open_calls"))
            (event,), code = converse(service, SEVEN.pcm)
            assert (event["code"], code) == ("overloaded", 1013)
            clients.phone(service, "CAlate", SEVEN)
            assert clients.error_code(service.http.get("/v1/calls/CAlate")) == "overloaded"
            accepted.send(SEVEN.pcm)
            accepted.send(END)
            assert finals(hear_out(accepted)[0]) == [SEVEN.digits]
        assert finals(converse(service, SEVEN.pcm)[0]) == [SEVEN.digits]
        assert service.metric("digitline_errors_total", code="overloaded") == 2


@pytest.mark.parametrize("in_pool", [False, True], ids=["the event loop", "the thread pool"])
def test_a_worker_that_lags_turns_calls_away_until_it_recovers(monkeypatch, in_pool):
    monkeypatch.setattr("digitline.calls.manager.uses_second_pass", lambda *_: in_pool)

    def is_refused():
        return converse(service, b"")[0][0].get("code") == "overloaded"

    with serve(max_lag=0.03) as service, ExitStack() as stack:
        calls = [stack.enter_context(dial_websocket(service.port, FIRST_PASS)) for _ in range(20)]
        with monkeypatch.context() as slow_machine:
            slow_machine.setattr(Stream, "feed", lambda *_: time.sleep(0.1) or [])
            for call in calls if in_pool else calls[:1]:
                call.sendall(frame(bytes(3200)) * (20 if in_pool else 200))
            assert eventually(is_refused)
        assert eventually(lambda: not is_refused())


def test_a_peer_at_full_speed_takes_turns_with_the_others(service, monkeypatch):
    fed, feed = [], Stream.feed

    def slow_feed(stream, chunk):
        fed.append(len(chunk))
        time.sleep(0.05 if len(chunk) > 2 else 0)
        return feed(stream, chunk)

    with dial_websocket(service.port) as hasty, dial_websocket(service.port) as live:
        monkeypatch.setattr(Stream, "feed", slow_feed)
        hasty.sendall(frame(bytes(1_000_000)))
        eventually(lambda: fed)
        live.sendall(frame(b"\0\0"))
        eventually(lambda: 2 in fed)
        monkeypatch.undo()
    assert sum(fed[: fed.index(2)]) < 500_000
    eventually(lambda: not service.metric("digitline_open_calls"))
