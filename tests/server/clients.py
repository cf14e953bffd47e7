"""Callers, good and bad, for the tests and for benchmarks/soak.py."""

import base64
import json
import socket
import struct
from contextlib import suppress

from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from digitline.audio.g711 import mulaw_encode
from tests.server.service import PATIENCE

END = '{"type": "end"}'


def converse(service, pcm, query="", chunk=3200, **arguments):
    """Streams audio and `end`. Returns the events and the close code."""
    with service.connect(f"/v1/stream?{query}", **arguments) as websocket:
        with suppress(ConnectionClosed):
            for start in range(0, len(pcm), chunk):
                websocket.send(pcm[start : start + chunk])
            websocket.send(END)
        return hear_out(websocket)


def hear_out(websocket):
    """The events until the server closes, and its close code."""
    events = []
    with suppress(ConnectionClosed):
        while True:
            events.append(json.loads(websocket.recv(PATIENCE)))
    return events, websocket.close_code


def finals(events):
    return [event["digits"] for event in events if event["type"] == "final"]


def frame(payload, opcode=Opcode.BINARY, fin=True):
    """A client's WebSocket frame, as bytes."""
    return Frame(opcode, payload, fin).serialize(mask=True)


def handshake(path):
    return (
        f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    ).encode()


def dial(port):
    peer = socket.create_connection(("127.0.0.1", port), PATIENCE)
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return peer


def dial_websocket(port, path="/v1/stream"):
    """A bare socket with the handshake done, for peers that no library would play."""
    peer = dial(port)
    peer.sendall(handshake(path))
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        head += peer.recv(1) or b"closed\r\n\r\n"
    assert head.startswith(b"HTTP/1.1 101"), head
    return peer


def cut(peer):
    """Resets the connection, as a crashed client or a dropped route does."""
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    peer.close()


def read_to_end(peer):
    received = b""
    with suppress(ConnectionError):
        while data := peer.recv(65536):
            received += data
    return received


def short_connections(port, pcm, count, path="/v1/stream"):
    """Every other one is cut: in its handshake, in a frame, between frames or in an upload."""
    audio, goodbye = frame(pcm), frame(END.encode(), Opcode.TEXT)
    for number in range(count):
        if number % 2 == 0:
            with dial_websocket(port, path) as peer:
                peer.sendall(audio + goodbye)
                received = b""
                while not received.endswith(b"\x88\x02\x03\xe8"):  # close, with 1000
                    data = peer.recv(65536)
                    assert data, received
                    received += data
                peer.sendall(frame(b"\x03\xe8", Opcode.CLOSE))
            continue
        where = number // 2 % 4
        peer = dial_websocket(port, path) if where < 2 else dial(port)
        upload = b"POST /v1/recognize HTTP/1.1\r\nHost: x\r\nContent-Length: 999999\r\n\r\n" + pcm
        peer.sendall((audio, audio + audio[:99], handshake("/v1/stream")[:60], upload)[where])
        cut(peer)


def never_read(port):
    """Asks for replies and reads none. Returns once the server has dropped it."""
    pings = frame(b"x" * 125, Opcode.PING) * 500
    with dial_websocket(port) as peer, suppress(ConnectionError):
        while True:
            peer.sendall(pings)


def trickle(peer, pieces, period):
    """Sends a piece each period until the server closes. Returns what the server said."""
    received = b""
    with peer, suppress(ConnectionError):
        peer.settimeout(period)
        for piece in pieces:
            peer.sendall(piece)
            with suppress(TimeoutError):
                received += (data := peer.recv(65536))
                if not data:
                    return received
        raise AssertionError("the server let a trickle go on to its end")
    return received


MALFORMED = ("", "{", "[]", "null", '{"type": 5}', '{"event": "media"}', "[" * 100_000, "\u2028")


def babble(service, path):
    """Sends each malformed control message on a connection of its own."""
    for text in MALFORMED:
        with service.connect(path) as websocket, suppress(ConnectionClosed):
            websocket.send(text)


class PhoneCall:
    """A Twilio media stream, as the simplest call whose result is stored."""

    def __init__(self, websocket, call_id, **parameters):
        self.websocket = websocket
        media_format = {"encoding": "audio/x-mulaw", "sampleRate": 8000, "channels": 1}
        start = {"callSid": call_id, "mediaFormat": media_format, "customParameters": parameters}
        self._send("start", **start, streamSid="MZ1", tracks=["inbound"])

    def say(self, samples):
        payload = base64.b64encode(mulaw_encode(samples)).decode()
        self._send("media", track="inbound", payload=payload)

    def hang_up(self):
        """Returns once the server has closed, by when it has stored the outcome."""
        self._send("stop")
        hear_out(self.websocket)

    def _send(self, event, **body):
        with suppress(ConnectionClosed):
            self.websocket.send(json.dumps({"event": event, "streamSid": "MZ1", event: body}))


def phone(service, call_id, clip, **parameters):
    with service.connect("/v1/twilio") as websocket:
        call = PhoneCall(websocket, call_id, **parameters)
        call.say(clip.samples)
        call.hang_up()


def error_code(response):
    """The `code` of an HTTP error, or None for any other reply."""
    return response.json().get("error", {}).get("code")
