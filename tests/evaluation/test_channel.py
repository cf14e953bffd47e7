import numpy as np
import pytest
import soundfile

from digitline.errors import OptionError
from digitline.evaluation.channel import Channel, add_noise, noise_files, phone_line
from tests.clips import FOUR, RATE

SPEECH = FOUR.samples / 4


def decibels(signal, reference):
    return 10 * np.log10(np.mean(np.square(signal)) / np.mean(np.square(reference)))


@pytest.mark.parametrize(
    ("hertz", "low", "high"),
    [(100, -60, -30), (300, -3.5, -2.5), (1000, -0.5, 0.5), (3400, -3.5, -2.5), (5000, -200, -40)],
)
def test_the_line_passes_the_telephone_band(hertz, low, high):
    tone = 0.5 * np.sin(2 * np.pi * hertz / 16000 * np.arange(16000), dtype=np.float32)
    heard, rate = phone_line(tone, 16000)
    assert (rate, len(heard)) == (8000, 8000)
    assert low < decibels(heard, tone) < high


def test_the_line_has_eight_bits():
    assert 100 < len(np.unique(phone_line(FOUR.samples, RATE)[0])) <= 256


@pytest.mark.parametrize("snr", [0, 10, 30])
def test_noise_is_added_at_the_ratio(snr):
    noisy, _ = Channel(snr_db=snr).apply(SPEECH, RATE)
    assert decibels(SPEECH, noisy - SPEECH) == pytest.approx(snr, abs=0.01)


def test_a_loud_mix_does_not_clip():
    assert np.abs(add_noise(FOUR.samples, np.array([1, -1], np.float32), -30)).max() == 1


def test_noise_depends_on_the_seed_and_the_row_alone():
    def noisy(seed, index):
        return Channel(snr_db=10, seed=seed).apply(SPEECH, RATE, index)[0].tobytes()

    assert noisy(1, 2) == noisy(1, 2)
    assert len({noisy(1, 2), noisy(1, 3), noisy(2, 2)}) == 3


def test_a_noise_that_is_mostly_silence_still_reaches_the_ratio(tmp_path):
    soundfile.write(tmp_path / "knock.wav", np.pad(np.full(400, 0.5), (0, 300_000)), 16000)
    (tmp_path / "notes.txt").write_text("not noise")
    for index in range(5):
        noisy, _ = Channel(snr_db=30, noises=noise_files(tmp_path)).apply(SPEECH, RATE, index)
        assert decibels(SPEECH, noisy - SPEECH) == pytest.approx(30, abs=0.01)


def test_impossible_channels_are_refused(tmp_path):
    with pytest.raises(OptionError, match="no noise recordings"):
        noise_files(tmp_path)
    with pytest.raises(OptionError, match="signal-to-noise"):
        Channel(noises=(FOUR.path,))
    with pytest.raises(OptionError, match="SNR"):
        Channel(snr_db=float("nan"))
