import json
import time

import numpy as np
import pytest
import soxr
from websockets.exceptions import InvalidStatus

from digitline.gateways import vosk
from tests.clips import FOUR, SEVEN
from tests.gateways.clients import (
    converse,
    pcm,
    silence,
    spoken,
    until_closed,
    vosk_call,
    vosk_exchange,
    vosk_text,
)
from tests.server.service import PATIENCE

PAUSE = pcm(silence(2.6))
WIDE = pcm(soxr.resample(FOUR.samples, 8000, 16000))


def test_replies_have_the_shape_that_clients_expect(service):
    *partials, final = vosk_call(service, FOUR.pcm, size=1601)
    assert {tuple(reply) for reply in partials} == {("partial",)}
    assert partials[0]["partial"] == ""
    assert any(reply["partial"].startswith("seven five") for reply in partials)
    assert final["text"] == spoken(FOUR.digits)
    assert [word["word"] for word in final["result"]] == final["text"].split()
    assert all(0 <= w["start"] < w["end"] and 0 <= w["conf"] <= 1 for w in final["result"])


@pytest.mark.parametrize(
    ("path", "config"),
    [
        ("/vosk", {"sample_rate": 16000.0, "phrase_list": ["[unk]"], "model": "/tmp/mine"}),
        ("/vosk", {"sample_rate": "16000"}),
        ("/vosk/?rate=16000", None),
    ],
)
def test_the_rate_comes_from_the_config_or_the_url(service, path, config):
    assert vosk_text(vosk_call(service, WIDE, path, config)) == spoken(FOUR.digits)


def test_a_whole_wav_file_with_words_off(service):
    replies = vosk_call(service, FOUR.path.read_bytes(), config={"words": 0})
    assert replies[-1] == {"text": spoken(FOUR.digits)}


def test_alternatives_replace_the_text(service):
    final = vosk_call(service, FOUR.pcm, config={"max_alternatives": 2})[-1]
    assert list(final) == ["alternatives"]
    assert len(final["alternatives"]) <= 2
    assert final["alternatives"][0]["text"] == spoken(FOUR.digits)
    assert set(final["alternatives"][0]["result"][0]) == {"word", "start", "end"}


def test_two_strings_in_one_frame_get_one_reply_and_neither_is_lost(service):
    replies = vosk_call(service, FOUR.pcm + PAUSE + SEVEN.pcm + PAUSE, size=1 << 20)
    assert [reply["text"] for reply in replies] == [spoken(FOUR.digits), spoken(SEVEN.digits)]


def test_reset_flushes_and_the_clock_runs_on(service):
    finals = []
    with service.connect("/vosk") as websocket:
        for _ in range(2):
            vosk_exchange(websocket, FOUR.pcm)
            websocket.send(b"")
            assert "partial" in json.loads(websocket.recv(PATIENCE))
            websocket.send('{"reset":1}')
            finals.append(json.loads(websocket.recv(PATIENCE)))
        websocket.send('{"eof":1}')
        assert until_closed(websocket)[0] == ['{"text": ""}']
    assert [final["text"] for final in finals] == 2 * [spoken(FOUR.digits)]
    first, second = (final["result"][0]["start"] for final in finals)
    assert second - first == pytest.approx(len(FOUR.samples) / 8000, abs=0.01)


def test_asterisk_gets_each_prompts_own_answer(service, monkeypatch):
    monkeypatch.setattr(vosk, "_PROMPT_GAP", 3600)
    with service.connect("/vosk?numerals=1", subprotocols=["ws"]) as websocket:
        assert websocket.subprotocol == "ws"
        assert "Sec-WebSocket-Extensions" not in websocket.response.headers
        vosk_exchange(websocket, SEVEN.pcm[:16000])  # the prompt times out in mid-number
        monkeypatch.setattr(vosk, "_PROMPT_GAP", 0.0)
        time.sleep(0.01)
        replies = vosk_exchange(websocket, FOUR.pcm[:3200])
        monkeypatch.setattr(vosk, "_PROMPT_GAP", 3600)
        replies += vosk_exchange(websocket, FOUR.pcm[3200:] + PAUSE)
    assert vosk_text(map(json.loads, replies)) == FOUR.digits


def test_freeswitch_would_not_skip_or_misread_the_final(service):
    with service.connect("/vosk") as websocket:
        replies = vosk_exchange(websocket, FOUR.pcm + PAUSE)
    finals = [reply for reply in replies if '""' not in reply and '"partial"' not in reply]
    assert [json.loads(final)["text"] for final in finals] == [spoken(FOUR.digits)]


@pytest.mark.parametrize(
    ("query", "samples", "text"),
    [
        ("allowed=12", FOUR.samples, ""),
        ("allowed=12&no_match=nomatch", FOUR.samples, "nomatch"),
        ("no_input_timeout=1&no_input=noinput", silence(0), "noinput"),
    ],
)
def test_a_refusal_is_empty_unless_a_marker_is_asked_for(service, query, samples, text):
    replies = vosk_call(service, pcm(np.concatenate([samples, silence(3)])), f"/vosk?{query}")
    assert next(reply for reply in replies if "text" in reply) == {"text": text}


@pytest.mark.parametrize("query", ["length=0", "rate=4500", "lenght=4", "no_match=%22"])
def test_a_bad_url_fails_the_handshake(service, query):
    with pytest.raises(InvalidStatus, match="400"):
        vosk_call(service, b"", f"/vosk?{query}")


@pytest.mark.parametrize(("value", "numerals"), [("no", False), ("off", False), ("Yes", True)])
def test_a_switch_means_what_it_says(service, value, numerals):
    text = vosk_text(vosk_call(service, FOUR.pcm, f"/vosk?numerals={value}"))
    assert text == (FOUR.digits if numerals else spoken(FOUR.digits))


def test_a_switch_that_says_neither_is_refused(service):
    _, closing = converse(service, "/vosk", [{"config": {"numerals": "maybe"}}])
    assert "numerals must be" in closing.reason


def test_settings_that_do_nothing_are_logged(service, caplog):
    vosk_call(service, b"", config={"words": 1, "length": 4, "phrase_list": ["one"]})
    (logged,) = (record.fields["names"] for record in caplog.records if record.msg == "ignored")
    assert logged == ["length", "phrase_list"]
