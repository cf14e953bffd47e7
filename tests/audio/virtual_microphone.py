"""A microphone for tests: an ALSA file device, which PortAudio opens like any other.

It delivers its samples as fast as they are read. PortAudio lists devices once a process, so the
program under test must run in a process of its own. ALSA drops samples when it converts them
from a file, so the device has the format that Microphone asks for.
"""

import ctypes.util
import os
import sys

import numpy as np
import pytest
import soxr

from tests.clips import RATE

_CONFIG = """
pcm.recording {{ type file; slave.pcm {{ type null }}; file "/dev/null"; infile "{path}" }}
pcm.!default {{ type plug; slave {{ pcm recording; format S16_LE; channels 1; rate {rate} }} }}
"""
_DEVICE_RATE = 48000


def environment(folder, samples=None):
    """Variables for a process whose microphone plays 8 kHz `samples`. None gives no device."""
    if sys.platform != "linux" or not ctypes.util.find_library("portaudio"):
        pytest.skip("needs PortAudio on ALSA (Debian: libportaudio2)")
    config = "pcm.unplugged { type hw; card 31 }"
    if samples is not None:
        # At the end of its file the device repeats its last buffer, so that must be silence.
        padded = np.concatenate([samples, np.zeros(2 * RATE)])
        path = folder / "microphone.raw"
        (soxr.resample(padded, RATE, _DEVICE_RATE) * 32767).astype("<i2").tofile(path)
        config = _CONFIG.format(path=path, rate=_DEVICE_RATE)
    (folder / "asound.conf").write_text(config)
    return {**os.environ, "ALSA_CONFIG_PATH": str(folder / "asound.conf")}
