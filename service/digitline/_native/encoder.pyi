from collections.abc import Iterable

from digitline.arrays import Floats

def log_powers(samples: Floats, hop: int, waves: Floats, filters: Floats) -> Floats: ...

class Transformer:
    def __init__(
        self, layers: Iterable[tuple[Floats, Floats]], gains: Floats, positions: Floats
    ) -> None: ...
    def encode(self, bands: Floats) -> Floats: ...
