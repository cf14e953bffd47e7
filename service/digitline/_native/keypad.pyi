from digitline.arrays import Floats

KEYS: str

class Detector:
    def __init__(self, rate: int) -> None: ...
    def push(
        self, samples: Floats
    ) -> tuple[list[tuple[str, bool, int, int]], list[tuple[str, int, int, int]]]: ...
