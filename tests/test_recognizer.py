"""The Python interface with the default model."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import digitline
import digitline.templates
from digitline import AudioError, OptionError, Recognizer
from digitline.evaluation.channel import Channel, noise_files
from digitline.evaluation.manifest import read_manifest
from digitline.evaluation.run import evaluate
from tests.clips import CLIPS, FOUR, RATE, TEN
from tests.conftest import needs_encoder

TIME = np.arange(3 * RATE) / RATE


def tones(*hertz):
    return sum(0.1 * np.sin(2 * np.pi * one * TIME) for one in hertz)


@pytest.mark.parametrize("clip", CLIPS, ids=lambda clip: clip.digits)
def test_every_form_of_a_recording_gives_one_result(clip):
    result = digitline.recognize(clip.path)
    assert (result.digits, result.status) == (clip.digits, "match")
    assert digitline.recognize(clip.path.read_bytes()) == result
    assert digitline.recognize(clip.samples, rate=RATE) == result
    assert digitline.recognize(clip.pcm, rate=RATE, encoding="pcm_s16le") == result
    assert digitline.recognize(clip.samples / 18, rate=RATE).digits == clip.digits


def test_threads_share_a_recognizer():
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(Recognizer().recognize, [clip.path for clip in CLIPS] * 8)
        assert [result.digits for result in results] == [clip.digits for clip in CLIPS] * 8


@pytest.mark.parametrize(
    "samples",
    [
        0 * TIME,
        0 * TIME + 0.5,
        np.random.default_rng(0).normal(0, 0.1, len(TIME)),
        tones(60, 120, 180, 300),
        tones(440, 480) * (TIME < 2),
        tones(480, 620) * (TIME % 1 < 0.5),
        tones(262, 330, 392, 523) * np.exp(-4 * (TIME % 0.6)),
    ],
    ids=["silence", "dc", "hiss", "hum", "ringing", "busy", "chords"],
)
def test_sounds_that_are_not_speech_give_no_digits(samples):
    assert digitline.recognize(samples, rate=RATE).digits == ""


@pytest.mark.parametrize("model", ["default", "lpc"])
@pytest.mark.parametrize("length", [3, 5, 32])
def test_a_length_never_pads_or_trims(model, length):
    result = digitline.recognize(FOUR.path, model=model, length=length, min_confidence=0)
    assert (result.status, result.alternatives[0].digits) == ("no-match", FOUR.digits)


def test_thirty_digits_with_a_length():
    assert (
        digitline.recognize(np.tile(TEN.samples, 3), rate=RATE, length=30).digits == TEN.digits * 3
    )


def test_mistakes_are_named():
    with pytest.raises(OptionError, match="needs its rate"):
        digitline.recognize(FOUR.samples)
    with pytest.raises(AudioError, match="empty"):
        digitline.recognize(FOUR.samples[:0], rate=RATE)
    with pytest.raises(OptionError, match="unknown option 'lenght'"):
        digitline.recognize(FOUR.path, lenght=4)
    with pytest.raises(OptionError, match="has its model already"):
        Recognizer().stream(model="lpc")


def test_the_default_model_keeps_to_its_budget():
    front_end = Recognizer().model.front_end
    assert front_end.delay <= 0.25
    assert sum(layer.weights.size for layer in front_end.layers) / (2 * front_end.period) < 31e6
    assert Path(digitline.templates.__file__).with_name("default.safetensors").stat().st_size < 5e6


def report(corpus, name, every=1, **options):
    recognizer = Recognizer()
    return evaluate(
        read_manifest(corpus / f"dev-{name}.jsonl")[::every],
        lambda samples, rate: recognizer.recognize(samples, rate=rate, **options),
        Channel(phone=name not in ("calls", "strangers", "call-talk", "yes-no")),
    )


# These guard against a worse model. docs/accuracy.md has the figures.


@pytest.mark.parametrize(
    ("name", "most"), [("strangers", 0.3), ("adults", 0.07), ("children", 0.3), ("isolated", 0.05)]
)
def test_the_first_pass_alone(corpus, name, most):
    trials = report(corpus, name, min_confidence=0, correction="none").trials
    assert np.mean([not trial.correct for trial in trials]) <= most


def test_the_first_pass_refuses_what_is_no_number(corpus):
    assert report(corpus, "not-digits", correction="none").false_accepts.share <= 0.03
    noises = noise_files(corpus / "noise/dev")
    assert {digitline.recognize(path, correction="none").digits for path in noises} == {""}


@needs_encoder
def test_no_noise_passes_for_a_number(corpus):
    assert {digitline.recognize(path).digits for path in noise_files(corpus / "noise/dev")} == {""}


@needs_encoder
def test_callers_from_outside_training_at_the_default_threshold(corpus):
    trials = [
        *report(corpus, "calls", every=4).trials,
        *report(corpus, "strangers", every=2).trials,
    ]
    assert np.mean([trial.correct for trial in trials]) >= 0.87
    assert sum(bool(trial.result.digits) and not trial.correct for trial in trials) <= 3
    assert report(corpus, "call-talk", every=2).false_accepts.count <= 1


@needs_encoder
def test_real_callers_yes_and_no(corpus):
    answers = report(corpus, "yes-no", format="yes-no")
    assert answers.wrong_accepts.count == 0
    assert np.mean([trial.correct for trial in answers.trials]) >= 0.9
