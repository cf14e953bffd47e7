"""The other end of each gateway, written from the protocols and sharing no code with ours."""

import base64
import json
import socket
import struct
import uuid
from contextlib import contextmanager, suppress

import numpy as np
from websockets.exceptions import ConnectionClosed

from digitline.audio.g711 import alaw_encode, mulaw_encode
from tests.server.service import PATIENCE

ENCODERS = {0: mulaw_encode, 8: alaw_encode}  # by RTP payload type


def new_id():
    return str(uuid.uuid4())


def pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def pcm(samples, order="<"):
    return np.clip(np.round(samples * 32768), -32768, 32767).astype(f"{order}i2").tobytes()


def silence(seconds, rate=8000):
    return np.zeros(round(seconds * rate), np.float32)


def outcome(service, call_id, wait=PATIENCE / 2, **arguments):
    """What is stored for a call: a result, or {"error": ...}."""
    return service.http.get(f"/v1/calls/{call_id}", params={"wait": wait}, **arguments).json()


def until_closed(websocket):
    """The messages that are still to come, and the close frame."""
    messages = []
    try:
        while True:
            messages.append(websocket.recv(PATIENCE))
    except ConnectionClosed as closed:
        return messages, closed.rcvd


def converse(service, path, messages, **arguments):
    """Sends everything, then returns as `until_closed`."""
    with service.connect(path, **arguments) as websocket:
        with suppress(ConnectionClosed):
            for message in messages:
                websocket.send(json.dumps(message) if isinstance(message, dict) else message)
        return until_closed(websocket)


# Twilio and kin


def carrier_start(dialect, call_id, parameters=None, encoding=None, rate=8000):
    """The messages that come before the audio."""
    if dialect == "telnyx":
        media = {"encoding": encoding or "PCMU", "sample_rate": rate, "channels": 1}
        start = {"call_control_id": call_id, "from": "+15550100", "media_format": media}
        start |= {"custom_parameters": parameters} if parameters else {}
        return [
            {"event": "connected", "version": "1.0.0"},
            {"event": "start", "sequence_number": "1", "stream_id": new_id(), "start": start},
        ]
    media = {"encoding": encoding or "audio/x-mulaw", "sampleRate": rate, "channels": 1}
    start = {"streamSid": "MZ1", "callSid": call_id, "tracks": ["inbound"], "mediaFormat": media}
    start |= {"customParameters": parameters} if parameters else {}
    named = {"streamSid": "MZ1"} if dialect == "twilio" else {}
    return [
        {"event": "connected", "protocol": "Call", "version": "1.0.0"},
        {"event": "start", "sequenceNumber": "1", "start": start, **named},
    ]


def carrier_media(audio, size=160, track="inbound"):
    return [
        {
            "event": "media",
            "media": {
                "track": track,
                "chunk": str(number),
                "timestamp": str(5 + 20 * number),
                "payload": base64.b64encode(piece).decode(),
            },
        }
        for number, piece in enumerate(pieces(audio, size), 1)
    ]


def carrier_call(dialect, call_id, samples, parameters=None):
    audio = carrier_media(mulaw_encode(samples))
    return [*carrier_start(dialect, call_id, parameters), *audio, {"event": "stop"}]


# AudioSocket


def frame(kind, payload=b""):
    return struct.pack("!BH", kind, len(payload)) + payload


def audiosocket_call(call_id, samples, kind=0x10):
    audio = (frame(kind, piece) for piece in pieces(pcm(samples), 320))
    return frame(0x01, uuid.UUID(call_id).bytes) + b"".join(audio)


@contextmanager
def audiosocket(service):
    address = ("127.0.0.1", service.manager.settings.audiosocket_port)
    with socket.create_connection(address, PATIENCE) as connection:
        yield connection


def frames_until_hang_up(connection):
    """What the server sends, as (type, payload), up to and including its hang-up."""
    frames = []
    with connection.makefile("rb") as stream:
        while not frames or frames[-1][0] != 0x00:
            kind, size = struct.unpack("!BH", stream.read(3))
            frames.append((kind, stream.read(size)))
    return frames


# RTP


def rtp_packet(sequence, timestamp, payload, kind=0, source=7):
    return struct.pack("!BBHII", 0x80, kind, sequence % 2**16, timestamp % 2**32, source) + payload


def rtp_audio(samples, kind=0, sequence=1000, timestamp=5000, source=7):
    return [
        rtp_packet(sequence + number, timestamp + 160 * number, piece, kind, source)
        for number, piece in enumerate(pieces(ENCODERS[kind](samples), 160))
    ]


def rtp_keys(keys, sequence=1000, timestamp=5000, kind=101):
    """Six packets a key: three as it sounds, and its end three times."""
    packets = []
    for press, key in enumerate(keys):
        for duration, flags in [(160, 10), (320, 10), (480, 10)] + 3 * [(640, 0x80 | 10)]:
            event = struct.pack("!BBH", "0123456789*#ABCD".index(key), flags, duration)
            packets.append(
                rtp_packet(sequence + len(packets), timestamp + 1600 * press, event, kind)
            )
    return packets


def open_rtp(service, **options):
    reply = service.http.post("/v1/rtp", json=options)
    assert reply.status_code == 201, reply.text
    return reply.json()


def send_rtp(port, packets, source="127.0.0.1"):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.bind((source, 0))
        for packet in packets:
            sender.sendto(packet, (port["host"], port["port"]))


def end_rtp(service, port):
    assert service.http.delete(f"/v1/rtp/{port['call_id']}").status_code == 202
    return outcome(service, port["call_id"])


# Vosk


def vosk_exchange(websocket, audio, size=3200):
    """Sends a chunk and waits for its reply, as most clients do. Returns the replies' text."""
    replies = []
    for piece in pieces(audio, size):
        websocket.send(piece)
        replies.append(websocket.recv(PATIENCE))
    return replies


def vosk_call(service, audio, path="/vosk", config=None, size=3200):
    with service.connect(path) as websocket:
        if config:
            websocket.send(json.dumps({"config": config}))
        replies = vosk_exchange(websocket, audio, size)
        websocket.send('{"eof" : 1}')
        last, closing = until_closed(websocket)
    assert (len(last), closing.code) == (1, 1000)
    return [json.loads(reply) for reply in replies + last]


def spoken(digits):
    names = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
    return " ".join(names[int(digit)] for digit in digits)


def vosk_text(replies):
    return " ".join(reply["text"] for reply in replies if reply.get("text"))
