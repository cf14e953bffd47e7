"""Augmented speech as the encoder hears it. Encoding is slow, so it is done once and kept."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from digitline.arrays import Bytes, Floats, Ints
from digitline.audio.resample import resample
from digitline.features import encoder, head
from digitline.features.learned import SILENCE_CLASS
from digitline.features.lpc import Lpc
from digitline.training.learned.augment import Augmenter, stretched
from digitline.training.learned.recordings import Clip, save_private
from digitline.training.learned.script import Script

THREADS = min(os.cpu_count() or 1, 8)
_LONGEST = 20.0  # s of one example
_PIECE = 2.0  # s; a longer example is cut at a pause, so that a batch holds many voices
_GRID = 0.06  # s, on which the frames of both passes begin together
_TO_MEASURE = 24  # examples, for the mean and deviation of the encoder's output


class Encoded(NamedTuple):
    """Speech for both passes; segment i has `classes[i]` until `ends[i]` seconds."""

    features: Bytes  # the head's
    lags: Floats  # the first pass's autocorrelations
    ends: NDArray[np.float64]
    classes: Ints


class Source(NamedTuple):
    """An endless supply of augmented speech at the encoder's rate."""

    script: Script
    augmenter: Augmenter

    def draw(self, random: Generator) -> Clip:
        """The next example, at a new tempo."""
        clip, _, stretch, _ = self.script.draw(random)
        stretch *= np.exp(random.normal(0.03, 0.15))
        if len(clip.samples) * stretch > _LONGEST * encoder.RATE:
            return self.draw(random)
        if abs(stretch - 1) > 0.1:
            clip = stretched(clip, stretch)
        samples = self.augmenter.apply(clip, random)
        return Clip(samples, clip.ends * (len(samples) / len(clip.samples)), clip.classes)

    def standard(self, random: Generator) -> tuple[Floats, Floats]:
        """The mean and the deviation of each of the encoder's outputs."""
        encode = encoder.load_encoder().encode
        outputs = np.concatenate([encode(self.draw(random).samples) for _ in range(_TO_MEASURE)])
        return outputs.mean(axis=0), outputs.std(axis=0) + np.float32(1e-3)


class Archive(NamedTuple):
    """Numbered shards of encoded speech, in files that start with `prefix`."""

    prefix: Path
    seed: int
    seconds: float  # in a shard
    standard: tuple[Floats, Floats]
    lpc: Lpc

    def shards(self, source: Source, numbers: range) -> Iterator[list[Encoded]]:
        """Each shard's pieces. Those not yet on disk are made, each from a seed of its own."""
        pool = ThreadPoolExecutor(THREADS)
        try:
            yield from pool.map(lambda number: self._shard(source, number), numbers)
        finally:
            pool.shutdown(cancel_futures=True)

    def _shard(self, source: Source, number: int) -> list[Encoded]:
        path = self.prefix.with_name(f"{self.prefix.name}-{number}.npz")
        if not path.exists():
            random = np.random.default_rng([self.seed, 1 << 40, number])
            pieces: list[Encoded] = []
            while sum([len(piece.features) for piece in pieces]) * head.PERIOD < self.seconds:
                pieces += self._pieces(source.draw(random))
            columns = dict(zip(Encoded._fields, zip(*pieces, strict=True), strict=True))
            sizes = np.array([[len(part) for part in piece] for piece in pieces])
            save_private(path, sizes=sizes, **{n: np.concatenate(c) for n, c in columns.items()})
        with np.load(path) as stored:
            cuts = stored["sizes"].cumsum(axis=0)[:-1].T
            parts = [np.split(stored[n], at) for n, at in zip(Encoded._fields, cuts, strict=True)]
        return [Encoded(*piece) for piece in zip(*parts, strict=True)]

    def _pieces(self, clip: Clip) -> Iterator[Encoded]:
        encoded = encoder.load_encoder().encode(clip.samples)
        features = head.features(clip.samples, encoded, *self.standard)
        lags = self.lpc.autocorrelations(resample(clip.samples, encoder.RATE, self.lpc.rate))
        ends = clip.ends / encoder.RATE
        for (first, start), (last, end) in pairwise(_cuts(ends, clip.classes)):
            yield Encoded(
                features[round(start / head.PERIOD) : round(end / head.PERIOD)],
                lags[round(start / self.lpc.period) : round(end / self.lpc.period)],
                np.minimum(ends[first : last + 1], end) - start,
                clip.classes[first : last + 1],
            )


def _cuts(ends: NDArray[np.float64], classes: Ints) -> list[tuple[int, float]]:
    """Where pieces begin and end: a segment, and a time within it."""
    cuts = [(0, 0.0)]
    for segment in np.flatnonzero(classes[1:] == SILENCE_CLASS) + 1:
        start, end = ends[segment - 1 : segment + 1]
        time = round((start + end) / 2 / _GRID) * _GRID
        if start < time < end and cuts[-1][1] + _PIECE < time < ends[-1] - _PIECE / 2:
            cuts.append((int(segment), time))
    return [*cuts, (len(ends) - 1, float(ends[-1]) + _GRID)]
