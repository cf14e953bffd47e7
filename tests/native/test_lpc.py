"""The LPC and log-dot kernels against SciPy and NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import butter, lfilter

from digitline._native.dot import Surprisals, log_dots
from digitline._native.lpc import Envelope, inverse_filters
from digitline.features.learned import envelope_cosines
from digitline.features.lpc import Lpc

seeds = st.integers(0, 10**6)


def coloured_noise(seed, count=1500):
    random = np.random.default_rng(seed)
    pole = random.uniform(0.5, 0.95) * np.exp(1j * random.uniform(0.3, 2.5))
    samples = lfilter([0.02], np.poly([pole, pole.conjugate()]), random.standard_normal(count))
    samples[0] = 0  # the kernel's filter starts settled on the first sample
    return samples.astype(np.float32)


def autocorrelate(lpc, samples, cut=0):
    kernel = lpc.autocorrelator()
    return np.concatenate([kernel.push(samples[:cut]), kernel.push(samples[cut:]), kernel.finish()])


def predictor(r):
    return np.concatenate(([1], -solve_toeplitz(r[:-1], r[1:])))


@given(seeds, st.sampled_from([6667, 10000]), st.integers(1, 20), st.integers(0, 1500))
def test_autocorrelation_frames(seed, rate, order, cut):
    lpc, samples = Lpc(rate=rate, order=order), coloured_noise(seed)
    length, hop = round(0.045 * rate), round(0.015 * rate)
    held = np.pad(samples.astype(float), (0, length), "edge")
    filtered = lfilter([1, -0.95], 1, lfilter(*butter(2, 100, "high", fs=rate), held))
    filtered = np.pad(filtered, ((length - hop) // 2, 0))
    window = np.hamming(length) / np.linalg.norm(np.hamming(length))
    frames = [filtered[at : at + length] * window for at in range(0, len(samples), hop)]
    expected = np.array([np.correlate(f, f, "full")[length - 1 :][: order + 1] for f in frames])
    found = autocorrelate(lpc, samples, cut)
    np.testing.assert_allclose(found / expected[:, :1], expected / expected[:, :1], atol=1e-4)
    np.testing.assert_array_equal(found, autocorrelate(lpc, samples))


@given(seeds, st.integers(1, 16))
def test_log_dot_of_inverse_filters_is_itakuras_ratio_of_residuals(seed, order):
    lpc = Lpc(order=order)
    tests, references = (autocorrelate(lpc, coloured_noise(seed + i, 2000)) for i in (0, 1))

    def residual(test, reference):
        a = predictor(reference.astype(float))
        return a @ toeplitz(test.astype(float)) @ a

    expected = [[np.log(residual(t, r) / residual(t, t)) for r in references] for t in tests[:3]]
    vectors = tests / (tests[:, 0] * inverse_filters(tests)[1])[:, None]
    found = log_dots(vectors[:3], inverse_filters(references)[0].T.copy())
    np.testing.assert_allclose(found, expected, atol=5e-3)


@given(seeds)
def test_envelope_is_the_all_pole_spectrum_whatever_the_gain(seed):
    lpc = Lpc(order=12)
    cosines, r = envelope_cosines(lpc), autocorrelate(lpc, coloured_noise(seed))
    features = Envelope(cosines).push(r).astype(int)
    a = predictor(r[5].astype(float))
    response = np.exp(-1j * np.outer(np.arccos(cosines[1]), np.arange(13))) @ a
    bands = (a @ r[5] / r[5, 0] / np.abs(response) ** 2).reshape(4, 24).mean(axis=0)
    np.testing.assert_allclose(
        features[5, :24] / 2 - 48, 10 * np.log10(bands).clip(-4.8, 1.55), atol=0.3
    )
    assert np.abs(Envelope(cosines).push(r / 300) - features).max() <= 1


@pytest.mark.parametrize(
    "samples",
    [np.zeros(999), np.ones(999), np.sign(np.sin(np.arange(999) / 3)), np.tile([3e38, -3e38], 500)],
    ids=["silence", "dc", "clipped", "huge"],
)
@pytest.mark.parametrize("rate", [6667, 10000])
def test_extreme_audio_gives_finite_distances(samples, rate):
    r = autocorrelate(Lpc(rate=rate), samples.astype(np.float32))
    filters, residuals = inverse_filters(r)
    assert np.isfinite(filters).all()
    assert (residuals > 0).all()
    assert np.isfinite(log_dots(r / (r[:, 0] * residuals)[:, None], filters.T.copy())).all()


@given(seeds, st.floats(0, 0.3))
def test_sparse_surprisals(seed, density):
    random = np.random.default_rng(seed)
    references = random.random((37, 32), np.float32) * (random.random((37, 32)) < density)
    vectors = random.random((5, 32), np.float32)
    expected = -np.log(np.maximum(vectors @ references.T, 1e-30))
    np.testing.assert_allclose(Surprisals(references)(vectors), expected, atol=1e-4)
