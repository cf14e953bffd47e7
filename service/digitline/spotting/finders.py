"""Two ways from one channel's samples to sightings, a phrase at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from digitline.arrays import Floats, Ints
from digitline.audio.resample import Resampler
from digitline.correction.second_pass import SecondPass, uses_second_pass
from digitline.features.phrases import Phraser
from digitline.first_pass import FirstPass
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.model.templates import Templates
from digitline.options import Options
from digitline.phrases import Heard, Onset, Phrase
from digitline.search.spotting import KeywordSearch
from digitline.spotting.hits import Sighting, coincide, pooled
from digitline.vocabulary import OTHER_SPEECH

_NEGLIGIBLE = 1e-4  # a candidate's share of its phrase's probability
_TALK_WEIGHT = 2.5  # on the other-speech template, beside its weight when a number was asked for
_BATCH = 300  # starting frames searched at once, which bounds the table of distances
_STATE_SECONDS = 0.05  # how long a template frame lasts, where each is a state to linger in
_OVERLAP = 0.3  # words may share this much of the shorter one, as they do in fluent speech
# Costs run from 0 to about 1. A match of _USUAL_WORD seconds scores 1/2 at _EVEN_COST, and its odds
# fall by a factor of e for each further _COST_SCALE.
_USUAL_WORD, _EVEN_COST, _COST_SCALE = 0.3, 0.19, 0.025


class Finder(Protocol):
    """Each list of sightings is a phrase's."""

    def push(self, samples: Floats) -> list[list[Sighting]]:
        """Take the next samples, at the recording's rate."""

    def finish(self) -> list[list[Sighting]]:
        """End the recording."""


@lru_cache(maxsize=4)
def _expecting_talk(model: Model) -> Model:
    """A recording is mostly other speech, where a prompted caller mostly says a number."""
    patterns = [
        (word, frames * np.float32(_TALK_WEIGHT) if word == OTHER_SPEECH else frames)
        for word, frames in model.templates.patterns()
    ]
    return replace(model, templates=Templates.of(patterns, model.templates.silence))


class DecodingFinder:
    """Runs the recogniser. A word's score is the share of the N best strings that have it there."""

    def __init__(self, model: Model, rate: int, options: Options) -> None:
        talkative = _expecting_talk(model)
        self._first_pass = FirstPass(talkative, rate, options, partials=False, caller_only=False)
        self._second_pass = (
            SecondPass(talkative, rate) if uses_second_pass(model, options) else None
        )

    def push(self, samples: Floats) -> list[list[Sighting]]:
        if self._second_pass:
            self._second_pass.record(samples)
        return list(map(_sightings, self._phrases(self._first_pass.push(samples))))

    def finish(self) -> list[list[Sighting]]:
        phrases = self._phrases(self._first_pass.finish())
        if self._second_pass:
            phrases += self._second_pass.phrases(math.inf)
        return list(map(_sightings, phrases))

    def _phrases(self, heard: list[Heard]) -> list[Phrase]:
        if not self._second_pass:
            return [news for news in heard if isinstance(news, Phrase)]
        for news in heard:
            if isinstance(news, Onset):
                self._second_pass.speech_began(news.start)
            elif isinstance(news, Phrase):
                self._second_pass.speech_ended(news.end)
        return self._second_pass.take_settled()


def _sightings(phrase: Phrase) -> list[Sighting]:
    by_word = defaultdict(list)
    for surprise, spans in phrase.candidates:
        if (share := math.exp(-surprise)) >= _NEGLIGIBLE:
            for span in spans:
                by_word[span.word].append(Sighting(span.word, *phrase.times(span), share))
    return [sighting for sightings in by_word.values() for sighting in pooled(sightings)]


class WarpingFinder:
    """Warps every template from every beginning region, and keeps the best word at each place."""

    def __init__(self, model: Model, rate: int, search: KeywordSearch) -> None:
        self._model, self._search = model, search
        self._period = model.front_end.period
        self._resampler = Resampler(rate, model.front_end.rate)
        self._analyser = model.front_end.analyser()
        self._phraser = Phraser(model.phrases)
        self._open: list[Frames] = []
        self._first = 0  # the open phrase's first frame

        templates = model.templates
        kept = [index for index, word in enumerate(templates.words) if word != OTHER_SPEECH]
        # The search's slopes run from 1/2 to 2, so states must be drawn out to a word's length.
        lingers = math.isfinite(model.search.linger_cost) and OTHER_SPEECH in templates.words
        repeats = max(1, round(_STATE_SECONDS / self._period)) if lingers else 1
        rows = [np.arange(*templates.bounds[index : index + 2]).repeat(repeats) for index in kept]
        self._rows = np.concatenate(rows)
        self._bounds = np.cumsum([0, *map(len, rows)], dtype=np.int32)
        self._words = np.array([templates.words[index] for index in kept])
        self._longest_match = 2 * max(map(len, rows))

    def push(self, samples: Floats) -> list[list[Sighting]]:
        return self._hear(self._analyser.push(self._resampler.push(samples)))

    def finish(self) -> list[list[Sighting]]:
        last = self._analyser.push(self._resampler.finish())
        phrases = self._hear(Frames.join([last, self._analyser.finish()]))
        return [*phrases, self._close()] if self._open else phrases

    def _hear(self, frames: Frames) -> list[list[Sighting]]:
        phrases = []
        for piece in self._phraser.push(frames):
            if not self._open:
                self._first = piece.first
            self._open.append(piece.frames)
            if piece.closes:
                phrases.append(self._close())
        return phrases

    def _close(self) -> list[Sighting]:
        phrase, self._open = Frames.join(self._open), []
        centres = self._search.centres(len(phrase))
        batches = np.split(centres, np.flatnonzero(np.diff(centres // _BATCH)) + 1)
        found = [sighting for batch in batches for sighting in self._match(phrase, batch)]
        kept: list[Sighting] = []
        for sighting in sorted(found, key=lambda sighting: -sighting.score):
            if not any(coincide(sighting, better, _OVERLAP) for better in kept):
                kept.append(sighting)
        return kept

    def _match(self, phrase: Frames, centres: Ints) -> Iterator[Sighting]:
        """Each word's best match from each of these regions."""
        reach = self._search.epsilon + self._search.ntry * self._search.spacing // 2
        first = max(0, int(centres[0]) - reach)
        frames = phrase[first : int(centres[-1]) + reach + self._longest_match]
        distances = self._model.distances(frames.vectors)
        # With each frame's least distance as 0 and its mean as 1, costs mean the same in any model.
        least = distances.min(axis=1)
        table = distances.T[self._rows]
        table -= least
        table /= np.maximum(distances.mean(axis=1) - least, 1e-9)
        costs, starts, ends = self._search.match(table, self._bounds, centres - first)
        spoken = np.append(0, np.cumsum(frames.speech))
        costs[spoken[ends] - spoken[starts] < (ends - starts) / 4] = np.inf  # mostly background
        # A short match proves less, and is often just a part of a longer word.
        weighed = costs * np.sqrt(_USUAL_WORD / self._period / np.maximum(ends - starts, 1))
        origin = self._first + first
        for word in np.unique(self._words):
            own = np.flatnonzero(self._words == word)
            for region, template in enumerate(own[weighed[own].argmin(axis=0)]):
                place = template, region
                excess = (float(weighed[place]) - _EVEN_COST) / _COST_SCALE
                if excess < -math.log(_NEGLIGIBLE):
                    start, end = (int(origin + t[place]) * self._period for t in (starts, ends))
                    yield Sighting(str(word), start, end, 1 / (1 + math.exp(excess)))
