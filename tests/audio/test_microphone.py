import subprocess
import sys

import numpy as np
import pytest
import soxr

import digitline
from digitline.audio.microphone import BLOCK, InputDevice, MicrophoneError, _choose, record_take
from tests.audio.virtual_microphone import environment
from tests.clips import FOUR, RATE


class Room:
    """Stands in for a Microphone: tones at the given times, over steady noise."""

    def __init__(self, *sounds, noise=0.002):
        self.samples = np.random.default_rng(0).normal(0.01, noise, 12 * RATE).astype(np.float32)
        for start, end in sounds:
            span = np.arange(round(start * RATE), round(end * RATE))
            self.samples[span] += 0.2 * np.sin(span / 3)
        self.at = 0

    def discard(self):
        pass

    def read(self):
        start, self.at = self.at, self.at + round(BLOCK * RATE)
        return self.samples[start : self.at]


def tone_span(take):
    loud = np.flatnonzero(abs(take) > 0.15) / RATE
    return loud[0], loud[-1], len(take) / RATE


@pytest.mark.parametrize("noise", [0, 0.002, 0.02])
def test_a_take_has_a_margin_and_bridges_a_short_gap(noise):
    room = Room((1, 1.2), (1.4, 1.6), (3, 3.4), noise=noise)
    assert tone_span(record_take(room)) == pytest.approx((0.3, 0.9, 1.2), abs=0.03)
    assert tone_span(record_take(room)) == pytest.approx((0.3, 0.7, 1.0), abs=0.03)


def test_a_key_click_is_not_a_take():
    assert tone_span(record_take(Room((0.5, 0.54), (2, 2.4)))) == pytest.approx(
        (0.3, 0.7, 1.0), abs=0.03
    )


def test_nothing_said_gives_none_after_the_wait():
    room = Room((3, 4))
    assert record_take(room, wait=2) is None
    assert room.at == 2 * RATE


def test_endless_sound_is_cut_off():
    assert len(record_take(Room((1, 11)), longest=2)) / RATE == pytest.approx(2.3, abs=0.05)


def test_a_take_through_portaudio(tmp_path):
    script = (
        "import sys; from digitline.audio.microphone import Microphone, record_take\n"
        "with Microphone() as microphone:\n"
        "    sys.stdout.buffer.write(record_take(microphone).tobytes())\n"
        "    print(microphone.rate, record_take(microphone), file=sys.stderr)"
    )
    variables = environment(tmp_path, np.concatenate([np.zeros(RATE), FOUR.samples]))
    done = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True)
    assert done.stderr.endswith(b"48000 None\n")
    take = soxr.resample(np.frombuffer(done.stdout, np.float32), 48000, RATE)
    assert np.linalg.norm(take) == pytest.approx(np.linalg.norm(FOUR.samples), rel=0.02)
    assert digitline.recognize(take, rate=RATE, min_confidence=0).digits == FOUR.digits


DEVICES = [
    InputDevice(index, name, "ALSA", 48000, 2, is_default=index == 4)
    for index, name in [(0, "USB Audio 4"), (2, "USB Audio"), (4, "Headset"), (7, "Headset")]
]


@pytest.mark.parametrize(
    ("wanted", "index"), [(None, 4), (0, 0), ("4", 4), ("usb audio", 2), ("head", 4)]
)
def test_choosing_a_device(wanted, index):
    assert _choose(DEVICES, wanted).index == index


@pytest.mark.parametrize(("wanted", "cause"), [("usb", "several"), ("1", "no"), ("webcam", "no")])
def test_a_bad_choice_lists_the_devices(wanted, cause):
    with pytest.raises(MicrophoneError, match=rf"{cause} input .* 2 \(USB Audio\)"):
        _choose(DEVICES, wanted)
