"""RTP (RFC 3550) with G.711 audio and RFC 4733 keys: datagrams in; samples and keys out."""

import struct
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitline.arrays import Floats
from digitline.audio.g711 import alaw_decode, mulaw_decode
from digitline.calls.refusals import RequestError
from digitline.gateways.reorder import Reorder
from digitline.gateways.wire import KEYS, Key

RATE = 8000
KEY_PAYLOAD_TYPE = 101

_HEADER = struct.Struct("!BBHII")
_CODECS = {0: mulaw_decode, 8: alaw_decode}
_COMFORT_NOISE = 13
_RTCP = range(64, 96)  # how RTCP that shares the port looks as a payload type (RFC 5761)
_REORDER_DEPTH = 10  # packets
_MAX_JUMP = 100  # packets; a sequence number further off may belong to a new run
_MAX_GAP = 10 * RATE  # a longer step in the timestamps is a new clock, not a pause
_MAX_AGE = 60 * RATE  # how far back a stale copy is still known as one
_MAX_REPEAT = 480  # samples; a longer loss is filled with silence after that


class Packet(NamedTuple):
    payload_type: int
    sequence: int
    timestamp: int
    source: int
    payload: bytes


@dataclass(frozen=True, slots=True)
class Silence:
    """Time for which there is no audio."""

    seconds: float


@dataclass(frozen=True, slots=True)
class Loss:
    """Audio that was sent but never came. What stands in for it follows."""

    seconds: float


Item = Floats | Key | Silence | Loss


def parse_packet(data: bytes) -> Packet:
    if len(data) < _HEADER.size or data[0] >> 6 != 2 or data[1] & 0x7F in _RTCP:
        raise RequestError("not an RTP packet")
    flags, kind, sequence, timestamp, source = _HEADER.unpack_from(data)
    start = _HEADER.size + 4 * (flags & 0x0F)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - (data[-1] if flags & 0x20 else 0)
    if start > end:
        raise RequestError("an RTP packet is shorter than its header says")
    return Packet(kind & 0x7F, sequence, timestamp, source, data[start:end])


def _step(later: int, earlier: int, bits: int) -> int:
    """The signed distance between two readings of a counter that wraps."""
    half = 1 << (bits - 1)
    return (later - earlier + half) % (2 * half) - half


class Receiver:
    """One sender's packets, however they arrive -> what it sent, in order and in time."""

    def __init__(self, key_payload_type: int = KEY_PAYLOAD_TYPE) -> None:
        self.unknown_payload_type: int | None = None
        self.has_audio = False
        self._key_payload_type = key_payload_type
        self._order: Reorder[Packet] = Reorder(_REORDER_DEPTH)
        self._latest: Packet | None = None
        self._number = 0  # the latest packet's sequence number, unwrapped
        self._stranger: Packet | None = None
        self._due: tuple[int, int] | None = None  # source and timestamp of the next sample
        self._missing = 0  # packets lost since the last audio
        self._last_audio: Floats = np.zeros(0, np.float32)
        self._presses: deque[tuple[int, int]] = deque(maxlen=32)

    def push(self, packet: Packet) -> list[Item]:
        latest = self._latest or packet
        step = _step(packet.sequence, latest.sequence, 16)
        if packet.source != latest.source or abs(step) > _MAX_JUMP:
            return self._change_run(packet, latest, step)
        number = self._number + step
        if step >= 0:
            self._latest, self._number = packet, number
        return self._read(self._order.push(number, packet))

    def is_input(self, packet: Packet) -> bool:
        """Whether it has audio or a key. A silent line may still send comfort noise."""
        return packet.payload_type in _CODECS or packet.payload_type == self._key_payload_type

    def flush(self) -> list[Item]:
        """Gives up on the packets that are missing."""
        return self._read(self._order.flush())

    def _change_run(self, packet: Packet, latest: Packet, step: int) -> list[Item]:
        """Follows a jump or a new source once a second packet bears it out (RFC 3550, A.1)."""
        same_source = packet.source == latest.source
        if same_source and -_MAX_AGE < _step(packet.timestamp, latest.timestamp, 32) < 0:
            return []
        first, self._stranger = self._stranger, packet
        if (
            first is None
            or first.source != packet.source
            or not 0 < abs(_step(packet.sequence, first.sequence, 16)) <= _REORDER_DEPTH
        ):
            return []
        items = self.flush()
        self._order, self._latest, self._stranger = Reorder(_REORDER_DEPTH), None, None
        if same_source:
            self._missing += max(step, 0)
        return items + self.push(first) + self.push(packet)

    def _read(self, packets: list[tuple[int, Packet]]) -> list[Item]:
        items: list[Item] = []
        for missing, packet in packets:
            self._missing += missing
            if decode := _CODECS.get(packet.payload_type):
                if packet.payload:
                    items += self._audio(packet, decode(packet.payload))
            elif packet.payload_type == self._key_payload_type:
                items += self._key(packet)
            elif packet.payload_type != _COMFORT_NOISE:
                self.unknown_payload_type = packet.payload_type
        return items

    def _audio(self, packet: Packet, samples: Floats) -> list[Item]:
        items: list[Item] = []
        if self._due and self._due[0] == packet.source:
            gap = _step(packet.timestamp, self._due[1], 32)
            if 0 < gap <= _MAX_GAP:
                items = self._fill(gap)
        self._due = (packet.source, packet.timestamp + len(samples))
        self._missing, self._last_audio, self.has_audio = 0, samples, True
        items.append(samples)
        return items

    def _fill(self, gap: int) -> list[Item]:
        """Lost audio is bridged by repeating the last packet; the rest was suppressed silence."""
        lost = min(gap, self._missing * len(self._last_audio))
        repeated = min(lost, _MAX_REPEAT)
        items: list[Item] = []
        if lost:
            items += [Loss(lost / RATE), np.resize(self._last_audio, repeated)]
        if gap > repeated:
            items.append(Silence((gap - repeated) / RATE))
        return items

    def _key(self, packet: Packet) -> list[Item]:
        """Every packet of one press has the same timestamp, so any one of them will do."""
        if len(packet.payload) < 4 or (event := packet.payload[0]) >= len(KEYS):
            return []
        if (press := (event, packet.timestamp)) in self._presses:
            return []
        self._presses.append(press)
        # A key held until the 16-bit duration is full goes on under a new timestamp.
        if (event, (packet.timestamp - 0xFFFF) % 2**32) in self._presses:
            return []
        return [Key(KEYS[event])]
