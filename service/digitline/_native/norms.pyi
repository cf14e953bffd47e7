from digitline.arrays import Floats

SPARE_FRAMES: int

def table(
    frames: Floats, weights: Floats, columns: Floats, power: float, root: bool, level_range: float
) -> Floats: ...
