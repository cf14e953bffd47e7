import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.audio.resample import Resampler, resample

RATES = [6667, 8000, 11025, 16000, 44100, 96000]


def tone(hertz, rate):
    return np.sin(2 * np.pi * hertz / rate * np.arange(rate // 10)).astype(np.float32)


@given(st.sampled_from(RATES), st.sampled_from([6667, 10000]), st.floats(50, 2700))
def test_a_tone_in_the_band_keeps_its_level_and_its_time(source, target, hertz):
    found, expected = resample(tone(hertz, source), source, target), tone(hertz, target)
    assert abs(len(found) - len(expected)) <= 1
    np.testing.assert_allclose(found[40:600], expected[40:600], atol=0.015)


@pytest.mark.parametrize("source", RATES[1:])
def test_the_band_ends_at_3200_hz(source):
    def gain(hertz):
        return resample(tone(hertz, source), source, 6667)[40:600].std() * 2**0.5

    assert gain(3200) == pytest.approx(0.5, abs=0.05)
    assert gain(3800) < 0.005


@given(st.sampled_from(RATES), st.lists(st.integers(0, 2000), max_size=6))
def test_chunks_change_nothing(source, cuts):
    samples = np.random.default_rng(0).standard_normal(2000, np.float32)
    resampler = Resampler(source, 6667)
    parts = [resampler.push(part) for part in np.split(samples, sorted(cuts))]
    found = np.concatenate([*parts, resampler.finish()])
    np.testing.assert_array_equal(found, resample(samples, source, 6667))
