"""`digitline serve` as an operator runs it: signals, workers and logs."""

import json
import signal
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from digitline.server.run import bind
from tests.clips import SEVEN, TEN
from tests.server.clients import (
    END,
    PhoneCall,
    converse,
    dial,
    error_code,
    finals,
    hear_out,
    phone,
    read_to_end,
)
from tests.server.service import PATIENCE, eventually, serve, spawn


def test_sigterm_lets_calls_finish_and_the_log_keeps_secrets():
    key = {"Authorization": "Bearer hunter2"}
    with spawn("--log-level", "debug", "--shutdown-timeout", 50, "--api-key", "hunter2") as service:
        query = f"api_key=hunter2&allowed={TEN.digits}"
        service.http.post(f"/v1/recognize?{query}", content=TEN.path.read_bytes())
        service.http.post(f"/v1/recognize?api_key=hunter2&length={TEN.digits}")
        service.http.get(f"/hunter2/{TEN.digits}")
        with service.connect(f"/v1/stream?{query}", additional_headers=key) as websocket:
            websocket.send(TEN.pcm[:30000])
            websocket.recv(PATIENCE)

            service.process.terminate()
            eventually(lambda: service.http.get("/healthz").status_code == 503)
            (refusal,), code = converse(service, SEVEN.pcm, query)
            assert (refusal["code"], code) == ("shutting-down", 1012)

            websocket.send(TEN.pcm[30000:])
            websocket.send(END)
            events, code = hear_out(websocket)
        assert (finals(events), code) == ([TEN.digits], 1000)
        assert service.process.wait(PATIENCE) == 0

        assert {"listening", "request", "call-ended"} <= {line["event"] for line in service.logs()}
        assert TEN.digits not in json.dumps(service.logs())
        assert "hunter2" not in json.dumps(service.logs())


def test_a_call_that_outlasts_the_shutdown_gets_an_error_and_not_half_a_number(tmp_path):
    store = f"sqlite://{tmp_path}/calls.sqlite"
    with serve(store=store) as other, ExitStack() as stack:
        with serve(store=store) as service:
            websocket = stack.enter_context(service.connect())
            PhoneCall(stack.enter_context(service.connect("/v1/twilio")), "CA1")
            eventually(lambda: service.metric("digitline_open_calls") == 2)
            websocket.send(TEN.pcm[:30000])
            websocket.recv(PATIENCE)
        events, code = hear_out(websocket)
        assert (finals(events), events[-1]["code"], code) == ([], "shutting-down", 1012)
        assert error_code(other.http.get("/v1/calls/CA1")) == "shutting-down"


def test_workers_share_results_and_metrics_and_one_killed_is_replaced():
    def worker_with(websocket):
        for worker in psutil.Process(service.process.pid).children():
            if any(each.raddr == websocket.local_address for each in worker.net_connections()):
                return worker
        raise AssertionError("no worker has the call")

    with spawn("--workers", 2) as service:
        phone(service, "CAdone", SEVEN)
        with service.connect("/v1/twilio") as websocket:
            victim = worker_with(websocket)
            victim.suspend()  # so that the other worker must answer
            phone(service, "CAother", TEN)
            assert service.http.get("/v1/calls/CAdone").json()["digits"] == SEVEN.digits
            victim.resume()
            PhoneCall(websocket, "CAcut")
            eventually(lambda: error_code(service.http.get("/v1/calls/CAcut")) == "pending")
            assert service.metric("digitline_open_calls") == 1
            victim.kill()
            assert hear_out(websocket)[1] == 1006

        eventually(lambda: "worker-died" in [line["event"] for line in service.logs()])
        assert error_code(service.http.get("/v1/calls/CAcut?wait=50")) == "call-lost"
        eventually(lambda: service.metric("digitline_workers") == 2)
        assert service.metric("digitline_open_calls") == 0
        assert service.metric("digitline_calls_total", door="twilio") == 3
        for call_id, clip in (("CAdone", SEVEN), ("CAother", TEN)):
            assert service.http.get(f"/v1/calls/{call_id}").json()["digits"] == clip.digits

        children = psutil.Process(service.process.pid).children()
        service.process.send_signal(signal.SIGINT)
        assert service.process.wait(PATIENCE) == 0
        assert not [child for child in children if "spawn_main" in str(command_of(child))]


def command_of(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--port {taken}", "in use"),
        ("--port 0 --audiosocket-port {taken}", "in use"),
        ("--port 0 --workers 2 --model nobody", "nobody"),
    ],
)
def test_a_service_that_cannot_start_says_why_in_one_line(flags, cause):
    with bind("127.0.0.1", 0) as taken:
        flags = flags.format(taken=taken.getsockname()[1]).split()
        command = [sys.executable, "-m", "digitline", "serve", *flags]
        outcome = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    (line,) = outcome.stderr.splitlines()
    assert outcome.returncode == 1
    assert cause in line


def test_a_log_that_nobody_reads_does_not_stall_the_service():
    command = [sys.executable, "-m", "digitline", "serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            port = int(json.loads(process.stderr.readline())["url"].rpartition(":")[2])
            request = b"GET /nowhere HTTP/1.1\r\nHost: x\r\n\r\n"
            with dial(port) as peer:  # their log lines are twice what a pipe holds
                peer.sendall(request * 800 + request.replace(b"Host: x", b"Connection: close"))
                assert read_to_end(peer).count(b"HTTP/1.1 404") == 801
        finally:
            process.terminate()
        assert process.wait(PATIENCE) == 0
