import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline import Recognizer
from digitline.evaluation.manifest import read_alignments, read_manifest
from digitline.features.endpoints import Endpointer
from digitline.features.phrases import Phraser
from digitline.frames import Frames
from digitline.model.catalog import load_model
from tests.clips import CLIPS, RATE

PERIOD = 0.015


def judge(levels, cuts=(), **settings):
    endpointer, levels = Endpointer(PERIOD, **settings), np.asarray(levels, np.float32)
    parts = [endpointer.push(part[:, None], part) for part in np.split(levels, sorted(cuts))]
    return Frames.join([*parts, endpointer.finish()])


def steps(*stretches):
    return np.concatenate([np.full(count, level) for level, count in stretches])


def speech_in(levels, **settings):
    return np.flatnonzero(judge(levels, **settings).speech).tolist()


def plain_speech(levels, depth):
    audible = np.where(levels > -99, levels, np.inf)
    flags = []
    for i, level in enumerate(levels):
        background = audible[max(0, i - 99) : i + 1].min()
        if i < 99:
            background = min(background, audible[:40].min())
        flags.append(
            level > background + 8 and level > levels[max(0, i - 29) : i + 1].max() - depth
        )
    return flags


@given(st.integers(0, 2**32), st.integers(1, 300), st.lists(st.integers(0, 300), max_size=6))
def test_equals_the_plain_version_however_the_frames_are_cut(seed, count, cuts):
    walk = np.random.default_rng(seed).integers(-9, 10, count).cumsum()
    levels = np.maximum(walk - 70, -100).astype(np.float32)
    frames = judge(levels, cuts, with_slope=True, depth=28)
    assert frames.speech.tolist() == plain_speech(levels, 28)
    slopes = levels - np.append(levels[:1].repeat(2), levels)[:count]
    assert frames.vectors.tolist() == np.column_stack([levels, slopes.clip(-12, 12)]).tolist()


@pytest.mark.parametrize("gain", [0, -25, 20])
def test_the_gain_does_not_matter(gain):
    assert speech_in(steps((-70, 50), (-40, 20), (-70, 50)) + gain) == [*range(50, 70)]


def test_speech_from_the_first_frame_and_to_the_last():
    assert speech_in(steps((-30, 25), (-65, 30), (-30, 10))) == [*range(25), *range(55, 65)]


def test_follows_a_background_that_rises_and_falls():
    levels = steps((-75, 50), (-50, 150), (-35, 10), (-50, 20), (-75, 10), (-60, 10))
    assert [i for i in speech_in(levels) if i >= 150] == [*range(200, 210), *range(240, 250)]


def test_digital_silence_is_not_the_background():
    assert speech_in(steps((-100, 60), (-60, 60), (-100, 10), (-60, 20), (-40, 5))) == [
        *range(150, 155)
    ]


def test_a_breath_after_a_word_is_not_speech():
    levels = steps((-80, 50), (-30, 20), (-62, 20), (-80, 20))
    assert speech_in(levels, depth=28) == [*range(50, 70)]


def test_no_audio_gives_no_frames():
    assert len(Endpointer(PERIOD).finish()) == 0


def trimmed(samples):
    loud = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
    return samples[loud[0] : loud[-1]]


@pytest.mark.parametrize("clip", CLIPS, ids=lambda clip: clip.digits)
@pytest.mark.parametrize(
    "change",
    [
        lambda samples: np.round(samples * 10 ** (-25 / 20) * 32768) / 32768,
        trimmed,
        lambda samples: np.pad(trimmed(samples), RATE),
        lambda samples: samples / 2 + 0.3,
    ],
    ids=["25-dB-quieter", "no-silence-at-either-end", "in-digital-silence", "dc"],
)
def test_the_digits_survive(clip, change):
    assert Recognizer("lpc").recognize(change(clip.samples), rate=RATE).digits == clip.digits


def test_phrases_keep_the_weak_onsets_of_real_speech(corpus):
    model, manifest = load_model("lpc"), corpus / "dev-isolated.jsonl"
    alignments, lateness = read_alignments(manifest), []
    for utterance in read_manifest(manifest):
        if utterance.words[0] in ("four", "five", "six", "seven") and utterance.path in alignments:
            frames = model.front_end.analyse(*utterance.read())
            first = Phraser(model.phrases).push(frames)[0].first
            lateness.append(first * model.front_end.period - alignments[utterance.path][0].start)
    assert len(lateness) > 30
    assert np.quantile(lateness, 0.9) < 0.03
