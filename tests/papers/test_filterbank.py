from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from digitline.errors import ModelError
from digitline.papers.filter_design import bessel_low_pass, critical_band_filters, uniform_filters
from digitline.papers.filterbank import Envelopes, FilterBank
from digitline.training.fitting import with_components
from tests.clips import FOUR, RATE

BANK_RATE = 6667


def frames(**options):
    return FilterBank(**options).analyse(FOUR.samples, RATE).vectors


def gains_db(filters, hz):
    return 20 * np.log10([abs(signal.freqz(taps, worN=hz, fs=BANK_RATE)[1]) for taps in filters.T])


def test_the_low_pass_is_scipys_bessel():
    (b, a), delay = bessel_low_pass(30, BANK_RATE)
    expected = signal.bessel(3, 30, norm="mag", fs=BANK_RATE)
    np.testing.assert_allclose([b, a], expected, 1e-5)
    assert delay == pytest.approx(signal.group_delay(expected, [1], fs=BANK_RATE)[1][0], 1e-3)


def test_critical_bands_leave_no_gaps():
    gains = gains_db(critical_band_filters(BANK_RATE), np.arange(220, 3150))
    assert len(gains) == 13
    assert gains.max(axis=0).min() > -4


def test_uniform_bands_sum_flat_and_barely_overlap():
    filters = uniform_filters(BANK_RATE)
    assert abs(gains_db(filters.sum(axis=1, keepdims=True), np.arange(260, 3140))).max() < 0.2
    at_centres = gains_db(filters, np.arange(300, 3200, 200))
    assert (at_centres[~np.eye(15, dtype=bool)] < -45).all()


@pytest.mark.parametrize("pre_emphasis", [0, 0.95])
def test_a_tone_gives_its_rectified_mean_in_its_own_channel(pre_emphasis):
    turn = 2 * np.pi * 1100 / BANK_RATE
    tone = np.sin(turn * np.arange(4000), dtype=np.float32)
    bank = FilterBank(bank="uniform", pre_emphasis=pre_emphasis)
    gain = abs(1 - pre_emphasis * np.exp(-1j * turn))
    expected = 2 / np.pi * gain * np.eye(15)[4]
    np.testing.assert_allclose(Envelopes(bank).push(tone, last=True)[0][20], expected, atol=0.01)


@pytest.mark.parametrize("bank", ["critical", "uniform"])
def test_a_burst_peaks_in_its_own_frame(bank):
    samples = np.zeros(3000, np.float32)
    samples[1050] = 1
    envelope = Envelopes(FilterBank(bank=bank)).push(samples, last=True)[0].sum(axis=1)
    assert np.average(np.arange(30), weights=envelope) == pytest.approx(10, abs=0.1)


def test_a_channel_is_held_within_the_threshold_of_its_peak():
    channels = FilterBank(threshold_db=30, normalisation="none", look_ahead=2)
    vectors = channels.analyse(FOUR.samples[:RATE], RATE).vectors
    np.testing.assert_allclose(np.ptp(vectors, axis=0), 30, atol=1e-3)


def test_normalisations_subtract_the_mean_or_the_peak():
    plain = frames(normalisation="none")
    for name, taken in (("average", plain.mean(axis=1)), ("peak", plain.max(axis=1))):
        expected = np.column_stack([plain - taken[:, None], taken])
        np.testing.assert_allclose(frames(normalisation=name, keep_level=True), expected, atol=1e-4)


def test_smoothing_averages_neighbours():
    plain = frames()
    in_time = (plain[2:] + plain[1:-1] + plain[:-2]) / 3
    np.testing.assert_allclose(frames(time_smoothing=3)[2:], in_time, atol=1e-4)
    across = (plain[:, 1:] + plain[:, :-1]) / 2
    np.testing.assert_allclose(frames(frequency_smoothing=2), across, atol=1e-4)


def test_quantisation_rounds_down_to_whole_steps():
    np.testing.assert_array_equal(frames(bits=4, threshold_db=32), frames(threshold_db=32) // 2 * 2)


def test_noise_subtraction_lowers_the_background():
    noisy = np.pad(FOUR.samples, (RATE, 0))
    noisy += 0.01 * np.random.default_rng(0).standard_normal(len(noisy), np.float32)
    plain, cleaned = (
        FilterBank(normalisation="none", subtract_noise=choice).analyse(noisy, RATE).vectors
        for choice in (False, True)
    )
    assert (cleaned - plain)[:50].mean() < -8
    assert cleaned.max() == pytest.approx(plain.max(), abs=1)


def test_principal_components_rotate_the_frames_and_come_largest_first():
    fitted = with_components(FilterBank(components=13), [(FOUR.samples, RATE)])
    rotated = fitted.analyse(FOUR.samples, RATE).vectors
    np.testing.assert_allclose(*(np.linalg.norm(x, axis=1) for x in (rotated, frames())), atol=1e-3)
    assert rotated[:, :4].var(axis=0).sum() > 0.7 * rotated.var(axis=0).sum()
    fewer = replace(fitted, components=4, axes=fitted.axes[:4])
    np.testing.assert_array_equal(fewer.analyse(FOUR.samples, RATE).vectors, rotated[:, :4])


def test_principal_components_need_speech():
    with pytest.raises(ModelError, match="train or enroll"):
        frames(components=4)
    with pytest.raises(ModelError, match="too little speech"):
        with_components(FilterBank(components=4), [(np.zeros(RATE, np.float32), RATE)])
