"""Turns a clean clip into another voice in another room on another line."""

import io

import numpy as np
import soundfile
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from digitline.arrays import Floats
from digitline.audio.g711 import mulaw_decode, mulaw_encode
from digitline.training.learned import lexicon
from digitline.training.learned.recordings import RATE, Clip
from digitline.training.learned.sounds import Sounds
from digitline.training.learned.splicing import pick

Spectrum = NDArray[np.complex64]

_GRID = np.linspace(0, 1, 256)  # of the band, for filter curves
_CURVES = 512  # of each kind
_IS_UNVOICED = np.isin(np.arange(len(lexicon.CLASSES)), lexicon.UNVOICED_STATES)


class Augmenter:
    """Changes speed, room, noise and filters in one trip through the frequency domain."""

    def __init__(self, sounds: Sounds, rate: int, random: Generator) -> None:
        self._sounds, self._rate = sounds, rate
        self._colours = [_colour(random) for _ in range(_CURVES)]
        self._lines = [_line(rate, random) for _ in range(_CURVES)]
        self._rooms = [_room(rate, random) for _ in range(_CURVES)]

    def apply(self, clip: Clip, random: Generator, quieter: float = 0.0) -> Floats:
        """The clip at the model's rate, with noise `quieter` dB below its usual level.

        Its speed changes evenly, so times scale with length.
        """
        samples = _vary_consonants(clip, random) if random.random() < 0.3 else clip.samples
        # Speed moves pitch and formants together: 1.3 makes a woman a child.
        speed = np.exp(
            random.uniform(-0.16, 0.17) if random.random() < 0.85 else random.uniform(0.1, 0.3)
        )
        reverberant = random.random() < 0.25
        padded = next_fast_len(len(samples) + (3000 if reverberant else 300), real=True)
        size = next_fast_len(round(padded * self._rate / RATE / speed), real=True)
        count = round(len(samples) * size / padded)
        spectrum = _fit(rfft(samples, padded), size)
        nearest = (np.arange(len(spectrum), dtype=np.float32) * (255.9 / len(spectrum))).astype(int)
        if reverberant:
            spectrum *= rfft(pick(self._rooms, random), size)
        spectrum *= pick(self._colours, random)[nearest]
        power = _power(spectrum) * size / count
        for noise, snr in self._noises(random):
            if random.random() < 0.3:
                noise = noise[::-1]
            length = next_fast_len(round(padded * random.uniform(0.7, 1.4)), real=True)
            added = _fit(rfft(_loop(noise, length, random)), size)
            added *= pick(self._colours, random)[nearest]
            spectrum += added * np.float32(
                np.sqrt(power / _power(added)) * 10 ** (-(snr + quieter) / 20)
            )
        spectrum *= pick(self._lines, random)[nearest]
        return self._encode(irfft(spectrum, size)[:count], random)

    def _noises(self, random: Generator) -> list[tuple[Floats, float]]:
        """Each with its SNR in dB."""
        noises = []
        if random.random() < 0.62:
            noises.append((self._sounds.draw(random), random.triangular(0, 8, 30)))
        if random.random() < 0.2:  # breaths and lip noise, which a stream's first frames exaggerate
            noises.append((pick(self._sounds.bursts, random), random.uniform(15, 40)))
        if random.random() < 0.1:
            noises.append((self._sounds.draw(random), random.uniform(8, 30)))
        if random.random() < (0.4 if noises else 0.75):
            noises.append((pick(self._sounds.hiss, random), random.uniform(14, 55)))
        return noises

    def _encode(self, samples: Floats, random: Generator) -> Floats:
        peak = random.uniform(1, 4) if random.random() < 0.06 else 10 ** random.uniform(-2, 0)
        samples = (samples * np.float32(peak / (np.abs(samples).max() + 1e-20))).clip(-1, 0.999)
        codec = random.random()
        if codec < 0.07:
            return _through(samples, format="WAV", subtype="GSM610")
        if codec < 0.25 and self._rate == RATE:  # 6 to 12 kbit/s, much as a mobile phone's codec
            level = random.uniform(0.975, 1)
            return _through(samples, format="OGG", subtype="OPUS", compression_level=level)
        if codec > 0.96:  # lost packets
            for start in random.integers(0, len(samples), len(samples) // 5000 + 1):
                samples[start : start + 140] = 0
        if codec < 0.6:
            return mulaw_decode(mulaw_encode(samples))
        return np.asarray(np.rint(samples * 32768) / 32768, np.float32)


def _through(samples: Floats, **codec: str | float) -> Floats:
    file = io.BytesIO()
    soundfile.write(file, samples, RATE, **codec)
    file.seek(0)
    return np.asarray(soundfile.read(file, len(samples), dtype="float32", fill_value=0)[0])


def stretched(clip: Clip, factor: float) -> Clip:
    """Slower by a factor, at the same pitch: overlap-add of the pieces that join best (WSOLA)."""
    hop, reach = RATE // 64, RATE // 128
    count = round(len(clip.samples) * factor)
    source = np.pad(clip.samples, (hop + reach, 6 * hop))
    window = np.hanning(2 * hop + 1)[:-1].astype(np.float32)
    samples = np.zeros(count + 3 * hop, np.float32)
    taken = reach - hop
    for start in range(0, count + hop, hop):
        nearby = round(start / factor)
        following = source[taken + hop : taken + 3 * hop] if start else window
        fits = np.correlate(source[nearby : nearby + 2 * (hop + reach)], following)
        taken = nearby + (int(fits.argmax()) if start else reach)
        samples[start : start + 2 * hop] += window * source[taken : taken + 2 * hop]
    return Clip(samples[hop : hop + count], clip.ends * (count / len(clip.samples)), clip.classes)


def _vary_consonants(clip: Clip, random: Generator) -> Floats:
    """Speakers, microphones and noise suppressors differ most in how loud these come out."""
    decibels = _IS_UNVOICED[clip.classes] * random.uniform(-16, 6)
    middles = clip.ends - np.diff(clip.ends, prepend=0) / 2
    gains = np.interp(np.arange(len(clip.samples) // 16 + 1) * 16, middles, 10 ** (decibels / 20))
    return np.asarray(clip.samples * gains.astype(np.float32).repeat(16)[: len(clip.samples)])


def _fit(spectrum: Spectrum, size: int) -> Spectrum:
    """Cut or padded for an inverse transform of `size` samples, which resamples it."""
    fitted = np.zeros(size // 2 + 1, np.complex64)
    fitted[: len(spectrum)] = spectrum[: len(fitted)]
    return fitted


def _power(spectrum: Spectrum) -> float:
    return float(np.vdot(spectrum, spectrum).real) + 1e-12


def _loop(noise: Floats, length: int, random: Generator) -> Floats:
    start = int(random.integers(len(noise)))
    if start + length > len(noise):
        noise = np.tile(noise, (start + length) // len(noise) + 1)
    return noise[start : start + length]


def _colour(random: Generator) -> Floats:
    """A microphone: a tilt and a few broad bumps."""
    orders = np.arange(1, 8)
    weights = random.normal(0, 5 * random.random() + 0.5, len(orders)) / np.sqrt(orders)
    decibels = weights @ np.cos(np.pi * np.outer(orders, _GRID**0.7))
    return np.asarray(10 ** (decibels / 20), np.float32)


def _line(rate: int, random: Generator) -> Floats:
    """Band limits, and the resampler's own roll-off at 0.48 of the rate."""
    hertz = _GRID * rate / 2 + 1
    low = random.uniform(200, 420) if random.random() < 0.65 else random.uniform(20, 200)
    high = random.uniform(3200, 4000) if random.random() < 0.85 else random.uniform(2400, 3200)
    gain = (1 + (low / hertz) ** pick((4, 8, 8, 12, 24), random)) ** -0.5
    gain *= (1 + (hertz / high) ** pick((8, 16, 32), random)) ** -0.5
    return np.asarray(gain / (1 + np.exp((hertz - 0.48 * rate) / 80)), np.float32)


def _room(rate: int, random: Generator) -> Floats:
    """A direct path, then echoes that fall by 60 dB in 0.1 to 0.7 seconds."""
    time = np.arange(int(0.3 * rate)) / rate
    response = random.standard_normal(len(time)) * 1000 ** (-time / random.uniform(0.1, 0.7))
    response *= random.random(len(time)) < time * random.uniform(5, 50)
    response *= 10 ** (random.uniform(-14, 1) / 20) / np.linalg.norm(response)
    response[0] = 1
    return response.astype(np.float32)
