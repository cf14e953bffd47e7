"""The messages of jambonz's custom recogniser protocol."""

from dataclasses import dataclass, field
from typing import Any

from digitline.audio.samples import MAX_RATE, MIN_RATE
from digitline.calls.refusals import RequestError
from digitline.gateways.wire import check_language, parse_number, parse_object, parse_truth
from digitline.result import Event, Final


@dataclass(frozen=True)
class Start:
    rate: int
    language: str
    wants_partials: bool
    options: dict[str, Any] = field(repr=False)


def parse_start(frame: str | bytes) -> Start:
    message = parse_object(frame) if isinstance(frame, str) else {}
    if message.get("type") != "start":
        raise RequestError('the first message must be {"type": "start"}')
    if (message.get("format", "raw"), message.get("encoding", "LINEAR16")) != ("raw", "LINEAR16"):
        raise RequestError("the audio's format must be raw, and its encoding LINEAR16")
    language, options = message.get("language") or "en-US", message.get("options") or {}
    check_language(language)
    if not isinstance(options, dict):
        raise RequestError("options must be an object")
    return Start(
        parse_number(message.get("sampleRateHz", 8000), "sampleRateHz", MIN_RATE, MAX_RATE),
        str(language)[:40],
        parse_truth(message.get("interimResults"), "interimResults"),
        options,
    )


def expect_stop(text: str) -> None:
    if parse_object(text).get("type") != "stop":
        raise RequestError('after start, the only text frame is {"type": "stop"}')


def transcription(event: Event, language: str) -> dict[str, Any]:
    """A refusal's transcript is its status, since jambonz ignores an empty or unsure final."""
    message = {"type": "transcription", "language": language, "channel": 1}
    if not isinstance(event, Final):
        guess = {"transcript": event.digits, "confidence": 0.0}
        return message | {"is_final": False, "alternatives": [guess]}
    result = event.result
    best: dict[str, Any] = {"transcript": result.status, "confidence": 1.0}
    if result.status == "match":
        best = {"transcript": result.digits, "confidence": max(result.confidence, 0.001)}
    why = {"status": result.status, "reason": result.reason}
    return message | {"is_final": True, "alternatives": [best]} | why
