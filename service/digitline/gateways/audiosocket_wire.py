"""Asterisk's AudioSocket: a type byte, a big-endian 16-bit length, then that many bytes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple
from uuid import UUID

from digitline.calls.refusals import RequestError
from digitline.gateways.wire import Key, parse_key

HANG_UP = b"\x00\x00\x00"
QUIET_FRAME = b"\x10\x01\x40" + bytes(320)  # 20 ms at 8 kHz

_END, _UUID, _KEY, _ERROR = 0x00, 0x01, 0x03, 0xFF
_LARGEST_OFFER = 8192  # bytes; any more would keep other calls waiting
_RATES = dict(enumerate((8000, 12000, 16000, 24000, 32000, 44100, 48000, 96000, 192000), 0x10))


class Audio(NamedTuple):
    """Mono 16-bit little-endian samples."""

    rate: int
    data: bytes


@dataclass(frozen=True, slots=True)
class End:
    """The peer is done. Asterisk itself just closes the socket."""

    how: Literal["said", "closed", "failed"]


Message = UUID | Audio | Key | End


class Parser:
    """Bytes, however TCP split or joined them -> messages, of which only the first is a UUID."""

    def __init__(self) -> None:
        self._held = bytearray()
        self._named = False

    def feed(self, data: bytes) -> Iterator[Message]:
        held = self._held
        held += data
        while len(held) >= 3:
            kind, size = held[0], held[1] << 8 | held[2]
            if not self._named and (kind, size) != (_UUID, 16):
                raise RequestError("an AudioSocket call must begin with its 16-byte UUID")
            if len(held) < 3 + size:
                return
            payload = bytes(held[3 : 3 + size])
            del held[: 3 + size]
            if rate := _RATES.get(kind):
                if payload:
                    yield Audio(rate, payload)
            elif kind == _KEY:
                yield parse_key(payload.decode("latin-1"))
            elif kind in (_END, _ERROR):
                yield End("said" if kind == _END else "failed")
            elif kind == _UUID:
                if self._named:
                    raise RequestError("an AudioSocket call has only one UUID")
                self._named = True
                yield UUID(bytes=payload)
            # Any other type is skipped, as Asterisk adds types from release to release.

    def offer_audio(self, data: bytes, rate: int, take: Callable[[bytes], bool]) -> bool:
        """Gives `take` the usual bytes: whole messages of audio at this rate, joined.

        Unless that returns True, nothing has changed and the bytes are for `feed`.
        """
        if self._held or not self._named or len(data) > _LARGEST_OFFER:
            return False
        at, audio = 0, b""
        while at + 3 <= len(data) and _RATES.get(data[at]) == rate:
            start, at = at + 3, at + 3 + (data[at + 1] << 8 | data[at + 2])
            audio += data[start:at]
        return at == len(data) and take(audio)

    def end(self) -> End:
        """What an end of file means here. Only a peer that failed stops within a message."""
        return End("failed" if self._held else "closed")
