"""The facts that confidence rests on."""

import math
from dataclasses import replace

import numpy as np
import pytest

from digitline.model.catalog import load_named
from digitline.model.settings import WEIGHTS, Calibration
from digitline.phrases import Candidate, Phrase
from digitline.reading.confidence import Evidence, confidence, leftover
from digitline.spans import Span

MODEL = load_named("default")


def spoken(text, cost=14.0):
    """Words of 30 frames, 20 apart, from frame 60."""
    return [Span(w, 0, 60 + 50 * i, 90 + 50 * i, cost) for i, w in enumerate(text.split())]


def left_by(spans, *passed_over):
    as_silence = np.zeros(spans[-1].end + 60)
    for part in (*(slice(span.start, span.end) for span in spans), *passed_over):
        as_silence[part] = 3.0
    candidate = Candidate(0.0, tuple(spans))
    phrase = Phrase(0, 0, 0, (candidate,), 0, 0.01, None, as_silence)
    return leftover(phrase, candidate, [span for span in spans if span.word != "okay"])


@pytest.mark.parametrize(
    ("frames", "nats"),
    [(slice(54, 60), 18), (slice(95, 99), 12), (slice(145, 150), 15), (slice(0, 6), 0)],
    ids=["before the number", "inside it", "after it", "long before it"],
)
def test_leftover_is_the_speech_that_was_passed_over(frames, nats):
    assert left_by(spoken("one two"), frames) == nats


def test_talk_that_was_heard_is_not_left_over():
    assert left_by(spoken("okay one two")) == 0


def test_a_breath_in_every_pause_counts_once():
    spans = spoken("one two " * 10)
    assert left_by(spans, *(slice(span.end, span.end + 1) for span in spans)) == 3


def test_a_long_string_differs_from_a_short_one_only_in_length():
    short, long = (Evidence.of(0.9, 0.05, spoken("one two " * n), False, MODEL) for n in (2, 12))
    assert long._replace(length=short.length) == pytest.approx(short)


@pytest.mark.parametrize(
    ("text", "is_stray"),
    [
        ("three five eight ten", True),
        ("three five eight nine", False),
        ("twenty one thirty two", False),
        ("eight hundred", False),
    ],
)
def test_one_number_word_among_digits_is_stray(text, is_stray):
    assert Evidence.of(0.9, 0.05, spoken(text), False, MODEL).stray == is_stray


@pytest.mark.parametrize(("name", "is_excused"), [("default", True), ("lpc", False)])
def test_only_a_network_excuses_some_of_an_enrolled_words_cost(name, is_excused):
    model = replace(load_named(name), meanings={"operator": "0"})
    own, digit = (Evidence.of(0.9, 0.05, spoken(w), False, model) for w in ("operator", "zero"))
    assert (own.dearest < digit.dearest) == is_excused


def test_lead_leaves_out_candidates_that_are_no_number():
    evidence = Evidence.of(0.5, 0.05, spoken("one two"), False, MODEL)
    assert (evidence.odds, evidence.lead) == pytest.approx((0, math.log(10)), abs=0.01)


@pytest.mark.parametrize("fact", Evidence._fields)
def test_each_fact_meets_its_own_weight(fact):
    calibration = Calibration(**dict.fromkeys(WEIGHTS, 0.0) | {f"{fact}_weight": math.log(3)})
    evidence = Evidence(*[float(name == fact) for name in Evidence._fields])
    assert confidence(evidence, calibration) == pytest.approx(0.75)
