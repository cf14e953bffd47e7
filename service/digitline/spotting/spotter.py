"""Spotting in a whole recording, each channel apart, in constant memory."""

import os
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral, Real
from typing import Literal

import numpy as np

from digitline.audio.files import open_audio
from digitline.correction.second_pass import uses_second_pass
from digitline.errors import OptionError
from digitline.model.model import Model
from digitline.options import Options
from digitline.recognizer import Audio, Recognizer
from digitline.search.spotting import KeywordSearch
from digitline.spotting.finders import DecodingFinder, Finder, WarpingFinder
from digitline.spotting.hits import Hit, Sighting, coincide
from digitline.spotting.keys import KEY_MEANINGS, KeyFinder
from digitline.spotting.nearby import Nearby
from digitline.spotting.runs import Runs
from digitline.vocabulary import DIGIT_WORDS, OTHER_SPEECH

MAX_PAUSE = 3.0  # seconds
RUN_LENGTH = 4  # digits, when neither words nor a length is given: one group of a card number
WORD_SCORE = 0.5
RUN_SCORE = 0.05  # for each word of a run; low, since a missed card number is the greater harm
_SECOND_PASS_RUN_SCORE = 0.15

Search = KeywordSearch | Literal["decoder"]


def spot(
    audio: Audio,
    *,
    words: str | Iterable[str] = (),
    digits: int | None = None,
    model: str | os.PathLike[str] | Model = "default",
    search: Search | None = None,
    min_score: float | None = None,
    max_pause: float = MAX_PAUSE,
    rate: int | None = None,
    encoding: str | None = None,
    correction: str | None = None,
) -> list[Hit]:
    """Where `words` are said, and runs of at least `digits` digits, in order of time.

    With neither, it finds runs of four or more. A run bridges pauses of `max_pause` seconds.
    `audio`, `rate`, `encoding` and `correction` are as for `recognize`. `search` is by default the
    decoder for a model that knows other speech, and a `KeywordSearch` for any other.
    Raises AudioError, ModelError or OptionError.
    """
    spotter = Spotter(
        Recognizer(model).model, words, digits, search, min_score, max_pause, correction
    )
    return spotter.spot(audio, rate, encoding)


class Spotter:
    """What to look for and how, checked once for any number of recordings."""

    def __init__(
        self,
        model: Model,
        words: str | Iterable[str] = (),
        digits: int | None = None,
        search: Search | None = None,
        min_score: float | None = None,
        max_pause: float = MAX_PAUSE,
        correction: str | None = None,
    ) -> None:
        self._options = Options(correction=correction)
        self._model, self._words = model, _known_words(words, model)
        self._length = RUN_LENGTH if digits is None and not self._words else digits
        if self._length is not None and not (
            isinstance(self._length, Integral) and self._length > 0
        ):
            raise OptionError(f"digits must be a whole number, at least 1, not {digits!r}")
        if search is None:
            search = "decoder" if OTHER_SPEECH in model.templates.words else KeywordSearch()
        if search != "decoder" and not isinstance(search, KeywordSearch):
            raise OptionError(f'search must be "decoder" or a KeywordSearch, not {search!r}')
        if min_score is not None:
            check_number("min_score", min_score, 1)
        check_number("max_pause", max_pause, 3600)
        is_heard_twice = search == "decoder" and uses_second_pass(model, self._options)
        self.run_score = _SECOND_PASS_RUN_SCORE if is_heard_twice else RUN_SCORE
        self._search, self._min_score, self._max_pause = search, min_score, max_pause

    def spot(self, audio: Audio, rate: int | None = None, encoding: str | None = None) -> list[Hit]:
        """The hits in one recording."""
        with open_audio(audio, rate=rate, encoding=encoding, mix=False) as recording:
            rate, samples = recording.rate, 0
            nearby = Nearby()  # shared, since the other party may repeat a few of the digits
            channels = [
                (self.finder(rate), self.collector(nearby)) for _ in range(recording.channels)
            ]
            for block in recording:
                samples += len(block)
                for (finder, collector), own in zip(channels, block.T, strict=True):
                    collector.add(finder.push(np.ascontiguousarray(own)))
        for finder, collector in channels:
            collector.add(finder.finish())
        hits = []
        for channel, (_, collector) in enumerate(channels):
            hits += [_tidy(hit, channel, samples / rate) for hit in collector.finish()]
        return _without_echoes(hits)

    def finder(self, rate: int) -> Finder:
        """Fresh state for sighting words and keys in one channel."""
        if isinstance(self._search, KeywordSearch):
            return KeyFinder(WarpingFinder(self._model, rate, self._search), rate)
        return KeyFinder(DecodingFinder(self._model, rate, self._options), rate)

    def collector(self, nearby: Nearby | None = None) -> "Collector":
        """Fresh state for picking hits from one channel's sightings."""
        word_score, run_score = (
            (WORD_SCORE, self.run_score) if self._min_score is None else (self._min_score,) * 2
        )
        runs = None
        if self._length is not None:
            meanings = KEY_MEANINGS | self._model.meanings
            runs = Runs(self._length, run_score, self._max_pause, meanings)
        return Collector(self._words, word_score, runs, nearby)


class Collector:
    """Keeps the words and runs that were asked for, and nothing else."""

    def __init__(
        self,
        words: frozenset[str],
        min_score: float,
        runs: Runs | None,
        nearby: Nearby | None = None,
    ) -> None:
        self._words, self._min_score, self._runs = words, min_score, runs
        self._hits: list[Hit] = []
        self._nearby = nearby or Nearby()

    def add(self, phrases: list[list[Sighting]]) -> None:
        """Take the next phrases."""
        for phrase in phrases:
            self._hits += [
                Hit(start, end, score, (word,))
                for word, start, end, score in phrase
                if word in self._words and score >= self._min_score
            ]
            if self._runs:
                self._hits += self._runs.add(phrase)
                self._nearby.add(phrase, self._runs.is_number)

    def finish(self) -> list[Hit]:
        """All the hits."""
        if self._runs is None:
            return self._hits
        hits = self._hits + self._runs.finish()
        return [self._nearby.widen(hit) if hit.digits is not None else hit for hit in hits]


def check_number(name: str, value: object, most: float) -> None:
    """Refuse an option that is not a number from 0 to `most`."""
    if not (isinstance(value, Real) and 0 <= float(value) <= most):
        raise OptionError(f"{name} must be from 0 to {most:g}, not {value!r}")


def _known_words(asked: str | Iterable[str], model: Model) -> frozenset[str]:
    """The model's words that were asked for. A numeral stands for its words: 0 is zero and oh."""
    vocabulary = [word for word in model.templates.vocabulary if word != OTHER_SPEECH]
    words = set()
    for name in asked if isinstance(asked, Iterable) and not isinstance(asked, str) else [asked]:
        key = str(name).strip().casefold()
        found = [word for word in vocabulary if key in (word.casefold(), DIGIT_WORDS.get(word))]
        if not found:
            raise OptionError(
                f"the model does not know the word {name!r}; `digitline enroll` can add it. "
                f"It knows: {', '.join(vocabulary)}"
            )
        words.update(found)
    return frozenset(words)


def _tidy(hit: Hit, channel: int, duration: float) -> Hit:
    start, end = round(hit.start, 3), round(min(hit.end, duration), 3)
    nearby = tuple((round(first, 3), round(min(last, duration), 3)) for first, last in hit.nearby)
    score = round(hit.score, 4)
    return replace(hit, start=start, end=end, score=score, channel=channel, nearby=nearby)


def _without_echoes(hits: list[Hit]) -> list[Hit]:
    """In order of time, with what was heard alike on several channels as one hit."""
    kept: list[Hit] = []
    latest: dict[tuple[tuple[str, ...], str | None], int] = {}  # what was heard -> its place
    for hit in sorted(hits, key=lambda hit: (hit.start, hit.channel)):
        index = latest.get((hit.words, hit.digits))
        if index is not None and kept[index].channel != hit.channel and coincide(kept[index], hit):
            first = kept[index]
            clearer = max(first, hit, key=lambda hit: hit.score)
            kept[index] = replace(
                clearer,
                start=first.start,
                end=max(first.end, hit.end),
                nearby=tuple(sorted({*first.nearby, *hit.nearby})),
            )
        else:
            latest[hit.words, hit.digits] = len(kept)
            kept.append(hit)
    return kept
