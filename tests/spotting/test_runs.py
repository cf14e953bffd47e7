import pytest

from digitline.spotting.hits import Sighting, pooled
from digitline.spotting.runs import Runs


def runs(text, length, meanings=None):
    """Each word lasts 0.4 s, ? is other speech, and a number is a pause that ends a phrase."""
    finder, hits, phrase, time = Runs(length, 0.05, 3.0, meanings or {}), [], [], 0.0
    for word in [*text.split(), "0"]:
        if word[0].isdigit():
            hits += finder.add(phrase)
            phrase, time = [], time + float(word)
        else:
            phrase.append(Sighting("<other>" if word == "?" else word, time, time + 0.4, 0.9))
            time += 0.4
    return [hit.digits for hit in hits + finder.finish()]


@pytest.mark.parametrize(
    ("text", "length", "expected"),
    [
        ("? ? four one one one ? ?", 4, ["4111"]),
        ("four one one", 4, []),
        ("four one 2.9 one one", 4, ["4111"]),
        ("four one 3.1 one two", 2, ["41", "12"]),
        ("four one um um um dash one one", 4, ["4111"]),
        ("four one 0.5 ? 0.5 one one one one", 6, ["411111"]),
        ("four one ? ? ? one two", 2, ["41", "12"]),
        ("four one 0.3 ? ? 0.3 ? 0.3 one two", 2, ["41", "12"]),
        ("four one ? one", 4, ["411"]),
        ("two ? four ? one ? two", 4, []),
        ("fifteen sixty one", 4, ["1561"]),
        ("triple five oh", 4, ["5550"]),
        ("one " * 14, 16, ["1" * 14]),
        ("one " * 13, 16, []),
        ("one " * 10, 11, []),
        ("one " * 200, 4, ["1" * 200]),
    ],
)
def test_what_makes_a_run(text, length, expected):
    assert runs(text, length) == expected


def test_an_enrolled_word_counts_only_if_it_means_digits():
    assert runs("one niner stop", 1, {"niner": "9", "stop": ""}) == ["19"]


def test_doubt_about_which_digit_is_no_doubt_about_a_digit():
    rivals = [Sighting("five", 1.0, 1.4, 0.03), Sighting("nine", 1.1, 1.4, 0.04)]
    assert pooled(rivals) == [Sighting("nine", 1.1, 1.4, pytest.approx(0.07))]
    finder = Runs(1, 0.05, 3.0, {})
    assert [hit.digits for hit in finder.add(rivals) + finder.finish()] == ["9"]
