"""OpenAI's transcription endpoint, so that its clients work with only a new base URL."""

import asyncio
import json
import math
from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from digitline.calls.logs import log_ignored
from digitline.calls.manager import CallManager
from digitline.calls.refusals import describe, http_status, refusal
from digitline.errors import DigitlineError, OptionError
from digitline.gateways import schema
from digitline.gateways.query import Query, read_query
from digitline.gateways.wire import check_language, parse_truth
from digitline.model.catalog import model_names
from digitline.options import OPTION_NAMES, Options
from digitline.result import Result

_GATEWAY = "openai"
PATH = "/v1/audio/transcriptions"

_FORMATS = ("json", "text", "verbose_json", "srt", "vtt")
_OWN_FIELDS = ("response_format", "language", "stream")
_OTHER_FIELDS = (
    "timestamp_granularities", "include", "prompt", "temperature", "chunking_strategy", "keywords",
    "languages", "known_speaker_names", "known_speaker_references",
)  # fmt: skip
_LEAST_CONFIDENCE = 1e-6  # JSON has no minus infinity
_FORM = {
    "type": "object",
    "required": ["file"],
    "properties": {
        "file": {"type": "string", "format": "binary"},
        "model": {"type": "string"},
        "response_format": {"type": "string", "enum": list(_FORMATS)},
    },
}
_BODY = {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}}
_REPLIES = {
    200: {"content": {"text/plain": {}, "text/event-stream": {}}},
    **schema.errors(408, 413, 503),
}


def routes(manager: CallManager) -> APIRouter:
    router = APIRouter(tags=["gateways"])

    @router.post(PATH, responses=_REPLIES, openapi_extra=schema.KEYED | _BODY)
    async def transcribe(request: Request) -> Response:
        """OpenAI's transcription API. `text` is the digits, or empty if there are none to trust.
        The recognition options go in the query or the form."""
        try:
            manager.access.check_key(request)
            async with manager.upload(_GATEWAY, request) as upload:
                query = _read_fields(request, upload.fields)
                own = {name: query.options.pop(name, "") for name in _OWN_FIELDS}
                respond = _responder(own, upload.fields)
                options = await asyncio.to_thread(Options.parse, query.options)
                result = await upload.recognize(options, rate=query.rate, encoding=query.encoding)
            return respond(result, round(upload.audio_seconds, 3))
        except DigitlineError as error:
            return _refusal(error)

    return router


def _read_fields(request: Request, fields: list[tuple[str, str]]) -> Query:
    """The query and the form as one, less what has no bearing on digits."""
    models, pairs, unknown = model_names(), request.query_params.multi_items(), []
    for name, value in fields:
        bare = name.partition("[")[0]
        if name == "model" and value not in models:
            continue  # clients must name one, and most can only name one of OpenAI's
        if bare in (*OPTION_NAMES, *_OWN_FIELDS, "rate", "encoding"):
            pairs.append((name, value))
        elif bare not in _OTHER_FIELDS:
            unknown.append(name)
    log_ignored(_GATEWAY, unknown)
    return read_query(pairs)


def _asks_for(fields: list[tuple[str, str]], name: str, value: str) -> bool:
    return (name, value) in fields or (f"{name}[]", value) in fields


def _responder(
    form: dict[str, str], fields: list[tuple[str, str]]
) -> Callable[[Result, float], Response]:
    """Checks what kind of answer is wanted, before any work is done for it."""
    kind = form.get("response_format") or "json"
    if kind not in _FORMATS:
        raise OptionError(f"response_format must be one of {', '.join(_FORMATS)}")
    check_language(form["language"])
    streams = parse_truth(form["stream"], "stream")
    wants_words = _asks_for(fields, "timestamp_granularities", "word")

    def respond(result: Result, duration: float) -> Response:
        if streams:
            return _events(result)
        if kind == "text":
            return PlainTextResponse(result.digits + "\n")
        if kind in ("srt", "vtt"):
            return PlainTextResponse(_subtitles(result, duration, kind))
        body = _summary(result, duration)
        if kind == "verbose_json":
            body |= _details(result, duration, wants_words)
        if _asks_for(fields, "include", "logprobs"):
            token = {"token": result.digits, "bytes": list(result.digits.encode())}
            body["logprobs"] = [token | {"logprob": _log_chance(result)}] if result.digits else []
        return JSONResponse(body)

    return respond


def _summary(result: Result, duration: float) -> dict[str, Any]:
    """OpenAI's fields, then ours: an empty `text` alone would not say why."""
    ours = result.to_dict()
    del ours["words"]
    usage = {"type": "duration", "seconds": math.ceil(duration)}
    return {"text": result.digits, "usage": usage, **ours}


def _details(result: Result, duration: float, wants_words: bool) -> dict[str, Any]:
    start, end = _span(result, duration)
    segment = {
        "id": 0,
        "seek": 0,
        "start": start,
        "end": end,
        "text": result.digits,
        "tokens": [],
        "temperature": 0.0,
        "avg_logprob": _log_chance(result),
        "compression_ratio": 1.0,
        "no_speech_prob": 0.0,
    }
    details = {"task": "transcribe", "language": "english", "duration": duration}
    details["segments"] = [segment] if result.digits else []
    if wants_words:
        details["words"] = result.to_dict()["words"] if result.digits else []
    return details


def _subtitles(result: Result, duration: float, kind: str) -> str:
    def clock(seconds: float) -> str:
        whole, milliseconds = divmod(round(seconds * 1000), 1000)
        point = "," if kind == "srt" else "."
        return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{milliseconds:03}"

    start, end = _span(result, duration)
    cue = f"{clock(start)} --> {clock(end)}\n{result.digits}\n\n" if result.digits else ""
    return f"WEBVTT\n\n{cue}" if kind == "vtt" else cue and f"1\n{cue}"


def _log_chance(result: Result) -> float:
    return math.log(max(result.confidence, _LEAST_CONFIDENCE))


def _span(result: Result, duration: float) -> tuple[float, float]:
    return (result.words[0].start, result.words[-1].end) if result.words else (0.0, duration)


def _events(result: Result) -> Response:
    """All at once: a delta cannot be taken back, and the digits are sure only at the end."""
    events = [
        {"type": "transcript.text.delta", "delta": result.digits},
        {"type": "transcript.text.done", "text": result.digits},
    ]
    body = "".join(f"data: {json.dumps(event)}\n\n" for event in events)
    return Response(body, media_type="text/event-stream")


def _refusal(error: DigitlineError) -> Response:
    status = http_status(error)
    kind = "server_error" if status >= 500 else "invalid_request_error"
    return JSONResponse(
        {"error": {**describe(error), "type": kind, "param": None}},
        status,
        {name: value for name, value in refusal(error).headers.items() if "content-" not in name},
    )
