import asyncio
import socket
import time
import uuid

import numpy as np
import pytest
import soxr
from hypothesis import given
from hypothesis import strategies as st

from digitline.calls.manager import CallManager
from digitline.calls.settings import Settings
from digitline.errors import OptionError
from digitline.gateways.audiosocket import listening
from digitline.gateways.audiosocket_wire import Audio, End, Parser
from digitline.gateways.wire import Key
from tests.clips import FOUR
from tests.gateways.clients import (
    audiosocket,
    audiosocket_call,
    frame,
    frames_until_hang_up,
    new_id,
    outcome,
    pieces,
    silence,
)
from tests.server.service import free_port, serve

NOTHING = silence(0)


def call(service, data, hang_up=False):
    with audiosocket(service) as connection:
        connection.sendall(data)
        if hang_up:
            connection.shutdown(socket.SHUT_WR)
        return frames_until_hang_up(connection)


@given(st.integers(1, 400))
def test_messages_do_not_depend_on_how_tcp_cut_them(size):
    name = uuid.uuid4()
    frames = [(1, name.bytes), (0x10, bytes(320)), (0x10, b""), (0x7F, b"new"), (3, b"5")]
    data = b"".join(frame(*each) for each in [*frames, (0x12, b"ab"), (0xFF, b"\x01")])
    parser = Parser()
    messages = [message for piece in pieces(data, size) for message in parser.feed(piece)]
    assert messages == [name, Audio(8000, bytes(320)), Key("5"), Audio(16000, b"ab"), End("failed")]


def test_only_whole_messages_of_audio_take_the_shortcut():
    parser, taken, audio = Parser(), [], frame(0x10, b"ab") + frame(0x10, b"cd")

    def take(data):
        taken.append(data)
        return True

    assert not parser.offer_audio(audio, 8000, take)
    list(parser.feed(frame(1, uuid.uuid4().bytes)))
    for data in audio[:-1], audio + b"\x10", audio + frame(3, b"5"), frame(0x12, b"ab"):
        assert not parser.offer_audio(data, 8000, take)
    assert parser.offer_audio(audio, 8000, take)
    list(parser.feed(audio[:3]))
    assert not parser.offer_audio(audio, 8000, take)
    assert taken == [b"abcd"]


def test_an_error_on_the_shortcut_is_stored(service):
    call_id = new_id()
    service.http.post(f"/v1/audiosocket/{call_id}?correction=none")
    with audiosocket(service) as connection:
        connection.sendall(frame(1, uuid.UUID(call_id).bytes) + frame(0x10, b"fLaC" + bytes(316)))
        for _ in range(25):
            time.sleep(0.01)
            connection.sendall(frame(0x10, bytes(320)))
        frames_until_hang_up(connection)
    assert "this is a file" in outcome(service, call_id)["error"]["message"]


def test_the_dialplans_round_trip(service):
    call_id = service.http.post("/v1/audiosocket", content="length=4&incomplete_timeout=900").text
    with audiosocket(service) as connection:
        connection.sendall(audiosocket_call(call_id, np.concatenate([FOUR.samples, silence(3)])))
        assert frames_until_hang_up(connection)[-1] == (0x00, b"")
        assert service.http.get(f"/v1/calls/{call_id}?format=text").text == FOUR.digits
        # Asterisk may still be sending, and counts a reset as a failure.
        connection.sendall(frame(0x10, bytes(320)))
        assert connection.recv(1) == b""


def test_options_registered_with_another_worker_apply(service):
    call_id = new_id()
    with serve(store=service.manager.settings.store) as other:
        reply = other.http.post(f"/v1/audiosocket/{call_id.upper()}", json={"allowed": ["12"]})
    assert reply.text == call_id
    call(service, audiosocket_call(call_id, FOUR.samples), hang_up=True)
    assert outcome(service, call_id.upper())["status"] == "no-match"


@pytest.mark.parametrize("lead_in", [b"", frame(0x10, bytes(320))], ids=["throughout", "later"])
def test_wideband_audio(service, lead_in):
    call_id = new_id()
    data = audiosocket_call(call_id, soxr.resample(FOUR.samples, 8000, 16000), kind=0x12)
    call(service, data[:19] + lead_in + data[19:], hang_up=True)
    assert outcome(service, call_id)["digits"] == FOUR.digits


def test_a_quiet_line_is_kept_open_until_its_timer_ends_it(service):
    call_id = service.http.post("/v1/audiosocket?no_input_timeout=2").text
    *kept_alive, _ = call(service, audiosocket_call(call_id, silence(0.02)))
    assert set(kept_alive) == {(0x10, bytes(320))}
    assert outcome(service, call_id)["status"] == "no-input"


@pytest.mark.parametrize("fault", [frame(3, b"55"), frame(3, b"\xff"), frame(1, bytes(16))])
def test_a_malformed_message_gives_an_error_and_not_half_a_number(service, fault):
    call_id = new_id()
    call(service, audiosocket_call(call_id, FOUR.samples) + fault)
    assert outcome(service, call_id)["error"]["code"] == "bad-request"


def test_a_peer_that_names_no_call_is_sent_away():
    with serve(audiosocket_port=free_port(), idle_timeout=0.3) as service:
        assert call(service, b"\x01\x00") == [(0x00, b"")]


def test_a_peer_off_the_allow_list_leaves_no_record():
    with serve(audiosocket_port=free_port(), allow="127.0.0.2", api_keys="k") as service:
        call_id = new_id()
        assert call(service, audiosocket_call(call_id, NOTHING)) == [(0x00, b"")]
        record = outcome(service, call_id, 0, headers={"Authorization": "Bearer k"})
        assert record["error"]["code"] == "not-found"


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/not-a-uuid", "UUID"),
        ("?length=x", "length"),
        ("?model=nobody", "nobody"),
        ("?model=lpc&format=yes-no", "yes"),
    ],
)
def test_a_bad_registration_is_refused(service, path, cause):
    reply = service.http.post("/v1/audiosocket" + path)
    assert reply.status_code == 400
    assert cause in reply.json()["error"]["message"]


def test_workers_that_cannot_share_the_port_are_told_so(monkeypatch):
    async def listen():
        async with listening(CallManager(Settings.load(workers=2, audiosocket_port=free_port()))):
            pass

    monkeypatch.delattr(socket, "SO_REUSEPORT", raising=False)
    with pytest.raises(OptionError, match="use one worker"):
        asyncio.run(listen())
