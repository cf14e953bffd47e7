import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.audio.g711 import mulaw_decode, mulaw_encode
from digitline.calls.refusals import RequestError
from digitline.gateways.rtp_wire import Notice, Receiver, parse_packet
from digitline.gateways.wire import Key, Loss, Silence
from tests.gateways.clients import rtp_audio, rtp_keys, rtp_packet

SOUND = mulaw_decode(mulaw_encode(np.random.default_rng(0).uniform(-0.5, 0.5, 160 * 300)))


def receive(datagrams):
    receiver = Receiver()
    items = [item for data in datagrams for item in receiver.push(parse_packet(data))]
    return items + receiver.flush()


def sound_of(items):
    return np.concatenate(
        [
            np.zeros(round(item.seconds * 8000)) if isinstance(item, Silence) else item
            for item in items
            if isinstance(item, Silence | np.ndarray)
        ]
    )


def keys_of(items):
    return "".join(item.key for item in items if isinstance(item, Key))


def test_contributors_extension_padding_and_marker_are_not_audio():
    header = struct.pack("!BBHII", 0xB2, 0x88, 1, 2, 3)
    data = header + b"csrcCSRC" + b"\xbe\xde\x00\x01ext." + b"audio" + b"\x00\x00\x03"
    assert parse_packet(data) == (8, 1, 2, 3, b"audio")


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\x80" + bytes(10),
        b"\x40" + bytes(171),
        b"\x80\xc8" + bytes(26),
        b"\x8f" + bytes(20),
        b"\x90" + bytes(11),
        b"\x90" + bytes(13) + b"\xff\xff" + bytes(160),
        b"\xa0" + bytes(15) + b"\xff",
    ],
    ids=["empty", "short", "version", "rtcp", "csrc", "no extension", "extension", "padding"],
)
def test_what_is_not_rtp_is_refused(data):
    with pytest.raises(RequestError):
        parse_packet(data)


@given(st.integers(0, 2**32), st.integers(-300, 0), st.integers(-160 * 300, 0))
def test_reordering_duplicates_and_wrap_around_change_nothing(seed, sequence, timestamp):
    random = np.random.default_rng(seed)
    packets = list(enumerate(rtp_audio(SOUND, sequence=sequence, timestamp=timestamp)))
    packets += [packets[index] for index in random.integers(0, len(packets), 60)]
    packets.sort(key=lambda numbered: numbered[0] + random.uniform(0, 8))
    np.testing.assert_array_equal(sound_of(receive(data for _, data in packets)), SOUND)


def test_a_lost_packet_is_replaced_by_the_one_before():
    packets = rtp_audio(SOUND)
    expected = SOUND.copy()
    expected[160 * 50 : 160 * 51] = SOUND[160 * 49 : 160 * 50]
    # It does come, but long after its time.
    late = packets[:50] + packets[51:90] + packets[50:51] + packets[90:]
    np.testing.assert_array_equal(sound_of(receive(late)), expected)


@pytest.mark.parametrize("count", [20, 150])
def test_a_long_loss_is_reported_and_keeps_the_time(count):
    packets = rtp_audio(SOUND)
    items = receive(packets[:50] + packets[50 + count :])
    assert [item for item in items if isinstance(item, Loss)] == [Loss(count * 0.02)]
    np.testing.assert_array_equal(
        sound_of(items)[160 * (50 + count) :], SOUND[160 * (50 + count) :]
    )


def test_suppressed_silence_is_a_pause_and_not_a_loss():
    noise = rtp_packet(1001, 5160, b"\x40", kind=13)
    items = receive(
        [*rtp_audio(SOUND[:160]), noise, *rtp_audio(SOUND[:160], sequence=1002, timestamp=13160)]
    )
    assert [item for item in items if not isinstance(item, np.ndarray)] == [
        Notice.PAUSE,
        Silence(1.0),
    ]


@pytest.mark.parametrize("source", [7, 8])
def test_a_sender_that_starts_afresh_is_followed(source):
    again = rtp_audio(SOUND[8000:], sequence=40000, timestamp=2**30, source=source)
    items = receive(rtp_audio(SOUND[:8000]) + again)
    np.testing.assert_array_equal(sound_of(items), SOUND)


def test_strays_and_stale_copies_are_dropped():
    packets = rtp_audio(SOUND)
    strays = [rtp_packet(30000, 9**9, bytes(160)), rtp_packet(1200, 5, bytes(160), source=9)]
    items = receive(packets[:200] + strays + packets[:20] + packets[200:])
    np.testing.assert_array_equal(sound_of(items), SOUND)


@given(st.text("0123456789*#ABCD", min_size=1, max_size=20), st.integers(0, 2**32))
def test_each_press_counts_once_whichever_of_its_packets_come(keys, seed):
    random = np.random.default_rng(seed)
    packets = rtp_keys(keys, sequence=65530, timestamp=2**32 - 2000)
    kept = [data for n, data in enumerate(packets) if n % 6 == seed % 6 or random.random() < 0.5]
    assert keys_of(receive(kept)) == keys


def test_a_key_held_for_ten_seconds_is_one_press():
    parts = [(0, b"\x05\x0a\xff\xff"), (0xFFFF, b"\x05\x8a\x38\x81")]
    packets = [rtp_packet(n, time, event, kind=101) for n, (time, event) in enumerate(parts)]
    assert keys_of(receive(packets)) == "5"


def test_a_hook_flash_and_a_cut_event_are_no_keys():
    events = [b"\x10\x8a\x01\x00", b"\x05", b""]
    assert receive(rtp_packet(n, 800 * n, event, kind=101) for n, event in enumerate(events)) == []


@pytest.mark.parametrize("sent", [12, 50, 200])
@pytest.mark.parametrize(("sequence", "timestamp"), [(1000, 5000), (0, 0), (950, 99), (9000, 0)])
def test_a_restart_under_the_same_source_loses_nothing(sent, sequence, timestamp):
    again = rtp_audio(SOUND[160 * sent :], sequence=sequence, timestamp=timestamp)
    items = receive(rtp_audio(SOUND[: 160 * sent]) + again)
    np.testing.assert_array_equal(sound_of(items), SOUND)
    assert [item for item in items if not isinstance(item, np.ndarray)] == [Notice.RESTART]


def test_an_outage_longer_than_any_pause_is_still_a_loss():
    after = rtp_audio(SOUND, sequence=1300 + 750, timestamp=5000 + 160 * 1050)
    assert [item for item in receive(rtp_audio(SOUND) + after) if isinstance(item, Loss)] == [
        Loss(15)
    ]


@pytest.mark.parametrize("keys", ["1234", "1111"])
def test_several_events_in_a_packet_each_count_once(keys):
    def packed(first, last):
        return b"".join(struct.pack("!BBH", int(key), 0x8A, 400) for key in keys[first:last])

    spans = [(0, 2), (0, 2), (1, 3), (2, 4), (2, 4), (3, 4)]
    packets = [
        rtp_packet(n, 400 * span[0], packed(*span), kind=101) for n, span in enumerate(spans)
    ]
    assert keys_of(receive(packets)) == keys
