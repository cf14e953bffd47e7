import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline.reading.number_words import MAX_READINGS, guess, read, spell
from digitline.vocabulary import DIGIT_WORDS, FILLERS, NUMBER_WORDS


def readings(text, **meanings):
    """A number between words is a pause in seconds."""
    words, pauses, pause = [], [], 0.0
    for item in text.split():
        if item[0].isdigit():
            pause = float(item)
        else:
            words.append(item)
            pauses.append(pause)
            pause = 0.0
    return read(words, pauses, meanings)


@pytest.mark.parametrize(
    ("text", "digits"),
    [
        ("one oh oh zero three", "10003"),
        ("double five triple oh", "55000"),
        ("sixty double one", "6011"),
        ("double um five", "55"),
        ("double 1.0 five", "55"),
        ("fifteen ten", "1510"),
        ("sixty one", "61"),
        ("sixty 1.2 one", "601"),
        ("sixty dash one", "601"),
        ("twenty oh five", "2005"),
        ("nineteen sixty nine", "1969"),
        ("one sixteen forty eight", "11648"),
        ("eight hundred", "800"),
        ("eight hundred five", "805"),
        ("eight hundred and five", "805"),
        ("eight hundred fifteen", "815"),
        ("eight hundred 1.0 fifteen", "80015"),
        ("eight hundred oh five", "80005"),
        ("one eight hundred five five five one two one two", "18005551212"),
        ("eight hundred five fifty five twelve twelve", "8005551212"),
        ("four hundred five 1.0 two two", "40522"),
        ("five hundred five hundred", "500500"),
        ("twenty six hundred", "2600"),
        ("two six eight two thousand", "2682000"),
        ("four thousand eight hundred and eighty three", "4883"),
        ("two thousand and five", "2005"),
        ("one hundred five thousand", "105000"),
        ("um four two", "42"),
        ("seven nought niner", "709"),
        ("double nought", "00"),
        ("quadruple seven", "7777"),
        ("six three zeros", "6000"),
        ("two sixes one", "661"),
        ("four and two", "42"),
        ("uh um", ""),
        ("", ""),
    ],
)
def test_the_best_reading(text, digits):
    assert readings(text)[0] == (digits, 0)


@pytest.mark.parametrize(
    "text",
    ["four double", "double double five", "double dash five", "triple twenty", "hundred",
     "oh hundred", "five hundred hundred", "eight hundred and", "one <other> two", "<other>",
     "zeros", "one zeros", "four my two"],
)  # fmt: skip
def test_what_cannot_be_read(text):
    assert readings(text) == []


def test_a_pause_makes_the_second_reading_cheaper():
    (_, (digits, fluent)), (_, (_, paused)) = readings("sixty one"), readings("sixty 0.4 one")
    assert digits == "601"
    assert 0 < paused < fluent


def test_a_hundred_is_one_hundred():
    assert read(["four", "a hundred", "and", "five"], [0] * 4, {})[0] == ("4105", 0)


def test_a_users_own_words():
    assert readings("hello double nought niner", hello="", nought="0", niner="9") == [("009", 0)]
    assert readings("pin one", pin="77") == [("771", 0)]


def say(number):
    for scale, name in ((1000, "thousand"), (100, "hundred")):
        if number >= scale:
            return f"{say(number // scale)} {name} {say(number % scale)}"
    if number >= 20:
        return f"{NUMBER_WORDS[8 + number // 10]} {say(number % 10)}"
    return NUMBER_WORDS[number - 10] if number >= 10 else spell(str(number)) if number else ""


@settings(max_examples=300)
@given(st.integers(1, 999_999))
def test_any_cardinal_reads_back(number):
    assert readings(say(number))[0] == (str(number), 0)


@settings(max_examples=200)
@given(st.lists(st.sampled_from(sorted({*DIGIT_WORDS, *NUMBER_WORDS, *FILLERS})), max_size=12))
def test_readings_are_distinct_and_ranked(words):
    found = read(words, [0.1] * len(words), {})
    penalties = [penalty for _, penalty in found]
    assert penalties == sorted(penalties)
    assert len(dict(found)) == len(found) <= MAX_READINGS
    assert not guess(words, {}).strip("0123456789")


def test_a_long_ambiguous_string_keeps_few_readings():
    found = readings("sixty one " * 200)
    assert (len(found), found[0][0]) == (MAX_READINGS, "61" * 200)


@pytest.mark.parametrize(
    ("text", "digits"),
    [
        ("four double", "4"),
        ("one <other> two", "12"),
        ("six hundred and", "600"),
        ("hundred six", "6"),
    ],
)
def test_a_guess_shows_what_it_can(text, digits):
    assert guess(text.split(), {}) == digits


def test_spell():
    assert spell("407") == "four zero seven"
