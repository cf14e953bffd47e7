"""What goes with a run. Words last 0.3 s, and each line of a script starts at its own time."""

import pytest

from digitline.spotting.hits import Sighting
from digitline.spotting.runs import Runs
from digitline.spotting.spotter import Collector

NUMBER = "four one two six eight two"  # from 20 to 21.8 s


def removed(script):
    """The lines that are removed whole, beside the run's."""
    collector = Collector(frozenset(), 0.5, Runs(6, 0.05, 3, {}))
    for start, text in sorted((script | {20: NUMBER}).items()):
        words = enumerate(text.split())
        collector.add([[Sighting(w, start + 0.3 * i, start + 0.3 * (i + 1), 1) for i, w in words]])
    [hit] = collector.finish()
    assert (hit.start, hit.digits) == (20, "412682")
    return [
        text
        for start, text in script.items()
        if any(a <= start and start + 0.29 * len(text.split()) <= b for a, b in hit.nearby)
    ]


QUESTION = "<other> " * 8


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ({26: "five nine"}, ["five nine"]),
        ({14: "five nine"}, ["five nine"]),
        ({23: QUESTION, 30: "one two three"}, ["one two three"]),
        ({26: "<other>"}, ["<other>"]),
        ({34: "five", 46: "nine"}, ["five", "nine"]),
        ({31: "<other>", 45: "five nine"}, []),
    ],
    ids=["last digits", "first digits", "security code", "misheard", "one by one", "far away"],
)
def test_digits_and_doubtful_speech_near_a_run_go_with_it(script, expected):
    assert removed(script) == expected
