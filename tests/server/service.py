"""A real service on loopback, for any test: in a thread, which is cheap, or as a process."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from digitline.calls.manager import CallManager
from digitline.calls.settings import Settings
from digitline.server.run import bind
from digitline.server.worker import Worker

PATIENCE = 60  # seconds: generous, so that a loaded machine fails no test


@dataclass
class Service:
    port: int
    manager: CallManager | None = None  # in a thread
    process: subprocess.Popen | None = None  # as a process
    log_path: Path | None = None
    http: httpx.Client = field(init=False)

    def __post_init__(self):
        self.url = f"http://127.0.0.1:{self.port}"
        self.ws_url = f"ws://127.0.0.1:{self.port}"
        # No keep-alive, so that each request may reach any worker.
        self.http = httpx.Client(
            base_url=self.url,
            timeout=PATIENCE,
            trust_env=False,
            verify=False,  # there is no TLS, and loading certificates is slow
            limits=httpx.Limits(max_keepalive_connections=0),
        )

    def connect(self, path="/v1/stream", **arguments):
        """A WebSocket, as a context manager."""
        defaults = {"proxy": None, "open_timeout": PATIENCE, "max_queue": None}
        return connect(self.ws_url + path, **defaults | arguments)

    def metric(self, name, **labels):
        """The sum of a metric's samples that have these labels."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def logs(self):
        """A process's log so far. Fails on any line that is not JSON."""
        return [json.loads(line) for line in self.log_path.read_text().split("\n")[:-1]]


@contextmanager
def serve(**settings):
    """The service in a thread of this process, with these Settings."""
    with tempfile.TemporaryDirectory() as folder:
        defaults = {"store": f"sqlite://{folder}/calls.sqlite", "shutdown_timeout": 0}
        settings = Settings.load(**defaults | settings)
        ready = threading.Event()
        worker = Worker(settings, ready.set)
        listener = bind("127.0.0.1", 0)
        service = Service(listener.getsockname()[1], worker.manager)
        thread = threading.Thread(target=worker.serve_on, args=(listener,), daemon=True)
        thread.start()
        try:
            eventually(lambda: ready.is_set() or not thread.is_alive())
            assert ready.is_set(), "the service did not start"
            yield service
        finally:
            service.http.close()
            worker.should_exit = True
            thread.join(PATIENCE)
            listener.close()


@contextmanager
def spawn(*flags, env=None):
    """`digitline serve` with these flags, on a free port."""
    with tempfile.NamedTemporaryFile() as log:
        command = [sys.executable, "-m", "digitline", "serve", "--port", "0", *map(str, flags)]
        variables = {"DIGITLINE_SHUTDOWN_TIMEOUT": "5", **os.environ, **(env or {})}
        process = subprocess.Popen(command, stderr=log, env=variables)
        path = Path(log.name)

        def port():
            assert process.poll() is None, path.read_text()
            lines = (line for line in path.read_text().split("\n")[:-1] if '"listening"' in line)
            return next((int(json.loads(line)["url"].rpartition(":")[2]) for line in lines), None)

        try:
            service = Service(eventually(port), process=process, log_path=path)
            with service.http:
                yield service
        finally:
            process.terminate()
            try:
                process.wait(PATIENCE)
            finally:
                process.kill()


def eventually(condition, timeout=PATIENCE):
    """The first true value that `condition` returns."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.03)
    return value


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
