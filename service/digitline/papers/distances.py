"""Local distances between frames of band levels in dB."""

from dataclasses import dataclass

import numpy as np

from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.model.parts import Distance, FrontEnd
from digitline.model.settings import check_range
from digitline.papers.filterbank import FilterBank
from digitline.search.norm import Norm

# Dautrich, Rabiner and Martin's figure 5: the weight of a frame or channel, by dB below the peak.
_WEIGHTING = ((-40.0, -20.0), (0.01, 1.0))


@dataclass(frozen=True)
class SquaredEuclidean(Distance):
    """d = sum of (T - R)^2"""

    kind = "euclidean"

    def check(self, front_end: FrontEnd) -> None:
        _need_bands(self, front_end)

    def bind(self, references: Floats) -> Norm:
        weights = np.ones((1, references.shape[1]), np.float32)
        return Norm(references, lambda _: weights, 2)


@dataclass(frozen=True)
class Lp(Distance):
    """d = (sum of (W |T - R|)^p / sum of W^p)^(1/p), Dautrich, Rabiner and Martin's equation 23.

    The last three settings need a filter bank that keeps the level.
    """

    kind = "lp"

    power: float = 1.0
    level_weight: float | None = None  # the level's W; None treats every number as a channel
    frequency_weighting: bool = False  # weak channels of the input count for less
    time_weighting: bool = False  # and so do weak frames: equation 22, less its constant divisor

    def __post_init__(self) -> None:
        check_range("power", self.power, 0.25, 4)
        check_range("level_weight", self.level_weight or 0, 0, 100)

    @property
    def _weighted(self) -> bool:
        return self.frequency_weighting or self.time_weighting

    def check(self, front_end: FrontEnd) -> None:
        _need_bands(self, front_end)
        if self._weighted:
            _need_level("weighting by energy", front_end, of_channels=True)
        elif self.level_weight is not None:
            _need_level("level_weight", front_end, of_channels=False)

    def bind(self, references: Floats) -> Norm:
        if self._weighted:
            return Norm(references, self._weigh, self.power, root=True)
        weights = self._weigh(np.zeros((1, references.shape[1]), np.float32))
        return Norm(references, lambda _: weights, self.power, root=True)

    def _weigh(self, vectors: Floats) -> Floats:
        """Each input frame's W^p / sum of W^p."""
        weights = np.ones(vectors.shape)
        if self._weighted or self.level_weight is not None:
            weights[:, -1] = self.level_weight or 0
        channels_db = vectors[:, :-1] + vectors[:, -1:]
        if self.frequency_weighting:
            weights[:, :-1] = np.interp(channels_db, *_WEIGHTING)
        weights **= self.power
        weights /= weights.sum(axis=1, keepdims=True)
        if self.time_weighting:
            energy_db = 10 * np.log10((10 ** (np.clip(channels_db, -100, 100) / 10)).sum(axis=1))
            weights *= np.interp(energy_db, *_WEIGHTING)[:, None] ** self.power
        return weights.astype(np.float32)


@dataclass(frozen=True)
class SilvermanDixon(Distance):
    """d = mean of |T - R - f(|y|) y|, where y = mean T - mean R and f(y) = 1 - y / level_range.

    A small difference in level is forgiven, and a large one is not. The scan's equation 24 lacks
    the factor y, without which nothing would subtract the means as its text says.
    """

    kind = "silverman-dixon"

    level_range: float = 50.0  # dB: the paper's y max, which is T*

    def __post_init__(self) -> None:
        check_range("level_range", self.level_range, 1, 1000)

    def check(self, front_end: FrontEnd) -> None:
        _need_level("the silverman-dixon distance", front_end, of_channels=True)
        if isinstance(front_end, FilterBank) and front_end.normalisation != "average":
            raise ModelError("the silverman-dixon distance needs front_end.normalisation=average")

    def bind(self, references: Floats) -> Norm:
        weights = np.ones((1, references.shape[1]), np.float32)
        weights[0, -1] = 0
        weights /= max(weights.sum(), 1)
        return Norm(references, lambda _: weights, 1, level_range=self.level_range)


def _need_bands(distance: Distance, front_end: FrontEnd) -> None:
    if front_end.kind not in ("mel", "filterbank"):
        raise ModelError(
            f"the {distance.kind} distance compares levels in dB, which the front ends mel and "
            f"filterbank give and {front_end.kind} does not"
        )


def _need_level(what: str, front_end: FrontEnd, *, of_channels: bool) -> None:
    if not isinstance(front_end, FilterBank) or not front_end.keep_level:
        raise ModelError(f"{what} needs a filterbank front end with keep_level=true")
    if of_channels and (front_end.components or front_end.normalisation == "none"):
        raise ModelError(f"{what} needs normalised channels, with no principal components")
