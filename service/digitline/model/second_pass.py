"""What a model holds for its second pass. The encoder's own weights are a dependency."""

from dataclasses import dataclass
from functools import cached_property

from digitline._native.network import Weights
from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.model.layers import Layer, pack
from digitline.model.settings import Calibration, SearchSettings, check_range

ENCODER_WIDTH = 512  # numbers in one of the encoder's outputs
FEATURES = ENCODER_WIDTH // 2 + 4  # half an output, the frame's level, padding, and 127


@dataclass(frozen=True, eq=False)
class Head:
    """A network from the encoder's standardised output to the first pass's classes."""

    mean: Floats
    deviation: Floats
    layers: tuple[Layer, ...]
    look_ahead: int  # frames by which the network's output trails its input

    def __post_init__(self) -> None:
        _ = self.weights  # packing the layers checks their shapes
        fits = self.mean.shape == self.deviation.shape == (ENCODER_WIDTH,)
        # Beyond these, standardising the encoder's output could overflow.
        fits = fits and self.deviation.min() > 1e-6 and abs(self.mean).max() < 1e6
        if not fits or self.layers[0].weights.shape[2] != 2 * FEATURES:
            raise ModelError("the second pass's head does not fit the encoder")

    @cached_property
    def weights(self) -> Weights:
        """The layers as the kernel takes them."""
        return pack(self.layers, self.look_ahead)

    @property
    def width(self) -> int:
        """Classes in a frame."""
        return len(self.layers[-1].weights) // 2


@dataclass(frozen=True, eq=False)
class SecondPassModel:
    """The model's templates are searched again, on the head's frames and with these costs."""

    head: Head
    search: SearchSettings
    calibration: Calibration
    first_pass_weight: float = 0.0  # the first pass's share of each frame's log posteriors

    def __post_init__(self) -> None:
        check_range("first_pass_weight", self.first_pass_weight, 0, 1)
