"""Unwraps a WebSocket client's data frames (RFC 6455, section 5.2), with no I/O."""

from collections.abc import Callable
from typing import Any

from starlette.types import Message
from websockets.exceptions import ProtocolError
from websockets.frames import apply_mask  # type: ignore[attr-defined]

from digitline.errors import LimitError

_FINAL = _MASKED = 0x80
_CONTINUATION, _TEXT, _BINARY = 0, 1, 2  # opcodes
_CONTROL = (0x88, 0x89, 0x8A)  # the first bytes of close, ping and pong
_LARGEST_CONTROL = 125
_LARGEST_OFFER = 8192  # bytes; any more would keep other connections waiting

NOTHING: Message = {}


class MessageReader:
    """Add the peer's bytes to `unread`, then call `next` until it gives None."""

    def __init__(self, largest: int) -> None:
        self.unread = bytearray()
        self._largest = largest
        self._to_skip = 0  # bytes left of a frame too large to keep
        self._opcode: int | None = None  # of the message whose fragments are coming
        self._fragments = bytearray()
        self._is_dropped = False  # that message has been refused

    def next(self) -> Message | bytes | None:
        """Takes one frame: an ASGI message, a whole control frame, or NOTHING to pass on.

        Raises ProtocolError or UnicodeDecodeError for a broken peer. Raises LimitError, before
        its bytes arrive, for a message over the limit, and reads on after it.
        """
        unread = self.unread
        if self._to_skip:
            skipped = min(self._to_skip, len(unread))
            self._to_skip -= skipped
            del unread[:skipped]
        if len(unread) < 2:
            return None
        first, size = unread[0], unread[1] - _MASKED
        if size < 0:
            raise ProtocolError("a client's frames must be masked")
        start = 6 if size < 126 else 8 if size == 126 else 14  # where the payload begins
        if len(unread) < start:
            return None
        if size >= 126:
            size = int.from_bytes(unread[2 : start - 4])

        if first in _CONTROL:
            if size > _LARGEST_CONTROL:
                raise ProtocolError("a control frame is too long")
            return self._take(start + size)
        opcode = first & ~_FINAL
        if opcode not in ((_TEXT, _BINARY) if self._opcode is None else (_CONTINUATION,)):
            raise ProtocolError("a frame has an unexpected opcode or reserved bits")
        if self._is_dropped or len(self._fragments) + size > self._largest:
            return self._drop(first, start + size)
        if len(unread) < start + size:
            return None

        payload = apply_mask(unread[start : start + size], unread[start - 4 : start])
        del unread[: start + size]
        if opcode == _CONTINUATION or not first & _FINAL:
            self._fragments += payload
            self._opcode = opcode = self._opcode or opcode
            if not first & _FINAL:
                return NOTHING
            payload, self._fragments, self._opcode = bytes(self._fragments), bytearray(), None
        if opcode == _BINARY:
            return {"type": "websocket.receive", "bytes": payload}
        return {"type": "websocket.receive", "text": payload.decode()}

    def offer(self, data: bytes, is_text: bool, take: Callable[[Any], bool]) -> bytes:
        """Gives `take` the whole messages of one kind that new bytes begin with. Returns the rest.

        A busy worker reads several frames at once. Binary ones are joined, and so cost as one.
        """
        stop = len(data)
        if self.unread or self._to_skip or self._opcode is not None or stop > _LARGEST_OFFER:
            return data
        first, at, joined = _FINAL | (_TEXT if is_text else _BINARY), 0, b""
        while at + 8 <= stop and data[at] == first:
            size, start = data[at + 1] - _MASKED, at + 6
            if size == 126:
                size, start = data[at + 2] << 8 | data[at + 3], at + 8
            elif not 0 <= size < 126:
                break
            if start + size > stop or size > self._largest:
                break
            payload = apply_mask(data[start : start + size], data[start - 4 : start])
            if not is_text:
                joined += payload
            elif not (payload.isascii() and take(payload.decode())):
                break
            at = start + size
        return data[at:] if is_text or (joined and take(joined)) else data

    def _take(self, count: int) -> bytes | None:
        if len(self.unread) < count:
            return None
        frame = bytes(self.unread[:count])
        del self.unread[:count]
        return frame

    def _drop(self, first: int, count: int) -> Message:
        was_dropped, self._is_dropped = self._is_dropped, not first & _FINAL
        self._opcode = _BINARY if self._is_dropped else None
        self._to_skip, self._fragments = count, bytearray()
        if was_dropped:
            return NOTHING
        raise LimitError(f"a WebSocket message may hold at most {self._largest} bytes")
