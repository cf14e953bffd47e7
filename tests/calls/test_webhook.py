import hashlib
import hmac
import json
import queue
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from digitline.calls import webhook
from tests.clips import SEVEN
from tests.server.clients import converse, phone
from tests.server.service import PATIENCE, eventually, serve

SECRET = "shared secret"


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(webhook, "RETRY_DELAYS", (0.01,) * 3)


@contextmanager
def hooked(*statuses):
    """A service, and what its webhook posts. The receiver answers with these statuses, then 200."""
    posts, answers = queue.Queue(), list(statuses)

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            stored = service.http.get(f"/v1/calls/{json.loads(body)['call_id']}").json()
            posts.put((self.headers, body, stored))
            if status := answers.pop(0) if answers else 200:  # None drops the connection
                self.send_response_only(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as receiver:
        threading.Thread(target=receiver.serve_forever, args=(0.02,), daemon=True).start()
        url = f"http://127.0.0.1:{receiver.server_port}/hook"
        with serve(webhook_url=url, webhook_secret=SECRET) as service:
            yield service, posts
        receiver.shutdown()


def test_a_result_is_stored_then_posted_signed_until_it_is_taken():
    with hooked(500, None, 307) as (service, posts):
        converse(service, SEVEN.pcm)  # its result goes back on its own socket, so is not posted
        phone(service, "CA1", SEVEN)
        eventually(lambda: service.metric("digitline_webhooks_total", outcome="delivered"))
    attempts = list(posts.queue)
    assert len(attempts) == 4
    assert len({headers["X-Digitline-Delivery"] for headers, _, _ in attempts}) == 1
    for headers, body, stored in attempts:
        signed = f"{headers['X-Digitline-Timestamp']}.".encode() + body
        digest = hmac.new(SECRET.encode(), signed, hashlib.sha256).hexdigest()
        assert headers["X-Digitline-Signature"] == f"sha256={digest}"
        assert json.loads(body)["digits"] == stored["digits"] == SEVEN.digits


def test_retries_end_and_leave_the_result_readable():
    with hooked(*[500] * 9) as (service, posts):
        phone(service, "CA1", SEVEN)
        eventually(lambda: service.metric("digitline_webhooks_total", outcome="abandoned"))
        assert posts.qsize() == 4
        assert service.http.get("/v1/calls/CA1").json()["digits"] == SEVEN.digits


def test_a_failed_call_is_posted_too():
    with hooked() as (service, posts):
        phone(service, "CA1", SEVEN, length="99")
        assert json.loads(posts.get(timeout=PATIENCE)[1])["error"]["code"] == "bad-option"
