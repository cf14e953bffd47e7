"""What is answered, given phrases whose candidates and their probabilities are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from digitline.model.catalog import load_named
from digitline.model.settings import Calibration
from digitline.options import Options
from digitline.phrases import Candidate, Gap, Phrase
from digitline.reading.transcript import Transcript
from digitline.spans import Span


def answer(*phrases, **options):
    """Each phrase maps its word strings to their shares. Confidence is the plain share."""
    model = replace(load_named("lpc"), calibration=Calibration(min_confidence=0.5))
    transcript = Transcript(model, Options(**options))
    for number, shares in enumerate(phrases):
        candidates = tuple(
            Candidate(
                -math.log(share),
                tuple(Span(w, 0, 20 * i, 20 * i + 20, 1.0) for i, w in enumerate(text.split())),
            )
            for text, share in shares.items()
        )
        transcript.add(Phrase(0, 0, 0, candidates, origin=2.0 * number, period=0.015))
    return transcript.result()


def test_phrases_multiply_and_words_keep_their_own_doubt():
    result = answer({"four one": 0.9, "four nine": 0.1}, {"five": 0.8, "nine": 0.2})
    assert (result.digits, result.confidence) == ("415", pytest.approx(0.72, abs=1e-3))
    assert [(a.digits, round(a.confidence, 2)) for a in result.alternatives] == [
        ("419", 0.18),
        ("495", 0.08),
        ("499", 0.02),
    ]
    assert [(w.word, w.start, w.end, round(w.confidence, 2)) for w in result.words] == [
        ("four", 0, 0.3, 1),
        ("one", 0.3, 0.6, 0.9),
        ("five", 2, 2.3, 0.8),
    ]


def test_two_ways_to_say_one_number_add_up():
    result = answer({"nine": 0.4, "oh": 0.3, "um zero": 0.3})
    assert (result.digits, round(result.confidence, 2)) == ("0", 0.6)


def test_a_doubtful_string_is_only_an_alternative_unless_the_threshold_is_zero():
    phrase = {"one": 0.4, "nine": 0.35, "five": 0.25}
    refused = answer(phrase)
    assert (refused.digits, refused.status, refused.alternatives[0].digits) == ("", "no-match", "1")
    assert answer(phrase, min_confidence=0).digits == "1"


@pytest.mark.parametrize("text", ["one <other> two", "<other> two", "two <other>", "two double"])
def test_what_cannot_be_read_is_not_dropped_to_leave_a_shorter_string(text):
    result = answer({text: 0.99, "two": 0.01})
    assert (result.digits, result.status) == ("", "no-match")


def test_unknown_words_are_skipped_in_a_lead_in():
    assert answer({"my <other> number is four two": 1}).digits == "42"
    assert answer({"four <other> is two": 1}).status == "no-match"


def test_noise_is_no_input_and_fillers_are_no_match():
    assert answer({"": 0.9, "eight": 0.1}).status == "no-input"
    assert answer({"um": 1}).status == "no-match"


def test_a_format_chooses_among_likely_strings():
    result = answer({"one two": 0.6, "one two oh": 0.4}, length=3)
    assert (result.digits, result.alternatives[0].digits) == ("120", "12")
    assert result.confidence > 0.8


@pytest.mark.parametrize("options", [{"length": 3}, {"format": "luhn"}, {"allowed": ["125"]}])
def test_a_format_never_repairs_what_was_clearly_said(options):
    result = answer({"one two": 0.99, "one two five": 0.01}, min_confidence=0, **options)
    assert (result.status, result.alternatives[0].digits) == ("no-match", "12")


def test_an_excluded_string_gives_way_only_to_a_likely_one():
    assert answer({"one five": 0.6, "one nine": 0.4}, exclude="15").digits == "19"
    result = answer({"one five": 0.99, "one nine": 0.01}, exclude="15", min_confidence=0)
    assert (result.status, result.reason) == ("no-match", "excluded")


def test_a_clear_correction_stands_at_any_threshold():
    result = answer({"one five no four": 0.999, "one five oh four": 0.001}, min_confidence=0)
    assert (result.status, result.reason) == ("no-match", "the caller corrected the number")


def at_levels(*phrases, gaps=(), **options):
    """Each phrase is a list of (word, level in dB), 0.3 s apiece. Phrases begin at 1 s, 3 s..."""
    model = replace(load_named("lpc"), calibration=Calibration(min_confidence=0.8))
    transcript = Transcript(model, Options(**options))
    for number, words in enumerate(phrases):
        spans = tuple(Span(w, 0, 20 * i, 20 * i + 20, 1.0) for i, (w, _) in enumerate(words))
        levels = np.repeat([level for _, level in words], 20).astype(np.float32)
        transcript.add(Phrase(0, 0, 0, (Candidate(0.0, spans),), 1.0 + 2 * number, 0.015, levels))
    return transcript.result(gaps)


CALLER = [("four", -20), ("one", -18), ("two", -23)]


@pytest.mark.parametrize("far", ["two", "<other>", "no"])
def test_a_far_voice_is_neither_a_digit_nor_a_reason_to_refuse(far):
    assert at_levels([(far, -45)], CALLER).digits == "412"
    assert at_levels([*CALLER, (far, -45)]).digits == "412"
    assert at_levels(CALLER, [(far, -45)]).digits == "412"


def test_a_quiet_caller_and_a_dropping_voice_are_heard():
    assert at_levels([(word, level - 35) for word, level in CALLER]).digits == "412"
    assert at_levels([*CALLER, ("six", -32)]).digits == "4126"
    assert at_levels([*CALLER, ("six", -39), ("five", -38)]).digits == "41265"
    assert at_levels([CALLER[1], ("two", -38), CALLER[0]]).digits == "124"


def test_a_word_as_faint_is_somebody_elses_after_a_pause():
    assert at_levels(CALLER, [("six", -39)]).digits == "412"


def test_a_word_that_may_be_an_echo_is_left_to_the_length():
    words = [*CALLER, ("two", -35.5)]
    assert at_levels(words).status == "no-match"
    assert (at_levels(words, length=3).digits, at_levels(words, length=4).digits) == ("412", "4122")


def test_one_shouted_digit_does_not_pass_for_the_number():
    assert at_levels([("nine", 15), *CALLER]).reason == "more than one voice"
    for level in range(-20, 15):
        assert at_levels([("nine", level), *CALLER]).digits in ("9412", ""), level


def test_a_dropout_in_the_speech_is_refused_unless_the_number_is_whole():
    gaps = [Gap(1.4, 1.65, -40)]
    assert at_levels(CALLER, gaps=gaps).reason == "the line dropped out"
    assert at_levels(CALLER, gaps=gaps, length=3).digits == "412"


def test_a_length_does_not_excuse_a_dropout_in_mid_word():
    gaps = [Gap(1.4, 1.65, -22)]
    assert at_levels(CALLER, gaps=gaps, length=3).reason == "the line dropped out"
    assert at_levels(CALLER, gaps=gaps, allowed="412,555").digits == "412"


@pytest.mark.parametrize(
    "gaps",
    [
        [Gap(2.3, 2.6, -60)],
        [Gap(1.9, 3.0, -40)],
        [Gap(1.9, 2.2, -85)],
        [Gap(0.0, 0.98, -120), Gap(1.9, 2.2, -30)],
    ],
    ids=["within a pause", "a whole pause", "a noise suppressor", "a line that sends no silence"],
)
def test_silence_that_was_not_sent_is_no_dropout(gaps):
    assert at_levels(CALLER, CALLER, gaps=gaps).digits == "412412"


@pytest.mark.parametrize(
    ("first_guess", "dissent", "shorter"), [("412", 0, 0), ("41", 0.2, 0), ("4125", 1 / 7, 1)]
)
def test_dissent_from_the_first_pass_is_evidence(first_guess, dissent, shorter):
    spans = tuple(
        Span(w, 0, 20 * i, 20 * i + 20, 1.0) for i, w in enumerate(["four", "one", "two"])
    )
    transcript = Transcript(load_named("default"), Options(), first_guess)
    transcript.add(Phrase(0, 0, 0, (Candidate(0.0, spans),), origin=0.0, period=0.01))
    digits, evidence = transcript.evidence()
    assert (digits, evidence.dissent, evidence.shorter) == ("412", pytest.approx(dissent), shorter)
