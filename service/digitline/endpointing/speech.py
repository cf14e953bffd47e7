"""What has been said of one string, by the first pass's account and then by the second's."""

import math
from collections.abc import Sequence

from digitline.correction.second_pass import SecondPass
from digitline.model.model import Model
from digitline.options import Options
from digitline.phrases import Gap, Phrase
from digitline.reading.transcript import Transcript
from digitline.result import Result

_FAINT = -36.0  # dB below full scale; a prompt's echo lies under this, and few callers do
_FEWEST_DIGITS = 3  # that show faint speech to be a number


class Speech:
    """One string's phrases. With a second pass, `review` brings its verdict up to date."""

    def __init__(self, model: Model, options: Options, second_pass: SecondPass | None) -> None:
        self._model, self._options, self._second_pass = model, options, second_pass
        self.first = Transcript(model, options)
        self._verdict = self.first
        self._peak = -math.inf
        self.is_reviewed = True  # since the latest phrase
        if second_pass:
            second_pass.clear()

    @property
    def heard(self) -> bool:
        """Whether there were words, rather than only noise."""
        return self._verdict.heard or (not self.is_reviewed and self.first.heard)

    @property
    def is_complete(self) -> bool:
        """Whether the string needs no more digits."""
        return self.is_reviewed and self._verdict.is_complete

    @property
    def may_be_complete(self) -> bool:
        """Whether the first pass's count is so near to full that the second's may get there."""
        options = self._options
        shortest, longest = options.lengths
        full = shortest if options.format or options.allowed else longest
        is_near = full and longest and len(self.first.digits) + 2 + full // 5 >= full
        return bool(is_near) or self.first.is_complete

    @property
    def is_faint_talk(self) -> bool:
        """Whether all so far may be the prompt's echo, with the caller still to come."""
        is_faint = -math.inf < self._peak < _FAINT and len(self.first.digits) < _FEWEST_DIGITS
        return is_faint and not all(map(self.first.reader.is_number, self._verdict.words))

    def begin_phrase(self, start: float, earliest: float) -> None:
        """Speech began. Audio before `earliest` belongs to another string, or to keys."""
        if self._second_pass:
            self._second_pass.speech_began(start, earliest)

    def add(self, phrase: Phrase) -> None:
        """Take the first pass's next phrase."""
        self.first.add(phrase)
        if phrase.levels is not None and phrase.candidates[0].spans:
            self._peak = max(self._peak, float(phrase.levels.max()))
        if self._second_pass:
            self._second_pass.speech_ended(phrase.end)
            self.is_reviewed = False

    def review(self, now: float) -> Transcript:
        """Hear the string again, as far as this time in the audio. Returns the last word on it."""
        if self._second_pass:
            searched = self._model.for_second_pass
            self._verdict = Transcript(searched, self._options, self.first.digits)
            for phrase in self._second_pass.phrases(now):
                self._verdict.add(phrase)
            self.is_reviewed = True
        return self._verdict

    def result(self, now: float, gaps: Sequence[Gap]) -> Result:
        """The answer if the string ended at this time."""
        # A string found complete is not heard again for the sake of a little more silence.
        is_settled = self._second_pass is not None and self.is_complete
        return (self._verdict if is_settled else self.review(now)).result(gaps)
