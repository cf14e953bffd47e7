import numpy as np
from numpy.typing import NDArray

from digitline.arrays import Floats

BANK_CHANNELS: int

def spectrum_bands(samples: Floats, hop: int, window: Floats, weights: Floats) -> Floats: ...
def bank_envelopes(
    samples: Floats,
    hop: int,
    taps: Floats,
    low_pass: NDArray[np.float64],
    state: NDArray[np.float64],
) -> Floats: ...
