"""Cutting tokens, the spoken examples of words, out of a manifest's recordings."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from typing import NamedTuple, TypeVar

import numpy as np

from digitline.arrays import Floats
from digitline.evaluation.manifest import AlignedWord, Alignments, Utterance
from digitline.features.frames import Frames
from digitline.model.model import Model
from digitline.training.boundaries import Boundary, find_words
from digitline.training.conditions import Condition, unchanged

Item = TypeVar("Item")
Progress = Callable[[Sequence[Item], str], Iterable[Item]]  # (items, what is being done) -> items

_TOKEN_SECONDS = (0.08, 1.5)  # outside this, the boundaries are surely wrong
_ENOUGH_TOKENS = 60  # with this many said alone or in strings, those in sentences are not needed
_SILENCE_SAMPLE = 20  # frames kept from each recording
_UNVOICED_PHONES = frozenset(("CH", "F", "HH", "K", "P", "S", "SH", "T", "TH"))


class Token(NamedTuple):
    """One saying of a word, heard under one condition."""

    word: str
    speaker: str
    vectors: Floats  # [frame, feature]


@dataclass
class Tokens:
    """What was cut from the recordings. The last three hold tables [frame, feature]."""

    words: dict[str, list[Token]] = field(default_factory=lambda: defaultdict(list))
    silence: list[Floats] = field(default_factory=list)
    voiced: list[Floats] = field(default_factory=list)  # only from alignments with phones
    unvoiced: list[Floats] = field(default_factory=list)


def quietly(items: Sequence[Item], activity: str) -> Iterable[Item]:
    """Shows no progress."""
    return items


def speaker_of(utterance: Utterance) -> str:
    """Who speaks. Where the manifest does not say, each file counts as someone else."""
    return utterance.speaker or str(utterance.path)


def cut_tokens(
    utterances: Sequence[Utterance],
    like: Model,
    *,
    alignments: Alignments | None = None,
    words: Collection[str] | None = None,
    per_word: int = 300,
    conditions: Sequence[Condition] = (unchanged,),
    seed: int = 0,
    progress: Progress[int] = quietly,
) -> Tokens:
    """Up to `per_word` sayings of each word, spread over corpora and speakers, in each condition.

    The frames are those of `like`'s front end, and `words` are by default its vocabulary. Its
    templates find the boundaries in recordings that have no alignment.
    """
    wanted = like.templates.vocabulary if words is None else words
    chosen = _choose(utterances, wanted, per_word, np.random.default_rng(seed))
    tokens, period = Tokens(), like.front_end.period
    shortest, longest = (round(seconds / period) for seconds in _TOKEN_SECONDS)
    for index in progress(sorted(chosen), "Cutting words"):
        utterance = utterances[index]
        samples, rate = utterance.read()
        places = _aligned(utterance, alignments or {}) or _found(utterance, like, samples, rate)
        if not places:
            continue
        random = np.random.default_rng([seed, index])
        for condition in conditions:
            heard, heard_rate = condition(samples, rate, random)
            frames = like.front_end.analyse(heard, heard_rate)
            cutter = _Cutter(frames, len(heard) / heard_rate / (len(samples) / rate) / period)
            for place in (places[position] for position in chosen[index]):
                vectors = cutter.between(place.start, place.end)
                if shortest <= len(vectors) <= longest:
                    tokens.words[place.word].append(
                        Token(place.word, speaker_of(utterance), vectors)
                    )
                for phone, start, end in place.phones:
                    kind = tokens.unvoiced if phone in _UNVOICED_PHONES else tokens.voiced
                    kind.append(cutter.between(start, end)[1:-1])
            tokens.silence.append(random.permutation(cutter.outside(places))[:_SILENCE_SAMPLE])
    return tokens


class _Cutter(NamedTuple):
    frames: Frames
    frames_a_second: float  # of the recording at its own speed

    def span(self, start: float, end: float) -> slice:
        return slice(*(max(0, round(time * self.frames_a_second)) for time in (start, end)))

    def between(self, start: float, end: float) -> Floats:
        return self.frames.vectors[self.span(start, end)].copy()

    def outside(self, places: Sequence[AlignedWord]) -> Floats:
        keep = np.ones(len(self.frames), bool)
        for place in places:
            keep[self.span(place.start - 0.03, place.end + 0.03)] = False
        return self.frames.vectors[keep]


def _aligned(utterance: Utterance, alignments: Alignments) -> list[AlignedWord]:
    """The utterance's words, timed from its own start; none if the alignment has other words."""
    offset = utterance.offset or 0.0
    cut = utterance.offset is not None and utterance.duration is not None
    end = offset + (utterance.duration or 0) if cut else np.inf
    places = [
        AlignedWord(
            place.word,
            place.start - offset,
            place.end - offset,
            tuple(p._replace(start=p.start - offset, end=p.end - offset) for p in place.phones),
        )
        for place in alignments.get(utterance.path, ())
        if offset <= (place.start + place.end) / 2 < end
    ]
    return places if tuple(place.word for place in places) == utterance.words else []


def _found(utterance: Utterance, like: Model, samples: Floats, rate: int) -> list[AlignedWord]:
    # A 0 that was written as a numeral may have been said either way.
    zero = ("zero",) if "zero" in utterance.text.lower() else ("zero", "oh")
    transcript = [zero if word == "zero" else (word,) for word in utterance.words]
    found: list[Boundary] = find_words(like, like.front_end.analyse(samples, rate), transcript)
    period = like.front_end.period
    return [AlignedWord(word, start * period, end * period) for word, start, end in found]


def _choose(
    utterances: Sequence[Utterance], words: Collection[str], limit: int, random: np.random.Generator
) -> dict[int, list[int]]:
    """Utterance -> the positions of the words to cut from it."""
    places: dict[str, tuple[list[tuple[int, int]], ...]] = {word: ([], []) for word in words}
    for index in random.permutation(len(utterances)).tolist():
        said = utterances[index].words
        for position, word in enumerate(said):
            if word in places:
                # "One" in a sentence is seldom said as it is in a number.
                beside = (
                    *said[max(0, position - 1) : position],
                    *said[position + 1 : position + 2],
                )
                in_sentence = bool(beside) and not any(other in places for other in beside)
                places[word][in_sentence].append((index, position))

    chosen = defaultdict(list)
    for in_strings, in_sentences in places.values():
        spare = max(0, _ENOUGH_TOKENS - len(in_strings))
        ranked = chain(
            _spread(in_strings, utterances), islice(_spread(in_sentences, utterances), spare)
        )
        for index, position in islice(ranked, limit):
            chosen[index].append(position)
    return chosen


def _spread(
    places: Iterable[tuple[int, int]], utterances: Sequence[Utterance]
) -> Iterator[tuple[int, int]]:
    """One from each corpus in turn, and within a corpus one from each speaker in turn."""
    corpora: dict[str, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    for place in places:
        utterance = utterances[place[0]]
        corpora[utterance.corpus][speaker_of(utterance)].append(place)
    return _in_turn(_in_turn(speakers.values()) for speakers in corpora.values())


def _in_turn(groups: Iterable[Iterable[Item]]) -> Iterator[Item]:
    return (item for turn in zip_longest(*groups) for item in turn if item is not None)
