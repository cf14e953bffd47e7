"""SIP calls from baresip, through Asterisk and the example dialplan. They run in real time."""

import re
import socket
import tempfile
import time
from pathlib import Path

import pytest
import soundfile

from tests.clips import FOLDER, TEN
from tests.peers import asterisk, softphone
from tests.server.service import eventually, free_port, serve

pytestmark = pytest.mark.pbx

YES, NO = (soundfile.read(FOLDER.parent / f"answers/{word}.wav")[0] for word in ("yes", "no"))
KEYED = "2025550123"


class Call:
    def __init__(self, phone, service, read_log):
        self.phone, self.service, self._read_log = phone, service, read_log
        self._prompts = 0

    def logged(self, pattern):
        return re.findall(pattern, self._read_log())

    def wait_for_beep(self):
        """Returns the id under which digitline now listens."""
        self._prompts += 1
        listening = r'AudioSocket\(.*?, "([\w-]{36})'
        return eventually(lambda: self.logged(listening)[self._prompts - 1 :])[0]

    def say(self, samples):
        self.wait_for_beep()
        self.phone.say(samples)

    def press(self, keys):
        self.wait_for_beep()
        self.phone.press(keys)

    def confirmed(self):
        return eventually(lambda: self.logged(r"Confirmed (\d+)"))[0]

    def read_back(self):
        return self.logged(r'SayDigits\(.*?, "(\d+)')


@pytest.fixture
def call(tmp_path):
    audiosocket, sip = free_port(), free_port(socket.SOCK_DGRAM)
    with (
        serve(audiosocket_port=audiosocket) as service,
        tempfile.TemporaryDirectory() as short,  # a Unix socket's path has room for 107 bytes
        asterisk.running(Path(short), {8000: service.port, 9092: audiosocket, 5070: sip}) as log,
        softphone.registered(tmp_path, sip) as phone,
    ):
        phone.command("dial", "100")
        yield Call(phone, service, log)
        print(log())  # shown with a failure


def test_a_spoken_number_and_a_spoken_yes(call):
    call.say(TEN.samples)
    call.say(YES)
    assert call.confirmed() == TEN.digits


def test_a_no_and_then_a_keyed_number(call):
    call.say(TEN.samples)
    call.say(NO)
    call.press(KEYED)
    call.press("1")
    assert call.confirmed() == KEYED


def test_no_refused_number_is_offered_again(call):
    for number in KEYED, TEN.digits:
        call.press(number)
        call.press("2")
    call.say(TEN.samples)
    eventually(lambda: call.logged("goodbye") or len(call.read_back()) > 2)
    assert call.read_back() == [KEYED, TEN.digits]


def test_hanging_up_in_mid_number_gives_no_number(call):
    call_id = call.wait_for_beep()
    call.phone.say(TEN.samples[: len(TEN.samples) // 2])
    time.sleep(1.5)
    call.phone.command("hangup")
    record = call.service.http.get(f"/v1/calls/{call_id}", params={"wait": 30}).json()
    assert (record["status"], record["digits"]) == ("no-match", "")
    assert not call.read_back()
    eventually(lambda: call.service.metric("digitline_open_calls") == 0)
