"""The JSON of Twilio, SignalWire and Telnyx: lines of text, or edits to a good conversation."""

import json
from contextlib import suppress

from digitline.audio.raw import RawDecoder
from digitline.calls.records import canonical_id
from digitline.errors import DigitlineError
from digitline.gateways.twilio_wire import Parser, Start, Stop
from fuzz.mutation import edited

_REST = [
    *(
        {"event": "media", "media": {"track": "inbound", "chunk": n, "payload": "AAECAwQ="}}
        for n in "214"
    ),
    {"event": "dtmf", "occurred_at": "2025-06-05T08:54:19Z", "dtmf": {"digit": "1"}},
    {"event": "stop"},
]
_STARTS = [
    {
        "callSid": "CA1",
        "customParameters": {"length": "4"},
        "mediaFormat": {"encoding": "audio/x-mulaw", "sampleRate": 8000, "channels": 1},
    },
    {"call_control_id": "v3:a", "media_format": {"encoding": "L16", "sample_rate": 16000}},
]
_CALLS = [
    [
        {"event": "connected", "x-telnyx-streaming-auth-token": "k"},
        {"event": "start", "start": start},
        *_REST,
    ]
    for start in _STARTS
]


def seeds() -> list[bytes]:
    return ["\n".join(map(json.dumps, call)).encode() for call in _CALLS] + [b"\0abcd", b"\1abcd"]


def check(data: bytes) -> None:
    if data[:1] in (b"\0", b"\1"):
        messages = edited(_CALLS[data[0]], data[1:33])
        frames = [json.dumps(each) for each in (messages if isinstance(messages, list) else ())]
    else:
        frames = data.decode(errors="replace").split("\n")
    parser, decoder = Parser(), None
    with suppress(DigitlineError):
        for item in (item for frame in frames for item in parser.feed(frame)):
            if isinstance(item, Start):
                assert decoder is None
                canonical_id(item.call_id).encode()
                decoder = RawDecoder(*item.audio_format())
            elif not isinstance(item, Stop):
                assert decoder is not None
    parser.flush()
    assert not parser.is_holding
