import resource
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from digitline import DigitlineError, OptionError
from digitline.audio.files import open_audio
from digitline.spotting import Hit, redact

RATE = 16000


def hit(start, end):
    return Hit(start, end, 1.0, ("one",))


def noise(path, seconds=5, coding="PCM_16"):
    samples = np.random.default_rng(0).uniform(-1, 1, (seconds * RATE + 7, 2))
    soundfile.write(path, samples, RATE, coding)
    return path


@contextmanager
def room_for(size):
    """Writes past this many bytes fail, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("coding", ["PCM_16", "PCM_24", "PCM_U8", "FLOAT", "ULAW", "ALAW"])
def test_only_the_padded_spans_change(tmp_path, coding):
    source, copy = noise(tmp_path / "in.wav", coding=coding), tmp_path / "out.wav"
    redact(source, [hit(1.5, 2.5), hit(0.1, 0.25), hit(2, 3), hit(4.5, 9)], copy, pad=0.25)
    (before, _), (after, rate) = soundfile.read(source), soundfile.read(copy)
    assert (rate, after.shape, soundfile.info(copy).subtype) == (RATE, before.shape, coding)
    time = np.arange(len(after)) / RATE
    bleeped = (time < 0.5) | ((time >= 1.25) & (time < 3.25)) | (time >= 4.25)
    assert np.array_equal(after[~bleeped], before[~bleeped])
    tone = 0.1 * np.sin(2 * np.pi * 1000 * time[bleeped, None])
    assert np.abs(after[bleeped] - tone).max() < 0.01


@pytest.mark.parametrize("ending", ["flac", "aiff", "au", "sph", "ogg", "opus", "mp3", "WAV"])
def test_every_format_keeps_rate_channels_and_length(tmp_path, ending):
    copy = tmp_path / f"out.{ending}"
    redact(noise(tmp_path / "in.wav", seconds=1), [], copy)
    with open_audio(copy, mix=False) as audio:
        assert (audio.rate, audio.channels, sum(map(len, audio))) == (RATE, 2, RATE + 7)


def test_speech_near_a_run_goes_with_it(tmp_path):
    source = noise(tmp_path / "in.wav")
    redact(source, [replace(hit(1, 2), nearby=((4, 4.2),))], tmp_path / "near.wav")
    redact(source, [hit(1, 2), hit(4, 4.2)], tmp_path / "both.wav")
    assert (tmp_path / "near.wav").read_bytes() == (tmp_path / "both.wav").read_bytes()


def test_the_recording_is_never_replaced(tmp_path):
    source = noise(tmp_path / "in.wav", seconds=1)
    before = source.read_bytes()
    (tmp_path / "link.wav").symlink_to(source)
    for name in ("in.wav", "link.wav"):
        with pytest.raises(OptionError, match="would replace"):
            redact(source, [hit(0, 1)], tmp_path / name)
    assert source.read_bytes() == before


@pytest.mark.parametrize("short_by", [10, 40_000])
@pytest.mark.parametrize("ending", ["wav", "flac"])
def test_a_full_disk_leaves_the_earlier_copy(tmp_path, ending, short_by):
    source, copy = noise(tmp_path / "in.wav", seconds=1), tmp_path / f"out.{ending}"
    redact(source, [], copy)
    earlier = copy.read_bytes()
    with room_for(len(earlier) - short_by), pytest.raises(DigitlineError, match="disk full"):
        redact(source, [], copy)
    assert copy.read_bytes() == earlier
    assert not list(tmp_path.glob(".out*"))


def test_a_recording_that_breaks_off_leaves_no_copy(tmp_path):
    source = noise(tmp_path / "in.flac")
    source.write_bytes(source.read_bytes()[:-50_000])
    with pytest.raises(DigitlineError, match="truncated"):
        redact(source, [], tmp_path / "out.wav")
    assert list(tmp_path.iterdir()) == [source]


def test_a_private_recordings_copy_is_private(tmp_path):
    source = noise(tmp_path / "in.wav", seconds=1)
    source.chmod(0o600)
    redact(source, [], tmp_path / "out.wav")
    assert (tmp_path / "out.wav").stat().st_mode & 0o777 == 0o600


def test_a_format_that_cannot_hold_the_audio_is_refused(tmp_path):
    source = tmp_path / "in.wav"
    soundfile.write(source, np.zeros(999), 6667)
    with pytest.raises(OptionError, match="must end in"):
        redact(source, [], tmp_path / "out.m4a")
    with pytest.raises(DigitlineError, match="sample rate"):
        redact(source, [], tmp_path / "out.opus")
    assert list(tmp_path.iterdir()) == [source]
