"""Vosk control messages: whatever configuration is accepted, replies still suit every client."""

import json

from digitline.audio.raw import RawDecoder
from digitline.errors import DigitlineError
from digitline.gateways.vosk_wire import Config, final_reply, parse_control
from digitline.result import Alternative, Result, Word
from fuzz.mutation import edited

_CONFIG = {
    "config": {
        "sample_rate": 16000.0,
        "words": 1,
        "max_alternatives": 2,
        "numerals": 0,
        "no_match": "unk",
    }
}
_MATCH = Result("11", "match", 0.9, (Word("eleven", 0, 1, 0.9),), (Alternative("7", 0.1),))


def seeds() -> list[bytes]:
    return [json.dumps(_CONFIG).encode(), b'{"eof" : 1}', b'{"reset" : 1}', b"\0abcd"]


def check(data: bytes) -> None:
    is_script = data.startswith(b"\0")
    text = json.dumps(edited(_CONFIG, data[1:33])) if is_script else data.decode(errors="replace")
    try:
        _, config, _ = parse_control(text, Config())
    except DigitlineError:
        return
    RawDecoder(config.sample_rate, "pcm_s16le")
    for result in (_MATCH, Result("", "no-match", 0.0)):
        reply = final_reply([result], 0.0, config)
        assert json.loads(reply).keys() & {"text", "alternatives"}
        assert '"partial"' not in reply
        assert '""' not in reply or not (result.digits or config.no_match)
