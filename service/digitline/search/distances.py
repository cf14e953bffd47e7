"""Local distances between frames of band levels in dB."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from digitline._native import norms
from digitline.arrays import Floats
from digitline.search.decoder import Distance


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


@dataclass(frozen=True)
class SquaredEuclidean(Distance):
    """d = sum of (T - R)^2"""

    kind: ClassVar[str] = "euclidean"

    def bind(self, references: Floats) -> Norm:
        weights = np.ones((1, references.shape[1]), np.float32)
        return Norm(references, lambda _: weights, 2)
