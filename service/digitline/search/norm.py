"""Weighted norms, which dynamic time warping computes only where a path needs them."""

from collections.abc import Callable

import numpy as np

from digitline._native import norms
from digitline.arrays import Floats


class Norm:
    """A weighted norm bound to its references, in the layout that the kernels share."""

    def __init__(
        self,
        references: Floats,
        weigh: Callable[[Floats], Floats],
        power: float,
        *,
        root: bool = False,
        level_range: float = 0.0,
    ) -> None:
        count, width = references.shape
        self._columns = np.zeros((width, count + norms.SPARE_FRAMES), np.float32)
        self._columns[:, :count] = references.T
        self._weigh, self._form = weigh, (power, root, level_range)

    def operands(self, vectors: Floats) -> tuple[Floats, Floats, Floats, float, bool, float]:
        """What a kernel needs to measure these input frames."""
        vectors = np.ascontiguousarray(vectors, np.float32)
        weights = np.ascontiguousarray(self._weigh(vectors), np.float32)
        return vectors, weights, self._columns, *self._form

    def __call__(self, vectors: Floats) -> Floats:
        return norms.table(*self.operands(vectors))
