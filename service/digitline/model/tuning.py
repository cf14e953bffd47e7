"""A model's settings for UELM and post-correction. Costs are in the units of its local distance."""

from dataclasses import dataclass, field

import numpy as np

from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.model.settings import check_range

CORRECTIONS = ("none", "dtw", "voicing", "both")


@dataclass(frozen=True)
class UelmSettings:
    """Rabiner and Schmidt's parameters, in frames.

    Their epsilon 8, cut_back 12, iskp 3 and ntry 4 suit templates of words said alone. Templates
    cut from strings need almost no overlap.
    """

    epsilon: int = 4  # the warp searches this far each side of its local minimum
    cut_back: int = 1  # a word may start this far before the end of the one before
    iskp: int = 2  # from one starting point to the next
    ntry: int = 2  # starting points
    knn: int = 2  # a word's distance is the mean of this many of its best templates
    candidates: int = 25  # strings kept
    branches: int = 4  # words tried after each partial string
    beam: float = 2.0  # partial strings this many word costs behind the best are dropped
    slope_cost: float = 0.0  # for a step off the diagonal
    extra_word_cost: float = 0.0  # on top of the search settings' word costs

    def __post_init__(self) -> None:
        for name in ("epsilon", "iskp", "knn", "candidates", "branches"):
            check_range(name, getattr(self, name), 1, 100)
        check_range("cut_back", self.cut_back, 0, 100)
        check_range("ntry", self.ntry, 1, 32)
        check_range("beam", self.beam, 0, 1e9)
        check_range("slope_cost", self.slope_cost, 0, 1e9)
        check_range("extra_word_cost", self.extra_word_cost, -1e9, 1e9)


def _no_frames() -> Floats:
    return np.zeros((0, 0), np.float32)


@dataclass(frozen=True, eq=False)
class CorrectionSettings:
    """Post-correction of a decoder's candidate strings."""

    method: str = "none"  # used unless the options name another
    candidates: int = 8  # strings that get a second score
    voiced: Floats = field(default_factory=_no_frames)  # [frame, feature]: typical voiced frames
    unvoiced: Floats = field(default_factory=_no_frames)
    voicing_threshold: float = 6.0  # the paper's W: contours this close count as the same
    voicing_weight: float = 0.1  # cost of each unit of contour distance above that

    def __post_init__(self) -> None:
        if self.method not in CORRECTIONS:
            raise ModelError(
                f"the post-correction {self.method!r} is not one of {', '.join(CORRECTIONS)}"
            )
        if self.voiced.ndim != 2 or self.unvoiced.shape[1:] != self.voiced.shape[1:]:
            raise ModelError("voiced and unvoiced frames must be tables of one width")
        check_range("voiced and unvoiced frames", len(self.voiced) + len(self.unvoiced), 0, 4096)
        check_range("candidates", self.candidates, 1, 100)
        check_range("voicing_threshold", self.voicing_threshold, 0, 1e9)
        check_range("voicing_weight", self.voicing_weight, 0, 1e9)
