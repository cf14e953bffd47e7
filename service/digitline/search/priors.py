"""What the words around it say of an "oh" or a plural's "s", which are too short to hear well."""

from collections.abc import Sequence
from itertools import pairwise

from digitline.model.settings import SearchSettings
from digitline.vocabulary import DIGIT_NAMES, PLURALS

_ROUNDED = ("two", "four")  # these end much as "oh" sounds, and can swallow one
# Nats: "three zeros" is common, but "eight zeros" is nearly always "eight zero" and a hiss.
_LONG_RUNS = {name: 0.8 * (count - 4) for count, name in enumerate(DIGIT_NAMES) if count > 4}


def oh_surprise(words: Sequence[str], settings: SearchSettings) -> float:
    """Nats to add to a string's cost."""
    if "oh" not in words:
        return 0.0
    mixed = words.count("oh") if "zero" in words else 0
    inner = pairwise(words[:-1])  # a last word is drawn out, and never swallowed
    hidden = sum([word == "oh" and before in _ROUNDED for before, word in inner])
    return mixed * settings.mixed_oh - hidden * settings.hidden_oh


def run_surprise(words: Sequence[str]) -> float:
    """Nats to add to a string's cost."""
    if PLURALS.keys().isdisjoint(words):
        return 0.0
    return sum([_LONG_RUNS.get(count, 0.0) for count, word in pairwise(words) if word in PLURALS])
