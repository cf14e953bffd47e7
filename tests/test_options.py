import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from digitline.errors import OptionError
from digitline.options import Options


def test_wire_strings_and_python_values_agree():
    wire = {"length": "4", "min_confidence": "0", "max_duration": "2.5", "allowed": "0042, 1234\n"}
    python = Options(
        length=np.int64(4), min_confidence=0, max_duration=2.5, allowed={"1234", "0042"}
    )
    assert Options.parse(wire) == python
    assert hash(Options.parse(wire)) == hash(python)


def test_options_survive_json():
    options = Options(model=Path("a/b"), format="luhn", allowed=["18"], min_confidence=0)
    assert Options.parse(json.loads(json.dumps(options.to_dict()))) == options


def test_a_blank_field_leaves_an_option_unset():
    assert Options.parse({"length": "", "format": "", "model": None}) == Options()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("lenght", 4),
        *(("length", bad) for bad in (0, -1, 33, 4.5, "four", True, [4], "nan", b"4")),
        pytest.param("length", 10**5000, id="huge"),
        ("min_confidence", 1.01),
        ("min_confidence", float("nan")),
        ("no_input_timeout", 0),
        ("complete_timeout", -1),
        ("max_duration", "inf"),
        ("decoder", "viterbi"),
        ("correction", 3),
        ("model", 3),
        *(("format", bad) for bad in ("bogus", "luhn:1", "phone", "phone:XX", "pattern:", 7)),
        *(("allowed", bad) for bad in ("", [], [42], ["4a"], ["\u0664"], [""], "12 34", 5, b"12")),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(OptionError, match=name):
        Options.parse({name: value})


@pytest.mark.parametrize(
    "values",
    [
        {"min_length": 5, "max_length": 4},
        {"length": 4, "min_length": 5},
        {"length": 4, "format": "phone:US"},
        {"max_length": 3, "allowed": ["1234"]},
    ],
)
def test_options_that_no_string_can_meet_are_refused(values):
    with pytest.raises(OptionError, match="at odds"):
        Options.parse(values)


@pytest.mark.parametrize(
    ("values", "lengths"),
    [
        ({}, (1, None)),
        ({"length": 4, "max_length": 6}, (4, 4)),
        ({"format": "phone:US"}, (10, 11)),
        ({"format": "luhn", "max_length": 19}, (2, 19)),
        ({"allowed": ["12", "12345"], "min_length": 3}, (3, 5)),
    ],
)
def test_lengths_meet_every_limit(values, lengths):
    assert Options.parse(values).lengths == lengths


def test_a_string_must_pass_length_format_and_list():
    options = Options(max_length=2, format="luhn", allowed=["18", "19", "026"])
    assert [d for d in ("", "18", "19", "26", "026") if options.accepts(d)] == ["18"]


@pytest.mark.parametrize(
    ("values", "digits", "complete"),
    [
        ({}, "1234", False),
        ({"length": 4}, "123", False),
        ({"length": 4}, "1234", True),
        ({"length": 4}, "12345", True),
        ({"min_length": 2, "max_length": 4}, "123", False),
        ({"format": "luhn"}, "18", False),
        ({"format": "luhn", "length": 2}, "19", True),
        ({"format": "phone:US"}, "4122682000", True),
        ({"format": "phone:US"}, "1412268200", False),
        ({"allowed": ["12", "123", "45"]}, "12", False),
        ({"allowed": ["12", "123", "45"]}, "45", True),
        ({"allowed": ["12", "123", "45"]}, "9", False),
    ],
)
def test_when_a_string_is_complete(values, digits, complete):
    assert Options.parse(values).is_complete(digits) is complete


def test_a_long_list_is_indexed_once_and_stays_out_of_logs():
    options = Options(allowed=[f"{n:08}" for n in range(0, 70_000, 7)])
    assert replace(options, length=8).allowed is options.allowed
    assert "00000007" not in repr(options)


def test_an_excluded_string_is_complete_but_not_accepted():
    options = Options(allowed="12,13", exclude="12")
    assert (options.is_complete("12"), options.accepts("12"), options.accepts("13")) == (
        True,
        False,
        True,
    )
    assert Options.parse(options.to_dict()) == options
    assert Options(exclude=[]) == Options(exclude="") == Options()
    with pytest.raises(OptionError, match="exclude must hold strings of digits"):
        Options(exclude=[12])


def test_yes_and_no_are_the_keys_1_and_2():
    options = Options(format="yes-no")
    assert [digit for digit in "0123" if options.accepts(digit)] == ["1", "2"]
    assert options.lengths == (1, 1)
