"""MPEG transport streams (.ts, .m2ts): packets of one size, counted so that a loss shows."""

import numpy as np

from digitline.audio.window import Window
from digitline.errors import AudioError

_PACKET = 188  # bytes
_SIZES = (_PACKET, _PACKET + 4)  # a camcorder puts a time before each packet
_SYNC = 0x47
_FEWEST, _MOST = 4, 64  # packets looked at
_AT_ONCE = 4096  # packets
_AUDIO_STREAMS = (0xBD, *range(0xC0, 0xE0))  # the first is private: AC-3, Opus


def packet_size(file: Window) -> int | None:
    """The bytes in a packet, if the file is a transport stream."""
    for size in _SIZES:
        head = file.peek(size - _PACKET, _MOST * size)
        starts = head[::size]
        # Headerless audio of one level has the mark too, but in every byte.
        if len(starts) >= _FEWEST and set(starts) == {_SYNC} and head.count(_SYNC) < len(head) / 4:
            return size
    return None


def check_length(file: Window) -> None:
    """Raises AudioError if the file is cut within a packet."""
    if file.size % (packet_size(file) or _PACKET):
        raise AudioError("the file is truncated: it ends in the middle of a packet")


def check_packets(file: Window, announced: set[int]) -> None:
    """Raises AudioError for audio that is lost, or whose stream's id was not announced at first.

    FFmpeg would pass over both.
    """
    size = packet_size(file) or _PACKET
    counters: dict[int, int] = {}  # for each audio stream's id, the last packet's count
    for offset in range(0, file.size, _AT_ONCE * size):
        data = np.frombuffer(file.peek(offset, _AT_ONCE * size), np.uint8)
        packets = data.reshape(-1, size)[:, -_PACKET:]
        if (packets[:, 0] != _SYNC).any():
            raise AudioError("the file is truncated or damaged: its packets are out of step")
        for row in packets[packets[:, 3] & 0x10 > 0]:  # those with a payload
            if not _follows(row.tobytes(), counters):
                raise AudioError("the file is truncated or damaged: audio packets are missing")
    if counters.keys() - announced:
        raise AudioError("a new audio track begins in the middle of the file")


def _follows(packet: bytes, counters: dict[int, int]) -> bool:
    stream, count = int.from_bytes(packet[1:3]) & 0x1FFF, packet[3] & 15
    extra = 1 + packet[4] if packet[3] & 0x20 else 0  # the adaptation field's bytes
    payload = packet[4 + extra : 8 + extra]
    starts_audio = payload[:3] == b"\0\0\1" and int.from_bytes(payload[3:]) in _AUDIO_STREAMS
    if stream not in counters and not starts_audio:
        return True
    last, counters[stream] = counters.get(stream, count), count
    # Files joined end to end count afresh from a frame's start, or flag the break.
    restarts = (starts_audio and count == 0) or (extra > 1 and packet[5] & 0x80 > 0)
    return restarts or (count - last) % 16 <= 1
