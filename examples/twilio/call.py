"""Rehearses a phone call with no phone: plays Twilio's part against a running service.

    python examples/twilio/call.py examples/audio/7724901805.wav \\
        "http://127.0.0.1:8000/v1/twiml?length=10"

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

from digitline.audio.files import read_audio
from digitline.audio.g711 import mulaw_encode

recording, url = sys.argv[1:]
samples, rate = read_audio(recording)
audio = mulaw_encode(soxr.resample(samples, rate, 8000))
call_sid = f"CA{uuid.uuid4().hex}"
service = urlsplit(url)


def direct(public_url: str, scheme: str) -> str:
    """TwiML names the service's public address; a rehearsal stays with the one it was given."""
    return urlsplit(public_url)._replace(scheme=scheme, netloc=service.netloc).geturl()


def stream(element: ElementTree.Element) -> None:
    parameters = {child.get("name"): child.get("value") for child in element}
    start = {"callSid": call_sid, "customParameters": parameters}
    target = direct(element.get("url"), service.scheme.replace("http", "ws"))
    # The service closes the socket as soon as it has the number.
    with connect(target) as socket, suppress(ConnectionClosed):
        socket.send(json.dumps({"event": "start", "start": start}))
        for offset in range(0, len(audio), 160):
            payload = base64.b64encode(audio[offset : offset + 160]).decode()
            socket.send(json.dumps({"event": "media", "media": {"payload": payload}}))
        socket.send(json.dumps({"event": "stop"}))
        socket.recv()


print("call", call_sid)
while url:
    reply = httpx.post(url, data={"CallSid": call_sid})
    if reply.is_error:
        sys.exit(reply.text)
    url = None
    for verb in ElementTree.fromstring(reply.content):
        if verb.tag == "Connect":
            stream(verb.find("Stream"))
        elif verb.tag == "Redirect" and "/v1/twiml?" in verb.text:
            url = direct(verb.text, service.scheme)
        else:
            print(verb.tag.lower(), verb.text)
