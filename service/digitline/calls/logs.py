"""Logs as JSON lines on stderr. No digits, audio, keys or query strings go in them."""

import json
import logging
import os
import queue
import re
import threading
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

_MOST_UNWRITTEN = 5000  # lines
_NAP = 0.05  # seconds in which lines gather, since waking the writer for each costs a busy worker

_logger = logging.getLogger("digitline")


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    """Logs one event. Give an error's `code`, never its message, which may quote the caller."""
    _logger.log(level, event, extra={"fields": fields})


def log_crash(event: str, **fields: object) -> None:
    """Logs the exception being handled, which is a bug."""
    _logger.exception(event, extra={"fields": fields})


def log_ignored(gateway: str, names: Iterable[str], call_id: str | None = None) -> None:
    """Logs the names of settings that a peer sent to no effect, as a misspelt option would be."""
    plain = sorted({re.sub(r"[^A-Za-z_\[\]-]", "?", name[:40]) for name in names})
    if plain:
        log("ignored", logging.WARNING, door=gateway, call_id=call_id, names=plain[:20])


@contextmanager
def muted() -> Iterator[None]:
    was_disabled, _logger.disabled = _logger.disabled, True
    try:
        yield
    finally:
        _logger.disabled = was_disabled


def configure_logging(level: str) -> None:
    handler = _BackgroundStderr()
    handler.setFormatter(_JsonLines())
    # Libraries stay at warnings: below that they log URLs and frames, which hold keys and digits.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # it quotes the body
    _logger.setLevel(level.upper())


class _BackgroundStderr(logging.Handler):
    """Writes from a thread: a full pipe or disk then costs log lines, and does not stall calls."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() < _MOST_UNWRITTEN:
            self._lines.put(self.format(record))

    def close(self) -> None:
        self._lines.put(None)
        self._writer.join(timeout=1)
        super().close()

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            with suppress(OSError):
                os.write(2, f"{line}\n".encode())
            if self._lines.empty():
                time.sleep(_NAP)


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage().strip(),
            "pid": record.process,
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            # Where it was raised, but not its text, which may hold what the caller said.
            line["exception"] = record.exc_info[0].__name__
            frames = traceback.extract_tb(record.exc_info[2])
            line["stack"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
        return json.dumps(line, default=str)
