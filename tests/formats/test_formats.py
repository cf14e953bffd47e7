import itertools
import re

import phonenumbers
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline.errors import OptionError
from digitline.formats.pattern import Pattern
from digitline.formats.rules import AllowedList, parse_format


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("luhn", "4111111111111111 378282246310005 79927398713", "4111111111111112 0"),
        ("phone:US", "4122682000 14122682000 8002345678", "2682000 0122682000 24122682000"),
        ("phone:us", "4122682000", "011442079460958 01114122682000 114122682000"),
        ("phone:GB", "02079460958 2079460958 07400123456", "442079460958 0207946095"),
        ("phone:IT", "0212345678 3123456789", "212345678"),
        ("phone:AR", "01123456789 0111523456789", "23456789"),
        ("pattern:4xxx", "4000 4999", "400 40000 5000"),
        ("pattern:###-## ##", "1234567", "123456"),
        (r"pattern:^(?:0[1-9]|1[0-2])\d{2}$", "0199 1200", "0099 1300"),
    ],
)
def test_formats(name, good, bad):
    rule = parse_format(name)
    assert [digits for digits in f"{good} {bad}".split() if rule.accepts(digits)] == good.split()
    assert not rule.accepts("")


def test_every_region_takes_its_own_example_numbers():
    kinds = (phonenumbers.PhoneNumberType.FIXED_LINE, phonenumbers.PhoneNumberType.MOBILE)
    for region, kind in itertools.product(sorted(phonenumbers.SUPPORTED_REGIONS), kinds):
        if number := phonenumbers.example_number_for_type(region, kind):
            rule = parse_format(f"phone:{region}")
            written = phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.NATIONAL)
            for digits in (
                re.sub(r"\D", "", written),
                phonenumbers.national_significant_number(number),
            ):
                assert rule.accepts(digits), (region, digits)
                assert rule.lengths[0] <= len(digits) <= rule.lengths[1], (region, digits)


def test_a_german_number_may_go_on_where_an_american_one_may_not():
    assert parse_format("phone:DE").can_grow("030123456")
    assert not parse_format("phone:US").can_grow("4122682000")


PATTERNS = st.recursive(
    st.sampled_from(["0", "1", r"\d", "[01]", "[^0]", "[1-2]"]),
    lambda inner: st.one_of(
        st.builds("{}{}".format, inner, inner),
        st.builds("({}|{})".format, inner, inner),
        st.builds("({}){}".format, inner, st.sampled_from(["?", "*", "+", "{2}", "{0,2}", "{2,}"])),
    ),
    max_leaves=5,
)
STRINGS = ["".join(d) for size in range(1, 6) for d in itertools.product("012", repeat=size)]


@settings(max_examples=150)
@given(PATTERNS)
def test_patterns_agree_with_regular_expressions(text):
    pattern = Pattern(text)
    matches = [digits for digits in STRINGS if re.fullmatch(text, digits)]
    assert [digits for digits in STRINGS if pattern.accepts(digits)] == matches
    assert all(pattern.can_grow(digits[:-1]) for digits in matches)
    shortest, longest = pattern.lengths
    if matches:
        assert shortest == len(matches[0])
    if longest is not None and longest <= 5:
        assert longest == len(matches[-1])
        assert not pattern.can_grow(matches[-1])


def test_a_pattern_that_would_stall_a_backtracking_matcher_is_answered():
    assert not Pattern("((x*)*)*(x+x+)+1").accepts("0" * 200)


@pytest.mark.parametrize(
    "text",
    ["", "(", "1)", "()", "1|", "*", "1**", "a", "[", "[]", "[9-0]", r"[^\d]", "1{0}", "1{3,2}",
     "1{x}", r"(1)\1", "x{999}", "((x{99}){99}){99}", "(" * 199, "1" * 201],
)  # fmt: skip
def test_bad_patterns_are_refused(text):
    with pytest.raises(OptionError, match="pattern"):
        Pattern(text)


@given(st.sets(st.text("01", min_size=1, max_size=4), min_size=1), st.text("01", max_size=4))
def test_a_list_agrees_with_a_scan(strings, digits):
    allowed = AllowedList(strings)
    assert allowed.accepts(digits) == (digits in strings)
    assert allowed.can_grow(digits) == any(s.startswith(digits) for s in strings - {digits})
