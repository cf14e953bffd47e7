"""Moves the labels of a corpus to where a network hears its words."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from rich.progress import track

from digitline.arrays import Floats
from digitline.features import encoder, head
from digitline.features.learned import Learned
from digitline.model.second_pass import Head
from digitline.training.learned import lexicon
from digitline.training.learned.assemble import BACK_OFF
from digitline.training.learned.console import console
from digitline.training.learned.encoded import THREADS
from digitline.training.learned.paths import realign
from digitline.training.learned.recordings import RATE, Recording, Unit, save_private
from digitline.training.learned.splicing import is_prose

_TWIN_WEIGHT = 0.1


def _references() -> Floats:
    """A network leans toward the states of the words that it knows, so any twin of a class fits."""
    return np.maximum(lexicon.references(BACK_OFF), lexicon.twins() * np.float32(_TWIN_WEIGHT))


def by_first_pass(recordings: Sequence[Recording], front_end: Learned) -> set[Recording]:
    """Returns those that cannot be aligned, which stay as they were."""
    references, failed = _references(), set()
    for recording in track([r for r in recordings if r.words], "Aligning", console=console):
        posteriors = front_end.analyse(recording.samples(), RATE).vectors
        if not realign(recording, posteriors, front_end.period, references):
            failed.add(recording)
    return failed


def suits_second_pass(recording: Recording) -> bool:
    """Prose that came with phone times is left to the first pass, which is thirty times quicker."""
    fits = len(recording.pcm) <= encoder.LONGEST * RATE
    return bool(recording.words) and fits and not (recording.is_aligned and is_prose(recording))


def by_second_pass(recordings: Sequence[Recording], aligner: Head, cache: Path) -> None:
    """Align them, and keep the result for `restore`."""
    references = _references()

    def align(recording: Recording) -> None:
        posteriors = head.classify(aligner, head.hear(aligner, recording.samples()))
        realign(recording, posteriors, head.PERIOD, references)

    pool = ThreadPoolExecutor(THREADS)
    try:
        list(track(pool.map(align, recordings), "Aligning", len(recordings), console=console))
    finally:
        pool.shutdown(cancel_futures=True)
    rows = [(r.bounds.tolist(), r.classes.tolist(), r.words, r.phones) for r in recordings]
    save_private(cache, rows=np.frombuffer(json.dumps(rows).encode(), np.uint8))


def restore(recordings: Sequence[Recording], cache: Path) -> None:
    """Give the recordings the labels that `by_second_pass` found for them."""
    with np.load(cache) as stored:
        rows = json.loads(stored["rows"].tobytes())
    for recording, (bounds, classes, words, phones) in zip(recordings, rows, strict=True):
        recording.bounds, recording.classes = np.array(bounds), np.array(classes, np.int32)
        recording.words = [Unit(*word) for word in words]
        recording.phones = [Unit(*phone) for phone in phones]
