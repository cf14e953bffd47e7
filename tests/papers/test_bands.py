"""The kernels under the mel and filter-bank front ends, against plain versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from digitline._native.bands import BANK_CHANNELS, bank_envelopes, spectrum_bands
from digitline._native.extremes import window_extremes
from digitline.papers.filter_design import bessel_low_pass

randoms = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@given(randoms, st.integers(0, 900), st.integers(1, 256), st.integers(20, 300))
def test_spectrum_bands_equal_numpy(random, count, length, hop):
    samples, window = random.standard_normal(count, np.float32), random.random(length, np.float32)
    weights = random.random((129, 5), np.float32)
    cuts = [samples[first : first + length] for first in range(0, count - length + 1, hop)]
    expected = [abs(np.fft.rfft((cut - cut.mean()) * window, 256)) ** 2 @ weights for cut in cuts]
    found = spectrum_bands(samples, hop, window, weights)
    np.testing.assert_allclose(found, np.reshape(expected, (-1, 5)), 1e-4, 1e-6)


@given(randoms, st.integers(1, 6), st.integers(1, 40), st.sampled_from([4, 20, 100]))
def test_bank_envelopes_equal_scipy(random, frames, length, hop):
    samples = random.standard_normal(frames * hop + length - 1 + hop // 2, np.float32)
    taps = random.standard_normal((length, BANK_CHANNELS), np.float32)
    low_pass, _ = bessel_low_pass(30, 6667)
    rectified = [abs(np.correlate(samples, column)) for column in taps.T]
    expected = signal.lfilter(*low_pass, rectified)[:, hop - 1 :: hop].T
    found = bank_envelopes(samples, hop, taps, low_pass, np.zeros((3, BANK_CHANNELS)))
    np.testing.assert_allclose(found, expected, 1e-4)


@given(randoms, st.integers(1, 40))
def test_window_extremes_equal_sorting(random, count):
    values, levels = random.random((count, 3), np.float32), random.random(count, np.float32)
    levels[random.random(count) < 0.3] = np.inf
    starts = random.integers(count, size=8)
    stops = random.integers(starts, count) + 1
    for start, stop, peaks, quietest in zip(
        starts, stops, *window_extremes(values, levels, starts, stops), strict=True
    ):
        order = sorted(
            (t for t in range(start, stop) if levels[t] < np.inf), key=levels.__getitem__
        )
        assert quietest.tolist() == (order + (order or [start])[-1:] * 5)[:5]
        assert peaks.tolist() == values[start:stop].max(axis=0).tolist()


def ones(*shape, dtype=np.float32):
    return np.ones(shape, dtype)


@pytest.mark.parametrize(
    "call",
    [
        lambda: spectrum_bands(ones(999), 0, ones(200), ones(9, 2)),
        lambda: spectrum_bands(ones(999), 1, ones(257), ones(9, 2)),
        lambda: spectrum_bands(ones(999), 1, ones(200), ones(257, 2)),
        lambda: bank_envelopes(ones(99), 5, ones(9, 16), np.ones((2, 4)), np.ones((3, 16))),
        lambda: bank_envelopes(ones(99), 4, ones(9, 15), np.ones((2, 4)), np.ones((3, 16))),
        lambda: bank_envelopes(ones(99), 4, ones(9, 16), np.ones((2, 3)), np.ones((3, 16))),
        lambda: bank_envelopes(ones(99), 4, ones(9, 16), np.ones((2, 4)), np.ones((2, 16))),
        lambda: window_extremes(ones(5, 2), ones(4), [0], [4]),
        lambda: window_extremes(ones(5, 2), ones(5), [0], [6]),
        lambda: window_extremes(ones(5, 2), ones(5), [-1], [2]),
        lambda: window_extremes(ones(5, 2), ones(5), [0, 1], [2]),
    ],
)
def test_wrong_shapes_are_refused(call):
    with pytest.raises(ValueError, match=r"must|needs"):
        call()
