"""Reference patterns, stored end to end."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digitline.arrays import Floats, Ints
from digitline.errors import ModelError


@dataclass(frozen=True, eq=False)
class Templates:
    """Template i is `vectors[bounds[i]:bounds[i + 1]]` and stands for `words[i]`."""

    words: tuple[str, ...]
    bounds: Ints
    vectors: Floats  # [frame, feature]
    silence: Floats  # [frame, feature]: kinds of background, each a single frame; may be empty

    def __post_init__(self) -> None:
        if self.vectors.ndim != 2 or self.silence.shape[1:] != self.vectors.shape[1:]:
            raise ModelError("template and silence frames must be tables of one width")
        if not self.words or self.bounds.shape != (len(self.words) + 1,):
            raise ModelError("there must be at least one template, and a word for each")
        in_order = self.bounds[0] == 0 and (self.bounds[1:] > self.bounds[:-1]).all()
        if not in_order or self.bounds[-1] != len(self.vectors):
            raise ModelError("template bounds do not fit the template frames")

    @staticmethod
    def of(patterns: Iterable[tuple[str, Floats]], silence: Floats) -> "Templates":
        """Pack (word, frames) pairs."""
        pairs = list(patterns)
        if not pairs:
            raise ModelError("there must be at least one template")
        return Templates(
            tuple(word for word, _ in pairs),
            np.cumsum([0, *(len(frames) for _, frames in pairs)], dtype=np.int32),
            np.concatenate([frames for _, frames in pairs], dtype=np.float32),
            np.ascontiguousarray(silence, np.float32),
        )

    @cached_property
    def vocabulary(self) -> tuple[str, ...]:
        """The distinct words, in order of first appearance."""
        return tuple(dict.fromkeys(self.words))

    def __len__(self) -> int:
        return len(self.words)

    def __getitem__(self, index: int) -> Floats:
        return self.vectors[self.bounds[index] : self.bounds[index + 1]]

    def patterns(self) -> list[tuple[str, Floats]]:
        """The (word, frames) pairs that `of` takes."""
        return [(word, self[index]) for index, word in enumerate(self.words)]
