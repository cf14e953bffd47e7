from dataclasses import replace

import numpy as np
import pytest

from digitline import Recognizer
from digitline.correction.rescoring import check, correct
from digitline.correction.voicing import SILENCE, UNVOICED, VOICED, contour, contour_distance
from digitline.errors import OptionError
from digitline.model.catalog import load_model
from digitline.model.tuning import CorrectionSettings
from digitline.spans import Hypothesis, Span
from tests.clips import SEVEN
from tests.toy_model import LENGTH, frames_of, ramp, toy_model, words_of


def string(cost, text):
    """A hypothesis whose words and pauses take equal time."""
    vocabulary = toy_model().templates.vocabulary
    spans = [
        Span(word, vocabulary.index(word), place * LENGTH, (place + 1) * LENGTH, 0.0)
        for place, word in enumerate(text.split())
        if word != "_"
    ]
    return Hypothesis(cost, tuple(spans))


def voicing_model(**settings):
    """The word "one" is unvoiced, and the others are voiced."""
    correction = CorrectionSettings(voiced=ramp("two"), unvoiced=ramp("one"), **settings)
    return replace(toy_model(), correction=correction)


def test_dtw_gives_the_mean_of_both_distances():
    wrong, right = string(4, "_ one _ three"), string(6, "_ one _ two")
    first, second = correct(toy_model(), frames_of("_ one _ two"), [wrong, right], "dtw")
    assert first == right._replace(cost=pytest.approx((6 + 2) / 2, abs=0.01))  # D_II: two words
    assert second.spans == wrong.spans


def test_dtw_takes_a_long_phrase_in_parts():
    said = "one two _ three " * 16
    strings = [string(0, said + "two"), string(1, said + "one")]
    best = correct(toy_model(), frames_of(said + "one"), strings, "dtw")[0]
    assert best == strings[1]._replace(cost=pytest.approx((1 + 49) / 2, abs=0.1))


def test_strings_beyond_the_limit_stay_behind():
    strings = [string(0, "three"), string(1, "two"), string(2, "one")]
    found = correct(voicing_model(candidates=2), frames_of("one"), strings, "dtw")
    assert [*map(words_of, found)] == ["two", "three", "one"]


@pytest.mark.parametrize("method", ["dtw", "voicing", "both"])
def test_a_string_too_long_to_warp_keeps_a_finite_cost(method):
    crowded = Hypothesis(1, tuple(Span("one", 0, at, at + 4, 0) for at in range(0, LENGTH, 4)))
    found = correct(voicing_model(), frames_of("two"), [string(0, "two"), crowded], method)
    assert words_of(found[0]) == "two"
    assert np.isfinite(found[1].cost)


def test_silence_against_voicing_counts_four():
    test = np.array([SILENCE, VOICED, UNVOICED], np.float32)
    assert contour_distance(test, np.full(3, VOICED, np.float32)) == 4 + 0 + 1


@pytest.mark.parametrize(("threshold", "answer"), [(6, "one two"), (LENGTH, "two two")])
def test_voicing_overrules_only_beyond_its_threshold(threshold, answer):
    model = voicing_model(voicing_threshold=threshold, voicing_weight=1)
    strings = [string(0, "two two"), string(1, "one two")]
    assert words_of(correct(model, frames_of("one two"), strings, "voicing")[0]) == answer


def test_the_shipped_six_is_voiced_only_in_the_middle():
    model = load_model("lpc")
    sixes = [contour(model, frames) for word, frames in model.templates.patterns() if word == "six"]
    assert (
        np.mean([six[1] != VOICED and VOICED in six and six[-2] != VOICED for six in sixes]) > 0.5
    )


def test_voicing_is_refused_without_examples_of_it():
    check(toy_model(), "dtw")
    with pytest.raises(OptionError, match="voiced and unvoiced"):
        check(toy_model(), "both")


@pytest.mark.parametrize("decoder", ["level-building", "uelm"])
@pytest.mark.parametrize("correction", ["dtw", "voicing", "both"])
def test_works_after_either_decoder(decoder, correction):
    result = Recognizer("lpc").recognize(SEVEN.path, decoder=decoder, correction=correction)
    assert result.digits == SEVEN.digits
