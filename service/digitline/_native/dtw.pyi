from collections.abc import Sequence

from digitline.arrays import Floats, Ints

class Warper:
    def __init__(
        self,
        steps: Sequence[tuple[int, int, Sequence[tuple[int, int, float]], bool]],
        symmetric: bool,
        window: int,
        begin: tuple[int, int, bool],
        end: tuple[int, int, bool],
    ) -> None: ...
    def align(self, distances: Floats) -> tuple[float, float, tuple[int, int], list[int]]: ...
    def score_table(self, distances: Floats, bounds: Ints) -> tuple[Floats, int]: ...
    def score_frames(
        self,
        frames: Floats,
        weights: Floats,
        columns: Floats,
        power: float,
        root: bool,
        level_range: float,
        bounds: Ints,
    ) -> tuple[Floats, int]: ...
