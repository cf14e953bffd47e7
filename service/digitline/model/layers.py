"""A network's integer layers, as a model stores them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from digitline._native.network import Weights
from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.model.settings import check_range


@dataclass(frozen=True, eq=False)
class Layer:
    """relu(scale * sum(weights * x) + bias) + carry * x[carry_tap], over earlier steps x."""

    weights: NDArray[np.int8]  # [output, tap, input], oldest tap first
    scale: Floats
    bias: Floats
    carry: Floats
    dilation: int = 1
    carry_tap: int = -1  # -1 for no residual connection


def pack(layers: Sequence[Layer], look_ahead: int) -> Weights:
    """The layers as the kernel takes them. Raises ModelError if they make no network."""
    check_range("look_ahead", look_ahead, 0, 100)
    if look_ahead % 2:
        raise ModelError("look_ahead must be a whole number of steps, of two frames each")
    try:
        return Weights(layers)
    except (ValueError, OverflowError) as error:
        raise ModelError(str(error)) from None
