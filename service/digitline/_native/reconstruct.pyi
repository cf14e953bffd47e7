from digitline.arrays import Floats

def reconstruction_error(
    segment: Floats, dictionary: Floats, iterations: int, sparsity: float, warp_sparsity: float
) -> float: ...
