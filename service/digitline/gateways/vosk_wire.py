"""The Vosk server's WebSocket protocol: its control messages, and replies that suit every client.

A reply has `partial` or `text`, never both, and a final with words in it has no empty string
anywhere, for FreeSWITCH skips any message with two quotes side by side.
"""

import json
from dataclasses import dataclass, replace
from typing import Any, Literal

from digitline.audio.samples import MAX_RATE, MIN_RATE
from digitline.calls.refusals import RequestError
from digitline.errors import OptionError
from digitline.gateways.wire import parse_number, parse_object, parse_truth
from digitline.reading.number_words import spell
from digitline.result import Result

Command = Literal["config", "eof", "reset"]


@dataclass(frozen=True)
class Config:
    """What a client may set in a config message or, as a PBX must, in the URL."""

    sample_rate: int = 8000
    words: bool = True
    max_alternatives: int = 0
    numerals: bool = False
    no_match: str = ""  # the text of such a final; a PBX ignores an empty one
    no_input: str = ""

    def updated(self, values: dict[str, Any]) -> "Config":
        """With those of the values that are its own. Never `model`: that is a path."""
        changes: dict[str, Any] = {}
        for name, value in values.items():
            if name == "sample_rate":
                changes[name] = parse_number(value, name, MIN_RATE, MAX_RATE)
            elif name == "max_alternatives":
                changes[name] = parse_number(value, name, 0, 1000)
            elif name in ("words", "numerals"):
                changes[name] = parse_truth(value, name)
            elif name in ("no_match", "no_input"):
                changes[name] = _marker(name, value)
        return replace(self, **changes)


def parse_control(text: str, config: Config) -> tuple[Command, Config, list[str]]:
    """What a text frame asks for, the configuration after it, and the settings it ignores."""
    message = parse_object(text)
    if isinstance(values := message.get("config"), dict):
        return (
            "config",
            config.updated(values),
            [name for name in values if name not in vars(config)],
        )
    if message.get("eof"):
        return "eof", config, []
    if message.get("reset"):
        return "reset", config, []
    raise RequestError('a text frame must be {"config": {...}}, {"eof": 1} or {"reset": 1}')


def partial_reply(digits: str, config: Config) -> str:
    return json.dumps({"partial": _text(digits, config)})


def final_reply(results: list[Result], offset: float, config: Config) -> str:
    """One reply for these results. `offset` is the seconds of audio before their stream's."""
    matches = [result for result in results if result.status == "match"]
    text = " ".join(_text(result.digits, config) for result in matches)
    if not matches and results:
        text = config.no_match if results[0].status == "no-match" else config.no_input
    words = [word for result in matches for word in _words(result, offset)] if config.words else []
    if not config.max_alternatives:
        return json.dumps({"result": words, "text": text} if words else {"text": text})

    # Clients take the first for the answer, so the guesses behind a refusal are left out.
    confidence = min((result.confidence for result in matches), default=0.0)
    best: dict[str, Any] = {"text": text, "confidence": confidence}
    if words:
        best["result"] = [{key: word[key] for key in ("word", "start", "end")} for word in words]
    others = [
        {"text": _text(other.digits, config), "confidence": other.confidence}
        for other in (matches[0].alternatives if len(matches) == 1 else ())
        if other.digits not in ("", matches[0].digits)
    ]
    return json.dumps({"alternatives": [best, *others][: config.max_alternatives]})


def _text(digits: str, config: Config) -> str:
    return digits if config.numerals else spell(digits)


def _words(result: Result, offset: float) -> list[dict[str, Any]]:
    """Named as in `text` ("zero" for "oh") if each word was one digit, else as they were said."""
    names = [word.word for word in result.words]
    if len(names) == len(result.digits):
        names = spell(result.digits).split()
    return [
        {
            "word": name,
            "start": round(word.start + offset, 3),
            "end": round(word.end + offset, 3),
            "conf": word.confidence,
        }
        for name, word in zip(names, result.words, strict=True)
    ]


def _marker(name: str, value: object) -> str:
    is_plain = isinstance(value, str) and len(value) <= 40 and value.isprintable()
    if not is_plain or '"' in str(value) or value == "partial":
        raise OptionError(f"{name} must be a short word with no quotes, and not 'partial'")
    return str(value)
