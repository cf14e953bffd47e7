"""The synthetic clips in examples/audio: 8 kHz, mono, 16-bit WAV, named by their digits."""

import wave
from dataclasses import dataclass
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent.parent / "examples" / "audio"
RATE = 8000


@dataclass(frozen=True)
class Clip:
    digits: str

    @property
    def path(self):
        return FOLDER / f"{self.digits}.wav"

    @property
    def pcm(self):
        """The audio as headerless pcm_s16le."""
        with wave.open(str(self.path)) as file:
            return file.readframes(file.getnframes())

    @property
    def samples(self):
        return np.frombuffer(self.pcm, "<i2").astype(np.float32) / 32768


FOUR = Clip("7596")
SEVEN = Clip("0528411")
TEN = Clip("7724901805")
CLIPS = (FOUR, SEVEN, TEN)
