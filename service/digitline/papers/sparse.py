"""Yilmaz, Gemmeke and Van hamme's decoder: the string whose exemplars best rebuild the input."""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from digitline.arrays import Floats
from digitline.errors import ModelError, OptionError
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.model.parts import Distance, FrontEnd
from digitline.papers.root_mel import RootMel
from digitline.papers.sparse_dictionaries import Dictionaries, positive
from digitline.papers.sparse_lattice import Segment, best_strings, promising
from digitline.spans import Hypothesis, Span

_STRINGS = 16  # kept for each phrase
_RANGE = (12.0, 45.0)  # dB: the least and the most that a phrase's peak counts as above background
_dictionaries: WeakKeyDictionary[Model, Dictionaries] = WeakKeyDictionary()


@dataclass(frozen=True)
class Divergence(Distance):
    """The Kullback-Leibler divergence between frames of magnitudes, each scaled to sum to 1."""

    kind = "divergence"

    def check(self, front_end: FrontEnd) -> None:
        if not isinstance(front_end, RootMel):
            raise ModelError(
                f"the divergence compares magnitudes, which the {front_end.kind} front end does "
                "not give"
            )

    def bind(self, references: Floats) -> Callable[[Floats], Floats]:
        logs = np.ascontiguousarray(np.log(_shares(references)).T)

        def distances(vectors: Floats) -> Floats:
            shares = _shares(vectors)
            # Unlike a matrix product, this rounds alike however many frames come at once.
            fits = np.einsum("fb,br->fr", shares, logs)
            return np.asarray((shares * np.log(shares)).sum(axis=1, keepdims=True) - fits)

        return distances


def _shares(vectors: Floats) -> Floats:
    magnitudes = positive(vectors)
    return np.asarray(magnitudes / magnitudes.sum(axis=1, keepdims=True))


class Sparse:
    """Decodes a phrase once it has all been heard.

    The paper reconstructs every segment from every dictionary. Here the nearest single exemplar
    screens them first, and only those on a promising path are reconstructed.
    """

    def __init__(self, model: Model, max_length: int | None = None) -> None:
        if model.exemplars is None or not isinstance(model.front_end, RootMel):
            raise OptionError(
                "the sparse decoder adds up exemplars of mel magnitudes, and this model has none: "
                "use the model sparse, or one trained like it"
            )
        if model not in _dictionaries:
            _dictionaries[model] = Dictionaries(model.templates, model.exemplars)
        self._dictionaries, self._settings = _dictionaries[model], model.exemplars
        self._front_end, self._templates = model.front_end, model.templates
        self._parts: list[Frames] = []

    def push(self, frames: Frames) -> None:
        if len(frames):
            self._parts.append(frames)

    def guess(self) -> tuple[str, ...]:
        return ()

    def finish(self) -> list[Hypothesis]:
        parts, self._parts = self._parts, []
        if not parts:
            return [Hypothesis(0.0, ())]
        phrase = Frames.join(parts)
        frames, dictionaries = positive(phrase.vectors), self._dictionaries
        silence = dictionaries.silence_errors(frames) + self._compensation(frames, phrase)

        # An error is for each unit of input, so a segment's cost is its error times its length.
        entry = np.resize(np.array([self._settings.word_cost, 0], "f4"), dictionaries.classes)
        rough = dictionaries.nearest_errors(frames)
        rough[:, 1:] *= np.arange(1, rough.shape[1], dtype=np.float32)[:, None]
        rough += entry
        errors = {
            Segment(start, end, kind): (end - start) * dictionaries.error(frames[start:end], kind)
            for start, end, kind in promising(rough, silence, self._settings.beam)
        }
        costs = {segment: error + float(entry[segment.kind]) for segment, error in errors.items()}

        def span(first: Segment, second: Segment) -> Span:
            # A word is rebuilt from many templates, so its first stands for them all.
            word, cost = self._templates.vocabulary[first.kind // 2], errors[first] + errors[second]
            return Span(word, self._templates.words.index(word), first.start, second.end, cost)

        return [
            Hypothesis(cost, tuple(map(span, segments[0::2], segments[1::2])))
            for cost, segments in best_strings(costs, silence, _STRINGS)
        ]

    def _compensation(self, frames: Floats, phrase: Frames) -> Floats:
        """What each frame's loudness adds to its silence error.

        Errors take no account of gain, so quiet speech exemplars explain silence and loud silence
        exemplars explain speech. The paper compensates for this but does not say how.
        """
        levels = self._front_end.levels(frames)
        peak, quiet = levels.max(), levels[~phrase.speech]
        height = np.clip(peak - np.median(quiet) if len(quiet) else np.inf, *_RANGE)
        activity = np.maximum(0, 1 - (peak - levels) / height)
        return np.asarray(self._settings.loudness_cost * activity**2, np.float32)
