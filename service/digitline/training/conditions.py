"""The ways a training recording is heard. Each gives its own copy of the recording's words."""

from collections.abc import Callable

import numpy as np

from digitline.arrays import Floats
from digitline.evaluation.channel import add_noise, phone_line

# (samples, rate, random) -> (samples, rate). It may change the speed, evenly.
Condition = Callable[[Floats, int, np.random.Generator], tuple[Floats, int]]


def unchanged(samples: Floats, rate: int, random: np.random.Generator) -> tuple[Floats, int]:
    """As recorded."""
    return samples, rate


def standard_line(samples: Floats, rate: int, random: np.random.Generator) -> tuple[Floats, int]:
    """Through the phone line that `evaluate` uses."""
    return phone_line(samples, rate)


def varied_line(samples: Floats, rate: int, random: np.random.Generator) -> tuple[Floats, int]:
    """A somewhat larger or smaller speaker, faint hiss, and a line with other band edges."""
    played_at = 100 * round(rate * random.uniform(0.92, 1.08) / 100)
    hiss = random.standard_normal(len(samples), np.float32)
    noisy = add_noise(samples, hiss, random.uniform(25, 50))
    band = (float(random.choice([200, 250, 300, 350])), float(random.choice([3200, 3400, 3600])))
    return phone_line(noisy, played_at, band=band, order=int(random.choice([1, 2, 4, 8])))


CONDITIONS: tuple[Condition, ...] = (unchanged, standard_line, varied_line)
