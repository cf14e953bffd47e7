"""Itakura's distance between LPC frames."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from digitline._native.dot import log_dots
from digitline._native.lpc import inverse_filters
from digitline.arrays import Floats
from digitline.search.decoder import Distance


@dataclass(frozen=True)
class Itakura(Distance):
    """log(r . t): the input's residual through the reference's inverse filter, over its own."""

    kind = "itakura"
    front_end_kind = "lpc"

    def bind(self, references: Floats) -> Callable[[Floats], Floats]:
        filters, _ = inverse_filters(np.ascontiguousarray(references))
        columns = np.ascontiguousarray(filters.T)
        return lambda vectors: log_dots(vectors, columns)
