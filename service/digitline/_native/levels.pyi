from collections.abc import Sequence

from digitline.arrays import Flags, Floats, Ints
from digitline.model.settings import SearchSettings

class Layout:
    def __init__(
        self,
        bounds: Ints,
        words: Ints,
        word_costs: Floats,
        settings: SearchSettings,
        talk: Sequence[bool] | None = None,
    ) -> None: ...

class LevelBuilder:
    listed_talk: bool
    def __init__(self, layout: Layout, top: int) -> None: ...
    def reset(self) -> None: ...
    def push(self, distances: Floats, speech: Flags) -> None: ...
    def guess(self) -> list[int]: ...
    def strings(
        self, most: int, level: int = -1, spread: float = ..., bare: bool = False
    ) -> list[tuple[float, tuple[tuple[int, int, int, float], ...]]]: ...
