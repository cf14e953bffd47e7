"""Joins a string's phrases and decides what, if anything, to answer."""

import math
from typing import NamedTuple

from digitline.model.model import Model
from digitline.options import Options
from digitline.phrases import Candidate, Phrase
from digitline.reading import number_words
from digitline.reading.confidence import Evidence, confidence, word_shares
from digitline.result import Alternative, Result, Word
from digitline.spans import Span
from digitline.vocabulary import FILLERS, OTHER_SPEECH

_PATHS = 32  # word strings kept across phrases
_ALTERNATIVES = 5
_NEGLIGIBLE = 1e-3  # a candidate this much less likely than a phrase's best moves no confidence

# A format may choose only a string that is at least this likely beside the likeliest one. Any
# further down would be a repair of what was clearly said, not a choice among what was unclear.
_SUPPORT = 0.05
# How likely a caller is to say a given string that breaks the format, beside one that fits.
_OFF_FORMAT = 0.1
# Unknown words are skipped only before one of these; elsewhere they may be a garbled digit.
_INTRODUCERS = frozenset(("number", "is", "it's"))


class _Path(NamedTuple):
    """A candidate for each phrase so far, as a linked list from the last."""

    surprise: float
    phrase: Phrase
    candidate: Candidate
    earlier: "_Path | None"

    def steps(self) -> list["_Path"]:
        steps: list[_Path] = [self]
        step = self.earlier
        while step is not None:
            steps.append(step)
            step = step.earlier
        return steps[::-1]


class _Reading(NamedTuple):
    """A digit string, its share of the probability, and its likeliest words."""

    digits: str
    share: float
    path: _Path


class Transcript:
    """The phrases of one string."""

    def __init__(self, model: Model, options: Options) -> None:
        self._model, self._options = model, options
        self._paths: list[_Path] = []
        self._words: list[str] = []

    @property
    def heard(self) -> bool:
        """Whether any phrase held words, rather than only noise."""
        return bool(self._words)

    @property
    def words(self) -> tuple[str, ...]:
        """The likeliest words so far."""
        return tuple(self._words)

    @property
    def digits(self) -> str:
        """The likeliest digits so far, read leniently."""
        return number_words.guess(self._words, self._model.meanings)

    @property
    def is_complete(self) -> bool:
        """Whether the likeliest string needs no more digits."""
        return self._options.is_complete(self.digits)

    def add(self, phrase: Phrase) -> None:
        """Take the next phrase."""
        candidates = phrase.candidates
        self._words += [span.word for span in candidates[0].spans]
        if not self._paths:
            self._paths = [_Path(c.surprise, phrase, c, None) for c in candidates]
            return
        # Both lists are sorted, so pair (i, j) has at least (i + 1)(j + 1) - 1 better ones.
        ranked = sorted(
            (path.surprise + candidate.surprise, i, j)
            for i, path in enumerate(self._paths)
            for j, candidate in enumerate(candidates[: _PATHS // (i + 1)])
        )
        # Results are built from the likely candidates alone, and an hour holds many phrases.
        limit = candidates[0].surprise - math.log(_NEGLIGIBLE)
        kept = phrase._replace(candidates=tuple(c for c in candidates if c.surprise <= limit))
        self._paths = [
            _Path(surprise, kept, candidates[j], self._paths[i])
            for surprise, i, j in ranked[:_PATHS]
        ]

    def evidence(self) -> tuple[str, Evidence] | None:
        """The likeliest digits and what their confidence rests on, for fitting a calibration."""
        readings = self._readings()
        return (readings[0].digits, _evidence(readings[0])) if readings else None

    def result(self) -> Result:
        """The answer if the string ended now."""
        if not self.heard:
            return Result("", "no-input", 0.0, reason="no speech")
        readings = self._readings()
        if not readings:
            words = _words(self._paths[0], None)
            return Result("", "no-match", 0.0, words, reason="not a number")
        fitting, others = self._apply_format(readings)
        best, *rivals = fitting + others
        certainty = confidence(_evidence(best), self._model.calibration)
        alternatives = _alternatives(best, certainty, rivals)
        threshold = self._options.min_confidence
        if threshold is None:
            threshold = self._model.calibration.min_confidence
        words, shown = _words(best.path, certainty / max(best.share, 1e-12)), round(certainty, 4)
        if fitting and shown >= threshold:
            return Result(best.digits, "match", shown, words, alternatives)
        alternatives = (Alternative(best.digits, shown), *alternatives[: _ALTERNATIVES - 1])
        reason = "low confidence" if fitting else "wrong length or format"
        return Result("", "no-match", 0.0, words, alternatives, reason=reason)

    def _readings(self) -> list[_Reading]:
        """Each digit string that some path can be read as, likeliest first."""
        found: dict[str, _Reading] = {}
        limit = math.inf
        for path in self._paths:
            if (
                path.surprise > limit and len(found) > 1
            ):  # reading is slow, and these change nothing
                break
            readings = number_words.read(*_words_and_pauses(path), self._model.meanings)
            total = sum([math.exp(readings[0][1] - penalty) for _, penalty in readings])
            for digits, penalty in readings:
                share = math.exp(-path.surprise - penalty) / total
                if earlier := found.get(digits):
                    found[digits] = _Reading(digits, earlier.share + share, earlier.path)
                elif digits:
                    found[digits] = _Reading(digits, share, path)
                    limit = min(limit, path.surprise - math.log(_NEGLIGIBLE))
        return sorted(found.values(), key=lambda reading: -reading.share)

    def _apply_format(self, readings: list[_Reading]) -> tuple[list[_Reading], list[_Reading]]:
        """Those that the options may choose and the rest, their shares updated by Bayes's rule."""
        fitting: list[_Reading] = []
        others: list[_Reading] = []
        for reading in readings:
            (fitting if self._options.accepts(reading.digits) else others).append(reading)
        if not others:
            return fitting, others
        if not fitting or fitting[0].share < _SUPPORT * readings[0].share:
            return [], readings
        total = 1 - (1 - _OFF_FORMAT) * sum([reading.share for reading in others])
        return (
            [reading._replace(share=reading.share / total) for reading in fitting],
            [reading._replace(share=reading.share * _OFF_FORMAT / total) for reading in others],
        )


def _words_and_pauses(path: _Path) -> tuple[list[str], list[float]]:
    words, pauses, previous_end = [], [], 0.0
    for _, phrase, candidate, _ in path.steps():
        for span in candidate.spans:
            words.append(span.word)
            pauses.append(phrase.origin + span.start * phrase.period - previous_end)
            previous_end = phrase.origin + span.end * phrase.period
    first = _lead_in(words) if OTHER_SPEECH in words else 0
    return words[first:], pauses[first:]


def _lead_in(words: list[str]) -> int:
    """How many words there are in an opening such as "the customer number is"."""
    count = 0
    for index, word in enumerate(words):
        if word in _INTRODUCERS:
            count = index + 1
        elif word != OTHER_SPEECH and word not in FILLERS:
            break
    return count


def _evidence(reading: _Reading) -> Evidence:
    spans: list[Span] = [span for step in reading.path.steps() for span in step.candidate.spans]
    numbers = [s for s in spans if s.word not in FILLERS and s.word != OTHER_SPEECH]
    return Evidence.of(reading.share, numbers or spans)


def _alternatives(
    best: _Reading, certainty: float, rivals: list[_Reading]
) -> tuple[Alternative, ...]:
    """The rivals share what the best string's confidence leaves, and none passes it."""
    scale = min((1 - certainty) / max(1 - best.share, 1e-4), certainty / max(best.share, 1e-12))
    likeliest = sorted(rivals, key=lambda rival: -rival.share)[:_ALTERNATIVES]
    return tuple([Alternative(rival.digits, round(rival.share * scale, 4)) for rival in likeliest])


def _words(path: _Path, correction: float | None) -> tuple[Word, ...]:
    """`correction` is the string's calibrated confidence over its share, spread over its words."""
    timed = [
        (span.word, *phrase.times(span), share)
        for _, phrase, (_, spans), _ in path.steps()
        for span, share in zip(spans, word_shares(spans, phrase.candidates), strict=True)
    ]
    scale = 1.0 if correction is None else correction ** (1 / len(timed))
    return tuple(
        [
            Word(word, round(start, 3), round(end, 3), round(min(1.0, share * scale), 4))
            for word, start, end, share in timed
        ]
    )
