import math
import re

import pytest

from digitline.gateways.openai import PATH
from tests.clips import FOUR
from tests.gateways.clients import pcm, silence
from tests.server.service import serve

openai = pytest.importorskip("openai", reason="needs the openai client")


@pytest.fixture(scope="module")
def service():
    with serve(api_keys="sesame") as service:
        yield service


@pytest.fixture(scope="module")
def client(service):
    # Strict: every reply must have all that the client's own types require.
    with openai.OpenAI(
        base_url=f"{service.url}/v1",
        api_key="sesame",
        http_client=openai.DefaultHttpxClient(trust_env=False),
        _strict_response_validation=True,
    ) as client:
        yield client


def transcribe(client, **arguments):
    return client.audio.transcriptions.create(
        **{"file": FOUR.path, "model": "whisper-1"} | arguments
    )


def test_json(client):
    reply = transcribe(client, language="en", prompt="a PIN", temperature=0.2)
    assert (reply.text, reply.status) == (FOUR.digits, "match")


def test_verbose_json_with_word_times(client):
    granularities = ["word", "segment"]
    reply = transcribe(
        client, response_format="verbose_json", timestamp_granularities=granularities
    )
    assert reply.duration == pytest.approx(len(FOUR.samples) / 8000, abs=0.001)
    assert [word.word for word in reply.words] == ["seven", "five", "nine", "six"]
    [segment] = reply.segments
    assert (segment.text, segment.end) == (FOUR.digits, reply.words[-1].end)


@pytest.mark.parametrize(
    ("kind", "pattern"),
    [
        ("text", r"7596\n"),
        ("srt", r"1\n00:00:00,\d{3} --> 00:00:0\d,\d{3}\n7596\n\n"),
        ("vtt", r"WEBVTT\n\n00:00:00\.\d{3} --> 00:00:0\d\.\d{3}\n7596\n\n"),
    ],
)
def test_plain_formats(client, kind, pattern):
    assert re.fullmatch(pattern, transcribe(client, response_format=kind))


def test_streaming(client):
    delta, done = transcribe(client, stream=True)
    assert (delta.delta, done.text) == (FOUR.digits, FOUR.digits)


@pytest.mark.parametrize("place", ["extra_body", "extra_query"])
def test_options_apply_and_a_refusal_has_no_text(client, place):
    reply = transcribe(client, response_format="verbose_json", **{place: {"allowed": "12"}})
    assert (reply.text, reply.status, reply.segments) == ("", "no-match", [])


def test_one_of_our_model_names_picks_that_model(client, service):
    for model in ("default", "lpc"):
        ours = service.http.post(
            f"/v1/recognize?model={model}&api_key=sesame", content=FOUR.path.read_bytes()
        )
        assert transcribe(client, model=model).confidence == ours.json()["confidence"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"file": ("a.wav", b"not audio at all")}, "audio"),
        ({"file": ("a.raw", pcm(silence(0)))}, "empty"),
        ({"language": "fr"}, "language"),
        ({"response_format": "diarized_json"}, "response_format"),
        ({"extra_body": {"length": "x"}}, "length"),
    ],
)
def test_bad_input_is_an_error_that_the_client_does_not_retry(client, arguments, cause):
    with pytest.raises(openai.BadRequestError) as raised:
        transcribe(client, **arguments)
    assert raised.value.type == "invalid_request_error"
    assert cause in raised.value.body["message"]


def test_a_wrong_key(client):
    with pytest.raises(openai.AuthenticationError):
        transcribe(client.with_options(api_key="guess"))


def test_a_form_with_no_file(service):
    reply = service.http.post(f"{PATH}?api_key=sesame", files={"model": (None, "whisper-1")})
    assert reply.status_code == 400
    assert "'file'" in reply.json()["error"]["message"]


def test_the_client_can_list_the_models(client):
    assert {"default", "lpc"} <= {model.id for model in client.models.list()}


def test_a_list_as_the_client_sends_it_counts_whole(client):
    others = [str(number) for number in range(1000, 1500)]
    assert transcribe(client, extra_body={"allowed": others}).status == "no-match"
    for where in ("extra_body", "extra_query"):
        reply = transcribe(client, **{where: {"allowed": [FOUR.digits, *others]}})
        assert reply.text == FOUR.digits


@pytest.mark.parametrize(
    ("query", "fields"),
    [
        ("", {"length": ["4", "5"]}),
        ("", {"response_format": ["json", "text"]}),
        ("?length=4", {"length": "5"}),
    ],
)
def test_a_field_with_two_values_is_refused(service, query, fields):
    reply = service.http.post(
        PATH + query, data=fields, files={"file": b"RIFF"}, headers={"X-API-Key": "sesame"}
    )
    assert "given twice" in reply.json()["error"]["message"]


def test_log_probabilities_when_asked_for(client):
    reply = transcribe(client, include=["logprobs"])
    (token,) = reply.logprobs
    assert (token.token, math.exp(token.logprob)) == (FOUR.digits, pytest.approx(reply.confidence))


def test_a_misspelt_field_is_logged(client, caplog):
    transcribe(client, prompt="a PIN", extra_body={"lenght": 4})
    assert [r.fields["names"] for r in caplog.records if r.msg == "ignored"] == [["lenght"]]
