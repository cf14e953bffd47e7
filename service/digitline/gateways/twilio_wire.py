"""Twilio Media Streams, and its SignalWire and Telnyx dialects: JSON in; audio and keys out."""

import binascii
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from digitline.calls.refusals import RequestError
from digitline.gateways.reorder import Reorder
from digitline.gateways.wire import (
    LONGEST_GAP,
    Key,
    Loss,
    Silence,
    parse_key,
    parse_number,
    parse_object,
)

TELNYX_TOKEN = "x-telnyx-streaming-auth-token"

_ENCODINGS = {
    "audio/x-mulaw": "mulaw",
    "pcmu": "mulaw",
    "audio/x-alaw": "alaw",
    "pcma": "alaw",
    "audio/x-l16": "pcm_s16le",
    "l16": "pcm_s16le",
}
_REORDER_DEPTH = 10  # messages


@dataclass(frozen=True, slots=True)
class Start:
    """What a stream says about itself before its audio."""

    call_id: str
    parameters: dict[str, Any] = field(repr=False)
    token: str | None = field(repr=False)  # Telnyx's stream_auth_token
    media_format: dict[str, Any]
    resumable_id: str | None = None  # the id of a Telnyx stream, which a reconnect gives again

    def audio_format(self) -> tuple[int, str]:
        """Rate and encoding. Checked apart from the rest, so a refusal has an id to go under."""
        media = self.media_format
        name = str(media.get("encoding", "audio/x-mulaw"))
        if (encoding := _ENCODINGS.get(name.lower())) is None:
            raise RequestError(f"the stream must be PCMU, PCMA or L16, not {name[:40]!r}")
        if media.get("channels", 1) not in (1, "1"):
            raise RequestError("the stream must have one channel")
        rate = media.get("sampleRate", media.get("sample_rate", 8000))
        return parse_number(rate, "the sample rate", 8000, 48000), encoding


@dataclass(frozen=True, slots=True)
class Stop:
    """The stream was stopped or the call ended."""

    said: bool = True  # or the socket just closed


Item = Start | bytes | Key | Silence | Loss | Stop


class Parser:
    """One socket's text frames -> a Start, then the caller's audio and keys in order."""

    def __init__(self) -> None:
        self._started: Start | None = None
        self._token: str | None = None
        self._byte_order: ByteOrder | None = None
        # Only Telnyx may send out of order.
        self._order: Reorder[tuple[int, bytes]] | None = None
        self._keys: list[tuple[str, Key]] = []
        self._key_wait = 0
        self._chunk = 0  # the number of the last one heard
        self._outbound: deque[str] = deque(maxlen=64)  # the other track's latest numbers

    def feed(self, text: str) -> list[Item]:
        message = parse_object(text)
        event = message.get("event")
        if event in ("media", "dtmf") and not self._started:
            raise RequestError(f"{event} came before start")
        if event == "media":
            return self._media(_part(message, "media"))
        if event == "dtmf":
            return self._key(message)
        if event == "start":
            return [self._start(message)]
        if event == "stop":
            return [*self.flush(), Stop()]
        if event == "connected":
            token = message.get(TELNYX_TOKEN)
            self._token = token if isinstance(token, str) else None
        elif not isinstance(event, str):
            raise RequestError("a message must name its event")
        return []  # marks, Telnyx's errors about playback, and events not yet invented

    def offer_audio(self, text: str, take: Callable[[bytes], bool]) -> bool:
        """Gives `take` the usual message: the caller's next chunk, as it is to be heard.

        Unless that returns True, nothing has changed and the message is for `feed`.
        """
        if self._order is not None or self._byte_order or not self._started:
            return False
        message = parse_object(text)
        media = message.get("media")
        if message.get("event") != "media" or not isinstance(media, dict):
            return False
        is_next = media.get("track") == "inbound" and media.get("chunk") == str(self._chunk + 1)
        is_taken = is_next and take(_payload(media))
        self._chunk += is_taken
        return is_taken

    @property
    def is_holding(self) -> bool:
        return self._order is not None and (self._order.is_holding or bool(self._keys))

    def flush(self) -> list[Item]:
        """Whatever was waiting for an earlier message."""
        held = self._order.flush() if self._order else []
        return [item for _, chunk in held for item in self._audio(*chunk)] + self._release_keys()

    def _start(self, message: dict[str, Any]) -> Start:
        start = _part(message, "start")
        if self._started:
            raise RequestError("a stream has only one start")
        call_id = start.get("callSid", start.get("call_control_id"))
        if not isinstance(call_id, str):
            raise RequestError("start must have a callSid or a call_control_id")
        media_format = _part(start, "mediaFormat", "media_format", optional=True)
        parameters = _part(start, "customParameters", "custom_parameters", optional=True)
        stream_id = None
        if "call_control_id" in start:
            self._order = Reorder(_REORDER_DEPTH)
            stream_id = str(message.get("stream_id") or "")[:100] or None
        if str(media_format.get("encoding")).lower().endswith("l16"):
            self._byte_order = ByteOrder()
        self._started = Start(call_id, parameters, self._token, media_format, stream_id)
        return self._started

    def _media(self, media: dict[str, Any]) -> list[Item]:
        if media.get("track") in ("outbound", "outbound_track"):
            self._outbound.append(str(media.get("chunk"))[:20])
            return []
        data = _payload(media)
        number = parse_number(media.get("chunk", self._chunk + 1), "media.chunk", 0, 2**53)
        if self._order is None or "chunk" not in media:
            items = self._audio(number, data)
        else:
            ready = self._order.push(number, (number, data))
            items = [item for _, chunk in ready for item in self._audio(*chunk)]
        if self._keys:
            self._key_wait -= 1
            if self._key_wait <= 0:
                items += self._release_keys()
        return items

    def _audio(self, number: int, data: bytes) -> list[Item]:
        items: list[Item] = []
        if number > self._chunk + 1 and self._started and (missing := self._missing(number)):
            rate, encoding = self._started.audio_format()
            seconds = missing * len(data) / rate / (2 if encoding == "pcm_s16le" else 1)
            items = [Loss(seconds)]
            if self._chunk:  # what came before the first chunk must not run the timers down
                items.append(Silence(min(seconds, LONGEST_GAP)))
        self._chunk = number
        return [*items, self._byte_order.to_little_endian(data) if self._byte_order else data]

    def _missing(self, number: int) -> int:
        """Chunks skipped before this one. Two tracks may share a counter or have one each."""
        skipped, others = range(self._chunk + 1, number), set(self._outbound)
        if str(number) in others or str(self._chunk) in others:
            return len(skipped)
        return len(skipped) - sum(each.isdecimal() and int(each) in skipped for each in others)

    def _key(self, message: dict[str, Any]) -> list[Item]:
        dtmf = _part(message, "dtmf")
        key = parse_key(dtmf.get("digit"))
        if dtmf.get("track") in ("outbound", "outbound_track"):
            return []
        if self._order is None:
            return [key]
        if not self._keys:
            self._key_wait = _REORDER_DEPTH
        self._keys.append((str(message.get("occurred_at", ""))[:40], key))
        return self._release_keys() if len(self._keys) > 64 else []

    def _release_keys(self) -> list[Item]:
        # ISO 8601 times from one clock sort as text, but for the Z of one with no fraction.
        keys, self._keys = sorted(self._keys, key=lambda held: held[0].rstrip("Z")), []
        return [key for _, key in keys]


class ByteOrder:
    """Finds the byte order of L16, which neither vendor states.

    Sound moves in small steps; read the wrong way round, its low bytes make it leap about.
    """

    _SURE = 1e7  # summed steps: a few frames of any sound

    def __init__(self) -> None:
        self._evidence = 0.0  # for big-endian
        self._odd_byte = b""

    def to_little_endian(self, data: bytes) -> bytes:
        data = self._odd_byte + data
        self._odd_byte = data[len(data) & ~1 :]
        samples = np.frombuffer(data, "<i2", len(data) // 2)
        if abs(self._evidence) < self._SURE:
            little, big = (
                float(np.abs(np.diff(reading.astype(np.int32))).sum())
                for reading in (samples, samples.byteswap())
            )
            self._evidence += little - big
        return (samples.byteswap() if self._evidence > 0 else samples).tobytes()


def _payload(media: dict[str, Any]) -> bytes:
    try:
        return binascii.a2b_base64(media["payload"], strict_mode=True)
    except (KeyError, TypeError, ValueError):
        raise RequestError("media.payload must be base64") from None


def _part(message: dict[str, Any], *names: str, optional: bool = False) -> dict[str, Any]:
    """The object under the first of these names that is there."""
    for name in names:
        if isinstance(part := message.get(name), dict):
            return part
        if part is not None:
            break
    else:
        if optional:
            return {}
    raise RequestError(f"{name} must be an object")
