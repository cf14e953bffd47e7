"""RTP: a run of datagrams, each behind a length byte. What comes out is bounded by what went in."""

import struct
from contextlib import suppress

import numpy as np

from digitline.errors import DigitlineError
from digitline.gateways.rtp_wire import Receiver, parse_packet
from digitline.gateways.wire import KEYS, Key, Silence


def seeds() -> list[bytes]:
    def run(*packets: tuple[int, int, int]) -> bytes:
        return b"".join(
            struct.pack(
                "!BBBHII4B", 16, 0x80, kind, sequence % 2**16, 4 * sequence, source, *b"\5abc"
            )
            for kind, sequence, source in packets
        )

    return [
        run(*((0, 65530 + n, 1) for n in (*range(12), 14, 13, 13, 30))),
        run((8, 1, 1), (101, 2, 1), (13, 3, 1), (8, 900, 1), (8, 901, 1), (0, 5, 2), (0, 6, 2)),
    ]


def check(data: bytes) -> None:
    receiver, items, count, position = Receiver(), [], 0, 0
    while position < len(data):
        end = position + 1 + data[position]
        with suppress(DigitlineError):
            items += receiver.push(parse_packet(data[position + 1 : end]))
        count, position = count + 1, end
    items += receiver.flush()
    assert receiver.flush() == []

    keys = [item.key for item in items if isinstance(item, Key)]
    assert len(keys) <= len(data) // 4
    assert set(keys) <= set(KEYS)
    assert all(0 < item.seconds <= 10 for item in items if isinstance(item, Silence))
    assert (
        sum(len(item) for item in items if isinstance(item, np.ndarray)) <= len(data) + 480 * count
    )
