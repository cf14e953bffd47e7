"""A load generator that costs little: bare sockets, and frames that are built once."""

import json
import math
import selectors
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field

from websockets.frames import Opcode

from tests.server.clients import END, dial, frame, handshake

FRAME_SECONDS = 0.02
FRAME_BYTES = 320
SLOTS = 10  # calls are spread over this many moments in each frame's 20 ms
RAMP = 3.0  # seconds over which calls start, and in which nothing is measured
_END = frame(END.encode(), Opcode.TEXT)
_CLOSE = frame(b"\x03\xe8", Opcode.CLOSE)


@dataclass
class Script:
    """One call: what to ask for, what to send and what must come back."""

    path: str
    frames: list[bytes]
    digits: str

    @classmethod
    def of(cls, path: str, pcm: bytes, digits: str) -> "Script":
        starts = range(0, len(pcm), FRAME_BYTES)
        return cls(path, [frame(pcm[start : start + FRAME_BYTES]) for start in starts], digits)


@dataclass
class Tally:
    delays: list[float] = field(default_factory=list)  # from a final's last frame to the final
    lateness: list[float] = field(default_factory=list)  # of the generator itself
    frames: int = 0
    wrong: int = 0
    refused: int = 0
    failed: int = 0  # calls dropped, or left without a final


class Line:
    """Makes one call after another, each in real time."""

    def __init__(self, port, scripts, first, starts, selector, tally):
        self._port, self._scripts, self._count = port, scripts, first
        self._starts, self._selector, self._tally = starts, selector, tally
        self._socket: socket.socket | None = None

    def send(self, now: float) -> None:
        if self._socket is None:
            if now >= self._starts:
                self._dial()
        elif self._is_open and (index := len(self._sent_at)) <= len(self._script.frames):
            self._sent_at.append(now)
            data = self._script.frames[index] if index < len(self._script.frames) else _END
            try:
                is_sent = self._socket.send(data) == len(data)
            except OSError:
                is_sent = False
            self._tally.frames += 1
            if not is_sent:
                self._end_call()

    def receive(self) -> None:
        try:
            data = self._socket.recv(65536)
        except OSError:
            data = b""
        unread = self._unread + data
        if not self._is_open and b"\r\n\r\n" in unread:
            self._is_open, unread = True, unread.partition(b"\r\n\r\n")[2]
        while self._is_open and len(unread) >= 2:
            start, size = (4, int.from_bytes(unread[2:4])) if unread[1] == 126 else (2, unread[1])
            if len(unread) < start + size:
                break
            if unread[0] == 0x88:
                with suppress(OSError):
                    self._socket.send(_CLOSE)
                data = b""
            elif b'"final"' in unread[start : start + 20] and not self._is_answered:
                self._take_final(json.loads(unread[start : start + size]))
            elif b'"overloaded"' in unread[start : start + size]:
                self._tally.refused += 1
                self._is_answered, self._starts = True, time.perf_counter() + 1  # Retry-After
            unread = unread[start + size :]
        self._unread = unread
        if not data:
            self._end_call()

    def hang_up(self) -> None:
        if self._socket is not None:
            self._selector.unregister(self._socket)
            self._socket.close()
            self._socket = None

    def is_overdue(self, now: float) -> bool:
        """Whether its audio all went out over a second ago, and no final has come."""
        if self._socket is None or self._is_answered:
            return False
        return len(self._sent_at) > len(self._script.frames) and now - self._sent_at[-1] > 1

    def _dial(self) -> None:
        self._script = self._scripts[self._count % len(self._scripts)]
        self._count += 1
        self._socket = dial(self._port)
        self._socket.sendall(handshake(self._script.path))
        self._socket.setblocking(False)
        self._selector.register(self._socket, selectors.EVENT_READ, self)
        self._is_open = self._is_answered = False
        self._unread, self._sent_at = b"", []

    def _take_final(self, final: dict) -> None:
        deciding = min(math.ceil(final["time"] / FRAME_SECONDS - 1e-6), len(self._sent_at)) - 1
        self._tally.delays.append(time.perf_counter() - self._sent_at[deciding])
        self._tally.wrong += final["digits"] != self._script.digits
        self._is_answered = True

    def _end_call(self) -> None:
        self._tally.failed += not self._is_answered
        self.hang_up()


def make_calls(port, scripts, count, seconds, on_steady=lambda: None, on_end=lambda: None) -> Tally:
    """Keeps `count` calls going. The tally covers the `seconds` between the two callbacks."""
    tally, began = Tally(), time.perf_counter()
    with selectors.DefaultSelector() as selector:
        lines = [
            Line(port, scripts, number, began + RAMP * number / count, selector, tally)
            for number in range(count)
        ]
        period = FRAME_SECONDS / SLOTS
        for tick in range(round((RAMP + seconds) / period)):
            if tick == round(RAMP / period):
                tally.delays, tally.lateness, tally.frames = [], [], 0
                on_steady()
            due = began + tick * period
            while True:
                for key, _ in selector.select(max(0.0, due - time.perf_counter())):
                    key.data.receive()
                if (now := time.perf_counter()) >= due:
                    break
            tally.lateness.append(now - due)
            for line in lines[tick % SLOTS :: SLOTS]:
                line.send(now)
        on_end()
        for line in lines:
            tally.failed += line.is_overdue(time.perf_counter())
            line.hang_up()
    return tally
