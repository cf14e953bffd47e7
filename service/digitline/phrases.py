"""What the first pass reports of a stream: onsets, guesses and whole phrases."""

from typing import NamedTuple

from digitline.spans import Span


class Onset(NamedTuple):
    """Speech began at `start`. Here and below, `at` is the audio time when that became known."""

    at: float
    start: float


class Guess(NamedTuple):
    """The likeliest words so far of the open phrase."""

    at: float
    words: tuple[str, ...]


class Candidate(NamedTuple):
    """A phrase's words, and minus the log of their share of its probability."""

    surprise: float
    spans: tuple[Span, ...]


class Phrase(NamedTuple):
    """Speech from `start` to `end` seconds, with its candidates, best first."""

    at: float
    start: float
    end: float
    candidates: tuple[Candidate, ...]
    origin: float  # the time of the spans' frame 0
    period: float

    def times(self, span: Span) -> tuple[float, float]:
        """When one of its words starts and ends."""
        return self.origin + span.start * self.period, self.origin + span.end * self.period


Heard = Onset | Guess | Phrase
