"""Cancelling the caller's own echo."""

import numpy as np
import pytest

from digitline import Recognizer
from digitline.audio.resample import resample
from digitline.correction.echo import without_echo
from tests.clips import FOUR, RATE, SEVEN, TEN
from tests.conftest import needs_encoder


def on_a_line(clip):
    samples = np.pad(resample(clip.samples, RATE, 8000), (0, 8000))
    return samples + np.random.default_rng(0).normal(0, 3e-4, len(samples)).astype(np.float32)


def echo_of(samples, delay, decibels, path=(1,)):
    late = np.convolve(np.pad(samples, (round(delay * 8000), 0)), path)[: len(samples)]
    return np.float32(late * samples.std() / late.std() * 10 ** (decibels / 20))


@pytest.mark.parametrize("path", [(1,), (-0.3, 1, -0.6, 0.2, 0.1)], ids=["plain", "filtered"])
@pytest.mark.parametrize(("delay", "decibels"), [(0.1, -10), (0.3, -15), (0.7, -22)])
def test_an_echo_falls_by_eight_decibels_or_more(delay, decibels, path):
    caller = on_a_line(SEVEN)
    echo = echo_of(caller, delay, decibels, path)
    assert np.std(without_echo(caller + echo) - caller) < 0.4 * echo.std()


@pytest.mark.parametrize(
    "samples",
    [
        on_a_line(TEN),
        np.zeros(9000, np.float32),
        np.ones(1, np.float32),
        np.tile(on_a_line(FOUR)[4000:8000], 6),
    ],
    ids=["speech", "silence", "one sample", "a word played again and again"],
)
def test_audio_with_no_echo_is_left_as_it_is(samples):
    assert without_echo(samples) is samples


@needs_encoder
def test_a_loud_echo_adds_no_digit():
    caller = on_a_line(SEVEN)
    result = Recognizer().recognize(caller + echo_of(caller, 0.45, -9), rate=8000)
    assert result.digits == SEVEN.digits
