"""Examples as the network takes them: one long run of frames, with zeros between clips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from digitline._native.lpc import Envelope
from digitline.arrays import Bytes, Floats, Ints
from digitline.features.learned import BANDS, FEATURES, envelope_cosines
from digitline.features.lpc import Lpc
from digitline.training.learned.augment import Augmenter
from digitline.training.learned.lexicon import PLAIN_CLASSES
from digitline.training.learned.script import Script
from digitline.training.learned.splicing import pick

UNLABELLED = -100
_MOST_EXTRA_ZEROS = 40  # frames between lessons; a real stream starts after endless zeros


class Lesson(NamedTuple):
    """An augmented example's features; segment i has `classes[i]` until frame `ends[i]`."""

    features: Bytes
    ends: NDArray[np.float64]
    classes: Ints


class Batch(NamedTuple):
    """Features [frame, FEATURES], each frame's class, and each lesson with its first frame."""

    features: Bytes
    labels: NDArray[np.int64]
    lessons: list[tuple[int, Lesson]]


class Teacher:
    """Makes lessons from a script."""

    def __init__(self, script: Script, augmenter: Augmenter, lpc: Lpc) -> None:
        self._script, self._augmenter, self._lpc = script, augmenter, lpc
        self._cosines = _vocal_tracts(lpc)

    def lesson(self, random: Generator) -> Lesson:
        """A new example, at a tempo that wanders apart from its pitch."""
        clip, _, stretch, _ = self._script.draw(random)
        samples = self._augmenter.apply(clip, random)
        r = self._lpc.autocorrelations(samples)
        ends = clip.ends * (len(samples) / len(clip.samples) / self._lpc.rate / self._lpc.period)
        stretch *= np.exp(random.normal(0, 0.15)) * pick((1, 1, 1, 1, 1, 1, 0.75, 1.4), random)
        knots = np.linspace(0, len(r), len(r) // 10 + 2)
        paces = stretch * np.exp(random.normal(0, 0.2, len(knots) - 1))
        moved = np.concatenate(([0], np.cumsum(np.diff(knots) * paces)))
        sources = np.interp(np.arange(max(2, round(moved[-1]))) + 0.5, moved, knots)
        envelope = Envelope(pick(self._cosines, random))
        features = envelope.push(r[np.minimum(sources.astype(int), len(r) - 1)])
        ends = _make_room(np.interp(ends, knots, moved), clip.classes, len(features))
        return Lesson(features, ends, clip.classes)

    def batch(self, frames: int, look_ahead: int, random: Generator) -> Batch:
        """New lessons, enough to fill that many frames."""
        lessons, filled = [], 0
        while filled < frames:
            lessons.append(self.lesson(random))
            filled += len(lessons[-1].features) + look_ahead + _MOST_EXTRA_ZEROS // 5
        # Short ones go last, to fill what room is left.
        lessons.sort(key=lambda lesson: len(lesson.features) < 150)
        return _pack(lessons, frames, look_ahead, random)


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
    """As many of the lessons as fit, with a few bands and frames of each one smeared out."""
    features = np.zeros((frames, FEATURES), np.uint8)
    labels = np.full(frames, UNLABELLED)
    placed, start = [], 0
    for lesson in lessons:
        count = len(lesson.features)
        if start + count + look_ahead > frames:
            continue
        features[start : start + count] = lesson.features
        _mask(features[start : start + count], random)
        segments = np.searchsorted(lesson.ends[:-1], np.arange(count) + 0.5)
        labels[start : start + count] = lesson.classes[segments]
        placed.append((start, lesson))
        start += count + look_ahead + int(random.random() ** 4 * _MOST_EXTRA_ZEROS)
    return Batch(features, labels, placed)


def _mask(features: Bytes, random: Generator) -> None:
    if random.random() < 0.4:
        low = random.integers(-2, BANDS)
        bands = features[:, max(0, low) : min(BANDS, low + random.integers(3, 7))]
        bands[:] = bands.mean()
    if random.random() < 0.4:
        for start in random.integers(0, len(features), len(features) // 50 + 1):
            features[start : start + random.integers(2, 5)] = features[start]
