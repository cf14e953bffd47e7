import json
import time
from contextlib import suppress

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Opcode

import digitline
from digitline.audio.g711 import alaw_encode, mulaw_encode
from digitline.evaluation.manifest import read_manifest
from digitline.stream import Stream
from tests.clips import SEVEN, TEN
from tests.server.clients import END, MALFORMED, converse, dial_websocket, finals, frame, hear_out
from tests.server.service import PATIENCE, eventually, serve

SILENCE = bytes(16000)  # one second


def events_in_process(pcm, **options):
    stream = digitline.Recognizer(options.pop("model", "default")).stream(**options)
    return [event.to_dict() for event in stream.feed(pcm) + stream.finish()]


@pytest.mark.parametrize("chunk", [1, 319, 3201, 1 << 20])
def test_chunks_of_any_size_give_the_events_of_a_stream_in_process(service, chunk):
    events, code = converse(service, SEVEN.pcm, chunk=chunk)
    assert events[-1] == events_in_process(SEVEN.pcm)[-1]
    assert events[0]["type"] == "partial"
    assert (finals(events), code) == ([SEVEN.digits], 1000)


@pytest.mark.parametrize(
    ("query", "audio"),
    [
        ("encoding=mulaw", mulaw_encode(TEN.samples)),
        ("encoding=alaw", alaw_encode(TEN.samples)),
        ("rate=16000&encoding=pcm_f32le", np.repeat(TEN.samples, 2).tobytes()),
        ("rate=48000&encoding=mulaw", TEN.path.read_bytes()),
    ],
    ids=["mulaw", "alaw", "float", "a WAV header overrides the query"],
)
def test_encodings(service, query, audio):
    assert finals(converse(service, audio, query, chunk=319)[0]) == [TEN.digits]


def test_empty_and_fragmented_messages_and_pings_are_taken(service):
    with service.connect() as websocket:
        websocket.send(b"")
        assert websocket.ping().wait(PATIENCE)
        websocket.send([SEVEN.pcm[:999], b"", SEVEN.pcm[999:]])
        websocket.send([' { "type"', ': "end" } '])
        assert finals(hear_out(websocket)[0]) == [SEVEN.digits]


@pytest.mark.parametrize("is_spoiled", [False, True])
def test_frames_that_come_one_at_a_time_give_the_same_events(service, is_spoiled):
    audio = np.concatenate([SEVEN.samples, np.full(24000, np.nan if is_spoiled else 0, "<f4")])
    with service.connect("/v1/stream?encoding=pcm_f32le") as websocket:
        with suppress(ConnectionClosed):
            for start in range(0, len(audio), 160):
                websocket.send(audio[start : start + 160].tobytes())
                time.sleep(0.001)
            websocket.send(END)
        events, _ = hear_out(websocket)
    if is_spoiled:
        assert (finals(events), events[-1]["code"]) == ([], "bad-audio")
    else:
        assert events == events_in_process(audio)


def test_each_string_gets_a_final(service):
    events, _ = converse(service, SEVEN.pcm + SILENCE * 4 + TEN.pcm)
    assert finals(events) == [SEVEN.digits, TEN.digits]


def test_no_audio_is_no_input(service):
    events, code = converse(service, b"")
    assert ([event["status"] for event in events], code) == (["no-input"], 1000)


def test_a_slow_decoder_runs_off_the_event_loop_to_the_same_end(service):
    events, _ = converse(service, SEVEN.pcm, "model=lpc&decoder=uelm")
    assert events[-1] == events_in_process(SEVEN.pcm, model="lpc", decoder="uelm")[-1]


def test_a_peer_that_stops_sending_still_gets_its_final(service):
    with service.connect() as websocket:
        websocket.send(SEVEN.pcm)
        while (event := json.loads(websocket.recv(PATIENCE)))["type"] == "partial":
            pass
        assert event["digits"] == SEVEN.digits


@pytest.mark.parametrize(
    ("query", "audio", "code", "cause", "close_code"),
    [
        ("rate=fast", b"", "bad-option", "rate", 1008),
        ("rate=0", b"", "bad-option", "rate", 1008),
        ("encoding=opus", b"", "bad-option", "encoding", 1008),
        ("length=99", SEVEN.pcm, "bad-option", "length", 1008),
        ("colour=%ff", b"", "bad-option", "colour", 1008),
        ("model=/no/such/model", b"", "bad-model", "name", 1008),
        ("encoding=pcm_f32le", np.full(999, np.nan, "<f4").tobytes(), "bad-audio", "NaN", 1007),
        ("", b"OggS" + bytes(4000), "bad-audio", "ogg", 1007),
        ("", bytes((1 << 20) + 1), "limit-exceeded", "1048576", 1009),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_bad_input_gets_one_error_event(service, query, audio, code, cause, close_code):
    (event,), closed_with = converse(service, audio, query, chunk=1 << 21)
    assert (event["type"], event["code"], closed_with) == ("error", code, close_code)
    assert cause in event["message"]


@pytest.mark.parametrize("text", MALFORMED, ids=range(len(MALFORMED)))
def test_a_malformed_control_message_is_an_error_and_not_an_end(service, text):
    with service.connect() as websocket:
        websocket.send(text)
        (event,), code = hear_out(websocket)
    assert (event["code"], code) == ("bad-request", 1008)


def test_a_bug_is_an_error_event_that_tells_nothing(monkeypatch):
    monkeypatch.setattr(Stream, "feed", lambda *_: {}["4111"])
    with serve() as service:
        (event,), code = converse(service, SEVEN.pcm)
    assert (event["code"], code) == ("internal-error", 1011)
    assert "4111" not in event["message"]


def test_a_streams_duration_is_limited():
    with serve(max_stream_seconds=30) as service:
        events, _ = converse(service, SILENCE * 31)
    assert events[-1]["code"] == "limit-exceeded"


def test_ten_thousand_allowed_strings_fit_in_the_query(service):
    allowed = ",".join([*(str(number) for number in range(3000000, 3009999)), SEVEN.digits])
    with service.connect(f"/v1/stream?allowed={allowed}") as websocket:
        websocket.send(SEVEN.pcm)
        websocket.send(END)
        assert finals(hear_out(websocket)[0]) == [SEVEN.digits]


def test_real_speech_gives_the_same_digits_streamed_as_uploaded(service, corpus):
    for utterance in read_manifest(corpus / "dev-adults.jsonl")[::3]:
        samples, rate = utterance.read()
        query = f"rate={rate}&encoding=pcm_f32le&min_confidence=0"
        uploaded = service.http.post(f"/v1/recognize?{query}", content=samples.tobytes())
        events, _ = converse(service, samples.tobytes(), query)
        assert finals(events) == [uploaded.json()["digits"]]


def keys(digits):
    return [json.dumps({"type": "key", "key": key}) for key in digits]


@pytest.mark.parametrize(
    ("query", "messages"),
    [("", keys("042#")), ("?length=3", keys("042")), ("", [SILENCE, *keys("042"), END])],
    ids=["the end key", "a length, with no audio at all", "the end"],
)
def test_keys_are_sent_as_messages(service, query, messages):
    with service.connect("/v1/stream" + query) as websocket:
        for message in messages:
            websocket.send(message)
        while (event := json.loads(websocket.recv(PATIENCE)))["type"] == "partial":
            pass
    assert (event["digits"], event["source"]) == ("042", "keys")


@pytest.mark.parametrize("key", ["", "12", "x", 5, None])
def test_a_bad_key_is_an_error_that_lists_the_keys(service, key):
    with service.connect() as websocket:
        websocket.send(json.dumps({"type": "key", "key": key}))
        (event,), _ = hear_out(websocket)
    assert (event["code"], "0123456789*#" in event["message"]) == ("bad-request", True)


@pytest.mark.parametrize("path", ["/v1/stream", "/vosk", "/v1/jambonz"])
def test_hanging_up_while_events_are_due_is_no_crash(path, caplog):
    with serve() as service:
        for goodbye in (b"", frame(b"\x03\xe8", Opcode.CLOSE)):
            with dial_websocket(service.port, path) as peer:
                start = frame(b'{"type": "start", "interimResults": true}', Opcode.TEXT)
                peer.sendall(start * ("jambonz" in path) + frame(TEN.pcm) + goodbye)
        eventually(lambda: service.metric("digitline_calls_total") == 2)
        eventually(lambda: not service.manager.has_work)
        assert service.metric("digitline_errors_total") == 0
    assert "crashed" not in caplog.text
