"""What a caller's words come to. Underscores join the words that are matched as one."""

import pytest

from digitline.options import Options
from digitline.reading.talk import CORRECTED, Reader


def understood(text, meanings=None, **options):
    words = [word.replace("_", " ") for word in text.split()]
    found = Reader(Options(**options), meanings or {}).read(words, [0] * len(words))
    return found.readings[0][0] if found.readings and not found.is_guess else found.reason


@pytest.mark.parametrize(
    "text",
    [
        "um my number is four two thanks",
        "okay so four dash two",
        "<other> should_be four two",
        "no it's four two that's_it",
        "the_one_ending_in four two pound",
        "four two thank_you <other>",
    ],
)
def test_common_talk_is_skipped(text):
    assert understood(text) == "42"


@pytest.mark.parametrize(
    "text",
    ["<other> four two", "<other> okay four two", "my four two", "four two <other>",
     "four two it's",
     "four two <letter> <other>"],
)  # fmt: skip
def test_other_talk_is_skipped_only_beside_a_whole_number(text):
    assert understood(text) == "not a number"
    assert understood(text, max_length=3) == "not a number"
    assert understood(text, allowed="42,421") == "not a number"
    for options in {"length": 2}, {"allowed": "42,55"}, {"format": "pattern:4x"}:
        assert understood(text, **options) == "42"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("four <other> two", "not a number"),
        ("four the two", "not a number"),
        ("four <letter> two", "not a number"),
        ("<letter> four two", "a letter beside the number"),
        ("is <letter> um four two", "a letter beside the number"),
        ("four two <letter> thanks", "a letter beside the number"),
        ("four point two", "a decimal point"),
        ("point four two", "a decimal point"),
        ("one_moment please", "not a number"),
    ],
)
def test_what_is_no_number_even_with_a_length(text, reason):
    assert understood(text) == understood(text, length=2) == reason


@pytest.mark.parametrize(
    ("text", "digits"),
    [
        ("two seven one five no four", "2714"),
        ("two nine one sorry seven three", "2973"),
        ("eight five no wait start_again six five one two", "6512"),
        ("two seven one five sorry it's two seven one four thanks", "2714"),
        ("two seven no two eight sorry two nine one four", "2914"),
        ("two seven one five no", CORRECTED),
        ("two seven one five i_mean <other>", CORRECTED),
        ("two seven one five no two eight", CORRECTED),
        ("two seven sorry one five", CORRECTED),
        ("two seven one five no five", CORRECTED),
        ("two seven one five start_again four", CORRECTED),
        ("two seven one five no <other> four", CORRECTED),
        ("two seven no one <other> two seven one five", CORRECTED),
    ],
)
def test_a_correction_needs_a_length_that_makes_it_certain(text, digits):
    assert understood(text, length=4) == digits
    assert understood(text) == CORRECTED


@pytest.mark.parametrize(
    ("text", "digits"),
    [
        ("yes", "1"),
        ("um yeah that's_right thanks", "1"),
        ("no thank_you", "2"),
        ("that's not_right", "2"),
        ("no it's four two", "2"),
        ("yes <other>", "not yes or no"),
        ("<other> no", "not yes or no"),
        ("yes no", "not yes or no"),
        ("one", "not yes or no"),
        ("okay", "not yes or no"),
    ],
)
def test_an_answer(text, digits):
    assert understood(text, format="yes-no") == digits


def test_not_and_a_lone_oh_are_digits_only_where_the_length_needs_them():
    assert understood("four not five") == understood("oh") == "not a number"
    assert understood("oh", length=1) == "0"
    assert understood("four not five", length=3) == "405"


def test_a_users_own_word_outranks_talk_of_the_same_name():
    assert understood("four no two", {"no": "9"}) == "492"
    assert understood("four point two", {"point": ""}) == "42"


def test_a_lone_digit_needs_all_the_talk_before_it_to_be_known():
    assert understood("okay my number is two") == understood("<other> is two", length=1) == "2"
    assert understood("<other> is two") == understood("hash it's two") == "not a number"


@pytest.mark.parametrize(
    ("text", "digits"),
    [("nine number four one", "41"), ("four is number", "4"), ("six six six number two", "6662")],
)  # fmt: skip
def test_a_guess_leaves_out_a_word_misheard_before_number(text, digits):
    assert Reader(Options(), {}).guess(text.split()) == digits
