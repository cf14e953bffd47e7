"""Examples as the network takes them: one long run of frames, with zeros between clips."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from digitline._native.lpc import Envelope
from digitline.arrays import Bytes, Floats, Ints
from digitline.features import head
from digitline.features.learned import BANDS, envelope_cosines
from digitline.features.lpc import Lpc
from digitline.model.second_pass import Head
from digitline.training.learned.augment import Augmenter
from digitline.training.learned.encoded import Encoded
from digitline.training.learned.lexicon import PLAIN_CLASSES
from digitline.training.learned.script import Script
from digitline.training.learned.splicing import pick

UNLABELLED = -100
_MOST_EXTRA_ZEROS = 40  # frames between lessons; a real stream starts after endless zeros
_TAUGHT_SHARE = 0.3  # of the first pass's lessons; the encoder is too slow to hear them all


class Lesson(NamedTuple):
    """An augmented example's features; segment i has `classes[i]` until frame `ends[i]`."""

    features: Bytes
    ends: NDArray[np.float64]
    classes: Ints
    taught: Floats | None = None  # the second pass's posteriors [frame, class] for the same audio


Lessons = Callable[[Generator], Lesson]


class Batch(NamedTuple):
    """Features [frame, feature], each frame's class, and each lesson with its first frame."""

    features: Bytes
    labels: NDArray[np.int64]
    lessons: list[tuple[int, Lesson]]


class Teacher(NamedTuple):
    """A trained head, and speech that it can hear again without the encoder."""

    head: Head
    pieces: Sequence[Encoded]


class HeadLessons:
    """Lessons from encoded speech."""

    def __init__(self, pieces: Sequence[Encoded]) -> None:
        self._pieces = pieces

    def __call__(self, random: Generator) -> Lesson:
        piece = pick(self._pieces, random)
        features = piece.features[: len(piece.features) // 2 * 2]
        ends = _make_room(piece.ends / head.PERIOD, piece.classes, len(features))
        return Lesson(features, ends, piece.classes)


class FirstPassLessons:
    """Lessons from a script, and some from a teacher's speech, at a tempo that wanders."""

    def __init__(
        self, script: Script, augmenter: Augmenter, lpc: Lpc, teacher: Teacher | None
    ) -> None:
        self._script, self._augmenter, self._lpc, self._teacher = script, augmenter, lpc, teacher
        self._cosines = _vocal_tracts(lpc)

    def __call__(self, random: Generator) -> Lesson:
        period = self._lpc.period
        if self._teacher and random.random() < _TAUGHT_SHARE:
            piece = pick(self._teacher.pieces, random)
            lesson, sources = self._vary(piece.lags, piece.ends / period, piece.classes, 1, random)
            posteriors = head.classify(self._teacher.head, piece.features)
            nearest = (sources * (period / head.PERIOD)).astype(int)
            return lesson._replace(taught=posteriors.take(nearest, axis=0, mode="clip"))
        clip, _, stretch, _ = self._script.draw(random)
        samples = self._augmenter.apply(clip, random)
        ends = clip.ends * (len(samples) / len(clip.samples) / self._lpc.rate / period)
        lags = self._lpc.autocorrelations(samples)
        return self._vary(lags, ends, clip.classes, stretch, random)[0]

    def _vary(
        self, r: Floats, ends: NDArray[np.float64], classes: Ints, stretch: float, random: Generator
    ) -> tuple[Lesson, NDArray[np.float64]]:
        """A lesson in another tempo and vocal tract, and where in `r` each frame came from."""
        stretch *= np.exp(random.normal(0, 0.15)) * pick((1, 1, 1, 1, 1, 1, 0.75, 1.4), random)
        knots = np.linspace(0, len(r), len(r) // 10 + 2)
        paces = stretch * np.exp(random.normal(0, 0.2, len(knots) - 1))
        moved = np.concatenate(([0], np.cumsum(np.diff(knots) * paces)))
        sources = np.interp(np.arange(max(2, round(moved[-1]))) + 0.5, moved, knots)
        envelope = Envelope(pick(self._cosines, random))
        features = envelope.push(r[np.minimum(sources.astype(int), len(r) - 1)])
        _mask(features, random)
        ends = _make_room(np.interp(ends, knots, moved), classes, len(features))
        return Lesson(features, ends, classes), sources


def batch(lessons: Lessons, frames: int, look_ahead: int, random: Generator) -> Batch:
    """New lessons, enough to fill that many frames."""
    drawn, filled = [], 0
    while filled < frames:
        drawn.append(lessons(random))
        filled += len(drawn[-1].features) + look_ahead + _MOST_EXTRA_ZEROS // 5
    # Short ones go last, to fill what room is left.
    drawn.sort(key=lambda lesson: len(lesson.features) < 150)
    return _pack(drawn, frames, look_ahead, random)


def _vocal_tracts(lpc: Lpc) -> list[Floats]:
    """Envelope tables with bent frequency scales, which move each formant by a few percent."""
    angles = np.arccos(envelope_cosines(lpc)[1])
    bends = np.random.default_rng(0).normal(0, 0.035, (128, 4))
    corners = [0.3, 0.9, 1.7, 2.6, np.pi]  # radians a sample
    bent = [angles * np.exp(np.interp(angles, corners, [*bend, 0])) for bend in bends]
    return [np.cos(np.outer(np.arange(lpc.order + 1), one)).astype(np.float32) for one in bent]


def _make_room(ends: NDArray[np.float64], classes: Ints, frames: int) -> NDArray[np.float64]:
    """Give each state of a number word the one frame it needs, even if it was trimmed away."""
    needed = np.cumsum(classes >= PLAIN_CLASSES.stop)
    spare = np.maximum.accumulate(ends - needed).clip(0, max(0, frames - needed[-1]))
    return np.asarray(spare + needed)


def _pack(lessons: Sequence[Lesson], frames: int, look_ahead: int, random: Generator) -> Batch:
    """As many of the lessons as fit. Each starts on a step, since a head's frames come in pairs."""
    features = np.zeros((frames, lessons[0].features.shape[1]), np.uint8)
    labels = np.full(frames, UNLABELLED)
    placed, start = [], 0
    for lesson in lessons:
        count = len(lesson.features)
        if start + count + look_ahead > frames:
            continue
        features[start : start + count] = lesson.features
        segments = np.searchsorted(lesson.ends[:-1], np.arange(count) + 0.5)
        labels[start : start + count] = lesson.classes[segments]
        placed.append((start, lesson))
        start += count + look_ahead + int(random.random() ** 4 * _MOST_EXTRA_ZEROS)
        start += start % 2
    return Batch(features, labels, placed)


def _mask(features: Bytes, random: Generator) -> None:
    """Smear out a few bands and frames."""
    if random.random() < 0.4:
        low = random.integers(-2, BANDS)
        bands = features[:, max(0, low) : min(BANDS, low + random.integers(3, 7))]
        bands[:] = bands.mean()
    if random.random() < 0.4:
        for start in random.integers(0, len(features), len(features) // 50 + 1):
            features[start : start + random.integers(2, 5)] = features[start]
