"""A model whose words are ramps, so that the right answer is plain without any audio."""

import numpy as np

from digitline.features.lpc import Lpc
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.model.parts import Distance
from digitline.model.settings import SearchSettings
from digitline.model.templates import Templates
from digitline.model.tuning import UelmSettings

LENGTH = 16  # frames in a word, and in a pause
HEIGHTS = {"one": 3, "two": 6, "three": 9, "four": 12}


class Squares(Distance):
    def bind(self, references):
        return lambda vectors: np.square(vectors[:, None] - references).sum(axis=2)


def ramp(word, length=LENGTH, shift=0.0):
    """A word's frames; "_" is a pause."""
    if word == "_":
        return np.zeros((length, 2), np.float32)
    rise = np.linspace(4, 12, length)
    return np.column_stack([np.full(length, HEIGHTS[word] + shift), rise]).astype(np.float32)


def frames_of(text, length=LENGTH):
    vectors = np.concatenate([ramp(word, length) for word in text.split()])
    return Frames(vectors, vectors.any(axis=1))


def toy_model(shifts=None, same_shape=False):
    """`shifts` gives each word's templates, by how far they lie from the word, or from "one"."""
    shifts = shifts or {"one": [0], "two": [0], "three": [0]}
    patterns = [
        (word, ramp("one" if same_shape else word, shift=shift))
        for word, own in shifts.items()
        for shift in own
    ]
    return Model(
        "ramps",
        Lpc(order=1),
        Squares(),
        Templates.of(patterns, ramp("_", 1)),
        search=SearchSettings(word_cost=1),
        uelm=UelmSettings(cut_back=4),
    )


def words_of(hypothesis):
    return " ".join(span.word for span in hypothesis.spans)
