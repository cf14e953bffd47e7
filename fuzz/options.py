"""Options from a query string or from JSON: refused, or usable and fit to store."""

import json
from urllib.parse import parse_qsl

from digitline.errors import DigitlineError
from digitline.gateways.query import read_query
from digitline.options import Options
from fuzz.mutation import edited

_VALUES = {
    "model": "lpc",
    "decoder": "uelm",
    "length": None,
    "min_length": 2,
    "max_length": 16,
    "format": "luhn",
    "allowed": ["18", "0026"],
    "min_confidence": 0.5,
    "no_input_timeout": 5,
    "max_duration": 9.5,
}


def seeds() -> list[bytes]:
    return [
        b"length=4&min_confidence=0.5&rate=8000&complete_timeout=1",
        b"format=phone:US&max_length=11",
        b"format=pattern:4xxx&allowed=4000,4111&allowed=42",
        b"\0abcd",
    ]


def check(data: bytes) -> None:
    try:
        if not data.startswith(b"\0"):
            options = Options.parse(read_query(parse_qsl(data.decode(errors="replace"))).options)
        elif isinstance(values := edited(_VALUES, data[1:33], ("phone:GB", "pattern:x1")), dict):
            options = Options.parse(values)
        else:
            return
    except DigitlineError:
        return
    shortest, longest = options.lengths
    assert 1 <= shortest <= (longest or shortest)
    for digits in ("", "18", "4111", "4155550100", "0" * 40):
        assert not options.accepts(digits) or len(digits) >= shortest
        options.is_complete(digits)
    stored = json.dumps(options.to_dict(), allow_nan=False)
    assert json.dumps(Options.parse(json.loads(stored)).to_dict()) == stored
