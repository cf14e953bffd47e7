"""Sounds that are not the caller: recorded noise, babble, and made-up hum, tones and music."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.audio.files import read_audio
from digitline.audio.resample import resample
from digitline.evaluation.channel import noise_files
from digitline.training.learned.recordings import RATE, Recording
from digitline.training.learned.splicing import pick

_LENGTH = 4 * RATE
_TIME = np.arange(_LENGTH) / RATE
_EACH = 80  # made-up sounds of each kind
_PIECE = 20 * RATE  # a long recording counts once for each piece

Wave = NDArray[np.float64]


class Sounds:
    """A bank of noises at RATE."""

    def __init__(self, folder: Path | None, speech: Sequence[Recording], random: Generator) -> None:
        recorded = []
        for path in noise_files(folder) if folder else ():
            samples, rate = read_audio(path)
            samples = resample(samples, rate, RATE)
            audible = np.flatnonzero(np.abs(samples) > 0.003 * np.abs(samples).max())
            if len(audible) > RATE // 10:
                samples = samples[max(0, audible[0] - RATE // 2) : audible[-1] + RATE // 2]
                recorded += np.array_split(samples, len(samples) // _PIECE + 1)

        def make(waves: Sequence[Wave]) -> list[Floats]:
            return [np.asarray(wave / (wave.std() + 1e-9), np.float32) for wave in waves]

        self.hiss = make([_hiss(random) for _ in range(_EACH)])
        babble = make([_babble(speech, random) for _ in range(_EACH)])
        tonal = make([kind(random) for kind in (_hum, _tones, _music) for _ in range(_EACH)])
        self.bursts = make([_bursts(random) for _ in range(_EACH)])
        self._chimes = make([_chime(random) for _ in range(2 * _EACH)])
        self._speech = speech
        self._kinds = [recorded or self.hiss] * 12 + [self.hiss, babble, tonal] * 2 + [self.bursts]
        # Barks, sneezes and cries come and go as words do, so they are the ones to practise on.
        self._events = [sound for sound in recorded for _ in range(1 + 4 * _is_fitful(sound))]

    def event(self, random: Generator) -> Floats:
        """A second or two around a loud moment, to be heard in the caller's place."""
        if random.random() < 0.15:
            return self.chime(random)
        recorded = self._events and random.random() < 0.8
        sound = pick(self._events, random) if recorded else self.draw(random)
        moments = random.integers(len(sound), size=12)
        loudest = moments[np.abs(sound[moments]).argmax()]
        before, after = (random.uniform(0.15, 1.1, 2) * RATE).astype(int)
        return sound[max(0, loudest - before) : loudest + after]

    def chime(self, random: Generator) -> Floats:
        """A beep or a short tune."""
        return pick(self._chimes, random)

    def voice(self, random: Generator) -> Floats:
        """Somebody talking."""
        return pick(self._speech, random).samples()

    def draw(self, random: Generator) -> Floats:
        """One sound, to be looped to any length."""
        return pick(pick(self._kinds, random), random)


def _is_fitful(sound: Floats) -> bool:
    """Whether its loud moments are 15 dB above its quiet ones."""
    block = RATE // 20
    power = np.square(sound[: len(sound) // block * block]).reshape(-1, block).mean(axis=1)
    return bool(np.quantile(power, 0.97) > 30 * np.quantile(power, 0.2))


def _hiss(random: Generator) -> Wave:
    spectrum = np.fft.rfft(random.standard_normal(_LENGTH))
    slope = (np.arange(len(spectrum)) + 200.0) ** random.uniform(-1.2, 0.3)
    return np.fft.irfft(spectrum * slope)


def _babble(speech: Sequence[Recording], random: Generator) -> Wave:
    mix = np.zeros(_LENGTH)
    for _ in range(random.integers(4, 12)):
        samples = pick(speech, random).samples()
        mix += np.roll(np.resize(samples, _LENGTH), random.integers(_LENGTH))
    return mix


def _harmonics(pitch: Wave, random: Generator) -> Wave:
    phase = (2 * np.pi / RATE * np.cumsum(pitch)).astype(np.float32)
    orders = np.arange(1, min(int(random.integers(2, 24)), int(RATE / 2 / pitch.max())) + 1)
    gains = random.uniform(0.1, 1, len(orders)) * orders ** random.uniform(-1.5, 0)
    return np.asarray(gains @ np.sin(np.outer(orders.astype(np.float32), phase)))


def _hum(random: Generator) -> Wave:
    pitch = pick((50, 60, 100, 120, 217, random.uniform(40, 400)), random)
    return _harmonics(np.full(_LENGTH, float(pitch)), random)


def _tones(random: Generator) -> Wave:
    """Dial, ring, busy and key tones, beeps and sirens."""
    sweep = 1 + pick((0, 0, 0.02, 0.3), random) * np.sin(_TIME * random.uniform(2, 100))
    highest = pick((650, 1700, 2800), random)
    pitches = random.uniform(320, highest, random.integers(1, 4))
    wave = np.sin(2 * np.pi / RATE * np.outer(pitches, np.cumsum(sweep))).sum(axis=0)
    return np.asarray(wave * (_TIME / random.uniform(0.1, 3) % 1 < random.uniform(0.3, 1.1)))


def _chime(random: Generator) -> Wave:
    """One to three notes of a few partials, struck or swelling."""
    notes = []
    partials = np.append(1, random.uniform(1.1, 3, pick((0, 0, 1, 2, 3), random)))
    for _ in range(pick((1, 1, 2, 3), random)):
        time = _TIME[: int(random.uniform(0.08, 0.5) * RATE)]
        pitches = np.minimum(partials * np.exp(random.uniform(5.7, 7.6)), 0.45 * RATE)
        wave = random.uniform(0.2, 1, len(pitches)) @ np.sin(2 * np.pi * np.outer(pitches, time))
        struck = np.exp(-time / time[-1] * random.uniform(0, 6))
        notes.append(wave * pick((struck, np.hanning(len(time))), random))
    return np.concatenate(notes)


def _music(random: Generator) -> Wave:
    mix = np.zeros(_LENGTH)
    for _ in range(random.integers(1, 5)):
        beats = _TIME / random.uniform(0.12, 0.9)
        notes = random.integers(-20, 4) + random.integers(0, 15, 40)[beats.astype(int)]
        vibrato = 1 + pick((0, 0.01), random) * np.sin(35 * _TIME)
        attack = np.minimum(1, beats % 1 * random.uniform(4, 60))
        shape = attack * np.exp(-(beats % 1) * random.uniform(0, 5))
        mix += shape * _harmonics(440 * 2 ** (notes / 12) * vibrato, random)
    return mix


def _bursts(random: Generator) -> Wave:
    """Clicks, knocks, breaths and coughs: noise with a quick rise and a decay."""
    shape = np.zeros(_LENGTH)
    for start in random.uniform(0, 3.7, random.integers(2, 9)):
        since = np.maximum(_TIME - start, 0) / np.exp(random.uniform(-6.5, -2.3))
        shape += random.uniform(0.2, 1) * since ** random.uniform(0.2, 1) * np.exp(-since)
    rough = _harmonics(random.uniform(120, 450) * (1 + 0.2 * _hiss(random).clip(-1, 1)), random)
    hiss = _hiss(random)
    return np.asarray(shape * (hiss / hiss.std() + pick((0, 1), random) * rough))
