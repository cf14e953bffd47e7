"""Training speech in memory, with a class for each stretch of it."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rich.progress import track

from digitline.arrays import Floats, Ints
from digitline.audio.resample import resample
from digitline.evaluation.manifest import AlignedWord, Alignments, Utterance
from digitline.features.learned import SILENCE_CLASS
from digitline.storage import atomic_write
from digitline.training.learned import lexicon, talk
from digitline.training.learned.console import console

RATE = 8000  # enough to fill the model's band even when slowed to 0.83
_STRESSED = 0.15  # seconds; a shorter "to" or "for" is too reduced to pass for a digit
_REDUCED = ("to", "for", "a")  # as these nearly always are
_SPARE = 0.01  # of the audio
UNKNOWN = "?"  # the one phone of a word until alignment finds what it sounds like

Dictionary = Mapping[str, lexicon.Pronunciation]


class Clip(NamedTuple):
    """Samples at RATE; segment i has `classes[i]` and stops at sample `ends[i]`."""

    samples: Floats
    ends: NDArray[np.float64]
    classes: Ints


class Unit(NamedTuple):
    """A word or phone: segments `first` to `stop` - 1 of its recording."""

    name: str
    first: int
    stop: int


@dataclass(eq=False)
class Recording:
    """An utterance as segments. A silence, perhaps of no length, stands around every word."""

    utterance: Utterance
    pcm: NDArray[np.int16]
    bounds: NDArray[np.float64]  # segment i is samples bounds[i] to bounds[i + 1]
    classes: Ints
    words: list[Unit]
    phones: list[Unit]
    is_aligned: bool

    def length(self, unit: Unit) -> float:
        """Seconds."""
        return float(self.bounds[unit.stop] - self.bounds[unit.first]) / RATE

    def samples(self, start: float = 0, end: float | None = None) -> Floats:
        """Samples between two positions, at full scale 1."""
        return self.pcm[int(start) : None if end is None else int(end)] * np.float32(2**-15)

    def cut(self, first: int, stop: int, before: float = 0, after: float = 0) -> Clip:
        """Segments first to stop - 1, with up to so many seconds of the silence on each side."""
        start = max(self.bounds[first] - before * RATE, self.bounds[first - 1])
        end = min(self.bounds[stop] + after * RATE, self.bounds[stop + 1])
        samples = self.samples(start, end)
        ends = np.clip(self.bounds[first : stop + 2] - int(start), 0, len(samples))
        return Clip(samples, ends, self.classes[first - 1 : stop + 1])


def cache_path(utterances: Sequence[Utterance], work: Path) -> Path:
    """Where these utterances' decoded audio waits for a resumed run."""
    names = "".join(f"{u.path} {u.offset} {u.duration}\n" for u in utterances)
    return work / f"audio-{zlib.crc32(names.encode(errors='replace')):08x}.npz"


def load_audio(utterances: Sequence[Utterance], work: Path) -> list[NDArray[np.int16]]:
    """Each utterance at RATE and full level."""
    if not (cache := cache_path(utterances, work)).exists():
        parts = [
            _pcm(utterance) for utterance in track(utterances, "Reading audio", console=console)
        ]
        save_private(cache, pcm=np.concatenate(parts), ends=np.cumsum([len(p) for p in parts]))
    with np.load(cache) as stored:
        return np.split(stored["pcm"], stored["ends"][:-1])


def save_private(path: Path, **arrays: Any) -> None:
    """Write arrays that hold callers' speech, for their owner's eyes only."""
    with atomic_write(path, 0o600) as file:
        np.savez(file, **arrays)


def _pcm(utterance: Utterance) -> NDArray[np.int16]:
    samples, rate = utterance.read()
    samples = resample(samples - samples.mean(), rate, RATE)
    return np.asarray(np.rint(samples * (30000 / np.abs(samples).max(initial=1e-6))), np.int16)


def dictionary_of(alignments: Alignments) -> Dictionary:
    """The usual phones of each aligned word, and of the words that callers say around numbers."""
    said = Counter(
        (word.word, tuple(phone.phone for phone in word.phones))
        for words in alignments.values()
        if _has_phones(words)
        for word in words
    )
    heard = {word: lexicon.plain(list(phones)) for (word, phones), _ in said.most_common()[::-1]}
    twins = {w: lexicon.WORDS[twin] for w, twin in lexicon.HOMOPHONES.items() if w not in _REDUCED}
    return heard | twins | {word: talk.pronunciations(word)[0] for word in talk.ALL}


def label(
    utterance: Utterance,
    pcm: NDArray[np.int16],
    aligned: Sequence[AlignedWord] | None,
    dictionary: Dictionary,
) -> Recording:
    """Segments from word and phone times. Without times, they are evenly spread for now."""
    is_aligned = aligned is not None and utterance.offset is None and _has_phones(aligned)
    if aligned is None or not is_aligned:
        edges = np.linspace(0, len(pcm) / RATE, len(utterance.words) + 1)
        aligned = [
            AlignedWord(w, *t) for w, t in zip(utterance.words, pairwise(edges), strict=True)
        ]
    bounds, classes = [0.0], []
    words, phones = [], []
    for word in aligned:
        name, pronunciation = _pronounce(word, dictionary)
        bounds.append(word.start)
        classes.append(SILENCE_CLASS)
        first = len(classes)
        for (phone, states), (start, end) in zip(
            pronunciation, _phone_times(word, len(pronunciation)), strict=True
        ):
            phones.append(Unit(phone, len(classes), len(classes) + len(states)))
            bounds += [start + (end - start) * (i + 1) / len(states) for i in range(len(states))]
            classes += states
        words.append(Unit(name, first, len(classes)))
    positions = np.maximum.accumulate(np.array([*bounds, np.inf]) * RATE).clip(0, len(pcm))
    segments = np.array([*classes, SILENCE_CLASS], np.int32)
    return Recording(utterance, pcm, positions, segments, words, phones, is_aligned)


def _has_phones(words: Sequence[AlignedWord]) -> bool:
    known = set(lexicon.PHONES)
    return all(word.phones and known.issuperset(p.phone for p in word.phones) for word in words)


def _pronounce(word: AlignedWord, dictionary: Dictionary) -> tuple[str, lexicon.Pronunciation]:
    name, phones = word.word, [phone.phone for phone in word.phones]
    if name in lexicon.NUMBER_WORDS or (name in lexicon.WORDS and not phones):
        return name, lexicon.WORDS[name]
    if not phones:
        return name, dictionary.get(name) or [(UNKNOWN, lexicon.halves("AH"))]
    twin = lexicon.HOMOPHONES.get(name, name)
    is_stressed = twin in lexicon.WORDS and word.end - word.start >= _STRESSED
    if is_stressed and phones == [phone for phone, _ in lexicon.WORDS[twin]]:
        return twin, lexicon.WORDS[twin]
    return name, lexicon.plain(phones)


def _phone_times(word: AlignedWord, count: int) -> Iterable[tuple[float, float]]:
    if len(word.phones) == count:
        return [(phone.start, phone.end) for phone in word.phones]
    return pairwise(np.linspace(word.start, word.end, count + 1))


def hold_out(recordings: Sequence[Recording]) -> tuple[list[Recording], list[Recording]]:
    """Those to train on, and those to calibrate on.

    The latter are every twelfth speaker of each corpus, and all of the smallest corpus if it can be
    spared, since a new corpus is a greater surprise than a new speaker.
    """
    speakers: dict[str, set[str]] = defaultdict(set)
    sizes: Counter[str] = Counter()
    for recording in recordings:
        speakers[recording.utterance.corpus].add(speaker_of(recording))
        sizes[recording.utterance.corpus] += len(recording.pcm)
    held = {speaker for names in speakers.values() for speaker in sorted(names)[11::12]}
    smallest, size = sizes.most_common()[-1]
    if size < _SPARE * sizes.total():
        held |= speakers[smallest]
    return (
        [recording for recording in recordings if speaker_of(recording) not in held],
        [recording for recording in recordings if speaker_of(recording) in held],
    )


def speaker_of(recording: Recording) -> str:
    """Without a speaker in the manifest, each file counts as one."""
    return recording.utterance.speaker or str(recording.utterance.path)
