import json

import numpy as np
import pytest

from digitline import Recognizer
from digitline.cli.main import run
from tests.clips import FOUR, RATE, SEVEN
from tests.takes import write_manifest

ROWS = [
    {"audio_filepath": str(FOUR.path), "text": "Seven, five, nine, six."},
    {"audio_filepath": str(SEVEN.path), "digits": "0598411"},
    {"audio_filepath": str(FOUR.path), "digits": ""},
    {"audio_filepath": str(FOUR.path), "text": "about seven thousand"},
]


def evaluated(capsys, manifest, *flags):
    assert run(["evaluate", str(manifest), "--model", "lpc", "--json", *flags]) == 0
    return json.loads(capsys.readouterr().out)


def test_reports_every_figure(tmp_path, capsys):
    assert run(["evaluate", write_manifest(tmp_path, ROWS), "--model", "lpc", "--mistakes"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for line in (
        "left out 1",
        "string error 50.0% 1 of 2 strings; 95% interval 9.5% to 90.5%",
        "digit error 9.1% 1 of 11 digits",
        "substitutions 1 insertions 0 deletions 0",
        "false accepts 100.0% 1 of 1",
        "confusions 9>2 x1",
        "said 0598411, heard 0528411",
    ):
        assert line in shown


def test_recognition_options_apply(tmp_path, capsys):
    report = evaluated(capsys, write_manifest(tmp_path, ROWS), "--length", "10")
    assert (report["deletions"], report["false_accepts"]["count"]) == (11, 0)


def test_noise_is_seeded_and_does_harm(tmp_path, capsys):
    manifest, flags = write_manifest(tmp_path), ("--phone-line", "--snr", "-5", "--seed", "4")
    first, second = (evaluated(capsys, manifest, *flags)["mistakes"] for _ in range(2))
    assert first == second
    assert len(first) == 3


def test_an_unreadable_recording_does_not_stop_the_rest(tmp_path, capsys):
    manifest = write_manifest(tmp_path, [{"audio_filepath": "gone.wav", "digits": "1"}, ROWS[0]])
    assert run(["evaluate", manifest, "--model", "lpc", "--json"]) == 1
    shown = capsys.readouterr()
    assert "gone.wav" in shown.err
    assert json.loads(shown.out)["string_error"]["total"] == 1


def test_a_manifest_with_no_answers_is_an_error(tmp_path, capsys):
    assert run(["evaluate", write_manifest(tmp_path, ROWS[3:]), "--model", "lpc"]) == 1
    assert "right answer" in capsys.readouterr().err


@pytest.mark.parametrize(("decoder", "limit"), [("level-building", 0.07), ("uelm", 0.12)])
def test_lpc_on_real_speech_through_a_phone_line(corpus, capsys, decoder, limit):
    report = evaluated(capsys, corpus / "dev-adults.jsonl", "--phone-line", "--decoder", decoder)
    assert report["digit_error"]["total"] == 260
    assert report["digit_error"]["rate"] <= limit


TIME = np.arange(4 * RATE) / RATE
HISS = np.random.default_rng(0).normal(0, 1, len(TIME))


def tones(*hertz):
    return sum(np.sin(2 * np.pi * frequency * TIME) for frequency in hertz) / len(hertz)


SOUNDS = {
    "hiss": HISS / 3,
    "rumble": np.convolve(HISS, np.hanning(40), "same") / 12,
    "hum": tones(*range(50, 700, 50)),
    "ringing": tones(440, 480),
    "busy": tones(480, 620),
    "beep": tones(1000),
    "fax": tones(2100),
}


@pytest.mark.parametrize("name", SOUNDS)
@pytest.mark.parametrize("period", [0.5, 1, 2, None])
def test_lpc_hears_no_digits_in_noise_or_tones(name, period):
    on = TIME % period > period / 2 if period else True
    sound = 0.3 * SOUNDS[name] * on + 3e-4 * HISS[::-1]
    assert Recognizer("lpc").recognize(sound, rate=RATE).digits == ""
