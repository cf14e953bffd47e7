"""The same recording gives the same digits at every gateway, whatever goes on at the others."""

import json
import threading
from urllib.parse import urlencode

import pytest
import soundfile
import soxr
from websockets.exceptions import InvalidStatus

import digitline
from digitline.audio.g711 import mulaw_decode, mulaw_encode
from digitline.evaluation.manifest import read_manifest
from digitline.first_pass import FirstPass
from tests.clips import FOUR, TEN
from tests.gateways import clients
from tests.gateways.clients import carrier_start, converse, frame, new_id, outcome, pcm, spoken
from tests.server.service import eventually, free_port, serve


def through_carrier(dialect):
    def gateway(service, samples, path, options):
        call_id = new_id()
        converse(service, "/v1/twilio", clients.carrier_call(dialect, call_id, samples, options))
        return outcome(service, call_id)["digits"]

    return gateway


def through_audiosocket(service, samples, path, options):
    call_id = service.http.post("/v1/audiosocket", data=options).text
    with clients.audiosocket(service) as connection:
        connection.sendall(clients.audiosocket_call(call_id, samples))
        connection.sendall(frame(0x00))
        clients.frames_until_hang_up(connection)
    return outcome(service, call_id)["digits"]


def through_rtp(service, samples, path, options):
    port = clients.open_rtp(service, **options)
    clients.send_rtp(port, clients.rtp_audio(samples))
    return clients.end_rtp(service, port)["digits"]


def through_vosk(service, samples, path, options):
    words = clients.vosk_text(
        clients.vosk_call(service, pcm(samples), f"/vosk?{urlencode(options)}")
    ).split()
    return "".join(str(spoken("0123456789").split().index(word)) for word in words)


def through_openai(service, samples, path, options):
    form = {"file": path.read_bytes(), "model": (None, "whisper-1")}
    return service.http.post("/v1/audio/transcriptions", files=form, data=options).json()["text"]


def through_stream(service, samples, path, options):
    messages = [*clients.pieces(pcm(samples), 320), {"type": "end"}]
    events = map(json.loads, converse(service, f"/v1/stream?{urlencode(options)}", messages)[0])
    return "".join(event["digits"] for event in events if event["type"] == "final")


def through_jambonz(service, samples, path, options):
    messages = [
        {"type": "start", "options": options},
        *clients.pieces(pcm(samples), 320),
        {"type": "stop"},
    ]
    finals = map(json.loads, converse(service, "/v1/jambonz", messages)[0])
    return "".join(f["alternatives"][0]["transcript"] for f in finals if f["status"] == "match")


def through_upload(service, samples, path, options):
    return service.http.post("/v1/recognize", content=path.read_bytes(), params=options).json()[
        "digits"
    ]


GATEWAYS = {
    **{dialect: through_carrier(dialect) for dialect in ("twilio", "signalwire", "telnyx")},
    "audiosocket": through_audiosocket,
    "rtp": through_rtp,
    "vosk": through_vosk,
    "jambonz": through_jambonz,
    "openai": through_openai,
    "stream": through_stream,
    "upload": through_upload,
}


def heard_at_each_gateway(service, samples, folder, **options):
    """Also as "file". The audio is rounded to mu-law, which every gateway can carry exactly."""
    samples = mulaw_decode(mulaw_encode(samples))
    path = folder / "call.wav"
    soundfile.write(path, samples, 8000, subtype="FLOAT")
    heard = {name: gateway(service, samples, path, options) for name, gateway in GATEWAYS.items()}
    return heard | {"file": digitline.recognize(path, **options).digits}


def test_a_synthetic_clip(service, tmp_path):
    heard = heard_at_each_gateway(service, TEN.samples, tmp_path)
    assert heard == dict.fromkeys(heard, TEN.digits)


@pytest.mark.parametrize(
    ("options", "digits"),
    [
        ({"exclude": f"12,{FOUR.digits}"}, ""),
        ({"exclude": "12", "channel": "0"}, FOUR.digits),
        ({"format": "yes-no"}, ""),
    ],
)
def test_options_reach_the_recogniser(service, tmp_path, options, digits):
    heard = heard_at_each_gateway(service, FOUR.samples, tmp_path, **options)
    assert heard == dict.fromkeys(heard, digits)


def test_a_slow_stream_never_works_on_the_event_loop(service, tmp_path, monkeypatch):
    threads, push = set(), FirstPass.push

    def noted(*arguments):
        threads.add(threading.current_thread().name.partition("_")[0])
        return push(*arguments)

    monkeypatch.setattr("digitline.calls.manager.uses_second_pass", lambda *_: True)
    monkeypatch.setattr(FirstPass, "push", noted)
    heard = heard_at_each_gateway(service, FOUR.samples, tmp_path)
    assert heard == dict.fromkeys(heard, FOUR.digits)
    assert threads == {"decode", "upload", "MainThread"}


def test_real_recordings(service, corpus, tmp_path):
    right = 0
    for utterance in read_manifest(corpus / "dev-adults.jsonl")[::9]:
        samples, rate = utterance.read()
        heard = heard_at_each_gateway(service, soxr.resample(samples, rate, 8000), tmp_path)
        assert heard == dict.fromkeys(heard, heard["file"])
        right += heard["file"] == utterance.digits
    assert right >= 2  # or the gateways might agree only in hearing nothing


NOT_MESSAGES = ["", "{", "[]", "null", "{}", '"\\ud800"', "[" * 50_000, '{"a": NaN}', "9" * 5000]
BEFORE_START = [
    b"binary",
    {"event": 5},
    {"event": "media", "media": {"payload": "AAAA"}},
    {"event": "dtmf", "dtmf": {"digit": "1"}},
    {"event": "start"},
    {"event": "start", "start": {"callSid": 5}},
    {"event": "start", "start": {"callSid": ""}},
    {"event": "start", "start": {"callSid": "CA" * 500}},
    {"event": "start", "start": {"callSid": "CA1", "customParameters": []}},
    {"event": "start", "start": {"callSid": "CA1", "mediaFormat": {"encoding": "é" * 200}}},
    {"event": "start", "start": {"callSid": "CA1", "mediaFormat": {"channels": 2}}},
    {"event": "start", "start": {"callSid": "CA1", "customParameters": {"allowed": {"a": 1}}}},
]
AFTER_START = [
    {"event": "media"},
    {"event": "media", "media": {"payload": "not base64!"}},
    {"event": "media", "media": {"payload": 5}},
    {"event": "media", "media": {"payload": "AAAA", "chunk": "x"}},
    {"event": "dtmf", "dtmf": {"digit": "12"}},
    {"event": "dtmf", "dtmf": {"digit": None}},
    {"event": "start", "start": {"callSid": "CA2"}},
]
NOT_VOSK = [
    {"config": 5},
    {"config": {"sample_rate": "fast"}},
    {"config": {"sample_rate": 1e300}},
    {"config": {"max_alternatives": -1}},
    {"eof": 0},
]
NOT_AUDIOSOCKET = [
    b"GET / HTTP/1.1\r\n\r\n",
    frame(0x10, bytes(320)),
    frame(1, b"short"),
    b"\xff" * 99,
]


def misbehave(service):
    conversations = [
        *(("/v1/twilio", [bad]) for bad in NOT_MESSAGES + BEFORE_START),
        *(("/v1/twilio", [*carrier_start("telnyx", new_id()), bad]) for bad in AFTER_START),
        *(("/vosk", [bad]) for bad in NOT_MESSAGES + NOT_VOSK),
    ]
    for path, messages in conversations:
        received, closing = converse(service, path, messages)
        assert (received, closing.code, bool(closing.reason)) == ([], 1008, True), messages
    for data in NOT_AUDIOSOCKET:
        with clients.audiosocket(service) as connection:
            connection.sendall(data)
            assert clients.frames_until_hang_up(connection) == [(0x00, b"")]
    for path in ("/v1/rtp", "/v1/audiosocket", "/v1/twiml", "/v1/audio/transcriptions"):
        for body in (b"\xff\xfe", b"{", b"a=1&" * 1000, b"x" * 600_000):
            assert service.http.post(path, content=body).status_code in (400, 413), (path, body[:9])


def test_malformed_messages_at_every_gateway_leave_open_calls_unharmed(service):
    # Each good call is held open; its timers are long, as misbehaving takes a while.
    patient = {"incomplete_timeout": "900"}
    carrier_id, port = new_id(), clients.open_rtp(service, **patient)
    socket_id = service.http.post("/v1/audiosocket", data=patient).text
    with (
        service.connect("/v1/twilio") as carrier,
        service.connect("/vosk") as vosk,
        clients.audiosocket(service) as asterisk,
    ):
        *spoken_part, stop = clients.carrier_call("twilio", carrier_id, FOUR.samples, patient)
        for message in spoken_part:
            carrier.send(json.dumps(message))
        asterisk.sendall(clients.audiosocket_call(socket_id, FOUR.samples))
        clients.send_rtp(port, clients.rtp_audio(FOUR.samples))
        clients.vosk_exchange(vosk, FOUR.pcm[:8000])

        misbehave(service)
        clients.send_rtp(port, [b"", b"\x80", b"\xff" * 40, bytes(9000)])

        carrier.send(json.dumps(stop))
        asterisk.sendall(bytes(3))  # the end; closing with audio unread would be a reset
        clients.frames_until_hang_up(asterisk)
        replies = clients.vosk_exchange(vosk, FOUR.pcm[8000:] + bytes(48000))
    assert clients.vosk_text(map(json.loads, replies)) == spoken(FOUR.digits)
    assert clients.end_rtp(service, port)["digits"] == FOUR.digits
    assert outcome(service, carrier_id)["digits"] == FOUR.digits
    assert outcome(service, socket_id)["digits"] == FOUR.digits
    eventually(lambda: not service.manager.has_work)


def test_every_gateway_that_can_carry_a_key_needs_one():
    with serve(api_keys="sesame") as service:
        paths = ("audiosocket", f"audiosocket/{new_id()}", "rtp", "twiml", "audio/transcriptions")
        assert {service.http.post(f"/v1/{path}").status_code for path in paths} == {401}
        assert service.http.delete("/v1/rtp/1").status_code == 401
        for path in ("/vosk", "/v1/jambonz", "/v1/twilio?api_key=guess"):
            with pytest.raises(InvalidStatus, match="401"):
                converse(service, path, [])
        assert clients.vosk_call(service, b"", "/vosk?api_key=sesame") == [{"text": ""}]


def test_a_full_service_turns_each_gateway_away_with_the_reason():
    with serve(max_streams=1, audiosocket_port=free_port()) as service:
        clients.open_rtp(service)
        assert service.http.post("/v1/rtp").status_code == 503
        assert converse(service, "/vosk", [])[1].code == 1013
        carrier_id, socket_id = new_id(), new_id()
        assert converse(service, "/v1/twilio", carrier_start("twilio", carrier_id))[1].code == 1013
        with clients.audiosocket(service) as connection:
            connection.sendall(clients.audiosocket_call(socket_id, clients.silence(0.1)))
            clients.frames_until_hang_up(connection)
        for call_id in (carrier_id, socket_id):
            assert outcome(service, call_id)["error"]["code"] == "overloaded"
