import json

import pytest
import soxr

from tests.clips import FOUR
from tests.gateways.clients import converse, pcm, pieces

STOP = {"type": "stop"}


def start(**fields):
    usual = {"language": "en-US", "format": "raw", "encoding": "LINEAR16", "sampleRateHz": 8000}
    return {"type": "start", **usual, "interimResults": False, "options": {}, **fields}


def replies(service, messages, query=""):
    received, closing = converse(service, "/v1/jambonz" + query, messages)
    return [json.loads(reply) for reply in received], closing.code


def test_interim_results_then_a_final_and_the_server_closes(service):
    audio = pieces(pcm(soxr.resample(FOUR.samples, 8000, 16000)), 640)
    greeting = start(sampleRateHz=16000, interimResults=True, options={"hints": [], "length": 4})
    (*interim, final), code = replies(service, [greeting, *audio, STOP])
    assert {(each["type"], each["is_final"]) for each in interim} == {("transcription", False)}
    (best,) = final["alternatives"]
    assert (final["is_final"], best["transcript"], code) == (True, FOUR.digits, 1000)
    assert 0 < best["confidence"] <= 1


@pytest.mark.parametrize(
    ("query", "options", "audio", "marker"),
    [
        ("", {"length": 9}, FOUR.pcm, "no-match"),
        ("?length=9", {}, FOUR.pcm, "no-match"),
        ("", {}, bytes(8000), "no-input"),
    ],
    ids=["an option in start", "an option in the URL", "silence"],
)
def test_a_refusal_is_a_final_that_jambonz_will_not_ignore(service, query, options, audio, marker):
    (final,), _ = replies(service, [start(options=options), audio, STOP], query)
    assert final["alternatives"] == [{"transcript": marker, "confidence": 1.0}]
    assert final["reason"]


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([FOUR.pcm], "first message"),
        (["{"], "JSON"),
        ([start(language="fr-FR")], "language"),
        ([start(encoding="MULAW")], "LINEAR16"),
        ([start(sampleRateHz=1)], "sampleRateHz"),
        ([start(options=[1])], "options"),
        ([start(options={"length": 99})], "length"),
        ([start(), start()], "stop"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_error_names_its_cause(service, messages, cause):
    (error,), code = replies(service, messages)
    assert (error["type"], cause in error["error"], code) == ("error", True, 1008)
