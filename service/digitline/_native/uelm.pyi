from digitline.arrays import Floats, Ints

def match(
    distances: Floats,
    bounds: Ints,
    first: int,
    *,
    ntry: int,
    iskp: int,
    epsilon: int,
    repeat: int = 1,
    slope_cost: float = 0,
    open_end: bool = False,
) -> tuple[Floats, Ints, Ints]: ...
