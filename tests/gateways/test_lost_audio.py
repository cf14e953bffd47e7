"""One table for the rule on lost audio: every way to lose some, at every gateway that can.

The cases run side by side, as several must wait out a stall.
"""

import ctypes
import json
import socket
import struct
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
from websockets.exceptions import ConnectionClosed

from digitline.audio.g711 import mulaw_encode
from digitline.calls.lost_audio import BROKE_OFF, LOST
from tests.clips import TEN
from tests.gateways import clients
from tests.server.service import PATIENCE, free_port, serve

FRAMES = len(TEN.samples) // 160  # of 20 ms
MIDDLE = 92  # within the sixth digit
SOL_TCP, SO_ATTACH_FILTER = socket.IPPROTO_TCP, 26


class Caller:
    """Sends TEN's frames. Each kind of caller adds `connect`, `send` and `end`."""

    def __init__(self, service, stack, options):
        self.service, self.stack, self.call_id = service, stack, clients.new_id()
        self.messages = self.connect(options)

    def say(self, start, stop=None):
        with suppress(ConnectionClosed, ConnectionError):
            for message in self.messages[start:stop]:
                self.send(message)

    def result(self):
        return clients.outcome(self.service, self.call_id)


class SocketCaller(Caller):
    def open(self, path, *greeting):
        self.websocket = self.stack.enter_context(self.service.connect(path))
        for message in greeting:
            self.send(message)

    def send(self, message):
        with suppress(ConnectionClosed):
            self.websocket.send(json.dumps(message) if isinstance(message, dict) else message)

    def hang_up(self):
        self.websocket.close()

    def vanish(self):
        self.websocket.socket.shutdown(socket.SHUT_WR)


class Twilio(SocketCaller):
    dialect = "twilio"

    def connect(self, options):
        self.open("/v1/twilio", *clients.carrier_start(self.dialect, self.call_id, options))
        return clients.carrier_media(mulaw_encode(TEN.samples))

    def end(self):
        self.send({"event": "stop"})


class Telnyx(Twilio):
    dialect = "telnyx"


class Stream(SocketCaller):
    ending = "end"

    def go_dead(self):
        self.websocket.protocol.send_frame = lambda frame: None  # so no ping is answered

    def press(self, key):
        self.send({"type": "key", "key": key})

    def connect(self, options):
        self.open("/v1/stream?" + "&".join(f"{name}={value}" for name, value in options.items()))
        return clients.pieces(TEN.pcm, 320)

    def end(self):
        self.send({"type": self.ending})

    def result(self):
        while not (result := self.read(json.loads(self.websocket.recv(PATIENCE)))):
            pass
        return result

    def read(self, message):
        return message["type"] == "final" and message


class Jambonz(Stream):
    ending = "stop"

    def connect(self, options):
        self.open("/v1/jambonz", {"type": "start", "sampleRateHz": 8000, "options": options})
        return clients.pieces(TEN.pcm, 320)

    def read(self, message):
        text = message["alternatives"][0]["transcript"]
        return {"digits": text if text.isdecimal() else "", "reason": message["reason"]}


class AudioSocket(Caller):
    def connect(self, options):
        self.service.http.post(f"/v1/audiosocket/{self.call_id}", json=options).raise_for_status()
        self.connection = self.stack.enter_context(clients.audiosocket(self.service))
        self.send(clients.audiosocket_call(self.call_id, clients.silence(0)))
        return [clients.frame(0x10, piece) for piece in clients.pieces(TEN.pcm, 320)]

    def send(self, message):
        self.connection.sendall(message)

    def end(self):
        self.send(clients.frame(0x00))

    def hang_up(self):
        self.connection.shutdown(socket.SHUT_WR)

    def vanish(self):
        self.send(clients.frame(0x10, bytes(320))[:99])
        self.hang_up()

    def go_dead(self):
        """Has this socket drop every packet that comes to it, as if its cable were pulled."""
        if sys.platform != "linux":
            pytest.skip("only Linux tells what a peer has acknowledged")
        return_zero = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))
        program = struct.pack("HP", 1, ctypes.addressof(return_zero))
        while struct.unpack("24xI", self.connection.getsockopt(SOL_TCP, socket.TCP_INFO, 28))[0]:
            time.sleep(0.01)  # until all that was sent has been acknowledged
        self.connection.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, program)

    def press(self, key):
        self.send(clients.frame(0x03, key.encode()))


class Rtp(Caller):
    def connect(self, options):
        self.port = clients.open_rtp(self.service, call_id=self.call_id, **options)
        return clients.rtp_audio(TEN.samples)

    def send(self, message):
        clients.send_rtp(self.port, [message])

    def end(self):
        self.service.http.delete(f"/v1/rtp/{self.call_id}")


@pytest.fixture(scope="module")
def service():
    """With no limit on lag, as these calls all come at once."""
    with serve(audiosocket_port=free_port(), idle_timeout=600, max_lag=0) as running:
        yield running


def stall_then_all(caller):
    caller.say(0, MIDDLE)
    time.sleep(2.5)
    caller.say(MIDDLE)
    caller.end()


def hole(frames, every=None):
    def mishap(caller):
        lost = range(MIDDLE, MIDDLE + frames, every or 1)
        caller.messages = [each for n, each in enumerate(caller.messages) if n not in lost]
        caller.say(0)
        caller.end()

    return mishap


def stops(frames, how=None):
    def mishap(caller):
        caller.say(0, frames)
        if how:
            getattr(caller, how)()

    return mishap


def keyed(then):
    def mishap(caller):
        for key in TEN.digits:
            caller.press(key)
        then(caller)

    return mishap


def hole_after_the_last_word(caller):
    del caller.messages[-20:-10]
    caller.say(0)
    caller.end()


def outage_then_restart(caller):
    caller.say(0, MIDDLE)
    time.sleep(3)
    caller.messages = clients.rtp_audio(TEN.samples[160 * MIDDLE :], sequence=0, timestamp=0)
    caller.say(0)
    caller.end()


def back_too_late(caller):
    caller.say(0, MIDDLE)
    assert caller.result()["reason"] == BROKE_OFF
    caller.say(MIDDLE)
    caller.end()


def comfort_noise(caller):
    caller.say(0)
    caller.send(clients.rtp_packet(1000 + len(caller.messages), 99999, b"\x40", kind=13))


def a_key_lost(caller):
    packets = clients.rtp_keys(TEN.digits + "#")
    caller.messages = packets[:18] + packets[24:]
    caller.say(0)


ALL = (Twilio, Telnyx, Rtp, AudioSocket, Stream, Jambonz)
NUMBERED = (Twilio, Telnyx, Rtp)
STORED = (Twilio, Telnyx, AudioSocket)
PAUSING = (AudioSocket, Stream)
WHOLE = "the whole number"
ANY = {"min_confidence": "0"}  # so that it is the rule that refuses, and not the model
TEN_DIGITS = {"length": "10", "complete_timeout": "60"}
ON_THE_LIST = {"allowed": f"{TEN.digits},123456789012", "complete_timeout": "60"}
WITHIN_ANOTHER = ON_THE_LIST | {"allowed": f"{TEN.digits},772490551805"}
TABLE = [
    ("a stall that delivers everything", stall_then_all, {}, ALL, WHOLE),
    ("the same, with a length", stall_then_all, {"length": "10"}, ALL, WHOLE),
    ("silent from mid-number", stops(MIDDLE), ANY, ALL, BROKE_OFF),
    ("the rest, after a stall too long", back_too_late, ANY, (Stream, Jambonz), LOST),
    ("silent from the end", stops(FRAMES), {}, (*NUMBERED, Jambonz), BROKE_OFF),
    ("silent from the end, as it may be", stops(FRAMES), {}, PAUSING, WHOLE),
    ("dead in a pause", stops(FRAMES, "go_dead"), {}, PAUSING, BROKE_OFF),
    ("dead in a pause, with a length", stops(FRAMES, "go_dead"), {"length": "10"}, PAUSING, WHOLE),
    ("silent after keys", keyed(stops(0)), {}, PAUSING, WHOLE),
    ("dead after keys", keyed(stops(0, "go_dead")), {}, PAUSING, BROKE_OFF),
    ("silent from the end, with a length", stops(FRAMES), {"length": "10"}, ALL, WHOLE),
    ("silent from the end, with comfort noise", comfort_noise, {}, (Rtp,), WHOLE),
    ("gone in mid-number", stops(MIDDLE, "vanish"), ANY, STORED, BROKE_OFF),
    ("closed in mid-number", stops(MIDDLE, "hang_up"), ANY, STORED, BROKE_OFF),
    ("gone at the end", stops(FRAMES, "vanish"), {}, STORED, BROKE_OFF),
    ("closed at the end, as Asterisk does", stops(FRAMES, "hang_up"), {}, (AudioSocket,), WHOLE),
    ("gone at the end, with a length", stops(FRAMES, "vanish"), TEN_DIGITS, STORED, WHOLE),
    ("gone at the end, with a list", stops(FRAMES, "vanish"), ON_THE_LIST, STORED, WHOLE),
    ("0.44 s missing", hole(22), ANY, NUMBERED, LOST),
    ("every other frame of 0.3 s missing", hole(15, every=2), ANY, NUMBERED, LOST),
    ("one frame missing", hole(1), {}, NUMBERED, WHOLE),
    ("a hole at the end", hole_after_the_last_word, {}, NUMBERED, LOST),
    ("a hole, with a length", hole_after_the_last_word, TEN_DIGITS, NUMBERED, WHOLE),
    ("a hole, with a list", hole_after_the_last_word, ON_THE_LIST, NUMBERED, WHOLE),
    ("a hole, with a longer entry", hole_after_the_last_word, WITHIN_ANOTHER, NUMBERED, LOST),
    ("a restart after an outage", outage_then_restart, {}, (Rtp,), LOST),
    ("every packet of a key missing", a_key_lost, {}, (Rtp,), LOST),
]
CASES = {
    f"{kind.__name__}: {name}": (kind, mishap, options, expected)
    for name, mishap, options, kinds, expected in TABLE
    for kind in kinds
}


@pytest.fixture(scope="module")
def results(service):
    def play(kind, mishap, options, _):
        with ExitStack() as stack:
            caller = kind(service, stack, {"correction": "none"} | options)
            mishap(caller)
            return caller.result()

    with ThreadPoolExecutor(len(CASES)) as threads:
        yield {name: threads.submit(play, *case) for name, case in CASES.items()}


@pytest.mark.parametrize("name", CASES)
def test_half_a_number_is_never_a_match(results, name):
    result, expected = results[name].result(), CASES[name][-1]
    found = (result["digits"], result["reason"])
    assert found == ((TEN.digits, None) if expected == WHOLE else ("", expected))
