"""The distance between posterior vectors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from digitline._native.dot import Surprisals
from digitline.arrays import Floats
from digitline.model.parts import Distance


@dataclass(frozen=True)
class Posterior(Distance):
    """-log(p . q): the surprise that input and reference belong to the same class."""

    kind = "posterior"
    front_end_kind = "learned"

    def bind(self, references: Floats) -> Callable[[Floats], Floats]:
        return Surprisals(np.ascontiguousarray(references))
