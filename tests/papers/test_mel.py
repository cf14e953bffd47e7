import numpy as np
import pytest

from digitline.errors import ModelError
from digitline.papers.mel import Mel
from digitline.papers.running_levels import RunningLevels
from digitline.papers.spectral_endpoints import SpectralEndpointer, Thresholds

RATE = 10_000


def noise(seconds):
    return 0.01 * np.random.default_rng(0).standard_normal(round(seconds * RATE), np.float32)


def test_bands_are_those_of_the_papers_table():
    weights = Mel().band_weights
    assert weights[:5, 0].tolist() == [0, 1, 1, 0.5, 0]
    assert weights[30:38, 8].tolist() == [0, 0.5, 1, 1, 1, 1, 0.5, 0]
    assert weights.sum(axis=1).tolist() == [0, *[1] * 116, 0.5]


def test_a_frame_is_the_differences_of_the_bands_in_db():
    samples, mel = noise(1), Mel(subtract_noise=False)
    cut = samples[950:1150]
    powers = abs(np.fft.rfft((cut - cut.mean()) * np.hamming(200), 256))[:118] ** 2
    expected = np.diff(10 * np.log10(powers @ mel.band_weights))
    np.testing.assert_allclose(mel.analyser().push(samples).vectors[10], expected, atol=1e-3)


def test_noise_subtraction_takes_a_steady_tone_out_of_speech():
    burst = np.pad(noise(0.3), (RATE, 0))
    tone = 0.02 * np.sin(2 * np.pi * 1000 / RATE * np.arange(len(burst)), dtype=np.float32)

    def bump(subtract):
        mel = Mel(subtract_noise=subtract)
        change = mel.analyse(burst + tone, RATE).vectors - mel.analyse(burst, RATE).vectors
        return change[105:125, 5].mean()

    assert bump(True) < bump(False) - 4


def detect(*stretches):
    """The speech intervals in stretches of (frames, dB above background, tilt in dB)."""
    rows = np.concatenate([[(tilt, level - 70)] * count for count, level, tilt in stretches])
    view = RunningLevels(2, 0.01, 2).push(rows, last=True)
    speech = SpectralEndpointer(Thresholds(), 2).push(rows, view, last=True).speech
    return np.flatnonzero(np.diff(speech, prepend=False, append=False)).reshape(-1, 2).tolist()


PAUSE, VOWEL = (40, 0, 0), (30, 40, 0)


@pytest.mark.parametrize(
    ("stretches", "intervals"),
    [
        ([PAUSE, VOWEL, PAUSE], [[40, 70]]),
        ([VOWEL, PAUSE], [[0, 30]]),
        ([PAUSE, VOWEL], [[40, 70]]),
        ([PAUSE, (20, 10, 12), VOWEL, PAUSE], [[40, 90]]),
        ([PAUSE, (20, 10, 0), VOWEL, PAUSE], [[55, 90]]),
        ([PAUSE, (20, 5, 0), VOWEL, PAUSE], [[60, 90]]),
        ([PAUSE, (3, 40, 0), PAUSE], []),
        ([PAUSE, VOWEL, (10, 0, 0), (15, 20, 12), PAUSE], [[40, 70], [80, 95]]),
        ([PAUSE, VOWEL, (10, 0, 0), (15, 12, 12), PAUSE], [[40, 70]]),
        ([(3, 0, 0), (20, 12, 0), (3, 0, 0)], [[1, 25]]),
    ],
    ids=[
        "word",
        "from the start",
        "cut off",
        "weak fricative",
        "weak and flat",
        "below the low threshold",
        "click",
        "genuine second interval",
        "breath after the word",
        "trimmed",
    ],
)
def test_the_begin_end_detector(stretches, intervals):
    assert detect(*stretches) == intervals


@pytest.mark.parametrize("wrong", [{"rate": 8000}, {"smoothing": -1}, {"look_ahead": 60}])
def test_impossible_settings_are_refused(wrong):
    with pytest.raises(ModelError, match=next(iter(wrong))):
        Mel(**wrong)
