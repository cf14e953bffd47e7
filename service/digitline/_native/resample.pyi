from digitline.arrays import Floats

def interpolate(
    samples: Floats, filters: Floats, position: int, step: int, unit: int
) -> Floats: ...
