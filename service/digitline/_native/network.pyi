from collections.abc import Sequence

from digitline.arrays import Bytes, Floats
from digitline.model.layers import Layer

class Weights:
    def __init__(self, layers: Sequence[Layer]) -> None: ...

class Network:
    def __init__(self, weights: Weights) -> None: ...
    def push(self, features: Bytes, hidden: Bytes | None = None) -> Floats: ...
