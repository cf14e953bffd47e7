"""Judges each word against the caller's own level: what is far below it is somebody else's."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import median

from digitline.phrases import Candidate, Phrase
from digitline.spans import Span

# (dB below the caller's usual word, the chance that the caller's own words end there). A word in
# this range may be anyone's, so the string is read both with and without it.
_FLOORS = ((12.0, 0.05), (13.5, 0.2), (15.0, 0.35), (16.5, 0.32), (18.5, 0.08))
# A voice may drop, and a phone line takes 10 dB off some people's "two". So a number word that runs
# on from louder speech counts as up to this many dB louder, unless it may be that speech's echo.
_ALLOWANCE = 9.0
_RUNS_ON = 0.25  # s after the word before, at most
_OWN_RANGE = 12.0  # dB below their loudest word within which words set the caller's usual level
_LATEST = 32  # words that set it


class CallerLevel:
    """The level in dB of a string's number words; minus infinity until there are some."""

    def __init__(self, is_number: Callable[[str], bool]) -> None:
        self._is_number = is_number
        self._peaks: list[float] = []
        self.usual = -math.inf

    def add(self, phrase: Phrase) -> float:
        """Take the next phrase, and return the level of its faintest word."""
        spans = phrase.candidates[0].spans
        if phrase.levels is None or not spans:
            return math.inf
        peaks = [_peak(phrase, span) for span in spans]
        self._peaks += [p for p, s in zip(peaks, spans, strict=True) if self._is_number(s.word)]
        if self._peaks:
            least = max(self._peaks) - _OWN_RANGE
            self._peaks = [peak for peak in self._peaks if peak >= least][-_LATEST:]
            self.usual = median(self._peaks)
        return min(peaks)

    def doubts(self, level: float) -> bool:
        """Whether a word at this level may not be the caller's."""
        return level < self.usual - _FLOORS[0][0]

    def own_words(self, phrase: Phrase) -> Phrase:
        """The phrase without the words that are not the caller's."""
        distinct = {span for _, spans in phrase.candidates for span in spans}
        peaks = {span: _peak(phrase, span) for span in distinct}
        shares: dict[tuple[str, ...], tuple[float, tuple[Span, ...]]] = {}
        for surprise, spans in phrase.candidates:
            levels = list(self._levels(spans, peaks, phrase.period))
            for depth, chance in _FLOORS:
                kept = tuple([span for span, level in levels if level >= self.usual - depth])
                words = tuple([span.word for span in kept])
                share, kept = shares.get(words, (1e-300, kept))
                shares[words] = share + chance * math.exp(-surprise), kept
        candidates = [Candidate(-math.log(share), spans) for share, spans in shares.values()]
        return phrase._replace(candidates=tuple(sorted(candidates)))

    def _levels(
        self, spans: Sequence[Span], peaks: Mapping[Span, float], period: float
    ) -> Iterator[tuple[Span, float]]:
        loudest = -math.inf  # since the latest pause
        for index, span in enumerate(spans):
            if index and (span.start - spans[index - 1].end) * period > _RUNS_ON:
                loudest = -math.inf
            loudest, raised = max(loudest, peaks[span]), peaks[span] + _ALLOWANCE
            before = spans[max(0, index - 2) : index]
            is_copy = any(one.word == span.word and peaks[one] > raised for one in before)
            is_own = self._is_number(span.word) and not is_copy
            yield span, min(loudest, raised) if is_own else peaks[span]


def _peak(phrase: Phrase, span: Span) -> float:
    assert phrase.levels is not None
    return max(float(phrase.levels[span.start : span.end].max()), -120.0)
