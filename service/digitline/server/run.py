"""Runs the service: binds the port, then serves in this process or keeps several workers alive."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import cast

from digitline.calls.logs import configure_logging, log
from digitline.calls.settings import Settings
from digitline.errors import DigitlineError, OptionError

_BACKLOG = 2048
_RESTART_PAUSE = 1.0  # seconds, after a worker that died before it was ready
_METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"


def serve(settings: Settings) -> None:
    """Serves until SIGTERM or Ctrl-C. Raises DigitlineError if the service cannot start."""
    configure_logging(settings.log_level)
    with bind(settings.host, settings.port) as listener:
        host, port = listener.getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

        def announce() -> None:
            log("listening", url=url, workers=settings.workers)

        if settings.workers == 1:
            _work(settings, listener, announce)
        else:
            with tempfile.TemporaryDirectory(prefix="digitline-metrics-") as folder:
                os.environ[_METRICS_FOLDER] = folder
                _Supervisor(settings, listener).run(announce)
    log("stopped")


def bind(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        both = host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(
            (host, port), family=family, backlog=_BACKLOG, dualstack_ipv6=both
        )
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise OptionError(f"cannot listen on {host} port {port}: {reason}") from None


def _work(
    settings: Settings, listener: socket.socket, on_ready: Callable[[], None], is_first: bool = True
) -> None:
    # Imported here so that the supervisor stays small, and metrics see their folder's variable.
    from digitline.server.worker import Worker

    _allow_more_sockets()
    worker = Worker(settings, on_ready)
    worker.manager.warm_up(advise=is_first)
    worker.own_the_process()
    worker.serve_on(listener)


def _allow_more_sockets() -> None:
    """The usual soft limit, 256 or 1024 descriptors, is too few for hundreds of calls."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 10240 if hard == resource.RLIM_INFINITY else min(hard, 65536)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _work_as_child(
    settings: Settings, listener: socket.socket, supervisor: Connection, is_first: bool
) -> None:
    def stop_when_orphaned() -> None:
        wait([supervisor])
        os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # until it serves; the supervisor passes it on
    configure_logging(settings.log_level)
    threading.Thread(target=stop_when_orphaned, daemon=True).start()
    try:
        _work(settings, listener, lambda: supervisor.send(None), is_first)
    except (DigitlineError, OSError) as error:
        supervisor.send(str(error))


class _Supervisor:
    """Replaces workers that die. It holds the port, so callers wait for one and are not refused."""

    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._settings = settings
        self._listener = listener
        self._workers: dict[Connection, BaseProcess] = {}
        self._ready: set[Connection] = set()
        self._is_stopping = False

    def run(self, announce: Callable[[], None]) -> None:
        for signal_number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(signal_number, lambda *_: self._stop())
        failure, has_started = None, False
        for number in range(self._settings.workers):
            self._start_worker(is_first=number == 0)
        while self._workers:
            for pipe in wait(list(self._workers)):
                fault = self._hear_from(cast(Connection, pipe))
                if fault and not has_started and not self._is_stopping:
                    failure = fault
                    self._stop()
                elif fault and not self._is_stopping:
                    log("worker-failed", logging.ERROR, reason=fault)
                    time.sleep(_RESTART_PAUSE)
            if not has_started and len(self._ready) == self._settings.workers:
                has_started = True
                announce()
            while len(self._workers) < self._settings.workers and not self._is_stopping:
                self._start_worker()
        if failure:
            raise DigitlineError(failure)

    def _hear_from(self, pipe: Connection) -> str | None:
        """Notes that a worker is ready or gone. Returns why it could not start, if so."""
        from prometheus_client.multiprocess import mark_process_dead

        try:
            fault: str | None = pipe.recv()
        except (EOFError, OSError):
            fault = None if pipe in self._ready else "a worker died as it started"
        else:
            if fault is None:
                self._ready.add(pipe)
                return None
        worker = self._workers.pop(pipe)
        self._ready.discard(pipe)
        worker.join()
        pipe.close()
        mark_process_dead(worker.pid)  # type: ignore[no-untyped-call]
        if not self._is_stopping and fault is None:
            log("worker-died", logging.ERROR, worker=worker.pid, exit_code=worker.exitcode)
        return fault

    def _start_worker(self, is_first: bool = False) -> None:
        spawn = multiprocessing.get_context("spawn")
        ours, theirs = spawn.Pipe()
        worker = spawn.Process(
            target=_work_as_child, args=(self._settings, self._listener, theirs, is_first)
        )
        worker.start()
        theirs.close()
        self._workers[ours] = worker
        if self._is_stopping:  # the signal came while it was being started
            worker.terminate()

    def _stop(self) -> None:
        self._is_stopping = True
        for worker in self._workers.values():
            worker.terminate()
