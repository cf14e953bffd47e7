"""What the first pass reports of a stream: onsets, guesses, whole phrases and gaps."""

import math
from typing import NamedTuple

from digitline.arrays import Floats
from digitline.spans import Hypothesis, Span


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


def candidates_of(hypotheses: list[Hypothesis], temperature: float) -> tuple[Candidate, ...]:
    """Costs as a softmax. A phrase that no template fits has no words."""
    finite = [hypothesis for hypothesis in hypotheses if math.isfinite(hypothesis.cost)]
    if not finite:
        return (Candidate(0.0, ()),)
    best = min(cost for cost, _ in finite)
    gaps = [(cost - best) / temperature for cost, _ in finite]
    total = math.log(sum([math.exp(-gap) for gap in gaps]))
    return tuple([Candidate(gap + total, h.spans) for gap, h in zip(gaps, finite, strict=True)])


class Phrase(NamedTuple):
    """Speech from `start` to `end` seconds, with its candidates, best first."""

    at: float
    start: float
    end: float
    candidates: tuple[Candidate, ...]
    origin: float  # the time of the spans' frame 0
    period: float
    levels: Floats | None = None  # of its frames, in dB below full scale
    as_silence: Floats | None = None  # nats by which silence trails each frame's likeliest class

    def times(self, span: Span) -> tuple[float, float]:
        """When one of its words starts and ends."""
        return self.origin + span.start * self.period, self.origin + span.end * self.period


Heard = Onset | Guess | Phrase


class Gap(NamedTuple):
    """Digital silence from `start` to `end` seconds, after sound at `level` dB."""

    start: float
    end: float
    level: float
