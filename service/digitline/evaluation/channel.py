"""What happens to speech on its way to the recogniser: background noise and a phone line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import soxr
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.audio.files import read_audio
from digitline.audio.folders import has_audio_name
from digitline.audio.g711 import mulaw_decode, mulaw_encode
from digitline.errors import AudioError, OptionError

PHONE_RATE = 8000  # Hz
PHONE_BAND = (300.0, 3400.0)  # Hz


def phone_line(
    samples: Floats, rate: int, *, band: tuple[float, float] = PHONE_BAND, order: int = 4
) -> tuple[Floats, int]:
    """Speech as a call delivers it: 8 kHz, a Butterworth band-pass of that order, and mu-law."""
    from scipy.signal import sosfilt

    if not len(samples):
        return samples, PHONE_RATE
    filtered = sosfilt(_band_pass(band, order), _resample(samples, rate, PHONE_RATE))
    return mulaw_decode(mulaw_encode(filtered.astype(np.float32))), PHONE_RATE


def add_noise(samples: Floats, noise: Floats, snr_db: float) -> Floats:
    """Mix in noise, looped or cut to fit, `snr_db` below the mean power of the whole recording.

    A mix that would clip is turned down as a whole.
    """
    fitted = np.resize(noise, len(samples)).astype(np.float64)
    if not fitted.any():
        return samples
    power_ratio = np.square(samples, dtype=np.float64).sum() / np.square(fitted).sum()
    mix = samples + fitted * math.sqrt(power_ratio) * 10 ** (-snr_db / 20)
    return np.asarray(mix / max(1.0, np.abs(mix).max()), np.float32)


def noise_files(source: Path) -> tuple[Path, ...]:
    """One noise recording, or those in a folder and its subfolders."""
    if source.is_file():
        return (source,)
    files = sorted(
        path for path in source.rglob("*") if has_audio_name(path) and not path.name.startswith(".")
    )
    if not files:
        raise OptionError(f"there are no noise recordings in {source}")
    return tuple(files)


@dataclass(frozen=True)
class Channel:
    """Noise in the caller's room, then the line. The default changes nothing."""

    phone: bool = False
    snr_db: float | None = None
    noises: tuple[Path, ...] = ()  # white noise if there are none
    seed: int = 0

    def __post_init__(self) -> None:
        if self.snr_db is None and self.noises:
            raise OptionError("noise needs a signal-to-noise ratio")
        if self.snr_db is not None and not -100 <= self.snr_db <= 200:
            raise OptionError(f"the SNR must be from -100 to 200 dB, not {self.snr_db:g}")
        if self.seed < 0:
            raise OptionError(f"the seed must not be negative, and is {self.seed}")

    def apply(self, samples: Floats, rate: int, index: int = 0) -> tuple[Floats, int]:
        """Pass one recording through. Its noise depends only on the seed and its `index`."""
        if self.snr_db is not None:
            random = np.random.default_rng([self.seed, index])
            noise = noise_excerpt(self.noises, len(samples), rate, random)
            samples = add_noise(samples, noise, self.snr_db)
        return phone_line(samples, rate) if self.phone else (samples, rate)


def noise_excerpt(
    recordings: Sequence[Path], count: int, rate: int, random: np.random.Generator
) -> Floats:
    """`count` samples of one of the recordings, looped; white noise if there are none."""
    if not recordings:
        return random.standard_normal(count, np.float32)
    noise = _read_noise(recordings[int(random.integers(len(recordings)))], rate)
    # Clips are often padded with silence, which no gain would bring to an SNR.
    audible = np.flatnonzero(np.abs(noise) >= 0.01 * np.abs(noise).max())
    return np.asarray(noise.take(random.choice(audible) + np.arange(count), mode="wrap"))


@lru_cache(maxsize=64)
def _read_noise(path: Path, rate: int) -> Floats:
    try:
        noise = _resample(*read_audio(path), rate)
    except AudioError as error:
        raise OptionError(f"cannot use {path} as noise: {error}") from None
    if not noise.any():
        raise OptionError(f"cannot use {path} as noise: it is silent")
    return noise


def _resample(samples: Floats, rate: int, new_rate: int) -> Floats:
    return samples if rate == new_rate else np.asarray(soxr.resample(samples, rate, new_rate))


@cache
def _band_pass(band: tuple[float, float], order: int) -> NDArray[np.float64]:
    from scipy.signal import butter

    return np.asarray(butter(order, band, "bandpass", fs=PHONE_RATE, output="sos"))
