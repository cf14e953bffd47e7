"""The frame reader, against the frames that the websockets library writes."""

import re
from contextlib import suppress
from itertools import cycle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import ProtocolError
from websockets.frames import Opcode

from digitline.errors import LimitError
from digitline.server.messages import MessageReader
from tests.clips import FOUR
from tests.server.clients import END, dial, dial_websocket, frame, handshake, read_to_end

LARGEST = 70_000
PING = frame(b"ping", Opcode.PING)
sizes = st.sampled_from([0, 1, 125, 126, 320, 65535, 65536, LARGEST, LARGEST + 1])
fragments = st.lists(sizes.map(lambda size: b"ab"[size % 2 :][:1] * size), min_size=1, max_size=3)


def read_all(wire, step):
    reader, items = MessageReader(LARGEST), []
    for start in range(0, len(wire), step):
        reader.unread += wire[start : start + step]
        while True:
            try:
                item = reader.next()
            except LimitError:
                item = "too large"
            if item is None:
                break
            if item:
                items.append(item)
        assert len(reader.unread) <= LARGEST + 14
    return items


@given(st.lists(st.tuples(st.booleans(), fragments), max_size=4), st.integers(97, 200_000))
def test_messages_come_out_whole_however_they_are_cut(messages, step):
    wire, expected = b"", []
    for is_text, parts in messages:
        for index, part in enumerate(parts):
            opcode = Opcode.CONT if index else Opcode.TEXT if is_text else Opcode.BINARY
            wire += PING + frame(part, opcode, fin=index == len(parts) - 1)
        whole = b"".join(parts)
        body = {"text": whole.decode()} if is_text else {"bytes": whole}
        too_large = len(whole) > LARGEST
        expected.append("too large" if too_large else {"type": "websocket.receive", **body})
    items = read_all(wire, step)
    assert [item for item in items if item != PING] == expected
    assert items.count(PING) == sum(len(parts) for _, parts in messages)


@given(
    st.lists(st.tuples(st.sampled_from("tbfp"), st.sampled_from([0, 1, 125, 320])), max_size=12),
    st.lists(st.integers(1, 900) | st.sampled_from([131, 328]), min_size=1),
    st.booleans(),
    st.lists(st.booleans(), min_size=1),
)
def test_the_shortcut_loses_and_reorders_nothing(messages, steps, is_text, answers):
    wire, expected, heard = b"", b"", []
    for (kind, size), letter in zip(messages, b"abcdefghijkl", strict=False):
        payload = bytes([letter]) * size
        wire += {
            "t": frame(payload, Opcode.TEXT),
            "b": frame(payload),
            "f": frame(payload[:9], fin=False) + frame(payload[9:], Opcode.CONT),
            "p": PING,
        }[kind]
        expected += payload * (kind != "p")
    reader, steps, answers = MessageReader(LARGEST), cycle(steps), cycle(answers)

    def take(payload):
        if is_taken := next(answers):
            heard.append(payload.encode() if is_text else payload)
        return is_taken

    while wire:
        step = next(steps)
        rest, wire = reader.offer(wire[:step], is_text, take), wire[step:]
        reader.unread += rest
        for item in iter(reader.next, None):
            if item and item != PING:
                heard.append(item["text"].encode() if "text" in item else item["bytes"])
    assert b"".join(heard) == expected


def test_the_shortcut_joins_binary_frames_and_stops_at_another_kind():
    taken, text = [], frame(b"{}", Opcode.TEXT)

    def take(payload):
        taken.append(payload)
        return True

    wire = frame(b"a" * 320) + frame(b"bb") + text
    assert MessageReader(LARGEST).offer(wire, False, take) == text
    assert MessageReader(319).offer(wire, False, take) == wire
    assert taken == [b"a" * 320 + b"bb"]


def test_a_header_may_arrive_a_byte_at_a_time():
    payloads = [b"", b"x" * 126, b"y" * 65536]
    items = read_all(b"".join(map(frame, payloads)), 1)
    assert [item["bytes"] for item in items] == payloads


@given(st.binary(max_size=300), st.integers(1, 300))
def test_junk_raises_only_the_stated_errors(wire, step):
    with suppress(ProtocolError, UnicodeDecodeError):
        assert len(read_all(wire, step)) <= len(wire) // 6


@pytest.mark.parametrize(
    ("wire", "close_code"),
    [
        (b"\x82\x01x", 1002),
        (b"\xc2" + frame(b"x")[1:], 1002),
        (b"\x83" + frame(b"x")[1:], 1002),
        (frame(b"x", Opcode.CONT), 1002),
        (frame(b"x", fin=False) + frame(b"y"), 1002),
        (b"\x89" + frame(bytes(126))[1:], 1002),
        (frame(b"\x00", Opcode.CLOSE), 1002),
        (frame(b"\xff", Opcode.TEXT), 1007),
    ],
    ids=[
        "unmasked",
        "reserved",
        "opcode",
        "stray",
        "nested",
        "long ping",
        "bad close",
        "not UTF-8",
    ],
)
def test_a_broken_frame_closes_the_socket_with_its_code(service, wire, close_code):
    with dial_websocket(service.port) as peer:
        peer.sendall(wire)
        reply = read_to_end(peer)
    assert (reply[0], int.from_bytes(reply[2:4])) == (0x88, close_code)


@pytest.mark.parametrize(
    ("request_bytes", "status"),
    [
        (handshake("/v1/stream").replace(b"Version: 13", b"Version: 8"), b"400"),
        (handshake("/v1/stream").replace(b"AAAA", b"\xff"), b"400"),
        (handshake("/v1/stream").replace(b"GET", b"PUT"), b"405"),
        (handshake("/nowhere"), b"403"),
    ],
)
def test_a_bad_handshake_is_refused(service, request_bytes, status):
    with dial(service.port) as peer:
        peer.sendall(request_bytes)
        assert read_to_end(peer).split()[1] == status


def test_frames_that_arrive_together_keep_their_order_around_a_key(service):
    audio = [frame(FOUR.pcm[at : at + 320]) for at in range(0, len(FOUR.pcm), 320)]
    key, end = frame(b'{"type": "key", "key": "#"}', Opcode.TEXT), frame(END.encode(), Opcode.TEXT)
    with dial_websocket(service.port, "/v1/stream?correction=none") as peer:
        peer.sendall(b"".join([*audio, key, *audio, end]))
        received = b""
        while not received.endswith(b"\x88\x02\x03\xe8"):  # close, with 1000
            received += peer.recv(65536) or pytest.fail(f"closed after {received}")
    assert re.findall(r'"final","digits":"(\d*)"', received.decode("latin-1")) == [FOUR.digits] * 2
