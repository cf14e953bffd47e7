import io
import select
import tempfile

import numpy as np
import pytest
import soundfile
import soxr

import digitline
from digitline.model.catalog import load_named, user_model_path
from digitline.model.file import save_model
from tests.audio.test_parties import TWO_NUMBERS
from tests.clips import FOUR, SEVEN, TEN
from tests.gateways.clients import pcm
from tests.server.clients import dial, error_code, read_to_end
from tests.server.service import PATIENCE, eventually, serve

WAV = SEVEN.path.read_bytes()
NAN = np.full(800, np.nan, "<f4").tobytes()
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
FILE_PART = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n' + WAV + b"\r\n"


@pytest.mark.parametrize(
    "request_parts",
    [
        {"files": {"file": ("wrong.mp3", WAV)}},
        {"content": WAV},
        {"content": WAV, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": SEVEN.pcm, "params": {"rate": 8000, "encoding": "pcm_s16le"}},
        {"content": [FILE_PART[:9], FILE_PART[9:], b"--b--\r\n"], "headers": FORM},
    ],
    ids=["form", "body", "curl's default type", "headerless", "chunked form"],
)
def test_an_upload_gives_what_the_file_does(service, request_parts):
    response = service.http.post("/v1/recognize", **request_parts)
    assert response.json() == digitline.recognize(SEVEN.path).to_dict()
    assert response.json()["digits"] == SEVEN.digits
    assert response.headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize("kind", ["FLAC", "MP3"])
def test_a_compressed_upload_is_decoded_from_memory(service, kind):
    file = io.BytesIO()
    soundfile.write(file, SEVEN.samples, 8000, format=kind)
    response = service.http.post("/v1/recognize", files={"file": file.getvalue()})
    assert response.json()["digits"] == SEVEN.digits


def test_options_come_from_the_query_or_the_form(service):
    in_query = service.http.post("/v1/recognize?length=2", content=WAV)
    in_form = service.http.post("/v1/recognize", files={"file": WAV}, data={"length": "2"})
    assert in_query.json()["status"] == in_form.json()["status"] == "no-match"


def test_a_form_takes_ten_thousand_allowed_strings(service):
    allowed = ",".join([*(str(number) for number in range(3000000, 3009999)), SEVEN.digits])
    response = service.http.post("/v1/recognize", files={"file": WAV}, data={"allowed": allowed})
    assert response.json()["digits"] == SEVEN.digits


@pytest.mark.parametrize(
    ("query", "request_parts", "code", "cause"),
    [
        ("", {"content": b""}, "bad-audio", "empty"),
        ("", {"content": b"not audio at all" * 9}, "bad-audio", "not audio"),
        ("", {"content": WAV[:30]}, "bad-audio", "truncated"),
        ("rate=8000&encoding=pcm_f32le", {"content": NAN}, "bad-audio", "NaN"),
        ("", {"files": {"audio": WAV}}, "bad-request", "'file'"),
        ("", {"files": [("file", WAV), ("file", WAV)]}, "bad-request", "'file'"),
        ("", {"content": FILE_PART, "headers": FORM}, "bad-request", "cut short"),
        ("", {"content": b"--b\r\n\0: x\r\n\r\n", "headers": FORM}, "bad-request", "malformed"),
        ("", {"headers": {"Content-Type": "multipart/form-data"}}, "bad-request", "boundary"),
        ("lenght=4", {"content": WAV}, "bad-option", "lenght"),
        ("length=four", {"content": WAV}, "bad-option", "length"),
        ("length=4&length=5", {"content": WAV}, "bad-option", "twice"),
        ("rate=fast", {"content": WAV}, "bad-option", "rate"),
        ("rate=0", {"content": WAV}, "bad-option", "rate"),
        ("encoding=mp3", {"content": WAV}, "bad-option", "encoding"),
        ("model=nobody", {"content": WAV}, "bad-model", "nobody"),
    ],
)
def test_bad_input_gets_a_400_that_names_the_cause(service, query, request_parts, code, cause):
    response = service.http.post(f"/v1/recognize?{query}", **request_parts)
    assert (response.status_code, error_code(response)) == (400, code)
    assert cause in response.json()["error"]["message"]


def test_a_model_is_a_name_and_never_a_path(service):
    path = user_model_path("mine")
    path.parent.mkdir(parents=True)
    save_model(load_named("lpc"), path)
    assert "mine" in service.http.get("/v1/models").json()["models"]
    assert service.http.post("/v1/recognize?model=mine", content=WAV).status_code == 200
    for name in (str(path), "../models/mine"):
        response = service.http.post("/v1/recognize", params={"model": name}, content=WAV)
        assert error_code(response) == "bad-model"


def test_a_large_form_never_touches_the_disk(service, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "/no/such/folder")
    padded = WAV + b"junk" + (2_000_000).to_bytes(4, "little") + bytes(2_000_000)
    padded = padded[:4] + (len(padded) - 8).to_bytes(4, "little") + padded[8:]
    response = service.http.post("/v1/recognize", files={"file": padded})
    assert response.json()["digits"] == SEVEN.digits


def test_size_and_duration_are_limited():
    with serve(max_upload_bytes=len(WAV), max_upload_seconds=4) as service:
        post, over = service.http.post, WAV + b"\0"
        for parts in ({"content": over}, {"content": iter([over])}, {"files": {"file": over}}):
            response = post("/v1/recognize", **parts)
            assert (response.status_code, error_code(response)) == (413, "limit-exceeded")
        too_long = post("/v1/recognize?rate=8000&encoding=mulaw", content=b"\xff" * 40000)
        assert too_long.status_code == 413
        assert "4 seconds" in too_long.text
        assert post("/v1/recognize", files={"file": WAV}).json()["digits"] == SEVEN.digits


def test_a_declared_size_is_refused_before_the_body_is_sent(service):
    with dial(service.port) as peer:
        peer.sendall(
            b"POST /v1/recognize HTTP/1.1\r\nHost: x\r\nConnection: close\r\n"
            b"Expect: 100-continue\r\nContent-Length: 9999999999\r\n\r\n"
        )
        assert read_to_end(peer).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize("limit", [{"max_uploads": 1}, {"max_upload_bytes": 2_000_000}])
def test_uploads_beyond_the_workers_room_are_turned_away(limit):
    head = b"POST /v1/recognize HTTP/1.1\r\nContent-Length: 2000000\r\n\r\n"
    with serve(**limit) as service:
        with dial(service.port) as one, dial(service.port) as other:
            for peer in (one, other):
                peer.sendall(head + bytes(1_999_000))
            (refused, *_), _, _ = select.select([one, other], [], [], PATIENCE)
            reply = refused.recv(9999)
            assert reply.startswith(b"HTTP/1.1 503")
            assert b"retry-after" in reply
        eventually(lambda: not service.metric("digitline_open_calls"))
        reply = service.http.post("/v1/recognize", content=TEN.path.read_bytes())
        assert reply.json()["digits"] == TEN.digits


@pytest.mark.parametrize("path", ["/v1/recognize", "/v1/audio/transcriptions"])
def test_a_files_name_tells_a_format_with_no_header(service, path):
    audio = pcm(soxr.resample(SEVEN.samples, 8000, 16000))
    reply = service.http.post(path, files={"file": ("call.sln16", audio)})
    assert reply.json()["digits"] == SEVEN.digits


def test_a_bare_body_may_be_named_too(service):
    named = {"Content-Disposition": 'attachment; filename="call.sln"'}
    reply = service.http.post("/v1/recognize", content=SEVEN.pcm, headers=named)
    assert reply.json()["digits"] == SEVEN.digits


@pytest.mark.parametrize("path", ["/v1/recognize", "/v1/audio/transcriptions"])
@pytest.mark.parametrize(("channel", "digits"), [("", ""), ("0", FOUR.digits), ("1", SEVEN.digits)])
def test_two_parties_numbers_are_not_joined(service, path, channel, digits):
    file = io.BytesIO()
    soundfile.write(file, TWO_NUMBERS, 8000, format="WAV")
    reply = service.http.post(path, data={"channel": channel}, files={"file": file.getvalue()})
    assert reply.json()["digits"] == digits
