"""RTP (RFC 3550) with G.711 audio and RFC 4733 keys: datagrams in; samples and keys out."""

import math
import struct
import zlib
from array import array
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from digitline.arrays import Floats
from digitline.audio.g711 import alaw_decode, mulaw_decode
from digitline.calls.refusals import RequestError
from digitline.gateways.reorder import Reorder
from digitline.gateways.wire import KEYS, LONGEST_GAP, Key, Loss, Silence

RATE = 8000
KEY_PAYLOAD_TYPE = 101

_HEADER = struct.Struct("!BBHII")
_CODECS = {0: mulaw_decode, 8: alaw_decode}
_COMFORT_NOISE = 13
_RTCP = range(64, 96)  # how RTCP that shares the port looks as a payload type (RFC 5761)
_REORDER_DEPTH = 10  # packets
_MAX_JUMP = 100  # packets; a sequence number further off may belong to a new run
_MAX_GAP = LONGEST_GAP * RATE  # a longer step in the timestamps is a new clock, not a pause
_REMEMBERED = 4096  # packets, by which a stale copy is told from a restart
_FEWEST_IN_A_PRESS = 4  # packets: one as the key sounds, and its end three times
_MAX_REPEAT = 480  # samples; a longer loss is filled with silence after that


class Packet(NamedTuple):
    payload_type: int
    sequence: int
    timestamp: int
    source: int
    payload: bytes


class Notice(Enum):
    PAUSE = auto()  # comfort noise: the sender has stopped on purpose
    RESTART = auto()  # its counters begin afresh


Item = Floats | Key | Silence | Loss | Notice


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
        self._first = 0  # the same for the first packet of its run
        self._checksums = array("I", [0]) * _REMEMBERED  # by sequence number; 0 for none
        self._stranger: Packet | None = None
        self._due: tuple[int, int] | None = None  # source and timestamp of the next sample
        self._missing = 0  # packets lost since the last audio
        self._last_audio: Floats = np.zeros(0, np.float32)
        self._presses: deque[tuple[int, int]] = deque(maxlen=64)

    def push(self, packet: Packet) -> list[Item]:
        latest = self._latest or packet
        step = _step(packet.sequence, latest.sequence, 16)
        number, slot = self._number + step, packet.sequence % _REMEMBERED
        checksum = zlib.crc32(packet.payload, packet.timestamp) or 1
        if packet.source != latest.source:
            return self._change_run(packet, None)
        if self._latest is None or 0 < step <= _MAX_JUMP:
            for skipped in range(1, step):
                self._checksums[(slot - skipped) % _REMEMBERED] = 0
            self._latest, self._number = packet, number
        elif checksum == self._checksums[slot]:
            return []
        elif step > 0 or self._checksums[slot] or number < self._first - _REORDER_DEPTH:
            return self._change_run(packet, step)
        self._checksums[slot] = checksum
        return self._read(self._order.push(number, packet))

    def is_input(self, packet: Packet) -> bool:
        """Whether it has audio or a key. A silent line may still send comfort noise."""
        return packet.payload_type in _CODECS or packet.payload_type == self._key_payload_type

    def flush(self) -> list[Item]:
        """Gives up on the packets that are missing."""
        return self._read(self._order.flush())

    def _change_run(self, packet: Packet, step: int | None) -> list[Item]:
        """Follows a jump or a new source once a second packet bears it out (RFC 3550, A.1)."""
        first, self._stranger = self._stranger, packet
        if (
            first is None
            or first.source != packet.source
            or not 0 < abs(_step(packet.sequence, first.sequence, 16)) <= _REORDER_DEPTH
        ):
            return []
        items = self.flush()
        if step and step > 0 and self._keeps_pace(packet, step):
            self._missing += step + _step(first.sequence, packet.sequence, 16) - 1
        else:
            items.append(Notice.RESTART)
            self._presses.clear()
        self._order, self._latest, self._stranger = Reorder(_REORDER_DEPTH), None, None
        self._first, self._checksums = self._number, array("I", [0]) * _REMEMBERED
        return items + self.push(first) + self.push(packet)

    def _keeps_pace(self, packet: Packet, step: int) -> bool:
        """Whether the timestamps have run on with the sequence, as they do through an outage."""
        gap = _step(packet.timestamp, self._due[1], 32) if self._due else 0
        return 0 < gap <= step * len(self._last_audio) + _MAX_GAP

    def _read(self, packets: list[tuple[int, Packet]]) -> list[Item]:
        items: list[Item] = []
        for missing, packet in packets:
            self._missing += missing
            if decode := _CODECS.get(packet.payload_type):
                if packet.payload:
                    items += self._audio(packet, decode(packet.payload))
            elif packet.payload_type == self._key_payload_type:
                items += self._keys(packet, missing)
            elif packet.payload_type == _COMFORT_NOISE:
                items.append(Notice.PAUSE)
            else:
                self.unknown_payload_type = packet.payload_type
        return items

    def _audio(self, packet: Packet, samples: Floats) -> list[Item]:
        items: list[Item] = []
        if self._due and self._due[0] == packet.source:
            gap = _step(packet.timestamp, self._due[1], 32)
            if 0 < gap <= _MAX_GAP + self._missing * len(self._last_audio):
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
            items.append(Silence(min(gap - repeated, _MAX_GAP) / RATE))
        return items

    def _keys(self, packet: Packet, missing: int) -> list[Item]:
        """Every packet of a press has its start time, so any one will do.

        Of several events in a packet, each starts as the one before ends (RFC 4733, 2.5.1.5).
        """
        items: list[Item] = []
        start, whole = packet.timestamp, len(packet.payload) // 4 * 4
        for event, _, duration in struct.iter_unpack("!BBH", packet.payload[:whole]):
            if event < len(KEYS) and (event, start) not in self._presses:
                self._presses.append((event, start))
                # A key held until the 16-bit duration is full goes on under a new timestamp.
                if (event, (start - 0xFFFF) % 2**32) not in self._presses:
                    items.append(Key(KEYS[event]))
            start = (start + duration) % 2**32
        return [Loss(math.inf), *items] if missing >= _FEWEST_IN_A_PRESS else items
