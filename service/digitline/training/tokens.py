"""Cutting tokens, the spoken examples of words, out of a manifest's recordings."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from digitline.arrays import Floats
from digitline.errors import ManifestError
from digitline.evaluation.manifest import AlignedWord, Alignments, Utterance
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.training.boundaries import find_words
from digitline.training.conditions import Condition, unchanged
from digitline.training.selection import choose_places, heard_as, speaker_of

Item = TypeVar("Item")
Progress = Callable[[Sequence[Item], str], Iterable[Item]]  # (items, what is being done) -> items

PER_WORD = 300
_TOKEN_SECONDS = (0.08, 1.5)  # outside this, the boundaries are surely wrong
_LONGEST_UNALIGNED = 60  # s; the work grows with the square
_RUN_WORDS = 3  # short enough that the right words are among a decoder's N best
_RUN_MARGIN = 0.25  # s of any pause on each side
_CLEARANCE = 0.03  # s beside a word that may still be part of it
_BREATH_FRAMES = 8  # loud ones
_SILENCE_SAMPLE = 20  # frames kept from each recording
_UNVOICED_PHONES = frozenset(("CH", "F", "HH", "K", "P", "S", "SH", "T", "TH"))


class Token(NamedTuple):
    """One saying of a word, heard under one condition."""

    word: str
    speaker: str
    vectors: Floats  # [frame, feature]


class Run(NamedTuple):
    """A few words in a row, with the pauses around them."""

    words: tuple[str, ...]
    frames: Frames


@dataclass
class Tokens:
    """What was cut from the recordings. The last three hold tables [frame, feature]."""

    words: dict[str, list[Token]] = field(default_factory=lambda: defaultdict(list))
    runs: list[Run] = field(default_factory=list)
    breaths: list[Run] = field(default_factory=list)  # sounds before and after all the words
    silence: list[Floats] = field(default_factory=list)
    voiced: list[Floats] = field(default_factory=list)  # only from alignments with phones
    unvoiced: list[Floats] = field(default_factory=list)


def quietly(items: Sequence[Item], activity: str) -> Iterable[Item]:
    """Shows no progress."""
    return items


def cut_tokens(
    utterances: Sequence[Utterance],
    like: Model,
    *,
    alignments: Alignments | None = None,
    words: Collection[str] | None = None,
    per_word: int = PER_WORD,
    limits: Mapping[str, int] | None = None,
    conditions: Sequence[Condition] = (unchanged,),
    guide: Model | None = None,
    seed: int = 0,
    progress: Progress[int] = quietly,
) -> Tokens:
    """Up to `per_word` sayings of each word, spread over corpora and speakers, in each condition.

    The frames are those of `like`'s front end, and `words` are by default its vocabulary. The
    templates of `guide`, or else of `like`, find the words in recordings that have no alignment.
    `limits` caps the sayings of a word that a corpus may give.
    """
    wanted = like.templates.vocabulary if words is None else words
    chosen = choose_places(utterances, wanted, per_word, np.random.default_rng(seed), limits)
    tokens = Tokens()
    for index in progress(sorted(chosen), "Cutting words"):
        utterance = utterances[index]
        samples, rate = utterance.read()
        places = _aligned(utterance, alignments or {})
        places = places or timed_words(utterance, guide or like, samples, rate)
        if not places:
            continue
        places = [place._replace(word=heard_as(place.word, wanted)) for place in places]
        random = np.random.default_rng([seed, index])
        for condition in conditions:
            heard, heard_rate = condition(samples, rate, random)
            slowing = len(heard) / heard_rate / (len(samples) / rate)
            frames = like.front_end.analyse(heard, heard_rate)
            cutter = _Cutter(frames, places, slowing / like.front_end.period)
            for position in chosen[index]:
                cutter.cut_word(position, speaker_of(utterance), tokens)
            tokens.runs += cutter.runs(chosen[index])
            tokens.breaths += cutter.breaths()
            tokens.silence.append(random.permutation(cutter.silence())[:_SILENCE_SAMPLE])
    return tokens


class _Cutter(NamedTuple):
    """One recording in one condition."""

    frames: Frames
    places: Sequence[AlignedWord]
    frames_a_second: float  # of the recording at its own speed

    def cut_word(self, position: int, speaker: str, tokens: Tokens) -> None:
        word, start, end, phones = self.places[position]
        vectors = self.frames.vectors[self._span(start, end)].copy()
        if _TOKEN_SECONDS[0] <= len(vectors) / self.frames_a_second <= _TOKEN_SECONDS[1]:
            tokens.words[word].append(Token(word, speaker, vectors))
        for phone, start, end in phones:
            kind = tokens.unvoiced if phone in _UNVOICED_PHONES else tokens.voiced
            kind.append(self.frames.vectors[self._span(start, end)][1:-1].copy())

    def runs(self, positions: Sequence[int]) -> Iterator[Run]:
        groups: list[list[int]] = []
        for position in sorted(positions):
            if groups and groups[-1][-1] == position - 1 and len(groups[-1]) < _RUN_WORDS:
                groups[-1].append(position)
            else:
                groups.append([position])
        for group in groups:
            inside = self.places[group[0] : group[-1] + 1]
            before, after = self.places[: group[0]], self.places[group[-1] + 1 :]
            start = max(inside[0].start - _RUN_MARGIN, before[-1].end if before else 0)
            end = min(inside[-1].end + _RUN_MARGIN, after[0].start if after else np.inf)
            if len(frames := self.frames[self._span(start, end)]):
                kept = Frames(frames.vectors.copy(), frames.speech.copy())
                yield Run(tuple(place.word for place in inside), kept)

    def breaths(self) -> Iterator[Run]:
        before = self._span(0, self.places[0].start - _CLEARANCE)
        after = slice(self._span(0, self.places[-1].end + _CLEARANCE).stop, None)
        for frames in (self.frames[before], self.frames[after]):
            if np.count_nonzero(frames.speech) >= _BREATH_FRAMES:
                yield Run((), Frames(frames.vectors.copy(), frames.speech.copy()))

    def silence(self) -> Floats:
        outside = np.ones(len(self.frames), bool)
        for place in self.places:
            outside[self._span(place.start - _CLEARANCE, place.end + _CLEARANCE)] = False
        return self.frames.vectors[outside]

    def _span(self, start: float, end: float) -> slice:
        return slice(*(max(0, round(time * self.frames_a_second)) for time in (start, end)))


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


def timed_words(
    utterance: Utterance, guide: Model, samples: Floats, rate: int
) -> list[AlignedWord]:
    """The utterance's words as `guide`'s templates find them; none if they cannot fit."""
    if len(samples) > _LONGEST_UNALIGNED * rate:
        raise ManifestError(
            f"{utterance.path} is too long to find words in: "
            f"list it in parts of up to {_LONGEST_UNALIGNED} s, with offset and duration"
        )
    # A 0 that was written as a numeral may have been said either way.
    zero = ("zero",) if "zero" in utterance.text.lower() else ("zero", "oh")
    transcript = [zero if word == "zero" else (word,) for word in utterance.words]
    found = find_words(guide, guide.front_end.analyse(samples, rate), transcript)
    period = guide.front_end.period
    return [AlignedWord(word, start * period, end * period) for word, start, end in found]
