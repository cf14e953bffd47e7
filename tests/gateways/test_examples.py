"""Runs the examples as a user would, and feeds the configuration files' values to the service."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.clips import FOUR, TEN
from tests.gateways import clients
from tests.server.service import free_port

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_rehearsed_twilio_call(service):
    url = f"{service.url}/v1/twiml?length=10"
    output = run(sys.executable, EXAMPLES / "twilio/call.py", TEN.path, url)
    assert f"I heard {', '.join(TEN.digits)}." in output


def test_the_rehearsed_twilio_call_with_a_confirmation(service):
    url = f"{service.url}/v1/twiml?length=4&confirm=1"
    output = run(sys.executable, EXAMPLES / "twilio/call.py", FOUR.path, "2", "7595", "1", url)
    assert re.findall(r"I heard (.*?)\.", output) == ["7, 5, 9, 6", "7, 5, 9, 5"]
    assert output.endswith("Thank you. Goodbye.\n")


@pytest.mark.parametrize(("answer", "cause"), [("nope.wav", "nope.wav"), ("1", "cannot reach")])
def test_a_rehearsal_that_cannot_start_says_why_in_one_line(answer, cause):
    command = sys.executable, EXAMPLES / "twilio/call.py", answer, f"http://127.0.0.1:{free_port()}"
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert [cause in line for line in done.stderr.splitlines()] == [True]


def test_the_vosk_client(service):
    output = run(sys.executable, EXAMPLES / "vosk/client.py", TEN.path, f"{service.ws_url}/vosk")
    assert f"'text': '{clients.spoken(TEN.digits)}'" in output


def test_the_openai_client(service):
    pytest.importorskip("openai", reason="needs the openai client")
    output = run(sys.executable, EXAMPLES / "openai/transcribe.py", TEN.path, f"{service.url}/v1")
    assert output == f"{TEN.digits}\n"


@pytest.mark.skipif(not all(map(shutil.which, ("ffmpeg", "curl"))), reason="needs ffmpeg and curl")
def test_the_rtp_sender(service):
    assert f'"digits":"{TEN.digits}"' in run("sh", EXAMPLES / "rtp/send.sh", TEN.path, service.url)


@pytest.mark.parametrize("dialect", ["twilio", "signalwire", "telnyx"])
def test_each_carriers_markup(service, dialect):
    stream = ElementTree.parse(EXAMPLES / "twilio" / f"{dialect}.xml").find("Connect/Stream")
    parameters, call_id = {each.get("name"): each.get("value") for each in stream}, clients.new_id()
    path = stream.get("url").removeprefix("wss://digits.example.com")
    clients.converse(service, path, clients.carrier_call(dialect, call_id, TEN.samples, parameters))
    assert clients.outcome(service, call_id)["digits"] == TEN.digits


@pytest.mark.parametrize("name", ["asterisk/res_speech_vosk.conf", "freeswitch/vosk.conf.xml"])
def test_each_pbxs_vosk_url(service, name):
    path = re.search(r'8000(/vosk[^"\s]*)', (EXAMPLES / name).read_text())[1].replace("&amp;", "&")
    assert clients.vosk_text(clients.vosk_call(service, TEN.pcm, path)) == TEN.digits
