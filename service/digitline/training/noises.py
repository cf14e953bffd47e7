"""Sounds that templates must not take for words, each starting and stopping in a quiet room."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.evaluation.channel import PHONE_RATE, noise_excerpt
from digitline.training.conditions import Condition

_QUIET = PHONE_RATE // 5  # samples on each side


def bursts(
    count: int, recordings: Sequence[Path], conditions: Sequence[Condition], random: Generator
) -> Iterator[tuple[Floats, int]]:
    """Recorded noise, coloured noise and hum in turn, as (samples, rate)."""
    for index in range(count):
        length = round(random.uniform(0.2, 1.0) * PHONE_RATE)
        if index % 3 == 0:
            sound = noise_excerpt(recordings, length, PHONE_RATE, random).astype(np.float64)
        else:
            sound = (_coloured if index % 3 == 1 else _hum)(length, random)
        burst = np.pad(sound * 0.3 / np.abs(sound).max(), _QUIET)
        burst += random.normal(0, 10 ** random.uniform(-4, -2.5), len(burst))
        condition = conditions[int(random.integers(len(conditions)))]
        yield condition(burst.astype(np.float32), PHONE_RATE, random)


def _coloured(length: int, random: Generator) -> NDArray[np.float64]:
    spectrum = np.fft.rfft(random.standard_normal(length))
    corner = random.uniform(50, 1000) * length / PHONE_RATE
    gains = (1 + np.arange(len(spectrum)) / corner) ** -random.uniform(0, 4)
    return np.fft.irfft(spectrum * gains, length)


def _hum(length: int, random: Generator) -> NDArray[np.float64]:
    """Harmonics of the mains, or of any other steady pitch."""
    pitch = random.choice([50, 60, 100, 120, random.uniform(80, 500)])
    harmonics = np.arange(1, 2 + random.integers(min(24, int(3400 / pitch))))[:, None]
    phases = 2 * np.pi * pitch / PHONE_RATE * harmonics * np.arange(length)
    return np.asarray((np.sin(phases) / harmonics ** random.uniform(0, 1.5)).sum(axis=0))
