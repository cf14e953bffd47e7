"""The shapes that /docs and /openapi.json show."""

from dataclasses import dataclass
from typing import Any, Literal

from digitline.audio.raw import ENCODINGS
from digitline.options import CORRECTIONS, DECODERS, MAX_DIGITS
from digitline.result import Result


@dataclass(frozen=True)
class Fault:
    code: str
    message: str


@dataclass(frozen=True)
class ErrorReply:
    error: Fault


@dataclass(frozen=True, kw_only=True)
class CallResult(Result):
    call_id: str


@dataclass(frozen=True)
class ModelEntry:
    """A model as OpenAI's clients expect it."""

    id: str
    object: str = "model"
    created: int = 0
    owned_by: str = "digitline"


@dataclass(frozen=True)
class Models:
    models: list[str]
    data: list[ModelEntry]
    object: str = "list"


@dataclass(frozen=True)
class Health:
    status: Literal["ok", "store-unavailable", "shutting-down"]


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's error replies, with those that every guarded route can give."""
    return {status: {"model": ErrorReply} for status in (400, 401, 403, *statuses)}


def _parameter(name: str, description: str, kind: str = "string", **schema: Any) -> dict[str, Any]:
    schema = {"type": kind, **schema}
    return {"name": name, "in": "query", "description": description, "schema": schema}


_LENGTH: dict[str, Any] = {"kind": "integer", "minimum": 1, "maximum": MAX_DIGITS}
_FILE = {"type": "string", "format": "binary"}
KEYED: dict[str, Any] = {"security": [{"key": []}, {}]}
SECURITY_SCHEMES = {"key": {"type": "http", "scheme": "bearer"}}

# By hand: were FastAPI to read the form, it would spool the audio to the disk.
UPLOAD = {
    **KEYED,
    "parameters": [
        _parameter("model", "A name from /v1/models."),
        _parameter("decoder", "The search. Default: the model's.", enum=DECODERS),
        _parameter("correction", "Post-correction. Default: the model's.", enum=CORRECTIONS),
        _parameter("length", "Exactly this many digits.", **_LENGTH),
        _parameter("min_length", "At least this many digits.", **_LENGTH),
        _parameter("max_length", "At most this many digits.", **_LENGTH),
        _parameter("format", "`luhn`, `phone:US` (any region), a digit pattern or `yes-no`."),
        _parameter("allowed", "The strings to accept, separated by commas."),
        _parameter("exclude", "Strings that are known to be wrong, separated by commas."),
        _parameter("channel", "The channel to hear, from 0.", "integer", minimum=0),
        _parameter("min_confidence", "0 never refuses.", "number", minimum=0, maximum=1),
        _parameter("rate", "Hz, for audio with no header.", "integer"),
        _parameter("encoding", "For audio with no header.", enum=ENCODINGS),
    ],
    "requestBody": {
        "required": True,
        "content": {
            "multipart/form-data": {
                "schema": {"type": "object", "required": ["file"], "properties": {"file": _FILE}}
            },
            "application/octet-stream": {"schema": _FILE},
        },
    },
}
