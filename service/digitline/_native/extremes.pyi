import numpy as np
from numpy.typing import ArrayLike, NDArray

from digitline.arrays import Floats

def window_extremes(
    values: Floats, levels: Floats, starts: ArrayLike, stops: ArrayLike
) -> tuple[Floats, NDArray[np.intp]]: ...
