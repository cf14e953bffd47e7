"""The shipped models `mel` and `filterbank`."""

import numpy as np
import pytest

from benchmarks.papers.shipped import speaker_trained
from digitline import Recognizer
from digitline.evaluation.channel import Channel
from digitline.evaluation.manifest import read_manifest
from digitline.evaluation.run import evaluate
from tests.clips import CLIPS, RATE, SEVEN


@pytest.fixture(params=["mel", "filterbank"])
def recognizer(request):
    return Recognizer(request.param)


@pytest.mark.parametrize("gain", [1, 0.03])
@pytest.mark.parametrize("clip", CLIPS, ids=lambda clip: clip.digits)
def test_connected_strings_at_any_level(recognizer, clip, gain):
    assert recognizer.recognize(gain * clip.samples, rate=RATE).digits == clip.digits


def test_a_stream_gives_the_files_digits(recognizer):
    stream, pcm = recognizer.stream(rate=RATE), SEVEN.pcm
    events = [event for at in range(0, len(pcm), 319) for event in stream.feed(pcm[at : at + 319])]
    assert [*events, *stream.finish()][-1].result.digits == SEVEN.digits


@pytest.mark.parametrize("level", [0, 0.05])
def test_silence_and_hiss_are_no_input(recognizer, level):
    samples = level * np.random.default_rng(0).standard_normal(3 * RATE)
    assert recognizer.recognize(samples, rate=RATE).status == "no-input"


@pytest.mark.parametrize("phone", [False, True])
def test_strangers_digits(recognizer, corpus, phone):
    report = evaluate(
        read_manifest(corpus / "dev-adults.jsonl"),
        lambda samples, rate: recognizer.recognize(samples, rate=rate),
        Channel(phone),
    )
    assert report.scores.digit_error.share <= 0.12


def test_own_digits_after_enrolment(recognizer, corpus):
    repeats = read_manifest(corpus / "dev-repeats.jsonl")
    assert speaker_trained(recognizer.model, repeats, 5).share <= 0.05
