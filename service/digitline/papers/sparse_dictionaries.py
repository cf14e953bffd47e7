"""Half-word exemplars in dictionaries by class and length, and how well they explain a segment.

Class 2w is the first half of word w of the vocabulary, and class 2w + 1 its second half.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from digitline._native.reconstruct import reconstruction_error
from digitline.arrays import Floats, Ints
from digitline.errors import OptionError
from digitline.model.exemplars import Exemplars
from digitline.model.templates import Templates

_MAX_NUMBERS = 1 << 27  # in all the dictionaries: a gigabyte with their logs
_MAX_WORDS = 200
_LOUDNESS_POWER = 3  # weighs a frame's mean, so that the cut falls in the loudest vowel


class _Shelf(NamedTuple):
    """Every class's exemplars of one length."""

    classes: Ints
    firsts: Ints  # the row where each of those classes begins
    logs: Floats  # [exemplar, cell]: of the exemplar scaled to sum to 1


def positive(vectors: Floats) -> Floats:
    """Frames within bounds that keep every log and quotient finite."""
    return np.asarray(np.clip(vectors, 1e-9, 1e9), np.float32)


def halves(pattern: Floats, shortest: int) -> tuple[Floats, Floats]:
    """A word cut where half its loudness has passed, a place that its speakers agree on."""
    loudness = np.cumsum(pattern.mean(axis=1, dtype=np.float64) ** _LOUDNESS_POWER)
    margin = min(shortest, len(pattern) // 2)
    cut = min(max(int(np.searchsorted(loudness, loudness[-1] / 2)), margin), len(pattern) - margin)
    return pattern[: max(cut, 1)], pattern[cut:]


class Dictionaries:
    """Built once for a model and shared by its streams."""

    def __init__(self, templates: Templates, settings: Exemplars) -> None:
        self._settings = settings
        self.classes = 2 * len(templates.vocabulary)
        exemplars: list[list[Floats]] = [[] for _ in range(self.classes)]
        first_class = {word: 2 * index for index, word in enumerate(templates.vocabulary)}
        for word, pattern in templates.patterns():
            for half, frames in enumerate(halves(positive(pattern), settings.shortest)):
                exemplars[first_class[word] + half].append(frames)

        lengths = range(settings.shortest, settings.longest + 1)
        borrowed = self.classes * settings.fill * sum(lengths) * templates.vectors.shape[1]
        if self.classes > 2 * _MAX_WORDS or borrowed + templates.vectors.size > _MAX_NUMBERS:
            raise OptionError("the model has too many words or exemplars for the sparse decoder")

        self._exemplars: dict[tuple[int, int], Floats] = {}  # [exemplar, frame, band]
        for kind, members in enumerate(exemplars):
            own = np.array([len(frames) for frames in members])
            for length in lengths:
                if chosen := [members[index] for index in self._nearest(own, length)]:
                    resized = [_resizer(len(frames), length) @ frames for frames in chosen]
                    self._exemplars[kind, length] = _unit(np.array(resized))
        self._shelves = {length: shelf for length in lengths if (shelf := self._shelf(length))}
        self._silence = _unit(positive(templates.silence)[:, None])

    def __len__(self) -> int:
        return len(self._exemplars)

    def nearest_errors(self, frames: Floats) -> Floats:
        """[end frame, length, class]: each segment's error from its nearest single exemplar.

        With y and s both scaled to sum to 1, the divergence is y . log y - y . log s, so one
        matrix product screens all the segments of a length.
        """
        count, bands = frames.shape
        errors = np.full((count + 1, self._settings.longest + 1, self.classes), np.inf, np.float32)
        for length, shelf in self._shelves.items():
            if length > count:
                break
            segments = sliding_window_view(frames.ravel(), length * bands)[::bands]
            segments = segments / segments.sum(axis=1, keepdims=True)
            fits = np.maximum.reduceat(shelf.logs @ segments.T, shelf.firsts)
            own = np.einsum("sc,sc->s", segments, np.log(segments))
            errors[length:, length, shelf.classes] = (own - fits).T
        return errors

    def error(self, segment: Floats, kind: int) -> float:
        """The least reconstruction error among the class's dictionaries that the warp reaches."""
        reach = int(self._settings.warping)
        lengths = range(len(segment) - reach, len(segment) + reach + 1)
        dictionaries = (self._exemplars.get((kind, length)) for length in lengths)
        return min(self._reconstruct(segment, found) for found in dictionaries if found is not None)

    def silence_errors(self, frames: Floats) -> Floats:
        """Each frame's error from the silence exemplars, which are one frame long."""
        if not len(self._silence):
            return np.zeros(len(frames), np.float32)
        return np.array([self._reconstruct(one, self._silence) for one in frames[:, None]], "f4")

    def _reconstruct(self, segment: Floats, dictionary: Floats) -> float:
        settings = self._settings
        return reconstruction_error(
            segment, dictionary, settings.iterations, settings.sparsity, settings.warp_sparsity
        )

    def _nearest(self, own: Ints, length: int) -> list[int]:
        """All the exemplars of a length, and enough of nearby lengths to fill its dictionary."""
        ratios = np.maximum(own / length, length / own)
        count = max(self._settings.fill, np.count_nonzero(own == length))
        nearest = np.argsort(ratios, kind="stable")[:count]
        return list(nearest[ratios[nearest] <= self._settings.stretch])

    def _shelf(self, length: int) -> _Shelf | None:
        classes = [kind for kind in range(self.classes) if (kind, length) in self._exemplars]
        if not classes:
            return None
        dictionaries = [self._exemplars[kind, length] for kind in classes]
        firsts = np.cumsum([0, *map(len, dictionaries[:-1])], dtype=np.int32)
        cells = np.concatenate(dictionaries).reshape(-1, dictionaries[0][0].size)
        logs = np.log(cells / cells.sum(axis=1, keepdims=True))
        return _Shelf(np.array(classes, np.int32), firsts, logs)


@lru_cache(maxsize=4096)
def _resizer(frames: int, length: int) -> Floats:
    """[length, frames]: linear interpolation, widened when shrinking so that no frame is lost."""
    step = frames / length
    places = np.clip((np.arange(length) + 0.5) * step - 0.5, 0, frames - 1)
    weights = np.maximum(0, 1 - np.abs(places[:, None] - np.arange(frames)) / max(1, step))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


def _unit(exemplars: Floats) -> Floats:
    norms = np.sqrt(np.square(exemplars).sum(axis=(1, 2), keepdims=True))
    return np.ascontiguousarray(exemplars / norms, np.float32)
