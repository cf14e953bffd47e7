from collections.abc import Iterable

from digitline.arrays import Floats, Ints
from digitline.search.step_patterns import Step

class RegionWarper:
    def __init__(
        self, steps: Iterable[Step], symmetric: bool, radius: int, follows: bool
    ) -> None: ...
    def search(self, table: Floats, bounds: Ints, centres: Ints) -> tuple[Floats, Ints, Ints]: ...
