"""New strings in real voices, joined from words and from pieces of words.

A corpus has few people saying numbers, and those in a few orders. Joining their words at random
removes the order. Building "five" from the start of "fine" and the end of "alive" adds everyone
else's voice.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from digitline.arrays import Floats
from digitline.features.learned import SILENCE_CLASS
from digitline.training.learned import lexicon
from digitline.training.learned.recordings import RATE, Clip, Recording, Unit

Item = TypeVar("Item")

_FADE = 40  # samples at each joint
_TRIES = 6  # places looked at for each piece
_SQUEEZED = 0.013  # seconds a state; alignment leaves no more to a word that was never said
_DELIBERATE = 0.07  # seconds a phone; quicker words in running speech sound unlike a number's


def pick(items: Sequence[Item], random: Generator) -> Item:
    """One item, each as likely as another."""
    return items[int(random.random() * len(items))]


def quiet(seconds: float) -> Clip:
    """Digital silence."""
    count = int(seconds * RATE)
    classes = np.array([SILENCE_CLASS], np.int32)
    return Clip(np.zeros(count, np.float32), np.array([float(count)]), classes)


def join(clips: Sequence[Clip], fade: int = _FADE) -> Clip:
    """End to end, with a cross-fade of so many samples at each joint."""
    samples, starts = _overlap([clip.samples for clip in clips], fade)
    ends = np.concatenate([clip.ends + start for clip, start in zip(clips, starts, strict=True)])
    classes = np.concatenate([clip.classes for clip in clips])
    return Clip(samples, np.maximum.accumulate(ends), classes)


def _overlap(parts: Sequence[Floats], longest_fade: int) -> tuple[Floats, list[int]]:
    samples = np.zeros(sum(map(len, parts)), np.float32)
    end, starts = 0, []
    for part in parts:
        fade = min(longest_fade, end // 3, len(part) // 3)
        ramp = np.arange(fade, dtype=np.float32) / max(fade, 1)
        samples[end - fade : end] += (part[:fade] - samples[end - fade : end]) * ramp
        starts.append(end - fade)
        samples[end : end + len(part) - fade] = part[fade:]
        end += len(part) - fade
    return samples[:end], starts


class Token(NamedTuple):
    """A word where it was said."""

    recording: Recording
    unit: Unit


class _Run(NamedTuple):
    """`size` phones in a row from a recording, starting at its phone `first`."""

    recording: Recording
    first: int
    size: int

    def edges(self) -> list[float]:
        phones = self.recording.phones[self.first : self.first + self.size]
        bounds = self.recording.bounds
        return [*(bounds[phone.first] for phone in phones), bounds[phones[-1].stop]]


class Voice:
    """One speaker's words, and where each of their phones and pairs of phones lies."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self.recordings = recordings
        self.numbers: dict[str, list[Token]] = defaultdict(list)
        self.others: dict[str, list[Token]] = defaultdict(list)
        self._places: dict[tuple[str, ...], list[tuple[Recording, int]]] = defaultdict(list)
        for recording in recordings:
            for word in recording.words:
                if word.name not in lexicon.NUMBER_WORDS:
                    self.others[word.name].append(Token(recording, word))
                elif recording.length(word) < _SQUEEZED * (word.stop - word.first):
                    continue
                elif not is_prose(recording) or self._is_deliberate(recording, word):
                    self.numbers[word.name].append(Token(recording, word))
            for index, phone in enumerate(recording.phones):
                self._places[phone.name,].append((recording, index))
                if self._touches_next(recording, index):
                    pair = phone.name, recording.phones[index + 1].name
                    self._places[pair].append((recording, index))
        self.other_words = list(self.others)
        self.variety = len(self._places)

    @staticmethod
    def _is_deliberate(recording: Recording, word: Unit) -> bool:
        phones = max(2, len(lexicon.NUMBER_WORDS[word.name]))
        return recording.length(word) >= 0.04 + _DELIBERATE * min(phones, 4)

    @staticmethod
    def _touches_next(recording: Recording, index: int) -> bool:
        phones, bounds = recording.phones, recording.bounds
        return index + 1 < len(phones) and bool(
            bounds[phones[index + 1].first] - bounds[phones[index].stop] < 1
        )

    def build(self, word: lexicon.Pronunciation, random: Generator) -> Clip | None:
        """The word from this voice's phones, cut in mid-phone where the sound is steadiest."""
        names = [phone for phone, _ in word]
        if not names:
            return None
        parts: list[Floats] = []
        lengths = np.zeros(len(names))
        position, shared, hard_joints = 0, False, 0
        while position < len(names):
            run = self._find(names, position, random)
            if run is None:
                return None
            last = position + run.size - 1
            goes_on = tuple(names[last : last + 2]) in self._places and last + 1 < len(names)
            edges = run.edges()
            if shared:
                edges[0] = (edges[0] + edges[1]) / 2
            if goes_on:
                edges[-1] = (edges[-2] + edges[-1]) / 2
            hard_joints += not goes_on and last + 1 < len(names)
            part = run.recording.samples(edges[0], edges[-1] + _FADE)
            if hard_joints > 1 or len(part) < 2 * _FADE:
                return None
            if shared:
                part *= np.clip(_loudness(parts[-1][-160:]) / _loudness(part[:160]), 0.4, 2.5)
            parts.append(part)
            lengths[position : last + 1] += np.diff(edges)
            position, shared = last + (not goes_on), goes_on
        samples, _ = _overlap(parts, _FADE)
        counts = [len(states) for _, states in word]
        ends = np.cumsum(np.repeat(lengths / counts, counts)) * (len(samples) / lengths.sum())
        return join([Clip(samples, ends, np.array(lexicon.states(word), np.int32)), quiet(0)])

    def _find(self, names: list[str], position: int, random: Generator) -> _Run | None:
        """A long, slow run of the phones from `position`, best with the word's own edges."""
        places = self._places.get(tuple(names[position : position + 2]))
        places = places or self._places.get((names[position],))
        if not places:
            return None
        best, best_score = None, -np.inf
        for _ in range(_TRIES):
            recording, index = pick(places, random)
            phones, count = recording.phones, 1
            while (
                position + count < len(names)
                and self._touches_next(recording, index + count - 1)
                and phones[index + count].name == names[position + count]
            ):
                count += 1
            whole = Unit("", phones[index].first, phones[index + count - 1].stop)
            pace = recording.length(whole) / count
            score = count + 8 * min(pace, 0.2) + random.random() - 9 * (pace > 0.45)
            score += position == 0 and recording.classes[whole.first - 1] == SILENCE_CLASS
            if position + count == len(names):
                score += recording.classes[whole.stop] == SILENCE_CLASS
            if score > best_score:
                best, best_score = _Run(recording, index, count), score
        return best


def is_prose(recording: Recording) -> bool:
    """Whether it is running speech, rather than numbers, spelling or a command."""
    return sum(len(w.name) > 1 and w.name not in lexicon.NUMBER_WORDS for w in recording.words) > 2


def _loudness(samples: Floats) -> float:
    return float(np.sqrt(samples @ samples / len(samples))) + 1e-5
