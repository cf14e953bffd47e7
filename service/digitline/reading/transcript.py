"""Joins a string's phrases and decides what, if anything, to answer."""

import math
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from digitline.formats.rules import WITH_CHECK_DIGIT
from digitline.model.model import Model
from digitline.options import Options
from digitline.phrases import Candidate, Gap, Phrase
from digitline.reading.confidence import Evidence, confidence, leftover, word_shares
from digitline.reading.dropouts import has_dropout
from digitline.reading.levels import CallerLevel
from digitline.reading.talk import CORRECTED, Reader, Understood
from digitline.result import Alternative, Result, Word
from digitline.vocabulary import TALK

_PATHS = 32  # word strings kept across phrases
_ALTERNATIVES = 5
_NEGLIGIBLE = 1e-3  # a candidate this much less likely than a phrase's best moves no confidence

# A format may choose only a string that is at least this likely beside the likeliest one. Any
# further down would be a repair of what was clearly said, not a choice among what was unclear.
_SUPPORT = 0.05
# How likely a caller is to say a given string that breaks the format, beside one that fits.
_OFF_FORMAT = 0.1
# With less of the probability than this, not even min_confidence=0 gives a corrected number.
_CLEARLY_CORRECTED = 0.01
_GUESS = 0.002  # of its share is left to a number that has unknown words beside it
_JUDGED_AGAIN = 16  # phrases, at most, which bounds the work on a long recording
_COMPARED = 64  # digits, at most, on which the two passes' agreement is measured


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
    understood: Understood


class Transcript:
    """The phrases of one string. `first_guess` is what the first pass made of the same audio."""

    def __init__(self, model: Model, options: Options, first_guess: str | None = None) -> None:
        self._model, self._options, self._first_guess = model, options, first_guess
        self.reader = Reader(options, model.meanings, model.knows_talk)
        self._caller = CallerLevel(self.reader.is_number)
        self._heard: list[tuple[Phrase, float]] = []  # each with the level of its faintest word
        self._faintest = math.inf
        self._own: list[Phrase] = []  # the same, without words that are not the caller's
        self._judged_at = -math.inf  # the caller's level that those were judged against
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
        return self.reader.guess(self._words)

    @property
    def is_complete(self) -> bool:
        """Whether the likeliest string needs no more digits."""
        return self.reader.is_complete(self._words)

    @property
    def caller_level(self) -> float:
        """The level in dB of the caller's usual number word; minus infinity before the first."""
        return self._caller.usual

    def add(self, phrase: Phrase) -> None:
        """Take the next phrase."""
        faintest = self._caller.add(phrase)
        self._faintest = min(self._faintest, faintest)
        self._heard.append((_pruned(phrase), faintest))
        # A louder voice shows that what came before it was not the caller's.
        if abs(self._caller.usual - self._judged_at) > 1 and self._caller.doubts(self._faintest):
            self._judged_at = self._caller.usual
            while self._own and len(self._heard) - len(self._own) < _JUDGED_AGAIN:
                count = len(self._own.pop().candidates[0].spans)
                del self._words[len(self._words) - count :]
        for heard, level in self._heard[len(self._own) :]:
            self._own.append(self._caller.own_words(heard) if self._caller.doubts(level) else heard)
            self._words += [span.word for span in self._own[-1].candidates[0].spans]

    def evidence(self) -> tuple[str, Evidence] | None:
        """The likeliest digits and what their confidence rests on, for fitting a calibration."""
        if not self.heard:
            return None
        paths = self._paths()
        readings = self._readings(paths, self._understand(paths[0]))
        if not readings or readings[0].understood.is_guess:
            return None
        return readings[0].digits, self._evidence(readings[0], readings[1:])

    def result(self, gaps: Sequence[Gap] = ()) -> Result:
        """The answer if the string ended now, given where the line went dead."""
        if not self.heard:
            return Result("", "no-input", 0.0, reason="no speech")
        paths = self._paths()
        likeliest = self._understand(paths[0])
        readings = self._readings(paths, likeliest)
        is_corrected = likeliest.reason == CORRECTED and not likeliest.readings
        if not readings or (is_corrected and readings[0].share < _CLEARLY_CORRECTED):
            return Result("", "no-match", 0.0, _words(paths[0], None), reason=likeliest.reason)
        fitting, others = self._apply_format(readings)
        best, *rivals = fitting + others
        certainty = confidence(self._evidence(best, rivals), self._model.calibration)
        if best.understood.is_guess:
            certainty = min(certainty, best.share)
        alternatives = _alternatives(best, certainty, rivals)
        threshold = self._options.min_confidence
        if threshold is None:
            threshold = self._model.calibration.min_confidence
        words, shown = _words(best.path, certainty / max(best.share, 1e-12)), round(certainty, 4)
        if not (fitting and shown >= threshold) and (likeliest.is_guess or not likeliest.readings):
            words, reason = _words(paths[0], None), likeliest.reason
        elif not fitting:
            reason = "excluded" if self._options.fits(best.digits) else "wrong length or format"
        elif shown < threshold:
            reason = "low confidence"
        elif self._is_outnumbered():
            reason = "more than one voice"
        elif self._lost_audio(best.digits, words, gaps):
            reason = "the line dropped out"
        else:
            return Result(best.digits, "match", shown, words, alternatives)
        alternatives = (Alternative(best.digits, shown), *alternatives[: _ALTERNATIVES - 1])
        return Result("", "no-match", 0.0, words, alternatives, reason=reason)

    def _is_outnumbered(self) -> bool:
        """Whether most number words were left out as too faint, which one shout could cause."""
        if self._judged_at == -math.inf:  # none was
            return False
        heard = [span.word for phrase, _ in self._heard for span in phrase.candidates[0].spans]
        is_number = self.reader.is_number
        return sum(map(is_number, heard)) > 2 * sum(map(is_number, self._words)) + 1

    def _lost_audio(self, digits: str, words: Sequence[Word], gaps: Sequence[Gap]) -> bool:
        if not gaps:
            return False
        is_whole = self._options.proves_whole(digits)
        # A length shows a missing digit, but only a check digit or a list shows a changed one.
        if is_whole and (self._options.format in WITH_CHECK_DIGIT or self._options.allowed):
            return False
        return has_dropout(gaps, words, self._caller.usual, is_whole)

    def _paths(self) -> list[_Path]:
        """The likeliest ways to take one candidate from each phrase."""
        first, *rest = self._own
        paths = [
            _Path(candidate.surprise, first, candidate, None) for candidate in first.candidates
        ]
        for phrase in rest:
            # Both lists are sorted, so pair (i, j) has at least (i + 1)(j + 1) - 1 better ones.
            ranked = sorted(
                (path.surprise + candidate.surprise, i, j)
                for i, path in enumerate(paths)
                for j, candidate in enumerate(phrase.candidates[: _PATHS // (i + 1)])
            )
            paths = [
                _Path(surprise, phrase, phrase.candidates[j], paths[i])
                for surprise, i, j in ranked[:_PATHS]
            ]
        # The best path with no talk in it may be far behind, and still be the only readable one.
        bare = None
        for phrase in self._own:
            plain = (c for c in phrase.candidates if TALK.isdisjoint([s.word for s in c.spans]))
            candidate = next(plain, phrase.candidates[0])
            bare = _Path(
                candidate.surprise + (bare.surprise if bare else 0), phrase, candidate, bare
            )
        return [*paths, bare] if bare and bare.surprise > paths[-1].surprise else paths

    def _understand(self, path: _Path) -> Understood:
        words, pauses, previous_end = [], [], 0.0
        for _, phrase, candidate, _ in path.steps():
            origin, period = phrase.origin, phrase.period
            for word, _, start, end, _ in candidate.spans:
                words.append(word)
                pauses.append(origin + start * period - previous_end)
                previous_end = origin + end * period
        return self.reader.read(words, pauses)

    def _readings(self, paths: list[_Path], first: Understood) -> list[_Reading]:
        """Each digit string that a path can be read as, likeliest first. `first` is paths[0]'s."""
        found: dict[str, _Reading] = {}
        limit = math.inf
        for path in paths:
            if path.surprise > limit and len(found) > 1:
                break  # reading is slow, and these change nothing
            understood = first if path is paths[0] else self._understand(path)
            if not (readings := understood.readings):
                continue
            total = sum([math.exp(readings[0][1] - penalty) for _, penalty in readings])
            for digits, penalty in readings:
                share = math.exp(-path.surprise - penalty) / total
                share *= _GUESS if understood.is_guess else 1
                if earlier := found.get(digits):
                    is_better = earlier.understood.is_guess and share > earlier.share
                    likelier = _Reading(digits, share, path, understood) if is_better else earlier
                    found[digits] = likelier._replace(share=earlier.share + share)
                elif digits:
                    found[digits] = _Reading(digits, share, path, understood)
                    limit = min(limit, -math.log(max(share * _NEGLIGIBLE, 1e-300)))
        return sorted(found.values(), key=lambda reading: -reading.share)

    def _evidence(self, reading: _Reading, rivals: list[_Reading]) -> Evidence:
        steps, (_, places, has_talk, *_) = reading.path.steps(), reading.understood
        spans = [span for step in steps for span in step.candidate.spans]
        numbers, others = [spans[at] for at in places], sum([rival.share for rival in rivals])
        evidence = Evidence.of(reading.share, others, numbers, has_talk, self._model)
        if (guess := self._first_guess) is None:
            return evidence
        dissent, is_number = 0.0, self.reader.is_number
        if guess != reading.digits:
            ours, theirs = reading.digits[-_COMPARED:], guess[-_COMPARED:]
            dissent = 1 - SequenceMatcher(None, ours, theirs).ratio()
        passed_over = max(
            leftover(phrase, candidate, [span for span in candidate.spans if is_number(span.word)])
            for _, phrase, candidate, _ in steps
        )
        is_shorter = len(reading.digits) < len(guess)
        return evidence._replace(
            dissent=dissent, shorter=is_shorter, leftover=math.log1p(passed_over)
        )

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


def _pruned(phrase: Phrase) -> Phrase:
    """Without its unlikely candidates, since an hour holds many phrases. A bare number stays."""
    limit = phrase.candidates[0].surprise - math.log(_NEGLIGIBLE)
    if phrase.candidates[-1].surprise <= limit:
        return phrase
    kept: list[Candidate] = []
    bare = 0
    for candidate in phrase.candidates:
        is_bare = TALK.isdisjoint([span.word for span in candidate.spans])
        if candidate.surprise <= limit or (is_bare and bare < 2):
            kept.append(candidate)
            bare += is_bare
    return phrase._replace(candidates=tuple(kept))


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
