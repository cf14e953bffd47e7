"""A load generator that costs little: bare sockets, and frames that are built once."""

import base64
import json
import math
import selectors
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field
from uuid import UUID

from websockets.frames import Opcode

from digitline.gateways.audiosocket_wire import HANG_UP, QUIET_FRAME
from tests.server.clients import END, dial, frame, handshake

FRAME_SECONDS = 0.02
FRAME_BYTES = 320
SLOTS = 10  # calls are spread over this many moments in each frame's 20 ms
RAMP = 3.0  # seconds over which calls start, and in which nothing is measured
_CLOSE = frame(b"\x03\xe8", Opcode.CLOSE)


@dataclass
class Script:
    """One call: what to ask for, what to send and what must come back."""

    query: str
    frames: list[bytes]  # the last ends the audio
    digits: str = ""
    final_time: float = math.inf  # seconds of audio


@dataclass
class Tally:
    delays: list[float] = field(default_factory=list)  # from a final's last frame to the final
    lateness: list[float] = field(default_factory=list)  # of the generator itself
    frames: int = 0
    wrong: int = 0
    refused: int = 0
    failed: int = 0  # calls dropped, or left without a final
    stored: dict[str, str] = field(default_factory=dict)  # phone calls' ids -> their right digits


class Line:
    """Makes one call after another, each in real time. A subclass speaks a gateway's protocol.

    `calls` gives each call's script and id.
    """

    encoding, frame_bytes = "pcm_s16le", FRAME_BYTES

    def __init__(self, port, calls, starts, selector, tally):
        self._port, self._calls = port, calls
        self._starts, self._selector, self._tally = starts, selector, tally
        self._socket: socket.socket | None = None

    @classmethod
    def frames(cls, audio: bytes) -> list[bytes]:
        starts = range(0, len(audio), cls.frame_bytes)
        return cls._wrapped([audio[start : start + cls.frame_bytes] for start in starts])

    def send(self, now: float) -> None:
        if self._socket is None:
            if now >= self._starts:
                self._dial()
        elif self._is_open and (index := len(self._sent_at)) < len(self._script.frames):
            self._sent_at.append(now)
            data = self._script.frames[index]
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
        self._unread += data
        if not self._read() or not data:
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
        return len(self._sent_at) == len(self._script.frames) and now - self._sent_at[-1] > 1

    def _dial(self) -> None:
        self._script, self._id = next(self._calls)
        self._is_open = self._is_answered = False
        self._unread, self._sent_at = b"", []
        self._socket = dial(self._port)
        self._greet()
        self._socket.setblocking(False)
        self._selector.register(self._socket, selectors.EVENT_READ, self)

    def _note_final(self) -> None:
        deciding = math.ceil(self._script.final_time / FRAME_SECONDS - 1e-6)
        sent_at = self._sent_at[:deciding] or [time.perf_counter()]
        self._tally.delays.append(time.perf_counter() - sent_at[-1])
        self._is_answered = True

    def _note_stored_final(self) -> None:
        self._note_final()
        self._tally.stored[self._id] = self._script.digits

    def _end_call(self) -> None:
        self._tally.failed += not self._is_answered
        self.hang_up()


class StreamLine(Line):
    """/v1/stream."""

    @staticmethod
    def _wrapped(chunks: list[bytes]) -> list[bytes]:
        return [*map(frame, chunks), frame(END.encode(), Opcode.TEXT)]

    def _greet(self) -> None:
        self._socket.sendall(handshake(f"/v1/stream?{self._script.query}"))

    def _read(self) -> bool:
        """Takes what has come, and returns whether the call goes on."""
        if not self._is_open and b"\r\n\r\n" in self._unread:
            self._is_open, self._unread = True, self._unread.partition(b"\r\n\r\n")[2]
            self._on_open()
        while self._is_open and len(unread := self._unread) >= 2:
            start, size = (4, int.from_bytes(unread[2:4])) if unread[1] == 126 else (2, unread[1])
            if len(unread) < start + size:
                break
            self._unread = unread[start + size :]
            if unread[0] == 0x88:
                self._on_close()
                return False
            self._on_text(unread[start : start + size])
        return True

    def _on_open(self) -> None:
        pass

    def _on_text(self, text: bytes) -> None:
        if b'"final"' in text[:20] and not self._is_answered:
            self._note_final()
            self._tally.wrong += json.loads(text)["digits"] != self._script.digits
        elif b'"overloaded"' in text:
            self._tally.refused += 1
            self._is_answered, self._starts = True, time.perf_counter() + 1  # Retry-After

    def _on_close(self) -> None:
        with suppress(OSError):
            self._socket.send(_CLOSE)


class TwilioLine(StreamLine):
    """The server closes once the result is stored."""

    encoding, frame_bytes = "mulaw", FRAME_BYTES // 2

    @staticmethod
    def _wrapped(chunks: list[bytes]) -> list[bytes]:
        def media(number: int, chunk: bytes) -> bytes:
            times = {"chunk": str(number), "timestamp": str(20 * number)}
            payload = base64.b64encode(chunk).decode()
            return _twilio("media", number + 1, track="inbound", **times, payload=payload)

        messages = [media(number, chunk) for number, chunk in enumerate(chunks, start=1)]
        return [*messages, _twilio("stop", len(chunks) + 2)]

    def _greet(self) -> None:
        self._socket.sendall(handshake(f"/v1/twilio?{self._script.query}"))

    def _on_open(self) -> None:
        self._socket.send(_twilio("start", 1, callSid=self._id))

    def _on_close(self) -> None:
        self._note_stored_final()
        super()._on_close()


def _twilio(event: str, number: int, **body: str) -> bytes:
    message = {"event": event, "sequenceNumber": str(number), event: body, "streamSid": "MZ" * 17}
    return frame(json.dumps(message, separators=(",", ":")).encode(), Opcode.TEXT)


class AudioSocketLine(Line):
    """The server hangs up once the result is stored. The id's options must be registered."""

    @staticmethod
    def _wrapped(chunks: list[bytes]) -> list[bytes]:
        return [*(b"\x10" + len(chunk).to_bytes(2) + chunk for chunk in chunks), HANG_UP]

    def _greet(self) -> None:
        self._socket.sendall(b"\x01\x00\x10" + UUID(self._id).bytes)
        self._is_open = True

    def _read(self) -> bool:
        while self._unread.startswith(QUIET_FRAME):
            self._unread = self._unread.removeprefix(QUIET_FRAME)
        if self._unread == HANG_UP:
            self._note_stored_final()
        return not self._is_answered


LINES = {"stream": StreamLine, "twilio": TwilioLine, "audiosocket": AudioSocketLine}


def make_calls(line, port, calls, count, seconds, on_steady, on_end) -> Tally:
    """Keeps `count` calls going. The tally covers the `seconds` between the two callbacks."""
    tally, began = Tally(), time.perf_counter()
    with selectors.DefaultSelector() as selector:
        lines = [
            line(port, calls, began + RAMP * number / count, selector, tally)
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
            for each in lines[tick % SLOTS :: SLOTS]:
                each.send(now)
        on_end()
        for each in lines:
            tally.failed += each.is_overdue(time.perf_counter())
            each.hang_up()
    return tally
