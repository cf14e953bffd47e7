"""What the words around an "oh" say of it. It is so short that its sound alone says little."""

from collections.abc import Sequence
from itertools import pairwise

from digitline.model.settings import SearchSettings

_ROUNDED = ("two", "four")  # these end much as "oh" sounds, and can swallow one


def oh_surprise(words: Sequence[str], settings: SearchSettings) -> float:
    """Nats to add to a string's cost."""
    if "oh" not in words:
        return 0.0
    mixed = words.count("oh") if "zero" in words else 0
    hidden = sum([word == "oh" and before in _ROUNDED for before, word in pairwise(words)])
    return mixed * settings.mixed_oh - hidden * settings.hidden_oh
