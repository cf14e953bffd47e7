import base64
import hmac
import json

import numpy as np
import pytest
import soxr
from websockets.exceptions import InvalidStatus

from digitline.audio.g711 import alaw_encode, mulaw_encode
from digitline.gateways.twilio_signature import is_signed, sign
from digitline.gateways.twilio_wire import Parser
from digitline.gateways.wire import Loss
from tests.clips import FOUR, SEVEN
from tests.gateways.clients import (
    carrier_call,
    carrier_media,
    carrier_start,
    converse,
    new_id,
    outcome,
    pcm,
    silence,
)
from tests.server.service import serve

PATH = "/v1/twilio"
PUBLIC = "https://digits.example.com"
KEY = {"Authorization": "Bearer sesame"}
STOP = {"event": "stop"}


def key(digit, **fields):
    return {"event": "dtmf", "dtmf": {"track": "inbound_track", "digit": digit}, **fields}


def keyed_call(dialect, call_id, parameters=None):
    return [*carrier_start(dialect, call_id, parameters), key("4"), key("2"), STOP]


def test_the_socket_closes_with_nothing_sent_once_the_result_is_stored(service):
    call_id = new_id()
    parameters = {"length": "4", "incomplete_timeout": "900", "caller": "+15550100", "format": ""}
    samples = np.concatenate([FOUR.samples, silence(2)])
    messages = carrier_call("twilio", call_id, samples, parameters)[:-1]
    received, closing = converse(service, PATH, messages)
    assert (received, closing.code) == ([], 1000)
    assert outcome(service, call_id, wait=0)["digits"] == FOUR.digits


def test_the_prompt_on_the_outbound_track_is_not_heard(service):
    call_id = new_id()
    inbound = carrier_media(mulaw_encode(FOUR.samples))
    outbound = carrier_media(mulaw_encode(SEVEN.samples), track="outbound")
    both = [message for pair in zip(inbound, outbound, strict=False) for message in pair]
    mark = {"event": "mark", "mark": {"name": "prompt"}}
    converse(service, PATH, [*carrier_start("twilio", call_id), mark, *both, STOP])
    assert outcome(service, call_id)["digits"] == FOUR.digits


def test_telnyx_in_alaw_out_of_order(service):
    call_id = f"v3:{new_id()}/=="
    media = carrier_media(alaw_encode(FOUR.samples))
    shuffled = [media[index ^ 3] for index in range(len(media) // 4 * 4)]
    converse(service, PATH, [*carrier_start("telnyx", call_id, encoding="PCMA"), *shuffled, STOP])
    assert outcome(service, call_id)["digits"] == FOUR.digits


def test_telnyx_keys_are_put_in_order_even_with_no_audio(service):
    call_id = new_id()
    times = {"#": "01.5", "2": "00.5", "4": "00"}
    keys = [key(digit, occurred_at=f"2025-06-05T08:54:{time}Z") for digit, time in times.items()]
    converse(service, PATH, carrier_start("telnyx", call_id) + keys)
    assert outcome(service, call_id)["digits"] == "42"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("gain", [1, 0.02])
def test_l16_is_read_in_either_byte_order(order, gain):
    samples = soxr.resample(FOUR.samples, 8000, 16000) * gain
    start = carrier_start("signalwire", "id", encoding="audio/x-L16", rate=16000)
    parser = Parser()
    first, *audio = (
        item
        for message in start + carrier_media(pcm(samples, order), size=641)
        for item in parser.feed(json.dumps(message))
    )
    assert first.audio_format() == (16000, "pcm_s16le")
    assert b"".join(audio) == pcm(samples)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ({"encoding": "OPUS"}, "OPUS"),
        ({"rate": 10**9}, "sample rate"),
        ({"parameters": {"length": "many"}}, "length"),
        ({"parameters": {"length": 0}}, "length"),
        ({"parameters": {"model": "/tmp/mine.safetensors"}}, "model"),
    ],
)
def test_why_a_call_was_refused_is_stored(service, start, cause):
    call_id = new_id()
    _, closing = converse(service, PATH, carrier_start("telnyx", call_id, **start))
    assert closing.code == 1008
    assert cause in outcome(service, call_id)["error"]["message"]


def test_signatures_agree_with_twilios_own_example():
    form = [
        ("To", "+18005551212"),
        ("From", "+14158675309"),
        ("Digits", "1234"),
        ("Caller", "+14158675309"),
        ("CallSid", "CA1234567890ABCDE"),
    ]
    url, signature = "https://mycompany.com/myapp.php?foo=1&bar=2", "RSOYDt4T1cUTdK1PDd93/VVr8B8="
    assert is_signed(signature, "12345", url, form)
    assert not is_signed(signature, "12345", url, form[1:])
    assert not is_signed(signature, "54321", url, form)


@pytest.mark.parametrize("host", ["digits.example.com", "me:pw@digits.example.com:443"])
@pytest.mark.parametrize("signed", ["R9Sy5IuKzusxr7I9SbMMDuecuao=", "pIxVdD3esbszYpNyMVZsDw5NvJA="])
def test_a_signature_holds_whatever_the_slash_port_or_user(host, signed):
    assert is_signed(signed, "12345", f"wss://{host}/twilio")
    assert not is_signed(signed, "12345", f"wss://{host}/other")


def signed(path, token="12345"):
    return {"X-Twilio-Signature": sign(token, f"wss://digits.example.com{path}")}


@pytest.mark.parametrize("headers", [{}, signed(PATH, "wrong"), {"X-Twilio-Signature": "é"}])
def test_with_an_auth_token_a_bad_signature_fails_the_handshake(headers):
    with (
        serve(twilio_auth_token="12345", public_url=PUBLIC) as service,
        pytest.raises(InvalidStatus, match="403"),
    ):
        converse(service, PATH, [], additional_headers=headers)


@pytest.fixture(scope="module")
def guarded():
    with serve(twilio_auth_token="12345", public_url=PUBLIC, api_keys="sesame") as service:
        yield service


@pytest.mark.parametrize("way", ["signature", "bearer", "parameter", "telnyx"])
def test_each_carrier_has_a_way_in(guarded, way):
    call_id = new_id()
    parameters = {"api_key": "sesame"} if way == "parameter" else None
    messages = keyed_call("telnyx" if way == "telnyx" else "twilio", call_id, parameters)
    if way == "telnyx":
        messages[0]["x-telnyx-streaming-auth-token"] = "sesame"
    headers = {"signature": signed(PATH), "bearer": KEY}.get(way)
    converse(guarded, PATH, messages, additional_headers=headers)
    assert outcome(guarded, call_id, headers=KEY)["digits"] == "42"


@pytest.mark.parametrize("way", ["no key", "wrong key", "another call's signature"])
def test_a_stranger_cannot_touch_a_calls_result(guarded, way):
    call_id = new_id()
    converse(guarded, PATH, keyed_call("twilio", call_id), additional_headers=KEY)
    path = f"{PATH}/CA0" if "signature" in way else PATH
    start = carrier_start("twilio", call_id, {"api_key": "guess"} if way == "wrong key" else None)
    headers = signed(path) if "signature" in way else None
    _, closing = converse(guarded, path, [*start, key("9"), STOP], additional_headers=headers)
    assert closing.code == 1008
    assert outcome(guarded, call_id, headers=KEY)["digits"] == "42"


def test_a_peer_that_never_starts_is_sent_away():
    with serve(idle_timeout=0.3) as service:
        _, closing = converse(service, PATH, [{"event": "connected"}])
    assert closing.reason == "no start message came"


def test_a_shared_keys_signature_is_sha256(guarded):
    digest = hmac.digest(b"12345", f"wss://digits.example.com{PATH}".encode(), "sha256")
    call_id = new_id()

    def headers(algorithm):
        settings = {"X-Twilio-Webhooks-Signature-Settings": f"key=k1,algorithm={algorithm}"}
        return settings | {"X-Twilio-Signature": base64.b64encode(digest).decode()}

    converse(
        guarded, PATH, keyed_call("twilio", call_id), additional_headers=headers("HMAC_SHA256")
    )
    assert outcome(guarded, call_id, headers=KEY)["digits"] == "42"
    for algorithm in ("HMAC_SHA1", "HMAC_MD5"):
        with pytest.raises(InvalidStatus, match="403"):
            converse(guarded, PATH, [], additional_headers=headers(algorithm))


def test_parameters_that_set_nothing_are_logged_by_name_alone(service, caplog):
    call_id, parameters = new_id(), {"lenght": "4111", "channel": "voice", "max_length": "9"}
    converse(service, PATH, keyed_call("twilio", call_id, parameters))
    assert outcome(service, call_id)["digits"] == "42"
    (logged,) = (record.fields for record in caplog.records if record.msg == "ignored")
    assert logged == {"door": "twilio", "call_id": call_id, "names": ["channel", "lenght"]}


def test_a_telnyx_reconnect_leaves_the_result_and_a_new_stream_replaces_it(service):
    call_id = new_id()
    start = carrier_start("telnyx", call_id)
    converse(service, PATH, [*start, key("4"), key("2"), STOP])
    assert converse(service, PATH, [*start, key("7"), STOP])[1].code == 1000
    assert outcome(service, call_id)["digits"] == "42"
    converse(service, PATH, [*carrier_start("telnyx", call_id), key("7"), STOP])
    assert outcome(service, call_id)["digits"] == "7"


@pytest.mark.parametrize("shared", [False, True], ids=["a counter each", "one counter"])
@pytest.mark.parametrize("lost", [0, 5])
def test_the_other_tracks_chunks_are_not_missing_ones(shared, lost):
    inbound, outbound = (carrier_media(bytes(3200), track=t) for t in ("inbound", "outbound"))
    both = [message for pair in zip(outbound, inbound, strict=True) for message in pair]
    for number, message in enumerate(both if shared else (), 1):
        message["media"]["chunk"] = str(number)
    kept = [message for message in both if message not in inbound[8 : 8 + lost]]
    parser = Parser()
    items = [
        i for each in carrier_start("twilio", "id") + kept for i in parser.feed(json.dumps(each))
    ]
    assert sum(item.seconds for item in items if isinstance(item, Loss)) == lost * 0.02


def test_a_stream_that_starts_in_mid_call_has_lost_its_start(service):
    call_id = new_id()
    media = carrier_media(mulaw_encode(SEVEN.samples))[50:]
    converse(service, PATH, [*carrier_start("telnyx", call_id), *media, STOP])
    assert outcome(service, call_id)["reason"] == "audio was lost"


def test_only_the_callers_next_chunk_takes_the_shortcut_and_a_refusal_changes_nothing():
    def media(chunk, track="inbound"):
        body = {"track": track, "chunk": str(chunk), "payload": "AAEC"}
        return json.dumps({"event": "media", "media": body})

    def take(audio):
        return audio == b"\0\1\2"

    parser = Parser()
    assert not parser.offer_audio(media(1), take)
    parser.feed(json.dumps({"event": "start", "start": {"callSid": "CA1"}}))
    assert not parser.offer_audio(media(1), lambda audio: False)
    assert parser.offer_audio(media(1), take)
    assert not parser.offer_audio(media(2, "outbound"), take)
    assert not parser.offer_audio(media(3), take)
    assert parser.feed(media(2)) == [b"\0\1\2"]
