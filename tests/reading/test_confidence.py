"""Signs that a string leaves some of the speech unexplained."""

import numpy as np
import pytest

from digitline.phrases import Candidate, Fit, Phrase
from digitline.reading.confidence import misfit
from digitline.spans import Span

CALLER = -20.0


def measured(spans, speech_at=slice(0), level=CALLER):
    """Two seconds in which each frame's likeliest class costs half a nat."""
    levels, as_silence = np.full(200, -60.0), np.zeros(200)
    for part in (*(slice(span.start, span.end) for span in spans), speech_at):
        levels[part], as_silence[part] = CALLER, 3.0
    levels[speech_at] = level
    candidate = Candidate(0.0, spans)
    phrase = Phrase(0, 0, 0, (candidate,), 0, 0.01, levels, Fit(np.full(200, 0.5), as_silence))
    return misfit([(phrase, candidate)], lambda word: word != "okay", CALLER)


def test_strain_is_the_worst_number_words_excess_cost():
    spans = (Span("okay", 0, 20, 60, 90.0), Span("one", 1, 60, 90, 17), Span("two", 2, 90, 120, 22))
    assert measured(spans) == (7, 0)


@pytest.mark.parametrize(
    ("speech_at", "level", "leftover"),
    [(slice(54, 60), CALLER, 18), (slice(54, 60), CALLER - 20, 0), (slice(0, 6), CALLER, 0)],
    ids=["beside the number", "somebody else's", "long before it"],
)
def test_leftover_is_the_callers_speech_that_was_passed_over(speech_at, level, leftover):
    assert measured((Span("one", 1, 60, 90, 15.0),), speech_at, level) == (0, leftover)
