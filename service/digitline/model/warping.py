"""A model's settings for whole-word matching, which the decoder `isolated` does."""

from dataclasses import dataclass
from typing import Literal

from digitline.errors import ModelError
from digitline.model.settings import check_range


@dataclass(frozen=True)
class WarpSettings:
    """The choices that Waibel and Yegnanarayana, and Dautrich and others, compare. In frames."""

    pattern: Literal["itakura", "symmetric", "asymmetric"] = "itakura"  # the last two: Sakoe-Chiba
    window: int | None = None  # how far a path may stray from the diagonal
    boundary: int = 1  # Waibel's method: 1 fixed; 2, 3 free in both words; 4, 5 in the reference
    open_begin: int = 0  # Dautrich's opened endpoints: frames that either word may leave out
    open_end: int = 0
    region: Literal["square", "line"] = "square"  # on a line, only one of the two words may
    length: int | None = None  # normalise-and-warp: stretch both words to this length first

    def __post_init__(self) -> None:
        check_range("window", self.window or 0, 0, 10_000)
        check_range("boundary", self.boundary, 1, 5)
        check_range("open_begin", self.open_begin, 0, 100)
        check_range("open_end", self.open_end, 0, 100)
        if self.length is not None:
            check_range("length", self.length, 2, 500)
        if self.boundary != 1 and (self.open_begin or self.open_end):
            raise ModelError("boundary and open_begin or open_end both free the ends: choose one")
