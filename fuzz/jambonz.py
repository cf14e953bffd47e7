"""jambonz's start message: text, or edits to a good one."""

import json

from digitline.audio.raw import RawDecoder
from digitline.errors import DigitlineError
from digitline.gateways.connections import overlaid
from digitline.gateways.jambonz_wire import parse_start, transcription
from digitline.options import Options
from digitline.result import Partial
from fuzz.mutation import edited

_START = {
    "type": "start",
    "language": "en-US",
    "format": "raw",
    "encoding": "LINEAR16",
    "sampleRateHz": 8000,
    "interimResults": True,
    "options": {"length": 4, "exclude": ["1234"]},
}


def seeds() -> list[bytes]:
    return [json.dumps(_START).encode(), b"\0abcd"]


def check(data: bytes) -> None:
    is_script = data.startswith(b"\0")
    text = json.dumps(edited(_START, data[1:33])) if is_script else data.decode(errors="replace")
    try:
        start = parse_start(text)
        RawDecoder(start.rate, "pcm_s16le")
        json.dumps(transcription(Partial("1"), start.language), ensure_ascii=False).encode()
        Options.parse(overlaid({"exclude": "4321"}, start.options))
    except DigitlineError:
        return
