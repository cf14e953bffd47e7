"""What the mel and filter-bank front ends must both do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline.audio.resample import Resampler
from digitline.frames import Frames
from digitline.papers.filterbank import FilterBank
from digitline.papers.mel import Mel
from tests.clips import FOUR, RATE, TEN

AXES = tuple(map(tuple, np.random.default_rng(0).uniform(-1, 1, (4, 12)).tolist()))
FRONT_ENDS = [
    Mel(),
    Mel(floor_db=50, pre_emphasis=0.95, smoothing=0.8, look_ahead=0),
    FilterBank(),
    FilterBank(bank="uniform", normalisation="peak", subtract_noise=True, keep_level=True),
    FilterBank(time_smoothing=3, frequency_smoothing=2, components=4, axes=AXES, look_ahead=1),
]
each_front_end = pytest.mark.parametrize("front_end", FRONT_ENDS)


def hiss(count, level=1e-3):
    return level * np.random.default_rng(0).standard_normal(count, np.float32)


@each_front_end
@settings(max_examples=6)
@given(st.lists(st.integers(0, 30_000), max_size=30), st.integers(0, 25_000))
def test_frames_do_not_depend_on_the_chunks(front_end, cuts, fine):
    samples = Resampler(RATE, front_end.rate).push(TEN.samples)[:30_000]
    whole, pieces = front_end.analyser(), front_end.analyser()
    expected = Frames.join([whole.push(samples), whole.finish()])
    chunks = np.split(samples, sorted([*cuts, *range(fine, fine + 900, 37)]))
    found = Frames.join([*map(pieces.push, chunks), pieces.finish()])
    assert found.vectors.dtype == np.float32
    assert found.vectors.flags.c_contiguous
    np.testing.assert_array_equal(found.vectors, expected.vectors)
    np.testing.assert_array_equal(found.speech, expected.speech)


@each_front_end
@pytest.mark.parametrize("count", [0, 1, 99, 100, 450, 7000])
def test_there_is_a_frame_for_each_whole_period(front_end, count):
    frames = front_end.analyse(hiss(count), front_end.rate)
    assert frames.vectors.shape == (count // 100, front_end.width)
    assert len(frames.speech) == count // 100


@each_front_end
def test_frames_come_after_the_stated_delay(front_end):
    frames = front_end.analyser().push(hiss(3 * front_end.rate))
    assert 3 - len(frames) * front_end.period == pytest.approx(front_end.delay, abs=0.02)


@each_front_end
def test_gain_changes_nothing(front_end):
    samples = FOUR.samples + hiss(len(FOUR.samples))
    loud, quiet = (front_end.analyse(gain * samples, RATE) for gain in (1, 1 / 16))
    np.testing.assert_allclose(quiet.vectors, loud.vectors, atol=0.1)
    np.testing.assert_array_equal(quiet.speech, loud.speech)


@each_front_end
@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(9000),
        np.ones(9000),
        np.sign(hiss(9000)),
        1e-30 * hiss(9000),
        np.eye(1, 9000, 4000)[0],
    ],
    ids=["silence", "dc", "clipped", "tiny", "click"],
)
def test_extreme_signals_give_finite_frames(front_end, samples):
    assert np.isfinite(front_end.analyse(samples.astype(np.float32), RATE).vectors).all()


@each_front_end
def test_steady_noise_is_not_speech_even_after_digital_silence(front_end):
    samples = np.concatenate([np.zeros(RATE, np.float32), hiss(2 * RATE + 77, 0.05)])
    assert front_end.analyse(np.tile(samples, 2), RATE).speech.mean() < 0.02


@each_front_end
def test_speech_is_flagged_when_it_is_spoken(front_end):
    samples = hiss(3 * RATE)
    samples[RATE : 2 * RATE] *= 100
    speech = np.flatnonzero(front_end.analyse(samples, RATE).speech) * front_end.period
    assert (speech[0], speech[-1]) == pytest.approx((1, 2), abs=0.04)
