"""Rehearses a phone call with no phone: plays Twilio's part against a running service.

    python examples/twilio/call.py examples/audio/7724901805.wav \\
        "http://127.0.0.1:8000/v1/twiml?length=10"

Give a recording for each time that the caller is asked, or keys to press; the last is repeated.
With confirm=1 in the URL, this caller says no, keys another number in, and says yes:

    python examples/twilio/call.py examples/audio/7596.wav 2 7595 1 \\
        "http://127.0.0.1:8000/v1/twiml?length=4&confirm=1"

If the service has a key, add api_key=KEY to the URL.
"""

import base64
import json
import sys
import uuid
from contextlib import suppress
from urllib.parse import urlsplit
from xml.etree import ElementTree

import httpx
import soxr
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from digitline import AudioError
from digitline.audio.files import read_audio
from digitline.audio.g711 import mulaw_encode

if len(sys.argv) < 3:
    sys.exit(__doc__)
*given, url = sys.argv[1:]
call_sid = f"CA{uuid.uuid4().hex}"
service = urlsplit(url)


def direct(public_url: str, scheme: str) -> str:
    """TwiML names the service's public address; a rehearsal stays with the one it was given."""
    return urlsplit(public_url)._replace(scheme=scheme, netloc=service.netloc).geturl()


def messages(answer: str) -> list[dict]:
    if not answer.strip("0123456789*#"):
        return [{"event": "dtmf", "dtmf": {"digit": key}} for key in answer]
    samples, rate = read_audio(answer)
    audio = mulaw_encode(soxr.resample(samples, rate, 8000))
    chunks = (base64.b64encode(audio[start : start + 160]) for start in range(0, len(audio), 160))
    return [{"event": "media", "media": {"payload": chunk.decode()}} for chunk in chunks]


def stream(element: ElementTree.Element, answer: list[dict]) -> None:
    parameters = {child.get("name"): child.get("value") for child in element}
    start = {"callSid": call_sid, "customParameters": parameters}
    target = direct(element.get("url"), service.scheme.replace("http", "ws"))
    # The service closes the socket as soon as it has the number.
    with connect(target) as socket, suppress(ConnectionClosed):
        socket.send(json.dumps({"event": "start", "start": start}))
        for message in answer:
            socket.send(json.dumps(message))
        socket.send(json.dumps({"event": "stop"}))
        socket.recv()


try:
    answers = [messages(answer) for answer in given]
except AudioError as error:
    sys.exit(str(error))
print("call", call_sid)
while url:
    try:
        reply = httpx.post(url, data={"CallSid": call_sid})
    except httpx.TransportError as error:
        sys.exit(f"cannot reach {service.netloc or url}: {error}. Is digitline serve running?")
    if reply.is_error:
        sys.exit(reply.text)
    url = None
    for verb in ElementTree.fromstring(reply.content):
        if verb.tag == "Connect":
            stream(verb.find("Stream"), answers.pop(0) if len(answers) > 1 else answers[0])
        elif verb.tag == "Redirect" and "/v1/twiml?" in verb.text:
            url = direct(verb.text, service.scheme)
        else:
            print(verb.tag.lower(), verb.text)
